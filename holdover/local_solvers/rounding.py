"""Relax and fix: solve the LP relaxation, fix most variables at their LP values, and branch on the few others."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

from holdover.local_solvers.linear import TOLERANCE, LinearSolution, Program, Relaxation
from holdover.local_solvers.stopping import Budget
from holdover.scenarios.arrays import Bools

_WIDE, _WIDE_NODES = 2_000, 50  # a subproblem with more than _WIDE binaries gets at most _WIDE_NODES nodes


def relax_and_fix(
    program: Program,
    budget: Budget,
    neighbourhoods: Callable[[Relaxation], Iterable[Bools]],
    close: Callable[[float], float],
    sizes: tuple[float, float],
    cutoff: float = math.inf,
) -> tuple[LinearSolution | None, float]:
    """Returns the best integer solution found, or None, together with a lower bound.

    `neighbourhoods` gives the masks of columns to branch on, which are tried in order. One with up to `sizes[0]`
    binaries is searched whenever a gap remains, one with up to `sizes[1]` if the gap exceeds `close(bound)`, and a
    larger one only if there is no solution yet. `cutoff` is the cost of a solution that is already known.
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
