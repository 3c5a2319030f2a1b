"""A railway line as a sequencing problem: trains on block sections and platforms, with their connections (Samà 2016,
2.3).
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from holdover.local_solvers.sequencing.problem import (
    Connection,
    Due,
    Objective,
    Operation,
    OperationId,
    SequencingJob,
    SequencingProblem,
    Use,
)
from holdover.local_solvers.sequencing.sites.site import DelayRange, DelayRanges, Site, Unit
from holdover.scenarios.day import Connections, Day, Turns
from holdover.scenarios.infrastructure.line import AT_PLATFORM, Line, RouteStep
from holdover.scenarios.plan import Moves
from holdover.scenarios.slices import ManagerSlice

_HEAVIEST = 100  # the weight of the leg whose delay costs most
_WEIGHED_MINUTES = 15  # a leg's weight follows what this much delay costs


class Railway(Site):
    """A railway line with its trains.

    The passenger connections `links` and the delay `weights` are private data, so they are given only for an operator's
    own line, and not for an infrastructure manager's.
    """

    def __init__(
        self,
        name: str,
        line: Line,
        start: Moves,
        step: int,
        turns: Turns,
        links: Connections | None = None,
        weights: Sequence[int] = (),
    ) -> None:
        super().__init__(name, line.timetable, start, step, line.rows.tolerance)
        self.line, self._weights = line, weights or [1] * len(start)
        self._next = dict(zip(turns.earlier.tolist(), turns.later.tolist(), strict=True))
        self._slack: dict[int, dict[int, int]] = {}  # of each feeder's turn and connections
        tables = [(links.feeder, links.onward, links.slack)] if links else []
        for columns in (*tables, (turns.earlier, turns.later, turns.slack)):
            for feeder, onward, slack in zip(*(column.tolist() for column in columns), strict=True):
                known = self._slack.setdefault(feeder, {})
                known[onward] = min(slack, known.get(onward, slack))

    @classmethod
    def of_operator(cls, name: str, day: Day) -> "Railway":
        """Builds the site of an operator's own line, from a `day` that holds that operator's legs and
        infrastructure.
        """
        punctual = np.zeros(len(day.timetable), np.int64)
        marginal = day.costs.at(punctual + _WEIGHED_MINUTES) - day.costs.at(punctual)
        weights = (marginal * _HEAVIEST / max(marginal.max(), 1e-9)).round().clip(1).astype(int).tolist()
        line = Line(day.infrastructure, day.timetable)
        return cls(name, line, day.status_quo, day.step, day.turns, day.connections, weights)

    @classmethod
    def of_manager(cls, data: ManagerSlice) -> "Railway":
        """Builds the site of an infrastructure manager's line, on which all trains have the same weight."""
        assert data.track
        track = data.track
        return cls(data.place, Line(track.infrastructure, data.timetable), track.start, track.step, track.turns)

    def units(self, plan: Moves) -> list[Unit]:
        return self.line.units(self._next, plan.cancelled)

    def due(self, leg: int, delays: DelayRange) -> int:
        return self._arrival[leg] + 60 * (delays.most + delays.stretch)

    def bottleneck(self, legs: Sequence[int]) -> str:
        line = self.line
        ways = [way for leg in legs for way in line.routes.get(leg, ())]
        for section, forward in ways:
            ends, closures = f"between {section.origin} and {section.destination}", line.closures(section, forward)
            if any(row.tracks == "all" or section.tracks == 1 for row in closures):
                return f"the closure {ends} leaves no room"
            if (section.tracks == 1 or closures) and (section, not forward) in ways:
                return f"it would block the single track {ends}"
        return "its blocks and platforms leave no room"

    def problem(self, units: Sequence[Unit], ranges: DelayRanges) -> SequencingProblem:
        jobs, dues, origin = [], [], 60 * self.origin
        leaves: dict[int, list[OperationId]] = {}
        arrives: dict[int, list[OperationId]] = {}
        for number, unit in enumerate(units):
            run = self.line.run(
                unit,
                [origin + self._departure[leg] + 60 * ranges[leg].least for leg in unit],
                [*map(self._change, unit, unit[1:]), AT_PLATFORM],
                [ranges[leg].stretch for leg in unit],
            )
            deadlines = {step: self.deadline(leg, ranges[leg]) for leg in unit for step in run.arrives[leg]}
            steps = enumerate(zip(run.steps, run.successors, strict=True))
            operations = tuple(self._operation(step, onward, deadlines.get(at)) for at, (step, onward) in steps)
            jobs.append(SequencingJob(self.timetable.names[unit[0]], operations))
            for leg in unit:
                leaves[leg], arrives[leg] = ([(number, at) for at in each[leg]] for each in (run.leaves, run.arrives))
                dues += [Due(*spot, self.due(leg, ranges[leg]), self._weights[leg]) for spot in arrives[leg]]
        connections = tuple(
            Connection(spot, departure, self._change(feeder, onward))
            for feeder, spots in arrives.items()
            for (onward, slack), spot in product(self._slack.get(feeder, {}).items(), spots)
            if ranges[feeder].most + ranges[feeder].stretch - (ranges[onward].least if onward in leaves else 0) <= slack
            for departure in leaves.get(onward, ())
            if departure[0] != spot[0]
        )
        return SequencingProblem((*jobs, *self._closures()), Objective(tuple(dues)), connections=connections)

    def _change(self, feeder: int, onward: int) -> int:
        return max(self._departure[onward] - self._arrival[feeder] - 60 * self._slack[feeder][onward], 0)

    def _operation(self, step: RouteStep, successors: list[int], deadline: int | None) -> Operation:
        origin, name = 60 * self.origin, self.timetable.names[step.leg] if step.leg >= 0 else ""
        uses = (Use(step.resource, step.headway),) if step.resource else ()
        latest = deadline if step.latest is None else step.latest - origin
        return Operation(tuple(successors), uses, step.least, None, max(step.earliest - origin, 0), latest, name)

    def _closures(self) -> Iterator[SequencingJob]:
        """Yields each closure as a job with fixed times that occupies the closed resources."""
        resources = defaultdict(list)
        for resource, spans in self.line.closed.items():
            for start, end in spans:
                resources[max(start - 60 * self.origin, 0), end - 60 * self.origin].append(Use(resource))
        for (start, end), uses in resources.items():
            if start < end:
                held = Operation((1,), tuple(uses), end - start, earliest=start, latest=start)
                yield SequencingJob("the closure", (held, Operation(earliest=end, latest=end)))
