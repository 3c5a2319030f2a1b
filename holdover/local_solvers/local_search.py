"""Large neighbourhood search: solve again for some columns of an integer solution, with all others fixed.

A neighbourhood is a stretch of the day, or a block of columns that share rows.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from holdover.local_solvers.linear import TOLERANCE, Program
from holdover.local_solvers.stopping import Budget
from holdover.scenarios.arrays import Bools, Floats, Ints

_STRETCHES, _STRETCH_NODES = (250, 400, 600, 900, 400), 300  # binary columns of a stretch, in each pass over the day
_SLACK = 100 * TOLERANCE  # by which the values from earlier solves may break a row


class LocalSearch:
    """Holds a solution's `values`, which only ever get cheaper."""

    def __init__(self, program: Program, values: Floats, budget: Budget) -> None:
        self._program, self.values, self._budget = program, values.copy(), budget
        self._pattern = sparse.csr_array(program.rows != 0, dtype=np.float32)
        self._tried: set[bytes] = set()  # neighbourhoods that have failed since the last improvement

    @property
    def cost(self) -> float:
        return self._program.offset + float(self._program.cost @ self.values)

    def complete(self) -> bool:
        """Sets the continuous columns to what the binary ones imply. Returns whether the solver could."""
        free = self._with_followers(np.zeros(len(self.values), bool))
        if found := self._program.restricted(free, self.values, _SLACK)[0].relax(self._budget):
            self.values[free] = found.values
        return found is not None

    def improve(self, columns: Bools) -> None:
        """Branches on these binary columns, and keeps the result if it is cheaper."""
        if not self._budget.seconds_left or (key := np.flatnonzero(columns).tobytes()) in self._tried:
            return
        self._tried.add(key)
        free = self._with_followers(columns)
        part = replace(self._program.restricted(free, self.values, _SLACK)[0], offset=0)
        if (found := part.solve(self._budget)) and found.cost < part.cost @ self.values[free] - TOLERANCE:
            self.values[free], self._tried = found.values, set()

    def blocks(self, columns: Bools, size: int, rng: np.random.Generator) -> Iterator[Bools]:
        """Partitions the columns. A block starts at random, and grows by the column that shares most rows with it."""
        chosen = rng.permutation(np.flatnonzero(columns))
        part = self._pattern[:, chosen]
        ties, left = (part.T @ part).tocsr(), np.ones(len(chosen), bool)
        while left.any() and self._budget.seconds_left:
            block, pull = np.zeros_like(columns), np.zeros(len(chosen))
            for _ in range(min(size, int(left.sum()))):
                best = int(np.argmax(np.where(left, pull, -1)))
                block[chosen[best]], left[best] = True, False
                row = slice(ties.indptr[best], ties.indptr[best + 1])
                pull[ties.indices[row]] += ties.data[row]
            yield block

    def _with_followers(self, free: Bools) -> Bools:
        """Adds the continuous columns that may have to rise when these change, or that could then fall."""
        for _ in range(3):  # to a connection, on to its passengers' alternatives, and to others who want those seats
            binding = self._program.restricted(free, self.values, _SLACK)[1]
            touching = self._pattern @ free.astype(np.float32)
            pressed, touched = (self._pattern.T @ each.astype(np.float32) > 0 for each in (binding, touching))
            more = (pressed | (touched & (self.values > TOLERANCE))) & ~self._program.integer & ~free
            if not more.any():
                break
            free = free | more
        return free


def stretches(when: Ints, weights: Ints, size: int, shift: int = 0) -> Iterator[Bools]:
    """Yields runs of items, in the order of `when`, that weigh about `size`. Each overlaps the last by half.

    The first run is lighter by `shift`, which moves all the borders.
    """
    order, position = np.argsort(when, kind="stable"), np.empty(len(when), np.int64)
    position[order] = np.cumsum(weights[order])
    for first in range(-shift, max(int(weights.sum()) - size // 2, 1), size // 2):
        yield (first <= position) & (position <= first + size)


def by_stretches(program: Program, values: Floats, when: Ints, budget: Budget) -> Floats:
    """Improves a solution one stretch of the day at a time. The binary columns come first, each with a time `when`.

    Where trains contend for paths the LP gives each half a path, and so says little about who should go first.
    """
    search = LocalSearch(program, values, replace(budget, nodes=_STRETCH_NODES, relative_gap=0))
    for size in _STRETCHES:
        for stretch in stretches(when, np.ones_like(when), size):
            search.improve(np.r_[stretch, np.zeros(len(values) - len(when), bool)])
    return search.values
