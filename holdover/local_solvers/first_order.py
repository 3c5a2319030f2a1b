"""A relaxation by a first-order method that can be stopped, narrowed and taken up again, which PDLP cannot.

It is the primal-dual hybrid gradient method with diagonal steps, reflection, Halpern's anchor and restarts (Lu and
Yang, "Restarted Halpern PDHG for linear programming", 2024).
"""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy import sparse

from holdover.local_solvers.background import heed_abandonment
from holdover.local_solvers.linear import TOLERANCE, Program
from holdover.local_solvers.stopping import Budget
from holdover.scenarios.arrays import Floats, Ints

BATCH = 100  # iterations between two looks at the progress
_COMPACT = 0.9  # the share of free columns below which the matrix is made anew
_LOOK, _MOST_ITERATIONS = 5, 12_000  # batches between two looks at the gap
Singles = NDArray[np.float32]
Matrix = tuple[NDArray[np.uint32], NDArray[np.uint32], Singles]


def packed(matrix: sparse.csr_array) -> Matrix:
    return matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data.astype(np.float32)


@njit(cache=True, nogil=True, fastmath=True)  # type: ignore[untyped-decorator]
def sweep(matrix: Matrix, other: Singles, side: Singles, most: float, weight: float, pull: float) -> None:
    """One step of the primal or the dual side, whose rows are named below."""
    starts, columns, entries = matrix
    constant, stride, anchor, point, stepped, reflected = side[0], side[1], side[2], side[3], side[4], side[5]
    scale, kept, top = np.float32(weight), np.float32(1 - pull), np.float32(most)
    for at in range(len(constant)):
        slope = constant[at]
        for entry in range(starts[at], starts[at + 1]):
            slope += entries[entry] * other[columns[entry]]
        new = min(max(point[at] - scale * stride[at] * slope, np.float32(0)), top)
        mirrored = new + new - point[at]
        stepped[at], reflected[at], point[at] = new, mirrored, anchor[at] + kept * (mirrored - anchor[at])


CONSTANT, STRIDE, ANCHOR, POINT, STEPPED, REFLECTED = range(6)


def side_of(constant: Floats, stride: Floats, start: Floats) -> Singles:
    return np.array([constant, stride, start, start, start, start], np.float32)


class Relaxer:
    """`values` and `prices` near the optimum of a program without integrality. `weight` is the size of a price."""

    def __init__(self, program: Program, weight: float, values: Floats | None = None) -> None:
        self.program, self.weight, self.dearest = program, weight, 1e30  # a row gives way at the dearest price
        self._values = np.zeros(len(program.cost)) if values is None else values.copy()
        self._prices, self._free = np.zeros(len(program.limits)), np.ones(len(program.cost), bool)
        self.iterations, self._since, self._first, self._last = 0, 0, math.inf, math.inf
        self._compact()

    @property
    def values(self) -> Floats:
        self._values[self._columns] = self._primal[STEPPED]
        return self._values

    @property
    def prices(self) -> Floats:
        self._prices[self._rows] = self._dual[STEPPED]
        return self._prices

    @property
    def bound(self) -> float:
        """Of the program with nothing fixed. It holds however far the method has come."""
        program, prices = self.program, self.prices
        reduced = program.cost + program.rows.T @ prices
        return float(program.offset - prices @ program.limits + np.minimum(reduced, 0).sum())

    @property
    def size(self) -> int:
        """The entries that an iteration goes through."""
        return len(self._down[2])

    def fix(self, columns: Ints, values: Floats) -> None:
        self.values[columns], self._free[columns] = values, False
        self._primal[STEPPED], free = self._values[self._columns], self._free[self._columns]
        self._primal[STRIDE] *= free
        self._restart()
        if free.sum() < _COMPACT * len(free):
            self._prices[self._rows] = self._dual[STEPPED]
            self._compact()

    def run(self, batches: int, adapting: bool = True) -> None:
        primal, dual = self._primal, self._dual
        for _ in range(batches):
            heed_abandonment()
            for since in range(self._since, self._since + BATCH):
                sweep(self._across, dual[POINT], primal, 1.0, 1 / self.weight, 1 / (since + 2))
                sweep(self._down, primal[REFLECTED], dual, self.dearest, self.weight, 1 / (since + 2))
            self.iterations, self._since = self.iterations + BATCH, self._since + BATCH
            if adapting:
                self._adapt()

    def settle(self, start: float, closeness: float, budget: Budget) -> None:
        """Runs until cost and bound differ by the share `closeness` of the greatest saving on `start`."""
        while budget.seconds_left and self.iterations < _MOST_ITERATIONS:
            self.run(_LOOK if budget.seconds_left > 1e-8 * self.size * BATCH * _LOOK else 1)
            program, values, bound = self.program, self.values, self.bound
            owed = self.prices @ np.maximum(program.rows @ values - program.limits, 0)
            if abs(program.offset + program.cost @ values - bound) + owed <= closeness * (start - bound):
                return

    def _adapt(self) -> None:
        error = math.hypot(moved(self._primal, REFLECTED) * self.weight, moved(self._dual, REFLECTED))
        self._first = error if math.isinf(self._first) else self._first
        stalls, self._last = self._last < error <= 0.8 * self._first, error
        if error <= 0.2 * self._first or stalls or self._since >= 0.36 * self.iterations:
            if min(way := (moved(self._primal, ANCHOR), moved(self._dual, ANCHOR))) > 1e-6:
                self.weight = math.sqrt(self.weight * way[1] / way[0])
            self._restart()

    def _restart(self) -> None:
        for side in (self._primal, self._dual):
            side[ANCHOR] = side[POINT] = side[STEPPED]
        self._since, self._first, self._last = 0, math.inf, math.inf

    def _compact(self) -> None:
        """Leaves out the fixed columns, and the rows that can no longer bind."""
        program, self._columns = self.program, np.flatnonzero(self._free)
        rows, limits = program.rows[:, self._free], program.limits - program.rows @ (self._values * ~self._free)
        self._rows = np.flatnonzero((rows.maximum(0).sum(axis=1) > limits + TOLERANCE) & (np.diff(rows.indptr) > 0))
        rows = rows[self._rows]
        unit, size = units(rows), abs(rows)
        primal, dual = unit / np.maximum(size.sum(axis=0), 1e-3), 1 / np.maximum(size @ unit, 1e-3)
        self._primal = side_of(program.cost[self._columns], primal, self._values[self._columns])
        self._dual = side_of(limits[self._rows], dual, self._prices[self._rows])
        self._down, self._across = packed(-rows), packed(rows.T.tocsr())
        self._restart()


def units(rows: sparse.csr_array) -> Floats:
    """What scales each column to entries of up to 1. The strides then follow Pock and Chambolle's rule."""
    return 1 / np.maximum(abs(rows).max(axis=0).toarray().ravel(), 1) if rows.nnz else np.ones(rows.shape[1])


def moved(side: Singles, other: int) -> float:
    squares = np.square(side[STEPPED] - side[other], dtype=np.float64)
    return math.sqrt(float((squares / np.maximum(side[STRIDE], 1e-12)).sum()))
