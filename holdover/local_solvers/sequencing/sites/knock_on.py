"""The knock-on delays that retiming some trains causes to other trains on the same track."""

from dataclasses import dataclass

import numpy as np

from holdover.local_solvers.sequencing.sites.fitting import Fitter
from holdover.local_solvers.sequencing.sites.site import Unit
from holdover.scenarios.arrays import Ints, ints
from holdover.scenarios.day import Day
from holdover.scenarios.plan import Moves

_REACH = 45  # minutes around a moved leg in which other trains are looked at
_TRIES = 3  # rounds of delaying further trains to make room


@dataclass(frozen=True, eq=False)
class Rescheduling:
    """The effect of an offer on the track.

    `plan` is the offered plan, with any further delays that make room for it. `cost` is the money cost of the extra
    seconds that the unmoved trains lose.
    """

    plan: Moves
    cost: float


def knock_on(fitter: Fitter, day: Day, agreed: Moves, offered: Moves, *, makes_room: bool) -> Rescheduling:
    """Schedules the trains near those that `offered` moves, and returns the effect compared with `agreed`.

    With `makes_room`, a leg that would exceed the tolerance is given a later planned time, if that makes the plan fit.
    """
    plan, first = offered, None
    for _ in range(_TRIES if makes_room else 1):
        moved = plan.delay != agreed.delay
        units = _near(fitter, day, agreed, plan)
        before, after = fitter.fit(agreed, units).lateness, fitter.fit(plan, units).lateness
        extra = {leg: max(late - before[leg], 0) for leg, late in after.items() if not moved[leg]}
        found = Rescheduling(plan, _cost_of(day, plan, extra))
        first = first or found
        allowed = fitter.allowed(plan, units)
        over = {
            leg: late
            for leg, late in after.items()
            if late > max(allowed[leg].allowance or 0, 0 if moved[leg] else before[leg])
        }
        if not over:
            return found
        delays = later(day, plan.delay, over, fitter.site.tolerance)
        if (delays > day.latest)[delays != plan.delay].any() or plan.altered[delays != plan.delay].any():
            break
        plan = Moves(delays, plan.arrival_delay + delays - plan.delay, plan.cancelled)
    assert first
    return first


def later(day: Day, delays: Ints, lateness: dict[int, int], tolerance: int) -> Ints:
    """Returns `delays`, in minutes, with the fewest steps added that bring each leg's `lateness` within the
    `tolerance`.

    Lateness and tolerance are in seconds. The added delay is propagated along the rotations.
    """
    delays = delays.copy()
    for leg, seconds in lateness.items():
        delays[leg] += -((tolerance - seconds) // (60 * day.step)) * day.step
    return day.turns.passed_on(delays, day.step)


def _cost_of(day: Day, plan: Moves, seconds: dict[int, int]) -> float:
    """Returns what these further seconds add to the legs' delay costs. A leg that gains by them counts as nothing."""
    legs, (minutes, rest) = ints(seconds), np.divmod(ints(seconds.values()), 60)
    costs, planned = day.costs.take(legs), plan.arrival_delay[legs]
    below, above = costs.at(planned + minutes), costs.at(planned + minutes + 1)
    return float(np.maximum(below + (above - below) * rest / 60 - costs.at(planned), 0).sum())


def _near(fitter: Fitter, day: Day, agreed: Moves, plan: Moves) -> list[Unit]:
    timetable, near = day.timetable, np.zeros(len(day.timetable), bool)
    start = timetable.departure + np.minimum(agreed.delay, plan.delay)
    end = timetable.arrival + np.maximum(agreed.arrival_delay, plan.arrival_delay)
    for leg in np.flatnonzero(plan.delay != agreed.delay).tolist():
        beside = timetable.calls_at(timetable.origin[leg]) | timetable.calls_at(timetable.destination[leg])
        near |= beside & (start <= end[leg] + _REACH) & (end >= start[leg] - _REACH)
    return [unit for unit in fitter.site.units(plan) if near[list(unit)].any()]
