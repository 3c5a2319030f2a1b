"""Imports a GTFS timetable. Each trip of the service day becomes a train, and each run between two
stops becomes a leg.
"""

import datetime as dt
import os
from collections import Counter, defaultdict
from collections.abc import Sequence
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
from holdover.scenarios.importers.gtfs_feed import ENDINGS, Agency, Feed, Frequency, Route, Stop, StopTime, Trip
from holdover.scenarios.importers.gtfs_stations import Stations, tidy
from holdover.scenarios.importers.merging import Addition, ImportOptions, Names, one_word, split_rotations
from holdover.scenarios.importers.report import CaseCounter, Report, listed
from holdover.scenarios.keywords import with_keywords
from holdover.scenarios.models import GtfsLeg, Leg, Place
from holdover.scenarios.rows import Minutes, Name

RAIL_ROUTE_TYPES = frozenset({2, *range(100, 118)})
_DAY_SECONDS = 86_400
_NO_STOP = "calls at a stop that is not in stops.txt"

Times = list[tuple[int, int]]  # the arrival and the departure at each call, in seconds into the service day
Run = tuple[str, str, int, int]  # from one place to the next, with the minutes at which it leaves and arrives


class GtfsOptions(ImportOptions):
    """The keyword options of `import_gtfs`."""

    date: dt.date = Field(gt=dt.date(1900, 12, 31), lt=dt.date(2200, 1, 1), description="the service day to import.")
    as_date: dt.date | None = Field(
        None,
        gt=dt.date(1900, 12, 31),
        lt=dt.date(2200, 1, 1),
        description="another day to move the trains to, so that they meet flights of that date.",
    )
    timezone: Zone | None = Field(
        None, description="the time zone of the timetable. Without it, the feed's own is used."
    )
    route_types: frozenset[int] = Field(RAIL_ROUTE_TYPES, description="the GTFS route types to import as trains.")
    operator: Name | None = Field(
        None, description="one name for all the feed's agencies. Without it, each agency is an operator."
    )
    min_dwell: Minutes = Field(2, description="a train's shortest stop at a station, in minutes.")
    min_turn: Minutes = Field(10, description="the least time between two trips of one vehicle, in minutes.")


@with_keywords(GtfsOptions)
@collector_paused()
def import_gtfs(feed: str | os.PathLike[str], into: str | os.PathLike[str], **options: Any) -> Report:
    """Adds the trains of one service day of a GTFS feed to a scenario folder.

    Args:
        feed: the feed, as a zip or a folder.
        into: the scenario folder, which is created if it does not exist.

    Returns:
        A report of what was read, skipped, assumed and written.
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
    rows = (
        row if named[row.leg] == row.leg else row.model_copy(update={"leg": named[row.leg]}) for row in trains.stretches
    )
    held = {(row.leg, row.trip_id): row for row in draft.scenario.gtfs_legs}
    apart = {(row.trip_id, row.service_date) for row in held.values() if not row.route_id}
    for row in (row for row in rows if not (row.train and (row.trip_id, row.service_date) in apart)):
        if not held.setdefault((row.leg, row.trip_id), row).route_id:  # stored by an earlier release
            held[row.leg, row.trip_id] = row
    addition.set("gtfs_legs", tuple(held.values()))
    addition.add("gtfs_stops", trains.stations.platforms())
    addition.add_places(trains.stations.used.values(), "stations")
    addition.link(chosen)
    return addition.finish()


class _Train:
    """One run of a GTFS trip. `hops` maps each movement between two stations to the indices of its two stop times."""

    def __init__(
        self, trip: Trip, label: str, block: str, calls: list[StopTime], places: list[str], times: Times
    ) -> None:
        self.trip, self.label, self.block, self.calls, self.places, self.times = (
            trip,
            label,
            block,
            calls,
            places,
            times,
        )
        self.start_time = _clock(times[0][1])
        self.hops: dict[Run, tuple[int, int]] = {
            (places[one], places[two], times[one][1] // 60, times[two][0] // 60): (one, two)
            for one, two in pairwise(range(len(calls)))
            if places[one] != places[two]
        }


def _doors(train: _Train, one: int, two: int) -> tuple[bool, bool]:
    """Returns whether passengers may board at a train's call `one` and alight at its call `two`.

    Consecutive calls at the same station count as one stop.
    """
    calls, places, first, last = train.calls, train.places, one, two
    while calls[first].pickup_type == 1 and first and places[first - 1] == places[one]:
        first -= 1
    while calls[last].drop_off_type == 1 and places[last + 1 : last + 2] == [places[two]]:
        last += 1
    return calls[first].pickup_type != 1, calls[last].drop_off_type != 1


class _Trains:
    """Builds the legs of one service day of a GTFS feed.

    `runs` holds the indices in `legs` of each train's legs, and `stretches` the GTFS identifiers of each leg.
    """

    def __init__(self, feed: Feed, options: GtfsOptions, places: Sequence[Place]) -> None:
        self.legs: list[Leg] = []
        self.runs: list[range] = []
        self.stretches: list[GtfsLeg] = []
        self.skipped, self.assumed, self.cut = CaseCounter(), feed.repeats, CaseCounter()
        self.read = self.kept = 0  # trips
        self._options, self._names, self._trains = options, Names(), list[_Train]()
        self._moments: dict[tuple[int, str | None], dt.datetime] = {}
        self._agencies = feed.keyed("agency", Agency, "agency_id")
        self.zone = self._zone()
        # GTFS counts from twelve hours before noon, which is not midnight on the day of a clock change.
        noon = dt.datetime.combine(options.as_date or options.date, dt.time(12), self.zone)
        self._start = fixed(noon) - dt.timedelta(hours=12)
        self._routes = feed.keyed("routes", Route, "route_id")
        trips = self._trips(feed)
        self.stations = Stations(feed.keyed("stops", Stop, "stop_id"), places, self.zone.key)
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
        self._add_legs()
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

    def _add_trip(self, trip: Trip, by_line: dict[int, StopTime], frequencies: list[range]) -> None:
        calls = []
        for line, call in by_line.items():
            if call.stop_id in self.stations.stops:
                calls.append(call)
            else:
                self.cut.add(_NO_STOP, f"line {line}: {call.stop_id or 'none'} of {trip.trip_id}")
        if len({self.stations.station(call.stop_id).stop_id for call in calls}) < 2:
            self.skipped.add("trips that call at fewer than two stations", trip.trip_id)
            return
        calls, times = self._times(trip, calls)
        label, places = self._label(trip), [self.stations.place(call.stop_id).place for call in calls]
        starts = [start for starts in frequencies for start in starts]
        runs = (
            places[one] != places[two] and times[one][1] <= times[two][0] for one, two in pairwise(range(len(calls)))
        )
        if not any(runs) or (frequencies and not starts):
            self.skipped.add("trips with no run from a stop to a later one", trip.trip_id)
            return
        for start in starts:
            self.assumed.add("trains that leave exactly at the headways of frequencies.txt")
            shifted = [(arrival - times[0][1] + start, leaves - times[0][1] + start) for arrival, leaves in times]
            self._trains.append(
                _Train(trip, f"{label}.{_clock(start)[:5].replace(':', '')}", "", calls, places, shifted)
            )
        if not frequencies:
            block = trip.block_id if self._blocks[trip.block_id] > 1 else ""
            self._trains.append(_Train(trip, label, block, calls, places, times))

    def _times(self, trip: Trip, calls: list[StopTime]) -> tuple[list[StopTime], Times]:
        """Returns a trip's calls and their times, with missing times interpolated and untimed calls at either end
        dropped.

        Times that run backwards are left as they are.
        """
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

    def _shares(self, calls: list[StopTime]) -> list[float]:
        """Returns how far along a stretch each intermediate call lies, as a share from 0 to 1.

        Distances come from the feed's shape if it has one, or else from straight lines. Without either, calls are
        spaced evenly.
        """
        pairs = list(pairwise(calls))
        along = [(two.shape_dist_traveled or 0) - (one.shape_dist_traveled or 0) for one, two in pairs]
        direct = [kilometres(*(self.stations.place(call.stop_id) for call in pair)) or 0 for pair in pairs]
        has_shape = all(call.shape_dist_traveled is not None for call in calls)
        steps = next((steps for steps in (along * has_shape, direct) if min(steps, default=0) > 0), [1.0] * len(pairs))
        return [covered / sum(steps) for covered in accumulate(steps[:-1])]

    def _label(self, trip: Trip) -> str:
        route, number = self._routes[trip.route_id], trip.trip_headsign * trip.trip_headsign.isdigit()
        label = trip.trip_short_name or number or route.route_short_name or route.route_long_name or trip.trip_id
        return one_word(tidy(f"T{label}" if label[0].isdigit() else label))

    def _operator(self, trip: Trip) -> str:
        agency_id = self._routes[trip.route_id].agency_id
        only = next(iter(self._agencies.values())) if len(self._agencies) == 1 else None
        agency = self._agencies.get(agency_id, only)
        if name := self._options.operator or (agency and agency.agency_name):
            return name
        self.assumed.add("trains whose agency has no name, called by its id (see --operator)")
        return tidy(f"Railway {agency_id}")

    def _add_legs(self) -> None:
        """Creates the legs of all trains. A trip that duplicates all or part of another trip shares
        that trip's legs.
        """
        hosts, legs = self._hosts(), dict[tuple[int, Run], int]()
        for at, train in enumerate(self._trains):
            if hosts[at] == at:
                legs |= {(at, run): position for run, position in self._add_train(train).items()}
        for at, train in enumerate(self._trains):
            for run, (one, two) in train.hops.items():
                if (position := legs.get((hosts[at], run))) is not None:
                    self.stretches.append(self._stretch(train, self.legs[position].leg, one, two, hosts[at] != at))
                    if hosts[at] != at:
                        leg, (on, off) = self.legs[position], _doors(train, one, two)
                        update = {"boarding": leg.boarding or on, "alighting": leg.alighting or off}
                        self.legs[position] = leg.model_copy(update=update)
        own = {self._trains[at].trip.trip_id for at in hosts}
        repeats = {
            train.trip.trip_id: self._trains[at].trip.trip_id for train, at in zip(self._trains, hosts, strict=True)
        }
        for trip, host in repeats.items():
            if trip not in own:
                self.skipped.add(
                    "trips that repeat another's stations and times, and are one train with it", f"{trip} = {host}"
                )
        self.kept = len(own)

    def _hosts(self) -> list[int]:
        """Returns, for each train, the index of the train whose legs it uses.

        That is another train if one makes all the same runs at the same times, and otherwise the train itself.
        """
        trains, hosts, running = self._trains, list(range(len(self._trains))), dict[Run, list[int]]()
        for at in sorted(hosts, key=lambda at: (-len(trains[at].hops), not trains[at].block)):
            hops = trains[at].hops.keys()
            others = sorted({other for run in hops for other in running.get(run, ())})
            hosts[at] = next((other for other in others if hops <= trains[other].hops.keys()), at)
            if hosts[at] == at:
                for run in hops:
                    running.setdefault(run, []).append(at)
                if others:
                    kind = "trains that run coupled to another for a part of the way, where each keeps its own legs"
                    self.assumed.add(kind, f"{trains[at].label} with {trains[others[0]].label}")
        return hosts

    def _add_train(self, train: _Train) -> dict[Run, int]:
        """Adds one train's legs to `legs`, and returns the index of each."""
        name, operator, first = self._names.new(train.label), self._operator(train.trip), len(self.legs)
        calls, times, arrived, positions = train.calls, train.times, 0, {}
        for number, (run, (one, two)) in enumerate(train.hops.items(), 1):
            origin, destination = run[:2]
            runs_backwards = times[two][0] < times[one][1]
            if runs_backwards:
                self.cut.add("legs cut, as their times run backwards", f"{origin} to {destination} of {name}")
            elif times[one][1] < arrived:
                self.cut.add("trains parted where they leave before they arrive", f"{name} at {origin}")
            if runs_backwards or times[one][1] < arrived:
                self.runs += [range(first, len(self.legs))] * (len(self.legs) > first)
                first = len(self.legs)
            arrived = times[two][0]
            if runs_backwards:
                continue
            boarding, alighting = _doors(train, one, two)
            positions[run] = len(self.legs)
            leg = Leg(
                leg=f"{name}-{number}",
                operator=operator,
                mode="rail",
                vehicle=tidy(f"block {train.block}") if train.block else name,
                origin=origin,
                destination=destination,
                departure=self._at(times[one][1], calls[one]),
                arrival=self._at(times[two][0], calls[two]),
                min_turn=self._options.min_dwell if number > 1 else self._options.min_turn,
                boarding=boarding,
                alighting=alighting,
            )
            self.legs.append(leg)
        self.runs += [range(first, len(self.legs))] * (len(self.legs) > first)
        return positions

    def _stretch(self, train: _Train, leg: str, one: int, two: int, is_repeat: bool) -> GtfsLeg:
        calls, times = train.calls, train.times
        return GtfsLeg(
            leg=leg,
            trip_id=train.trip.trip_id,
            service_date=self._options.as_date or self._options.date,
            start_time=train.start_time,
            from_stop=calls[one].stop_id,
            from_sequence=calls[one].stop_sequence,
            to_stop=calls[two].stop_id,
            to_sequence=calls[two].stop_sequence,
            departure_second=times[one][1] % 60,
            arrival_second=times[two][0] % 60,
            route_id=train.trip.route_id,
            direction_id=train.trip.direction_id,
            train=train.label * is_repeat,
        )

    def _at(self, seconds: int, call: StopTime) -> dt.datetime:
        """Converts seconds into the service day to a full time, with the UTC offset of the station."""
        local = self.stations.station(call.stop_id).stop_timezone
        if (key := (seconds // 60, local)) not in self._moments:
            moment = self._start + dt.timedelta(minutes=seconds // 60)
            self._moments[key] = fixed(moment.astimezone(ZoneInfo(local or self.zone.key)))
        return self._moments[key]


def _clock(seconds: int) -> str:
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
