"""Capacity cuts for runways: windows in which a plan has more movements than the runways could take in any order."""

from collections.abc import Collection
from itertools import product

import numpy as np

from holdover.local_solvers.sequencing.sites.terminal import TerminalArea
from holdover.scenarios.arrays import Ints
from holdover.scenarios.plan import Moves
from holdover.scenarios.rows import Movement
from holdover.scenarios.timetable import MOVEMENTS, Windows

_LONGEST = 4  # the longest window, in steps of the plan


def broken_limits(area: TerminalArea, agreed: Moves, proposed: Moves) -> Windows:
    """Returns the capacity windows that the proposed plan violates, with all windows of the same length and movement
    over the day.

    These cuts are much stronger than excluding one combination of flights, which the next package could evade by moving
    another flight into the same place.
    """
    planned, found = np.r_[_planned(area, agreed), _planned(area, proposed)], Windows.of([])
    starts = np.unique(planned[:, None] + [-area.step, 0, area.step])
    for movement, steps in product(MOVEMENTS, range(_LONGEST + 1)):
        span = steps * area.step
        before, after = (_load(area, plan, movement, starts, span) for plan in (agreed, proposed))
        if (after <= before).all():
            continue
        limits = area.capacity(movement, 60 * (starts - area.origin), 60 * span + area.tolerance)
        # The agreed plan exceeds a limit only where the status quo did not fit, and such windows are left out.
        if ((before <= limits) & (limits < after)).any():
            found = found.joined(_windows(area, movement, starts, span, limits).take(before <= limits))
    return found


def crowding(area: TerminalArea, legs: Collection[int], agreed: Moves, proposed: Moves) -> Windows:
    """Returns a cut for a large set of flights that cannot be scheduled together.

    The cut is a window over their times, which allows one movement fewer than the proposed plan has. It is
    conservative, since as many lighter aircraft might fit. No window is returned if the agreed plan would violate it.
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
