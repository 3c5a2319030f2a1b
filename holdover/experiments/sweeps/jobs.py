"""A job is one run of a sweep. It gives one row of the table."""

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
    """Calls `function(**arguments)`, with `scenario` first if there is one. It may use one core and no file.

    `labels` are the first cells of its row, and the function returns the others. The function is at the top level of
    a module. The arguments are what JSON can hold, or the user's own code. Together with the scenario they tell one
    job from another.
    """

    labels: Mapping[str, Cell]
    function: Callable[..., Mapping[str, Cell]]
    arguments: Mapping[str, Any] = field(default_factory=dict)
    scenario: Scenario | None = None


@dataclass(frozen=True)
class Ending:
    """What came of a job: its figures, or why it failed."""

    figures: dict[str, Cell] = field(default_factory=dict)
    error: str | None = None


def carry_out(
    function: Callable[..., Mapping[str, Cell]], arguments: Mapping[str, Any], scenario: Scenario | None
) -> Ending:
    began = time.perf_counter()
    try:
        figures = dict(function(*([scenario] if scenario else []), **arguments))
        figures.setdefault("seconds", round(time.perf_counter() - began, 3))
        return Ending(json.loads(json.dumps(figures, default=lambda number: number.item())))
    except Exception as error:
        return Ending(error=f"{type(error).__name__}: {error}")


def fingerprints(jobs: list[SweepJob]) -> list[str]:
    """Returns a name for each job, which changes with anything that its result depends on."""
    scenarios = {id(job.scenario): job.scenario for job in jobs}
    digests = {key: _digest(day.model_dump_json(exclude_defaults=True)) for key, day in scenarios.items() if day}
    facts = ([job.function.__qualname__, job.labels, job.arguments, digests.get(id(job.scenario))] for job in jobs)
    return [_digest(json.dumps(fact, sort_keys=True, default=_as_text)) for fact in facts]


def _as_text(value: object) -> str:
    return digest_of(value) if is_code(value) and not isinstance(value, BaseModel) else str(value)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:24]
