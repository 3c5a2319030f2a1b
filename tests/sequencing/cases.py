"""Small problems, and their optima by trying every route and every order."""

import random
from graphlib import CycleError, TopologicalSorter
from itertools import combinations, pairwise, product

from holdover.local_solvers.sequencing.problem import (
    Connection,
    Due,
    Objective,
    Operation,
    ResourceRules,
    SequencingJob,
    SequencingProblem,
    Use,
)


def step(resource, least, most=None, headway=1, **bounds):
    return Operation(uses=(Use(resource, headway),), least=least, most=most, **bounds)


def chain(name, *operations):
    return SequencingJob.in_stages(name, [[each] for each in (*operations, Operation())])


def four_trains():
    """Samà 2016, table 5.1. The dues are those of total delay, and C has ten times the others' priority.

    The platform of station Q lies in block section 2.
    """

    def stopping(name, release, departure):
        way = step("1", 10, earliest=release), step("2", 10), step("2", 20), step("3", 15, earliest=departure)
        return chain(name, *way)

    jobs = (
        stopping("A", 60, 70),
        stopping("B", 45, 110),
        chain("C", step("4", 25, earliest=45), step("5", 25), step("3", 15)),
        chain("D", step("3", 5, earliest=60), step("5", 15), step("4", 15)),
    )
    dues = Due(0, 2, 40), Due(0, 4, 105), Due(1, 2, 65), Due(1, 4, 125), Due(2, 3, 110, late=10), Due(3, 3, 45)
    return SequencingProblem(jobs, Objective(dues))


def random_problem(seed):
    """Three jobs with forks, instants, shared resources, separations, deadlines, a connection and fines."""
    rng = random.Random(seed)
    shared = {"a"} if seed % 3 == 0 else set()
    instants = seed % 4 == 1

    def operation(resource):
        least = rng.choice((0, 0, 3) if instants else (0, 2, 5, 9))
        most = least + rng.randrange(4) if rng.random() < 0.2 else None
        latest = rng.randrange(8, 30) if rng.random() < 0.1 else None
        return step(resource, least, most, 0 if instants else rng.choice((0, 2)), latest=latest)

    jobs, dues = [], []
    for number in range(3):
        way = rng.sample("abcd", 3 if number else 2)
        stages = [[operation(resource)] for resource in way]
        if rng.random() < 0.6:
            rng.choice(stages).append(operation(rng.choice("de")))
        job = SequencingJob.in_stages(
            f"job {number}", [[Operation(earliest=rng.randrange(4))], *stages, [Operation()]], rng.choice("xy")
        )
        last = len(job.operations) - 1
        if rng.random() < 0.3:  # a way that skips the first stage, so that routes differ in length
            entry, skipped = job.operations[0], job.operations[1].successors[0]
            first = Operation((*entry.successors, skipped), earliest=entry.earliest)
            job = SequencingJob(job.name, (first, *job.operations[1:]), job.category)
            dues.append(Due(number, skipped, 0, late=0, fine=rng.randrange(4)))
        jobs.append(job)
        dues += [Due(number, last, rng.randrange(12), rng.randint(1, 3)), Due(number, rng.randrange(last), 6, 0, 0, 4)]
    gaps = {leader: {follower: rng.randrange(5) * (not instants) for follower in "xy"} for leader in "xy"}
    resources = {"a": ResourceRules("a" in shared, gaps)}
    connections = (Connection((0, 2), (1, 2), rng.randrange(3)),) * (seed % 5 == 0)
    return SequencingProblem(tuple(jobs), Objective(tuple(dues), worst=seed % 2 == 0), resources, connections)


def routes(job, start=0):
    onward = job.operations[start].successors
    return [[start, *rest] for each in onward for rest in routes(job, each)] or [[start]]


def brute_force(problem, default_routes=False):
    """The least cost, or None."""
    choices = [routes(job)[: 1 if default_routes else None] for job in problem.jobs]
    costs = (
        problem.objective.cost(starts)
        for chosen in product(*choices)
        for starts in _schedules(problem, [[(job, index) for index in route] for job, route in enumerate(chosen)])
    )
    return min(costs, default=None)


def _schedules(problem, chosen):
    operation = {(job, index): problem.jobs[job].operations[index] for route in chosen for job, index in route}
    after = {spot: onward for route in chosen for spot, onward in pairwise(route)}
    fixed = [(spot, onward, operation[spot].least) for spot, onward in after.items()]
    fixed += [(c.feeder, c.onward, c.least) for c in problem.connections if {c.feeder, c.onward} <= operation.keys()]
    backward = [
        (onward, spot, -operation[spot].most) for spot, onward in after.items() if operation[spot].most is not None
    ]

    def arcs(one, other):
        use = operation[one].uses[0]
        resource = problem.resources.get(use.resource, ResourceRules())
        leader, follower = (problem.jobs[job].category for job, _ in (one, other))
        gap = max(use.headway, resource.separations.get(leader, {}).get(follower, 0))
        return [(one, other, gap), (after[one], after[other], gap)] if resource.shared else [(after[one], other, gap)]

    using = [spot for spot in operation if operation[spot].uses]
    pairs = [
        (arcs(one, other), arcs(other, one))
        for one, other in combinations(using, 2)
        if one[0] != other[0] and operation[one].uses[0].resource == operation[other].uses[0].resource
    ]
    for selection in product(*pairs):
        forward = fixed + [arc for side in selection for arc in side]
        sorter = TopologicalSorter()
        for tail, head, _ in forward:
            sorter.add(head, tail)
        try:
            sorter.prepare()
        except CycleError:
            continue
        starts = {spot: each.earliest for spot, each in operation.items()}
        for _ in range(len(starts) + 1):
            before = dict(starts)
            for tail, head, lag in forward + backward:
                starts[head] = max(starts[head], starts[tail] + lag)
            if starts == before:
                if all(each.latest is None or starts[spot] <= each.latest for spot, each in operation.items()):
                    yield starts
                break
