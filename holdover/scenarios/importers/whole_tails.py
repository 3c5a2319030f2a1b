"""Rotations in which each tail stays one aircraft, although some of its flights are left out."""

import statistics
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise

from holdover.scenarios.importers.observed import Observed
from holdover.scenarios.importers.report import CaseCounter
from holdover.scenarios.rows import MAX_MINUTES, minute

ON_TIME = 15  # minutes of delay below which the on-time statistics count none
_FEWEST_TURNS = 10  # from which an airline's turn time is measured


def days_of_tails(flights: Iterable[Observed]) -> list[list[Observed]]:
    """Returns the flights that each tail flew, in the order in which they really left."""
    found = defaultdict(list)
    for flight in flights:
        if flight.tail and not flight.cancelled:
            found[flight.leg.operator, flight.tail].append(flight)
    return [sorted(day, key=lambda flight: flight.left) for day in found.values()]


def measured_turns(days: Iterable[Sequence[Observed]]) -> dict[str, int]:
    """Returns each carrier's median time on the ground after landing so late that the aircraft had to hurry."""
    taken = defaultdict(list)
    for one, other in (pair for day in days for pair in pairwise(day)):
        if one.arrival_delay is not None and one.leg.destination == other.leg.origin:
            left_to_turn = _ground(one, other) - one.arrival_delay
            if one.arrival_delay >= ON_TIME and left_to_turn < 2 * ON_TIME and left_to_turn + other.lateness > 0:
                taken[other.carrier].append(left_to_turn + other.lateness)
    return {name: statistics.median_low(times) for name, times in taken.items() if len(times) >= _FEWEST_TURNS}


def join_up(day: Sequence[Observed], is_kept: Callable[[Observed], bool], assumed: CaseCounter) -> dict[str, int]:
    """Makes one rotation of a tail's kept flights, marks its absences, and returns the primary delays of its legs.

    A delay is primary unless the leg before it in the rotation explains all but a few minutes of it.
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
    """Puts the last flight after the first in a rotation, and returns whether the first made it as late as it was."""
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
