"""Windows in which a plan has more movements than the runways could take in any order."""

from collections.abc import Collection
from itertools import product

import numpy as np

from holdover.local_solvers.sequencing.sites.terminal import TerminalArea
from holdover.scenarios.arrays import Ints
from holdover.scenarios.plan import Moves
from holdover.scenarios.rows import Movement
from holdover.scenarios.timetable import MOVEMENTS, Windows

_LONGEST = 4  # steps


def broken_limits(area: TerminalArea, agreed: Moves, proposed: Moves) -> Windows:
    """For each kind of window that the proposal overloads somewhere, those of the whole day that it could overload.

    That says far more than an exclusion, which the next package could meet by sending another flight.
    """
    planned, found = np.r_[_planned(area, agreed), _planned(area, proposed)], Windows.of([])
    starts = np.unique(planned[:, None] + [-area.step, 0, area.step])
    for movement, steps in product(MOVEMENTS, range(_LONGEST + 1)):
        span = steps * area.step
        before, after = (_load(area, plan, movement, starts, span) for plan in (agreed, proposed))
        if (after <= before).all():
            continue
        limits = area.capacity(movement, 60 * (starts - area.origin), 60 * span + area.tolerance)
        # Where the agreed plan is over the limit, it is that of a status quo that did not fit.
        if ((before <= limits) & (limits < after)).any():
            found = found.joined(_windows(area, movement, starts, span, limits).take(before <= limits))
    return found


def crowding(area: TerminalArea, legs: Collection[int], agreed: Moves, proposed: Moves) -> Windows:
    """For many flights that do not fit together, returns a window of one fewer than the proposal has at their times.

    A lighter mix might fit, so this errs on the safe side. There is no window if the agreed plan has more.
    """
    lands = {area.lands[leg] for leg in legs}
    movement: Movement = "movements" if len(lands) > 1 else "arrivals" if lands.pop() else "departures"
    times = _planned(area, proposed)[list(legs)]
    start, span = times.min(keepdims=True), int(np.ptp(times))
    before, after = (_load(area, plan, movement, start, span) for plan in (agreed, proposed))
    return _windows(area, movement, start, span, after - 1).take(before < after)


def _windows(area: TerminalArea, movement: Movement, starts: Ints, span: int, limits: Ints) -> Windows:
    return Windows(np.full(len(starts), area.name), np.full(len(starts), movement), starts, starts + span + 1, limits)


def _planned(area: TerminalArea, plan: Moves) -> Ints:
    return np.where(area.lands, area.timetable.arrival + plan.arrival_delay, area.timetable.departure + plan.delay)


def _load(area: TerminalArea, plan: Moves, movement: Movement, starts: Ints, span: int) -> Ints:
    counted = (np.array(area.lands) == (movement == "arrivals")) | (movement == "movements")
    times = np.sort(_planned(area, plan)[counted & (area.timetable.mode == "air") & ~plan.cancelled])
    return np.searchsorted(times, starts + span, side="right") - np.searchsorted(times, starts)
