"""Approximates an infrastructure manager's line by shared capacity windows, so that train paths can be priced like
airport slots.

Each window forbids the delays at which one train meets a closure or two trains conflict. Passing loops, platforms and
conflicts among three or more trains are not modelled, and the scenario's tolerance is kept in reserve for them.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations

from holdover.scenarios.day import Day
from holdover.scenarios.infrastructure.line import Line, Passage, managed_lines, merged
from holdover.scenarios.infrastructure.rows import Section
from holdover.scenarios.timetable import LINE, Presence, Windows

Contest = tuple[int, tuple[Presence, ...]]  # a time in seconds, and presences that cannot all hold


@dataclass(frozen=True)
class _Path:
    """A leg's passage over one track section.

    With no delay the train can enter the section at `enters`, in seconds since 1970. It can enter up to `spare` seconds
    later and still arrive within the tolerance.
    """

    leg: str
    passage: Passage
    enters: int
    spare: int
    buffer: int  # the part of `spare` that is reserved for conflicts that the windows do not model
    standing: int  # its delay in the status quo
    delays: tuple[int, ...]

    def entering(self, after: float, until: float) -> list[int]:
        return [delay for delay in self.delays if after < self.enters + 60 * delay <= until]

    def during(self, start: int, end: int) -> list[int]:
        """Returns the delays at which the train can neither clear the section before `start` nor wait until `end`."""
        return self.entering(start - self.passage.running - self.passage.section.headway, end - self.spare - 1)

    def at(self, delays: list[int]) -> Presence:
        return Presence(self.leg, False, delays[0], delays[-1])


def with_line_windows(day: Day) -> Day:
    """Returns the day with capacity windows for the conflicts on every manager's line, except any that the status quo
    itself breaks.
    """
    for name, line in managed_lines(day.infrastructure, day.timetable).items():
        times = {presences: time for time, presences in _contests(line, day)}
        windows = Windows.listing([(name, LINE, time // 60, len(each) - 1, each) for each, time in times.items()])
        kept = windows.take(windows.load(day.timetable, day.status_quo) <= windows.limit)
        day = replace(day, windows=day.windows.joined(kept))
    return day


def _contests(line: Line, day: Day) -> Iterator[Contest]:
    paths: dict[Section, list[_Path]] = defaultdict(list)
    for leg in line.routes:
        for path in _paths(line, day, leg):
            paths[path.passage.section].append(path)
            if path.enters == 60 * day.timetable.departure[leg]:  # the tolerance does not let it leave into a closure
                waits = ((start, path.entering(start - 1, end - 1)) for start, end in line.barred(leg))
                yield from ((start, (path.at(some),)) for start, some in waits if some)
    for section, own in paths.items():
        shut = {way: merged([row.seconds for row in line.closures(section, way)]) for way in (True, False)}
        for span in line.shut(section):
            yield from ((span[0], (path.at(some),)) for path in own if (some := path.during(*span)))
        for one, other in combinations(own if not section.loops else (), 2):
            if one.passage.forward == other.passage.forward or section.tracks == 1:
                yield from _meetings(one, other)
                continue
            for diverted, opposite in ((one, other), (other, one)):
                for span in shut[diverted.passage.forward]:
                    yield from _meetings(replace(diverted, delays=tuple(diverted.during(*span))), opposite)


def _paths(line: Line, day: Day, leg: int) -> Iterator[_Path]:
    """Returns a leg's passages over the sections that have signal blocks, at the speed that the leg has in the status
    quo.
    """
    timetable, first = day.timetable, int(day.ready[leg] + -day.ready[leg] % day.step)
    delays, late = tuple(range(first, int(day.latest[leg]) + 1, day.step)), 60 * int(day.status_quo.delay[leg])
    enters, found = 60 * int(timetable.departure[leg]), []
    for each in line.passages(leg):
        running = round(each.running / line.speed(each.section, enters + late, enters + late))
        found.append((replace(each, running=running), enters))
        enters += running
    spare = 60 * int(timetable.arrival[leg] + day.flex.slower[leg]) + line.rows.tolerance - enters
    return (
        _Path(timetable.names[leg], each, at, spare, line.rows.tolerance, late // 60, delays)
        for each, at in found
        if each.section.blocks
    )


def _meetings(one: _Path, other: _Path) -> Iterator[Contest]:
    """Yields the ranges of delays at which two trains conflict on a section.

    They conflict if `other` enters too soon after `one` and also too soon before it, so that neither order works.
    """
    behind, ahead = _separation(one, other), _separation(other, one)
    standing = other.enters + 60 * other.standing - one.enters - 60 * one.standing
    # Two trains may always be as close as they are in the status quo.
    behind = min(behind + other.buffer, standing) if standing >= behind else behind + other.buffer
    ahead = min(ahead + one.buffer, -standing) if -standing >= ahead else ahead + one.buffer
    if behind + ahead <= 0 or not (one.delays and other.delays):
        return
    shift, reach = (behind - ahead) / 2, (behind + ahead) / 2
    if not other.entering(one.enters + 60 * one.delays[0] - ahead, one.enters + 60 * one.delays[-1] + behind):
        return
    times = [one.enters + 60 * delay for delay in one.delays], [other.enters + 60 * d - shift for d in other.delays]
    for time in sorted({*times[0], *times[1]}):
        mine, theirs = one.entering(time - reach, time), other.entering(time + shift - reach, time + shift)
        if mine and theirs:
            yield int(time), (one.at(mine), other.at(theirs))


def _separation(leader: _Path, follower: _Path) -> int:
    """Returns the least seconds between two trains' planned entries to a section that let the follower arrive within
    the tolerance.
    """
    section, first, second = leader.passage.section, leader.passage.running, follower.passage.running
    if leader.passage.forward != follower.passage.forward:
        return first + section.headway - follower.spare
    clears = max(first // section.blocks, first - second * (section.blocks - 1) // section.blocks - 1)
    return clears + section.headway - follower.spare
