"""Deciding the order of the jobs: first come, first served, and branch and bound on the default routes."""

import math
import random
from collections.abc import Callable

from holdover.local_solvers.sequencing.graph import NEVER, Graph
from holdover.local_solvers.sequencing.problem import Schedule
from holdover.local_solvers.sequencing.search import Search
from holdover.local_solvers.sequencing.workspace import Workspace

Rescue = Callable[[Workspace, Schedule, list[int]], bool]

_BACKTRACKING = 20  # sweeps of the graph, for each job


def first_come(search: Search) -> None:
    """Each conflict goes to the job that gets there first, unless that ends in a deadlock.

    If the default routes leave no way out, whole jobs are routed through each other's gaps in order of release.
    """
    space = Workspace(search.graph, search.budget)
    if serve_in_order(space) < NEVER or insert_in_order(space) < NEVER:
        search.offer(space.schedule())


def branch_and_bound(search: Search) -> None:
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
    """The work after which a search for any order at all is given up."""
    return _BACKTRACKING * space.sweep * len(space.graph.problem.jobs)


def serve_in_order(space: Workspace, work: float = math.inf) -> int:
    take_default_routes(space)
    return space.branch(min(patience(space), work), first_come=True)


def by_release(graph: Graph) -> list[int]:
    """The jobs in the order in which they can first hold a resource, after those that cannot move at all."""
    earliest, latest = graph.bounds.earliest, graph.bounds.latest

    def release(job: int) -> int:
        times = [earliest[node] for node in graph.nodes(job) if graph.operations[node].uses and latest[node] >= 0]
        return -1 if earliest[graph.first[job + 1] - 1] == latest[graph.first[job + 1] - 1] else min(times, default=0)

    return sorted(range(len(graph.problem.jobs)), key=release)


def insert_in_order(space: Workspace) -> int:
    return space.settle() if first_stuck(space) is None else NEVER


def first_stuck(
    space: Workspace, tries: int = 100, *, insist: bool = False, rescue: Rescue | None = None
) -> int | None:
    """Routes the jobs one by one, and names the first that finds no way, if any.

    Before it gives up, that job and more and more of the last ones try other orders. With `insist` they do so
    whenever a job adds to the cost. If that fails, `rescue` gets the schedule so far and the jobs up to this one.
    """
    order, rng, cost = by_release(space.graph), random.Random(space.budget.seed), 0
    space.withdraw(order)
    for count, job in enumerate(order, 1):
        again, least, best, before = [job], NEVER, None, None
        for attempt in range(tries):
            if all(fit_in(space, each, rng.choice((0, 4 * space.span)) if attempt else 0) for each in again):
                if not insist or (found := space.settle()) <= cost:
                    break
                if found < least:
                    least, best = found, space.save()
            if rescue and not before:
                space.withdraw([job])
                space.settle()
                before = space.schedule()
            recent = range(max(count - 2 - attempt // 3, 0), count)
            again = [order[place] for place in sorted(recent, key=lambda place: place + rng.uniform(0, 4 + attempt))]
            space.withdraw(again)
            if not space.budget.left or space.settle() == NEVER:
                return job
        else:
            if best:
                space.restore(best)
                cost = least
            elif not (rescue and before and rescue(space, before, order[:count])):
                return job
    return None


def fit_in(space: Workspace, job: int, push: int = 0) -> bool:
    """Routes a job through the others' gaps. If that order breaks a rule, it is served first come on that route."""
    if not space.insert(job, push):
        return False
    if space.settle() < NEVER:
        return True
    space.reopen([job])
    return space.branch(_BACKTRACKING * space.sweep, first_come=True) < NEVER


def start(space: Workspace, search: Search) -> int:
    """Leaves the better of the two quick schedules in the workspace, and gives its cost."""
    if insert_in_order(space) < NEVER:
        search.offer(space.schedule())
    if not search.is_proved and serve_in_order(space) < NEVER:
        search.offer(space.schedule())
    return space.adopt(search.schedule) if search.schedule else NEVER
