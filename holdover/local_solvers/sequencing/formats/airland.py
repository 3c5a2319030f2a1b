"""The reader and the solution format for the aircraft landing problems of Beasley's OR-Library."""

import re
from collections.abc import Iterator
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from holdover.io.errors import Fault, InputError
from holdover.local_solvers.sequencing.formats.documents import checked, read_text
from holdover.local_solvers.sequencing.problem import (
    Connection,
    Due,
    Objective,
    Operation,
    ResourceRules,
    Schedule,
    SequencingJob,
    SequencingProblem,
    Use,
)

MAX_AIRCRAFT = 1000
_HEAD = (
    "appearance time",
    "earliest time",
    "target time",
    "latest time",
    "cost of landing early",
    "cost of landing late",
)
_NUMBER = re.compile(r"\+?([0-9]{1,10}(\.[0-9]{0,12})?|\.[0-9]{1,12})([eE][+-]?0*[0-9])?")
_FINEST = 10_000  # costs have up to four decimals


class _Numbers:
    """Reads the numbers of a file one by one, and reports the line of any that is wrong."""

    def __init__(self, path: Path) -> None:
        self._file, self._text, self._at = path.name, read_text(path), 0
        self._words = re.finditer(r"[^\s\x1a]+", self._text)

    def take(self, what: str, scale: int = 1) -> int:
        if not (word := next(self._words, None)):
            raise self.error(f"the file ends before {what}")
        self._at = word.start()
        if not _NUMBER.fullmatch(word[0]):
            raise self.error(f"{what} is {word[0][:20]!r}, which is no number from 0 to 9,999,999,999")
        if (value := Decimal(word[0]) * scale) % 1:
            raise self.error(f"{what} is {word[0]}, and {'has over four decimals' if scale > 1 else 'must be whole'}")
        return int(value)

    def require_end(self) -> None:
        for word in islice(self._words, 1):
            self._at = word.start()
            raise self.error("there are more numbers than the first line's count of aircraft needs")

    def error(self, cause: str) -> InputError:
        return InputError(Fault(self._file, cause, self._text.count("\n", 0, self._at) + 1))


def read_airland(path: Path, runways: int) -> SequencingProblem:
    """Reads a landing problem for a number of identical, independent runways.

    It is read as a static problem, so the file's appearance times and freeze time are ignored.
    """
    numbers = _Numbers(path)
    if not 1 <= (count := numbers.take("the number of aircraft")) <= MAX_AIRCRAFT:
        raise numbers.error(f"there are {count:,} aircraft, and there can be 1 to {MAX_AIRCRAFT:,}")
    numbers.take("the freeze time")
    names = [f"aircraft {number + 1}" for number in range(count)]
    jobs, dues, heads, separations = [], [], [], {}
    for number, name in enumerate(names):
        head = [numbers.take(f"the {what} of {name}", _FINEST if "cost" in what else 1) for what in _HEAD]
        _, earliest, target, latest, early, late = head
        heads.append(head[1:])
        if not earliest <= target <= latest:
            raise numbers.error(f"{name} has the target {target}, outside its times from {earliest} to {latest}")
        separations[name] = {other: numbers.take(f"a separation of {name}") for other in names}
        separations[name][name] = 0
        # The runways are identical, so to break symmetry the n-th aircraft may use only the first n.
        landings = [Operation(uses=(Use(f"runway {each + 1}"),), most=0) for each in range(min(runways, number + 1))]
        landings = landings[number % len(landings) :] + landings[: number % len(landings)]
        jobs.append(
            SequencingJob.in_stages(
                name, [[Operation(most=0, earliest=earliest, latest=latest)], landings, [Operation()]], name
            )
        )
        dues.append((number, target, late, early))
    numbers.require_end()
    unit = next(unit for unit in (10_000, 1000, 100, 10, 1) if not any(cost % unit for due in dues for cost in due[2:]))
    objective = Objective(
        tuple(Due(job, 0, target, late // unit, early // unit) for job, target, late, early in dues),
        scale=_FINEST // unit,
    )
    resources = {f"runway {each + 1}": ResourceRules(separations=separations) for each in range(min(runways, count))}
    return checked(
        SequencingProblem(tuple(jobs), objective, resources, tuple(_known_orders(heads, separations, runways))),
        path.name,
    )


def _known_orders(heads: list[list[int]], separations: dict[str, dict[str, int]], runways: int) -> Iterator[Connection]:
    """Yields precedences that some optimal schedule keeps. If two aircraft differ only in their times, the one whose
    earliest, target and latest times are all no later lands first.
    """
    gaps, last = np.array([list(row.values()) for row in separations.values()]), dict[int, int]()
    for later in sorted(range(len(heads)), key=lambda number: heads[number][:3]):
        for kind, earlier in last.items():
            if heads[earlier][3:] != heads[later][3:] or gaps[earlier, later] != gaps[later, earlier]:
                continue
            differs = (gaps[earlier] != gaps[later]) | (gaps[:, earlier] != gaps[:, later])
            differs[[earlier, later]] = False
            if not differs.any():
                if all(one <= other for one, other in zip(heads[earlier][:3], heads[later][:3], strict=True)):
                    yield Connection((earlier, 0), (later, 0), int(gaps[earlier, later]) * (runways == 1))
                last[kind] = later
                break
        else:
            last[later] = later


def airland_solution(problem: SequencingProblem, schedule: Schedule) -> dict[str, Any]:
    """Returns the landing time and the runway of each aircraft, as a JSON object. Runways are numbered from 0."""
    number = {name: position for position, name in enumerate(problem.resources)}
    landings = {
        event.job: {"time": event.time, "runway": number[use.resource]}
        for event in schedule.events
        for use in problem.jobs[event.job].operations[event.operation].uses
    }
    return {"landings": [landings[job] for job in range(len(problem.jobs))]}
