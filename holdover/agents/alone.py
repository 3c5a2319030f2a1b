"""An operator's best plan for itself, within given slots and with the other operators' legs unchanged."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from holdover.coordination.epochs import GoAlone
from holdover.coordination.messages import Exclusion
from holdover.coordination.plans import as_plan
from holdover.coordination.windows import as_arrays, as_window
from holdover.local_solvers.recovery.completion import completed
from holdover.local_solvers.recovery.problem import InterlineStakes, RecoveryProblem
from holdover.local_solvers.recovery.search import quick_reply, recover
from holdover.local_solvers.stopping import Budget
from holdover.scenarios.arrays import Ints, ints
from holdover.scenarios.day import Day
from holdover.scenarios.plan import Moves, Plan
from holdover.scenarios.slices import OperatorSlice
from holdover.scenarios.units import counted_in, in_unit, own_unit

# The optimality gap of a thorough and of a rough search, for each leg beyond the first `_EXACT`. A minute costs 150.
_GAP, _ROUGH_GAP, _EXACT = 3, 100, 50
_TRIES = 12  # plans that its own track may refuse


def best_alone(
    data: OperatorSlice, request: GoAlone, seed: int, objections: Callable[[Moves, Moves], list[Exclusion] | None]
) -> Moves:
    """Returns the best times that the operator finds for its own legs.

    `objections` checks a change against the operator's own track. It returns None if the change fits, and otherwise the
    combinations of delays to avoid.
    """
    unit, names, shared = own_unit(data.day), data.day.timetable.names, data.shared
    agreed = as_plan(names, request.plan, request.altered)
    feeders, onwards = (
        as_plan(legs.tolist(), request.plan, request.altered) for legs in (shared.feeder, shared.onward)
    )
    order = _by_schedule(data.day)
    day, rank = in_unit(data.day, unit), np.argsort(order)
    if (start := completed(day, agreed) if day.ops else day.status_quo.timed(agreed)) is None:
        return agreed
    day = replace(day, status_quo=start, windows=replace(as_arrays(request.windows), limit=request.room))
    day = day.holding_still(np.isin(day.timetable.leg, request.still)).part(order)
    ends = (ints(day.timetable.index.get(leg, -1) for leg in legs.tolist()) for legs in (shared.feeder, shared.onward))
    limits = onwards.as_onward + shared.slack, feeders.as_feeder - shared.slack
    stakes = InterlineStakes.on(next(ends), next(ends), *limits, counted_in(unit, shared.stake))
    links = day.connections
    day = replace(day, connections=links.take(np.lexsort((links.stake, links.slack, links.onward, links.feeder))))
    for _ in range(_TRIES):
        found = _solved(RecoveryProblem(day, stakes=stakes), request.thorough, seed).take(rank)
        if (refused := objections(agreed, found)) is None:
            return found
        if not refused:
            break
        day = replace(day, windows=day.windows.joined(as_arrays(map(as_window, refused))))
    return agreed


def _solved(problem: RecoveryProblem, thorough: bool, seed: int) -> Plan:
    day = problem.day
    if not (thorough or day.only_retimes):
        return quick_reply(problem, Budget(seed=seed, nodes=20), day.status_quo, thorough=False).plan
    gap = (_GAP if thorough else _ROUGH_GAP) * (len(day.timetable) - _EXACT)
    return recover(problem, Budget(seed=seed, nodes=20, gap=max(gap, 1e-4))).plan


def _by_schedule(day: Day) -> Ints:
    """Returns the legs sorted by their timetable. A solver breaks ties by position, so the order of rows must not
    count.
    """
    timetable = day.timetable
    keys = timetable.leg, timetable.destination, timetable.origin, day.costs.linear, timetable.arrival
    return np.lexsort((*keys, timetable.departure))
