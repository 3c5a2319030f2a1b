"""ATFM's winner determination in the talks by offers: the prices of the shared rows, and the set of offers that saves
most.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from holdover.local_solvers.linear import TOLERANCE, Program, Relaxation
from holdover.local_solvers.local_search import by_stretches
from holdover.local_solvers.rounding import relax_and_fix
from holdover.local_solvers.stopping import Budget
from holdover.scenarios.arrays import Bools, Floats, Ints

_ITERATIONS, _MOST_ITERATIONS = 256, 2_048  # the fewest and the most PDLP iterations for the prices
_WORK = 2e7  # iterations times matrix entries: a small market can afford more of them
_GREAT = 30  # an offer is large if it saves this many times the mean absolute saving
_PROMISING = 1_000  # the least length of the shortlist of offers


@dataclass(frozen=True, eq=False)
class LossLimits:
    """The most that each operator may lose in a clearing, with the operator of each offer and of each penalty."""

    amounts: Floats
    of_offer: Ints
    of_penalty: Ints


@dataclass(frozen=True, eq=False)
class ClearingProblem:
    """The integer program that accepts offers so as to maximise their savings, less penalties.

    `loads` has a row for each shared constraint and a column for each offer. A row's load must stay within its `room`.
    A row with a penalty, such as a connection, may exceed it by one at that cost, and rows that share a penalty incur
    it once.
    """

    savings: Floats
    loads: sparse.csr_array
    room: Ints
    penalty_of_row: Ints  # an index into `penalties`, or −1 for a hard constraint
    penalties: Floats
    budgets: LossLimits | None = None

    @property
    def unchanged(self) -> Floats:
        """The values of the program's variables when no offer is accepted."""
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
    """Approximate duals of the clearing's LP relaxation, with a shortlist of offers."""

    prices: Floats  # roughly what more room in each row would save
    promising: Ints  # the offers that the LP uses, or whose reduced cost is small


def estimate_prices(market: ClearingProblem, prices: Floats) -> PriceEstimate:
    """Approximates the LP relaxation of the clearing by PDLP, warm-started with `prices` as the duals of its first
    rows.
    """
    program, offers = market.program(), len(market.savings)
    start = np.r_[prices, np.zeros(len(program.limits) - len(prices))]
    iterations = int(np.clip(_WORK / max(program.rows.nnz, 1), _ITERATIONS, _MOST_ITERATIONS))
    values, prices = program.estimate(market.unchanged, start, iterations)
    used = values[:offers] > 1e-3
    reduced = np.where(used, -np.inf, (program.cost + program.rows.T @ prices)[:offers])
    likely = np.argsort(reduced, kind="stable")[: max(2 * int(used.sum()), _PROMISING)]
    return PriceEstimate(prices, np.union1d(likely, _greatest(market.savings)))


def _greatest(savings: Floats) -> Ints:
    """Returns the offers that save far more than the average one. These are mostly new plans for whole fleets."""
    return np.flatnonzero(savings > _GREAT * np.abs(savings).mean()) if len(savings) else np.zeros(0, np.int64)


def clear(market: ClearingProblem, budget: Budget, shortlist: int = 500) -> Bools:
    """Solves the clearing by relax and fix, and returns a mask of the accepted offers, which may be empty.

    It branches on the fractional offers, and on up to `shortlist` others of small reduced cost.
    """
    program, _, columns = market.program().reduced()

    def neighbourhoods(relaxation: Relaxation) -> tuple[Bools, Bools]:
        """Yields the shortlist, and then the shortlist with the offers that the LP accepts, since fixing those to 1 can
        leave no feasible gain.
        """
        near = _shortlist(program, relaxation, shortlist)
        return near, near | (relaxation.values > TOLERANCE)

    taken = np.zeros(len(columns), bool)
    best, bound = relax_and_fix(
        program, budget, neighbourhoods, lambda bound: -bound - TOLERANCE, (0, np.inf), cutoff=0
    )
    if len(great := _greatest(-program.cost[program.integer])) and (not best or best.cost > 0.8 * bound):
        # Large offers overlap, and rounding a fractional mix of them can lose them all, so they are also tried by
        # themselves.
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
    """Solves a clearing in which trains compete for paths, one stretch of the day at a time. Returns a mask of the
    accepted offers. `when` gives the start time of each offer.
    """
    program, _, columns = market.program().reduced()
    values, count = np.zeros(len(columns)), len(market.savings)
    if program.integer.any():
        values[columns] = by_stretches(program, market.unchanged[columns], when[columns[:count]], budget)
    return values[:count] > 0.5


def _shortlist(program: Program, relaxation: Relaxation, size: int) -> Bools:
    """Returns the columns to branch on: the fractional ones, and the `size` nearby ones with the smallest absolute
    reduced cost.
    """
    if program.integer.sum() <= size:
        return np.ones(len(program.cost), bool)
    rows = abs(program.rows)
    near = relaxation.fractional
    for _ in range(2):
        touched = rows @ (near & (relaxation.values > TOLERANCE)) > 0
        near = rows.T @ touched > 0
    reduced = np.where(near & program.integer & ~relaxation.fractional, np.abs(relaxation.reduced_costs), np.inf)
    chosen = relaxation.fractional | ~program.integer
    least = np.argsort(reduced, kind="stable")[:size]
    chosen[least[np.isfinite(reduced[least])]] = True
    return chosen
