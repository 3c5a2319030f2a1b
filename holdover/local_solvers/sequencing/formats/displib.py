"""The reader and the solution format for DISPLIB, SINTEF's library of train dispatching problems."""

from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from holdover.local_solvers.sequencing.formats.documents import checked, validated
from holdover.local_solvers.sequencing.problem import (
    Due,
    Objective,
    Operation,
    Schedule,
    SequencingJob,
    SequencingProblem,
    Use,
)
from holdover.local_solvers.sequencing.rules import MAX_TIME

_Whole = Annotated[int, Field(ge=0, le=MAX_TIME)]
_AFTERWARDS = "afterwards"


class _Part(BaseModel):
    """An object inside a DISPLIB file, in which an unknown key is an error."""

    model_config = ConfigDict(extra="forbid")


class _Use(_Part):
    """A DISPLIB operation's use of a resource, which stays blocked for `release_time` after the train has left."""

    resource: str
    release_time: _Whole = 0


class _Operation(_Part):
    """A DISPLIB operation, with the bounds on its start, its minimum duration, its resources and its successors."""

    start_lb: _Whole = 0
    start_ub: Annotated[int, Field(ge=0)] | None = None
    min_duration: _Whole = 0
    resources: list[_Use] = []
    successors: list[int]


class _Component(_Part):
    """A term of a DISPLIB objective. From the time `threshold`, an operation costs `increment`, plus `coeff` for each
    unit of delay.
    """

    type: Literal["op_delay"]
    train: int
    operation: int
    threshold: int = 0
    coeff: _Whole = 0
    increment: _Whole = 0


class _Problem(BaseModel):
    """A DISPLIB file, which lists the operations of each train and the terms of the objective."""

    trains: list[list[_Operation]]
    objective: list[_Component]


def read_displib(document: Any, file: str) -> SequencingProblem:
    """Converts a parsed DISPLIB document to a problem. Raises `InputError`, naming `file`, if it is malformed."""
    given = validated(_Problem, document, file)
    jobs = tuple(
        SequencingJob(f"train {number}", tuple(map(_operation, train))) for number, train in enumerate(given.trains)
    )
    dues = tuple(Due(c.train, c.operation, c.threshold, c.coeff, 0, c.increment) for c in given.objective)
    bare = tuple(_with_exit(job, replace(job.operations[-1], uses=())) if job.operations else job for job in jobs)
    problem = checked(SequencingProblem(bare, Objective(dues)), file)
    return problem if bare == jobs else replace(problem, jobs=_parked(jobs))


def displib_solution(problem: SequencingProblem, schedule: Schedule) -> dict[str, Any]:
    """Returns a schedule as the JSON object of a DISPLIB solution."""
    events = (e for e in schedule.events if problem.jobs[e.job].operations[e.operation].name != _AFTERWARDS)
    return {"events": [{"time": e.time, "train": e.job, "operation": e.operation} for e in events]}


def _operation(given: _Operation) -> Operation:
    uses = tuple(Use(use.resource, use.release_time) for use in given.resources)
    latest = None if given.start_ub is None or given.start_ub > MAX_TIME else given.start_ub
    return Operation(tuple(given.successors), uses, given.min_duration, None, given.start_lb, latest)


def _with_exit(job: SequencingJob, *operations: Operation) -> SequencingJob:
    return replace(job, operations=(*job.operations[:-1], *operations))


def _parked(jobs: tuple[SequencingJob, ...]) -> tuple[SequencingJob, ...]:
    """Models DISPLIB's rule that a train never releases the resources of its last operation.

    Such a train gets a further operation, which starts only after all other traffic must have ended.
    """
    operations = [each for job in jobs for each in job.operations]
    over = max(each.earliest for each in operations)
    over += sum(each.least + max((use.headway for use in each.uses), default=0) for each in operations)
    parked = []
    for job in jobs:
        last = job.operations[-1]
        latest = over if last.latest is None else min(last.latest, over)
        ending = [replace(last, latest=latest)]
        if last.uses:
            ending = [
                replace(ending[0], successors=(len(job.operations),)),
                Operation(earliest=over + 1, name=_AFTERWARDS),
            ]
        parked.append(_with_exit(job, *ending))
    return tuple(parked)
