"""Reading and validating the text and JSON of sequencing problems, for the readers of all formats."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from holdover.io.errors import MAX_FAULTS, Fault, Faults, InputError
from holdover.io.files import MIB, FileLimits, read_bytes
from holdover.io.nesting import require_shallow
from holdover.local_solvers.sequencing.problem import SequencingProblem
from holdover.local_solvers.sequencing.rules import faults

T = TypeVar("T")

LIMITS = FileLimits(10_000_000, 64 * MIB)


def read_text(path: Path) -> str:
    """Returns the text of a problem file, which may be gzipped. Raises `InputError` if it is not Unicode or
    too large.
    """
    data = read_bytes(path, LIMITS)
    try:
        return data.decode(json.detect_encoding(data))
    except UnicodeDecodeError as error:
        raise InputError(Fault(path.name, "this is not Unicode text", data.count(b"\n", 0, error.start) + 1)) from None


def read_json(path: Path) -> Any:
    require_shallow(text := read_text(path), path.name)
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(
            Fault(path.name, f"this is not JSON: {error.msg}", error.lineno, f"column {error.colno}")
        ) from None
    except ValueError:
        raise InputError(Fault(path.name, "this JSON holds too long a number")) from None


def validated(kind: type[T], document: Any, file: str) -> T:
    """Converts a parsed JSON document to `kind`. Raises `InputError` with the path of each wrong key."""
    try:
        return TypeAdapter(kind).validate_python(document)
    except ValidationError as error:
        found = error.errors(include_url=False, include_input=False)[: MAX_FAULTS + 1]
        raise InputError(*(Fault(file, _cause(each), column=_path(each["loc"])) for each in found)) from None


def checked(problem: SequencingProblem, file: str) -> SequencingProblem:
    """Returns the problem if it is well formed, and raises `InputError` with all of its faults otherwise."""
    found = Faults()
    for fault in faults(problem):
        found.add(Fault(file, fault))
    found.raise_any()
    return problem


def _cause(error: Any) -> str:
    if error["type"] in ("extra_forbidden", "unexpected_keyword_argument"):
        return "unknown key"
    if error["type"] in ("model_type", "dataclass_type"):
        return "this should be an object"
    return "this key is missing" if error["type"] == "missing" else error["msg"].replace("Input should", "this should")


def _path(location: Iterable[str | int]) -> str:
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in location).lstrip(".")
