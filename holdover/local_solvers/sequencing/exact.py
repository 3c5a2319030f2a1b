"""Solving a sequencing problem with CP-SAT, either whole or in the neighbourhood of a known schedule."""

import math
import random
from collections.abc import Callable, Collection, Mapping, Sequence
from concurrent.futures import wait
from typing import Any

from ortools.sat.python import cp_model

from holdover.local_solvers.background import in_background, is_busy
from holdover.local_solvers.sequencing.formulation import Formulation
from holdover.local_solvers.sequencing.graph import NEVER, Bounds, Graph
from holdover.local_solvers.sequencing.problem import Objective, Schedule
from holdover.local_solvers.sequencing.search import Search
from holdover.local_solvers.sequencing.workspace import Workspace
from holdover.local_solvers.stopping import Budget

Cap = tuple[Objective, int]  # another objective, and the most that it may cost
_PART_WORK = 0.3  # the work allowed for one subproblem of the large neighbourhood search


def exact(search: Search, budget: Budget | None = None, caps: Sequence[Cap] = (), workers: int = 1) -> None:
    """Solves the whole problem with CP-SAT, to a proof of optimality or infeasibility if the budget allows.

    Schedules and bounds are reported to `search`. Each of the `caps` limits the cost by another objective.
    """
    bounds = _within_cost(search.graph, search.cost - 1)
    search.prove(_solve(search, budget or search.budget, bounds, {}, caps, workers, search.prove))


def exact_on(search: Search, nodes: Collection[int]) -> None:
    """Solves the problem with CP-SAT, allowing only the routes that consist of the given nodes."""
    bounds = search.graph.bounds
    latest = [last if node in nodes else -1 for node, last in enumerate(bounds.latest)]
    _solve(search, search.budget, search.graph.tightened(bounds.earliest, latest), {})


def retime(search: Search, schedule: Schedule, free: Collection[int] = (), still: Collection[int] = ()) -> bool:
    """Re-optimises a schedule with CP-SAT, letting only the `free` jobs change their routes and their order.

    The `still` jobs also keep their times. Returns whether it was proved that this neighbourhood holds nothing better
    than the best schedule so far.
    """
    graph = search.graph
    earliest, latest, kept = list(graph.bounds.earliest), list(graph.bounds.latest), {}
    for rank, event in enumerate(schedule.events):
        if event.job not in free:
            kept[node := graph.node(event.job, event.operation)] = rank
            if event.job in still:
                earliest[node] = latest[node] = event.time
    moving = [event.time for event in schedule.events if event.job not in still]
    reach = max(moving) - min(moving) if still else NEVER
    for node, job in enumerate(graph.job):
        if job not in free and node not in kept:
            latest[node] = -1
        elif job not in still:
            earliest[node], latest[node] = (
                max(earliest[node], min(moving) - reach),
                min(latest[node], max(moving) + reach),
            )
    budget = search.budget.share(1, _PART_WORK if free else math.inf)
    return _solve(search, budget, graph.tightened(earliest, latest), kept) >= search.cost


def improve_by_parts(search: Search, budget: Budget) -> None:
    """Runs a large neighbourhood search that re-optimises a few jobs that are close in time.

    The neighbourhood grows while CP-SAT solves it to optimality, and shrinks otherwise.
    """
    rng, size = random.Random(budget.seed), 6
    while search.schedule and not search.is_over and budget.left:
        schedule = search.schedule
        order = list(dict.fromkeys(event.job for event in reversed(schedule.events)))
        first = rng.randrange(1 - size // 2, max(len(order) - size // 2, 1))
        free = order[max(first, 0) : first + size]
        near = order[max(first - size, 0) : first + 2 * size]
        budget.spend(0.01)
        solved = retime(search, schedule, set(free), set(order) - set(near))
        size = min(size + 1, len(order) + 1) if solved else max(size - 2, 4)


def _within_cost(graph: Graph, most: int) -> Bounds:
    """Returns the time bounds that any schedule with a cost of at most `most` must keep."""
    objective, bounds = graph.problem.objective, graph.bounds
    sure = {node for job in range(len(graph.problem.jobs)) for node, _ in graph.unavoidable(job, bounds)}
    nodes = [graph.node(due.job, due.operation) for due in objective.dues]
    floors = [
        due.cost(bounds.earliest[node]) if node in sure and not (due.early or objective.worst) else 0
        for due, node in zip(objective.dues, nodes, strict=True)
    ]
    earliest, latest, spare = list(bounds.earliest), list(bounds.latest), most - sum(floors)
    for due, node, floor in zip(objective.dues, nodes, floors, strict=True):
        if due.late:
            latest[node] = min(latest[node], due.time + (spare + floor) // due.late)
        if due.early:
            earliest[node] = max(earliest[node], due.time - (spare + floor) // due.early)
    return graph.tightened(earliest, latest)


def _solve(
    search: Search,
    budget: Budget,
    bounds: Bounds,
    kept: Mapping[int, int],
    caps: Sequence[Cap] = (),
    workers: int = 1,
    on_bound: Callable[[int], object] = lambda _: None,
) -> int:
    """Runs CP-SAT within `bounds` and the order `kept`, and reports each improving schedule to `search`.

    Returns a lower bound on the cost of any schedule within these restrictions.
    """
    graph, bound = search.graph, 0
    if any(bounds.latest[entry] < 0 for entry in graph.first[:-1]):
        return search.cost
    is_regular = all(each.is_regular for each in (graph.problem.objective, *(objective for objective, _ in caps)))
    for ranked in (False, True):
        if search.is_over or not budget.left:
            break
        cutoff, form = search.cost, Formulation(graph, bounds, kept, ranked=ranked)
        cost = form.cost(graph.problem.objective)
        for objective, most in [*caps, *[(graph.problem.objective, cutoff - 1)] * (cutoff < NEVER)]:
            form.model.add((cost if objective is graph.problem.objective else form.cost(objective)) <= most)
        if graph.problem.objective.dues:
            form.model.minimize(cost)
        if search.schedule:
            form.hint(search.schedule)
        solver, collector = _solver(budget, workers), _Collector(form, search, is_regular)
        if not graph.problem.objective.dues:  # without an objective, presolve takes longer than the search
            solver.parameters.cp_model_presolve = False
            solver.parameters.linearization_level = solver.parameters.cp_model_probing_level = 0
            solver.parameters.symmetry_level = 0
        solver.best_bound_callback = lambda value, cutoff=cutoff: on_bound(min(math.ceil(value - 1e-6), cutoff))
        running = in_background(solver.solve, form.model, collector)
        try:
            while is_busy(running) and not search.is_over:
                pass
        finally:
            while not running.done():  # CP-SAT ignores a stop that comes before it has started
                solver.stop_search()
                wait([running], 0.05)
        status = running.result()
        budget.spend(solver.deterministic_time)
        if status == cp_model.MODEL_INVALID:
            raise RuntimeError(f"the model is invalid, which is a fault in Holdover: {form.model.validate()}")
        bound = cutoff if status == cp_model.INFEASIBLE else min(math.ceil(solver.best_objective_bound - 1e-6), cutoff)
        if not collector.met_cycle:
            break
    return bound


def _solver(budget: Budget, workers: int) -> Any:
    solver = cp_model.CpSolver()
    settings = solver.parameters
    settings.num_workers, settings.random_seed, settings.catch_sigint_signal = workers, budget.seed % 2**31, False
    settings.max_time_in_seconds, settings.max_deterministic_time = budget.seconds_left, budget.work_left
    return solver


class _Collector(cp_model.CpSolverSolutionCallback):
    """A CP-SAT callback that reports each solution to the search. It stops the solver at a solution in which jobs swap
    places in zero time.
    """

    def __init__(self, form: Formulation, search: Search, is_regular: bool) -> None:
        super().__init__()
        self._space = Workspace(search.graph, Budget()) if is_regular else None
        self._form, self._search, self.met_cycle = form, search, False

    def on_solution_callback(self) -> None:
        if schedule := self._form.schedule(list(self.response_proto.solution)):
            # CP-SAT may delay an operation wherever that is free of cost, but users expect the earliest times.
            if self._space and self._space.adopt(schedule) < NEVER:
                schedule = self._space.schedule()
            self._search.offer(schedule)
        else:
            self.met_cycle = True
            self.stop_search()
