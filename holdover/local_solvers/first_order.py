"""An LP solver by the primal-dual hybrid gradient method (PDHG), and the operator's step of ADMM.

Unlike OR-Tools' PDLP, it can fix variables and resume, and it can be distributed over parties. It uses diagonal step
sizes, reflection, Halpern anchoring and restarts (Lu and Yang, "Restarted Halpern PDHG for linear programming", 2024).
A `Block` is one party's part of the LP, and takes primal steps at the posted prices. The `Auctioneer` updates those
prices, which are the duals of the shared rows, and needs only the parties' total load.
"""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy import sparse

from holdover.local_solvers.background import raise_if_abandoned
from holdover.local_solvers.linear import TOLERANCE, Program
from holdover.local_solvers.stopping import Budget
from holdover.scenarios.arrays import Floats, Ints

BATCH = 100  # PDHG steps between two checks of the progress
LONG = 0.36  # a restart is due once this share of all steps has passed since the last
# Perturbations of the costs, as multiples of the primal weight. PDHG converges to a mix of equally good solutions, and
# these push it towards one of them.
PERTURBATIONS = 0.01, 0.03, 0.1, 0.2, 0.5, 1.0
RELAXATION = 1.6  # ADMM's over-relaxation factor, for loads and prices
_COMPACT = 0.9  # the share of free columns below which the matrices are made anew
_GAP_CHECK, _MOST_STEPS = 5, 12_000  # batches between two checks of the gap, and the step limit
_CONSTANT, _STEP_SIZE, _ANCHOR, _POINT, _STEPPED, _REFLECTED = range(6)  # the rows of a side, primal or dual

Singles = NDArray[np.float32]
Matrix = tuple[NDArray[np.uint32], NDArray[np.uint32], Singles]


class Block:
    """One party's part of an LP, with its current PDHG iterate.

    `program` has the party's own costs and constraints, and `load` is the matrix of its variables in the shared rows.
    `dual_step_scale` scales the dual step size of each shared row.
    """

    def __init__(self, program: Program, load: sparse.csr_array, dual_step_scale: Floats, start: Floats) -> None:
        self.program, self.load, self._dual_step_scale = program, load, dual_step_scale
        self.max_dual = 1e30  # the cap on the duals of its own rows; a low cap makes them soft constraints
        self._values, self._own, self._free = start.copy(), np.zeros(len(program.limits)), np.ones(len(start), bool)
        # With the columns scaled like this, the step sizes follow Pock and Chambolle's diagonal preconditioning.
        greatest = abs(program.rows).max(axis=0).toarray().ravel() if program.rows.nnz else np.ones(len(start))
        self._unit = 1 / np.maximum(greatest, 1)
        self.reach: Floats = abs(load) @ self._unit  # how far its load on each shared row can move
        self._centre, self._offered = load @ start, np.zeros(load.shape[0], np.float32)
        self._compact()

    @property
    def values(self) -> Floats:
        self._values[self._columns] = self._primal[_STEPPED]
        return self._values

    @property
    def own_prices(self) -> Floats:
        self._own[self._rows] = self._dual[_STEPPED]
        return self._own

    @property
    def cost(self) -> float:
        return float(self.program.offset + self.program.cost @ self.values)

    @property
    def owed(self) -> float:
        """The violation of the party's own constraints at the current iterate, weighted by their duals."""
        return float(self.own_prices @ np.maximum(self.program.rows @ self.values - self.program.limits, 0))

    def least(self, prices: Floats) -> float:
        """Returns the Lagrangian lower bound on the party's cost plus its load valued at these `prices`. The bound is
        valid at any iterate.
        """
        program, own = self.program, self.own_prices
        reduced = program.cost + program.rows.T @ own + self.load.T @ prices
        return float(program.offset - own @ program.limits + np.minimum(reduced, 0).sum())

    def step(self, prices: Singles, weight: float, since: int) -> Singles:
        """Takes one PDHG step at these prices, and returns the party's extrapolated load on the shared rows.

        `weight` is the primal weight, and `since` is the number of steps since the last restart.
        """
        return _advance(*self._matrices, self._primal, self._dual, self._fixed, prices, weight, since, self.max_dual)

    def iterate(self, prices: Floats, charges: Floats, weight: float, steps: int) -> Floats:
        """Solves the party's ADMM subproblem approximately, by `steps` warm-started PDHG steps.

        The subproblem minimises the party's cost, plus its load valued at `prices`, plus `charges` / 2 times the
        squared change of its load on each shared row. Returns the extrapolated load, in which the change counts twice.
        """
        step_sizes = weight * self._dual_step_scale / np.maximum(self._spans, 1e-3)
        pull = step_sizes * (prices / charges - self._centre + self._fixed)
        terms = np.array([step_sizes, pull, 1 / (1 + step_sizes / charges)], np.float32)
        _iterate(*self._matrices, self._primal, self._dual, self._offered, terms, weight, steps, self.max_dual)
        change = self._loads @ self._primal[_STEPPED] + self._fixed - self._centre
        load, self._centre = self._centre + 2 * change, self._centre + RELAXATION * change
        return load

    def movement(self) -> tuple[float, float]:
        """Returns the squared distances that the primal and the dual iterate have moved since the last restart."""
        return _moved(self._primal), _moved(self._dual)

    def lean(self, strength: float) -> None:
        """Perturbs the cost of each fractional integer variable towards its nearer integer. The next step must be a
        restart.
        """
        values, whole = self._primal[_STEPPED], self.program.integer[self._columns]
        self._primal[_CONSTANT] += strength * whole * (1 - 2 * values) * (np.minimum(values, 1 - values) > 0.01)

    def fix(self, columns: Ints, values: Floats) -> None:
        """Fixes these columns at these values. The next step must be a restart."""
        self.values[columns], self._free[columns] = values, False
        self._primal[_STEPPED], free = self._values[self._columns], self._free[self._columns]
        self._primal[_STEP_SIZE] *= free
        if free.sum() < _COMPACT * len(free):
            self._own = self.own_prices
            self._compact()

    def _compact(self) -> None:
        """Rebuilds the matrices without the fixed columns and the rows that can no longer bind."""
        program, self._columns, settled = self.program, np.flatnonzero(self._free), self._values * ~self._free
        rows, limits = program.rows[:, self._free], program.limits - program.rows @ settled
        self._rows = np.flatnonzero((rows.maximum(0).sum(axis=1) > limits + TOLERANCE) & (np.diff(rows.indptr) > 0))
        rows, load, unit = rows[self._rows], self.load[:, self._free], self._unit[self._free]
        step_sizes = unit / np.maximum(abs(rows).sum(axis=0) + self._dual_step_scale @ abs(load), 1e-3)
        self._primal = _side(program.cost[self._free], step_sizes, self._values[self._free])
        self._dual = _side(limits[self._rows], 1 / np.maximum(abs(rows) @ unit, 1e-3), self._own[self._rows])
        self._matrices = _packed(sparse.vstack([rows, load]).T.tocsr()), _packed(-rows), _packed(load)
        self._loads, self._spans = load, abs(load) @ unit
        self._fixed = (self.load @ settled).astype(np.float32)


class Auctioneer:
    """The dual side of PDHG for the shared rows. It raises the price of a row whose total load exceeds the limit, and
    lowers the price of a row with slack.
    """

    def __init__(self, limits: Floats, reach: Floats, dual_step_scale: Floats, prices: Floats, weight: float) -> None:
        self._side, self._each = (
            _side(limits, dual_step_scale / np.maximum(reach, 1), prices),
            _packed(-sparse.eye_array(len(limits), format="csr")),
        )
        self.weight, self.max_dual, self.since, self.steps = weight, 1e30, 0, 0

    @property
    def posted(self) -> Singles:
        """The prices that the parties get for their next step. They are extrapolated, and so can be negative."""
        return self._side[_POINT]

    @property
    def prices(self) -> Floats:
        return self._side[_STEPPED].astype(np.float64)

    def step(self, load: Singles) -> None:
        _half_step(self._each, load, self._side, self.max_dual, self.weight, self.since)
        self.since, self.steps = self.since + 1, self.steps + 1

    def restart(self, values: float = 0, prices: float = 0) -> None:
        """Restarts PDHG. If it is given the sums of the parties' `Block.movement`, it also rebalances the primal
        weight.
        """
        if min(values, prices := prices + _moved(self._side)) > 1e-12:
            self.weight = math.sqrt(self.weight * math.sqrt(prices / values))
        self._side[_ANCHOR] = self._side[_POINT] = self._side[_STEPPED]
        self.since = 0


class Relaxer(Block):
    """A PDHG solver for a whole LP, which is a `Block` with no shared rows."""

    def __init__(self, program: Program, weight: float) -> None:
        none = np.zeros(0)
        super().__init__(program, sparse.csr_array((0, len(program.cost))), none, np.zeros(len(program.cost)))
        self.pace = Auctioneer(none, none, none, none, weight)

    @property
    def bound(self) -> float:
        return self.least(np.zeros(0))

    def run(self, batches: int) -> None:
        for _ in range(batches):
            raise_if_abandoned()
            for _ in range(BATCH):
                self.pace.step(self.step(self.pace.posted, self.pace.weight, self.pace.since))

    def rounded(self, budget: Budget) -> Floats:
        """Returns an almost integral solution, found by perturbing the costs more and more towards the
        nearer integers.
        """
        for strength in PERTURBATIONS if budget.seconds_left else ():
            self.lean(strength * self.pace.weight)
            self.pace.restart()
            self.run(2)
        return self.values

    def settle(self, start: float, closeness: float, budget: Budget) -> None:
        """Runs PDHG until the duality gap, with the weighted infeasibility, is at most `closeness` times the possible
        saving.

        The possible saving is the cost `start` of a known plan, less the bound. The clock and a limit on steps also end
        the run.
        """
        while budget.seconds_left and self.pace.steps < _MOST_STEPS:
            self.run(1)
            if self.pace.since >= LONG * self.pace.steps:
                self.pace.restart(*self.movement())
            if self.pace.steps % (_GAP_CHECK * BATCH) == 0 and abs(
                self.cost - (bound := self.bound)
            ) + self.owed <= closeness * (start - bound):
                return


def likely_price(program: Program) -> float:
    """Returns a first guess at the size of a program's duals, which is five times the mean absolute cost of
    a column.
    """
    return 5 * float(np.abs(program.cost).sum()) / max(len(program.cost), 1)


def _side(constant: Floats, step_size: Floats, start: Floats) -> Singles:
    return np.array([constant, step_size, start, start, start, start], np.float32)


def _packed(matrix: sparse.csr_array) -> Matrix:
    return matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data.astype(np.float32)


def _moved(side: Singles) -> float:
    return float(
        (np.square(side[_STEPPED] - side[_ANCHOR], dtype=np.float64) / np.maximum(side[_STEP_SIZE], 1e-12)).sum()
    )


@njit(cache=True, nogil=True, fastmath=True)  # type: ignore[untyped-decorator]
def _half_step(matrix: Matrix, other: Singles, side: Singles, most: float, weight: float, since: int) -> None:
    """Makes the primal or the dual half of one PDHG step, in place."""
    starts, columns, entries = matrix
    constant, step_size, anchor, point, stepped, reflected = side[0], side[1], side[2], side[3], side[4], side[5]
    scale, kept, top = np.float32(weight), np.float32(1 - 1 / (since + 2)), np.float32(most)
    for at in range(len(constant)):
        slope = constant[at]
        for entry in range(starts[at], starts[at + 1]):
            slope += entries[entry] * other[columns[entry]]
        new = min(max(point[at] - scale * step_size[at] * slope, np.float32(0)), top)
        mirrored = new + new - point[at]
        stepped[at], reflected[at], point[at] = new, mirrored, anchor[at] + kept * (mirrored - anchor[at])


@njit(cache=True, nogil=True, fastmath=True)  # type: ignore[untyped-decorator]
def _advance(
    across: Matrix,
    down: Matrix,
    load: Matrix,
    primal: Singles,
    dual: Singles,
    fixed: Singles,
    posted: Singles,
    weight: float,
    since: int,
    max_dual: float,
) -> Singles:
    for side in (primal, dual):
        for at in range(side.shape[1] if since == 0 else 0):
            side[_ANCHOR, at] = side[_POINT, at] = side[_STEPPED, at]
    own, prices = dual[_POINT], np.empty(dual.shape[1] + len(posted), np.float32)
    for at in range(len(own)):
        prices[at] = own[at]
    for at in range(len(posted)):
        prices[len(own) + at] = posted[at]
    _half_step(across, prices, primal, 1.0, 1 / weight, since)
    _half_step(down, primal[_REFLECTED], dual, max_dual, weight, since)
    (starts, columns, entries), values, loads = load, primal[_REFLECTED], np.empty(len(fixed), np.float32)
    for at in range(len(loads)):
        total = fixed[at]
        for entry in range(starts[at], starts[at + 1]):
            total += entries[entry] * values[columns[entry]]
        loads[at] = total
    return loads


@njit(cache=True, nogil=True, fastmath=True)  # type: ignore[untyped-decorator]
def _iterate(
    across: Matrix,
    down: Matrix,
    load: Matrix,
    primal: Singles,
    dual: Singles,
    offered: Singles,
    terms: Singles,
    weight: float,
    steps: int,
    max_dual: float,
) -> None:
    """Runs the PDHG steps of an ADMM subproblem. `offered` holds the party's own duals of the shared rows, and `terms`
    the coefficients of their proximal update.
    """
    anchor, point, none = offered.copy(), offered.copy(), np.zeros(len(offered), np.float32)
    for since in range(steps):
        loads, kept = (
            _advance(across, down, load, primal, dual, none, point, weight, since, max_dual),
            1 - 1 / (since + 2),
        )
        for at in range(len(point)):
            offered[at] = (point[at] + terms[0, at] * loads[at] + terms[1, at]) * terms[2, at]
            point[at] = anchor[at] + kept * (2 * offered[at] - point[at] - anchor[at])
