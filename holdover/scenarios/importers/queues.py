"""Estimates an airport's arrival capacity from recorded flights: in an hour with a queue, it is the
number that landed.
"""

import statistics
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby

from holdover.scenarios.importers.observed import Observed
from holdover.scenarios.importers.whole_tails import ON_TIME
from holdover.scenarios.models import Capacity
from holdover.scenarios.rows import minute

_FEWEST = 4  # the least mean number of waiting flights that counts as a queue
_OUTLIER = 3  # a flight that waits more than this many times the median is not part of the queue
_WINDOW = 15  # minutes. An hour's rate is spread over its windows
_HOURS_AFTER = 6  # hours for which the usual rate still holds after the last landing


@dataclass(frozen=True)
class Queues:
    """The arrival capacities estimated for one airport, and the delays that queueing there explains."""

    capacities: list[Capacity]
    hours: int  # the number of hours with a queue
    explained: dict[str, int]  # by leg, the minutes of its delay that it spent in the queue


def queues_at(place: str, flights: Sequence[Observed], primary: Mapping[str, int]) -> Queues:
    """Estimates the hourly arrival capacities of the airport `place` from the delays of its arrivals.

    A flight is taken to have queued, just before landing, for the part of its departure delay that the table attributes
    to the air traffic system. If the table reports no causes, its `primary` delay is used instead. An hour has a queue
    if the waiting in it comes to 15 minutes for each landing, and to four flights on average.
    """
    arrivals = [flight for flight in flights if flight.leg.destination == place and not flight.cancelled]
    if not arrivals:
        return Queues([], 0, {})
    has_causes = any(flight.air_system_delay is not None for flight in flights)
    landed, waiting = Counter[int](), defaultdict[int, dict[str, int]](dict)  # by hour; and by leg, in minutes
    waits = {}
    for flight in arrivals:
        name, late = flight.leg.leg, flight.lateness if flight.arrival_delay is None else flight.arrival_delay
        waits[name] = min(flight.air_system_delay or 0, flight.lateness) if has_causes else primary[name]
        lands = minute(flight.leg.arrival) + late
        landed[lands // 60] += 1
        for hour in range((lands - waits[name]) // 60, lands // 60 + 1) if waits[name] else ():
            waiting[hour][name] = min(lands, hour * 60 + 60) - max(lands - waits[name], hour * 60)
    rates, explained = {}, Counter[str]()
    for hour, minutes in waiting.items():
        queueing = minutes if has_causes else _alike(minutes, waits, landed[hour])
        if sum(queueing.values()) >= max(_FEWEST * 60, ON_TIME * landed[hour]):
            rates[hour] = landed[hour]
            explained.update(queueing)
    due = Counter(minute(flight.leg.arrival) // 60 for flight in arrivals)
    usual = max(*due.values(), *landed.values())
    hours = range(min(*due, *landed), max(*due, *landed) + 1 + _HOURS_AFTER)
    zone = arrivals[0].leg.arrival.tzinfo

    def series(start: int, end: int, window: int, limit: int) -> Capacity:
        span = {"start": datetime.fromtimestamp(start * 60, zone), "end": datetime.fromtimestamp(end * 60, zone)}
        return Capacity(place=place, movement="arrivals", window=window, limit=limit, **span)

    return Queues([series(*row) for row in _windows(hours, rates, usual)], len(rates), explained)


def _alike(minutes: Mapping[str, int], waits: Mapping[str, int], landings: int) -> dict[str, int]:
    """Returns the waiting minutes of the flights that count as queueing in one hour, for a table that reports no
    causes.

    A queue delays most flights, and by similar amounts. A flight that is far later than the rest is assumed to have a
    problem of its own.
    """
    if sum(waits[name] >= ON_TIME for name in minutes) < landings:
        return {}
    most = _OUTLIER * statistics.median(waits[name] for name in minutes)
    return {name: part for name, part in minutes.items() if waits[name] <= most}


def _windows(hours: range, rates: Mapping[int, int], usual: int) -> Iterator[tuple[int, int, int, int]]:
    """Yields the start, end, window and limit of each row of capacities."""
    for is_queued, some in groupby(hours, rates.__contains__):
        run = list(some)
        if not is_queued:
            yield run[0] * 60, (run[-1] + 1) * 60, 60, usual
            continue
        for hour, opens in ((hour, opens) for hour in run for opens in range(0, 60, _WINDOW)):
            limit = rates[hour] * (opens + _WINDOW) // 60 - rates[hour] * opens // 60
            yield hour * 60 + opens, hour * 60 + opens + _WINDOW, _WINDOW, limit
