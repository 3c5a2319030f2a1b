"""The threshold rules of Jacquillat (2022, Propositions 1 to 3) for whether a departure waits for late passengers."""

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
    """A late vehicle that brings connecting passengers to a departure."""

    rate: float  # one over the minutes until it is expected
    passengers: float  # who change to the departure
    loss: float  # minutes that each of them loses by missing it


@dataclass(frozen=True)
class Departure:
    """A departure that could leave now, with its passengers on board and the feeders that it could wait for."""

    on_board: float
    feeders: Sequence[Feeder]


def goes_at_once(departure: Departure) -> bool:
    """Returns whether a departure should leave now, if there is no queue for the runway (Proposition 3).

    It should once a minute's wait costs those on board at least what it is expected to save those still to come.
    """
    return departure.on_board >= sum(each.rate * each.passengers * each.loss for each in departure.feeders)


def goes_alone(departure: Departure, service: float, discount: float = 0) -> bool:
    """Returns whether a single departure with one feeder should leave now (Proposition 1).

    `service` is the paper's μ, the departures a minute that the airport can handle, and `discount` is its discount
    rate.
    """
    return _surplus(departure, service, discount) >= 0


def first_of_two(pair: tuple[Departure, Departure], service: float, discount: float = 0) -> int | None:
    """Returns which of two departures with the same feeder should leave now, or None if both wait (Proposition 2)."""
    surpluses = [_surplus(departure, service, discount) for departure in pair]
    rate, speed = pair[0].feeders[0].rate, discount + service
    smaller = min(departure.on_board + departure.feeders[0].passengers for departure in pair)
    queueing = rate * service * smaller / (speed * (speed + rate))  # if both wait, one then waits for the other
    return surpluses.index(max(surpluses)) if max(surpluses) + queueing >= 0 else None


def _surplus(departure: Departure, service: float, discount: float) -> float:
    """Returns by how many passengers those on board exceed the threshold of Proposition 1."""
    (feeder,), speed = departure.feeders, discount + service
    return departure.on_board - feeder.rate * feeder.passengers * (feeder.loss * speed - 1) / (speed + feeder.rate)


def hold_by_thresholds(day: Day, travellers: Travellers) -> Ints:
    """Returns each leg's delay in minutes if the threshold rules decide all holds.

    Legs are taken in their order of departure in the status quo. Each waits for one feeder after another until the rule
    says that it should leave, or no slot is free.
    """
    gate = _Gate(day, travellers)
    for leg in np.argsort(day.timetable.departure + day.status_quo.delay, kind="stable").tolist():
        while (waits := gate.waits(leg)) and not gate.goes(leg):
            if not gate.holding.hold(leg, gate.holding.plan[leg] + min(waits.values())):
                break
    return np.array(gate.holding.plan, np.int64)


class _Gate:
    """The state of a day while the threshold rules are applied to it, leg by leg."""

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
        """Returns the minutes that the leg would wait for each late feeder that is within its hold limit."""
        plan, latest = self.holding.plan, self._day.latest[leg] // self._day.step * self._day.step
        waits: dict[int, int] = {}
        for feeder, slack, _, _ in self._into[leg]:
            if plan[leg] < plan[feeder] - slack <= latest:
                waits[feeder] = max(waits.get(feeder, 0), plan[feeder] - slack - plan[leg])
        return waits

    def goes(self, leg: int) -> bool:
        """Returns whether the leg should leave now, by the proposition that fits its case.

        Propositions 1 and 2 assume that the runway serves a departure sooner than the feeder comes, and in less time
        than a missed connection costs. Where that fails, or there are several feeders, Proposition 3 is used.
        """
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
        """Returns the departures a minute that the tightest limit at the leg's origin allows, or infinity if none."""
        timetable, windows = self._day.timetable, self._windows
        now = timetable.departure[leg] + self.holding.plan[leg]
        open_now = windows.take((windows.start <= now) & (now < windows.end) & (windows.place == timetable.origin[leg]))
        return float(
            (open_now.limit / open_now.departure_weight / (open_now.end - open_now.start)).min(initial=math.inf)
        )
