"""The recovery model's constraints on stands, on the resources for quick turnarounds, and on crews."""

import math
from collections import defaultdict
from itertools import chain

import numpy as np

from holdover.local_solvers.builder import ONE, ZERO, Builder, Events
from holdover.local_solvers.recovery.problem import RecoveryProblem, Scope
from holdover.local_solvers.recovery.routing import TIE_BREAK, Routing
from holdover.local_solvers.timing import Timing
from holdover.scenarios.arrays import Floats, Texts, ints, texts
from holdover.scenarios.day import Turns
from holdover.scenarios.recovery.duties import START, Duty
from holdover.scenarios.recovery.operations import DAWN, DUSK, Base, Operations
from holdover.scenarios.recovery.tables import Resource


def stand_capacity(builder: Builder, ops: Operations, routing: Routing) -> None:
    """Adds the capacity of each group of stands, as an inventory of free places that arrivals lower and departures
    raise.
    """
    rows = [row for stands in ops.stands.values() for row in stands.values()]
    if not rows:
        return
    numbers = {((row.operator, row.place), row.stand): number for number, row in enumerate(rows)}
    counts, changeovers = ints(row.count for row in rows), ints(row.changeover for row in rows)
    events, stands, times = Events.of_columns(np.full(len(rows), ONE)), np.arange(len(rows)), np.full(len(rows), DAWN)
    changes = counts
    for kind, change in ((routing.day_starts, -1), (routing.arrivals, -1), (routing.departures, 1)):
        stand = kind.each(lambda way: numbers.get((way.base, way.stand), -1))
        used = stand >= 0
        events, stands = events.joined(kind.events.take(used)), np.r_[stands, stand[used]]
        times = np.r_[times, kind.time[used] + changeovers[stand[used]] * (change > 0)]
        changes = np.r_[changes, np.full(used.sum(), change)]
    builder.stock(events, stands, times, changes, counts[stands])


def quick_turnarounds(builder: Builder, ops: Operations, routing: Routing) -> None:
    """Adds the costs of quick turnarounds, and the capacity of each resource that they use."""
    departures = routing.departures
    spans = defaultdict(list)
    for at in np.flatnonzero(departures.each(lambda way: way.quick)).tolist():
        way, time = departures.ways[departures.way[at]], departures.time[at]
        turnaround, rows = ops.turnaround(way.leg, way.base), ops.resources.get(way.base, {})
        assert turnaround
        cost = sum(rows[name].cost for name in turnaround.resources)
        builder.charge([departures.events.plus[at], departures.events.minus[at]], [cost, -cost])
        for use in turnaround.uses[ops.is_remote(way.base, way.stand)]:
            spans[rows[use.resource]].append((at, time + use.start, time + use.end + rows[use.resource].changeover))
    for row, uses in spans.items():
        events, start, end = np.array(uses).T
        builder.share(departures.events.take(events), start, end, row.units)


class Crews:
    """The crew constraints: each crew must reach its legs in time and keep its duty limit, unless a standby crew takes
    over.
    """

    def __init__(self, builder: Builder, problem: RecoveryProblem, scope: Scope, timing: Timing) -> None:
        self._builder, self._problem, self._scope, self._timing = builder, problem, scope, timing
        self._calls: dict[tuple[Base, str], list[tuple[int, int]]] = defaultdict(list)  # (leg, column)
        self.standbys: dict[int, list[tuple[Resource, int]]] = defaultdict(list)  # by leg, each with its column
        # Crew connections: two legs, and the minutes needed between them.
        self._changes: list[tuple[int, int, int]] = []
        self._reliefs: list[tuple[int, int]] = []  # a crew connection's number, and a standby column that waives it
        self._rows: list[tuple[int, list[int], list[int]]] = []  # a limit, and the columns that count 1 and −1
        self._cancelled: list[int] = timing.cancelled.tolist()
        for duty in problem.ops.duties:
            self._duty(duty)
        self._add_rows()
        changes = Turns.needing(problem.day.timetable, self._changes)
        change, relief = np.array(self._reliefs, np.int64).reshape(-1, 2).T
        timing.follows(changes.earlier, changes.later, changes.slack, (change, relief, 1))
        for (base, name), calls in self._calls.items():
            row, columns = problem.ops.resources[base][name], [column for _, column in calls]
            builder.rows(row.units, (0, columns, 1))
            builder.charge(columns, row.cost + TIE_BREAK * scope.tidy)

    def standby_crews(self, values: Floats) -> Texts:
        called = {
            leg: name for (_, name), calls in self._calls.items() for leg, column in calls if values[column] > 0.5
        }
        return texts(called.get(leg, "") for leg in range(len(self._scope.plan)))

    def _add_rows(self) -> None:
        """Adds all the duties' rows in one call, which is several times as fast as one call for each."""
        terms = [
            (ints(at for at, row in enumerate(sides) for _ in row), ints(chain.from_iterable(sides)), sign)
            for sides, sign in (([row[1] for row in self._rows], 1), ([row[2] for row in self._rows], -1))
        ]
        self._builder.rows(ints(row[0] for row in self._rows), *terms)

    def _duty(self, duty: Duty) -> None:
        legs = [self._problem.day.timetable.index[name] for name in duty.legs]
        standby = [self._standby(duty.operator, leg) for leg in legs]
        for later in range(1, len(legs)):
            for earlier in reversed(range(later)):
                self._reliefs += [
                    (len(self._changes), one) for each in standby[earlier + 1 : later + 1] for one in each
                ]
                self._changes.append((legs[earlier], legs[later], duty.needs[later]))
                if self._cancelled[legs[earlier]] == ZERO:
                    break
        self._places(duty, [self._cancelled[leg] for leg in legs], standby)
        self._lands_by(duty.limit, math.inf, legs, standby)
        self._lands_by(duty.end, duty.overrun_cost, legs, standby)

    def _places(self, duty: Duty, cancelled: list[int], standby: list[list[int]]) -> None:
        """Adds the constraints that a crew flies a leg only from where it is, given which of its earlier legs are
        cancelled.
        """
        timetable = self._problem.day.timetable
        for later in range(1, len(cancelled)):
            bringing = []
            for earlier in reversed(range(START, later)):
                gone = ZERO if earlier == START else cancelled[earlier]
                if duty.reaches(timetable, earlier, later):
                    bringing.append(gone)
                else:
                    excuses = [gone, cancelled[later], *standby[later]]
                    self._rows.append((len(bringing) - 1, [*bringing], excuses))
                if gone == ZERO:
                    break

    def _lands_by(self, time: int, cost: float, legs: list[int], standby: list[list[int]]) -> None:
        """Charges `cost` once if the duty's own crew lands after `time`. An infinite cost rules that out."""
        landing, day = self._timing.landing, self._problem.day
        steps = [(time - int(day.timetable.arrival[leg])) // day.step + 1 for leg in legs]
        at_risk = [at for at, leg in enumerate(legs) if cost and time < DUSK and steps[at] <= landing.times.high[leg]]
        if not at_risk:
            return
        late, overrun = landing.at_least(ints(legs), ints(steps)), self._builder.columns(int(cost < math.inf), False)
        self._builder.charge(overrun, cost)
        for at in at_risk:
            excuses = [*overrun, self._cancelled[legs[at]], *chain.from_iterable(standby[: at + 1])]
            self._rows.append((0, [late[at]], excuses))

    def _standby(self, operator: str, leg: int) -> list[int]:
        """Adds and returns the columns of the standby crews that could take the leg."""
        ops, timetable = self._problem.ops, self._problem.day.timetable
        base, called = (operator, str(timetable.origin[leg])), str(self._scope.plan.standby_crew[leg])
        if "standby-crews" in self._problem.on and self._scope.handled[leg] and not ops.flights.left[leg]:
            names = [row.resource for row in ops.standby_for(timetable, leg)]
            columns = self._builder.columns(len(names)).tolist() if names else []
            self._rows.append((1, [*columns, self._cancelled[leg]], []))
        else:
            names, columns = ([called], [ONE]) if called else ([], [])
        for name, column in zip(names, columns, strict=True):
            self._calls[base, name].append((leg, column))
            self.standbys[leg].append((ops.resources[base][name], column))
        return columns
