"""The neighbourhoods of the rerouting searches, which pick the jobs to reroute and their new routes (Samà 2016, 2.5.3
and 8.3.2).
"""

import random
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import islice, pairwise

import numpy as np

from holdover.local_solvers.sequencing.graph import Graph
from holdover.local_solvers.sequencing.workspace import Workspace
from holdover.scenarios.arrays import ints

Route = tuple[int, ...]
Neighbourhood = Callable[[Workspace], Counter[int]]  # a score for each job worth rerouting in the present solution

FEW_ROUTES = 24


def complete(space: Workspace) -> Counter[int]:
    """Gives every job the same score, so that any job may be rerouted."""
    return Counter(range(len(space.graph.problem.jobs)))


def delayed_jobs(space: Workspace) -> Counter[int]:
    """Scores each job by its largest cost at a due time, less what it would cost there with no other traffic."""
    scores: Counter[int] = Counter()
    for node, cost in _costs(space).items():
        scores[space.graph.job[node]] = max(scores[space.graph.job[node]], cost)
    return scores


def waiting_on_critical_path(space: Workspace) -> Counter[int]:
    """Scores each job by the time that it waits for other jobs on the critical paths."""
    graph, times, causes, scores = space.graph, space.times, space.causes, Counter[int]()
    before = _before(space)
    for node in _critical(space):
        if causes[node] >= 0 and graph.job[causes[node]] != graph.job[node]:
            ready = times[before[node]] + graph.least[before[node]] if node in before else 0
            scores[graph.job[node]] += times[node] - max(ready, graph.bounds.earliest[node])
    return +scores


def ramified_critical_path(space: Workspace) -> Counter[int]:
    """Selects the jobs on the critical paths, and the jobs that delay them earlier on their routes."""
    causes, before, reached = space.causes, _before(space), _critical(space)
    pending = list(reached)
    while pending:
        node = pending.pop()
        for earlier in {causes[node], before.get(node, -1)} - {-1} - reached:
            reached.add(earlier)
            pending.append(earlier)
    return Counter({space.graph.job[node] for node in reached})


def free_network(space: Workspace) -> Counter[int]:
    """Scores each job by the sum of the least waits that would resolve its conflicts, each conflict taken by itself."""
    graph, pairs = space.graph, space.graph.pairs
    start, end = np.full((2, len(graph)), -1)
    for job in range(len(graph.problem.jobs)):
        route = space.route(job)
        start[route] = times = free_running(graph, route)
        end[route[:-1]] = times[1:]
    clear = np.where(graph.shared, start, end)
    waits = np.minimum(
        clear[pairs.one] + pairs.gap - start[pairs.other], clear[pairs.other] + pairs.reverse - start[pairs.one]
    )
    waits = np.where((start[pairs.one] >= 0) & (start[pairs.other] >= 0), np.maximum(waits, 0), 0)
    totals = np.bincount(ints(graph.job)[np.r_[pairs.one, pairs.other]], np.r_[waits, waits])
    return +Counter(dict(enumerate(totals.astype(int).tolist())))


def free_running(graph: Graph, route: Route | list[int]) -> list[int]:
    """Returns the start time of each operation on a route when there is no other traffic."""
    times, ready = [], 0
    for node in route:
        times.append(max(ready, graph.bounds.earliest[node]))
        ready = times[-1] + graph.least[node]
    return times


def all_routes(graph: Graph, job: int) -> Iterator[Route]:
    """Yields every feasible route of a job, starting with its default route."""
    route: list[int] = []
    pending = [(0, graph.first[job])]
    while pending:
        depth, node = pending.pop()
        route[depth:] = [node]
        if onward := graph.onward(node):
            pending += [(depth + 1, successor) for successor in reversed(onward)]
        else:
            yield tuple(route)


def other_routes(graph: Graph, route: Route, rng: random.Random) -> list[Route]:
    """Returns the other routes of the job that runs on `route`. If it has many, returns a random sample of detours."""
    found = list(islice(all_routes(graph, graph.job[route[0]]), FEW_ROUTES + 1))
    if len(found) > FEW_ROUTES:
        found = [_detoured(graph, route, rng) for _ in range(FEW_ROUTES)]
    return [each for each in dict.fromkeys(found) if each != route]


def _detoured(graph: Graph, route: Route, rng: random.Random) -> Route:
    forks = [node for node in route if len(graph.onward(node)) > 1]
    leaving, own, new = set(rng.sample(forks, rng.randint(1, min(3, len(forks))))), set(route), [route[0]]
    while onward := graph.onward(new[-1]):
        preferred = [node for node in onward if (node in own) != (new[-1] in leaving)]
        new.append(rng.choice(preferred or onward))
    return tuple(new)


def _before(space: Workspace) -> dict[int, int]:
    routes = map(space.route, range(len(space.graph.problem.jobs)))
    return {node: earlier for route in routes for earlier, node in pairwise(route)}


def _costs(space: Workspace) -> Counter[int]:
    graph, times, costs = space.graph, space.times, Counter[int]()
    used = {node for job in range(len(graph.problem.jobs)) for node in space.route(job)}
    for due in graph.problem.objective.dues:
        if (node := graph.node(due.job, due.operation)) in used:
            costs[node] += due.cost(times[node]) - due.cost(graph.bounds.earliest[node])
    return +costs


def _critical(space: Workspace) -> set[int]:
    """Returns the nodes on the critical paths: the longest paths to every late operation or, under a min-max objective,
    to the costliest one.
    """
    costs, causes, reached = _costs(space), space.causes, set()
    for node, _ in costs.most_common(1 if space.graph.problem.objective.worst else None):
        while node >= 0 and node not in reached:
            reached.add(node)
            node = causes[node]
    return reached
