"""Turning a disruption that is known from the start into news."""

from collections.abc import Iterator, Sequence
from datetime import timedelta

from holdover.scenarios.models import Capacity, Scenario, Source


def with_notice(scenario: Scenario, delays: int | None, capacities: int | None) -> Scenario:
    """Primary delays become known so many minutes before their departures, and cuts so many before they start.

    Rows that already have a `known_at` keep it.
    """
    if delays is not None:
        known = {leg.leg: leg.departure - timedelta(minutes=delays) for leg in scenario.legs}
        revised = {row.leg for row in scenario.delays if row.known_at}
        rows = [
            row if row.leg in revised else row.model_copy(update={"known_at": known[row.leg]})
            for row in scenario.delays
        ]
        scenario = scenario.replace(delays=rows).noting(_source("delays", f"delays are known {delays} min ahead"))
    if capacities is not None:
        scenario = scenario.replace(capacities=tuple(_announced(scenario.capacities, timedelta(minutes=capacities))))
        scenario = scenario.noting(_source("capacities", f"cuts and closures are known {capacities} min ahead"))
    return scenario


def _source(table: str, note: str) -> Source:
    return Source(table=table, kind="generated", source="disrupt", note=note)


def is_cut(row: Capacity, alike: Sequence[Capacity]) -> bool:
    """Whether its place has a higher rate at another time.

    A long row beside a short one is a second rule, such as an hourly limit over a quarter-hourly one.
    """
    return any(
        other.limit / other.window > row.limit / row.window and (other.start < row.start or other.end > row.end)
        for other in alike
    )


def _announced(capacities: Sequence[Capacity], notice: timedelta) -> Iterator[Capacity]:
    """The best rate of a cut's place holds until the cut is known."""
    for row in capacities:
        alike = [other for other in capacities if (other.place, other.movement) == (row.place, row.movement)]
        usual = max(alike, key=lambda other: other.limit / other.window)
        cut = is_cut(row, alike)
        if row.known_at or not (cut or row.limit == 0):
            yield row
            continue
        if cut and not (usual.start <= row.start and row.end <= usual.end):
            yield usual.model_copy(update={"start": row.start, "end": row.end})
        yield row.model_copy(update={"known_at": row.start - notice})
