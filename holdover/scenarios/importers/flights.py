"""Imports flight tables: US on-time performance data, the Eurocontrol R&D archive, and any table whose columns the user
names.
"""

import datetime as dt
import math
import os
import statistics
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from pydantic import Field, ValidationError

from holdover.io.atomic import staged
from holdover.io.collector import collector_paused
from holdover.io.errors import Faults, InputError
from holdover.io.options import checked
from holdover.io.spellings import Zone, fixed
from holdover.io.tables import causes, write_table
from holdover.scenarios.airports import Airport, Airports
from holdover.scenarios.checks import rotations
from holdover.scenarios.folder import Draft
from holdover.scenarios.geography import kilometres
from holdover.scenarios.importers import flight_times
from holdover.scenarios.importers.cancelled import Cancellations
from holdover.scenarios.importers.carriage import Carriage, carriage, leg_columns, places_and_links
from holdover.scenarios.importers.flight_table import CAUSES, FlightTable, Record, operator_of
from holdover.scenarios.importers.knock_on import primary_delays
from holdover.scenarios.importers.majors import FLOWN_FOR
from holdover.scenarios.importers.merging import Addition, ImportOptions, Names, one_word, split_rotations
from holdover.scenarios.importers.observed import Observed
from holdover.scenarios.importers.real_day import RealDay, RealDayOptions, hubs_among, real_day
from holdover.scenarios.importers.report import CaseCounter, Report
from holdover.scenarios.keywords import with_keywords
from holdover.scenarios.models import Leg, Place
from holdover.scenarios.recovery.tables import Cancellation
from holdover.scenarios.rows import DAY_MINUTES, MAX_MINUTES

SCATTER = "scatter.csv"
_NO_TAIL = {"UNKNOW", "UNKNOWN", "0", "000000"}
_NO_AIRPORT = {"ZZZZ", "AFIL"}  # a flight plan's words for "no code" and "filed in the air"
_TAXI_MINUTES, _KM_PER_MINUTE = 35, 13
_LACKING = {ours: f"flights with no {ours}" for ours in ("origin", "destination", "operator")}
_NO_SCHEDULE, _NO_ARRIVAL = "flights with no schedule", "flights with no arrival"
_CARRIAGE = "service_type", "aircraft_type", "icao_flight_type", "operator"
_BACKWARDS = "flights that land before they leave"
_DEPARTED = {"departure_delay", "actual_departure"}  # the columns that tell when a flight really left


class FlightOptions(RealDayOptions, ImportOptions):
    """The keyword options of `import_flights`."""

    date: dt.date | None = Field(None, description="the day to import. It is needed if the table holds several days.")
    columns: Mapping[str, str] = Field(
        default_factory=dict,
        description="a mapping from the importer's column names to headings that it does not recognise.",
    )
    airports: Mapping[str, str] = Field(
        default_factory=dict, description="a mapping from unknown airport codes to a known code or a time zone."
    )
    timezone: Zone | None = Field(
        None, description="the zone of times that have no UTC offset. Without it, they are local to each airport."
    )
    delays: bool = Field(True, description="whether the table's delays are imported as primary delays.")
    cancelled: tuple[str, ...] = Field(
        (), description="the status words that mean cancelled. If any are given, no other word does."
    )


@dataclass
class _Flight:
    """A row of the flight table with its airports resolved, its times in full and its delays in minutes."""

    record: Record
    origin: Place
    destination: Airport
    departure: dt.datetime
    arrival: dt.datetime | None
    lateness: int
    overrun: int | None  # minutes that it took longer than scheduled
    arrival_delay: int | None
    cancelled: bool
    kind: Carriage


@dataclass(frozen=True)
class Actuals:
    """What really happened on an imported day: each leg's departure delay and block-time overrun, in minutes."""

    date: dt.date
    lateness: dict[str, int]
    overrun: dict[str, int]
    queue_hours: dict[str, int] = field(default_factory=dict)  # by airport, where they were looked for

    @property
    def scatter(self) -> list[tuple[int, int]]:
        return sorted(Counter(self.overrun.values()).items())


@with_keywords(FlightOptions)
def import_flights(file: str | os.PathLike[str], into: str | os.PathLike[str], **options: Any) -> Report:
    """Adds one day of a flight table to a scenario folder, with its rotations and primary delays.

    Args:
        file: the flight table.
        into: the scenario folder, which is created if it does not exist.

    Returns:
        A report of what was read, skipped, assumed and written.
    """
    return imported(file, into, **options)[0]


@collector_paused()
def imported(file: str | os.PathLike[str], into: str | os.PathLike[str], **options: Any) -> tuple[Report, Actuals]:
    """Imports a day as `import_flights` does, and also returns the flights' actual delays, which backtests need."""
    chosen, draft = checked(FlightOptions, **options), Draft(into)
    reader = _Reader(Path(file), chosen)
    flights = reader.flights()
    if chosen.asks_for_real_day:
        flights, day = _as_flown(reader, flights, chosen, draft.scenario.settings.step)
    else:
        day = _with_split_tails(reader, flights, chosen)
    legs, date, delays = [each.leg for each in day.flights], flights[0].record.day, day.delays if chosen.delays else {}
    reader.assumed.add(
        "flights with no tail, each flown by an aircraft of its own",
        count=sum(not (each.tail or each.cancelled) for each in day.flights),
    )
    places, links = places_and_links([end for each in flights for end in (each.origin, each.destination.place)], legs)
    called_off = [each.leg.leg for each in day.flights if each.cancelled]
    for flight, leg in zip(flights, legs, strict=True):
        if flight.kind is not Carriage.FLIGHT:
            reader.assumed.add(flight.kind.value, leg.leg)
    report = Report(skipped=reader.skipped.lines(), assumed=[f"times without an offset are {reader.clocks}"])
    report.read.append(f"{reader.table.rows:,} rows of {Path(file).name}")
    report.read.append(
        f"{len(legs):,} flights on {date}: {len({leg.operator for leg in legs}):,} operators, "
        f"{len(rotations(legs)):,} rotations, {len(places):,} airports, "
        f"{len(delays):,} primary delays" + f", {len(called_off):,} cancelled" * chosen.keep_cancelled
    )
    report.assumed += [f"{day.notes['legs']}, or as scheduled if that is less (see --min-turn)"]
    report.assumed += [f"primary delays are {day.notes['delays']}"] * bool(delays) + reader.assumed.lines()
    report.assumed += [day.notes[table] for table in ("aircraft", "capacities") if table in day.notes]
    report.counts.append(reader.skipped.count("rows", reader.table.rows, len(legs)))
    addition = Addition(draft, Path(file).name, report)
    about = [f"flights of {date}", day.notes["legs"] if chosen.asks_for_real_day else "min_turn is assumed"]
    named = addition.add_legs(legs, "; ".join(about + [line for line in report.assumed if line.startswith(FLOWN_FOR)]))
    addition.set_delays({named[leg]: delay for leg, delay in delays.items()}, day.notes["delays"])
    _add_tables(addition, day, [named[leg] for leg in called_off])
    addition.add_places(places, "airports; positions from the table or the airportsdata library")
    addition.link(chosen, links)
    report, pairs = addition.finish(), [(named[leg.leg], flight) for leg, flight in zip(legs, flights, strict=True)]
    timed = [(name, each) for name, each in pairs if each.record.values.keys() & _DEPARTED and not each.cancelled]
    actuals = Actuals(
        date,
        {name: each.lateness for name, each in timed},
        {name: each.overrun for name, each in timed if each.overrun is not None},
        day.queue_hours,
    )
    if actuals.overrun:
        with staged(Path(into)) as folder:
            write_table(folder / SCATTER, ["minutes", "flights"], actuals.scatter)
        report.written.append(
            f"{Path(into, SCATTER)}: the block-time errors of {len(actuals.overrun):,} flights, for --scatter"
        )
    return report, actuals


def days_in(file: str | os.PathLike[str], **options: Any) -> set[dt.date]:
    """Returns the days of a flight table. The options are those of `import_flights`."""
    return _Reader(Path(file), checked(FlightOptions, **options)).table.days()


def _with_split_tails(reader: "_Reader", flights: list[_Flight], options: FlightOptions) -> RealDay:
    """Returns the imported day, with an aircraft's rotation split into separate vehicles wherever its flights do not
    connect.
    """
    legs, split = split_rotations(reader.legs(flights), [[position] for position in range(len(flights))])
    for tail in split:
        reader.assumed.add("rotations split at a gap or an overlap", tail)
    delays, how = _delays(flights, legs)
    notes = {"legs": f"an aircraft turns in {options.min_turn} min", "delays": how}
    return RealDay(list(map(_observed, flights, legs)), delays, notes=notes)


def _as_flown(
    reader: "_Reader", flights: list[_Flight], options: FlightOptions, step: int
) -> tuple[list[_Flight], RealDay]:
    """Returns the flights to and from the hubs, and the day that the rules of docs/real-days.md make of them."""
    hubs = reader.hubs(flights)
    # Those that are kept come first, so that they get the plain names.
    flights = sorted(flights, key=lambda flight: hubs.isdisjoint((flight.origin.place, flight.destination.place.place)))
    observed = list(map(_observed, flights, legs := reader.legs(flights)))
    if not any(flight.lateness or flight.record.values.keys() & _DEPARTED for flight in flights):
        reported = _delays(flights, legs)[0]  # with no actual departures, only the reported causes show the delays
        for each in observed:
            each.stated_delay = reported.get(each.leg.leg, each.stated_delay)
    day = real_day(observed, hubs, options, step, reader.assumed)
    reader.skipped.add("flights between other airports", count=len(flights) - len(day.flights))
    return flights[: len(day.flights)], day


def _observed(flight: _Flight, leg: Leg) -> Observed:
    """Combines a leg with its row of the table. A cancelled flight gets no vehicle, because its aircraft flew other
    flights instead.
    """
    values = flight.record.values
    return Observed(
        leg.model_copy(update={"vehicle": None}) if flight.cancelled else leg,
        leg.operator,
        leg.vehicle,
        values.get("marketing_carrier"),
        flight.cancelled,
        flight.lateness,
        flight.overrun,
        flight.arrival_delay,
        *(math.ceil(values[cause]) if cause in values else None for cause in ("primary_delay", "nas_delay")),
    )


def _add_tables(addition: Addition, day: RealDay, called_off: list[str]) -> None:
    """Adds a day's aircraft, cancellations and capacities to an import. Existing rows for the same aircraft or legs are
    kept.
    """
    old = addition.scenario
    new = {(leg.operator, leg.vehicle) for leg in old.legs} - {(row.operator, row.vehicle) for row in old.aircraft}
    addition.add(
        "aircraft", (row for row in day.aircraft if (row.operator, row.vehicle) in new), day.notes.get("aircraft", "")
    )
    listed = {row.leg for row in old.cancellations}
    rows = (Cancellation(leg=leg, cancelled=True) for leg in called_off if leg not in listed)
    addition.add("cancellations", rows, f"{len(called_off):,} flights that were really cancelled")
    addition.add("capacities", day.capacities, day.notes.get("capacities", ""))


class _Reader:
    """Turns one day's rows of a flight table into flights and legs, and counts what it skips and assumes."""

    def __init__(self, file: Path, options: FlightOptions) -> None:
        self._options, self._airports, self._faults = options, Airports(options.airports), Faults()
        self.table = FlightTable(file, options.columns, options, options.cancelled)
        self.skipped, self.assumed = CaseCounter(), CaseCounter()
        self._seen: dict[tuple[object, ...], set[object]] = {}
        zone = options.timezone or ("UTC" if self.table.is_eurocontrol else None)
        self._zone, self.clocks = ZoneInfo(zone) if zone else None, f"in {zone}" if zone else "local to each airport"

    def flights(self) -> list[_Flight]:
        records = self.table.day(self._options.date, self._faults)
        self.skipped.add("rows of other days", count=self.table.rows - len(records) - len(self.table.undated))
        for line in self.table.undated:
            self.skipped.add(_NO_SCHEDULE, f"line {line}")
        for heading in self.table.ignored:
            self.assumed.add("columns left out, as they do not hold what their headings suggest", heading)
        flights: list[_Flight] = []
        cancellations = Cancellations(self.table, records, self.assumed, self._fault)
        _identify_tails(records)
        for record in records:
            values = record.values
            if self.table.by_callsign:
                values["operator"] = operator_of(values.get("flight", ""))
            kind = carriage(*[values.get(ours) or "" for ours in _CARRIAGE])
            if (is_cancelled := cancellations.is_cancelled(record)) and not self._options.keep_cancelled:
                self.skipped.add("cancelled flights")
            elif kind is Carriage.ROAD:
                self.skipped.add(kind.value, f"line {record.line}")
            elif lacking := next((ours for ours in _LACKING if not values.get(ours)), None):
                self.skipped.add(_LACKING[lacking], f"line {record.line}")
            elif (flight := self._flight(record, is_cancelled, kind)) and not self._is_repeat(flight):
                flights.append(flight)
        self._faults.raise_any()
        self._estimate_arrivals(flights)
        flights = [flight for flight in flights if flight.arrival]
        self.skipped.require_fit(self.table.sheet.fault, [*_LACKING.values(), _NO_ARRIVAL, _BACKWARDS], len(flights))
        if not flights:
            reasons = "; ".join(self.skipped.lines())
            raise InputError(self.table.sheet.fault(f"no flight of {records[0].day} is left. Skipped: {reasons}"))
        return flights

    def hubs(self, flights: list[_Flight]) -> set[str]:
        places = {place for flight in flights for place in (flight.origin.place, flight.destination.place.place)}
        source = f"{self.table.sheet.name} on {flights[0].record.day}"
        return hubs_among(places, self._options.hubs, self._airports, source)

    def _is_repeat(self, flight: _Flight) -> bool:
        """Returns whether an earlier row has the same route and departure time, and the same flight
        number or aircraft.
        """
        values = flight.record.values
        movement = flight.origin.place, flight.destination.place.place, flight.departure, flight.cancelled
        marks: set[object] = {(values["operator"], values["flight"]) if "flight" in values else tuple(values.items())}
        if "tail" in values:
            marks.add(values["tail"])
        seen = self._seen.setdefault(movement, marks)
        if is_repeat := seen is not marks and not seen.isdisjoint(marks):
            self.skipped.add("rows that repeat another", f"line {flight.record.line}")
        seen |= marks
        return is_repeat

    def legs(self, flights: list[_Flight]) -> list[Leg]:
        names, legs = Names(), []
        for flight in flights:
            values, origin = flight.record.values, flight.origin.place
            operator, number, tail = values.get("operator", ""), values.get("flight", ""), values.get("tail", "")
            if not number:
                number = f"-{origin}-{flight.destination.place.place}-{flight.departure:%H%M}"
            row = {
                "leg": names.new(
                    one_word(number if number.startswith(operator) and not number.isdigit() else operator + number)
                ),
                "operator": operator or None,
                "vehicle": tail[:100] if tail and flight.kind is not Carriage.TRAIN else None,
                "departure": flight.departure.replace(second=0, microsecond=0),
                "arrival": flight.arrival
                and fixed(flight.arrival.astimezone(flight.destination.zone)).replace(second=0, microsecond=0),
                "min_turn": self._options.min_turn,
            } | leg_columns(flight.kind, origin, flight.destination.place.place, values.get("seats"))
            try:
                legs.append(Leg.model_validate({column: value for column, value in row.items() if value is not None}))
            except ValidationError as error:
                for column, cause in causes(error):
                    self._fault(flight.record, {"vehicle": "tail", "leg": "flight"}.get(column, column), cause)
        self._faults.raise_any()
        return legs

    def _fault(self, record: Record, column: str, cause: str) -> None:
        self._faults.add(self.table.sheet.fault(cause, record.line, self.table.heading(column)))

    def _flight(self, record: Record, is_cancelled: bool, kind: Carriage) -> _Flight | None:
        if not (origin := self._airport(record, "origin")) or not (destination := self._airport(record, "destination")):
            return None
        leaving = flight_times.departures(record, self._zone or origin.zone, self._zone or destination.zone)
        if not leaving:
            self.skipped.add(_NO_SCHEDULE, f"line {record.line}")
            return None
        if "departure" not in record.values:
            how = (
                "actual times less their delays"
                if "actual_departure" in record.values
                else "arrivals less their durations"
            )
            self.assumed.add(f"flights scheduled at their {how}")
        departure, arrival, overruled = flight_times.schedule(record, leaving, self._zone or destination.zone)
        if arrival and arrival < departure:
            self.skipped.add(_BACKWARDS, f"line {record.line}")
            return None
        if overruled:
            self.assumed.add("arrivals set by the duration, which their clock time contradicts", f"line {record.line}")
        left, landed = (
            flight_times.late_by(record, end, due, self._zone or airport.zone) if due else None
            for end, due, airport in (("departure", departure, origin), ("arrival", arrival, destination))
        )
        overrun = None if left is None or landed is None or abs(landed - left) > DAY_MINUTES else landed - left
        return _Flight(
            record,
            origin.place,
            destination,
            fixed(departure.astimezone(origin.zone)),
            arrival,
            max(left or 0, 0),
            None if is_cancelled else overrun,
            None if overrun is None else landed,
            is_cancelled,
            kind,
        )

    def _airport(self, record: Record, end: str) -> Airport | None:
        code = record.values[end]
        if airport := self._airports.get(code):
            return airport
        if code.isdigit():
            self.skipped.add("flights at a numeric airport id, which --airport ID=CODE would name", code)
        elif code.upper() in _NO_AIRPORT:
            self.skipped.add("flights from or to no named airport", code)
        elif self._zone or getattr(record.values.get("departure"), "tzinfo", None):  # the airport's zone is not needed
            position = {axis: record.values.get(f"{end}_{axis}") for axis in ("latitude", "longitude")}
            try:
                return Airport(Place(place=code, **position), self._zone or ZoneInfo("UTC"))
            except ValidationError as error:
                self._fault(record, end, causes(error)[0][1])
        else:
            self.skipped.add("flights at an unknown airport, which --airport CODE=ZONE would place", code)
        return None

    def _estimate_arrivals(self, flights: list[_Flight]) -> None:
        """Fills in missing arrival times, such as those of diverted flights, from the route's median duration or else
        its distance.
        """
        durations = defaultdict(list)
        for flight in flights:
            if flight.arrival:
                durations[flight.origin.place, flight.destination.place.place].append(flight.arrival - flight.departure)
        for flight in (flight for flight in flights if not flight.arrival):
            if usual := durations[flight.origin.place, flight.destination.place.place]:
                flight.arrival = flight.departure + statistics.median_low(usual)
            elif (distance := kilometres(flight.origin, flight.destination.place)) is not None:
                flight.arrival = flight.departure + dt.timedelta(minutes=_TAXI_MINUTES + distance // _KM_PER_MINUTE)
            else:
                self.skipped.add(_NO_ARRIVAL, f"line {flight.record.line}")
                continue
            kind = "flights with no usable arrival, given their route's usual duration or one by distance"
            self.assumed.add(kind, f"line {flight.record.line}")


def _identify_tails(records: list[Record]) -> None:
    """Gives each aircraft one name: its registration as first spelt, or else the address of its transponder."""
    names: dict[str, str] = {}
    for values in (record.values for record in records):
        if values.get("tail", "").upper() in _NO_TAIL:
            del values["tail"]
        if "tail" in values:
            values["tail"] = names.setdefault(values["tail"].upper().replace("-", ""), values["tail"])
    tracked = [each.values for each in records if each.values.get("transponder", "0").upper() not in _NO_TAIL]
    names = {values["transponder"].lower(): values["tail"] for values in reversed(tracked) if "tail" in values}
    for values in tracked:
        values.setdefault("tail", names.get(address := values["transponder"].lower(), address))


def _delays(flights: list[_Flight], legs: list[Leg]) -> tuple[dict[str, int], str]:
    """Returns the primary delays in minutes by leg, and a phrase that says how they were found."""
    for columns, how in (
        (("primary_delay",), "as the table states them"),
        (CAUSES, "the reported carrier, weather, air system and security delays, without late aircraft"),
    ):
        if any(column in flight.record.values for flight in flights for column in columns):
            minutes = [math.ceil(sum(flight.record.values.get(column, 0) for column in columns)) for flight in flights]
            return {leg.leg: min(late, MAX_MINUTES) for leg, late in zip(legs, minutes, strict=True) if late > 0}, how
    late = {leg.leg: flight.lateness for leg, flight in zip(legs, flights, strict=True)}
    how = "the departure delays that a late aircraft does not explain, as the table reports no causes"
    return {leg: delay for leg, delay in primary_delays(legs, late).items() if delay}, how
