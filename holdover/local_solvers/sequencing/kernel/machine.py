"""Compiling the inner loops with Numba, and caching the machine code on disk.

The loops are passed raw pointers in place of arrays. With about fifty arrays in each call, that cuts the time for both
compiling and running to a third.
"""

import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic, overload

from holdover.local_solvers.sequencing.kernel import state

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_POINTER = numba.types.CPointer(numba.int64)
_SIGNATURE = (numba.int64[::1],) * 2 + (numba.int64,) * 4


class _NotKeptError(BaseException):
    """Signals that the machine code is not cached. It is a `BaseException` because Numba would wrap an `Exception`."""


def _type(kind: Any) -> Any:
    if kind in (int, state.Cells):
        return numba.int64 if kind is int else _POINTER
    return numba.types.NamedUniTuple(_POINTER, len(kind._fields), kind)


def _view(kind: Any) -> Any:
    """Makes a compiled function that reads a table of addresses as a named tuple of pointers."""
    pointers = _type(kind)

    def load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        table = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        return builder.load(builder.bitcast(table, context.get_value_type(pointers).as_pointer()))

    return intrinsic(lambda _, table: (pointers(table), load))


def _length(cells: state.Cells) -> int:
    return cells[-1]


def _kinds(function: Any) -> list[Any]:
    return [each.annotation for each in inspect.signature(function).parameters.values()]


@cache
def _compiled(function: Any) -> Any:
    """Compiles a function and every function that it calls, each only for the types in its annotations."""
    function = _length if function is len else function
    scope = dict(function.__globals__)
    for name in function.__code__.co_names:
        if scope.get(name) is len or isinstance(scope.get(name), FunctionType):
            scope[name] = _compiled(scope[name])
    signature = tuple(map(_type, _kinds(function)))
    return numba.njit(signature, no_cpython_wrapper=True, **_OPTIONS)(FunctionType(function.__code__, scope))


# These are placeholders. `load` binds them for each set of loops, in the globals of its own copy of `_enter`.
_perform: Any = None
_graph: Any = None
_state: Any = None


def _enter(graph: Any, cells: Any, task: int, a: int, b: int, c: int) -> int:
    return _perform(_graph(graph), _state(cells), task, a, b, c)


def can_keep() -> bool:
    """Returns whether Numba has a writable folder for its cache."""
    with suppress(RuntimeError):
        numba.njit(_enter).enable_caching()
        return True
    return False


def load(perform: Any, *, compile: bool) -> Callable[[Any, Any], Any] | None:
    """Returns a function that binds the compiled `perform` to a graph and a state.

    Without `compile`, returns None unless the machine code is already cached.
    """

    def stand_in(*_: Any) -> None:
        """A placeholder for `perform`. Numba asks for its implementation only if the cache has no machine code."""

    def implement(*_: Any) -> Any:
        if not compile:
            raise _NotKeptError
        compiled = _compiled(perform)
        return lambda g, s, task, a, b, c: compiled(g, s, task, a, b, c)

    overload(stand_in, strict=False)(implement)
    graph, cells = map(_view, _kinds(perform)[:2])
    enter = FunctionType(_enter.__code__, globals() | {"_perform": stand_in, "_graph": graph, "_state": cells})
    # Numba checks only this file for changes, so the name of the cache entry is a hash of the loops' source files.
    files = [*sorted(Path(inspect.getfile(perform)).parent.glob("*.py")), Path(state.__file__)]
    enter.__qualname__ = hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()[:12]
    entry = numba.njit(enter, cache=can_keep(), **_OPTIONS)
    with suppress(_NotKeptError):
        entry.compile(_SIGNATURE)
        entry.disable_compile()
        return partial(_bind, entry)
    return None


def keep(module: str) -> None:
    """Compiles the `perform` function of the named module into Numba's cache."""
    load(import_module(module).perform, compile=True)


def _address(cells: Any) -> int:
    """Returns the address of an array's first cell. An empty view needs a correction, as NumPy points it at the start
    of its base.
    """
    return cells.ctypes.data if len(cells) else cells.base.ctypes.data + cells.itemsize


def _bind(entry: Any, graph: Any, cells: Any) -> tuple[Any, Any, Callable[[int, int, int, int], int]]:
    """Copies a graph and a state to arrays, and returns the copies with the compiled `perform` bound to them.

    The caller must keep the copies alive. Each array's length is stored in the cell before its first.
    """
    graph = graph._make(np.r_[len(each), np.asarray(each, np.int64)][1:] for each in graph)
    cells = cells._make(np.r_[len(each), np.asarray(each, np.int64)][1:] for each in cells)._replace(halt=cells.halt)
    tables = (np.array([_address(each) for each in group], np.int64) for group in (graph, cells))
    return graph, cells, partial(entry, *tables)
