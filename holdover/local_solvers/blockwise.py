"""Whole solutions of a retiming model whose relaxation splits too many legs for one search: a block at a time.

The search starts from the feasible plan that is nearest to the relaxation. Each step then solves again for a block of
the columns on which the two differ, with all others as they are.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from holdover.local_solvers.linear import TOLERANCE, Program, Relaxation
from holdover.local_solvers.narrowing import Narrowed
from holdover.local_solvers.retiming import Retimed, Retiming, RetimingProgram, improve, retime, without_idle_holds
from holdover.local_solvers.stopping import Budget
from holdover.scenarios.arrays import Bools, Floats, Ints

_SMALL = 500  # binary columns of a model that is searched whole
_BLOCK = 300  # columns
_DOUBT = 0.02  # a column that is this close to the relaxation is left alone
_NODES = 5
_PASSES, _ALIKE = 12, 4  # after so many passes, blocks grow by another `_BLOCK`
_PRICE, _RELAXED, _POLISHES = 2_000, 0.005, 1  # of a dense model: the first weight, and the gap of its relaxation

Report = Callable[[str], object]


def improve_blockwise(
    model: RetimingProgram, start: Ints, before: float, budget: Budget, gap: float, report: Report
) -> Retimed:
    """As `improve`, but content with a plan within the share `gap` of the bound."""
    if len(model.leg) <= _SMALL:
        return improve(model, start, before, budget)
    budget = replace(budget, nodes=_NODES)
    narrowed = Narrowed(model, start, budget)
    if (relaxed := narrowed.relax()) is None:
        return Retimed(start, narrowed.whole.offset + float(np.minimum(narrowed.whole.cost, 0).sum()))
    late = model.late_in(_nearest(model, relaxed, start, budget))
    narrowed.open[: len(late)] |= late
    search = _Search(narrowed.program(), late, budget)
    if not search.complete():
        return Retimed(start, relaxed.bound)
    rng, bound = np.random.default_rng(budget.seed), relaxed.bound

    def close() -> bool:
        return search.cost - bound <= gap * search.cost

    for number in range(_PASSES if search.cost > TOLERANCE else 0):
        if not budget.seconds_left or (number and close()):
            break
        report(f"pass {number + 1} of {_PASSES} at most, from a gap of {1 - bound / search.cost:.1%}")
        if narrowed.is_huge and number == 2 and abs(relaxed.cost - bound) > gap / 4 * bound:
            relaxed = narrowed.relax() or relaxed
            bound = max(bound, relaxed.bound)
            search.widen(narrowed.program())
        doubtful = narrowed.whole.integer & (np.abs(search.values - relaxed.values) > _DOUBT)
        if number % 2 and number > 2:  # the doubtful columns are spent: look a step further
            doubtful |= model.columns_of_legs_in(doubtful) & _one_step_away(model, search.values)
        for block in search.blocks(doubtful & narrowed.open, _BLOCK * (1 + number // _ALIKE), rng):
            if not budget.seconds_left or (number and close()):
                break
            search.polish(block)
    return Retimed(model.plan(search.values) if search.cost < before - TOLERANCE else start, bound)


def retime_dense(problem: Retiming, start: Ints, budget: Budget) -> Retimed:
    """As `retime`, for so many connections a leg that the simplex method crawls."""
    from holdover.local_solvers.first_order import Relaxer

    model, before = RetimingProgram(without_idle_holds(problem)), problem.cost(start)
    relaxer = Relaxer(program := model.program, _PRICE)
    relaxer.settle(before, _RELAXED, budget.share(0.6))
    bound, none = relaxer.bound, np.zeros(0)
    plan = _nearest(model, Relaxation(relaxer.rounded(budget), 0, bound, none, program.cost), start, budget)
    for _ in range(_POLISHES):
        plan = _nearby(problem, plan, budget)
    return Retimed(plan if problem.cost(plan) < before else start, bound)


def _nearby(problem: Retiming, plan: Ints, budget: Budget) -> Ints:
    """The best plan within a step of this one, for which most connections are decided."""
    times = problem.times
    near = replace(
        times, low=np.maximum(times.low, plan // times.step - 1), high=np.minimum(times.high, plan // times.step + 1)
    )
    part = replace(problem, times=near.within(problem.turns))
    kept = times.at(part.times.leg, part.times.steps)
    return retime(
        replace(part, costs=problem.costs[kept], usage=problem.usage[:, kept]),
        plan,
        replace(budget, nodes=_NODES, relative_gap=1e-4),
    ).plan


def _one_step_away(model: RetimingProgram, values: Floats) -> Bools:
    plan, near = model.plan(values), np.zeros(len(values), bool)
    near[: len(model.leg)] = model.late_in(plan + model.times.step) & ~model.late_in(plan - model.times.step)
    return near


def _nearest(model: RetimingProgram, relaxed: Relaxation, start: Ints, budget: Budget) -> Ints:
    """Without the connections the relaxation is all but whole, so this is quick."""
    problem, times = model.problem, model.times
    steps = np.zeros(len(times))
    steps[times.steps > times.low[times.leg]] = 1 - 2 * relaxed.values[: len(model.leg)]
    distance = np.cumsum(steps)
    none = problem.connections.take(np.zeros(0, np.int64))
    # `start` may lie past the model's last times, where nothing calls for it.
    within = np.minimum(start, times.high * times.step)
    return retime(
        replace(problem, costs=distance - distance[times.first][times.leg], connections=none), within, budget
    ).plan


class _Search:
    def __init__(self, program: Program, late: Bools, budget: Budget) -> None:
        self._budget, self.values = budget, np.r_[late, np.zeros(len(program.cost) - len(late))]
        self.widen(program)

    def widen(self, program: Program) -> None:
        self._program = program
        self._columns = program.rows.tocsc()
        self._pattern = sparse.csr_array(program.rows != 0, dtype=np.float32)

    @property
    def cost(self) -> float:
        return self._program.offset + float(self._program.cost @ self.values)

    def complete(self) -> bool:
        """Works out the columns that follow from the plan."""
        free = self._with_followers(np.zeros(len(self.values), bool))
        if found := self._part(free).relax(self._budget):
            self.values[free] = found.values
        return found is not None

    def polish(self, block: Bools) -> None:
        free = self._with_followers(block)
        part = self._part(free)
        if (found := part.solve(self._budget)) and found.cost < part.cost @ self.values[free] - TOLERANCE:
            self.values[free] = found.values

    def blocks(self, columns: Bools, size: int, rng: np.random.Generator) -> Iterator[Bools]:
        """Each is grown from a column at random, by the one that shares most rows with it."""
        chosen = rng.permutation(np.flatnonzero(columns))
        part = self._pattern[:, chosen]
        ties, left = (part.T @ part).tocsr(), np.ones(len(chosen), bool)
        while left.any():
            block, pull = np.zeros_like(columns), np.zeros(len(chosen))
            for _ in range(min(size, int(left.sum()))):
                best = int(np.argmax(np.where(left, pull, -1)))
                block[chosen[best]], left[best] = True, False
                row = slice(ties.indptr[best], ties.indptr[best + 1])
                pull[ties.indices[row]] += ties.data[row]
            yield block

    def _with_followers(self, free: Bools) -> Bools:
        """With the continuous columns that may have to rise for these, or that could fall."""
        for _ in range(3):  # to a connection, on to its passengers' alternatives, and to others who want those seats
            rows, _, binding = self._binding(free)
            pressed, touched = (
                self._pattern.T @ each.astype(np.float32) > 0 for each in (binding, np.diff(rows.indptr))
            )
            free = free | ((pressed | (touched & (self.values > TOLERANCE))) & ~self._program.integer)
        return free

    def _part(self, free: Bools) -> Program:
        rows, limits, binding = self._binding(free)
        return Program(self._program.cost[free], rows[binding], limits[binding], self._program.integer[free])

    def _binding(self, free: Bools) -> tuple[sparse.csr_array, Floats, Bools]:
        """The rows over the free columns, the room that the others leave in them, and those that could be too full."""
        rows = self._columns[:, free].tocsr()
        limits = self._program.limits - self._program.rows @ np.where(free, 0, self.values)
        return rows, limits, rows.maximum(0).sum(axis=1) > limits + 100 * TOLERANCE
