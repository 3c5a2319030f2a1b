"""Translates station tracks, sectors, protected connections and slot tolerances into constraints that every method
already handles.

The first three become capacity windows. Slot tolerances become bounds on a leg's delay.
"""

from dataclasses import replace

import numpy as np

from holdover.scenarios.arrays import Texts, expand, ints, texts
from holdover.scenarios.day import Day, Turns
from holdover.scenarios.models import Scenario
from holdover.scenarios.plan import NEVER
from holdover.scenarios.services import MIN_CONNECTION
from holdover.scenarios.stays import Moments, Occupancy, Stays, numbered
from holdover.scenarios.timetable import Timetable, Windows


class Restrictions:
    """A scenario's station tracks, sectors, protected connections and slot tolerances, ready to be added to its
    compiled day.
    """

    def __init__(self, scenario: Scenario, timetable: Timetable, turns: Turns) -> None:
        self._timetable, index, rows = timetable, timetable.index, scenario.slot_tolerances
        self.protected = _protected(scenario, timetable)
        holds = ints(scenario.settings.max_hold if leg.max_hold is None else leg.max_hold for leg in scenario.legs)
        slotted = ints(index[row.leg] for row in rows)
        holds[slotted] = np.minimum(holds[slotted], ints(row.after for row in rows))
        self.holds = holds  # how much later than in the status quo each leg may be
        self._leeway = np.full(len(holds), NEVER)  # between its least and its greatest delay
        self._leeway[slotted] = holds[slotted] + ints(row.before for row in rows)

        windows = Windows.of([*scenario.tracks, *scenario.sectors])
        stations, *stops = _stops(scenario, timetable, turns)
        sectors, crossing = texts(row.sector for row in scenario.crossings), scenario.crossings
        kinds = texts(["tracks", "sector"]).repeat([len(stations), len(sectors)])
        resources, resource = numbered(windows, kinds, np.r_[stations, sectors])
        legs = ints(index[row.leg] for row in crossing)
        entries = Moments.after("departure", legs, ints(row.entry for row in crossing))
        exits = Moments.after("departure", legs, ints(row.exit or row.entry + 1 for row in crossing))
        self._stays = Stays(resource, stops[0].joined(entries), stops[1].joined(exits))

        # A station fills only at a minute at which a train can come in, or at which a limit starts to hold.
        step = scenario.settings.step
        comes = np.isin(
            resources * step + windows.start % step, resource * step + self._stays.begin.scheduled(timetable) % step
        )
        needed = (
            comes
            | (windows.movement == "sector")
            | np.isin(windows.start, [*(row.openings().start for row in scenario.tracks)])
        )
        self._windows, self._resources = windows.take(needed), resources[needed]

    def occupancy(self) -> Occupancy | None:
        return Occupancy(self._stays, self._windows, self._resources, self._timetable) if len(self._windows) else None

    def imposed_on(self, day: Day, *, under_way: bool = False) -> Day:
        """Returns the day with these restrictions added. With `under_way`, a limit that the standing plan already
        exceeds is raised to that plan's load.
        """
        day = replace(day, ready=np.maximum(day.ready, np.minimum(day.status_quo.delay, day.latest - self._leeway)))
        if not len(self._windows) and not len(self.protected):
            return day
        windows = self._stays.counted_in(self._windows, self._resources, day).joined(self._protecting(day))
        if under_way:
            windows = replace(windows, limit=np.maximum(windows.limit, windows.load(day.timetable, day.status_quo)))
        return replace(day, windows=day.windows.joined(windows))

    def _protecting(self, day: Day) -> Windows:
        """Returns the capacity windows that enforce the protected connections.

        A missed connection is modelled as occupying a resource of capacity 0, from the onward leg's departure until the
        passengers are ready to board.
        """
        links, timetable = self.protected, self._timetable
        needed = timetable.departure[links.later] - timetable.arrival[links.earlier] - links.slack
        gone, come = Moments.after("departure", links.later), Moments.after("arrival", links.earlier, needed)
        last = np.minimum(gone.delays(day)[1], come.delays(day)[1] - links.slack - 1)
        link, steps = expand(-(-gone.delays(day)[0] // day.step), last // day.step + 1)
        start = timetable.departure[links.later[link]] + steps * day.step
        kind, room = np.full(len(link), "connection"), np.zeros(len(link), np.int64)
        windows = Windows(timetable.origin[links.later[link]], kind, start, start + 1, room)
        return Stays(np.arange(len(links)), gone, come).counted_in(windows, link, day)


def _protected(scenario: Scenario, timetable: Timetable) -> Turns:
    """Returns the protected connections as precedence constraints from each feeder to its onward leg."""
    rows, legs = scenario.protected_connections, scenario.legs
    feeder, onward = (ints(timetable.index[getattr(row, end)] for row in rows) for end in ("feeder", "onward"))
    needed = ints(
        MIN_CONNECTION[legs[one].mode, legs[other].mode] if row.min_connection is None else row.min_connection
        for row, one, other in zip(rows, feeder.tolist(), onward.tolist(), strict=True)
    )
    return Turns(feeder, onward, np.maximum(timetable.departure[onward] - timetable.arrival[feeder] - needed, 0))


def _stops(scenario: Scenario, timetable: Timetable, turns: Turns) -> tuple[Texts, Moments, Moments]:
    """Returns the station, the start and the end of each train's stop at a station with limited tracks.

    A train still occupies its track in the minute in which it leaves.
    """
    dwell: dict[str, int] = {}
    for row in scenario.tracks:
        dwell[row.place] = max(dwell.get(row.place, 0), row.terminal_dwell)
    rail, legs, limited = timetable.mode == "rail", np.arange(len(timetable)), texts(dwell)
    # A cancelled leg has no stay: half of one would raise the limit, and never fill it.
    rail &= ~np.isin(timetable.leg, [row.leg for row in scenario.cancellations if row.cancelled])
    comes, goes = (rail & np.isin(places, limited) for places in (timetable.destination, timetable.origin))
    stops = turns.take(
        comes[turns.earlier]
        & goes[turns.later]
        & (timetable.destination[turns.earlier] == timetable.origin[turns.later])
    )
    ending, starting = np.setdiff1d(legs[comes], stops.earlier), np.setdiff1d(legs[goes], stops.later)
    after = ints(dwell[place] for place in timetable.destination[ending].tolist())
    before = ints(dwell[place] for place in timetable.origin[starting].tolist())
    return (
        np.r_[timetable.destination[stops.earlier], timetable.destination[ending], timetable.origin[starting]],
        Moments.after("arrival", np.r_[stops.earlier, ending]).joined(Moments.after("departure", starting, -before)),
        Moments.after("departure", stops.later, 1)
        .joined(Moments.after("arrival", ending, after + 1))
        .joined(Moments.after("departure", starting, 1)),
    )
