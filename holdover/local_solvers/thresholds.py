"""Hold or go: the thresholds of Jacquillat (2022), Propositions 1 to 3, and a day run by them."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from holdover.local_solvers.waiting import HeldPlan
from holdover.scenarios.arrays import Ints
from holdover.scenarios.day import Day
from holdover.scenarios.travellers import Travellers


@dataclass(frozen=True)
class Feeder:
    """A vehicle yet to arrive, as a departure sees it."""

    rate: float  # one over the minutes until it is expected
    passengers: float  # who change to the departure
    loss: float  # minutes that each of them loses by missing it


@dataclass(frozen=True)
class Departure:
    on_board: float
    feeders: Sequence[Feeder]


def goes_at_once(departure: Departure) -> bool:
    """Proposition 3: with no queue to leave, go once those on board lose more in a minute than waiting saves."""
    return departure.on_board >= sum(each.rate * each.passengers * each.loss for each in departure.feeders)


def goes_alone(departure: Departure, service: float, discount: float = 0) -> bool:
    """Proposition 1: one departure, one feeder, and `service` departures a minute (μ)."""
    return _surplus(departure, service, discount) >= 0


def first_of_two(pair: tuple[Departure, Departure], service: float, discount: float = 0) -> int | None:
    """Proposition 2: which of two departures that wait for the same feeder goes, if either does."""
    surpluses = [_surplus(departure, service, discount) for departure in pair]
    rate, speed = pair[0].feeders[0].rate, discount + service
    smaller = min(departure.on_board + departure.feeders[0].passengers for departure in pair)
    queueing = rate * service * smaller / (speed * (speed + rate))  # if both wait, one then waits for the other
    return surpluses.index(max(surpluses)) if max(surpluses) + queueing >= 0 else None


def _surplus(departure: Departure, service: float, discount: float) -> float:
    (feeder,), speed = departure.feeders, discount + service
    return departure.on_board - feeder.rate * feeder.passengers * (feeder.loss * speed - 1) / (speed + feeder.rate)


def hold_by_thresholds(day: Day, travellers: Travellers) -> Ints:
    """From the status quo, in order of departure, each leg waits for its next feeder until the threshold says go."""
    gate = _Gate(day, travellers)
    for leg in np.argsort(day.timetable.departure + day.status_quo.delay, kind="stable").tolist():
        while (waits := gate.waits(leg)) and not gate.goes(leg):
            if not gate.holding.hold(leg, gate.holding.plan[leg] + min(waits.values())):
                break
    return np.array(gate.holding.plan, np.int64)


class _Gate:
    def __init__(self, day: Day, travellers: Travellers) -> None:
        self.holding, self._day, self._booked = HeldPlan(day), day, travellers.booked.tolist()
        self._into: dict[int, list[tuple[int, int, int, float]]] = defaultdict(list)
        self._fed: dict[int, set[int]] = defaultdict(set)
        links = travellers.connections
        columns = links.onward, links.feeder, links.slack, links.passengers, links.stake
        for onward, feeder, slack, passengers, stake in zip(*(column.tolist() for column in columns), strict=True):
            self._into[onward].append((feeder, slack, passengers, stake))
            self._fed[feeder].add(onward)
        self._windows = day.windows.take(day.windows.departure_weight > 0)

    def waits(self, leg: int) -> dict[int, int]:
        """The minutes that the leg would have to wait for each late feeder that its hold limit lets it wait for."""
        plan, latest = self.holding.plan, self._day.latest[leg] // self._day.step * self._day.step
        waits: dict[int, int] = {}
        for feeder, slack, _, _ in self._into[leg]:
            if plan[leg] < plan[feeder] - slack <= latest:
                waits[feeder] = max(waits.get(feeder, 0), plan[feeder] - slack - plan[leg])
        return waits

    def goes(self, leg: int) -> bool:
        """By the proposition that fits. The first two suppose that leaving is quicker than waiting or missing."""
        waits, departure, service = self.waits(leg), self._departure(leg), self._service_rate(leg)
        if len(waits) > 1 or not max(departure.feeders[0].rate, 1 / departure.feeders[0].loss) < service < math.inf:
            return goes_at_once(departure)
        origin = self._day.timetable.origin
        rivals = [
            other
            for other in sorted(self._fed[next(iter(waits))] - {leg})
            if origin[other] == origin[leg] and self.waits(other).keys() == waits.keys()
        ]
        if len(rivals) > 1:
            return goes_at_once(departure)
        first = first_of_two((departure, self._departure(rivals[0])), service) if rivals else 1
        return first == 0 or (first == 1 and goes_alone(departure, service))

    def _departure(self, leg: int) -> Departure:
        plan, waits = self.holding.plan, self.waits(leg)
        late = [link for link in self._into[leg] if plan[link[0]] - link[1] > plan[leg]]
        feeders = []
        for feeder, wait in waits.items():
            passengers, stake = (sum(link[part] for link in late if link[0] == feeder) for part in (2, 3))
            feeders.append(Feeder(1 / wait, passengers, max(stake / passengers, 1e-9)))
        return Departure(self._booked[leg] - sum(link[2] for link in late), feeders)

    def _service_rate(self, leg: int) -> float:
        timetable, windows = self._day.timetable, self._windows
        now = timetable.departure[leg] + self.holding.plan[leg]
        open_now = windows.take((windows.start <= now) & (now < windows.end) & (windows.place == timetable.origin[leg]))
        return float(
            (open_now.limit / open_now.departure_weight / (open_now.end - open_now.start)).min(initial=math.inf)
        )
