"""The inner loops as machine code, which Numba keeps on disk.

They get bare pointers, not arrays: with some fifty arrays to a call, both compiling and running take a third as long.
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
    """Numba passes this on, where it would wrap an `Exception`."""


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
    """The function and all that it calls, each for the types of its annotations alone."""
    function = _length if function is len else function
    scope = dict(function.__globals__)
    for name in function.__code__.co_names:
        if scope.get(name) is len or isinstance(scope.get(name), FunctionType):
            scope[name] = _compiled(scope[name])
    signature = tuple(map(_type, _kinds(function)))
    return numba.njit(signature, no_cpython_wrapper=True, **_OPTIONS)(FunctionType(function.__code__, scope))


# Each set of loops has its own three, in the scope of its copy of `_enter`.
_perform: Any = None
_graph: Any = None
_state: Any = None


def _enter(graph: Any, cells: Any, task: int, a: int, b: int, c: int) -> int:
    return _perform(_graph(graph), _state(cells), task, a, b, c)


def can_keep() -> bool:
    """Whether there is a folder that Numba may write to."""
    with suppress(RuntimeError):
        numba.njit(_enter).enable_caching()
        return True
    return False


def load(perform: Any, *, compile: bool) -> Callable[[Any, Any], Any] | None:
    """What binds the compiled `perform` to a graph and a state. Without `compile`, only if Numba has kept it."""

    def stand_in(*_: Any) -> None:
        """Numba asks what this stands for only if it has kept nothing."""

    def implement(*_: Any) -> Any:
        if not compile:
            raise _NotKeptError
        compiled = _compiled(perform)
        return lambda g, s, task, a, b, c: compiled(g, s, task, a, b, c)

    overload(stand_in, strict=False)(implement)
    graph, cells = map(_view, _kinds(perform)[:2])
    enter = FunctionType(_enter.__code__, globals() | {"_perform": stand_in, "_graph": graph, "_state": cells})
    # Numba notices a change to this file only, so the name under which it keeps the code covers the others.
    files = [*sorted(Path(inspect.getfile(perform)).parent.glob("*.py")), Path(state.__file__)]
    enter.__qualname__ = hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()[:12]
    entry = numba.njit(enter, cache=can_keep(), **_OPTIONS)
    with suppress(_NotKeptError):
        entry.compile(_SIGNATURE)
        entry.disable_compile()
        return partial(_bind, entry)
    return None


def keep(module: str) -> None:
    load(import_module(module).perform, compile=True)


def _address(cells: Any) -> int:
    """NumPy leaves an empty view at the start of its base."""
    return cells.ctypes.data if len(cells) else cells.base.ctypes.data + cells.itemsize


def _bind(entry: Any, graph: Any, cells: Any) -> tuple[Any, Any, Callable[[int, int, int, int], int]]:
    """Copies of the two, which the caller must keep alive, and `perform` for them. Each array follows its length."""
    graph = graph._make(np.r_[len(each), np.asarray(each, np.int64)][1:] for each in graph)
    cells = cells._make(np.r_[len(each), np.asarray(each, np.int64)][1:] for each in cells)._replace(halt=cells.halt)
    tables = (np.array([_address(each) for each in group], np.int64) for group in (graph, cells))
    return graph, cells, partial(entry, *tables)
