"""Validation of sequencing problems, and a checker of schedules that shares no code with the solvers."""

from collections import defaultdict
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter

from holdover.local_solvers.sequencing.problem import (
    OperationStart,
    ResourceRules,
    Schedule,
    SequencingJob,
    SequencingProblem,
)

MAX_OPERATIONS = 200_000
MAX_TIME, MAX_WEIGHT = 10**10, 10**9
_MAX_COST = 1 << 52  # larger costs are not exact in CP-SAT's floating-point bounds


def faults(problem: SequencingProblem) -> Iterator[str]:
    """Yields a message for each way in which the problem is malformed or exceeds a limit."""
    if not problem.jobs:
        yield "there is nothing to schedule"
    if (size := sum(len(job.operations) for job in problem.jobs)) > MAX_OPERATIONS:
        yield f"there are {size:,} operations and the limit is {MAX_OPERATIONS:,}"
        return
    for job in problem.jobs:
        yield from (f"{job.name}: {fault}" for fault in (*_route_faults(job), *_operation_faults(job, problem)))
    objective = problem.objective
    spots = [("the objective", (due.job, due.operation)) for due in objective.dues]
    spots += [("a connection", spot) for link in problem.connections for spot in (link.feeder, link.onward)]
    for what, (number, operation) in spots:
        if not (0 <= number < len(problem.jobs) and 0 <= operation < len(problem.jobs[number].operations)):
            yield f"{what} names operation {operation} of job {number}, and there is none"
    lags = [gap for each in problem.resources.values() for row in each.separations.values() for gap in row.values()]
    if not all(0 <= time <= MAX_TIME for time in (*lags, *(link.least for link in problem.connections))):
        yield f"a separation or a connection's time is not between 0 and {MAX_TIME:,}"
    weights = [weight for due in objective.dues for weight in (due.late, due.early, due.fine)]
    if not all(0 <= weight <= MAX_WEIGHT for weight in weights) or objective.scale < 1:
        yield f"a weight of the objective is not between 0 and {MAX_WEIGHT:,}, or its scale is below 1"
    if any(abs(due.time) > MAX_TIME for due in objective.dues):
        yield f"a due time is beyond {MAX_TIME:,}"
    operations = [each for job in problem.jobs for each in job.operations]
    span = max([*(each.earliest for each in operations), *(abs(due.time) for due in objective.dues)], default=0)
    span += sum(each.least + 2 * max((use.headway for use in each.uses), default=0) for each in operations)
    if sum(weights) * (span + 2 * len(operations) * max(lags, default=0)) > _MAX_COST:
        yield "the times and weights are so large that costs could not be counted exactly. Use larger units"


def _route_faults(job: SequencingJob) -> Iterator[str]:
    successors = {index: operation.successors for index, operation in enumerate(job.operations)}
    if not successors:
        yield "it has no operations"
        return
    steps = [(index, successor) for index, onward in successors.items() for successor in onward]
    for index, successor in steps:
        if successor not in successors:
            yield f"operation {index} has the successor {successor}, and there is no such operation"
            return
    try:
        TopologicalSorter(successors).prepare()
    except CycleError as error:
        yield f"its route is cyclic: operations {' -> '.join(map(str, error.args[1][::-1]))}"
        return
    for index, successor in steps:
        if successor < index:
            yield f"operation {index} leads back to {successor}. List each operation before its successors"
            return
    if len(set(steps)) < len(steps):
        yield "an operation names the same successor twice"
    reached = {successor for _, successor in steps}
    yield from (f"no route reaches operation {index}" for index in successors if index and index not in reached)
    for index in range(len(successors) - 1):
        if not successors[index]:
            yield f"operation {index} has no successor, but only the last operation ends a route"


def _operation_faults(job: SequencingJob, problem: SequencingProblem) -> Iterator[str]:
    for index, each in enumerate(job.operations):
        times = each.least, each.most or 0, each.earliest, each.latest or 0, *(use.headway for use in each.uses)
        if not all(0 <= time <= MAX_TIME for time in times):
            yield f"operation {index} has a time that is not between 0 and {MAX_TIME:,}"
        if each.most is not None and each.most < each.least:
            yield f"operation {index} lasts at least {each.least} and at most {each.most}"
        if len({use.resource in problem.resources and problem.resources[use.resource].shared for use in each.uses}) > 1:
            yield f"operation {index} uses both a shared resource and one that is not. Split it in two"
    if job.operations and job.operations[-1].uses:
        yield "its last operation is its exit, and can hold no resource"


def breaches(problem: SequencingProblem, schedule: Schedule) -> Iterator[str]:
    """Yields a message for each constraint of the problem that the schedule violates."""
    place = {(event.job, event.operation): (event.time, rank) for rank, event in enumerate(schedule.events)}
    if sorted(place.values()) != list(place.values()):
        yield "the events are not in order of time"
    routes: dict[int, list[OperationStart]] = defaultdict(list)
    for event in schedule.events:
        routes[event.job].append(event)
    visits = defaultdict(list)
    for number, job in enumerate(problem.jobs):
        route = routes[number]
        if not route or (route[0].operation, route[-1].operation) != (0, len(job.operations) - 1):
            yield f"{job.name} does not run from its entry to its exit"
        for event, onward in zip(route, [*route[1:], None], strict=False):
            each, where = job.operations[event.operation], f"{job.name}, operation {event.operation},"
            if event.time < each.earliest or (each.latest is not None and event.time > each.latest):
                yield f"{where} starts outside its bounds"
            if onward:
                lasts = onward.time - event.time
                if onward.operation not in each.successors:
                    yield f"{where} does not lead to {onward.operation}"
                if lasts < each.least or (each.most is not None and lasts > each.most):
                    yield f"{where} is too short or too long"
                for use in each.uses:
                    span = place[number, event.operation], place[number, onward.operation]
                    visits[use.resource].append((*span, use.headway, number))

    def keeps(first: tuple[int, int], then: tuple[int, int], lag: int) -> bool:
        return first < then and first[0] + lag <= then[0]

    for name, stays in visits.items():
        resource = problem.resources.get(name, ResourceRules())
        stays.sort()
        for position, (start, end, headway, number) in enumerate(stays):
            gaps = resource.separations.get(problem.jobs[number].category, {})
            clear = end[0] + max([headway, *gaps.values()])
            for comes, goes, _, other in stays[position + 1 :]:
                if comes[0] > clear:
                    break
                gap = max(headway, gaps.get(problem.jobs[other].category, 0))
                apart = (
                    keeps(start, comes, gap) and keeps(end, goes, gap) if resource.shared else keeps(end, comes, gap)
                )
                if other != number and not apart:
                    yield f"{problem.jobs[other].name} is too close behind {problem.jobs[number].name} on {name}"
    for link in problem.connections:
        if (
            link.feeder in place
            and link.onward in place
            and not keeps(place[link.feeder], place[link.onward], link.least)
        ):
            yield f"{problem.jobs[link.onward[0]].name} does not wait for {problem.jobs[link.feeder[0]].name}"
