"""Large neighbourhood search, which re-optimises some variables of an integer solution while all the others are fixed.

A neighbourhood is either a stretch of the day, or a block of variables that share constraints.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from holdover.local_solvers.linear import TOLERANCE, Program
from holdover.local_solvers.stopping import Budget
from holdover.scenarios.arrays import Bools, Floats, Ints

_STRETCHES, _STRETCH_NODES = (250, 400, 600, 900, 400), 300  # binary variables in a stretch, for each pass
_SLACK = 100 * TOLERANCE  # the feasibility tolerance for values from earlier solves


class LocalSearch:
    """A large neighbourhood search on a program. `values` is the incumbent, and is replaced only by a
    cheaper solution.
    """

    def __init__(self, program: Program, values: Floats, budget: Budget) -> None:
        self._program, self.values, self._budget = program, values.copy(), budget
        self._pattern = sparse.csr_array(program.rows != 0, dtype=np.float32)
        self._tried: set[bytes] = set()  # neighbourhoods that have failed since the last improvement

    @property
    def cost(self) -> float:
        return self._program.offset + float(self._program.cost @ self.values)

    def complete(self) -> bool:
        """Sets the continuous variables to their best values for the current binary ones. Returns whether that LP was
        solved.
        """
        free = self._with_followers(np.zeros(len(self.values), bool))
        if found := self._program.restricted(free, self.values, _SLACK)[0].relax(self._budget):
            self.values[free] = found.values
        return found is not None

    def improve(self, columns: Bools) -> None:
        """Re-optimises the binary variables in the mask `columns` by branch and bound, and keeps the result if it is
        cheaper.
        """
        if not self._budget.seconds_left or (key := np.flatnonzero(columns).tobytes()) in self._tried:
            return
        self._tried.add(key)
        free = self._with_followers(columns)
        part = replace(self._program.restricted(free, self.values, _SLACK)[0], offset=0)
        if (found := part.solve(self._budget)) and found.cost < part.cost @ self.values[free] - TOLERANCE:
            self.values[free], self._tried = found.values, set()

    def blocks(self, columns: Bools, size: int, rng: np.random.Generator) -> Iterator[Bools]:
        """Partitions the columns into blocks of `size`. Each block starts from a random column, and repeatedly adds the
        column that shares most rows with it.
        """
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
        """Returns the mask `free` with the continuous columns added that may have to rise, or could fall, when those
        columns change.
        """
        for _ in range(3):  # three hops reach a connection, its rebooking options, and rivals for those seats
            binding = self._program.restricted(free, self.values, _SLACK)[1]
            touching = self._pattern @ free.astype(np.float32)
            pressed, touched = (self._pattern.T @ each.astype(np.float32) > 0 for each in (binding, touching))
            more = (pressed | (touched & (self.values > TOLERANCE))) & ~self._program.integer & ~free
            if not more.any():
                break
            free = free | more
        return free


def stretches(when: Ints, weights: Ints, size: int, shift: int = 0) -> Iterator[Bools]:
    """Yields masks of items that are consecutive in the order of `when`, with a total weight of about `size`.

    Each stretch overlaps the one before by half. The first is lighter by `shift`, which moves all the boundaries.
    """
    order, position = np.argsort(when, kind="stable"), np.empty(len(when), np.int64)
    position[order] = np.cumsum(weights[order])
    for first in range(-shift, max(int(weights.sum()) - size // 2, 1), size // 2):
        yield (first <= position) & (position <= first + size)


def by_stretches(program: Program, values: Floats, when: Ints, budget: Budget) -> Floats:
    """Improves a solution by re-optimising one stretch of the day at a time, and returns its values.

    The binary columns must come first, and `when` gives the time of each. This is used where trains compete for paths,
    because the LP then gives each train half a path and says little about their order.
    """
    search = LocalSearch(program, values, replace(budget, nodes=_STRETCH_NODES, relative_gap=0))
    for size in _STRETCHES:
        for stretch in stretches(when, np.ones_like(when), size):
            search.improve(np.r_[stretch, np.zeros(len(values) - len(when), bool)])
    return search.values
