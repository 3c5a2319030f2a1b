"""Finds the direct flights and trains between two places, on which a passenger who misses a connection
can be rebooked.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from holdover.scenarios.arrays import Ints, ints
from holdover.scenarios.day import Turns
from holdover.scenarios.rows import DAY_MINUTES
from holdover.scenarios.timetable import Timetable

MIN_CONNECTION = {("air", "air"): 45, ("rail", "air"): 60, ("air", "rail"): 45, ("rail", "rail"): 10}
STRANDED_DELAY = DAY_MINUTES

Service = tuple[int, ...]  # one flight, or consecutive legs of one train


@dataclass(frozen=True, eq=False)
class Rides:
    """All direct services of a day, as arrays. Service i uses the legs `legs[start[i]:end[i]]`, and places are
    numbered.
    """

    legs: Ints
    start: Ints
    end: Ints
    origin: Ints  # of each leg
    destination: Ints
    serving: Ints  # three rows: a ride, a place from which it can be taken, and one that it reaches


class Services:
    """An index of direct services, each of which is one flight or consecutive legs of one train.

    `links` are pairs of places that passengers can walk between, such as a station and its airport.
    """

    def __init__(self, timetable: Timetable, turns: Turns, links: Iterable[tuple[str, str]]) -> None:
        self._origin, self._destination = timetable.origin.tolist(), timetable.destination.tolist()
        self._departure, self._arrival = timetable.departure.tolist(), timetable.arrival.tolist()
        self._near: dict[str, set[str]] = defaultdict(set)
        for one, other in links:
            self._near[one].add(other)
            self._near[other].add(one)
        self._leaving: dict[str, list[int]] = defaultdict(list)
        for leg in np.flatnonzero(timetable.boarding).tolist():
            self._leaving[self._origin[leg]].append(leg)
        self._alighting = timetable.alighting.tolist()
        through = turns.take(
            (timetable.mode[turns.later] == "rail")
            & (timetable.destination[turns.earlier] == timetable.origin[turns.later])
        )
        self._next = dict(zip(through.earlier.tolist(), through.later.tolist(), strict=True))
        self._from: dict[str, dict[str, list[Service]]] = {}

    def between(self, origin: str, destination: str) -> list[Service]:
        """Returns the direct services from `origin` to `destination`, including those from and to places linked to
        them.
        """
        return [
            service
            for start in sorted({origin, *self._near[origin]})
            for end in sorted({destination, *self._near[destination]})
            for service in self._reach(start).get(end, ())
        ]

    @cached_property
    def rides(self) -> "Rides":
        found = [ride for place in list(self._leaving) for some in self._reach(place).values() for ride in some]
        number = {place: at for at, place in enumerate(sorted({*self._origin, *self._destination}))}
        near = {place: [number[other] for other in {place, *self._near[place]} if other in number] for place in number}
        ends = [(near[self._origin[ride[0]]], near[self._destination[ride[-1]]]) for ride in found]
        rows = [(ride, one, other) for ride, (starts, goals) in enumerate(ends) for one in starts for other in goals]
        sizes, legs = ints(map(len, found)), ints(leg for ride in found for leg in ride)
        origin, destination = (ints(map(number.__getitem__, each)) for each in (self._origin, self._destination))
        serving = np.array(rows, np.int64).reshape(-1, 3).T
        return Rides(legs, np.cumsum(sizes) - sizes, np.cumsum(sizes), origin, destination, serving)

    def missed_delay(self, onward: int, last: int) -> int:
        """Returns the minutes that a passenger loses by missing the leg `onward`, on a trip that ends with the leg
        `last`.

        The passenger takes the later direct service that is scheduled to arrive soonest. With none, the loss is a full
        day.
        """
        losses = (
            self._arrival[service[-1]] - self._arrival[last]
            for service in self.between(self._origin[onward], self._destination[last])
            if self._departure[service[0]] > self._departure[onward]
            and self._arrival[service[-1]] > self._arrival[last]
        )
        return min([*losses, STRANDED_DELAY])

    def _reach(self, place: str) -> dict[str, list[Service]]:
        if place not in self._from:
            reach = self._from[place] = defaultdict(list)
            for leg in self._leaving[place]:
                service, seen = [leg], {place}
                while (stop := self._destination[service[-1]]) not in seen:
                    seen.add(stop)
                    if self._alighting[service[-1]]:
                        reach[stop].append(tuple(service))
                    if service[-1] not in self._next:
                        break
                    service.append(self._next[service[-1]])
        return self._from[place]
