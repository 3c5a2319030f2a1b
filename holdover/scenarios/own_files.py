"""Prepares the data for talks in which each party keeps its own files: what it sends to the host, and what the host
sends back.

A table that is not listed in this module never leaves its party's machine.
"""

import logging
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from typing import Any

from pydantic import Field

from holdover.io.errors import Fault, Faults, InputError, did_you_mean
from holdover.scenarios.checks import Origins
from holdover.scenarios.compiler import is_connection
from holdover.scenarios.folder import TABLES
from holdover.scenarios.importers.bookings import Matcher
from holdover.scenarios.models import Itinerary, Leg, Link, Scenario, Settings
from holdover.scenarios.rows import Row

HOST = "host"
_LINE = ("sections", "platforms", "track_closures", "platform_closures", "speed_restrictions")
_LIMITS = ("capacities", "envelopes", "tracks", "curfews", "airfields", "delay_multipliers", "bays")
_RUNWAYS = ("runways", "air_segments", "holdings", "separations", "runway_closures", "wakes")
_OF_LEGS = ("delays", "block_times", "cancellations", "slot_tolerances", "crossings", "taxi_times")
FILED = {
    "operator": (*_OF_LEGS, "protected_connections", "bays", "links", *_LINE),
    "airport": _LIMITS,
    "manager": _LINE,
    HOST: (*_LIMITS, *_LINE, *_RUNWAYS, "sectors", "crossings", "protected_connections", "links", "places"),
}
NEWS = ("delays", "capacities", "envelopes")
# What the host passes on beside the timetable.
_TOLD = {
    "operator": ("links", "places", "curfews", "delay_multipliers", "airfields"),
    "airport": ("airfields", "taxi_times", "bays"),
    "manager": _LINE,
}
_NOT_AN_OPERATORS = ("capacities", "envelopes", "tracks", "sectors", "status_quo", *_RUNWAYS)
_NO_TERMS = ("name", "timezone")
_PUBLIC = ("leg", "operator", "mode", "origin", "destination", "departure", "arrival", "boarding", "alighting")

logger = logging.getLogger(__name__)


class Filed(Row):
    """The data that a party sends to the host, or that the host passes on. It contains no costs, seats or bookings.

    Vehicles are shown only for trains. `through` gives the same label to consecutive legs on which another operator's
    passenger stays on board. `cancellable` lists the legs that their operator may choose to cancel.
    """

    rows: Scenario
    through: dict[str, str] = Field(default_factory=dict)
    cancellable: list[str] = Field(default_factory=list)


@dataclass(frozen=True)
class OwnRows:
    """The rows of a party's folder that belong to that party, with the file and line of each."""

    party: str
    scenario: Scenario
    origins: Origins

    @classmethod
    def of(cls, party: str, scenario: Scenario, origins: Origins) -> "OwnRows":
        """Selects a party's own rows from its folder, which may hold other parties' rows too. Raises `InputError` if an
        operator has no leg there.
        """
        role, _, name = party.partition(":")
        operators = {leg.leg: leg.operator for leg in scenario.legs}
        if role == "operator" and name not in operators.values():
            cause = (
                f"the token is that of {party}, and no leg here is its own.{did_you_mean(name, {*operators.values()})}"
            )
            raise InputError(origins.fault("legs", None, None, cause))
        found, usable = (
            cls(party, scenario, origins),
            {*FILED[role], "places", "sources", *_RUNWAYS * (role == "airport")},
        )
        for table in (table for table in TABLES if getattr(scenario, table)):
            if table in _NOT_AN_OPERATORS if role == "operator" else table not in usable:
                logger.warning(
                    "%s", origins.fault(table, None, None, f"{party} cannot file this table, so it is ignored")
                )
                found = found.keeping(table, [])
            elif role != HOST and table != "itineraries":
                found = found.keeping(table, [_is_own(row, role, name, operators) for row in getattr(scenario, table)])
        return found

    def keeping(self, table: str, kept: Sequence[bool]) -> "OwnRows":
        """Returns a copy in which `table` has only the rows whose entry in `kept` is true."""
        rows = [at for at, is_kept in enumerate(kept) if is_kept]
        scenario = self.scenario.model_copy(update={table: tuple(getattr(self.scenario, table)[at] for at in rows)})
        lines = self.origins.lines | {table: [self.origins.line(table, at) for at in rows]}
        return replace(self, scenario=scenario, origins=Origins(self.origins.files, lines))

    def with_news_of(self, later: "OwnRows") -> "OwnRows":
        """Returns a copy with the delays and capacities from a later reading of the folder. Any other change is ignored
        with a warning.
        """
        scenario = self.scenario.model_copy(update={table: getattr(later.scenario, table) for table in NEWS})
        for table in (
            table for table, rows in later.scenario if rows != getattr(scenario, table) and table != "sources"
        ):
            logger.warning("the change to the %s is not taken: only delays and capacities are news", table)
        return replace(self, scenario=scenario)

    def at_home(self) -> "OwnRows":
        """Returns the part of an operator's rows that forms a scenario by itself, with no reference to another party's
        legs or limits.
        """
        legs, name = {leg.leg for leg in self.scenario.legs}, self.party.partition(":")[2]
        kept = [legs.issuperset(row.legs) and row.payer in (None, name) for row in self.scenario.itineraries]
        return self.keeping("itineraries", kept)._unshared()

    def _unshared(self) -> "OwnRows":
        return self.keeping("protected_connections", []).keeping("crossings", [])

    def filed(self) -> Filed:
        """Returns the data that this party sends to the host."""
        own, role = self.scenario, self.party.partition(":")[0]
        fleet = {row.vehicle for row in own.aircraft}
        legs = [_public(leg, leg.mode == "rail" and leg.vehicle not in fleet, "max_hold") for leg in own.legs]
        tables: dict[str, Any] = {table: [_costless(row) for row in getattr(own, table)] for table in FILED[role]}
        flown = {leg.leg for leg in own.legs if leg.vehicle in fleet}
        tables["cancellations"] = [r for r in tables.get("cancellations", ()) if r.cancelled or r.leg not in flown]
        settings = own.settings.model_dump(exclude=set(_NO_TERMS), exclude_unset=role != "operator")
        return Filed(
            rows=Scenario(settings=Settings(**settings), legs=legs, **tables),
            through=self._through({leg.leg for leg in legs if leg.vehicle}),
            cancellable=[row.leg for row in own.cancellations if row.leg in flown],
        )

    def _through(self, shown: Collection[str]) -> dict[str, str]:
        legs = {leg.leg: leg for leg in self.scenario.legs}
        found = {leg.leg for leg in legs.values() if leg.mode == "rail" and leg.vehicle}
        for row in self.scenario.itineraries:
            if not set(row.legs) <= legs.keys() or f"operator:{row.payer}" not in ("operator:None", self.party):
                pairs = (pair for pair in pairwise(row.legs) if set(pair) <= legs.keys())
                found.update(leg for pair in pairs if not is_connection(*map(legs.__getitem__, pair)) for leg in pair)
        labels: dict[str | None, str] = {}
        return {leg: labels.setdefault(legs[leg].vehicle, leg) for leg in sorted(found.difference(shown))}

    def links(self) -> list[Link]:
        """Returns the pairs of different places between which this operator's passengers change. It needs the timetable
        of all operators.
        """
        legs = {leg.leg: leg for leg in self.scenario.legs}
        pairs = (map(legs.__getitem__, pair) for row in self.scenario.itineraries for pair in pairwise(row.legs))
        changes = {(one.destination, other.origin) for one, other in pairs if is_connection(one, other)}
        return [Link(station=one, airport=other) for one, other in sorted(changes) if one != other]

    def beside(self, told: Filed, absent: Collection[str]) -> "OwnRows":
        """Returns this party's rows combined with the public timetable that the host has sent.

        Raises `InputError` for a booking on a leg that is not in that timetable. But if an operator is `absent`, or the
        booking is marked `interline`, the leg may belong to an operator outside the talks. The booking then keeps its
        other legs, with a warning.
        """
        role, own, public = self.party.partition(":")[0], self._unshared().scenario, told.rows
        mine, names = {leg.leg: leg for leg in own.legs}, {leg.leg for leg in public.legs}
        labelled = {leg: {"vehicle": label, "min_turn": 0} for leg, label in told.through.items()}
        legs = [mine.get(leg.leg) or leg.model_copy(update=labelled.get(leg.leg)) for leg in public.legs]
        tables: dict[str, Any] = {
            table: _joined(table, getattr(own, table), getattr(public, table)) for table in _TOLD[role]
        }
        tables["wakes"] = [row for row in own.wakes if row.flight in names]
        bookings = list(self._bookings(Scenario(legs=legs, links=tables.get("links", ())), absent))
        settings = public.settings.model_copy(update={key: getattr(own.settings, key) for key in _NO_TERMS})
        scenario = own.replace(settings=settings, legs=legs, itineraries=[row for _, row in bookings], **tables)
        at = {name: row for row, name in enumerate(mine)}
        lines = {
            "legs": [self.origins.line("legs", at[leg.leg]) if leg.leg in at else 0 for leg in legs],
            "itineraries": [self.origins.line("itineraries", row) for row, _ in bookings],
        }
        kept = {table: each for table, each in self.origins.lines.items() if table not in tables}
        return OwnRows(self.party, scenario, Origins(self.origins.files, kept | lines))

    def _bookings(self, timetable: Scenario, absent: Collection[str]) -> Iterator[tuple[int, Itinerary]]:
        faults, cut, names = Faults(), list[Fault](), {leg.leg for leg in timetable.legs}
        matcher = cache(lambda: Matcher(timetable))
        for at, row in enumerate(self.scenario.itineraries):
            if row.interline and not names.issuperset(row.legs):
                row = row.model_copy(update={"legs": matcher().completed(row.legs) or row.legs})
            gaps = [place for place, leg in enumerate(row.legs) if leg not in names]
            if row.payer and f"operator:{row.payer}" in absent:
                row = row.model_copy(update={"payer": None})
            if gaps:
                cause = f"{self.party} has a booking on {row.legs[gaps[0]]!r}, which nobody has filed"
                hint = did_you_mean(row.legs[gaps[0]], names) if not (absent or faults.found) else ""
                fault = self.origins.fault("itineraries", at, "legs", f"{cause}.{hint}" if hint else cause)
                (cut.append if absent or row.interline else faults.add)(fault)
            for first, past in pairwise([-1, *gaps, len(row.legs)]):
                if past > first + 1:
                    yield at, row.model_copy(update={"legs": row.legs[first + 1 : past]}) if gaps else row
        faults.raise_any()
        if cut:
            logger.warning("%s. Its operator may not be in the talks, so %d bookings lose such legs", cut[0], len(cut))


def _is_own(row: Any, role: str, name: str, operators: Mapping[str, str]) -> bool:
    cells = dict(row)
    if role == "airport":
        return cells.get("place", name) == name or "latitude" in cells
    if role == "manager" or "manager" in cells:
        return getattr(row, "owner", name) == name
    leg = cells.get("leg") or cells.get("onward") or next(iter(cells.get("legs", ())), None)
    if "onward" in cells:
        return operators.get(leg or "") == name
    return (cells.get("operator") or operators.get(leg or "", name)) == name


def _public(leg: Leg, with_vehicle: bool, *more: str) -> Leg:
    return Leg(**{name: getattr(leg, name) for name in (*_PUBLIC, *more, *("vehicle", "min_turn") * with_vehicle)})


def _costless(row: Row) -> Row:
    return row.model_copy(update={name: 0.0 for name in dict(row) if name.endswith("cost")})


def _joined(table: str, own: Sequence[Any], others: Sequence[Any]) -> list[Any]:
    """Returns the rows of `own` and `others` without duplicates. In a table with one row for each place, the row in
    `own` wins.
    """
    places = {row.place for row in own} if table in ("places", "delay_multipliers", "airfields") else set()
    return list(dict.fromkeys([*own, *(row for row in others if not places or row.place not in places)]))


def differing_terms(party: str, given: Settings, agreed: Settings) -> list[str]:
    """Returns a sentence for each setting on which a party disagrees with the host.

    An operator is compared on all settings, and any other party only on those that it states.
    """

    def shown(value: object) -> str:
        return "none" if value is None else str(value)

    keys = Settings.model_fields if party.startswith("operator:") else sorted(given.model_fields_set)
    return [
        f"{key} is {shown(getattr(given, key))} for {party} and {shown(getattr(agreed, key))} for the host"
        for key in keys
        if key not in _NO_TERMS and getattr(given, key) != getattr(agreed, key)
    ]


def pooled(host: Scenario, filings: Sequence[Filed]) -> Filed:
    """Merges the host's own tables and all parties' filings into one. Rows about a leg that nobody has filed are left
    out.
    """
    legs = sorted((leg for each in filings for leg in each.rows.legs), key=lambda leg: leg.operator)
    names, operators = {leg.leg for leg in legs}, {leg.operator for leg in legs}
    tables: dict[str, Any] = {}
    for table in {table for some in FILED.values() for table in some}:
        rows = list(getattr(host, table))
        for each in filings:
            rows = _joined(table, rows, getattr(each.rows, table))
        tables[table] = [
            row
            for row in rows
            if names.issuperset(filter(None, map(dict(row).get, ("leg", "feeder", "onward", "flight"))))
            and (table != "bays" or row.operator in operators)
        ]
        if lost := len(rows) - len(tables[table]):
            logger.warning(
                "%s.csv: %d rows name a leg or an operator that nobody has filed, and are left out", table, lost
            )
    return Filed(
        rows=Scenario(settings=host.settings, legs=legs, **tables),
        through={leg: label for each in filings for leg, label in each.through.items()},
        cancellable=[leg for each in filings for leg in each.cancellable],
    )


def told_to(party: str, public: Filed) -> Filed:
    """Returns the data that the host sends to a party: the public timetable without delays, and the tables that its
    role needs.

    Only an infrastructure manager learns the trains' minimum stop times.
    """
    (role, _, name), rows = party.partition(":"), public.rows
    legs = [_public(leg, with_vehicle=True) for leg in rows.legs]
    if role != "manager":
        legs = [leg.model_copy(update={"min_turn": 0}) for leg in legs]
    tables: dict[str, Any] = {
        table: [row for row in getattr(rows, table) if role != "airport" or dict(row).get("place", name) == name]
        for table in _TOLD[role]
    }
    return Filed(rows=Scenario(settings=rows.settings, legs=legs, **tables), through=public.through)
