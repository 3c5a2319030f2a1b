"""Models a railway line: the sections that each leg uses, the blocks and platforms on its possible routes, and when
those are closed.

Times are in seconds since 1970.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from holdover.scenarios.arrays import Bools, Ints
from holdover.scenarios.infrastructure.layout import Infrastructure
from holdover.scenarios.infrastructure.rows import PlatformClosure, Section, TrackClosure
from holdover.scenarios.timetable import Timetable

AT_PLATFORM = 60  # seconds for which a train occupies a platform before its first leg and after its last
_LONGEST_STOP = 20  # minutes. A train that is scheduled to stand for longer leaves the platform meanwhile

Unit = tuple[int, ...]  # the legs of one train's run


@dataclass(frozen=True)
class Passage:
    """A leg's run over one track section, which takes at least `running` seconds at full speed."""

    section: Section
    forward: bool
    running: int


@dataclass(frozen=True)
class RouteStep:
    """One step of a train's route, in which it occupies `resource` (a block or a platform, if any) for at least `least`
    seconds.

    The step must begin between `earliest` and `latest`.
    """

    leg: int
    resource: str = ""
    headway: int = 0
    least: int = 0
    earliest: int = 0
    latest: int | None = None


@dataclass
class TrainRoutes:
    """All possible routes of one train, as a directed graph of steps. Each step's `successors` list the default choice
    first.
    """

    steps: list[RouteStep] = field(default_factory=list)
    successors: list[list[int]] = field(default_factory=list)
    leaves: dict[int, list[int]] = field(default_factory=dict)  # by leg, the steps with which it can begin
    arrives: dict[int, list[int]] = field(default_factory=dict)  # and those at its destination

    def add(self, stage: Sequence[RouteStep], after: Sequence[int]) -> list[int]:
        added = list(range(len(self.steps), len(self.steps) + len(stage)))
        self.steps += stage
        self.successors += [[] for _ in stage]
        for step in after:
            self.successors[step] += added
        return added


def block_name(section: Section, forward: bool, block: int) -> str:
    """Returns the name of one signal block of a section, on the track for the given direction."""
    return f"{_track_name(section, forward)} block {block + 1}"


def _track_name(section: Section, forward: bool) -> str:
    return f"{section.origin}–{section.destination}" + ("" if section.tracks == 1 else " up" if forward else " down")


def chains(sections: Sequence[Section]) -> Callable[[str, str], list[str]]:
    """Returns a function that lists the stations on the shortest way between two stations (empty if none)."""
    import networkx as nx

    graph = nx.Graph()
    graph.add_weighted_edges_from((row.origin, row.destination, row.minutes) for row in sections)
    paths: Any = cache(lambda origin: nx.single_source_dijkstra_path(graph, origin) if origin in graph else {})
    return lambda origin, destination: (
        [origin, destination] if graph.has_edge(origin, destination) else paths(origin).get(destination, [])
    )


class Line:
    """One owner's track, with the route of each leg over it.

    A leg uses its operator's own section between its two stations if there is one, and otherwise the shortest chain of
    managers' sections.
    """

    def __init__(self, rows: Infrastructure, timetable: Timetable) -> None:
        self.rows, self.timetable = rows, timetable
        self.ends = list(zip(timetable.origin.tolist(), timetable.destination.tolist(), strict=True))
        self.platforms = {row.station: row for row in rows.platforms}
        sections = {(row.operator, row.ends): row for row in rows.sections}
        shared = [row for row in rows.sections if row.manager]
        chain = chains(shared) if shared else lambda *_: []
        self.routes: dict[int, list[tuple[Section, bool]]] = {}
        for leg in np.flatnonzero(timetable.mode == "rail").tolist():
            ends = self.ends[leg]
            if own := sections.get((timetable.operator[leg], frozenset(ends))):
                route = [(own, ends[0] == own.origin)]
            else:
                hops = ((sections[None, frozenset(hop)], hop[0]) for hop in pairwise(chain(*ends)))
                route = [(row, start == row.origin) for row, start in hops]
            if any(row.blocks for row, _ in route):
                self.routes[leg] = route
        self._sides = {
            station: sorted({other for row in rows.sections if station in row.ends for other in row.ends - {station}})
            for station in self.platforms
        }
        self._running = (60 * (timetable.arrival - timetable.departure - timetable.supplement)).tolist()

    @property
    def legs(self) -> Bools:
        return np.isin(np.arange(len(self.timetable)), list(self.routes))

    def units(self, following: Mapping[int, int], cancelled: Bools) -> list[Unit]:
        """Groups the legs on the line into continuous train runs. `following` maps each leg to the next leg of the same
        vehicle.
        """
        running, timetable = {leg for leg in self.routes if not cancelled[leg]}, self.timetable
        through = {
            leg: onward
            for leg, onward in following.items()
            if leg in running and onward in running and self.ends[leg][1] == self.ends[onward][0]
            if timetable.departure[onward] - timetable.arrival[leg] <= _LONGEST_STOP
        }
        units = []
        for first in sorted(running - set(through.values())):
            unit = [first]
            while unit[-1] in through:
                unit.append(through[unit[-1]])
            units.append(tuple(unit))
        return units

    def passages(self, leg: int, stretch: int = 0) -> list[Passage]:
        """Returns a leg's run over each of its sections, with `stretch` minutes added to its total running time."""
        route, whole = self.routes[leg], self._running[leg] + 60 * stretch
        length = sum(row.minutes for row, _ in route)
        return [
            Passage(row, forward, max(round(whole * row.minutes / length * (1 - row.reserve)), 0))
            for row, forward in route
        ]

    def speed(self, section: Section, first: int, last: int) -> float:
        """Returns the lowest share of its normal speed that a train may be held to if it enters a section between
        `first` and `last`.
        """
        rows = (row for row in self.rows.speed_restrictions if row.ends == section.ends)
        return min((row.speed for row in rows if row.seconds[0] <= last and first < row.seconds[1]), default=1.0)

    def supplement(self, leg: int, delay: int) -> int:
        """Returns the most minutes that speed restrictions can add to a leg that is planned to leave `delay` minutes
        late.
        """
        if not self.rows.speed_restrictions:
            return 0
        first = 60 * int(self.timetable.departure[leg] + delay)
        lost, spare = 0.0, self.rows.tolerance + self._running[leg] - sum(each.running for each in self.passages(leg))
        for each in self.passages(leg):
            lost += each.running * (1 / self.speed(each.section, first, first + spare + round(lost)) - 1)
            first += each.running
        return math.ceil(lost / 60)

    def supplements(self, delays: Ints) -> Ints:
        found = np.zeros(len(delays), np.int64)
        found[list(self.routes)] = [self.supplement(leg, int(delays[leg])) for leg in self.routes]
        return found

    def closures(self, section: Section, forward: bool) -> list[TrackClosure]:
        """Returns the closures of the track that trains use on a section in one direction."""
        start = section.origin if forward else section.destination
        rows = (row for row in self.rows.track_closures if row.ends == section.ends)
        return [row for row in rows if row.tracks == "all" or section.tracks == 1 or row.origin == start]

    def shut(self, section: Section) -> list[tuple[int, int]]:
        """Returns the periods in which all tracks of a section are closed."""
        up, down = (merged([row.seconds for row in self.closures(section, way)]) for way in (True, False))
        return [(max(a, c), min(b, d)) for a, b in up for c, d in down if max(a, c) < min(b, d)]

    def barred(self, leg: int) -> list[tuple[int, int]]:
        """Returns the periods in which a leg cannot depart, because its first section or its origin
        station is closed.
        """
        if not (self.rows.track_closures or self.rows.platform_closures):
            return []
        first, station = self.passages(leg)[0], self.ends[leg][0]
        lead = first.running + first.section.headway - 1  # it must be through before the section closes
        spans = [(start - lead, end) for start, end in self.shut(first.section) if first.section.blocks]
        shut = (row for row in self.rows.platform_closures if row.station == station)
        return merged(spans + [row.seconds for row in shut if self.rows.closes_all(row)])

    def obstacles(self, leg: int) -> Iterator[TrackClosure | PlatformClosure]:
        """Yields the track and platform closures that lie on a leg's route."""
        yield from (row for section, forward in self.routes[leg] for row in self.closures(section, forward))
        yield from (row for row in self.rows.platform_closures if row.station in self.ends[leg])

    @cached_property
    def closed(self) -> dict[str, list[tuple[int, int]]]:
        """The periods in which each block and platform is closed, in order and without overlaps."""
        spans = defaultdict(list)
        for section in self.rows.sections if self.rows.track_closures else ():
            for forward in (True, False)[: section.tracks]:
                for row in self.closures(section, forward):
                    for block in range(section.blocks):
                        spans[block_name(section, forward, block)].append(row.seconds)
        for shut in self.rows.platform_closures:
            for number in [shut.platform] if shut.platform else range(1, self.platforms[shut.station].platforms + 1):
                spans[f"{shut.station} platform {number}"].append(shut.seconds)
        return {resource: merged(some) for resource, some in spans.items()}

    def run(self, unit: Unit, leaves: Sequence[int], dwells: Sequence[int], stretches: Sequence[int]) -> TrainRoutes:
        """Builds the graph of possible routes for the consecutive legs `unit` of one train.

        For each leg, `leaves` is its earliest departure, `dwells` its stop at its destination in seconds, and
        `stretches` the minutes added to its running time.
        """
        run = TrainRoutes()
        last = run.add([RouteStep(-1, earliest=leaves[0] - AT_PLATFORM)], [])
        last = run.add(self._stop(unit[0], 0, AT_PLATFORM), last)
        for leg, ready, dwell, stretch in zip(unit, leaves, dwells, stretches, strict=True):
            platforms = last
            for number, passage in enumerate(self.passages(leg, stretch)):
                if number:  # it can wait in a station that it passes
                    last = run.add([RouteStep(leg)], last)
                ends = []
                for way in self._ways(leg, passage, ready):
                    end = last
                    for stage in way:
                        end = run.add(stage, end)
                    ends += end
                last = ends
            run.leaves[leg] = list(run.successors[platforms[0]])
            run.arrives[leg] = last = run.add(self._stop(leg, 1, dwell), last)
        run.add([RouteStep(-1)], last)
        return run

    def _stop(self, leg: int, end: int, dwell: int) -> list[RouteStep]:
        station = self.ends[leg][end]
        if not (row := self.platforms.get(station)):
            return [RouteStep(leg, least=dwell)]
        # By default the trains from each side have a platform of their own, so that they can pass.
        (beside,) = self.routes[leg][-end][0].ends - {station}
        side = self._sides[station].index(beside) + (not end)
        names = (f"{station} platform {(side + n) % row.platforms + 1}" for n in range(row.platforms))
        return [RouteStep(leg, name, row.headway, dwell) for name in names]

    def _ways(self, leg: int, passage: Passage, ready: int) -> Iterator[list[list[RouteStep]]]:
        """Yields a train's ways over a section: on its own track at each speed that it may meet, and on the opposite
        track while its own is closed.
        """
        section, forward = passage.section, passage.forward
        changes = {time for row in self.rows.speed_restrictions if row.ends == section.ends for time in row.seconds}
        diversions = merged([row.seconds for row in self.closures(section, forward) if row.tracks == "one"])
        for first, past in pairwise([ready, *sorted(time for time in changes if time > ready), math.inf]):
            running = round(passage.running / self.speed(section, int(first), int(first)))
            spans = [(forward, first, past)]
            if section.tracks == 2:
                lead = running + section.headway
                spans += [(not forward, max(first, start - lead), min(past, end)) for start, end in diversions]
            for track, opens, closes in spans:
                if opens < closes:
                    stages = list(_blocks(leg, replace(passage, running=running), track))
                    latest = None if closes == math.inf else int(closes) - 1
                    yield [[replace(stages[0][0], earliest=int(opens), latest=latest)], *stages[1:]]


def _blocks(leg: int, passage: Passage, track: bool) -> Iterator[list[RouteStep]]:
    """Yields the route steps through a section's signal blocks and passing loops. The blocks share the running time
    equally, and the loops are evenly spaced.
    """
    section, forward, running = passage.section, passage.forward, passage.running
    if not section.blocks:
        yield [RouteStep(leg, least=running)]
    loops = {(loop + 1) * section.blocks // (section.loops + 1) for loop in range(section.loops)}
    for passed in range(section.blocks):
        block = passed if forward else section.blocks - 1 - passed
        if passed and (border := block + (not forward)) in loops:
            sides = "ab" if forward else "ba"
            yield [
                RouteStep(leg, f"{_track_name(section, track)} loop {border}{side}", section.headway) for side in sides
            ]
        least = running * (passed + 1) // section.blocks - running * passed // section.blocks
        yield [RouteStep(leg, block_name(section, track, block), section.headway, least)]


def merged(spans: Sequence[tuple[int, int]]) -> list[tuple[int, int]]:
    """Returns time intervals sorted, with those that overlap or touch merged into one."""
    ordered = sorted(spans)
    reach = list(accumulate((end for _, end in ordered), max))
    firsts = [at for at in range(len(ordered)) if not at or ordered[at][0] > reach[at - 1]]
    return [(ordered[first][0], reach[past - 1]) for first, past in pairwise([*firsts, len(ordered)])]


def managed_lines(whole: Infrastructure, timetable: Timetable) -> dict[str, Line]:
    """Returns the line of each infrastructure manager, by the manager's name."""
    return {name: Line(whole.line(name), timetable) for name in whole.managers}
