"""Building a mixed-integer program from NumPy arrays, without a Python object for each variable or constraint."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from holdover.local_solvers.linear import TOLERANCE, Program
from holdover.scenarios.arrays import Columns, Floats, Ints, expand

ZERO, ONE = 0, 1  # columns that stand for these constants

Term = tuple[ArrayLike, ArrayLike, ArrayLike]  # matrix entries: rows, columns and coefficients, broadcast together


@dataclass(frozen=True, eq=False)
class Events(Columns):
    """Indicator expressions for things that may happen to a leg, such as leaving with exactly one `delay`.

    The indicator of an event is the variable `plus` minus the variable `minus`.
    """

    leg: Ints
    delay: Ints
    plus: Ints
    minus: Ints

    def terms(self, rows: ArrayLike, weights: ArrayLike = 1) -> list[Term]:
        """Returns the matrix entries that add each event's indicator, times its weight, to its row."""
        return [(rows, self.plus, weights), (rows, self.minus, -np.asarray(weights))]

    def happen(self, values: Floats) -> Ints:
        """Returns the positions of the events that happen in a solution."""
        return np.flatnonzero(values[self.plus] - values[self.minus] > 0.5)

    @classmethod
    def of_columns(cls, columns: Ints) -> "Events":
        """Returns events whose indicators are single variables, and that belong to no leg."""
        nothing = np.zeros(len(columns), np.int64)
        return cls(nothing, nothing, columns, nothing + ZERO)


class Builder:
    """Collects the variables, costs and constraints of a `Program`.

    Every variable lies between 0 and 1. The columns `ZERO` and `ONE` stand for constants, so that a caller can treat
    fixed and free decisions alike.
    """

    def __init__(self) -> None:
        self._integer = [np.zeros(2, bool)]
        self._width, self._height = 2, 0
        self._charges: list[list[Floats]] = []
        self._rows: list[NDArray[np.int32]] = []
        self._columns: list[NDArray[np.int32]] = []
        self._weights: list[Floats] = []
        self._limits: list[Floats] = []

    def columns(self, count: int, integer: bool = True) -> Ints:
        """Adds `count` binary or continuous variables, and returns their column numbers."""
        self._integer.append(np.full(count, integer))
        self._width += count
        return np.arange(self._width - count, self._width)

    def charge(self, columns: ArrayLike, costs: ArrayLike) -> None:
        """Adds these costs to the objective coefficients of these columns."""
        self._charges.append([each.ravel() for each in np.broadcast_arrays(columns, costs)])

    def charge_events(self, events: Events, costs: ArrayLike) -> None:
        """Adds each event's cost to the objective. An event with an infinite cost is forbidden by a constraint."""
        costs = np.asarray(costs, np.float64)
        banned = np.isinf(costs)
        self.charge(events.plus[~banned], costs[~banned])
        self.charge(events.minus[~banned], -costs[~banned])
        self.rows(np.zeros(banned.sum()), *events.take(banned).terms(np.arange(banned.sum())))

    def rows(self, limits: ArrayLike, *terms: Term) -> None:
        """Adds one constraint for each of the `limits`: the sum of the `terms` in that row is at most the limit."""
        for term in terms:
            rows, columns, weights = np.broadcast_arrays(*term)
            some = columns != ZERO
            self._rows.append(rows[some].astype(np.int32) + self._height)
            self._columns.append(columns[some].astype(np.int32))
            self._weights.append(weights[some])
        self._limits.append(np.atleast_1d(np.asarray(limits, np.float64)))
        self._height += len(self._limits[-1])

    def equal(self, count: int, *terms: Term) -> None:
        """Adds `count` equality constraints, in each of which the terms sum to zero."""
        self.rows(np.zeros(count), *terms)
        self.rows(np.zeros(count), *((rows, columns, -np.asarray(weights)) for rows, columns, weights in terms))

    def split(self, events: Events, ways: Ints) -> tuple[Events, Ints, Ints]:
        """Splits event i into `ways[i]` mutually exclusive sub-events, such as one for each stand that a leg could use.

        Returns the sub-events, the event that each belongs to, and each one's position within that event.
        """
        event, way = expand(np.zeros_like(ways), ways)
        parts, several = events.take(event), ways[event] > 1
        parts.plus[several], parts.minus[several] = self.columns(int(several.sum())), ZERO
        divided = ways != 1
        row = np.cumsum(divided) - 1
        whole = events.take(divided).terms(row[divided], -1)
        self.equal(int(divided.sum()), (row[event[several]], parts.plus[several], 1), *whole)
        return parts, event, way

    def stock(self, events: Events, store: Ints, time: Ints, change: Ints, most: Ints) -> None:
        """Adds inventory constraints, which keep the level of each store from becoming negative.

        Event i adds `change[i]` to `store[i]` at `time[i]`, and `most[i]` is an upper bound on that store's level. At
        equal times, gains count before losses.
        """
        if not len(events):
            return
        order = np.lexsort((-change, time, store))
        store, gains, most = store[order], change[order] > 0, most[order]
        # Only the level after a run of losses can be the first to fall short.
        first = np.r_[True, (store[1:] != store[:-1]) | (gains[1:] & ~gains[:-1])]
        node, nodes = np.cumsum(first) - 1, np.flatnonzero(first)
        goes_on = np.flatnonzero(store[nodes[1:]] == store[nodes[:-1]])
        level, size = self.columns(len(goes_on), integer=False), most[nodes[goes_on]]
        changes = events.take(order).terms(node, -change[order])
        self.rows(np.zeros(len(nodes)), (goes_on, level, size), (goes_on + 1, level, -size), *changes)

    def share(self, events: Events, start: Ints, end: Ints, units: int) -> None:
        """Adds the constraints of a resource with so many `units`, of which each event uses one from its `start` until
        just before its `end`.
        """
        times = np.unique(start)
        event, row = expand(*np.searchsorted(times, [start, end]))
        self.rows(np.full(len(times), units), *events.take(event).terms(row))

    def program(self) -> Program:
        """Returns the program, without the two constant columns and the rows that cannot bind. Call it once."""
        charged, costs = (np.concatenate(each) for each in zip(*self._charges, strict=True))
        cost = np.bincount(charged.astype(np.int64), costs, self._width).astype(np.float64)
        matrix = self._take_matrix()
        limits, matrix = np.concatenate(self._limits) - matrix @ (np.arange(self._width) == ONE), matrix[:, 2:]
        matrix.eliminate_zeros()
        binding = matrix.maximum(0) @ np.ones(self._width - 2) > limits + TOLERANCE
        return Program(cost[2:], matrix[binding], limits[binding], np.concatenate(self._integer)[2:], float(cost[ONE]))

    def _take_matrix(self) -> sparse.csr_array:
        """Returns the constraint matrix, and frees the lists of entries one by one, since on a large day they take
        gigabytes.
        """
        rows, self._rows = np.concatenate(self._rows), []
        columns, self._columns = np.concatenate(self._columns), []
        weights, self._weights = np.concatenate(self._weights, dtype=np.float64), []
        return sparse.csr_array((weights, (rows, columns)), shape=(self._height, self._width))


def with_constants(values: Floats) -> Floats:
    """Returns a solution's values in the builder's numbering, which begins with the columns `ZERO` and `ONE`."""
    return np.r_[0.0, 1.0, values]
