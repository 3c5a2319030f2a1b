"""Turns the limits of runways, taxiways and bays into windows, which every method keeps and the market prices."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from holdover.scenarios.arrays import Ints, expand
from holdover.scenarios.day import Day
from holdover.scenarios.plan import NEVER, Plan
from holdover.scenarios.recovery.airside import Apron, Facility
from holdover.scenarios.timetable import Listed, Presence, Windows


def with_airside_windows(day: Day) -> Day:
    """Returns the day with a window for each minute at which a runway, taxiway or apron could be over its limit."""
    if not day.ops.airside:
        return day
    airside, timetable, start = day.ops.airside, day.timetable, day.status_quo
    first, last = day.ready + -day.ready % day.step, day.latest - day.latest % day.step
    faster, slower = (minutes - minutes % day.step for minutes in (day.flex.faster, day.flex.slower))
    least = np.stack([first, np.minimum(np.maximum(first - faster, 0), start.arrival_delay)])
    most = np.stack([last, np.maximum(last + slower, start.arrival_delay)])
    rows = [row for each in airside.facilities(timetable) for row in _on_facility(day, each, least, most)]
    rows += [row for each in airside.aprons(timetable) for row in _on_apron(day, start, each, least, most)]
    windows = Windows.listing(rows)
    # No limit is set below the standing plan's load, since flights under way cannot be undone. If the status quo itself
    # breaks a limit, the checker reports that.
    windows = replace(windows, limit=np.maximum(windows.limit, windows.load(timetable, start)))
    return replace(day, windows=day.windows.joined(windows))


def _on_facility(day: Day, facility: Facility, least: Ints, most: Ints) -> list[Listed]:
    """Returns a row for each minute at which more movements could be on the facility than it takes."""
    first = np.maximum(least[facility.arrives, facility.leg], facility.least)
    last = np.minimum(most[facility.arrives, facility.leg], facility.most)
    movement, steps = expand(-(-first // day.step), last // day.step + 1)
    minutes = np.unique(facility.start[movement] + steps * day.step)
    opens, closes = np.searchsorted(minutes, [facility.start + first, facility.end + last])
    movement, at = expand(opens, np.where(first <= last, closes, opens))
    present = defaultdict(list)
    for each, time in zip(movement.tolist(), minutes[at].tolist(), strict=True):
        name, arrives = day.timetable.names[facility.leg[each]], bool(facility.arrives[each])
        soonest = max(time - facility.end[each] + 1, facility.least[each])
        latest = min(time - facility.start[each], facility.most[each])
        present[time].append(Presence(name, arrives, int(soonest), int(latest)))
    return [
        (facility.place, facility.name, time, facility.limit, tuple(presences))
        for time, presences in sorted(present.items())
        if len(presences) > facility.limit
    ]


def _on_apron(day: Day, start: Plan, apron: Apron, least: Ints, most: Ints) -> list[Listed]:
    """Returns a row for each minute at which more of the operator's aircraft could be parked than it has bays.

    The rows assume the cancellations of the plan `start`. The airport checks a proposed plan exactly.
    """
    timetable = day.timetable
    coming, going = (legs[~start.cancelled[legs]] for legs in (apron.arrivals, apron.departures))
    leg, steps = expand(least[1, coming] // day.step, most[1, coming] // day.step + 1)
    minutes = np.unique(np.r_[apron.start, timetable.arrival[coming[leg]] + steps * day.step])
    rows = []
    for time in minutes[(apron.start <= minutes) & (minutes < apron.end)].tolist():
        by_in, by_out = time - timetable.arrival[coming], time - timetable.departure[going]
        is_in, can_be_in = most[1, coming] <= by_in, least[1, coming] <= by_in
        is_out, can_be_out = most[0, going] <= by_out, least[0, going] <= by_out
        room = apron.limit - apron.parked - int(is_in.sum()) + int(can_be_out.sum())
        landing, leaving = np.c_[coming, by_in][can_be_in & ~is_in], np.c_[going, by_out][can_be_out & ~is_out]
        presences = [Presence(timetable.names[leg], True, 0, by) for leg, by in landing.tolist()]
        presences += [Presence(timetable.names[leg], False, by + 1, NEVER) for leg, by in leaving.tolist()]
        if len(presences) > room >= 0:
            rows.append((apron.place, "bays", time, room, tuple(presences)))
    return rows
