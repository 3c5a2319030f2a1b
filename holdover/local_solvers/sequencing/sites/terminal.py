"""An airport's terminal area as a sequencing problem, with holding circles, air segments, runways and runway closures
(Samà 2016, 7.3 and 7.5.2).
"""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from graphlib import TopologicalSorter

import numpy as np

from holdover.local_solvers.sequencing.problem import (
    Due,
    Objective,
    Operation,
    ResourceRules,
    SequencingJob,
    SequencingProblem,
    Use,
)
from holdover.local_solvers.sequencing.sites.site import DelayRange, DelayRanges, Site, Unit
from holdover.scenarios.arrays import Ints
from holdover.scenarios.infrastructure.layout import Terminal
from holdover.scenarios.infrastructure.rows import Holding
from holdover.scenarios.plan import Moves
from holdover.scenarios.rows import Movement

_MEDIUM = "medium"


class TerminalArea(Site):
    """An airport's runways and approaches, with its flights. A flight is due on the runway at its planned time, and may
    not be there earlier.
    """

    def __init__(self, terminal: Terminal) -> None:
        self.rows = rows = terminal.infrastructure
        super().__init__(terminal.place, terminal.timetable, terminal.start, terminal.step, rows.tolerance)
        self.lands: list[bool] = (terminal.timetable.destination == terminal.place).tolist()
        self.runways = {row.runway: row for row in rows.runways}
        self.closures = sorted(self._merged_closures())
        self._wakes = {row.flight: row.category for row in rows.wakes}
        self._resources = {row.segment: ResourceRules(True, self._separations(0)) for row in rows.air_segments}
        self._resources |= {row.runway: ResourceRules(False, self._separations(row.occupancy)) for row in rows.runways}
        open_ends = {row.start for row in rows.air_segments} - {row.end for row in rows.air_segments}
        self._entries = rows.holdings or [Holding(place=self.name, point=each, circles=0) for each in sorted(open_ends)]
        self._approach = cache(self._approach_from)

    def units(self, plan: Moves) -> list[Unit]:
        return [(leg,) for leg, runs in enumerate((self.timetable.mode == "air") & ~plan.cancelled) if runs]

    def due(self, leg: int, delays: DelayRange) -> int:
        return (
            self._arrival[leg] + 60 * (delays.most + delays.stretch)
            if self.lands[leg]
            else self._departure[leg] + 60 * delays.most
        )

    def bottleneck(self, legs: Sequence[int]) -> str:
        return "its runways and approaches leave no room"

    def problem(self, units: Sequence[Unit], ranges: DelayRanges) -> SequencingProblem:
        jobs, dues = [], []
        for number, (leg,) in enumerate(units):
            delays, name = ranges[leg], self.timetable.names[leg]
            route, quickest = self._approach(self._entry(leg) if self.lands[leg] else None, self.lands[leg])
            due, deadline, operations = self.due(leg, delays), self.deadline(leg, delays), []
            for index, each in enumerate(route):
                on_runway = bool(each.uses) and each.uses[0].resource in self.runways
                earliest = 0 if index else max(due - 60 * (delays.most - delays.least) - quickest, 0)
                latest = deadline if on_runway else None
                operations.append(Operation(each.successors, each.uses, each.least, each.most, earliest, latest, name))
                if on_runway or (quickest and not index):
                    dues.append(Due(number, index, due if on_runway else due - quickest))
            jobs.append(SequencingJob(name, tuple(operations), self._wakes.get(name, _MEDIUM)))
        deadlines = [self.deadline(leg, ranges[leg]) for (leg,) in units]
        first = min((job.operations[0].earliest for job in jobs), default=0)
        last = max((1 << 62 if each is None else each + 3600 for each in deadlines), default=0)
        for start, end, runway in self.closures:
            if end > first and start <= last:
                closed = Operation((1,), (Use(runway),), end - start, end - start, start, start)
                jobs.append(SequencingJob(f"the closure of {runway}", (closed, Operation())))
        return SequencingProblem(tuple(jobs), Objective(tuple(dues)), self._resources)

    def capacity(self, movement: Movement, starts: Ints, seconds: int) -> Ints:
        """Returns an upper bound, valid for any order of aircraft, on the movements within `seconds` of each time in
        `starts`.
        """
        kinds = {_MEDIUM, *self._wakes.values()}

        def room(resource: str, headway: int, occupancy: int = 0) -> int:
            gaps = self._resources[resource].separations
            closest = min(gaps.get(leader, {}).get(follower, 0) for leader in kinds for follower in kinds)
            return seconds // max(occupancy + max(closest, headway), 1) + 1

        total = np.zeros(len(starts), np.int64)
        for name, row in self.runways.items():
            if movement == row.movement or "movements" in (movement, row.movement):
                shut = [
                    (since <= starts) & (starts + seconds < until) for since, until, of in self.closures if of == name
                ]
                total += room(name, 0, row.occupancy) * ~np.any(shut, axis=0)
        finals = sorted(self.rows.air_segments, key=lambda row: -row.headway)
        glides = {row.segment: row.headway for row in finals if row.end in self.runways}
        if movement == "arrivals" and glides and all(glides.values()):
            return np.minimum(total, sum(room(*glide) for glide in glides.items()))
        return total

    def _separations(self, occupancy: int) -> dict[str, dict[str, int]]:
        table: dict[str, dict[str, int]] = {}
        for row in self.rows.separations:
            table.setdefault(row.leader, {})[row.follower] = max(row.seconds - occupancy, 0)
        return table

    def _merged_closures(self) -> Iterator[tuple[int, int, str]]:
        for runway in self.runways:
            spans: list[list[int]] = []
            own = [(row.start, row.end) for row in self.rows.runway_closures if row.runway == runway]
            for start, end in (
                [max(int(time.timestamp()) - 60 * self.origin, 0) for time in span] for span in sorted(own)
            ):
                if spans and start <= spans[-1][1]:
                    spans[-1][1] = max(spans[-1][1], end)
                else:
                    spans.append([start, end])
            yield from ((start, end, runway) for start, end in spans)

    def _entry(self, leg: int) -> Holding | None:
        """Returns the point at which an arrival enters the terminal area. All flights from one origin use the same
        point.
        """
        origin = str(self.timetable.origin[leg])
        options = [row for row in self._entries if origin in row.origins]
        options = options or [row for row in self._entries if not row.origins] or list(self._entries)
        return options[zlib.crc32(origin.encode()) % len(options)] if options else None

    def _approach_from(self, entry: Holding | None, lands: bool) -> tuple[list[Operation], int]:
        """Returns the operations of an arrival or a departure, without time bounds, and its least seconds to reach a
        runway.
        """
        barred = "departures" if lands else "arrivals"
        runways = [row for row in self.runways.values() if row.movement != barred]
        # Each step has the point where it starts, the point where it ends, and the operation between them.
        steps = [("entry", "in", Operation(most=0))]
        reach = {"in": 0}
        if entry:
            laps = (lap * entry.circle for lap in range(entry.circles + 1))
            steps += [("in", f"at {entry.point}", Operation(least=time, most=time)) for time in laps]
            reach, segments = {f"at {entry.point}": 0}, self.rows.air_segments
            before = {row.end: [each.start for each in segments if each.end == row.end] for row in segments}
            order = list(TopologicalSorter(before).static_order())
            for row in sorted(segments, key=lambda row: order.index(row.start)):
                if (start := f"at {row.start}") in reach:
                    end, time = f"at {row.end}", reach[start] + row.least
                    reach[end] = min(reach.get(end, time), time)
                    steps.append((start, end, Operation((), (Use(row.segment, row.headway),), row.least, row.most)))
        else:
            runways = runways[:: 1 if lands else -1]
        thresholds = {row: point for row in runways if (point := f"at {row.runway}" if entry else "in") in reach}
        steps += [(point, "off", Operation((), (Use(row.runway),), row.occupancy)) for row, point in thresholds.items()]
        steps.append(("off", "", Operation()))
        operations = [
            replace(operation, successors=tuple(index for index, step in enumerate(steps) if step[0] == end))
            for _, end, operation in steps
        ]
        return operations, min(reach[point] for point in thresholds.values())
