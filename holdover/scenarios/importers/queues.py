"""An airport's arrival capacity, from the record: where flights queued, the rate that it achieved."""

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

_FEWEST = 4  # flights that have waited, from which an hour can have a queue
_SHARE = 1 / 3  # of an hour's arrivals that must have waited. Long flights are exempt from ground delay programmes
_WINDOW = 15  # minutes. An hour's rate is spread over its windows
_HOURS_AFTER = 6  # for which the usual rate still holds after the last landing


@dataclass(frozen=True)
class Queues:
    """What the record of one airport's arrivals shows."""

    capacities: list[Capacity]
    hours: int  # in which flights queued
    explained: dict[str, int]  # by leg, the minutes of its delay that it spent in the queue


def queues_at(place: str, flights: Sequence[Observed], primary: Mapping[str, int]) -> Queues:
    """Returns the capacities of `place` that its arrivals show, given their primary delays so far.

    A flight has waited for as long as its air system delay or, in a table with no causes, its primary delay. An hour
    has a queue if a third of the flights that landed in it had waited 15 minutes or more.
    """
    arrivals = [flight for flight in flights if flight.leg.destination == place and not flight.cancelled]
    has_causes = any(flight.air_system_delay is not None for flight in flights)
    waits = {
        each.leg.leg: min(each.air_system_delay or 0, each.lateness) if has_causes else primary.get(each.leg.leg, 0)
        for each in arrivals
    }
    landed: dict[int, list[str]] = defaultdict(list)
    for flight in arrivals:
        late = flight.lateness if flight.arrival_delay is None else flight.arrival_delay
        landed[(minute(flight.leg.arrival) + late) // 60].append(flight.leg.leg)
    if not landed:
        return Queues([], 0, {})
    rates, explained = {}, {}
    for hour, names in landed.items():
        long = [waits[name] for name in names if waits[name] >= ON_TIME]
        if len(long) >= max(_FEWEST, _SHARE * len(names)):
            rates[hour] = len(names)
            # With no causes, a flight that is far later than the rest had trouble of its own.
            most = float("inf") if has_causes else 2 * statistics.median(long)
            explained |= {name: waits[name] for name in names if waits[name] <= most}
    due = Counter(minute(flight.leg.arrival) // 60 for flight in arrivals)
    usual = max(*due.values(), *map(len, landed.values()))
    hours = range(min(*due, *landed), max(*due, *landed) + 1 + _HOURS_AFTER)
    zone = arrivals[0].leg.arrival.tzinfo

    def series(start: int, end: int, window: int, limit: int) -> Capacity:
        span = {"start": datetime.fromtimestamp(start * 60, zone), "end": datetime.fromtimestamp(end * 60, zone)}
        return Capacity(place=place, movement="arrivals", window=window, limit=limit, **span)

    return Queues([series(*row) for row in _windows(hours, rates, usual)], len(rates), explained)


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
