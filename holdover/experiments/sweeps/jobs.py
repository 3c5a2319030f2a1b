"""The jobs of a sweep. Each is one run, and gives one row of the table of runs."""

import hashlib
import json
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from pydantic import BaseModel

from holdover.io.user_code import digest_of, is_code
from holdover.scenarios.models import Scenario

Cell = str | int | float | bool | None


@dataclass(frozen=True, eq=False)
class SweepJob:
    """A call of `function(**arguments)`, with `scenario` as the first argument if there is one.

    A job may use one core and no file. `labels` are the first cells of its row, and the function returns the other
    cells. The function must be at the top level of a module, and the arguments must be JSON values or the user's own
    code. The arguments and the scenario identify the job.
    """

    labels: Mapping[str, Cell]
    function: Callable[..., Mapping[str, Cell]]
    arguments: Mapping[str, Any] = field(default_factory=dict)
    scenario: Scenario | None = None


@dataclass(frozen=True)
class Ending:
    """The result of a job: its figures, or the reason why it failed."""

    figures: dict[str, Cell] = field(default_factory=dict)
    error: str | None = None


def carry_out(
    function: Callable[..., Mapping[str, Cell]], arguments: Mapping[str, Any], scenario: Scenario | None
) -> Ending:
    """Calls a job's function, and returns its figures and seconds, or the error that it raised."""
    began = time.perf_counter()
    try:
        figures = dict(function(*([scenario] if scenario else []), **arguments))
        figures.setdefault("seconds", round(time.perf_counter() - began, 3))
        return Ending(json.loads(json.dumps(figures, default=lambda number: number.item())))
    except Exception as error:
        return Ending(error=f"{type(error).__name__}: {error}")


def fingerprints(jobs: list[SweepJob]) -> list[str]:
    """Returns a hash for each job, which changes whenever anything that the job's result depends on changes."""
    scenarios = {id(job.scenario): job.scenario for job in jobs}
    digests = {key: _digest(day.model_dump_json(exclude_defaults=True)) for key, day in scenarios.items() if day}
    facts = ([job.function.__qualname__, job.labels, job.arguments, digests.get(id(job.scenario))] for job in jobs)
    return [_digest(json.dumps(fact, sort_keys=True, default=_as_text)) for fact in facts]


def _as_text(value: object) -> str:
    return digest_of(value) if is_code(value) and not isinstance(value, BaseModel) else str(value)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:24]
