"""Imports an instance of the ROADEF 2009 challenge: one airline's flights, fleet, bookings, capacities
and disruptions.
"""

import datetime as dt
import os
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

from pydantic import Field

from holdover.io.collector import collector_paused
from holdover.io.errors import Fault, InputError
from holdover.io.files import find, opened_folder
from holdover.io.options import checked
from holdover.scenarios.airports import look_up
from holdover.scenarios.compiler import is_connection, services_of
from holdover.scenarios.folder import Draft
from holdover.scenarios.importers import roadef_instance as words
from holdover.scenarios.importers.merging import Addition, ImportOptions
from holdover.scenarios.importers.report import CaseCounter, Report
from holdover.scenarios.importers.roadef_fleet import Outage, add_fleet
from holdover.scenarios.keywords import with_keywords
from holdover.scenarios.models import Capacity, Itinerary, Leg, Link, Place, Scenario
from holdover.scenarios.rows import MAX_MINUTES, Name
from holdover.scenarios.timetable import Timetable

_MIN_CONNECTION = 30
_MAX_DAYS = 31
_DAY = dt.timedelta(days=1)
_SURFACE = "-surface"

Key = tuple[str, dt.datetime]  # a flight's number and its day
Band = tuple[dt.datetime, dt.datetime, int, int]  # from, to, departures and arrivals an hour


class RoadefOptions(ImportOptions):
    """The keyword options of `import_roadef`."""

    date: dt.date | None = Field(
        None, description="one day of the instance to import. Without it, all days are imported."
    )
    operator: Name = Field("Airline", description="the name to give the airline.")
    by_family: bool = Field(False, description="whether each aircraft family becomes an operator of its own.")


@with_keywords(RoadefOptions)
@collector_paused()
def import_roadef(instance: str | os.PathLike[str], into: str | os.PathLike[str], **options: Any) -> Report:
    """Adds an instance of the ROADEF 2009 airline disruption challenge to a scenario folder.

    Args:
        instance: the instance, as a zip or a folder.
        into: the scenario folder, which is created if it does not exist.

    Returns:
        A report of what was read, skipped, assumed and written.
    """
    chosen, draft, name = checked(RoadefOptions, **options), Draft(into), Path(instance).resolve().name
    with opened_folder(
        Path(instance), lambda folder: find(folder, "rotations", (".csv",)), "ROADEF instance"
    ) as folder:
        read = _Reader(words.Instance(folder, chosen), chosen)
    legs = list(read.legs.values())
    report = Report(skipped=read.skipped.lines(), assumed=read.assumed.lines())
    report.read.append(
        f"{len(legs):,} legs of {len({leg.vehicle for leg in legs}):,} vehicles from {name}, "
        f"{read.bookings.total():,} passengers, {len(read.delays):,} primary delays, {read.cuts:,} changes of capacity"
    )
    report.counts.append(read.skipped.count("rows of rotations.csv", read.rows, len(legs)))
    report.counts.append(read.unbooked.count("rows of itineraries.csv", len(read.booked), sum(read.booked)))
    report.skipped += [f"passengers booked on a flight that is left out: {read.left_out:,}"] * bool(read.left_out)
    report.skipped.append(
        "the end of the recovery period, cabins and fares, aircraft ranges, hourly costs and end positions, flying "
        "time left before maintenance, flight times for new routes, and the challenge's costs of delay, "
        "cancellation and downgrading"
    )
    report.assumed.append(f"times are GMT, and a connection needs {_MIN_CONNECTION} min")
    addition = Addition(draft, name, report)
    named = addition.add_legs(legs, "flights, rotations, seats and turns")
    places = list(dict.fromkeys(place for leg in legs for place in (leg.origin, leg.destination)))
    addition.add_places(map(_place, places), "airports; positions from the airportsdata library")
    shuttles = [Link(station=place, airport=place.removesuffix(_SURFACE)) for place in places if _SURFACE in place]
    addition.add("links", (link for link in shuttles if link.airport in places), "surface shuttles")
    addition.link(chosen)
    trips = Counter({tuple(named[leg] for leg in trip): count for trip, count in read.bookings.items()})
    held = {itinerary.legs for itinerary in addition.scenario.itineraries if not itinerary.generated}
    bookings = (row for row in _itineraries(addition.scenario, trips) if row.legs not in held)
    addition.add("itineraries", bookings, "bookings; missed_delay is from the timetable")
    addition.add(
        "capacities", (row for row in read.capacities if row.place in places), "hourly capacities and their cuts"
    )
    addition.set_delays({named[leg]: delay for leg, delay in read.delays.items()}, "late flights")
    if read.recovery_start and not addition.scenario.settings.recovery_start:
        addition.scenario = addition.scenario.replace(recovery_start=read.recovery_start)
        report.read.append(f"what leaves before {read.recovery_start:%Y-%m-%dT%H:%MZ} is history")
    tails = {named[leg.leg]: leg.vehicle or "" for leg in legs}
    add_fleet(addition, tails, read.fleet, read.outages, {named[leg] for leg in read.cancelled})
    return addition.finish()


class _Reader:
    """Converts the files of a ROADEF instance into legs, delays, outages, bookings and capacities."""

    def __init__(self, instance: words.Instance, options: RoadefOptions) -> None:
        self._options, self.skipped, self.assumed = options, CaseCounter(), CaseCounter()
        self._flights = instance.keyed("flights", words.flight)
        self.fleet = instance.keyed("aircraft", words.aircraft)
        self._all = dict(rows := instance.rows("rotations", self._leg))
        self.rows, self.unbooked = len(rows), CaseCounter()
        self.skipped.add("rows that repeat a flight of the same day", count=len(rows) - len(self._all))
        days = sorted({day for _, day in self._all})
        if len(days) > 1:
            self._all = {
                key: leg.model_copy(update={"leg": f"{leg.leg}.{key[1]:%m%d}"}) for key, leg in self._all.items()
            }
        late = instance.keyed("alt_flights", self._late)
        self.legs = {key: leg for key, leg in self._all.items() if self._is_kept(key)}
        if not self.legs:
            span = f". The instance runs from {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}" if days else ""
            raise InputError(Fault("rotations.csv", f"there are no flights to import{span}"))
        self.delays = {leg.leg: min(late[key], MAX_MINUTES) for key, leg in self.legs.items() if late.get(key, 0) > 0}
        self.cancelled = [leg.leg for key, leg in self.legs.items() if late.get(key, 0) < 0]
        self.outages = instance.rows("alt_aircraft", self._outage)
        self.bookings: Counter[tuple[str, ...]] = Counter()
        self.left_out = 0  # passengers
        self.booked = instance.rows("itineraries", self._book)
        periods = instance.rows("config", words.period, most=1)
        self.recovery_start, ends = periods[0][0] if periods else None, [end for _, end in periods]
        self._start = min(day for _, day in self.legs)
        self._end = max(ends, default=days[-1] + _DAY)
        if self._end - self._start > _MAX_DAYS * _DAY:
            raise InputError(Fault("config.csv", f"the instance spans more days than the limit of {_MAX_DAYS}", 1))
        changes = defaultdict(list)
        for airport, band in instance.rows("alt_airports", _change):
            changes[airport].append(band)
        self.cuts = sum(map(len, changes.values()))
        self.capacities = [
            row
            for rows in instance.rows("airports", lambda code, *rest: list(self._capacities(code, rest, changes[code])))
            for row in rows
        ]

    def _leg(self, number: str, day: str, name: str) -> tuple[Key, Leg]:
        flight, aircraft, midnight = self._flights[number], self.fleet[name], words.midnight(day)
        # A shuttle takes no runway slot, so it calls at a place of its own beside the airport.
        beside = _SURFACE if aircraft.seats is None else ""
        return (number, midnight), Leg(
            leg=f"F{number}",
            operator=aircraft.family if self._options.by_family else self._options.operator,
            mode="rail" if beside else "air",
            vehicle=name,
            origin=flight.origin + beside,
            destination=flight.destination + beside,
            departure=midnight + flight.departure,
            arrival=midnight + flight.arrival,
            seats=aircraft.seats,
            min_turn=aircraft.transit if flight.continues else aircraft.turn,
        )

    def _key(self, number: str, day: str) -> Key:
        if (key := (number, words.midnight(day))) not in self._all:
            raise ValueError(f"flight {number} of {day} is not in rotations.csv")
        return key

    def _late(self, number: str, day: str, delay: str) -> tuple[Key, int]:
        return self._key(number, day), words.whole(delay)

    def _is_kept(self, key: Key) -> bool:
        if self._options.date not in (None, key[1].date()):
            self.skipped.add("flights of other days")
        else:
            self.assumed.add("surface shuttles, which run as trains", count=self._all[key].mode == "rail")
            return True
        return False

    def _outage(self, name: str, day: str, time: str, last_day: str, last_time: str) -> Outage:
        if name not in self.fleet:
            raise KeyError(name)
        start, end = words.period(day, time, last_day, last_time)
        if end <= start:
            raise ValueError("the outage ends before it starts")
        return name, start, end

    def _book(self, _number: str, _kind: str, _fare: str, count: str, *hops: str) -> bool:
        keys = [self._key(number, day) for number, day, _cabin in words.groups(hops, 3)]
        if (passengers := words.whole(count)) < 0:
            raise ValueError(f"{count} passengers is a negative count")
        if all(key in self.legs for key in keys):
            self.bookings[tuple(self.legs[key].leg for key in keys)] += passengers
            return True
        self.unbooked.add("itineraries on a flight that is left out")
        self.left_out += passengers
        return False

    def _capacities(self, airport: str, usual: tuple[str, ...], changes: list[Band]) -> Iterator[Capacity]:
        """Yields an airport's capacity rows: its usual hourly limits on each day of the instance, overridden by the
        disruption's `changes`.
        """
        bands = [
            (day + words.clock(start), day + (words.clock(end) or _DAY), words.whole(leaving), words.whole(landing))
            for day in (self._start + number * _DAY for number in range((self._end - self._start).days + 1))
            for leaving, landing, start, end in words.groups(usual, 4)
        ]
        for change in changes:
            before = [(start, min(end, change[0]), out, back) for start, end, out, back in bands if start < change[0]]
            after = [(max(start, change[1]), end, out, back) for start, end, out, back in bands if end > change[1]]
            bands = [*before, change, *after]
        for start, end, leaving, landing in bands:
            if (minutes := (min(end, self._end) - start) // dt.timedelta(minutes=1)) > 0:
                span = {"start": start, "end": min(end, self._end), "window": min(60, minutes)}
                yield Capacity(place=airport, movement="departures", limit=leaving, **span)
                yield Capacity(place=airport, movement="arrivals", limit=landing, **span)


def _change(airport: str, day: str, time: str, last_day: str, last_time: str, out: str, back: str) -> tuple[str, Band]:
    return airport, (*words.period(day, time, last_day, last_time), words.whole(out), words.whole(back))


def _place(name: str) -> Place:
    airport = look_up(name.removesuffix(_SURFACE))
    return airport.place.model_copy(update={"place": name}) if airport else Place(place=name)


def _itineraries(scenario: Scenario, trips: Counter[tuple[str, ...]]) -> Iterator[Itinerary]:
    """Yields an itinerary for each booked trip. A row has only one `missed_delay`, so a trip with several connections
    gets their mean.
    """
    legs, timetable = scenario.legs, Timetable.of(scenario.legs)
    services = services_of(scenario, timetable)
    for names, passengers in trips.items():
        trip = [timetable.index[name] for name in names]
        changes = [onward for feeder, onward in pairwise(trip) if is_connection(legs[feeder], legs[onward])]
        if losses := [services.missed_delay(onward, trip[-1]) for onward in changes]:
            loss = round(sum(losses) / len(losses))
            yield Itinerary(legs=names, passengers=passengers, min_connection=_MIN_CONNECTION, missed_delay=loss)
        else:
            yield Itinerary(legs=names, passengers=passengers)
