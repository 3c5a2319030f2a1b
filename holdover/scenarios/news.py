"""Works out which delays and capacities are known at a given time, where later rows revise earlier ones."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from holdover.scenarios.arrays import Ints, ints
from holdover.scenarios.models import Capacity, Delay, Scenario
from holdover.scenarios.restriction_rows import Envelope
from holdover.scenarios.rows import minute
from holdover.scenarios.timetable import Timetable, Windows


def known_from(row: Delay | Capacity | Envelope) -> float:
    """Returns when a row becomes known, in minutes since 1970, or minus infinity if it is known from the start."""
    return -math.inf if row.known_at is None else minute(row.known_at)


def news_times(scenario: Scenario) -> list[int]:
    """Returns the times at which a delay or a capacity becomes known, in order and in minutes since 1970."""
    rows: list[Delay | Capacity | Envelope] = [
        *scenario.delays,
        *scenario.capacities,
        *scenario.envelopes,
    ]
    return sorted({minute(row.known_at) for row in rows if row.known_at})


def delays_known(
    delays: Sequence[Delay], timetable: Timetable, now: float = math.inf, found_out: Collection[str] = ()
) -> Ints:
    """Returns each leg's primary delay in minutes, according to the latest row that is known at the time `now`.

    For the legs in `found_out`, all rows count as known.
    """
    known = np.zeros(len(timetable), np.int64)
    for row in sorted(delays, key=known_from):
        if known_from(row) <= now or row.leg in found_out:
            known[timetable.index[row.leg]] = row.delay
    return known


def windows_known(capacities: Sequence[Capacity | Envelope], now: float = math.inf) -> tuple[Windows, Ints]:
    """Returns the capacity windows that apply according to what is known at the time `now`, and the index of the row
    behind each.

    A row replaces the windows known before it that have its place and movement and lie between its start and end.
    """
    windows = Windows.of(capacities)
    rows = np.arange(len(capacities)).repeat(ints(len(row.openings()) for row in capacities))
    since = np.array([known_from(row) for row in capacities])[rows]
    holds = since <= now
    for row in capacities:
        if row.known_at and known_from(row) <= now:
            inside = (minute(row.start) <= windows.start) & (windows.end <= minute(row.end))
            same = (windows.place == row.place) & (windows.movement == row.movement)
            holds &= ~(same & inside & (since < known_from(row)))
    return windows.take(holds), rows[holds]
