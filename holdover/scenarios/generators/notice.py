"""Sets when each delay and capacity cut becomes known, so that a rolling run learns of them during the day."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta

from holdover.scenarios.models import Capacity, Scenario, Source


def with_notice(scenario: Scenario, delays: int | None, capacities: int | None) -> Scenario:
    """Returns the scenario with primary delays known `delays` minutes before departure, and cuts known `capacities`
    minutes before they start.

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


def _is_cut(row: Capacity, alike: Sequence[Capacity]) -> bool:
    """Returns whether a capacity row is a cut, which means that its place allows a higher rate at some other time.

    Two rows that cover the same period, such as an hourly and a quarter-hourly limit, are two rules and not a cut.
    """
    return any(
        other.limit / other.window > row.limit / row.window and (other.start < row.start or other.end > row.end)
        for other in alike
    )


def _spells(rows: Iterable[Capacity]) -> list[list[Capacity]]:
    """Groups capacity rows that overlap in time or follow each other without a gap."""
    found: list[list[Capacity]] = []
    for row in sorted(rows, key=lambda row: row.start):
        if found and row.start <= max(each.end for each in found[-1]):
            found[-1].append(row)
        else:
            found.append([row])
    return found


def cuts_among(alike: Sequence[Capacity]) -> list[list[Capacity]]:
    """Finds the cuts and closures among the capacity rows of one place and movement, and returns the rows of each.

    A cut to a fractional rate is written as several short rows, some rounded down and some up. The rows that are
    rounded up belong to the cut too, even where they reach the usual rate.
    """
    lower = {row for row in alike if not row.limit or _is_cut(row, alike)}
    rounded_up = [
        row
        for row in alike
        if row not in lower
        and any(other.window == row.window and other.limit == row.limit - 1 for other in lower)
        and any(_covers(other, row.start, row.end) and not _covers(row, other.start, other.end) for other in alike)
    ]
    return [
        rows for rows in _spells([*(row for row in alike if row in lower), *rounded_up]) if lower.intersection(rows)
    ]


def _covers(row: Capacity, start: datetime, end: datetime) -> bool:
    return row.start <= start and end <= row.end


def _announced(capacities: Sequence[Capacity], notice: timedelta) -> list[Capacity]:
    """Returns the capacity rows with each cut becoming known `notice` before it starts.

    All rows of a cut become known together. Until then, the place's highest usual rate is expected to hold.
    """
    known: dict[Capacity, datetime] = {}
    meanwhile = []
    for alike in by_place_and_movement(capacities).values():
        cuts = cuts_among(alike)
        usual = [row for row in alike if not any(row in cut for cut in cuts)]
        for rows in _spells(row for cut in cuts for row in cut if not row.known_at):
            start, end = rows[0].start, max(row.end for row in rows)
            known |= dict.fromkeys(rows, start - notice)
            best = max(usual, key=lambda row: row.limit / row.window, default=None)
            if best and not _covers(best, start, end) and end - start >= timedelta(minutes=best.window):
                meanwhile.append(best.model_copy(update={"start": start, "end": end}))
    return [*(row.model_copy(update={"known_at": known.get(row, row.known_at)}) for row in capacities), *meanwhile]


def by_place_and_movement(capacities: Iterable[Capacity]) -> dict[tuple[str, str], list[Capacity]]:
    """Groups capacity rows by their place and their kind of movement."""
    alike: dict[tuple[str, str], list[Capacity]] = defaultdict(list)
    for row in capacities:
        alike[row.place, row.movement].append(row)
    return alike
