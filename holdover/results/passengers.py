"""What passengers really get, once those who miss a connection or lose a leg compete for the free seats.

The procedure is that of Scozzaro, Buire, Delahaye and Marzuoli, "Optimizing air-rail travel connections" (2023).
"""

import math
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from holdover.scenarios.arrays import ints
from holdover.scenarios.compiler import day_of, services_of
from holdover.scenarios.models import Scenario
from holdover.scenarios.plan import Plan
from holdover.scenarios.pricing import connections_under
from holdover.scenarios.services import MIN_CONNECTION, STRANDED_DELAY, Service


@dataclass(frozen=True)
class Outcome:
    """Passengers are counted once each, and delays are minutes at the end of the trip."""

    passengers: int
    missed: int
    rebooked: int
    stranded: int
    total_delay: int
    p95_delay: int


@dataclass(frozen=True)
class _Break:
    """From `time`, an itinerary's passengers are without their leg `onward`. They need `minutes` to change."""

    time: int
    itinerary: int
    feeder: int | None
    onward: int
    minutes: int


class Passengers:
    """A scenario's bookings, ready to meet any number of plans."""

    def __init__(self, scenario: Scenario) -> None:
        self._day = day = day_of(scenario)
        self._services = services_of(scenario, day.timetable)
        self._trips = [[day.timetable.index[leg] for leg in row.legs] for row in scenario.itineraries]
        self._sizes = ints(row.passengers for row in scenario.itineraries)
        self._legs = scenario.legs
        self._free = [math.inf if leg.seats is None else leg.seats for leg in scenario.legs]
        for trip, row in zip(self._trips, scenario.itineraries, strict=True):
            for leg in trip:
                self._free[leg] -= row.passengers

    def outcome(self, plan: Plan) -> Outcome:
        timetable = self._day.timetable
        departure = (timetable.departure + plan.delay).tolist()
        arrival = (timetable.arrival + plan.arrival_delay).tolist()
        breaks = self._breaks(plan, arrival)

        through = self._sizes.copy()
        through[[each.itinerary for each in breaks]] = 0
        delays: Counter[int] = Counter()
        last_legs = ints(trip[-1] for trip in self._trips)
        for delay, size in zip(plan.arrival_delay[last_legs].tolist(), through.tolist(), strict=True):
            delays[delay] += size

        free = self._free.copy()
        for each in breaks:
            trip = self._trips[each.itinerary]
            for leg in trip[trip.index(each.onward) :]:
                free[leg] += int(self._sizes[each.itinerary])
        for leg in np.flatnonzero(plan.cancelled).tolist():
            free[leg] = 0
        stranded = 0
        for each in breaks:
            last, waiting = self._trips[each.itinerary][-1], int(self._sizes[each.itinerary])
            options = self._options(each, departure, arrival)
            for service in sorted(set(options), key=lambda service: (arrival[service[-1]], service)):
                delay = max(0, arrival[service[-1]] - int(timetable.arrival[last]))
                ready = each.time + self._transfer(each, service)
                taken = int(min(waiting, *(free[leg] for leg in service)))
                if taken > 0 and departure[service[0]] >= ready and delay < STRANDED_DELAY:
                    for leg in service:
                        free[leg] -= taken
                    delays[delay] += taken
                    waiting -= taken
            stranded += waiting
        delays[STRANDED_DELAY] += stranded
        count, total = int((self._sizes - through).sum()), sum(delay * size for delay, size in delays.items())
        return Outcome(int(self._sizes.sum()), count, count - stranded, stranded, total, _percentile(delays, 95))

    def _breaks(self, plan: Plan, arrival: list[int]) -> list[_Break]:
        """Where each trip that cannot be made as booked first breaks, in the order in which that happens."""
        day, timetable = self._day, self._day.timetable
        links = connections_under(day, plan)
        links = links.take(links.missed(plan) & ~plan.cancelled[links.feeder])
        needed = timetable.departure[links.onward] - timetable.arrival[links.feeder] - links.slack
        rows = np.c_[links.itinerary, links.feeder, links.onward, needed].tolist()
        found = [_Break(arrival[feeder], trip, feeder, onward, minutes) for trip, feeder, onward, minutes in rows]
        cancelled = set(np.flatnonzero(plan.cancelled).tolist())
        for number, trip in enumerate(self._trips if cancelled else ()):
            for feeder, leg in pairwise([None, *trip]):
                if leg is not None and leg in cancelled:
                    time = int(timetable.departure[leg]) if feeder is None else arrival[feeder]
                    found.append(_Break(time, number, feeder, leg, 0))
        first: dict[int, _Break] = {}
        for each in sorted(found, key=lambda each: self._trips[each.itinerary].index(each.onward)):
            first.setdefault(each.itinerary, each)
        return sorted(first.values(), key=lambda each: (each.time, each.itinerary))

    def _options(self, broken: _Break, departure: list[int], arrival: list[int]) -> list[Service]:
        """The direct services. Those whose first leg is cancelled can also change where they meant to."""
        between, lost = self._services.between, self._legs[broken.onward]
        goal = self._legs[self._trips[broken.itinerary][-1]].destination
        options = between(lost.origin, goal)
        if broken.feeder is not None:
            return options + between(self._legs[broken.feeder].destination, goal)
        return options + [
            one + other
            for other in (between(lost.destination, goal) if lost.destination != goal else ())
            for one in between(lost.origin, lost.destination)
            if departure[other[0]] - arrival[one[-1]] >= MIN_CONNECTION[lost.mode, self._legs[other[0]].mode]
        ]

    def _transfer(self, broken: _Break, service: Service) -> int:
        """The booked connection's minimum holds for any service that leaves from the same place."""
        first, lost = self._legs[service[0]], self._legs[broken.onward]
        if first.origin == lost.origin:
            return broken.minutes
        return MIN_CONNECTION[lost.mode if broken.feeder is None else self._legs[broken.feeder].mode, first.mode]


def _percentile(counts: Counter[int], percent: int) -> int:
    """The least value that this share of the counted do not exceed."""
    rank, seen = counts.total() * percent / 100, 0
    for value in sorted(counts):
        seen += counts[value]
        if seen and seen >= rank:
            return value
    return 0
