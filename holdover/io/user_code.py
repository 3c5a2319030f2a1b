"""A user's own class or function, given as an object or by a name such as `my_rules:Auction`."""

import inspect
import pickle
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import reduce
from hashlib import sha256
from importlib import import_module
from pathlib import Path, PurePath
from types import ModuleType
from typing import Any, TypeVar

from holdover.io.errors import did_you_mean
from holdover.io.options import bad_option

T = TypeVar("T")


def is_code_name(given: object) -> bool:
    """Returns whether `given` has the form `package.module:Name`."""
    module, _, name = given.partition(":") if isinstance(given, str) else ("", "", "")
    return all(part.isidentifier() for part in (*module.split("."), *name.split(".")))


def loaded(given: Any, option: str, folder: Path = Path()) -> Any:
    """Returns the object that a name stands for, or any other object as it is. A class is called with no arguments.

    The module is looked for among those installed, and then in `folder`. An error in its own code keeps its traceback.
    """
    if isinstance(given, str):
        if not is_code_name(given):
            raise bad_option(option, f"{given!r} is not a name such as my_rules:Auction")
        path, name = given.split(":")
        if (where := str(folder.resolve())) not in sys.path:
            sys.path.append(where)
        try:
            module = import_module(path)
        except ModuleNotFoundError as error:
            if not f"{path}.".startswith(f"{error.name}."):
                raise
            raise bad_option(option, f"there is no module {path!r}, installed or in {where}") from None
        try:
            given = reduce(getattr, name.split("."), module)
        except AttributeError:
            raise bad_option(option, f"{path} has no {name!r}.{did_you_mean(name, dir(module))}") from None
    if not inspect.isclass(given):
        return given
    with suppress(ValueError):  # a built-in class can have no signature
        try:
            inspect.signature(given).bind()
        except TypeError:
            raise bad_option(option, f"{given.__name__} needs arguments. Name an instance of it") from None
    return given()


def loaded_as(kind: type[T], given: Any, option: str) -> T:
    """Returns the same as `loaded`, and raises `InputError` unless that is an instance of `kind`."""
    if not isinstance(found := loaded(given, option), kind):
        raise bad_option(option, f"{given!r} is no instance of holdover.{kind.__name__}")
    return found


def name_of(code: object) -> str:
    """Returns the name of a function, or of an object's class."""
    return getattr(code, "__name__", type(code).__name__)


def is_code(value: object) -> bool:
    """Returns whether a value is a function or an object with attributes, and so more than JSON can hold."""
    return hasattr(value, "__dict__") and not isinstance(value, PurePath)


def code_in(value: Any) -> Iterator[Any]:
    """Yields the functions and objects within nested dictionaries, lists and tuples."""
    if isinstance(value, Mapping | list | tuple):
        for each in value.values() if isinstance(value, Mapping) else value:
            yield from code_in(each)
    elif is_code(value):
        yield value


def own_modules(value: Any) -> set[ModuleType]:
    """Returns the uninstalled modules of the code within `value`, and all imported ones in or below their folders."""
    if not (named := {inspect.getmodule(each) for each in code_in(value)}):
        return set()
    installed = [*map(Path, (*site.getsitepackages(), sysconfig.get_path("stdlib"))), Path(__file__).parents[1]]
    local = {
        module: Path(file)
        for module in [*sys.modules.values()]
        if isinstance(module, ModuleType) and (file := str(vars(module).get("__file__"))).endswith(".py")
        if not any(map(Path(file).is_relative_to, installed))
    }
    folders = {file.parent for module, file in local.items() if module in named}
    return {module for module, file in local.items() if any(map(file.is_relative_to, folders))}


def digest_of(code: object) -> str:
    """Returns a text that changes with the object's attributes, and with the source of its class or function."""
    definition, facts = code if inspect.isroutine(code) else type(code), [name_of(code).encode()]
    with suppress(OSError, TypeError):  # typed at a prompt
        facts.append(inspect.getsource(inspect.getmodule(definition) or definition).encode())
    held = [cell.cell_contents for cell in getattr(code, "__closure__", None) or ()]
    for value in (*held, *vars(code).items()):
        try:
            facts.append(pickle.dumps(value))
        except (pickle.PicklingError, AttributeError, TypeError):  # its address then makes the digest differ
            facts.append(repr(value).encode())
    return sha256(b"\n".join(facts)).hexdigest()
