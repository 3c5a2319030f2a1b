"""A lower bound from the operations that all of a job's routes share, and a heuristic schedule built from that
relaxation (Samà 2016, 3.4 and 3.5).
"""

import random
from dataclasses import replace
from itertools import pairwise

from holdover.local_solvers.sequencing.graph import NEVER, Graph
from holdover.local_solvers.sequencing.neighbourhoods import other_routes
from holdover.local_solvers.sequencing.problem import (
    Connection,
    Operation,
    OperationId,
    OperationStart,
    Schedule,
    SequencingProblem,
)
from holdover.local_solvers.sequencing.search import Search
from holdover.local_solvers.sequencing.sequences import by_release, insert_in_order, take_default_routes
from holdover.local_solvers.sequencing.workspace import Workspace

_RATING_PASSES = 10  # the work allowed for rating one route, in passes over the graph


def lower_and_upper_bound(search: Search) -> None:
    """Gets a lower bound by scheduling only the operations that no route avoids. Then builds a schedule by giving each
    job in turn the real route that adds the least cost.
    """
    relaxed, original = _with_shortcuts(search.graph)
    space = Workspace(Graph(relaxed), search.budget)
    take_default_routes(space)
    cost = space.branch(search.budget.left / 2)
    search.prove(space.bound)
    if cost < NEVER and _take_real_routes(space, search.graph, original):
        events = space.schedule().events
        search.offer(Schedule(tuple(OperationStart(e.time, e.job, original[e.job, e.operation]) for e in events)))
    elif not search.is_over and insert_in_order(space := Workspace(search.graph, search.budget)) < NEVER:
        search.offer(space.schedule())


def _take_real_routes(space: Workspace, real: Graph, original: dict[OperationId, int]) -> bool:
    rng = random.Random(space.budget.seed)
    node = {real.node(job, old): space.graph.node(job, new) for (job, new), old in original.items()}
    for job in by_release(space.graph):
        default, here, best, chosen = tuple(real.default_route(job)), space.save(), NEVER, None
        for keep in (True, False):  # the bound's order on the shared operations may leave the job no way
            for route in (default, *other_routes(real, default, rng)):
                space.reroute([node[each] for each in route], keep=keep)
                if (cost := space.branch(_RATING_PASSES * space.pass_work, best)) < best:
                    best, chosen = cost, space.save()
                space.restore(here)
            if chosen:
                break
        if not chosen:
            return False
        space.restore(chosen)
    return True


def _with_shortcuts(graph: Graph) -> tuple[SequencingProblem, dict[OperationId, int]]:
    """Returns the relaxed problem, and a map from its real operations to their numbers in the original problem.

    In the relaxed problem a job's default route consists of its unavoidable operations. Dummy operations, which use no
    resource and take the shortest time, bridge the parts where it has a choice.
    """
    jobs, new = [], {}
    for number, job in enumerate(graph.problem.jobs):
        first, sure = graph.first[number], graph.unavoidable(number, graph.bounds)
        shortcuts = {
            one: (other, far - near - graph.least[one])
            for (one, near), (other, far) in pairwise(sure)
            if len(graph.onward(one)) > 1
        }
        for node in graph.nodes(number):
            new[node] = node - first + sum(fork < node for fork in shortcuts)
        operations = []
        for node in graph.nodes(number):
            successors = (new[node] + 1,) * (node in shortcuts) + tuple(new[each] for each in graph.onward(node))
            latest = graph.bounds.latest[node]
            earliest = graph.bounds.earliest[node] if latest >= 0 else 0
            operations.append(replace(graph.operations[node], successors=successors, earliest=earliest, latest=latest))
            if node in shortcuts:
                earliest = min(graph.bounds.earliest[each] for each in graph.onward(node))
                operations.append(Operation((new[shortcuts[node][0]],), least=shortcuts[node][1], earliest=earliest))
        jobs.append(replace(job, operations=tuple(operations)))
    spot = {node: (graph.job[node], index) for node, index in new.items()}
    objective = graph.problem.objective
    dues = tuple(replace(due, operation=new[graph.node(due.job, due.operation)]) for due in objective.dues)
    links = tuple(Connection(spot[feeder], spot[onward], least) for feeder, onward, least in graph.links)
    relaxed = SequencingProblem(tuple(jobs), replace(objective, dues=dues), graph.problem.resources, links)
    return relaxed, {spot[node]: node - graph.first[graph.job[node]] for node in new}
