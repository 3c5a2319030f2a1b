"""Builds rotations in which each tail number stays one aircraft, even though the scenario leaves out some of its
flights.
"""

import statistics
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise

from holdover.scenarios.importers.observed import Observed
from holdover.scenarios.importers.report import CaseCounter
from holdover.scenarios.rows import MAX_MINUTES, minute

ON_TIME = 15  # minutes of delay below which the on-time statistics count none
_FEWEST_TURNS = 10  # the fewest hurried turns from which an airline's turn time is estimated


def days_of_tails(flights: Iterable[Observed]) -> list[list[Observed]]:
    """Returns the flights of each aircraft, in order of actual departure."""
    found = defaultdict(list)
    for flight in flights:
        if flight.tail and not flight.cancelled:
            found[flight.leg.operator, flight.tail].append(flight)
    return [sorted(day, key=lambda flight: flight.left) for day in found.values()]


def measured_turns(days: Iterable[Sequence[Observed]]) -> dict[str, int]:
    """Estimates each carrier's minimum turn time in minutes, as its median ground time after late arrivals that forced
    a hurried turn.
    """
    taken = defaultdict(list)
    for one, other in (pair for day in days for pair in pairwise(day)):
        if one.arrival_delay is not None and one.leg.destination == other.leg.origin:
            left_to_turn = _ground(one, other) - one.arrival_delay
            if one.arrival_delay >= ON_TIME and left_to_turn < 2 * ON_TIME and left_to_turn + other.lateness > 0:
                taken[other.carrier].append(left_to_turn + other.lateness)
    return {name: statistics.median_low(times) for name, times in taken.items() if len(times) >= _FEWEST_TURNS}


def join_up(day: Sequence[Observed], is_kept: Callable[[Observed], bool], assumed: CaseCounter) -> dict[str, int]:
    """Joins the flights of one aircraft that the scenario keeps into a rotation, and returns their primary delays in
    minutes.

    Where flights in between are left out, the aircraft is marked as away. A delay is primary unless the previous leg of
    the rotation explains all but 15 minutes of it.
    """
    delays, last = {}, None
    for at, flight in enumerate(day):
        if not is_kept(flight):
            continue
        if last is not None and _ground(day[last], flight) < 0:
            flight.change(vehicle=None)
            kind = "flights due out before their tail's last flight is due in, each flown by an aircraft of its own"
            assumed.add(kind, flight.leg.leg)
            continue
        if last is None:
            flight.change(away_before=at > 0)
        else:
            delays[flight.leg.leg] = flight.lateness * (not _follows(day[last : at + 1]))
        last = at
    if last is not None and last < len(day) - 1:
        day[last].change(away_after=True)
    return delays


def _follows(stretch: Sequence[Observed]) -> bool:
    """Links the first and last flight of `stretch` in a rotation, and returns whether the first one's delay explains
    the last one's.

    The flights between them are not in the scenario, so they become an absence of the aircraft.
    """
    before, flight = stretch[0], stretch[-1]
    ground, late = _ground(before, flight), before.lateness
    slack = sum(max(_ground(one, other) - (other.leg.min_turn or 0), 0) for one, other in pairwise(stretch))
    if len(stretch) > 2 or before.leg.destination != flight.leg.origin:
        # The absence takes as long as its flights and turns, or as it really took if that is less.
        slack = min(max(slack, before.lateness - flight.lateness), ground)
        before.change(away_after=True)
        flight.change(away_before=True, min_turn=min(ground - slack, MAX_MINUTES))
    return late > slack and flight.lateness < late - slack + ON_TIME


def _ground(one: Observed, other: Observed) -> int:
    return minute(other.leg.departure) - minute(one.leg.arrival)
