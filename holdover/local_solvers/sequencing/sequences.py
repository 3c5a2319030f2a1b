"""Construction heuristics for sequencing, and branch and bound over the order of jobs on their default routes."""

import math
import random
from collections.abc import Callable

from holdover.local_solvers.sequencing.graph import NEVER, Graph
from holdover.local_solvers.sequencing.problem import Schedule
from holdover.local_solvers.sequencing.search import Search
from holdover.local_solvers.sequencing.workspace import Workspace

Rescue = Callable[[Workspace, Schedule, list[int]], bool]

_BACKTRACKING = 20  # the work allowed for backtracking, in passes over the graph for each job


def first_come(search: Search) -> None:
    """Schedules first come, first served: each conflict goes to the job that arrives first, unless that causes a
    deadlock.

    If that fails on the default routes, the jobs are inserted one by one in order of release, on any route.
    """
    space = Workspace(search.graph, search.budget)
    if serve_in_order(space) < NEVER or insert_in_order(space) < NEVER:
        search.offer(space.schedule())


def branch_and_bound(search: Search) -> None:
    """Searches for the best order of the jobs on their default routes. Its bound is reported only if no job has another
    route.
    """
    space, graph = Workspace(search.graph, search.budget), search.graph
    if (cost := serve_in_order(space)) < NEVER:
        search.offer(space.schedule())
    take_default_routes(space)
    if space.branch(search.budget.left, cost) < NEVER:
        search.offer(space.schedule())
    if not graph.has_choices:
        search.prove(space.bound)


def take_default_routes(space: Workspace) -> None:
    for job in range(len(space.graph.problem.jobs)):
        space.reroute(space.graph.default_route(job))


def patience(space: Workspace) -> float:
    """Returns the work after which the search for a first feasible order gives up."""
    return _BACKTRACKING * space.pass_work * len(space.graph.problem.jobs)


def serve_in_order(space: Workspace, work: float = math.inf) -> int:
    """Orders the jobs first come, first served on their default routes. Returns the cost, or `NEVER` on failure."""
    take_default_routes(space)
    return space.branch(min(patience(space), work), first_come=True)


def by_release(graph: Graph) -> list[int]:
    """Returns the jobs sorted by the earliest time at which they can use a resource. Jobs with a fixed exit time come
    first.
    """
    earliest, latest = graph.bounds.earliest, graph.bounds.latest

    def release(job: int) -> int:
        times = [earliest[node] for node in graph.nodes(job) if graph.operations[node].uses and latest[node] >= 0]
        return -1 if earliest[graph.first[job + 1] - 1] == latest[graph.first[job + 1] - 1] else min(times, default=0)

    return sorted(range(len(graph.problem.jobs)), key=release)


def insert_in_order(space: Workspace) -> int:
    """Inserts the jobs one by one in order of release. Returns the cost, or `NEVER` on failure."""
    return space.evaluate() if first_stuck(space) is None else NEVER


def first_stuck(
    space: Workspace, tries: int = 100, *, insist: bool = False, rescue: Rescue | None = None
) -> int | None:
    """Inserts the jobs in order of release. Returns the first job that cannot be inserted, or None if all are in.

    When a job does not fit, it is reinserted with a growing number of its predecessors in random orders, up to `tries`
    times. With `insist` that also happens whenever a job raises the cost. If every try fails, `rescue` is called with
    the schedule so far and the jobs up to this one.
    """
    order, rng, cost = by_release(space.graph), random.Random(space.budget.seed), 0
    space.withdraw(order)
    for count, job in enumerate(order, 1):
        again, least, best, before = [job], NEVER, None, None
        for attempt in range(tries):
            if all(fit_in(space, each, rng.choice((0, 4 * space.span)) if attempt else 0) for each in again):
                if not insist or (found := space.evaluate()) <= cost:
                    break
                if found < least:
                    least, best = found, space.save()
            if rescue and not before:
                space.withdraw([job])
                space.evaluate()
                before = space.schedule()
            recent = range(max(count - 2 - attempt // 3, 0), count)
            again = [order[place] for place in sorted(recent, key=lambda place: place + rng.uniform(0, 4 + attempt))]
            space.withdraw(again)
            if not space.budget.left or space.evaluate() == NEVER:
                return job
        else:
            if best:
                space.restore(best)
                cost = least
            elif not (rescue and before and rescue(space, before, order[:count])):
                return job
    return None


def fit_in(space: Workspace, job: int, push: int = 0) -> bool:
    """Inserts a job into the gaps between the others, and returns whether that is feasible.

    If the resulting order is infeasible, the job keeps its new route and is ordered first come, first served.
    """
    if not space.insert(job, push):
        return False
    if space.evaluate() < NEVER:
        return True
    space.reopen([job])
    return space.branch(_BACKTRACKING * space.pass_work, first_come=True) < NEVER


def start(space: Workspace, search: Search) -> int:
    """Runs both construction heuristics, loads the best known schedule into the workspace, and returns its cost."""
    if insert_in_order(space) < NEVER:
        search.offer(space.schedule())
    if not search.is_proved and serve_in_order(space) < NEVER:
        search.offer(space.schedule())
    return space.adopt(search.schedule) if search.schedule else NEVER
