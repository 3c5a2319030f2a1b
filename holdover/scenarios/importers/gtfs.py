"""GTFS timetables: each trip of a service day becomes a train, and each run between two calls a leg."""

import datetime as dt
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from pydantic import Field

from holdover.io.collector import collector_paused
from holdover.io.errors import Fault, InputError
from holdover.io.files import KEPT, find, opened_folder
from holdover.io.options import checked
from holdover.io.spellings import Zone, fixed
from holdover.scenarios.folder import Draft
from holdover.scenarios.geography import kilometres
from holdover.scenarios.importers.gtfs_feed import ENDINGS, Agency, Call, Feed, Frequency, Route, Stop, Trip
from holdover.scenarios.importers.merging import Addition, ImportOptions, Names, one_word, split_rotations
from holdover.scenarios.importers.report import Report, Tally, listed
from holdover.scenarios.models import GtfsLeg, Leg, Place
from holdover.scenarios.rows import Minutes, Name

RAIL_ROUTE_TYPES = frozenset({2, *range(100, 118)})
_SAME_STATION_KM = 2
_DAY_SECONDS = 86_400
_NO_STOP = "calls at a stop that is not in stops.txt"

Times = list[tuple[int, int]]  # the arrival and the departure at each call, in seconds into the service day


class GtfsOptions(ImportOptions):
    date: dt.date = Field(gt=dt.date(1900, 12, 31), lt=dt.date(2200, 1, 1))
    as_date: dt.date | None = Field(None, gt=dt.date(1900, 12, 31), lt=dt.date(2200, 1, 1))
    timezone: Zone | None = None
    route_types: frozenset[int] = RAIL_ROUTE_TYPES
    operator: Name | None = None
    min_dwell: Minutes = 2
    min_turn: Minutes = 10


@collector_paused()
def import_gtfs(feed: str | os.PathLike[str], into: str | os.PathLike[str], **options: Any) -> Report:
    """Adds the trains of one service day of a GTFS feed, a zip or a folder, to the scenario folder `into`.

    Options, as the command's flags: `date` (needed), `as_date`, `timezone`, `route_types`, `operator`, `min_dwell`,
    `min_turn`, `link_km`, `links`, `encoding`, `date_order`, `decimal`.
    """
    chosen, draft = checked(GtfsOptions, **options), Draft(into)
    with opened_folder(Path(feed), lambda folder: find(folder, "stop_times", ENDINGS), "GTFS feed") as folder:
        trains = _Trains(Feed(folder, chosen), chosen, draft.scenario.places)
    legs, split = split_rotations(trains.legs, trains.runs)
    name, operators = Path(feed).resolve().name, sorted({leg.operator for leg in legs})
    report = Report(skipped=trains.skipped.lines() + trains.cut.lines(), assumed=trains.assumed.lines())
    report.counts.append(trains.skipped.count("trips", trains.read, trains.kept))
    report.read.append(
        f"{len(trains.runs):,} trains and {len(legs):,} legs on {chosen.date} from {name}, "
        f"at {len(trains.stations.used):,} stations, in {trains.zone.key} time"
    )
    report.read.append(f"operators: {len(operators):,}{listed(operators)}")
    report.assumed.append(
        f"a train stops for {chosen.min_dwell} min and turns in {chosen.min_turn}, or as scheduled if that is less "
        "(see --min-dwell, --min-turn)"
    )
    if split:
        report.assumed.append(f"vehicles split at a gap or an overlap: {len(split):,}{listed(split)}")
    moved = f", laid on {chosen.as_date}" if chosen.as_date else ""
    addition = Addition(draft, name, report)
    named = addition.add_legs(legs, f"trains of {chosen.date}{moved}; min_turn is assumed")
    addition.add("gtfs_legs", (row.model_copy(update={"leg": named[row.leg]}) for row in trains.stretches))
    addition.add_places(trains.stations.used.values(), "stations")
    addition.link(chosen)
    return addition.finish()


class _Stations:
    """The place of each stop: its station, by name, since stop ids say nothing and may look like airport codes."""

    def __init__(self, stops: Sequence[Stop], held: Sequence[Place], zone: str) -> None:
        self._zone = zone
        self.stops = {stop.stop_id: stop for stop in stops}
        self.used: dict[str, Place] = {}  # by the id of the station
        self._named = {place.place: place for place in held}

    def station(self, stop_id: str) -> Stop:
        stop = self.stops[stop_id]
        for _ in range(2):  # a boarding area, its platform, its station
            stop = self.stops.get(stop.parent_station, stop)
        return stop

    def place(self, stop_id: str) -> Place:
        stop = self.station(stop_id)
        if stop.stop_id not in self.used:
            label = _tidy(stop.stop_name) or _tidy(stop.stop_id)
            name = f"{label} station" if re.fullmatch(r"[A-Z]{3,4}", label) else label
            place = Place(
                place=name,
                name=label,
                latitude=stop.stop_lat,
                longitude=stop.stop_lon,
                timezone=stop.stop_timezone or self._zone,
            )
            if (kilometres(place, self._named.get(name)) or 0) > _SAME_STATION_KM:
                place = place.model_copy(update={"place": f"{name} ({_tidy(stop.stop_id)[-25:]})"})
            self.used[stop.stop_id] = self._named.setdefault(place.place, place)
        return self.used[stop.stop_id]


class _Trains:
    """The legs of a service day. `runs` holds the positions of each train's, and `stretches` their GTFS names."""

    def __init__(self, feed: Feed, options: GtfsOptions, places: Sequence[Place]) -> None:
        self.legs: list[Leg] = []
        self.runs: list[range] = []
        self.stretches: list[GtfsLeg] = []
        self.skipped, self.assumed, self.cut = Tally(), Tally(), Tally()
        self.read = self.kept = 0  # trips
        self._options, self._names = options, Names()
        self._agencies = {agency.agency_id: agency for agency in feed.rows("agency", Agency)}
        self.zone = self._zone()
        # GTFS counts from twelve hours before noon, which is not midnight on the day of a clock change.
        noon = dt.datetime.combine(options.as_date or options.date, dt.time(12), self.zone)
        self._start = fixed(noon) - dt.timedelta(hours=12)
        self._routes = {route.route_id: route for route in feed.rows("routes", Route)}
        trips = self._trips(feed)
        self.stations = _Stations(feed.rows("stops", Stop), places, self.zone.key)
        calls, frequencies = feed.calls(trips), defaultdict(list)
        for frequency in feed.rows("frequencies", Frequency, ("trip_id", trips)):
            frequencies[frequency.trip_id].append(
                range(frequency.start_time, frequency.end_time, frequency.headway_secs)
            )
        repeats = sum(len(starts) * len(calls.get(trip, ())) for trip in frequencies for starts in frequencies[trip])
        if repeats > KEPT.rows:
            raise InputError(Fault("frequencies.txt", f"it makes {repeats:,} calls and the limit is {KEPT.rows:,}"))
        self._blocks = Counter(trip.block_id for trip in trips.values() if trip.block_id)
        for trip in trips.values():
            self._add_trip(trip, calls.get(trip.trip_id, {}), frequencies[trip.trip_id])
        self.cut.require_fit(partial(Fault, "stop_times.txt"), [_NO_STOP], len(self.legs))
        if not self.legs:
            reasons = "; ".join(self.skipped.lines()) or "nothing"
            raise InputError(Fault("trips.txt", f"no train runs on {options.date}. Skipped: {reasons}"))

    def _zone(self) -> ZoneInfo:
        stated = next((agency.agency_timezone for agency in self._agencies.values() if agency.agency_timezone), None)
        zone = self._options.timezone or stated
        if not zone:
            cause = "the feed does not state its time zone. Give it with --timezone, such as --timezone Europe/Paris"
            raise InputError(Fault("agency.txt", cause))
        if stated and stated != zone:
            self.assumed.add("time zones that --timezone overrules", stated)
        return ZoneInfo(zone)

    def _trips(self, feed: Feed) -> dict[str, Trip]:
        trips: dict[str, Trip] = {}
        table = feed.table("trips", Trip, ("service_id", feed.services(self._options.date)))
        self.read = len(table.rows) + table.passed
        self.skipped.add("trips of other days", count=table.passed)
        for trip in table.rows:
            if trip.trip_id in trips:
                self.skipped.add("trips that repeat another's id", trip.trip_id)
            elif not (route := self._routes.get(trip.route_id)):
                self.skipped.add("trips of a route that is not in routes.txt", trip.route_id)
            elif route.route_type not in self._options.route_types:
                self.skipped.add("trips of other route types (see --route-types)", f"type {route.route_type}")
            else:
                trips[trip.trip_id] = trip
        return trips

    def _add_trip(self, trip: Trip, by_line: dict[int, Call], frequencies: list[range]) -> None:
        calls, before = [], len(self.legs)
        for line, call in by_line.items():
            if call.stop_id in self.stations.stops:
                calls.append(call)
            else:
                self.cut.add(_NO_STOP, f"line {line}: {call.stop_id or 'none'} of {trip.trip_id}")
        if len({self.stations.station(call.stop_id).stop_id for call in calls}) < 2:
            self.skipped.add("trips that call at fewer than two stations", trip.trip_id)
            return
        calls, times = self._times(trip, calls)
        label = self._label(trip)
        for start in (start for starts in frequencies for start in starts if times):
            self.assumed.add("trains that leave exactly at the headways of frequencies.txt")
            shifted = [(arrival - times[0][1] + start, leaves - times[0][1] + start) for arrival, leaves in times]
            self._add_train(trip, f"{label}.{_clock(start)[:5].replace(':', '')}", "", calls, shifted)
        if not frequencies:
            self._add_train(trip, label, trip.block_id if self._blocks[trip.block_id] > 1 else "", calls, times)
        if len(self.legs) > before:
            self.kept += 1
        else:
            self.skipped.add("trips with no run from a stop to a later one", trip.trip_id)

    def _times(self, trip: Trip, calls: list[Call]) -> tuple[list[Call], Times]:
        """The calls from the first that has a time to the last, and their times, which may run backwards."""
        timed: dict[int, tuple[int, int]] = {}
        latest = 0
        for position, call in enumerate(calls):
            if stated := [time for time in (call.arrival_time, call.departure_time) if time is not None]:
                pair = []
                for time in (stated[0], stated[-1]):
                    if time < latest - _DAY_SECONDS // 2:
                        self.assumed.add("times that start again at 00:00, moved to the next day", trip.trip_id)
                        time += -((time - latest + _DAY_SECONDS // 2) // _DAY_SECONDS) * _DAY_SECONDS
                    pair.append(latest := time)
                timed[position] = pair[0], pair[1]
        kept = range(min(timed, default=0), max(timed, default=-1) + 1)
        if len(kept) < len(calls):
            self.cut.add("calls cut from the end of a trip, as they have no time", trip.trip_id, len(calls) - len(kept))
        for before, after in pairwise(list(timed)):
            if after > before + 1:
                self.assumed.add("calls with no time, placed by distance", trip.trip_id, after - before - 1)
                leaves, running = timed[before][1], timed[after][0] - timed[before][1]
                for position, share in enumerate(self._shares(calls[before : after + 1]), before + 1):
                    timed[position] = (leaves + round(running * share),) * 2
        return [calls[position] for position in kept], [timed[position] for position in kept]

    def _shares(self, calls: list[Call]) -> list[float]:
        """How far along the stretch each inner call lies: by the shape, as the crow flies, or evenly."""
        pairs = list(pairwise(calls))
        along = [(two.shape_dist_traveled or 0) - (one.shape_dist_traveled or 0) for one, two in pairs]
        direct = [kilometres(*(self.stations.place(call.stop_id) for call in pair)) or 0 for pair in pairs]
        has_shape = all(call.shape_dist_traveled is not None for call in calls)
        steps = next((steps for steps in (along * has_shape, direct) if min(steps, default=0) > 0), [1.0] * len(pairs))
        return [covered / sum(steps) for covered in accumulate(steps[:-1])]

    def _label(self, trip: Trip) -> str:
        route, number = self._routes[trip.route_id], trip.trip_headsign * trip.trip_headsign.isdigit()
        label = trip.trip_short_name or number or route.route_short_name or route.route_long_name or trip.trip_id
        return one_word(_tidy(f"T{label}" if label[0].isdigit() else label))

    def _operator(self, trip: Trip) -> str:
        agency_id = self._routes[trip.route_id].agency_id
        only = next(iter(self._agencies.values())) if len(self._agencies) == 1 else None
        agency = self._agencies.get(agency_id, only)
        if name := self._options.operator or (agency and agency.agency_name):
            return name
        self.assumed.add("trains whose agency has no name, called by its id (see --operator)")
        return _tidy(f"Railway {agency_id}")

    def _add_train(self, trip: Trip, label: str, block: str, calls: list[Call], times: Times) -> None:
        train, operator, first = self._names.new(label), self._operator(trip), len(self.legs)
        arrived = 0
        for number, (one, two) in enumerate(self._hops(calls), 1):
            origin, destination = (self.stations.place(calls[at].stop_id).place for at in (one, two))
            runs_backwards = times[two][0] < times[one][1]
            if runs_backwards:
                self.cut.add("legs cut, as their times run backwards", f"{origin} to {destination} of {train}")
            elif times[one][1] < arrived:
                self.cut.add("trains parted where they leave before they arrive", f"{train} at {origin}")
            if runs_backwards or times[one][1] < arrived:
                self.runs += [range(first, len(self.legs))] * (len(self.legs) > first)
                first = len(self.legs)
            arrived = times[two][0]
            if runs_backwards:
                continue
            leg = Leg(
                leg=f"{train}-{number}",
                operator=operator,
                mode="rail",
                vehicle=_tidy(f"block {block}") if block else train,
                origin=origin,
                destination=destination,
                departure=self._at(times[one][1], calls[one]),
                arrival=self._at(times[two][0], calls[two]),
                min_turn=self._options.min_dwell if number > 1 else self._options.min_turn,
                boarding=calls[one].pickup_type != 1,
                alighting=calls[two].drop_off_type != 1,
            )
            self.legs.append(leg)
            self.stretches.append(
                GtfsLeg(
                    leg=leg.leg,
                    trip_id=trip.trip_id,
                    service_date=self._options.as_date or self._options.date,
                    start_time=_clock(times[0][1]),
                    from_stop=calls[one].stop_id,
                    from_sequence=calls[one].stop_sequence,
                    to_stop=calls[two].stop_id,
                    to_sequence=calls[two].stop_sequence,
                    departure_second=times[one][1] % 60,
                    arrival_second=times[two][0] % 60,
                )
            )
        self.runs += [range(first, len(self.legs))] * (len(self.legs) > first)

    def _hops(self, calls: list[Call]) -> Iterator[tuple[int, int]]:
        """The positions of consecutive calls. A move between two platforms of one station is no leg."""
        places = [self.stations.place(call.stop_id).place for call in calls]
        return ((one, two) for one, two in pairwise(range(len(calls))) if places[one] != places[two])

    def _at(self, seconds: int, call: Call) -> dt.datetime:
        """The moment, with the offset of the station's own clocks."""
        local = self.stations.station(call.stop_id).stop_timezone
        return fixed((self._start + dt.timedelta(minutes=seconds // 60)).astimezone(ZoneInfo(local or self.zone.key)))


def _tidy(name: str) -> str:
    return "".join(filter(str.isprintable, " ".join(name.split())))[:80]


def _clock(seconds: int) -> str:
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
