"""Simulated annealing for sequencing, and the default algorithm, which runs CP-SAT beside it to prove optimality."""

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

_STAGES, _COOLING = 12, 0.68  # the temperatures in one cooling run, and the factor between them
_FIRST_TEMPERATURE = 0.5  # as a share of the mean cost of a job
_PASSES = 30  # passes over the graph for each job and temperature, in the shortest run
_LONGEST_STAGE = 0.5  # the most work at one temperature
_FEW_PAIRS, _SHORT_SOLVE = 400, 1.0  # a problem with so few pairs first gets this much work of CP-SAT
_PROVABLE = 3000  # above this many nodes, a problem that suits `lanes` is annealed on both cores
_PROVING = 0.4  # the share of one core's time that goes to the exact model


def loops_of(graph: Graph, algorithm: str) -> list[Perform]:
    """Returns the inner loops in which an algorithm spends its time on this problem."""
    if algorithm not in ("hybrid", "annealing") or not suits(graph):
        return [entry.perform]
    return [lanes.perform, *[entry.perform] * (algorithm == "hybrid" and len(graph) <= _PROVABLE)]


def quick_start(search: Search) -> None:
    """Reports a first schedule to `search`, from the construction heuristics."""
    by_earliest_times(lambda inner: start(Workspace(inner.graph, inner.budget), inner))(search)


def annealing(search: Search) -> None:
    """Builds a first schedule and improves it by simulated annealing, with the fast, incremental loops where they
    apply.
    """
    if _start_in_lanes(search):
        _in_lanes(search, search.budget)
    elif start(Workspace(search.graph, search.budget), search) < NEVER:
        _descents(search, search.budget)


def hybrid(search: Search) -> None:
    """Runs simulated annealing and CP-SAT: in two threads under a time limit, and one after the other without one.

    If the objective penalises earliness, a large neighbourhood search with CP-SAT replaces the annealing.
    """
    budget, graph = search.budget, search.graph
    if not (in_lanes := _start_in_lanes(search)):
        quick_start(search)
    can_prove = not in_lanes or len(graph) <= _PROVABLE
    if can_prove and len(graph.pairs.one) <= _FEW_PAIRS:
        exact(search, budget.share(0.2, _SHORT_SOLVE))
    while not search.schedule and not search.is_over:
        exact(search, budget.share(1, max(budget.spent, _SHORT_SOLVE)))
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
        # On small problems, the moves of `kernel` use branch and bound and find schedules that `lanes` misses.
        (_descents if in_lanes and can_prove else improve)(search, replace(budget.share(1), seed=budget.seed + 1))

    second = in_background(prove_then_improve)
    improve(search, budget)
    second.result()


def _start_in_lanes(search: Search) -> bool:
    """Builds a first schedule if the fast, incremental loops can solve the problem. Returns whether they can and a
    schedule was found.
    """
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
    """Repeats the annealing with ever slower cooling. Every third run starts from the best schedule, and the others
    from where the last run ended.
    """
    if search.is_over:
        return
    space, jobs = Workspace(search.graph, budget), len(search.graph.problem.jobs)
    shares = 1 if search.graph.problem.objective.worst else jobs
    for descent in count():
        if search.schedule and descent % 3 == 0:
            space.adopt(search.schedule)
        work = min(_PASSES * jobs * space.pass_work * 1.5 ** min(descent, 40), _LONGEST_STAGE)
        work = min(work, max(budget.left / _STAGES, 10 * space.pass_work))
        for stage in range(_STAGES):
            if search.is_over or not budget.left:
                return
            if space.anneal(_FIRST_TEMPERATURE * _COOLING**stage * search.cost / shares, work) < search.cost:
                search.offer(space.best())
