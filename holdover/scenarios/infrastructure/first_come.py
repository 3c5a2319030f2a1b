"""Works out the status quo on an infrastructure manager's line: the train that is ready first takes the first free
path.
"""

import heapq
from bisect import bisect_right, insort
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from holdover.scenarios.arrays import Bools, Ints
from holdover.scenarios.day import Turns
from holdover.scenarios.infrastructure.line import AT_PLATFORM, Line, RouteStep, TrainRoutes, Unit
from holdover.scenarios.queueing import MAX_WAIT

_NEVER = 1 << 60


@dataclass
class NoRouteError(Exception):
    """Some legs find no path on a line within `MAX_WAIT` minutes of being ready."""

    line: Line
    legs: list[int]


class FirstCome:
    """Dispatches the trains on one line first come, first served.

    Each train reserves its path as far as the next station with unlimited platforms, which prevents deadlock. With
    `supplementing`, a leg's running time is extended as much as speed restrictions require.
    """

    def __init__(self, line: Line, step: int, turns: Turns, *, supplementing: bool = False) -> None:
        self._line, self._step, self._supplementing = line, step, supplementing
        self._departure, self._arrival = (
            (60 * line.timetable.departure).tolist(),
            (60 * line.timetable.arrival).tolist(),
        )
        self._next = dict(zip(turns.earlier.tolist(), turns.later.tolist(), strict=True))
        self._slack = dict(zip(turns.earlier.tolist(), turns.slack.tolist(), strict=True))
        self._taken: dict[str, list[tuple[int, int]]] = defaultdict(list)  # from entry until the next may enter
        self._taken |= {resource: list(spans) for resource, spans in line.closed.items()}

    def served(self, floor: Ints, cancelled: Bools, gone: Bools) -> Ints:
        """Returns each leg's least delay in minutes, no less than `floor`, at which it gets a path and arrives within
        the tolerance.
        """
        self._delays, self._floor, self._gone = floor.tolist(), floor.tolist(), gone
        self._free: dict[int, int] = {}  # when a leg's train has really stood long enough to leave
        parts = {part[0]: part for unit in self._line.units(self._next, cancelled) for part in self._parts(unit)}
        fed = {self._next.get(part[-1]) for part in parts.values()}
        waiting = sorted((self._leaves(first), first) for first in parts if first not in fed)
        while waiting:
            part = parts[heapq.heappop(waiting)[1]]
            self._serve(part)
            if (onward := self._next.get(part[-1])) in parts:
                heapq.heappush(waiting, (self._leaves(onward), onward))
        return floor * 0 + self._delays

    def stranded(self, delays: Ints, cancelled: Bools) -> list[int]:
        """Returns the legs that closures leave without a path, even with no other train on the line."""
        self._delays, self._free = delays.tolist(), {}
        legs = (leg for leg in self._line.routes if not cancelled[leg] and any(self._line.obstacles(leg)))
        return [leg for leg in legs if self._quickest(self._run((leg,)))[-1][1] > self._due(leg) + 60 * MAX_WAIT]

    def _parts(self, unit: Unit) -> Iterator[Unit]:
        line = self._line
        cuts = [at + 1 for at, leg in enumerate(unit[:-1]) if line.ends[leg][1] not in line.platforms]
        return (unit[first:past] for first, past in pairwise([0, *cuts, len(unit)]))

    def _leaves(self, leg: int) -> int:
        return max(self._departure[leg] + 60 * self._delays[leg], self._free.get(leg, 0))

    def _lost(self, leg: int) -> int:
        """Returns the minutes that speed restrictions add to a leg, beyond those already included in its timetable."""
        if not self._supplementing:
            return 0
        return max(self._line.supplement(leg, self._delays[leg]) - int(self._line.timetable.supplement[leg]), 0)

    def _due(self, leg: int) -> int:
        return self._arrival[leg] + 60 * (self._delays[leg] + self._lost(leg)) + self._line.rows.tolerance

    def _dwell(self, leg: int) -> int:
        return max(self._departure[self._next[leg]] - self._arrival[leg] - 60 * self._slack[leg], 0)

    def _run(self, part: Unit) -> TrainRoutes:
        dwells = [*map(self._dwell, part[:-1]), AT_PLATFORM]
        return self._line.run(part, [*map(self._leaves, part)], dwells, [0] * len(part))

    def _serve(self, part: Unit) -> None:
        """Reserves a path for consecutive legs of one train. If it would lose more than the tolerance en route, its
        departure is delayed instead.
        """
        while True:
            for leg in part:
                self._wait_for_reopening(leg)
                if leg in self._next and not self._gone[self._next[leg]]:
                    least = self._delays[leg] + self._lost(leg) - self._slack[leg]
                    self._delays[self._next[leg]] = max(self._delays[self._next[leg]], least + -least % self._step)
            path = self._quickest(run := self._run(part))
            lands = {leg: time for leg in part for step, time in path if step in run.arrives[leg]}
            late = next((leg for leg in part if lands[leg] > self._due(leg) and not self._gone[leg]), None)
            if late is None:
                break
            steps = -((self._due(late) - lands[late]) // (60 * self._step))
            is_slowed = self._supplementing and self._line.rows.speed_restrictions and steps * self._step < MAX_WAIT
            self._delays[late] += self._step * (1 if is_slowed else steps)
            if self._delays[late] > self._floor[late] + MAX_WAIT:
                raise NoRouteError(self._line, [late])
        for (number, start), (_, end) in pairwise(path):
            if (step := run.steps[number]).resource:
                insort(self._taken[step.resource], (start, end + max(step.headway, 1)))
        if (last := part[-1]) in self._next:
            self._free[self._next[last]] = lands[last] + self._dwell(last)

    def _wait_for_reopening(self, leg: int) -> None:
        """Puts the leg's departure back to the end of any closure that keeps it from setting out."""
        for start, end in () if self._gone[leg] else self._line.barred(leg):
            if start <= self._departure[leg] + 60 * self._delays[leg] < end:
                self._delays[leg] = -((self._departure[leg] - end) // (60 * self._step)) * self._step
                if self._delays[leg] > self._floor[leg] + MAX_WAIT:
                    raise NoRouteError(self._line, [leg])

    def _quickest(self, run: TrainRoutes) -> list[tuple[int, int]]:
        """Returns a train's earliest path as pairs of a route step and its start time, by Dijkstra's algorithm over the
        free intervals of each resource.
        """
        reached: dict[tuple[int, int], tuple[int, tuple[int, int] | None]] = {}
        heap: list[tuple[int, tuple[int, int], tuple[int, int] | None]] = [(run.steps[0].earliest, (0, _NEVER), None)]
        while True:
            time, state, parent = heapq.heappop(heap)
            if state in reached:
                continue
            reached[state], (number, until) = (time, parent), state
            if not run.successors[number]:
                break
            for onward in run.successors[number]:
                for enters, closes in self._gaps(run.steps[onward], time + run.steps[number].least, until):
                    heapq.heappush(heap, (enters, (onward, closes), state))
        path: list[tuple[int, int]] = []
        at: tuple[int, int] | None = state
        while at:
            path.append((at[0], reached[at][0]))
            at = reached[at][1]
        return path[::-1]

    def _gaps(self, step: RouteStep, first: int, last: int) -> Iterator[tuple[int, int]]:
        """Yields the free intervals in which a train can enter a block or platform between `first` and `last`, as its
        entry time and latest exit time.
        """
        first, last = max(first, step.earliest), min(last, _NEVER if step.latest is None else step.latest)
        taken = self._taken[step.resource] if step.resource else []
        for start, end in [*taken[bisect_right(taken, first, key=lambda span: span[1]) :], (2 * _NEVER, 2 * _NEVER)]:
            if first > last:
                return
            if first + step.least <= (closes := min(start - max(step.headway, 1), _NEVER)):
                yield first, closes
            first = end
