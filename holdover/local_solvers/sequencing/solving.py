"""The entry point of sequencing, which runs any of the algorithms on a problem and checks the schedule."""

import math
import os
import time
from collections.abc import Callable
from concurrent.futures import wait
from dataclasses import dataclass
from functools import partial

from holdover.io.errors import did_you_mean
from holdover.local_solvers.background import in_background, is_busy
from holdover.local_solvers.sequencing.ants import ant_colony
from holdover.local_solvers.sequencing.bounds import lower_and_upper_bound
from holdover.local_solvers.sequencing.causes import any_schedule, explain_infeasibility
from holdover.local_solvers.sequencing.exact import exact
from holdover.local_solvers.sequencing.graph import Graph
from holdover.local_solvers.sequencing.hybrid import annealing, hybrid, loops_of, quick_start
from holdover.local_solvers.sequencing.kernel.loops import compile_now
from holdover.local_solvers.sequencing.problem import Schedule, SequencingProblem, UnschedulableError
from holdover.local_solvers.sequencing.regular import Algorithm, by_earliest_times
from holdover.local_solvers.sequencing.rerouting import tabu_neighbourhoods, tabu_search, variable_neighbourhoods
from holdover.local_solvers.sequencing.rolling import roll
from holdover.local_solvers.sequencing.rules import breaches
from holdover.local_solvers.sequencing.search import Search
from holdover.local_solvers.sequencing.sequences import branch_and_bound, first_come
from holdover.local_solvers.stopping import Budget, Horizon

_GRACE_SECONDS = 0.5  # for an algorithm to hand over what it has
_OVERTIME_SECONDS = 10.0  # extra time for an algorithm that has no schedule at the time limit
_KEEP_ROUTES = "first-come", "branch-and-bound"  # these must not be warm-started with other routes
_EXPLAINING = 10.0  # the work allowed for explaining why there is no schedule
_TINY = 100  # a problem of at most this many operations is solved faster than Numba compiles


def _exact(search: Search) -> None:
    if math.isinf(search.budget.seconds):
        exact(search)
    else:  # the time limit may stop CP-SAT before it has a solution
        quick_start(search)
        exact(search, workers=max(4, min(os.cpu_count() or 1, 8)))


ALGORITHMS: dict[str, Algorithm] = {
    "hybrid": hybrid,
    "annealing": by_earliest_times(annealing),
    "exact": _exact,
    "first-come": by_earliest_times(first_come),
    "branch-and-bound": by_earliest_times(branch_and_bound),
    "bounds": by_earliest_times(lower_and_upper_bound),
    "tabu": by_earliest_times(tabu_search),
    "vns": by_earliest_times(variable_neighbourhoods),
    "vnts": by_earliest_times(tabu_neighbourhoods),
    "ants": by_earliest_times(ant_colony),
}


@dataclass(frozen=True)
class Solved:
    """The result of a sequencing search: the best schedule, its objective value, a lower bound, and the
    seconds taken.
    """

    problem: SequencingProblem
    schedule: Schedule
    value: float
    bound: float
    seconds: float

    @property
    def is_optimal(self) -> bool:
        return self.bound >= self.value


def solve(
    problem: SequencingProblem,
    algorithm: str,
    budget: Budget,
    rolling: Horizon | None = None,
    progress: Callable[[float], object] = lambda _: None,
) -> Solved:
    """Runs an algorithm within the budget, and calls `progress` with each better value. Raises `UnschedulableError`.

    The time that Numba takes to compile the search, on a first run, is added to the budget.
    """
    if algorithm not in ALGORITHMS:
        raise ValueError(f"unknown algorithm {algorithm!r}.{did_you_mean(algorithm, ALGORITHMS)}")
    value, run = problem.objective.value, ALGORITHMS[algorithm]
    if rolling:
        run = partial(roll, algorithm=run, rolling=rolling, afresh=algorithm in _KEEP_ROUTES)
    search = Search(Graph(problem), budget, lambda found: progress(value(found.cost)))
    if not search.is_proved:
        if len(search.graph) > _TINY and math.isfinite(budget.seconds):
            budget.began += compile_now(loops_of(search.graph, algorithm))
        _supervise(run, search)
    if not (schedule := search.schedule):
        raise UnschedulableError(failure(search, algorithm))
    for breach in breaches(problem, schedule):
        raise RuntimeError(f"{algorithm} made an infeasible schedule, which is a fault in Holdover: {breach}")
    cost = problem.objective.cost(schedule.starts)
    return Solved(problem, schedule, value(cost), value(min(search.bound, cost)), time.monotonic() - budget.began)


def _supervise(run: Algorithm, search: Search) -> None:
    """Runs the algorithm in a thread of its own, so that the time limit and Ctrl-C can end the wait at any moment."""
    running = in_background(run, search)
    try:
        while is_busy(running) and search.budget.seconds_left and not search.is_proved:
            pass
    finally:
        search.budget.halt[0] = 1
    if wait([running], _GRACE_SECONDS if search.schedule or search.is_proved else _OVERTIME_SECONDS).done:
        running.result()


def failure(search: Search, algorithm: str) -> str:
    """Returns a sentence that says why a search has no schedule."""
    budget = Budget(min(search.budget.seconds, _EXPLAINING), _EXPLAINING)
    check = search if search.is_proved else any_schedule(search.graph.problem, budget)
    if check.is_proved and not check.schedule:
        return f"there is no feasible schedule: {explain_infeasibility(search.graph, budget)}"
    if check.schedule:
        return f"{algorithm} found no schedule, although there is one. Allow more time or try another algorithm"
    return f"{algorithm} found no schedule, and no proof that there is none. Allow more time"
