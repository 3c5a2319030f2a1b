"""Relax and fix: solve the relaxation, keep what it settles, and branch on the small rest."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

from holdover.local_solvers.linear import TOLERANCE, LinearSolution, Program, Relaxation
from holdover.local_solvers.stopping import Budget
from holdover.scenarios.arrays import Bools

_WIDE, _WIDE_NODES = 2_000, 50  # a search of more binary columns gets no more nodes


def relax_and_fix(
    program: Program,
    budget: Budget,
    neighbourhoods: Callable[[Relaxation], Iterable[Bools]],
    close: Callable[[float], float],
    sizes: tuple[float, float],
    cutoff: float = math.inf,
) -> tuple[LinearSolution | None, float]:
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
