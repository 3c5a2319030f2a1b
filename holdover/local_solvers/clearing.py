"""Clearing: the prices at which offers fit together, and the set of whole offers that saves most."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from holdover.local_solvers.linear import TOLERANCE, Program, Relaxation
from holdover.local_solvers.local_search import by_stretches
from holdover.local_solvers.rounding import relax_and_fix
from holdover.local_solvers.stopping import Budget
from holdover.scenarios.arrays import Bools, Floats, Ints

_ITERATIONS, _MOST_ITERATIONS = 256, 2_048  # of the search for prices
_WORK = 2e7  # iterations times matrix entries: a small market can afford more of them
_GREAT = 30  # times the mean size of an offer's value
_PROMISING = 1_000  # offers that go into a clearing at least


@dataclass(frozen=True, eq=False)
class LossLimits:
    """What each operator may lose at most, and the operator of each offer and of each penalty."""

    amounts: Floats
    of_offer: Ints
    of_penalty: Ints


@dataclass(frozen=True, eq=False)
class ClearingProblem:
    """Take the offers that save most, less penalties. `loads` has a column for each offer.

    A row's load stays within its room, or is one over it at the cost of the row's penalty, if it has one. Rows that
    share a penalty cost it once.
    """

    savings: Floats
    loads: sparse.csr_array
    room: Ints
    penalty_of_row: Ints  # −1: none
    penalties: Floats
    budgets: LossLimits | None = None

    @property
    def unchanged(self) -> Floats:
        """The program's columns if no offer is taken."""
        due = np.bincount(self.penalty_of_row[self.room < 0], minlength=len(self.penalties)) > 0
        return np.r_[np.zeros(len(self.savings)), due]

    def program(self) -> Program:
        soft = np.flatnonzero(self.penalty_of_row >= 0)
        shape = len(self.room), len(self.penalties)
        relief = sparse.csr_array((-np.ones(len(soft)), (soft, self.penalty_of_row[soft])), shape=shape)
        cost, rows = np.r_[-self.savings, self.penalties], sparse.hstack([self.loads, relief], format="csr")
        limits, columns = self.room.astype(np.float64), np.arange(len(cost))
        if budgets := self.budgets:
            bearer, unit = np.r_[budgets.of_offer, budgets.of_penalty], np.abs(cost).mean() or 1
            losses = sparse.csr_array((cost, (bearer, columns)), shape=(len(budgets.amounts), len(cost)))
            rows = sparse.vstack([rows, losses / unit], format="csr")
            limits = np.r_[limits, (budgets.amounts + losses @ self.unchanged) / unit]
        return Program(cost, rows, limits, columns < len(self.savings), -float(cost @ self.unchanged))


@dataclass(frozen=True, eq=False)
class PriceEstimate:
    prices: Floats  # roughly what more room in each row would save
    promising: Ints  # the offers that could be taken at about these prices


def estimate_prices(market: ClearingProblem, prices: Floats) -> PriceEstimate:
    """The market if offers could be taken in part. The search starts from the `prices` of its first rows."""
    program, offers = market.program(), len(market.savings)
    start = np.r_[prices, np.zeros(len(program.limits) - len(prices))]
    iterations = int(np.clip(_WORK / max(program.rows.nnz, 1), _ITERATIONS, _MOST_ITERATIONS))
    values, prices = program.estimate(market.unchanged, start, iterations)
    used = values[:offers] > 1e-3
    doubt = np.where(used, -np.inf, (program.cost + program.rows.T @ prices)[:offers])
    likely = np.argsort(doubt, kind="stable")[: max(2 * int(used.sum()), _PROMISING)]
    return PriceEstimate(prices, np.union1d(likely, _greatest(market.savings)))


def _greatest(savings: Floats) -> Ints:
    """Offers that each save more than a whole market of single rotations tends to: the replies of whole fleets."""
    return np.flatnonzero(savings > _GREAT * np.abs(savings).mean()) if len(savings) else np.zeros(0, np.int64)


def clear(market: ClearingProblem, budget: Budget, shortlist: int = 500) -> Bools:
    """Which offers to take, which may be none. It branches on `shortlist` offers beyond those that are split."""
    program, _, columns = market.program().reduced()

    def neighbourhoods(relaxation: Relaxation) -> tuple[Bools, Bools]:
        """Fixing the offers that the relaxation takes whole can leave no room or no gain. Leaving them open cannot."""
        near = _shortlist(program, relaxation, shortlist)
        return near, near | (relaxation.values > TOLERANCE)

    taken = np.zeros(len(columns), bool)
    best, bound = relax_and_fix(
        program, budget, neighbourhoods, lambda bound: -bound - TOLERANCE, (0, np.inf), cutoff=0
    )
    if len(great := _greatest(-program.cost[program.integer])) and (not best or best.cost > 0.8 * bound):
        # Such offers overlap, and rounding a blend of them can leave none. So they are also tried by themselves.
        free = np.isin(np.arange(len(program.cost)), great) | ~program.integer
        best = min(
            filter(None, [best, program.solve(budget, free, 0 * program.cost)]),
            key=lambda each: each.cost,
            default=None,
        )
    if best and best.cost < -TOLERANCE:
        taken[columns] = best.values > 0.5
    return taken[: len(market.savings)]


def clear_by_stretches(market: ClearingProblem, when: Ints, budget: Budget) -> Bools:
    """Which offers to take where trains contend for paths. `when` has the time at which each begins."""
    program, _, columns = market.program().reduced()
    values, count = np.zeros(len(columns)), len(market.savings)
    if program.integer.any():
        values[columns] = by_stretches(program, market.unchanged[columns], when[columns[:count]], budget)
    return values[:count] > 0.5


def _shortlist(program: Program, relaxation: Relaxation, size: int) -> Bools:
    """The columns worth branching on: those that are split, and those of least reduced cost near them."""
    if program.integer.sum() <= size:
        return np.ones(len(program.cost), bool)
    rows = abs(program.rows)
    near = relaxation.fractional
    for _ in range(2):
        touched = rows @ (near & (relaxation.values > TOLERANCE)) > 0
        near = rows.T @ touched > 0
    doubt = np.where(near & program.integer & ~relaxation.fractional, np.abs(relaxation.reduced_costs), np.inf)
    chosen = relaxation.fractional | ~program.integer
    least = np.argsort(doubt, kind="stable")[:size]
    chosen[least[np.isfinite(doubt[least])]] = True
    return chosen
