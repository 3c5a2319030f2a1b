"""Jobs that move through resources: trains through block sections, aircraft through a terminal area.

Times are whole numbers, in seconds where they come from a scenario.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

Spot = tuple[int, int]  # a job, and one of its operations


class _Strict:
    __pydantic_config__: ClassVar[Any] = {"extra": "forbid"}


@dataclass(frozen=True)
class Use(_Strict):
    """The next job follows on `resource` no sooner than `headway` after this one."""

    resource: str
    headway: int = 0


@dataclass(frozen=True)
class Operation(_Strict):
    """It starts between `earliest` and `latest`, and lasts from `least` to `most`, until its successor starts."""

    successors: tuple[int, ...] = ()
    uses: tuple[Use, ...] = ()
    least: int = 0
    most: int | None = None
    earliest: int = 0
    latest: int | None = None
    name: str = ""


@dataclass(frozen=True)
class SequencingJob(_Strict):
    """A route is a path from the first operation to the last. The default route takes each first successor."""

    name: str
    operations: tuple[Operation, ...]
    category: str = ""

    @classmethod
    def in_stages(cls, name: str, stages: Sequence[Sequence[Operation]], category: str = "") -> "SequencingJob":
        """The job that does any one operation of each stage."""
        operations: list[Operation] = []
        for stage, following in zip(stages, [*stages[1:], ()], strict=True):
            first = len(operations) + len(stage)
            operations += [replace(each, successors=tuple(range(first, first + len(following)))) for each in stage]
        return cls(name, tuple(operations), category)

    def resumed(self, started: Mapping[int, int], now: int) -> "SequencingJob":
        operations = []
        for index, each in enumerate(self.operations):
            if index in started:
                operations.append(replace(each, earliest=started[index], latest=started[index]))
            elif index < max(started, default=0):
                operations.append(replace(each, latest=-1))
            else:  # a job that was out of sight may have been waiting at its entry
                waited = not (index or each.uses) and each.latest is not None and each.latest < now
                operations.append(each if waited else replace(each, earliest=max(each.earliest, now)))
        return replace(self, operations=tuple(operations))


@dataclass(frozen=True)
class ResourceRules(_Strict):
    """It holds one job at a time. If `shared` it holds several, which keep their order and distance at both ends.

    `separations[leader][follower]`, by the jobs' categories, applies where it is more than the headway.
    """

    shared: bool = False
    separations: Mapping[str, Mapping[str, int]] = field(default_factory=dict)


@dataclass(frozen=True)
class Connection(_Strict):
    """If both are on their routes, `onward` starts at least `least` after `feeder` starts."""

    feeder: Spot
    onward: Spot
    least: int = 0


@dataclass(frozen=True)
class Due(_Strict):
    """An operation costs `late` for each unit after `time`, `early` for each before, and `fine` from `time` on."""

    job: int
    operation: int
    time: int
    late: int = 1
    early: int = 0
    fine: int = 0

    def cost(self, start: int) -> int:
        return self.late * (start - self.time) + self.fine if start >= self.time else self.early * (self.time - start)


@dataclass(frozen=True)
class Objective(_Strict):
    """The sum of the dues' costs or, if `worst`, the greatest. Its value is `(cost + offset) / scale`."""

    dues: tuple[Due, ...] = ()
    worst: bool = False
    offset: int = 0
    scale: int = 1

    @property
    def is_regular(self) -> bool:
        """Whether no operation gains by starting later, so that the earliest times of a sequence are its best."""
        return not any(due.early for due in self.dues)

    def cost(self, starts: Mapping[Spot, int]) -> int:
        costs = [due.cost(starts[due.job, due.operation]) for due in self.dues if (due.job, due.operation) in starts]
        return max(costs, default=0) if self.worst else sum(costs)

    def value(self, cost: int) -> float:
        whole, rest = divmod(cost + self.offset, self.scale)
        return (cost + self.offset) / self.scale if rest else whole


@dataclass(frozen=True)
class SequencingProblem(_Strict):
    """A resource that `resources` does not describe holds one job at a time."""

    jobs: tuple[SequencingJob, ...]
    objective: Objective = Objective()
    resources: Mapping[str, ResourceRules] = field(default_factory=dict)
    connections: tuple[Connection, ...] = ()

    def part(self, jobs: Iterable[int]) -> "SequencingProblem":
        """Some of the jobs alone, numbered in the order given."""
        number = {job: position for position, job in enumerate(jobs)}
        dues = tuple(replace(due, job=number[due.job]) for due in self.objective.dues if due.job in number)
        connections = tuple(
            Connection((number[link.feeder[0]], link.feeder[1]), (number[link.onward[0]], link.onward[1]), link.least)
            for link in self.connections
            if link.feeder[0] in number and link.onward[0] in number
        )
        objective = replace(self.objective, dues=dues)
        return SequencingProblem(tuple(self.jobs[job] for job in number), objective, self.resources, connections)

    def resumed(self, past: Iterable["OperationStart"], now: int) -> "SequencingProblem":
        """The problem in which these events have happened, and nothing else happens before `now`."""
        started: list[dict[int, int]] = [{} for _ in self.jobs]
        for event in past:
            started[event.job][event.operation] = event.time
        jobs = (job.resumed(own, now) if own or now else job for job, own in zip(self.jobs, started, strict=True))
        return replace(self, jobs=tuple(jobs))


@dataclass(frozen=True)
class OperationStart:
    time: int
    job: int
    operation: int


@dataclass(frozen=True)
class Schedule:
    """The start of each operation on the chosen routes, in an order in which they can happen one by one."""

    events: tuple[OperationStart, ...]

    @property
    def starts(self) -> dict[Spot, int]:
        return {(event.job, event.operation): event.time for event in self.events}

    def stays(self) -> Iterator[tuple[OperationStart, int]]:
        """Each operation but the jobs' last, with the time at which it ends."""
        current: dict[int, OperationStart] = {}
        for event in self.events:
            if event.job in current:
                yield current[event.job], event.time
            current[event.job] = event


class UnschedulableError(ValueError):
    """A problem has no schedule, or none was found, or it is past a limit. The text says which, and why."""
