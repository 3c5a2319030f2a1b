"""Row generation for the LP of a retiming problem with long holds.

Most rows of that LP concern passengers at delays that no leg takes. The columns of such delays start as *closed*, and
rows that only closed columns could violate are left out. Leaving rows out is a relaxation, so the bound holds for the
whole program. When a solution uses a closed column, that column and the leg's next are opened.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from holdover.local_solvers.linear import TOLERANCE, Program, Relaxation
from holdover.local_solvers.retiming import RetimingProgram
from holdover.local_solvers.stopping import Budget
from holdover.scenarios.arrays import Bools, Ints

_REACH = 30  # minutes past the start's delay that are open at first
_WIDENINGS, _TAKEN = 4, 0.02  # the most solves, and the LP value from which a column counts as used
_FEW = 0.002  # stop once at most this share of the used columns is closed
_HUGE = 2e8  # PDLP replaces the simplex method once the rows times the start's steps of delay reach this size
_ITERATIONS = 2_000  # the most iterations of PDLP
_ENTRIES_A_SECOND = 1e8  # the matrix entries that PDLP is assumed to process in a second


class RowGeneration:
    """Solves the LP of a retiming program with only the rows that the `open` columns can violate."""

    def __init__(self, model: RetimingProgram, start: Ints, budget: Budget) -> None:
        self._model, self._budget, self.whole = model, budget, model.program
        self._filling = self.whole.rows.maximum(0)
        self.open = np.ones(len(self.whole.cost), bool)
        self.open[: len(model.leg)] = model.late_in(start + max(_REACH, model.times.step))
        self._of_legs_alone = abs(self.whole.rows) @ ~self.whole.integer == 0
        self.is_huge = self._binding().sum() * int(model.late_in(start).sum()) >= _HUGE
        self._values, self._prices = np.zeros(len(self.open)), np.zeros(len(self.whole.limits))

    def program(self) -> Program:
        """Returns the program with the closed columns' coefficients and the redundant rows removed. It is valid for
        solutions in which the closed columns are 0.
        """
        rows = self._binding()
        matrix = sparse.csr_array(self.whole.rows[rows] @ sparse.diags_array(self.open.astype(np.float64)))
        matrix.eliminate_zeros()
        return replace(self.whole, rows=matrix, limits=self.whole.limits[rows])

    def relax(self) -> Relaxation | None:
        """Solves the LP, opening columns as needed. Returns None on failure.

        A very large LP is only approximated by PDLP, and a further call is warm-started from the result.
        """
        best, legs = None, self._model.leg
        for _ in range(_WIDENINGS):
            if (found := self._solve()) is None:
                break
            best = replace(found, bound=max(found.bound, best.bound)) if best else found
            taken = np.flatnonzero((found.values > _TAKEN) & ~self.open)
            following = np.minimum(taken + 1, len(legs) - 1)
            self.open[np.r_[taken, following[legs[following] == legs[taken]]]] = True
            if len(taken) <= _FEW * found.values[: len(legs)].sum() or not self._budget.seconds_left:
                break
        return best

    def _binding(self) -> Bools:
        return self._filling @ self.open > self.whole.limits + TOLERANCE

    def _solve(self) -> Relaxation | None:
        whole, rows, budget = self.whole, self._binding() | self._of_legs_alone, self._budget
        part = replace(whole, rows=whole.rows[rows], limits=whole.limits[rows])
        if not self.is_huge:
            return part.relax(budget)
        iterations = min(_ITERATIONS, 1 + budget.seconds_left / 10 * _ENTRIES_A_SECOND / part.rows.nnz)
        self._values, self._prices[rows] = part.estimate(self._values, self._prices[rows], int(iterations))
        return part.relaxation(self._values, part.offset + float(part.cost @ self._values), self._prices[rows])
