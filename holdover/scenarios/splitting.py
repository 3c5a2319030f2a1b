"""Splits a scenario into one slice for each party, with only the rows that the party may know. See docs/api.md.

A row is private to the operator or the place that it names, or to the operator of its leg, unless its table is listed
in this module.
"""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from holdover.io.errors import Fault, InputError
from holdover.scenarios.compiler import day_of, is_connection, services_of
from holdover.scenarios.folder import TABLES
from holdover.scenarios.models import Delay, Itinerary, Leg, Link, Scenario
from holdover.scenarios.slice_folder import HOST, Manifest, MissedDelay, Slice, blank_losses, names_in, roles_of
from holdover.scenarios.slices import Filing, slice_of
from holdover.scenarios.timetable import ATFM, Timetable

_PUBLIC = ("places", "sources", "curfews", "delay_multipliers", "passenger_costs")
# What operators file with ATFM, and with an airport that counts them on its runways or tracks. Costs are blanked.
_FILED = ("delays", "block_times", "slot_tolerances", "crossings", "taxi_times", "bays", "protected_connections")
# Public once there is a manager, as is the timetable of its line.
_NETWORK = ("sections", "platforms", "track_closures", "platform_closures", "speed_restrictions")
_PUBLIC_COLUMNS = {field.name for field in fields(Timetable)} & set(Leg.model_fields)
_ROW_NUMBERS = ("itinerary", "row")  # fields that point into a table, and so differ in a slice of it

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Sight:
    """What one slice may contain: the operators and places whose private rows it has, and the other legs that it can
    see.

    For the `watched` legs it has the status quo and, if `is_told` is set, everything that is filed about them.
    """

    operators: set[str]
    places: set[str]
    watched: set[str]
    is_told: bool
    is_host: bool = False
    is_manager: bool = False


class Splitter:
    """Cuts a scenario into the slices of its parties and of the host.

    An agent built from its slice should equal the one built from the whole scenario. A warning is logged where it does
    not.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._day = day = day_of(scenario)
        off = set(day.timetable.leg[day.ops.flights.called_off].tolist())  # also those that a closure leaves no route
        rows = [row.model_copy(update={"cancelled": row.leg in off}) for row in scenario.cancellations]
        self._scenario = scenario.replace(cancellations=rows)
        self._on_lines = {leg for legs in Filing.of(day).lines.values() for leg in day.timetable.leg[legs].tolist()}
        self._legs = {leg.leg: leg for leg in scenario.legs}
        self._services = services_of(scenario, self._day.timetable)
        self.seats = roles_of(self._day)

    def parties(self) -> list[str]:
        """Returns the roles that get an agent when all parties run in one process."""
        timetable, links = self._day.timetable, self._day.connections
        shared = (timetable.operator[links.feeder] != links.payer) | (timetable.operator[links.onward] != links.payer)
        places = {*self._day.windows.place.tolist(), *timetable.origin[links.onward[shared]].tolist()}
        places |= set(self._day.infrastructure.airports)
        return [seat for seat in self.seats if names_in([seat], "airport") <= places]

    def slice(self, seat: str) -> Slice:
        places, windows = names_in([seat], "airport"), self._day.windows
        calling = {leg.leg for leg in self._scenario.legs if leg.origin in places or leg.destination in places}
        counted = {each.leg for some in windows.presences[np.isin(windows.place, list(places))] for each in some}
        is_manager = bool(names_in([seat], "manager"))
        sight = _Sight(
            names_in([seat], "operator"),
            places,
            calling | counted | self._on_lines,
            bool(counted) or is_manager,
            False,
            is_manager,
        )
        return self._checked(Manifest(seat=seat), sight, [seat])

    def host(self, outside: Sequence[str]) -> Slice:
        inside, timetable = set(self.seats) - set(outside), self._day.timetable
        theirs = np.isin(timetable.operator, list(names_in(outside, "operator")))
        cancellable = timetable.leg[theirs & Filing.of(self._day).cancellable].tolist()
        sight = _Sight(names_in(inside, "operator"), names_in(inside, "airport"), set(self._legs), True, is_host=True)
        manifest = Manifest(seat=HOST, outside=list(outside), cancellable=cancellable)
        return self._checked(manifest, sight, [HOST, *(seat for seat in self.parties() if seat in inside)])

    def _checked(self, manifest: Manifest, sight: _Sight, seats: list[str]) -> Slice:
        advice = "`holdover join` and the service also take the whole scenario"
        try:
            scenario = self._cut(sight)
            part = Slice(scenario, manifest, self._missed_delays(scenario))
        except InputError as error:
            cause = f"the slice of {manifest.seat} does not hold together ({error.faults[0].cause}). {advice}"
            raise InputError(Fault("--seat", cause)) from None
        for seat in seats:
            party = ATFM if seat == HOST else seat
            if found := next(_differences(slice_of(part.day, party), slice_of(self._day, party), seat), None):
                logger.warning("in the slice of %s, %s differs, so the plan may too. %s", manifest.seat, found, advice)
                break
        return part

    def _cut(self, sight: _Sight) -> Scenario:
        whole = self._scenario
        own = {leg.leg for leg in whole.legs if leg.operator in sight.operators}
        # What a cancellation or a cabin's missed connection costs depends on everybody's next services.
        looks_around = bool(own and self._day.ops)
        itineraries = list(self._itineraries(sight.operators, own, looks_around))
        pairs = [(self._legs[a], self._legs[b]) for row in itineraries for a, b in pairwise(row.legs)]
        through = {leg.leg for pair in pairs if not is_connection(*pair) for leg in pair}
        railways = {row.operator for row in whole.sections} if self._on_lines else set()
        own_lines = {leg.leg for leg in whole.legs if leg.operator in railways}
        shown = (
            set(self._legs) if looks_around else own.union(sight.watched, own_lines, *(row.legs for row in itineraries))
        )
        legs = [
            leg if leg.leg in own else self._public(leg, leg.leg in through or leg.mode == "rail", sight)
            for leg in whole.legs
            if leg.leg in shown
        ]
        used = {place for leg in legs for place in (leg.origin, leg.destination)}
        standing = zip(self._day.timetable.names, self._day.status_quo.delay.tolist(), strict=True)
        tables: dict[str, Any] = {
            "legs": legs,
            "itineraries": itineraries,
            "status_quo": [
                Delay(leg=leg, delay=delay)
                for leg, delay in standing
                if leg in own or leg in sight.watched or leg in own_lines
            ],
            "links": [row for row in self._links(looks_around) if {row.station, row.airport} <= used],
        }
        rest = {name: list(self._rows(name, sight, used)) for name in TABLES if name not in tables}
        return Scenario(settings=whole.settings, **tables, **rest)

    def _public(self, leg: Leg, with_vehicle: bool, sight: _Sight) -> Leg:
        """Returns another operator's leg with only its public columns.

        The vehicle is shown only if `with_vehicle` is set, since passengers who stay on board would otherwise seem to
        change.
        """
        columns = _PUBLIC_COLUMNS.union(["vehicle"] * with_vehicle, ["max_hold"] * sight.is_told)
        is_filed = leg.leg in self._on_lines and (sight.is_host or sight.is_manager)  # a path has its stops
        return Leg(
            **{name: getattr(leg, name) for name in columns},
            min_turn=leg.min_turn if is_filed else 0 if with_vehicle else None,
        )

    def _rows(self, table: str, sight: _Sight, used: set[str]) -> Iterator[Any]:
        managers = self._day.infrastructure.managers
        for row in getattr(self._scenario, table) or ():
            place, legs = dict(row).get("place"), _legs_of(row)
            operator = getattr(row, "operator", None) or (self._legs[legs[0]].operator if legs else None)
            is_here = sight.is_host or not place or place in sight.places
            is_told = sight.is_told and is_here and sight.watched.issuperset(legs)
            if table in _NETWORK and self._on_lines and (table != "platforms" or row.owner in managers):
                is_own = True
            elif getattr(row, "cancelled", False) and row.leg in self._on_lines:
                is_own, is_told = operator in sight.operators, True
            elif table in _PUBLIC:
                is_own = place is None or place in used
            elif operator:
                is_own = operator in sight.operators and table != "protected_connections"
            else:
                is_own = place in sight.places if place else sight.is_host
            if is_own:
                yield row
            elif is_told and (table in _FILED or getattr(row, "cancelled", False)):
                yield row.model_copy(update={name: 0.0 for name in dict(row) if name.endswith("cost")})

    def _links(self, with_implied: bool) -> Iterator[Link]:
        """Yields the links between stations and airports. `with_implied` adds those that only bookings imply, since a
        slice lacks other operators' bookings.
        """
        timetable, links = self._day.timetable, self._day.connections
        changes = zip(
            timetable.destination[links.feeder].tolist(), timetable.origin[links.onward].tolist(), strict=True
        )
        implied = [Link(station=one, airport=other) for one, other in sorted(set(changes)) if one != other]
        yield from dict.fromkeys([*self._scenario.links, *implied * with_implied])

    def _itineraries(self, operators: set[str], own: set[str], in_full: bool) -> Iterator[Itinerary]:
        """Yields the itineraries that `operators` may know.

        They know a whole trip if it stays on their own legs or they pay for one of its connections, or with `in_full`
        if it uses any of their legs. Of any other trip that ends on one of their legs, they know only that leg and the
        number of passengers.
        """
        links = self._day.connections
        paid = set(links.itinerary[np.isin(links.payer, list(operators))].tolist())
        for number, row in enumerate(self._scenario.itineraries if operators else ()):
            in_house = own.issuperset(row.legs) and row.payer in (None, *operators)
            if number in paid or in_house or (in_full and own.intersection(row.legs)):
                yield row
            elif row.legs[-1] in own:
                yield Itinerary(legs=row.legs[-1:], passengers=row.passengers, generated=row.generated)

    def _missed_delays(self, part: Scenario) -> tuple[MissedDelay, ...]:
        index = self._day.timetable.index
        return tuple(
            MissedDelay(onward=onward, last=last, missed_delay=self._services.missed_delay(index[onward], index[last]))
            for onward, last in dict.fromkeys(key for _, key in blank_losses(part))
        )


def _legs_of(row: object) -> list[str]:
    named = (getattr(row, column, None) for column in ("leg", "feeder", "onward"))
    return [*filter(None, named), *getattr(row, "legs", ())]


def _differences(one: Any, other: Any, path: str) -> Iterator[str]:
    if is_dataclass(one) and type(one) is type(other):
        for name in (field.name for field in fields(one) if field.name not in _ROW_NUMBERS):
            yield from _differences(getattr(one, name), getattr(other, name), f"{path}.{name}")
    elif isinstance(one, Mapping) and isinstance(other, Mapping) and one.keys() == other.keys():
        for key in one:
            yield from _differences(one[key], other[key], path)
    elif isinstance(one, tuple) and isinstance(other, tuple) and len(one) == len(other):
        for pair in zip(one, other, strict=True):
            yield from _differences(*pair, path)
    elif not (np.array_equal(one, other) if isinstance(one, np.ndarray) else one == other):
        yield path
