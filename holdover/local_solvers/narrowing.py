"""The relaxation of a retiming model with long holds, solved over the few steps of each leg that matter.

Later steps come in when the prices call for them. The bound is worked out on the whole program, so it holds for
every hold that is allowed.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from holdover.local_solvers.linear import TOLERANCE, Program, Relaxation
from holdover.local_solvers.retiming import RetimingModel
from holdover.local_solvers.stopping import Budget
from holdover.scenarios.arrays import Bools, Floats, Ints

_REACH = 30  # minutes past the start's delay that are open at first
_WIDENINGS, _CLOSE = 4, 1e-3  # it stops when the closed steps could lower the cost by no more than this share
_HUGE = 1e9  # rows times steps of delay in the start, which the simplex method's work follows: from here, estimate
_ITERATIONS = 2_000  # of an estimate
_ENTRIES_A_SECOND = 1e8  # of the matrix, that its iterations get through


class Narrowed:
    def __init__(self, model: RetimingModel, start: Ints, budget: Budget) -> None:
        self._model, self._budget, self.whole = model, budget, model.program()
        self._filling = self.whole.rows.maximum(0)
        self.open = np.ones(len(self.whole.cost), bool)
        self.open[: len(model.leg)] = model.late_in(start + max(_REACH, model.times.step))
        self.is_huge = self._binding().sum() * int(model.late_in(start).sum()) >= _HUGE
        self._last = np.zeros(len(self.open)), np.zeros(len(self.whole.limits))

    def program(self) -> Program:
        """With the same columns, of which the closed ones must stay at 0."""
        rows = self._binding()
        matrix = sparse.csr_array(self.whole.rows[rows] @ sparse.diags_array(self.open.astype(np.float64)))
        matrix.eliminate_zeros()
        return replace(self.whole, rows=matrix, limits=self.whole.limits[rows])

    def relax(self) -> Relaxation | None:
        """Where the program is huge, the values only nearly fit the rows, and a further call goes on from them."""
        best, whole, legs = None, self.whole, self._model.leg
        for _ in range(1 if self.is_huge else _WIDENINGS):
            if not self._solve():
                break
            values, prices = self._last
            reduced = whole.cost + whole.rows.T @ prices
            least, wanted = _cheapest_steps(legs, reduced[: len(legs)])
            bound = whole.offset - prices @ whole.limits + least + np.minimum(reduced[len(legs) :], 0).sum()
            cost = whole.offset + float(whole.cost @ values)
            best = Relaxation(values, cost, float(max(bound, best.bound) if best else bound), prices, reduced)
            if not (wanted & ~self.open[: len(legs)]).any() or abs(cost - best.bound) <= _CLOSE * cost:
                break
            self.open[: len(legs)] |= wanted
        return best

    def _binding(self) -> Bools:
        return self._filling @ self.open > self.whole.limits + TOLERANCE

    def _solve(self) -> bool:
        whole, rows, columns, budget = self.whole, self._binding(), self.open, self._budget
        part = Program(whole.cost[columns], whole.rows[rows][:, columns], whole.limits[rows], whole.integer[columns])
        if self.is_huge:  # it takes about half of any time left
            iterations = min(_ITERATIONS, 1 + budget.seconds_left / 2 * _ENTRIES_A_SECOND / part.rows.nnz)
            found = part.estimate(self._last[0][columns], self._last[1][rows], int(iterations))
        elif relaxed := part.relax(budget):
            found = relaxed.values, relaxed.prices
        else:
            return False
        self._last = np.zeros(len(columns)), np.zeros(len(rows))
        self._last[0][columns], self._last[1][rows] = found
        return True


def _cheapest_steps(legs: Ints, costs: Floats) -> tuple[float, Bools]:
    """If each leg takes its steps in order and stops where that is cheapest: the cost, and the steps taken."""
    first = np.flatnonzero(np.diff(legs, prepend=-1))
    of = np.cumsum(np.diff(legs, prepend=-1) > 0) - 1
    sums = np.cumsum(costs)
    sums -= (sums - costs)[first][of]
    least = np.minimum(np.minimum.reduceat(sums, first), 0)
    stops = np.where((sums <= least[of]) & (sums < -TOLERANCE), np.arange(len(legs)), -1)
    return float(least.sum()), np.arange(len(legs)) <= np.maximum.reduceat(stops, first)[of]
