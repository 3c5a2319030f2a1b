"""Tracks the remaining capacity while a heuristic assigns slots to one leg at a time."""

from bisect import bisect_right
from collections import defaultdict

import numpy as np

from holdover.scenarios.arrays import Ints, ints
from holdover.scenarios.timetable import Timetable, Windows


class Slots:
    """The capacity that remains in each window as legs take slots and give them back."""

    def __init__(self, timetable: Timetable, windows: Windows) -> None:
        self._left: list[int] = windows.limit.tolist()
        self._origin, self._destination = timetable.origin.tolist(), timetable.destination.tolist()
        self._departure, self._arrival = timetable.departure.tolist(), timetable.arrival.tolist()
        self._start, self._end = windows.start.tolist(), windows.end.tolist()
        self._at: dict[tuple[str, str], list[int]] = defaultdict(list)
        self._widest: dict[tuple[str, str], int] = defaultdict(int)
        self._listed: dict[int, list[tuple[int, int, int]]] = defaultdict(list)
        places, arriving, leaving = (
            c.tolist() for c in (windows.place, windows.arrival_weight, windows.departure_weight)
        )
        for window in np.argsort(windows.start, kind="stable").tolist():
            for leg, _, least, most in windows.presences[window]:
                self._listed[timetable.index[leg]].append((window, least, most))
            for kind in ["arrivals"] * arriving[window] + ["departures"] * leaving[window]:
                key = places[window], kind
                self._at[key].append(window)
                self._widest[key] = max(self._widest[key], self._end[window] - self._start[window])

    def full(self, leg: int, delay: int) -> list[int]:
        """Returns the windows that the leg would need at this delay but that have no capacity left."""
        needed = self._needed(leg, delay)
        return [window for window in needed if self._left[window] < needed.count(window)]

    def first_free(self, leg: int, delays: range) -> int | None:
        return next((delay for delay in delays if not self.full(leg, delay)), None)

    def take(self, leg: int, delay: int) -> None:
        for window in self._needed(leg, delay):
            self._left[window] -= 1

    def give_back(self, leg: int, delay: int) -> None:
        for window in self._needed(leg, delay):
            self._left[window] += 1

    def widen(self, more: Ints) -> None:
        """Raises the remaining capacity of window i by `more[i]`."""
        self._left = (self._left + more).tolist()

    @property
    def left(self) -> Ints:
        return ints(self._left)

    def _needed(self, leg: int, delay: int) -> list[int]:
        leaving = self._covering(self._origin[leg], "departures", self._departure[leg] + delay)
        needed = leaving + self._covering(self._destination[leg], "arrivals", self._arrival[leg] + delay)
        if leg in self._listed:
            needed += [window for window, least, most in self._listed[leg] if least <= delay <= most]
        return needed

    def _covering(self, place: str, kind: str, time: int) -> list[int]:
        windows = self._at.get((place, kind))
        if not windows:
            return []
        first = bisect_right(windows, time - self._widest[place, kind], key=self._start.__getitem__)
        past = bisect_right(windows, time, first, key=self._start.__getitem__)
        return [window for window in windows[first:past] if time < self._end[window]]
