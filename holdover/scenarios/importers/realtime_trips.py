"""Matches GTFS Realtime trip updates to a scenario's trains and stops, and reads the delays and
cancellations in them.
"""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from holdover.io.spellings import clock_seconds
from holdover.scenarios.importers.report import CaseCounter
from holdover.scenarios.models import GtfsLeg, Scenario

Train = Sequence[GtfsLeg]  # the legs of one run of a trip, in order
Key = tuple[str, str, int | None]  # its trip id, its service date, and its start in seconds

ADDED = "added trains, which the scenario does not get"
_SKIPPED, _NO_DATA = 1, 2  # of a stop's schedule_relationship. The bindings are slow to look them up
_HOUR, _DAY = 3600, 86_400
_MILLISECONDS = 10**11  # a greater time would be past the year 5000 in seconds
_NEAR_START = 600  # seconds by which the stated start of a train that runs at a headway may differ from ours


@dataclass
class Forecast:
    """What a trip update says about one train: its legs' departure and arrival delays in minutes, cancellations and
    skipped stops.
    """

    train: Train
    stamp: int
    leaves: dict[str, int] = field(default_factory=dict)
    lands: dict[str, int] = field(default_factory=dict)
    carried: set[str] = field(default_factory=set)  # legs whose delay is carried forward from an earlier stop
    cancelled: set[str] = field(default_factory=set)
    no_boarding: set[str] = field(default_factory=set)
    no_alighting: set[str] = field(default_factory=set)


class Updates:
    """Reads trip updates into one `Forecast` for each train.

    `skipped` counts the trip updates that could not be used, and `passed` the unusable updates for single stops.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._legs = {leg.leg: leg for leg in scenario.legs}
        self.trains: dict[Key, list[GtfsLeg]] = defaultdict(list)
        for row in sorted(scenario.gtfs_legs, key=lambda row: row.from_sequence):
            if row.leg in self._legs:
                self.trains[row.trip_id, f"{row.service_date:%Y%m%d}", clock_seconds(row.start_time)].append(row)
        self._by_id: dict[str, list[Key]] = defaultdict(list)
        self._by_route: dict[tuple[str, int | None], list[Key]] = defaultdict(list)
        for key, (first, *_) in self.trains.items():
            self._by_id[key[0]].append(key)
            self._by_route[first.route_id, key[2]].append(key)
        self._stations = {(row.stop_id, row.place) for row in scenario.gtfs_stops}
        self.forecasts: dict[Key, Forecast] = {}
        self.skipped, self.passed, self.assumed = CaseCounter(), CaseCounter(), CaseCounter()
        self.calls = self.used = self.copies = 0

    def read(self, update: Any, now: int) -> None:
        """Reads one `TripUpdate` into `forecasts`. `now` is the POSIX time at which it was made, or 0 if that is
        unknown.
        """
        trip, now = update.trip, _in_seconds(now)
        if trip.schedule_relationship in (trip.ADDED, trip.DUPLICATED, trip.NEW):
            self.skipped.add(ADDED, update.trip_properties.trip_id or trip.trip_id)
            self.copies += trip.trip_id in self._by_id
            return
        if not (key := self._find(trip, now)):
            return
        forecast = Forecast(self.trains[key], now)
        if trip.schedule_relationship in (trip.CANCELED, trip.DELETED):
            forecast.cancelled = {row.leg for row in forecast.train}
        elif not self._follow(forecast, update):
            self.skipped.add("updates whose times are of another day", key[0])
            return
        if earlier := self.forecasts.get(key):
            self.skipped.add("updates of a train for which the feed has a later one", key[0])
        self.forecasts[key] = earlier if earlier and earlier.stamp > now else forecast

    def _find(self, trip: Any, now: int) -> Key | None:
        """Returns the one train that a `TripDescriptor` names, by its id or by route, direction and start time."""
        start, date = clock_seconds(trip.start_time), trip.start_date.replace("-", "")
        if trip.trip_id:
            known = self._by_id.get(trip.trip_id, [])
        else:
            known = self._by_route.get((trip.route_id, start), []) if trip.route_id else []
            if trip.HasField("direction_id"):
                known = [key for key in known if self.trains[key][0].direction_id in ("", str(trip.direction_id))]
        fitting = [key for key in known if (key[1] == date if date else self._is_current(self.trains[key], now))]
        if start is not None and len({key[2] for key in known}) > 1:
            gaps = {key: abs((key[2] or 0) - start) for key in fitting}
            fitting = [key for key, gap in gaps.items() if gap == min(_NEAR_START, *gaps.values())]
        name = trip.trip_id or f"route {trip.route_id} at {trip.start_time}"
        if not known:
            self.skipped.add("updates of trips that are not in the scenario", name)
        elif not fitting:
            self.skipped.add("updates of another day or start time", name)
        elif len({self.trains[key][0].leg for key in fitting}) > 1:
            self.skipped.add("updates that fit several trains, for want of a start date or time", name)
        else:
            if start is not None and start != fitting[0][2]:
                self.assumed.add("updates whose start_time is not that of the timetable, taken by trip_id", name)
            return fitting[0]
        return None

    def _is_current(self, train: Train, now: int) -> bool:
        """Returns whether an undated update made at the POSIX time `now` refers to this train, rather than to the same
        trip on another day.
        """
        departure, arrives = self._legs[train[0].leg].departure, self._legs[train[-1].leg].arrival.timestamp()
        midnight = dt.datetime.combine(departure.date(), dt.time(), departure.tzinfo).timestamp()
        opens = min(departure.timestamp() - 12 * _HOUR, max(midnight, arrives - _DAY + 6 * _HOUR))
        return not now or opens <= now <= max(arrives + 6 * _HOUR, min(midnight + _DAY, arrives + 12 * _HOUR))

    def _follow(self, forecast: Forecast, update: Any) -> bool:
        """Fills in the forecast of a train that runs. Returns False if the update's times must be of another day."""
        train, is_replaced = forecast.train, update.trip.schedule_relationship == update.trip.REPLACEMENT
        # Event 2i is the departure of leg i and 2i + 1 its arrival. None says that no data follows.
        events: dict[int, int | None] = {}
        served, skipped = set[int](), set[int]()
        self.calls += len(update.stop_time_update)
        for call in update.stop_time_update:
            if (stop := self._stop_meant(train, call, is_replaced)) is None:
                continue
            self.used += 1
            kind = call.schedule_relationship
            (skipped if kind == _SKIPPED else served).add(stop)
            if kind == _NO_DATA:
                events[max(2 * stop - 1, 0)] = None
            elif kind != _SKIPPED:
                events |= self._events(train, stop, call)
            if call.HasField("stop_time_properties"):
                doors = call.stop_time_properties
                forecast.no_boarding |= {row.leg for row in train[stop : stop + 1] if doors.pickup_type == doors.NONE}
                forecast.no_alighting |= {row.leg for row in train[:stop][-1:] if doors.drop_off_type == doors.NONE}
        stated = [seconds for seconds in events.values() if seconds is not None]
        if not update.trip.start_date and any(not -12 * _HOUR < seconds < 23 * _HOUR for seconds in stated):
            return False
        # A replacement lists its whole journey, so it passes every stop that it does not name.
        _skip(forecast, (set(range(len(train) + 1)) if is_replaced and served else skipped) - served)
        if update.HasField("delay") and (running := [row for row in train if row.leg not in forecast.cancelled]):
            late = (row for row in running if self._legs[row.leg].arrival.timestamp() + update.delay > forecast.stamp)
            ahead = 2 * train.index(next(late, running[-1]))
            if all(at > ahead for at, seconds in events.items() if seconds is not None):
                events[ahead] = update.delay
        _spread(forecast, events)
        return True

    def _events(self, train: Train, stop: int, call: Any) -> dict[int, int]:
        """Returns the seconds by which the train is late to arrive at a stop and to leave it, where they are stated."""
        found = {}
        # Of two calls in a row at one station, the second has no say on the arrival.
        is_second = (
            0 < stop < len(train) and train[stop - 1].to_sequence < call.stop_sequence == train[stop].from_sequence
        )
        if stop and not is_second:
            row = train[stop - 1]
            found[2 * stop - 1] = _seconds_late(call.arrival, self._legs[row.leg].arrival, row.arrival_second)
        if stop < len(train):
            row, event = train[stop], call.departure if call.HasField("departure") or stop else call.arrival
            found[2 * stop] = _seconds_late(event, self._legs[row.leg].departure, row.departure_second)
        return {at: seconds for at, seconds in found.items() if seconds is not None}

    def _stop_meant(self, train: Train, call: Any, is_replaced: bool) -> int | None:
        """Returns the index, from 0, of the train's stop that an update refers to, or None if that is unclear.

        Feeds often give a wrong `stop_sequence`, so `stop_id` wins where the two disagree.
        """
        name, by_number, by_id, by_station = call.stop_id, None, set[int](), set[int]()
        sequence, is_numbered = call.stop_sequence, call.HasField("stop_sequence") and not (is_replaced and name)
        for at, row in enumerate(train):
            if is_numbered and not name and sequence not in (row.from_sequence, row.to_sequence):
                continue
            leg = self._legs[row.leg]
            for stop, number, stop_id, place in (
                (at, row.from_sequence, row.from_stop, leg.origin),
                (at + 1, row.to_sequence, row.to_stop, leg.destination),
            ):
                is_there = name == stop_id or (name, place) in self._stations
                if is_numbered and number == sequence:
                    if is_there or not name or name == call.stop_time_properties.assigned_stop_id:
                        return stop
                    by_number = stop
                if is_there:
                    (by_id if name == stop_id else by_station).add(stop)
        stops, example = by_id or by_station, f"{name or call.stop_sequence} of {train[0].trip_id}"
        if len(stops) == 1:
            if is_numbered:
                self.assumed.add("updates whose stop_sequence and stop_id disagree, taken by stop_id", example)
            return stops.pop()
        if is_numbered and name and (stops or by_number is not None):
            self.passed.add("updates whose stop_sequence and stop_id disagree, and stop_id does not settle it", example)
        elif stops:
            self.passed.add("updates with no stop_sequence at a stop where their train calls twice", example)
        else:
            self.passed.add("updates at stops where their train does not call", name or str(call.stop_sequence))
        return None


def _skip(forecast: Forecast, skipped: set[int]) -> None:
    """Applies skipped stops to a forecast.

    Legs before the first served stop and after the last are cancelled. At a skipped stop in between, nobody may board
    or alight.
    """
    served = [stop for stop in range(len(forecast.train) + 1) if stop not in skipped] or [0]
    for at, row in enumerate(forecast.train if skipped else ()):
        if not served[0] <= at < served[-1]:
            forecast.cancelled.add(row.leg)
            continue
        if at in skipped:
            forecast.no_boarding.add(row.leg)
        if at + 1 in skipped:
            forecast.no_alighting.add(row.leg)


def _spread(forecast: Forecast, events: dict[int, int | None]) -> None:
    """Copies the stated delays to the train's legs. Each delay carries forward until the next arrival or departure with
    an update.
    """
    last, holding = max(events, default=-1), None
    for at in range(min(events, default=0), last + 1):
        leg = forecast.train[at // 2].leg
        if at in events:
            holding = None if (seconds := events[at]) is None else max(math.ceil(seconds / 60), 0)
        if holding is None or leg in forecast.cancelled:
            continue
        if at % 2 == 0:
            forecast.leaves[leg] = holding
            forecast.carried |= set() if at in events else {leg}
        elif at in events:
            forecast.lands[leg] = holding


def _seconds_late(event: Any, due: dt.datetime, second: int) -> int | None:
    if event.time:  # it outranks the delay
        return _in_seconds(event.time) - int(due.timestamp()) - second
    return event.delay if event.HasField("delay") else None


def _in_seconds(time: int) -> int:
    return time // 1000 if time > _MILLISECONDS else time
