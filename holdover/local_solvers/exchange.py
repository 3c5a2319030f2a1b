"""One linear program in the hands of several parties, solved by posting prices on the rows that they share.

In an exchange each party takes one step of the first-order method at the posted prices and tells its load. The
auctioneer needs only the sum of the loads to move the prices.
"""

import numpy as np
from numba import njit
from scipy import sparse

from holdover.local_solvers.first_order import (
    ANCHOR,
    POINT,
    REFLECTED,
    STEPPED,
    Matrix,
    Singles,
    moved,
    packed,
    side_of,
    sweep,
    units,
)
from holdover.local_solvers.linear import Program
from holdover.scenarios.arrays import Floats


@njit(cache=True, nogil=True, fastmath=True)  # type: ignore[untyped-decorator]
def _advance(
    across: Matrix,
    down: Matrix,
    load: Matrix,
    primal: Singles,
    dual: Singles,
    prices: Singles,
    weight: float,
    since: int,
) -> Singles:
    if since == 0:
        for side in (primal, dual):
            for at in range(side.shape[1]):
                side[ANCHOR, at] = side[POINT, at] = side[STEPPED, at]
    for at in range(dual.shape[1]):
        prices[at] = dual[POINT, at]
    sweep(across, prices, primal, 1.0, 1 / weight, 1 / (since + 2))
    sweep(down, primal[REFLECTED], dual, 1e30, weight, 1 / (since + 2))
    (starts, columns, entries), values = load, primal[REFLECTED]
    loads = np.zeros(len(starts) - 1, np.float32)
    for at in range(len(loads)):
        for entry in range(starts[at], starts[at + 1]):
            loads[at] += entries[entry] * values[columns[entry]]
    return loads


class Block:
    """A party's own program, and the `load` of its columns on shared rows, whose prices move `haste` times as fast."""

    def __init__(self, program: Program, load: sparse.csr_array, haste: Floats, start: Floats) -> None:
        self.program, self.load, own, shared = program, load, abs(program.rows), abs(load)
        unit = units(program.rows)
        self.reach: Floats = shared @ unit  # how far its load on each row can move
        self._primal = side_of(program.cost, unit / np.maximum(own.sum(axis=0) + haste @ shared, 1e-3), start)
        self._dual = side_of(program.limits, 1 / np.maximum(own @ unit, 1e-3), np.zeros(len(program.limits)))
        self._matrices = packed(sparse.vstack([program.rows, load]).T.tocsr()), packed(-program.rows), packed(load)
        self._prices = np.zeros(len(program.limits) + load.shape[0], np.float32)

    @property
    def values(self) -> Floats:
        return self._primal[STEPPED].astype(np.float64)

    def step(self, prices: Singles, weight: float, since: int) -> Singles:
        """Its load. `since` counts the exchanges since the last restart, and `weight` is the size of a price."""
        self._prices[len(self.program.limits) :] = prices
        return _advance(*self._matrices, self._primal, self._dual, self._prices, weight, since)

    def movement(self) -> tuple[float, float]:
        """The squares of how far its values and its own prices have come since the last restart."""
        return moved(self._primal, ANCHOR) ** 2, moved(self._dual, ANCHOR) ** 2

    def least(self, prices: Floats) -> float:
        """No solution of its program costs less, with its load paid for at these prices."""
        program, own = self.program, self._dual[STEPPED].astype(np.float64)
        reduced = program.cost + program.rows.T @ own + self.load.T @ prices
        return float(program.offset - own @ program.limits + np.minimum(reduced, 0).sum())


class Auctioneer:
    """Raises the price of a row whose total load is over its limit, and lowers that of one with room."""

    def __init__(self, limits: Floats, reach: Floats, haste: Floats, prices: Floats, weight: float) -> None:
        self._side, self.weight, self.since = side_of(limits, haste / np.maximum(reach, 1), prices), weight, 0
        self._each = packed(-sparse.eye_array(len(limits), format="csr"))

    @property
    def posted(self) -> Singles:
        """For the next exchange. They overshoot on purpose, and can be below zero."""
        return self._side[POINT].copy()

    @property
    def prices(self) -> Floats:
        return self._side[STEPPED].astype(np.float64)

    def step(self, load: Singles) -> None:
        sweep(self._each, load, self._side, 1e30, self.weight, 1 / (self.since + 2))
        self.since += 1

    def restart(self, values: float = 0, prices: float = 0) -> None:
        """With the sum of the parties' `movement`, the weight is set so that both sides move alike."""
        if min(values, prices := prices + moved(self._side, ANCHOR) ** 2) > 1e-9:
            self.weight = float(np.sqrt(self.weight * np.sqrt(prices / values)))
        self._side[ANCHOR] = self._side[POINT] = self._side[STEPPED]
        self.since = 0
