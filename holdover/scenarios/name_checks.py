"""Warns of names in a scenario's tables that are probably mistakes, such as two spellings of one name or a
spreadsheet's row of totals.
"""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from holdover.io.errors import Fault
from holdover.scenarios.checks import Origins
from holdover.scenarios.models import Scenario

# The columns that name the same kind of thing. Any other column is compared only with those of its own heading.
_KINDS = dict.fromkeys(("manager", "payer", "other", "carrier"), "operator") | dict.fromkeys(
    ("origin", "destination", "station", "airport"), "place"
)
_COMPARED = {
    *_KINDS,
    "operator",
    "place",
    "vehicle",
    "fleet",
    "cabin",
    "leg",
    "crew",
    "resource",
    "stand",
    "sector",
    "runway",
}
_UNREAD = ("settings", "sources", "gtfs_legs", "gtfs_stops")
_TOTAL = re.compile(r"((grand|sub) ?)?(totals?|totale|totaal|sum|summe|somme|suma|gesamt(summe|ergebnis)?):?")


def name_doubts(scenario: Scenario, origins: Origins) -> Iterator[Fault]:
    """Yields a warning for the first case of each kind of suspicious name in a scenario."""
    tables = {name: rows for name, rows in dict(scenario).items() if rows and name not in _UNREAD}
    yield from _two_spellings(tables, origins)
    cabins, booked = Counter(row.cabin for row in scenario.passenger_costs), {row.cabin for row in scenario.itineraries}
    for table, rows in tables.items():
        column, name = next(iter(rows[-1]))
        is_lone = table == "passenger_costs" and len(rows) > 2 and cabins[name] == 1 < max(cabins.values())
        if isinstance(name, str) and name not in booked and (is_lone or _TOTAL.fullmatch(name.casefold())):
            cause = f"{name!r} is read as a {column}. If this row is a total, remove it"
            yield origins.fault(table, len(rows) - 1, column, cause)
    first: dict[str, int] = {}
    for at, row in enumerate(scenario.places):
        if scenario.places[earlier := first.setdefault(row.place, at)] != row:
            cause = f"{row.place!r} stands on line {origins.line('places', earlier)} too, with other values"
            yield origins.fault("places", at, "place", cause)
            break


def _two_spellings(tables: dict[str, Any], origins: Origins) -> Iterator[Fault]:
    spellings: dict[str, dict[str, str]] = {}
    told = set()
    for table, rows in tables.items():
        for column in (column for column in type(rows[0]).model_fields if column in _COMPARED):
            names, kind = [getattr(row, column) for row in rows], _KINDS.get(column, column)
            seen = spellings.setdefault(kind, {})
            for name in filter(None, dict.fromkeys(names)):
                if (other := seen.setdefault(name.casefold(), name)) != name and kind not in told:
                    told.add(kind)
                    cause = f"{name!r} and {other!r} differ only in case, and count as two names"
                    yield origins.fault(table, names.index(name), column, cause)
