"""Solving retiming problems whose LP solution is too fractional for relax and fix.

The search starts from the feasible plan nearest to the LP solution. A large neighbourhood search then re-optimises the
variables on which the two differ, in blocks.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from holdover.local_solvers.linear import TOLERANCE
from holdover.local_solvers.local_search import LocalSearch
from holdover.local_solvers.narrowing import RowGeneration
from holdover.local_solvers.retiming import Retimed, Retiming, RetimingProgram, improve, retime, without_idle_holds
from holdover.local_solvers.stopping import Budget
from holdover.scenarios.arrays import Bools, Floats, Ints

_SMALL = 500  # binary columns, up to which relax and fix is used
_BLOCK, _NODES = 300, 5  # the binary variables in a block, and the node limit of its branch and bound
_CLOSE_TO_LP = 0.02  # a column that is this close to its LP value is left alone
_PASSES, _ALIKE = 12, 4  # the most passes, and the passes after which blocks grow by `_BLOCK`
_PRICE, _RELAXED = 2_000, 0.005  # PDHG's first primal weight, and the gap at which it stops

Report = Callable[[str], object]


def improve_blockwise(
    model: RetimingProgram, start: Ints, before: float, budget: Budget, gap: float, report: Report
) -> Retimed:
    """Improves the feasible plan `start`, which costs `before`, until it is within the relative `gap` of the lower
    bound or the passes run out.

    The model's costs must not be negative. A small model goes to relax and fix. `report` is called with lines of
    progress.
    """
    if len(model.leg) <= _SMALL:
        return improve(model, start, before, budget)
    budget = replace(budget, nodes=_NODES)
    narrowed = RowGeneration(model, start, budget)
    if (relaxed := narrowed.relax()) is None:
        return Retimed(start, narrowed.whole.offset + float(np.minimum(narrowed.whole.cost, 0).sum()))
    late = model.late_in(_nearest(model, relaxed.values, start, budget))
    narrowed.open[: len(late)] |= late
    search = LocalSearch(narrowed.program(), np.r_[late, np.zeros(len(narrowed.open) - len(late))], budget)
    if not search.complete():
        return Retimed(start, relaxed.bound)
    rng, bound = np.random.default_rng(budget.seed), relaxed.bound

    def close(leeway: float = 0) -> bool:
        return search.cost - bound <= (gap + leeway) * search.cost

    for number in range(_PASSES if search.cost > TOLERANCE else 0):
        if not budget.seconds_left or (number and close()):
            break
        report(f"pass {number + 1} of {_PASSES} at most, from a gap of {1 - bound / search.cost:.1%}")
        # Estimating the LP again is as slow as the first time, so it is done only if that was rough and the gap is
        # still wide.
        if narrowed.is_huge and number == 2 and abs(relaxed.cost - bound) > gap / 4 * bound and not close(gap / 4):
            relaxed = narrowed.relax() or relaxed
            bound, search = max(bound, relaxed.bound), LocalSearch(narrowed.program(), search.values, budget)
        differing = _differing(model, search.values, relaxed.values, widely=number > 2 and number % 2 == 1)
        for block in search.blocks(differing & narrowed.open, _BLOCK * (1 + number // _ALIKE), rng):
            if number and close():
                break
            search.improve(block)
    return Retimed(model.plan(search.values) if search.cost < before - TOLERANCE else start, bound)


def retime_dense(problem: Retiming, start: Ints, budget: Budget) -> Retimed:
    """Solves a retiming problem that has many connections for each leg, starting from the feasible plan `start`.

    The LP is solved by PDHG, because the simplex method is too slow on such days.
    """
    from holdover.local_solvers.first_order import Relaxer

    model, before = RetimingProgram(without_idle_holds(problem)), problem.cost(start)
    relaxer = Relaxer(model.program, _PRICE)
    relaxer.settle(before, _RELAXED, budget.share(0.6))
    bound, relaxed, rng = relaxer.bound, relaxer.values.copy(), np.random.default_rng(budget.seed)
    nearest = _nearest(model, relaxer.rounded(budget), start, budget)
    search = LocalSearch(model.program, model.values(nearest), replace(budget, nodes=_NODES))
    for block in search.blocks(_differing(model, search.values, relaxed, widely=True), 2 * _BLOCK, rng):
        search.improve(block)
    return Retimed(model.plan(search.values) if search.cost < before - TOLERANCE else start, bound)


def _differing(model: RetimingProgram, values: Floats, relaxed: Floats, widely: bool) -> Bools:
    """Returns the binary columns whose values differ from the LP's. With `widely`, adds the columns that would move the
    same legs by one step.
    """
    differing = model.program.integer & (np.abs(values - relaxed) > _CLOSE_TO_LP)
    if widely:
        plan, step, binaries = model.plan(values), model.times.step, len(model.leg)
        near = model.late_in(plan + step) & ~model.late_in(plan - step)
        differing[:binaries] |= near & model.columns_of_legs_in(differing)[:binaries]
    return differing


def _nearest(model: RetimingProgram, relaxed: Floats, start: Ints, budget: Budget) -> Ints:
    """Returns the feasible plan nearest to an LP solution. That problem has no connections, so its own LP is almost
    integral.
    """
    problem, times = model.problem, model.times
    steps = np.zeros(len(times))
    steps[times.steps > times.low[times.leg]] = 1 - 2 * relaxed[: len(model.leg)]
    distance = np.cumsum(steps)
    none = problem.connections.take(np.zeros(0, np.int64))
    # `start` may have delays that were dropped from the model as useless.
    within = np.minimum(start, times.high * times.step)
    return retime(
        replace(problem, costs=distance - distance[times.first][times.leg], connections=none), within, budget
    ).plan
