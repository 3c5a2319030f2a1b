"""Checks the tables of restrictions (envelopes, station tracks, sectors, protected connections and slot tolerances)
against the rest of a scenario.
"""

from collections.abc import Iterator

from holdover.io.errors import Fault, did_you_mean
from holdover.scenarios.checks import MAX_WINDOWS, Origins, repeated_legs, unknown_leg
from holdover.scenarios.models import Scenario
from holdover.scenarios.rows import minute

_LEG_COLUMNS = {"crossings": ["leg"], "slot_tolerances": ["leg"], "protected_connections": ["feeder", "onward"]}


def restriction_faults(scenario: Scenario, origins: Origins) -> Iterator[Fault]:
    """Yields an error for each row of a restriction table that contradicts the scenario or exceeds a size limit."""
    legs = {leg.leg: leg for leg in scenario.legs}
    for table, columns in _LEG_COLUMNS.items():
        for number, row in enumerate(getattr(scenario, table)):
            for column in columns:
                if getattr(row, column) not in legs:
                    yield origins.fault(table, number, column, unknown_leg(getattr(row, column), legs))
    yield from repeated_legs([row.leg for row in scenario.slot_tolerances], "slot_tolerances", origins)
    for number, link in enumerate(scenario.protected_connections):
        feeder, onward = legs.get(link.feeder), legs.get(link.onward)
        if feeder and onward and minute(onward.departure) <= minute(feeder.arrival):
            cause = f"{link.onward} is not scheduled to leave after {link.feeder} has arrived"
            yield origins.fault("protected_connections", number, "onward", cause)
    for table in ("envelopes", "tracks", "sectors"):
        sizes = [len(row.openings()) for row in getattr(scenario, table)]
        if sum(sizes) > MAX_WINDOWS:
            cause = f"the table makes {sum(sizes):,} windows and the limit is {MAX_WINDOWS:,}. Is the date wrong?"
            yield origins.fault(table, sizes.index(max(sizes)), "end", cause)
    for number, side in enumerate(scenario.envelopes):
        if not side.arrival_weight and not side.departure_weight:
            yield origins.fault("envelopes", number, "arrival_weight", "both weights are 0, so the row limits nothing")


def restriction_doubts(scenario: Scenario, origins: Origins) -> Iterator[Fault]:
    """Yields a warning for the first row of each restriction table that applies to no leg, which usually means a
    misspelt name.
    """
    ends = [(leg.mode, place) for leg in scenario.legs for place in (leg.origin, leg.destination)]
    for table, column, known, cause in (
        ("envelopes", "place", {place for _, place in ends}, "no leg uses"),
        ("tracks", "place", {place for mode, place in ends if mode == "rail"}, "no train uses"),
        ("sectors", "sector", {row.sector for row in scenario.crossings}, "no leg in crossings.csv crosses"),
    ):
        for number, row in enumerate(getattr(scenario, table)):
            if (name := getattr(row, column)) not in known:
                yield origins.fault(table, number, column, f"{cause} {name!r}.{did_you_mean(name, known)}")
                break
