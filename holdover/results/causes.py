"""Explains why each leg is late: by its own delay, its vehicle or crew, a queue, a closure, or the plan."""

from collections import Counter, defaultdict

import numpy as np

from holdover.results.changes import Changes
from holdover.results.story import closure_words, cuts
from holdover.scenarios.arrays import Ints, expand
from holdover.scenarios.infrastructure.line import Line
from holdover.scenarios.models import Scenario
from holdover.scenarios.news import delays_known
from holdover.scenarios.plan import Moves
from holdover.scenarios.rows import minute

_WAITS = {"line": "a path on {}'s line", "tracks": "a track at {}", "connection": "a protected connection at {}"}
_WAITS |= {"sector": "a slot in the sector {}", "runway": "the runway at {}", "bays": "a bay at {}"}


def causes(scenario: Scenario, table: Changes) -> dict[int, str]:
    """Returns a sentence for each late or cancelled leg. The minutes in a late leg's sentence add up to its delay."""
    day, plan, ready, found = table.day, table.plan, table.ready, {}
    own = np.minimum(day.ready, delays_known(scenario.delays, day.timetable))
    could = np.minimum(-(-np.maximum(own, ready.least) // day.step) * day.step, plan.delay)
    queued = np.maximum(plan.delay - np.maximum(table.minutes, 0), could)
    waits = _queues(scenario, table, could, queued) | _obstacles(table, could, queued)
    for leg in np.flatnonzero(plan.delay > 0).tolist():
        first = f"its {ready.what[leg]}, which comes on {day.timetable.names[ready.after[leg]]}"
        if leg not in waits and table.minutes[leg] > 0:
            queued[leg] = could[leg]
        parts = {
            "from its own delay" if own[leg] >= ready.least[leg] else f"waiting for {first}": could[leg],
            f"waiting for {waits[leg]}" if leg in waits else "kept from the status quo": queued[leg] - could[leg],
            "added by the plan": plan.delay[leg] - queued[leg],
        }
        found[leg] = "; ".join(f"{minutes} min {words}" for words, minutes in parts.items() if minutes)
    for leg in np.flatnonzero(plan.cancelled).tolist():
        by = "for want of an aircraft or a crew in time" if day.status_quo.cancelled[leg] else "by the plan"
        found[leg] = f"Cancelled {'in the scenario' if day.ops.flights.called_off[leg] else by}"
    return found


def _queues(scenario: Scenario, table: Changes, could: Ints, queued: Ints) -> dict[int, str]:
    """Returns, in words, the full window that most often blocks each leg's delays from `could` up to `queued`."""
    day, timetable, windows, plan = table.day, table.day.timetable, table.day.windows, table.plan
    is_full = np.maximum(*(windows.load(timetable, each) for each in (plan, day.status_quo))) >= windows.limit
    is_cut = np.zeros(len(windows), bool)
    for row in (row for rows in cuts(scenario) for row in rows):
        is_cut |= (windows.place == row.place) & (windows.start < minute(row.end)) & (windows.end > minute(row.start))
    legs, steps = expand(could // day.step, queued // day.step)
    entry, hit = windows.hits(timetable, legs, Moves.shifted(steps * day.step))
    barred = {*map(tuple, np.c_[legs[entry], hit][is_full[hit]].tolist())}
    votes = defaultdict[int, Counter[str]](Counter)
    for leg, at in sorted(barred - {*map(tuple, np.c_[windows.hits(timetable, np.arange(len(plan)), plan)].tolist())}):
        words = _WAITS.get(windows.movement[at], "a slot in the cut at {}" if is_cut[at] else "a slot at {}")
        votes[leg][words.format(windows.place[at])] += 1
    return {leg: max(count, key=count.__getitem__) for leg, count in votes.items()}


def _obstacles(table: Changes, could: Ints, queued: Ints) -> dict[int, str]:
    """Returns the closure, curfew or grounding that each leg meets between the delays `could` and `queued`."""
    day, timetable, found = table.day, table.day.timetable, {}
    first, last, line = timetable.departure + could, timetable.departure + queued, Line(day.infrastructure, timetable)
    for leg in line.routes:
        lands = timetable.arrival[leg] + queued[leg]
        rows = [row for section, _ in line.routes[leg] for way in (True, False) for row in line.closures(section, way)]
        met = (
            row
            for row in (*rows, *line.obstacles(leg))
            if row.seconds[0] < 60 * lands and row.seconds[1] > 60 * first[leg]
        )
        row = max(met, key=day.infrastructure.closes_all, default=None)
        found[leg] = f"a path, as {closure_words(row, day.infrastructure)}" if row else "a path behind other trains"
    for tail, run in day.fleet_rotations(table.plan).items():
        ends = [day.ops.aircraft[tail].available + day.ops.flights.turn[run[0]]]
        ends += [event.end for event in day.ops.aircraft[tail].groundings]
        found |= {leg: f"{tail[1]} to be in service" for leg in run if any(first[leg] < e <= last[leg] for e in ends)}
    for legs, _, closes in day.ops.bans(timetable):
        found |= dict.fromkeys(legs[(could[legs] < closes) & (closes <= queued[legs])].tolist(), "a curfew to end")
    return found
