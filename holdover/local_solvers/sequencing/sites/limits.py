"""Windows in which a plan has more movements than the runways could take in any order."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from holdover.local_solvers.sequencing.sites.terminal import TerminalArea
from holdover.scenarios.arrays import Ints
from holdover.scenarios.plan import Moves
from holdover.scenarios.rows import Movement

_MOVEMENTS: tuple[Movement, ...] = "arrivals", "departures", "movements"
_LONGEST = 4  # steps


@dataclass(frozen=True)
class Limit:
    """In minutes since 1970, from `start` until just before `end`."""

    movement: Movement
    start: int
    end: int
    limit: int


def broken_limits(area: TerminalArea, agreed: Moves, proposed: Moves) -> Iterator[Limit]:
    """For each kind of window that the proposal overloads somewhere, those of the whole day that it could overload.

    That says far more than an exclusion, which the next package could meet by sending another flight.
    """
    planned = np.r_[_planned(area, agreed), _planned(area, proposed)]
    starts = np.unique(planned[:, None] + [-area.step, 0, area.step])
    for movement, steps in product(_MOVEMENTS, range(_LONGEST + 1)):
        span = steps * area.step
        before, after = (_load(area, plan, movement, starts, span) for plan in (agreed, proposed))
        if (after <= before).all():
            continue
        opens = 60 * (starts - area.origin)
        limits = area.capacity(movement, opens, 60 * span + area.tolerance)
        # Where the agreed plan is over the limit, it is that of a status quo that did not fit.
        if ((before <= limits) & (limits < after)).any():
            kept = before <= limits
            for start, limit in zip(starts[kept].tolist(), limits[kept].tolist(), strict=True):
                yield Limit(movement, start, start + span + 1, limit)


def crowding(area: TerminalArea, legs: Collection[int], agreed: Moves, proposed: Moves) -> Limit | None:
    """For many flights that do not fit together: one fewer than the proposal has at their times.

    A lighter mix might fit, so this errs on the safe side. None if the agreed plan has more.
    """
    lands = {area.lands[leg] for leg in legs}
    movement: Movement = "movements" if len(lands) > 1 else "arrivals" if lands.pop() else "departures"
    times = _planned(area, proposed)[list(legs)]
    start, span = times.min(keepdims=True), int(np.ptp(times))
    before, after = (int(_load(area, plan, movement, start, span)[0]) for plan in (agreed, proposed))
    return Limit(movement, int(start[0]), int(start[0]) + span + 1, after - 1) if before < after else None


def _planned(area: TerminalArea, plan: Moves) -> Ints:
    return np.where(area.lands, area.timetable.arrival + plan.arrival_delay, area.timetable.departure + plan.delay)


def _load(area: TerminalArea, plan: Moves, movement: Movement, starts: Ints, span: int) -> Ints:
    counted = (np.array(area.lands) == (movement == "arrivals")) | (movement == "movements")
    times = np.sort(_planned(area, plan)[counted & (area.timetable.mode == "air") & ~plan.cancelled])
    return np.searchsorted(times, starts + span, side="right") - np.searchsorted(times, starts)
