"""The sequencing problem and its schedules.

Jobs move through resources, as trains do through block sections and aircraft through a terminal area. Times are
integers, and are seconds if the problem comes from a scenario.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

OperationId = tuple[int, int]  # the number of a job, and of an operation within it


class _Strict:
    """A base class that makes pydantic reject unknown keys when it reads a problem from JSON."""

    __pydantic_config__: ClassVar[Any] = {"extra": "forbid"}


@dataclass(frozen=True)
class Use(_Strict):
    """An operation's use of a resource. The next job may enter the resource `headway` after this job has left it."""

    resource: str
    headway: int = 0


@dataclass(frozen=True)
class Operation(_Strict):
    """One step of a job, such as running through a block section.

    It starts between `earliest` and `latest`. It ends when one of its `successors` starts, and its duration must be
    between `least` and `most`.
    """

    successors: tuple[int, ...] = ()
    uses: tuple[Use, ...] = ()
    least: int = 0
    most: int | None = None
    earliest: int = 0
    latest: int | None = None
    name: str = ""


@dataclass(frozen=True)
class SequencingJob(_Strict):
    """A train or an aircraft, as an acyclic graph of operations.

    A route is a path from the first operation to the last. The default route always takes the first successor.
    """

    name: str
    operations: tuple[Operation, ...]
    category: str = ""

    @classmethod
    def in_stages(cls, name: str, stages: Sequence[Sequence[Operation]], category: str = "") -> "SequencingJob":
        """Builds a job that passes through the stages in order, and chooses one operation in each."""
        operations: list[Operation] = []
        for stage, following in zip(stages, [*stages[1:], ()], strict=True):
            first = len(operations) + len(stage)
            operations += [replace(each, successors=tuple(range(first, first + len(following)))) for each in stage]
        return cls(name, tuple(operations), category)

    def resumed(self, started: Mapping[int, int], now: int) -> "SequencingJob":
        """Returns the job with the operations in `started` fixed at their times, and the rest no earlier than `now`."""
        operations = []
        for index, each in enumerate(self.operations):
            if index in started:
                operations.append(replace(each, earliest=started[index], latest=started[index]))
            elif index < max(started, default=0):
                operations.append(replace(each, latest=-1))
            else:  # a job that was beyond the horizon may have been waiting at its entry
                waited = not (index or each.uses) and each.latest is not None and each.latest < now
                operations.append(each if waited else replace(each, earliest=max(each.earliest, now)))
        return replace(self, operations=tuple(operations))


@dataclass(frozen=True)
class ResourceRules(_Strict):
    """The rules of one resource, which by default holds one job at a time.

    A `shared` resource holds several jobs, which keep their order and their headway at its entry and its exit.
    `separations[leader][follower]`, indexed by the jobs' categories, replaces the headway where it is larger.
    """

    shared: bool = False
    separations: Mapping[str, Mapping[str, int]] = field(default_factory=dict)


@dataclass(frozen=True)
class Connection(_Strict):
    """A precedence between two jobs: operation `onward` starts at least `least` after operation `feeder` starts.

    It applies only if both operations are on the chosen routes.
    """

    feeder: OperationId
    onward: OperationId
    least: int = 0


@dataclass(frozen=True)
class Due(_Strict):
    """A term of the objective: the due time of one operation, with its penalties.

    The start costs `late` for each unit of time after `time`, and `early` for each unit before it. A start at or after
    `time` also costs the fixed amount `fine`.
    """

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
    """The cost to minimise, which is the sum of the terms in `dues` or, if `worst` is set, their maximum.

    Solvers work with the integer cost. Users see the value `(cost + offset) / scale`.
    """

    dues: tuple[Due, ...] = ()
    worst: bool = False
    offset: int = 0
    scale: int = 1

    @property
    def is_regular(self) -> bool:
        """Whether no operation gains by starting later. If so, the earliest start times are optimal for any given
        order.
        """
        return not any(due.early for due in self.dues)

    def cost(self, starts: Mapping[OperationId, int]) -> int:
        costs = [due.cost(starts[due.job, due.operation]) for due in self.dues if (due.job, due.operation) in starts]
        return max(costs, default=0) if self.worst else sum(costs)

    def value(self, cost: int) -> float:
        whole, rest = divmod(cost + self.offset, self.scale)
        return (cost + self.offset) / self.scale if rest else whole


@dataclass(frozen=True)
class SequencingProblem(_Strict):
    """A job-shop problem with blocking and alternative routes. A resource that is not in `resources` holds one job at a
    time.
    """

    jobs: tuple[SequencingJob, ...]
    objective: Objective = Objective()
    resources: Mapping[str, ResourceRules] = field(default_factory=dict)
    connections: tuple[Connection, ...] = ()

    def part(self, jobs: Iterable[int]) -> "SequencingProblem":
        """Returns the subproblem of the given jobs, renumbered in the order given."""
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
        """Returns the problem in which the events in `past` are fixed, and nothing else starts before `now`."""
        started: list[dict[int, int]] = [{} for _ in self.jobs]
        for event in past:
            started[event.job][event.operation] = event.time
        jobs = (job.resumed(own, now) if own or now else job for job, own in zip(self.jobs, started, strict=True))
        return replace(self, jobs=tuple(jobs))


@dataclass(frozen=True)
class OperationStart:
    """One event of a schedule: the time at which a job starts an operation."""

    time: int
    job: int
    operation: int


@dataclass(frozen=True)
class Schedule:
    """A solution of a sequencing problem, which lists the start of each operation on the chosen routes.

    The events are sorted by time, and simultaneous events are in an order in which they can happen one by one.
    """

    events: tuple[OperationStart, ...]

    @property
    def starts(self) -> dict[OperationId, int]:
        return {(event.job, event.operation): event.time for event in self.events}

    def stays(self) -> Iterator[tuple[OperationStart, int]]:
        """Yields the start of each operation together with its end time. A job's last operation has no end, and is left
        out.
        """
        current: dict[int, OperationStart] = {}
        for event in self.events:
            if event.job in current:
                yield current[event.job], event.time
            current[event.job] = event


class UnschedulableError(ValueError):
    """Raised when a sequencing problem is infeasible or too large, or no schedule was found. The message says which."""
