"""Ant colony optimisation that preselects a few routes for each job, for CP-SAT to choose from (Samà 2016, ch. 4)."""

import random

import numpy as np
from scipy import sparse

from holdover.local_solvers.sequencing.exact import exact_on
from holdover.local_solvers.sequencing.graph import NEVER, Graph
from holdover.local_solvers.sequencing.neighbourhoods import Route, free_running, other_routes
from holdover.local_solvers.sequencing.search import Search
from holdover.local_solvers.sequencing.sequences import start
from holdover.local_solvers.sequencing.workspace import Workspace
from holdover.local_solvers.stopping import Budget
from holdover.scenarios.arrays import Floats, Ints, ints

_ANTS, _GENERATIONS, _KEPT = 10, 20, 3
_MOST_ROUTES = 3000  # candidate routes, over all jobs
_EVAPORATION, _LEAST_TRAIL, _MOST_TRAIL = 0.05, 0.01, 6.0


def ant_colony(search: Search) -> None:
    """Solves the CP-SAT model on a subset of the routes: those of a quick first schedule, and those that the ants
    chose.
    """
    space, graph = Workspace(search.graph, search.budget), search.graph
    found = start(space, search) < NEVER
    jobs = range(len(graph.problem.jobs))
    given = [tuple(space.route(job) if found else graph.default_route(job)) for job in jobs]
    if not search.is_over:
        exact_on(
            search, {node for route in given + route_subsets(graph, given, search.budget.share(0.2)) for node in route}
        )


def route_subsets(graph: Graph, given: list[Route], budget: Budget) -> list[Route]:
    """Returns the routes of the ants' best few solutions. A solution gives each job one route, and is rated by the
    delay that those routes could cause.
    """
    rng, each = random.Random(budget.seed), max(_MOST_ROUTES // len(given), 2)
    routes = [route for own in given for route in [own, *other_routes(graph, own, rng)][:each]]
    job = ints(graph.job[route[0]] for route in routes)
    arrival = ints(free_running(graph, route)[-1] for route in routes)
    alone, together = np.maximum(arrival - arrival[np.searchsorted(job, job)], 0), _potential_delays(graph, routes)
    options = [np.flatnonzero(job == number) for number in range(len(given))]
    trails, draws = np.full(together.shape, _MOST_TRAIL), np.random.default_rng(budget.seed)
    pool: dict[tuple[int, ...], float] = {}
    for _ in range(_GENERATIONS):
        choices = [_one_ants_choice(options, alone, together, trails, draws) for _ in range(_ANTS)]
        best = min(choices, key=lambda choice: _cost(choice, alone, together))
        worst = int(np.argmax(alone[best] + together[np.ix_(best, best)].sum(axis=1)))
        best[worst] = min(options[worst], key=lambda route: alone[route] + together[route, best].sum())
        pool[tuple(best.tolist())] = cost = _cost(best, alone, together)
        trails *= 1 - _EVAPORATION
        trails[np.ix_(best, best)] += 1 / (1 + cost - min(pool.values()))
        trails.clip(_LEAST_TRAIL, _MOST_TRAIL, out=trails)
        budget.spend(_ANTS * len(given) / 50_000)
        if not budget.left:
            break
    return [routes[route] for choice in sorted(pool, key=pool.__getitem__)[:_KEPT] for route in choice]


def _one_ants_choice(
    options: list[Ints], alone: Ints, together: Floats, trails: Floats, draws: np.random.Generator
) -> Ints:
    choice, pheromone, delay = np.zeros(len(options), np.int64), np.ones(len(alone)), alone.astype(float)
    for job in draws.permutation(len(options)).tolist():
        appeal = pheromone[options[job]] ** 2 / (1 + delay[options[job]]) ** 2
        choice[job] = route = draws.choice(options[job], p=appeal / appeal.sum())
        pheromone, delay = pheromone + trails[route], delay + together[route]
    return choice


def _cost(choice: Ints, alone: Ints, together: Floats) -> float:
    return float(alone[choice].sum() + together[np.ix_(choice, choice)].sum() / 2)


def _potential_delays(graph: Graph, routes: list[Route]) -> Floats:
    """Returns a matrix with the delay that each pair of routes could cause each other.

    At each resource that both use, that is the wait of the job that would wait less. The entry is the greatest of these
    waits, and at least 1 if the routes share a resource.
    """
    route, node = np.array([(number, node) for number, nodes in enumerate(routes) for node in nodes]).T
    start = np.concatenate([free_running(graph, nodes) for nodes in routes])
    clear = np.where(np.array(graph.shared)[node], start, np.roll(start, -1))
    visits = sparse.csr_array((np.ones(len(node)), (node, np.arange(len(node)))), shape=(len(graph), len(node)))
    delays, pairs = np.zeros((len(routes), len(routes))), graph.pairs
    for one, other, gap, reverse in np.c_[pairs.one, pairs.other, pairs.gap, pairs.reverse].tolist():
        a, b = (visits.indices[visits.indptr[each] : visits.indptr[each + 1]] for each in (one, other))
        if len(a) and len(b):
            waits = np.minimum(clear[a, None] + gap - start[b], clear[b] + reverse - start[a, None])
            block = route[a, None], route[b]
            delays[block] = np.maximum(delays[block], np.maximum(waits, 1))
    return delays + delays.T
