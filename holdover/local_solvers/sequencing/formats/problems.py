"""Reading a sequencing problem whose format is recognised from its content."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from holdover.io.collector import collector_paused
from holdover.io.errors import Fault, InputError
from holdover.local_solvers.sequencing.formats.displib import displib_solution, read_displib
from holdover.local_solvers.sequencing.formats.documents import read_json
from holdover.local_solvers.sequencing.formats.native import FORMAT, native_solution, read_native
from holdover.local_solvers.sequencing.problem import Schedule, SequencingProblem

Writer = Callable[[SequencingProblem, Schedule], dict[str, Any]]


@collector_paused()
def read_problem(path: Path) -> tuple[SequencingProblem, Writer]:
    """Reads a problem in DISPLIB's format or Holdover's. Returns it with the function that formats its solutions."""
    document = read_json(path)
    if isinstance(document, dict) and "trains" in document:
        return read_displib(document, path.name), displib_solution
    if isinstance(document, dict) and "jobs" in document:
        return read_native(document, path.name), native_solution
    cause = f'a problem is a JSON object with "trains" (DISPLIB) or with "jobs" (Holdover\'s format {FORMAT})'
    raise InputError(Fault(path.name, f"{cause}, and this has neither"))
