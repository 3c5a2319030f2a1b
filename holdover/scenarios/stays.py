"""Models stays, the intervals in which a train occupies a station track or a flight a sector, and the limits on how
many may overlap.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from holdover.scenarios.arrays import Bools, Columns, Ints, Texts, expand
from holdover.scenarios.day import Day
from holdover.scenarios.plan import NEVER
from holdover.scenarios.timetable import Presence, Timetable, Windows


@dataclass(frozen=True, eq=False)
class Moments(Columns):
    """Points in time that move with a leg's delay. Each is `offset` minutes after the leg's departure or, if `arrival`
    is set, after its arrival.
    """

    leg: Ints
    arrival: Bools
    offset: Ints

    @classmethod
    def after(cls, end: str, legs: Ints, offset: Ints | int = 0) -> "Moments":
        return cls(legs, np.full(len(legs), end == "arrival"), np.zeros(len(legs), np.int64) + offset)

    def scheduled(self, timetable: Timetable) -> Ints:
        return np.where(self.arrival, timetable.arrival[self.leg], timetable.departure[self.leg]) + self.offset

    def delays(self, day: Day) -> tuple[Ints, Ints]:
        """Returns the least and the greatest possible delay of each point in time, in minutes."""
        least = np.maximum(day.ready[self.leg] - day.flex.faster[self.leg] * self.arrival, 0)
        return least, day.latest[self.leg] + day.flex.slower[self.leg] * self.arrival


@dataclass(frozen=True, eq=False)
class Stays:
    """Intervals in which a vehicle occupies a `resource`, such as a station or a sector. Each lasts from `begin` until
    just before `end`.
    """

    resource: Ints
    begin: Moments
    end: Moments

    def joined(self, other: "Stays") -> "Stays":
        return Stays(np.r_[self.resource, other.resource], self.begin.joined(other.begin), self.end.joined(other.end))

    def counted_in(self, windows: Windows, resources: Ints, day: Day) -> Windows:
        """Returns the capacity windows that some plan could overload, each with the 0-1 terms that count the vehicles
        in it.

        A stay that begins with one leg and ends with another overlaps a window if it has begun and has not ended. At
        least one of the two conditions always holds, unless the stay ends before it begins. So each condition becomes a
        term of its own, and the limit rises by one, which keeps the constraint linear.
        """
        (first_in, last_in), (first_out, last_out) = self.begin.delays(day), self.end.delays(day)
        begin, end = self.begin.scheduled(day.timetable), self.end.scheduled(day.timetable)
        stay, window = _overlaps(self.resource, begin + first_in, end + last_out, resources, windows)
        tight = np.bincount(window, minlength=len(windows)) > windows.limit
        stay, window = stay[tight[window]], window[tight[window]]
        most, least = windows.end[window] - begin[stay] - 1, windows.start[window] - end[stay] + 1
        single = self.begin.leg[stay] == self.end.leg[stay]
        by_end = ~single & (first_out[stay] < least)
        by_begin = ~by_end | (last_in[stay] > most)
        found: list[list[Presence]] = [[] for _ in range(len(windows))]
        for chosen, moments, lower, upper in (
            (by_begin, self.begin, np.where(single, least, 0), most),
            (by_end, self.end, least, np.full(len(stay), NEVER - 1)),
        ):
            at = moments.take(stay[chosen])
            columns = day.timetable.leg[at.leg], at.arrival, lower[chosen], upper[chosen]
            presences = map(Presence, *(column.tolist() for column in columns))
            for number, presence in zip(window[chosen].tolist(), presences, strict=True):
                found[number].append(presence)
        limit = windows.limit + np.bincount(window[by_begin & by_end], minlength=len(windows))
        return replace(windows, limit=limit, presences=np.fromiter(map(tuple, found), object, len(found))).take(tight)


def _overlaps(resource: Ints, begin: Ints, end: Ints, resources: Ints, windows: Windows) -> tuple[Ints, Ints]:
    """Returns the pairs of an occupancy interval and a capacity window that share a resource and overlap in time, as
    two arrays of indices.
    """
    opens, widest = (
        (resources << 32) + windows.start,
        np.zeros(max(resource.max(initial=0), resources.max(initial=0)) + 1, np.int64),
    )
    np.maximum.at(widest, resources, windows.end - windows.start)
    order = np.argsort(opens, kind="stable")
    stay, position = expand(*np.searchsorted(opens[order], (resource << 32) + [begin - widest[resource] + 1, end]))
    overlap = windows.end[order[position]] > begin[stay]
    return stay[overlap], order[position[overlap]]


def numbered(windows: Windows, kinds: Texts, places: Texts) -> tuple[Ints, Ints]:
    """Gives each station and sector a number. Returns the number for each window, and for each pair of a kind and a
    place.
    """
    keys = np.strings.add(np.strings.add(np.r_[windows.movement, kinds], " "), np.r_[windows.place, places])
    numbers = np.unique(keys, return_inverse=True)[1]
    return numbers[: len(windows)], numbers[len(windows) :]


class Occupancy:
    """The capacity that remains in stations and sectors while the status quo serves one leg at a time.

    A stay is counted once the leg that ends it has its delay.
    """

    def __init__(self, stays: Stays, windows: Windows, resources: Ints, timetable: Timetable) -> None:
        self._left: list[int] = windows.limit.tolist()
        self._opens, self._closes = windows.start.tolist(), windows.end.tolist()
        self._of: dict[int, list[int]] = defaultdict(list)
        order = np.argsort(windows.start, kind="stable")
        for window, resource in zip(order.tolist(), resources[order].tolist(), strict=True):
            self._of[resource].append(window)
        self._widest = {key: max(self._closes[w] - self._opens[w] for w in own) for key, own in self._of.items()}
        self._ended_by: dict[int, list[tuple[int, int, int, int]]] = defaultdict(list)
        self.leaves_as: dict[int, int] = {}  # the leg that ends the stay which a leg begins, where that is another
        columns = stays.resource, stays.begin.leg, stays.begin.scheduled(timetable), stays.end.scheduled(timetable)
        for leg, stay in zip(stays.end.leg.tolist(), zip(*(c.tolist() for c in columns), strict=True), strict=True):
            self._ended_by[leg].append(stay)
            if stay[1] != leg:
                self.leaves_as[stay[1]] = leg

    def refusals(self, leg: int, plan: Mapping[int, int]) -> list[tuple[int, int]]:
        """Finds the station stops or sector crossings that end with `leg` and exceed a capacity limit.

        For each, it returns the leg on which the vehicle enters, and a delay for that leg that avoids the overload.
        """
        return [
            (entering, max(self._closes[window] for window in over) - begin)
            for entering, begin, windows in self._stays(leg, plan)
            if (over := [window for window in windows if self._left[window] < 0])
        ]

    def count(self, leg: int, plan: Mapping[int, int], sign: int) -> None:
        for _, _, windows in self._stays(leg, plan):
            for window in windows:
                self._left[window] -= sign

    def _stays(self, leg: int, plan: Mapping[int, int]) -> list[tuple[int, int, list[int]]]:
        found: list[tuple[int, int, list[int]]] = []
        for resource, entering, begin, end in self._ended_by.get(leg, ()):
            own, since = self._of[resource], begin + plan[entering]
            first = bisect_right(own, since - self._widest.get(resource, 0), key=self._opens.__getitem__)
            past = bisect_left(own, end + plan[leg], key=self._opens.__getitem__)
            found.append((entering, begin, [window for window in own[first:past] if self._closes[window] > since]))
        return found
