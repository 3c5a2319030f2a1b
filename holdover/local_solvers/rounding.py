"""Relax and fix: solve the relaxation, keep what it settles, and branch on the small rest."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from holdover.local_solvers.linear import TOLERANCE, Program, Relaxation, Solution
from holdover.local_solvers.stopping import Budget
from holdover.scenarios.arrays import Bools, Floats, Ints

_WIDE, _WIDE_NODES = 2_000, 50  # a search of more binary columns gets no more nodes
_STRETCHES, _STRETCH_NODES = (250, 400, 600, 900, 400), 300  # columns, in each pass over the day


def relax_and_fix(
    program: Program,
    budget: Budget,
    neighbourhoods: Callable[[Relaxation], Iterable[Bools]],
    close: Callable[[float], float],
    sizes: tuple[float, float],
    cutoff: float = math.inf,
) -> tuple[Solution | None, float]:
    """The best whole solution found, and a bound. `cutoff` is the cost of one that is known already.

    Each of the `neighbourhoods` is a set of columns to branch on. One of up to `sizes[0]` is always searched, one of
    up to `sizes[1]` while the gap is wider than `close(bound)`, and a larger one only while there is no solution.
    """
    if (relaxation := program.relax(budget)) is None:
        return None, -math.inf
    best, bound = None, relaxation.bound
    if not (relaxation.fractional & program.integer).any():
        return relaxation, bound
    budget = replace(budget, gap=max(budget.gap, budget.relative_gap * abs(bound)))
    for free in neighbourhoods(relaxation):
        size, gap = int((free & program.integer).sum()), min(best.cost if best else math.inf, cutoff) - bound
        if (gap <= budget.gap and math.isfinite(gap)) or not budget.seconds_left:
            break
        if size <= sizes[0] or (size <= sizes[1] and gap > close(bound)) or math.isinf(gap):
            nodes = budget.nodes if size <= _WIDE else min(budget.nodes, _WIDE_NODES)
            if found := program.solve(replace(budget, nodes=nodes), free | ~program.integer, relaxation.values.round()):
                best = found if not best or found.cost <= best.cost + TOLERANCE else best
                bound = max(bound, found.bound)
    return best, bound


def by_stretches(program: Program, values: Floats, when: Ints, budget: Budget) -> Solution:
    """Improves a whole solution one stretch of the day at a time. `when` has a time for each integer column.

    Where trains contend for paths the relaxation gives each half a path, and says little about who should go first.
    """
    best = Solution(values, program.offset + float(program.cost @ values), -math.inf)
    order, budget = np.argsort(when, kind="stable"), replace(budget, nodes=_STRETCH_NODES, relative_gap=0)
    order, tried = np.flatnonzero(program.integer)[order], set[bytes]()
    for size in _STRETCHES:
        for first in range(0, max(len(order) - size // 2, 1), size // 2):
            free = ~program.integer
            free[order[first : first + size]] = True
            if budget.seconds_left and (key := free.tobytes() + best.values.tobytes()) not in tried:
                tried.add(key)
                found = program.solve(budget, free, best.values)
                best = found if found and found.cost < best.cost - TOLERANCE else best
    return best
