"""Imports bookings by matching their flight or train numbers and dates to the legs of a scenario."""

import datetime as dt
import os
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache
from itertools import chain, groupby, pairwise
from pathlib import Path
from typing import Any

from pydantic import Field

from holdover.io.collector import collector_paused
from holdover.io.errors import Fault, InputError
from holdover.io.options import checked
from holdover.io.sheets import key
from holdover.io.spellings import Reading
from holdover.scenarios.folder import Draft
from holdover.scenarios.generators.hauls import booked_cabin, with_hauls
from holdover.scenarios.importers.booking_table import BookingTable, Ride
from holdover.scenarios.importers.carriage import station_at
from holdover.scenarios.importers.merging import Addition
from holdover.scenarios.importers.report import CaseCounter, Report
from holdover.scenarios.keywords import with_keywords
from holdover.scenarios.local_time import Atlas
from holdover.scenarios.models import Itinerary, Leg, Scenario

Trip = tuple[Leg, ...]
_PART = re.compile(r"(.+?)(~\d+)?(-\d{1,3})?(~\d+)?")  # splits a leg's name into its service and its number
_LONGEST_WAIT = dt.timedelta(days=1)


class BookingOptions(Reading):
    """The keyword options of `import_bookings`."""

    columns: Mapping[str, str] = Field(
        default_factory=dict,
        description="a mapping from the importer's column names to headings that it does not recognise.",
    )


class _NoMatchError(Exception):
    """A booking does not fit the timetable. The two arguments are the cause and an example for the report."""


@with_keywords(BookingOptions)
@collector_paused()
def import_bookings(file: str | os.PathLike[str], into: str | os.PathLike[str], **options: Any) -> Report:
    """Adds the bookings in a table to a scenario folder, replacing any earlier bookings on the same legs.

    Args:
        file: the table of bookings.
        into: the scenario folder, which must already hold the timetable.

    Returns:
        A report of what was read, skipped, assumed and written.
    """
    chosen, draft, path = checked(BookingOptions, **options), Draft(into), Path(file)
    if not draft.scenario.legs:
        raise InputError(Fault(str(draft.path / "legs.csv"), "there are no legs. Import the timetable first"))
    table, matcher = BookingTable(path, chosen.columns, chosen), Matcher(draft.scenario)
    match, names = cache(matcher.trip_in_part), {leg.leg for leg in draft.scenario.legs}
    trips, skipped, read, kept, lost = Counter[tuple[tuple[str, ...], str]](), CaseCounter(), 0, 0, 0
    for booking in table.bookings(matcher.days):
        read += len(booking.lines)
        try:
            if not (booking.rides and booking.passengers):
                raise _NoMatchError("rows with no number or no passengers", "")
            if booking.is_ambiguous:
                raise _NoMatchError("rows of one booking that leave its number of passengers in doubt", "")
            trips[match(booking.rides), booking.cabin] += booking.passengers
            kept += len(booking.lines)
        except _NoMatchError as error:
            skipped.add(error.args[0], f"{error.args[1]} on line {booking.lines[0]}".strip(), len(booking.lines))
            lost += booking.passengers or 0
    if not trips:
        raise InputError(table.sheet.fault(f"no booking fits the timetable. Skipped: {'; '.join(skipped.lines())}"))
    report = Report(skipped=skipped.lines(), counts=[skipped.count("rows", read, kept)])
    report.read.append(f"{trips.total():,} passengers on {len(trips):,} itineraries; {lost:,} more did not match")
    report.assumed += ["a row is one passenger, as no column counts them"] * ("passengers" not in table.columns)

    def is_replaced(row: Itinerary) -> bool:
        return (row.legs, row.cabin or "") in trips or (row.legs, booked_cabin(row)) in trips

    held = [row for row in draft.scenario.itineraries if row.generated or not is_replaced(row)]
    if any(row.generated for row in held):
        report.assumed.append("generated passengers stay. Run `holdover demand` again to fit them around these")
    rows = [
        Itinerary(legs=legs, passengers=min(count, 10**6), cabin=cabin or None, interline=not names.issuperset(legs))
        for (legs, cabin), count in trips.items()
    ]
    if interline := [row for row in rows if row.interline]:
        example = next(leg for leg in interline[0].legs if leg not in names)
        report.assumed.append(
            f"{sum(row.passengers for row in interline):,} passengers also use another operator, as on {example}. "
            "`holdover join` finds those legs in the timetable of all, and other commands leave such trips out"
        )
    draft.interline = (*(row for row in draft.interline if not is_replaced(row)), *interline)
    rows = [row for row in rows if not row.interline]
    addition = Addition(draft, path.name, report)
    priced = with_hauls(draft.scenario.replace(itineraries=(*held, *rows)))
    addition.set("itineraries", priced.itineraries, "bookings, matched by number and date")
    addition.scenario = addition.scenario.replace(passenger_costs=priced.passenger_costs)
    return addition.finish()


def _plain(number: str) -> str:
    """Returns a flight or train number without case, spaces and leading zeros, so that "lh 0400" equals "LH400"."""
    return key(re.sub(r"(?<!\d)0+(?=\d)|(?<=\d)[.,]0+$", "", number))


class Matcher:
    """Finds the legs of a scenario by the numbers of flights and trains."""

    def __init__(self, scenario: Scenario) -> None:
        self._legs, self._operators = {leg.leg: leg for leg in scenario.legs}, {leg.operator for leg in scenario.legs}
        self._atlas, self._near = Atlas.of(scenario), {frozenset((row.station, row.airport)) for row in scenario.links}
        self.days, services = {*map(self._date, scenario.legs)}, defaultdict(list)
        self._runs: dict[str, list[Trip]] = defaultdict(list)
        for leg in sorted(scenario.legs, key=lambda leg: leg.departure):
            parts = _PART.fullmatch(leg.leg)
            assert parts
            services[leg.operator, parts[1], parts[2] if parts[3] else None].append(leg)
            if parts[1] != leg.leg:
                self._runs[f"={leg.leg}"].append((leg,))
        for row in (row for row in scenario.gtfs_legs if row.train and row.leg in self._legs):
            leg = self._legs[row.leg]
            if not leg.leg.startswith((f"{row.train}-", f"{row.train}~")):  # a second number of the same train
                services[leg.operator, row.train, row.trip_id].append(leg)
        for (operator, name, _), legs in services.items():
            bare = name.removeprefix(operator)
            digits = re.sub(r"^\D+", "", bare)
            for run in _joined(legs):
                for known in {*map(_plain, (name, bare, digits, operator + digits, operator + digits.zfill(4)))}:
                    self._runs[known].append(run)
                if re.fullmatch(r"T\d+", name):  # a train that its feed knows by number alone, as TGV 8702 may be
                    self._runs[f"#{_plain(digits)}"].append(run)

    def trip_in_part(self, rides: tuple[Ride, ...]) -> tuple[str, ...]:
        """Returns the names of the legs that a booking uses.

        In a folder that holds only one operator's legs, a ride with another operator cannot be matched yet, so its
        flight or train number stands in for the leg's name.
        """
        try:
            return self.trip(rides)
        except _NoMatchError:
            if len(self._operators) > 1:
                raise
            for by_digits in (True, False):  # a flight can have the digits of a train
                foreign = {ride for ride in rides if self._is_foreign(ride, by_digits)}
                with suppress(_NoMatchError):
                    if foreign and not foreign.issuperset(rides):
                        parts = (tuple(some) for _, some in groupby(rides, foreign.__contains__))
                        found = (map(_full_number, part) if part[0] in foreign else self.trip(part) for part in parts)
                        return tuple(chain(*found))
            raise

    def completed(self, names: Sequence[str]) -> tuple[str, ...] | None:
        """Resolves a trip in which some legs are named only by their flight or train number.

        Returns the names of the legs, or None unless the numbers fit the timetable in exactly one way.
        """
        try:
            choices: list[list[Trip]] = [
                [(self._legs[name],)] if name in self._legs else self._choices(Ride(name, None, "", "", ""))
                for name in names
            ]
        except _NoMatchError:
            return None
        for follows in (self._follows, _is_in_time):  # the station's link to its airport may be missing
            with suppress(_NoMatchError):
                return _only_trip(choices, follows, "")
        return None

    def _is_foreign(self, ride: Ride, by_digits: bool) -> bool:
        """Returns whether a ride is with another operator: its number is not in the timetable and has a different
        airline code.
        """
        code = re.sub(r"\d+$", "", key(_full_number(ride)))
        return not self._numbered(ride, by_digits) and bool(code) and code not in map(key, self._operators)

    def trip(self, rides: tuple[Ride, ...]) -> tuple[str, ...]:
        """Returns the names of the legs that the rides use. Raises `_NoMatchError` unless they connect in exactly one
        way.
        """
        choices = [self._choices(ride) for ride in rides]
        if all(ride.date and ride.origin for ride in rides):  # the rows of a booking may stand in any order
            choices.sort(key=lambda some: some[0][0].departure)
        return _only_trip(choices, self._follows, " ".join(ride.number for ride in rides))

    def _numbered(self, ride: Ride, by_digits: bool = True) -> list[Trip] | None:
        names = (
            f"={ride.number}",
            _plain(f"{ride.operator} {ride.number}"),
            _plain(ride.number),
            "#" + _plain(re.sub(r"^\D+", "", ride.number)),
        )
        runs = next(filter(None, map(self._runs.get, names if by_digits else names[:-1])), None)
        if runs and ride.operator and ride.number.isdigit() and names[1] not in self._runs:
            runs = [run for run in runs if run[0].mode == "rail"]  # it is another airline's number
        return runs

    def _choices(self, ride: Ride) -> list[Trip]:
        if not (runs := self._numbered(ride)):
            raise _NoMatchError("rows with a number that is not in the timetable", ride.number)
        parts = [
            run[first:past] for run in runs for first in range(len(run)) for past in range(first + 1, len(run) + 1)
        ]
        parts = [part for part in parts if self._is_at(part[0].origin, ride.origin)]
        if not (parts := [part for part in parts if self._is_at(part[-1].destination, ride.destination)]):
            raise _NoMatchError("rows with places that the flight or train does not serve", ride.number)
        if not (parts := [part for part in parts if ride.date in (None, self._date(part[0]))]):
            raise _NoMatchError("rows of other days", ride.number)
        if not (parts := [part for part in parts if part[0].boarding and part[-1].alighting]):
            raise _NoMatchError("rows that get on or off where that is forbidden", ride.number)
        return parts

    def _date(self, leg: Leg) -> dt.date:
        return leg.departure.astimezone(self._atlas.zone(leg.origin)).date()

    def _is_at(self, place: str, given: str) -> bool:
        row = self._atlas.places.get(place)
        return (
            not given
            or key(given) in (key(place), key(row.name or "") if row else "")
            or station_at(given.upper()) == place
        )

    def _follows(self, feeder: Leg, onward: Leg) -> bool:
        meets = feeder.destination == onward.origin or {feeder.destination, onward.origin} in self._near
        return meets and _is_in_time(feeder, onward)


def _is_in_time(feeder: Leg, onward: Leg) -> bool:
    return feeder.arrival <= onward.departure <= feeder.arrival + _LONGEST_WAIT


def _full_number(ride: Ride) -> str:
    return "".join(f"{ride.operator * ride.number.isdigit()}{ride.number}".split())


def _only_trip(choices: list[list[Trip]], follows: Callable[[Leg, Leg], bool], named: str) -> tuple[str, ...]:
    """Picks one candidate for each ride so that consecutive rides connect, and returns the names of their legs.

    Raises `_NoMatchError` if there is no such trip, or more than one.
    """
    trips: list[Trip] = choices[0]
    for some in choices[1:]:
        trips = [trip + part for trip in trips for part in some if follows(trip[-1], part[0])]
    if not (trips := [trip for trip in trips if len(set(trip)) == len(trip)]):
        raise _NoMatchError("rows whose flights or trains do not join up", named)
    # With no place given, a passenger rides from the very start or to the very end.
    longest = [trip for trip in trips if not any(set(trip) < set(other) for other in trips)]
    if len(set(longest)) > 1:
        raise _NoMatchError("rows that fit several legs, for want of an operator, a date or places", named)
    return tuple(leg.leg for leg in longest[0])


def _joined(legs: Sequence[Leg]) -> Iterator[Trip]:
    """Splits a list of legs wherever one does not leave from the place where the previous one arrived."""
    cuts = [at for at, (one, other) in enumerate(pairwise(legs), 1) if one.destination != other.origin]
    return (tuple(legs[first:past]) for first, past in pairwise([0, *cuts, len(legs)]))
