"""Trains on block sections and platforms, with their connections (Samà 2016, 2.3)."""

from collections.abc import Iterator, Sequence
from itertools import product

from holdover.local_solvers.sequencing.problem import Connection, Due, Job, Objective, Operation, Problem, Spot, Use
from holdover.local_solvers.sequencing.sites.site import Site, Slot, Slots, Unit
from holdover.scenarios.day import Day
from holdover.scenarios.infrastructure.rows import Section
from holdover.scenarios.plan import Moves

_AT_PLATFORM = 60  # seconds, before a run and after it
_LONGEST_STOP = 20 * 60  # a train that is scheduled to stand for longer leaves the platform meanwhile
_HEAVIEST = 100  # the weight of the dearest leg's delay


class Railway(Site):
    """`day` has the railway's own legs and infrastructure."""

    def __init__(self, name: str, day: Day) -> None:
        infrastructure = day.infrastructure
        super().__init__(name, day.timetable, day.status_quo, day.step, infrastructure.tolerance)
        timetable, turns, links = day.timetable, day.turns, day.connections
        lines = {frozenset((row.origin, row.destination)): row for row in infrastructure.sections}
        self.ends: list[tuple[str, str]] = list(
            zip(timetable.origin.tolist(), timetable.destination.tolist(), strict=True)
        )
        self.sections: dict[int, Section] = {
            leg: lines[frozenset(ends)]
            for leg, ends in enumerate(self.ends)
            if frozenset(ends) in lines and timetable.mode[leg] == "rail"
        }
        self._platforms = {row.station: row for row in infrastructure.platforms}
        self._sides = {
            station: sorted(other for line in lines if station in line for other in line - {station})
            for station in self._platforms
        }
        marginal = day.costs.linear
        self._weights = (marginal * _HEAVIEST / max(marginal.max(), 1e-9)).round().clip(1).astype(int).tolist()
        self._next = dict(zip(turns.earlier.tolist(), turns.later.tolist(), strict=True))
        self._slack: dict[int, dict[int, int]] = {}  # of each feeder's turn and connections
        for columns in ((links.feeder, links.onward, links.slack), (turns.earlier, turns.later, turns.slack)):
            for feeder, onward, slack in zip(*(column.tolist() for column in columns), strict=True):
                known = self._slack.setdefault(feeder, {})
                known[onward] = min(slack, known.get(onward, slack))

    def units(self, plan: Moves) -> list[Unit]:
        running = {leg for leg in self.sections if not plan.cancelled[leg]}
        through = {
            leg: onward
            for leg, onward in self._next.items()
            if leg in running and onward in running and self.ends[leg][1] == self.ends[onward][0]
            if self._departure[onward] - self._arrival[leg] <= _LONGEST_STOP
        }
        units = []
        for first in sorted(running - set(through.values())):
            unit = [first]
            while unit[-1] in through:
                unit.append(through[unit[-1]])
            units.append(tuple(unit))
        return units

    def due(self, leg: int, slot: Slot) -> int:
        return self._arrival[leg] + 60 * (slot.most + slot.stretch)

    def bottleneck(self, legs: Sequence[int]) -> str:
        ends = {self.ends[leg] for leg in legs}
        for section in (self.sections[leg] for leg in legs if leg in self.sections):
            if (
                section.tracks == 1
                and {(section.origin, section.destination), (section.destination, section.origin)} <= ends
            ):
                return f"it would block the single track between {section.origin} and {section.destination}"
        return "its blocks and platforms leave no room"

    def problem(self, units: Sequence[Unit], slots: Slots) -> Problem:
        jobs, dues = [], []
        leaves: dict[int, Spot] = {}
        arrives: dict[int, list[Spot]] = {}
        for number, unit in enumerate(units):
            ready = self._departure[unit[0]] + 60 * slots[unit[0]].least - _AT_PLATFORM
            stages = [[Operation(earliest=ready)], self._stop(unit[0], 0, _AT_PLATFORM, None)]
            for leg, onward in zip(unit, [*unit[1:], None], strict=True):
                leaves[leg] = number, sum(map(len, stages))
                stages += self._way(leg, slots[leg])
                dwell = _AT_PLATFORM if onward is None else self._change(leg, onward)
                first, stop = sum(map(len, stages)), self._stop(leg, 1, dwell, self.deadline(leg, slots[leg]))
                stages.append(stop)
                arrives[leg] = [(number, first + each) for each in range(len(stop))]
                dues += [Due(*spot, self.due(leg, slots[leg]), self._weights[leg]) for spot in arrives[leg]]
            jobs.append(Job.in_stages(self.timetable.names[unit[0]], [*stages, [Operation()]]))
        connections = tuple(
            Connection(spot, leaves[onward], self._change(feeder, onward))
            for feeder, spots in arrives.items()
            for (onward, slack), spot in product(self._slack.get(feeder, {}).items(), spots)
            if onward in leaves and leaves[onward][0] != spot[0]
            if slots[feeder].most + slots[feeder].stretch - slots[onward].least <= slack
        )
        return Problem(tuple(jobs), Objective(tuple(dues)), connections=connections)

    def _change(self, feeder: int, onward: int) -> int:
        return max(self._departure[onward] - self._arrival[feeder] - 60 * self._slack[feeder][onward], 0)

    def _stop(self, leg: int, end: int, dwell: int, latest: int | None) -> list[Operation]:
        name, station = self.timetable.names[leg], self.ends[leg][end]
        if not (row := self._platforms.get(station)):
            return [Operation(least=dwell, latest=latest, name=name)]
        # By default the trains from each side have a platform of their own, so that they can pass.
        side = self._sides[station].index(self.ends[leg][1 - end]) + (not end)
        uses = (Use(f"{station} platform {(side + n) % row.platforms + 1}", row.headway) for n in range(row.platforms))
        return [Operation(uses=(use,), least=dwell, latest=latest, name=name) for use in uses]

    def _way(self, leg: int, slot: Slot) -> Iterator[list[Operation]]:
        """The blocks share the running time evenly, and the loops are spread evenly between them."""
        section, name = self.sections[leg], self.timetable.names[leg]
        line, forward = f"{section.origin}–{section.destination}", self.ends[leg][0] == section.origin
        track = "" if section.tracks == 1 else " up" if forward else " down"
        running = max(round((self._arrival[leg] - self._departure[leg] + 60 * slot.stretch) * (1 - section.reserve)), 0)
        loops = {(loop + 1) * section.blocks // (section.loops + 1) for loop in range(section.loops)}
        for passed in range(section.blocks):
            block = passed if forward else section.blocks - 1 - passed
            if passed and (border := block + (not forward)) in loops:
                sides = (
                    Use(f"{line}{track} loop {border}{side}", section.headway) for side in "ab"[:: 1 if forward else -1]
                )
                yield [Operation(uses=(use,), name=name) for use in sides]
            least = running * (passed + 1) // section.blocks - running * passed // section.blocks
            earliest = 0 if passed else self._departure[leg] + 60 * slot.least
            use = Use(f"{line}{track} block {block + 1}", section.headway)
            yield [Operation(uses=(use,), least=least, earliest=earliest, name=name)]
