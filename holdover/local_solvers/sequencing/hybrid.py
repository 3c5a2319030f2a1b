"""Simulated annealing, and the default: annealing beside the exact model, which ends the search with a proof."""

import math
import time
from dataclasses import replace
from itertools import count

from holdover.local_solvers.background import in_background
from holdover.local_solvers.sequencing.exact import exact, improve_by_parts
from holdover.local_solvers.sequencing.graph import NEVER, Graph
from holdover.local_solvers.sequencing.kernel import entry
from holdover.local_solvers.sequencing.kernel.loops import Perform
from holdover.local_solvers.sequencing.lanes import annealing as lanes
from holdover.local_solvers.sequencing.lanes.dispatcher import Dispatcher
from holdover.local_solvers.sequencing.lanes.state import suits
from holdover.local_solvers.sequencing.regular import by_earliest_times
from holdover.local_solvers.sequencing.search import Search
from holdover.local_solvers.sequencing.sequences import start
from holdover.local_solvers.sequencing.workspace import Workspace
from holdover.local_solvers.stopping import Budget

_STAGES, _COOLING = 12, 0.68  # of one descent
_FIRST_HEAT = 0.5  # of a job's mean cost
_SWEEPS = 30  # of the graph, for each job and stage, in the shortest descent
_LONGEST_STAGE = 0.5  # work
_FEW_PAIRS, _GLANCE = 400, 1.0  # so small a problem first goes to the exact model, for this much work
_PROVABLE = 3000  # nodes. In the lanes, a larger problem gets both cores
_PROVING = 0.4  # the share of one core's time that goes to the exact model


def loops_of(graph: Graph, algorithm: str) -> list[Perform]:
    """Returns the inner loops in which an algorithm spends its time on this problem."""
    if algorithm not in ("hybrid", "annealing") or not suits(graph):
        return [entry.perform]
    return [lanes.perform, *[entry.perform] * (algorithm == "hybrid" and len(graph) <= _PROVABLE)]


def quick_start(search: Search) -> None:
    by_earliest_times(lambda inner: start(Workspace(inner.graph, inner.budget), inner))(search)


def annealing(search: Search) -> None:
    if _start_in_lanes(search):
        _in_lanes(search, search.budget)
    elif start(Workspace(search.graph, search.budget), search) < NEVER:
        _descents(search, search.budget)


def hybrid(search: Search) -> None:
    """Under a time limit it uses two cores. Where an early start can cost, the exact model takes annealing's place."""
    budget, graph = search.budget, search.graph
    if not (in_lanes := _start_in_lanes(search)):
        quick_start(search)
    can_prove = not in_lanes or len(graph) <= _PROVABLE
    if can_prove and len(graph.pairs.one) <= _FEW_PAIRS:
        exact(search, budget.share(0.2, _GLANCE))
    while not search.schedule and not search.is_over:
        exact(search, budget.share(1, max(budget.spent, _GLANCE)))
    if search.is_over:
        return
    improve = _in_lanes if in_lanes else _descents if graph.problem.objective.is_regular else improve_by_parts
    if math.isinf(budget.seconds):
        improve(search, budget.share(1 - _PROVING * can_prove))
        if can_prove:
            exact(search)
        return

    def prove_then_improve() -> None:
        time.sleep(min(1.5, budget.seconds_left / 20))  # a good schedule makes the exact model much smaller
        if can_prove:
            exact(search, budget.share(1 if improve is improve_by_parts else _PROVING))
        # On small problems the moves that branch find what those in the lanes miss.
        (_descents if in_lanes and can_prove else improve)(search, replace(budget.share(1), seed=budget.seed + 1))

    second = in_background(prove_then_improve)
    improve(search, budget)
    second.result()


def _start_in_lanes(search: Search) -> bool:
    """Whether the problem suits the lanes, and has a schedule by now."""
    if not suits(search.graph):
        return False
    dispatcher = Dispatcher(search.graph, search.budget)
    search.prove(dispatcher.floor)
    search.offer(dispatcher.first_schedule())
    if not search.schedule:
        quick_start(search)
    return bool(search.schedule)


def _in_lanes(search: Search, budget: Budget) -> None:
    Dispatcher(search.graph, budget).improve(search)


def _descents(search: Search, budget: Budget) -> None:
    """Cools down again and again, more and more slowly, each time from where it ended or from the best."""
    if search.is_over:
        return
    space, jobs = Workspace(search.graph, budget), len(search.graph.problem.jobs)
    shares = 1 if search.graph.problem.objective.worst else jobs
    for descent in count():
        if search.schedule and descent % 3 == 0:
            space.adopt(search.schedule)
        work = min(_SWEEPS * jobs * space.sweep * 1.5 ** min(descent, 40), _LONGEST_STAGE)
        work = min(work, max(budget.left / _STAGES, 10 * space.sweep))
        for stage in range(_STAGES):
            if search.is_over or not budget.left:
                return
            if space.anneal(_FIRST_HEAT * _COOLING**stage * search.cost / shares, work) < search.cost:
                search.offer(space.best())
