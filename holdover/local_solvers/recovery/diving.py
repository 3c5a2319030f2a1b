"""A diving heuristic, which rounds the LP solution of the recovery model in the order of the day.

Each step fixes some of the earliest unfixed legs at the choices that the LP favours, if an aircraft, a crew and the
slots are available. The LP is then warm-started, so that the rest of the day adapts.
"""

from bisect import bisect_right, insort
from collections import defaultdict
from collections.abc import Hashable
from copy import deepcopy
from dataclasses import dataclass

import numpy as np

from holdover.local_solvers.builder import ONE, ZERO, with_constants
from holdover.local_solvers.first_order import Relaxer
from holdover.local_solvers.recovery.crewing import DiveCrews
from holdover.local_solvers.recovery.model import Model
from holdover.local_solvers.recovery.problem import RecoveryProblem
from holdover.local_solvers.stopping import Budget
from holdover.scenarios.arrays import Floats, Ints, ints
from holdover.scenarios.day import Day
from holdover.scenarios.plan import Moves, Plan
from holdover.scenarios.recovery.operations import DUSK
from holdover.scenarios.slots import Slots

SURE = 0.8  # the LP value from which a choice is fixed at once
CANCEL = -1
_MOST_STUCK_STEPS = 4  # after this many steps that fix no leg, one leg is forced
# The cap on the duals in a dive, as a multiple of the largest one, which keeps PDHG stable if fixing makes the LP
# infeasible.
MAX_DUAL = 10


def can_dive(day: Day) -> bool:
    """Returns whether a dive can plan the day. It cannot if there are stands, bays, turnaround activities, ground
    resources other than standby crews, or changes of speed.
    """
    ops = day.ops
    hurries = any(row.kind != "standby" for rows in ops.resources.values() for row in rows.values())
    return not (ops.stands or ops.turnarounds or hurries or ops.airside.bays or day.flex.exists)


@dataclass(frozen=True)
class DiveSettings:
    """The parameters of a dive. Each step considers the `count` earliest unfixed legs, rounds at most `risks` clearly
    fractional ones, and then runs `batches` batches of PDHG.
    """

    count: int
    risks: int
    batches: int
    weight: float  # a factor on PDHG's primal weight


def dived(
    model: Model, problem: RecoveryProblem, start: Plan, relaxer: Relaxer, pace: DiveSettings, budget: Budget
) -> tuple[Plan, list[int]]:
    """Returns a plan found by a dive, and the legs involved in any rules that it breaks.

    If time runs out, the remaining legs are fixed without solving the LP again.
    """
    relaxer, dive = deepcopy(relaxer, {id(relaxer.program): relaxer.program}), Dive(model, problem, start)
    relaxer.pace.weight *= pace.weight
    relaxer.max_dual = MAX_DUAL * float(relaxer.own_prices.max(initial=1))
    while dive.open.any():
        relaxer.fix(*dive.step(relaxer.values, pace.count, pace.risks))
        relaxer.pace.restart()
        relaxer.run(pace.batches if budget.seconds_left else 0)
    return dive.result(relaxer.values)


class Dive:
    """The state of a dive: which legs are fixed, where the aircraft stand, and which slots are taken."""

    def __init__(self, model: Model, problem: RecoveryProblem, start: Plan) -> None:
        day = problem.day
        slots = Slots(day.timetable, day.windows if problem.prices is None else day.windows.take(ints([])))
        self._day, self.slots, self._timing = day, slots, model.timing
        self._model, self._problem, self._start, self.next, self._stuck = model, problem, start, 0, 0
        self._times, self._events = model.timing.leaving.times, model.timing.leaving.events
        routing, size = model.routing, len(day.timetable)
        self._out = {way.leg: way for way in routing.departures.ways}
        self._in = {way.leg: way[:3] for way in routing.arrivals.ways}
        self._ground: dict[Hashable, list[int]] = defaultdict(list)  # by lane: since when each aircraft stands there
        for way, time in zip(routing.day_starts.ways, routing.day_starts.time.tolist(), strict=True):
            insort(self._ground[way[:3]], time)
        self._before = {
            later: (one, slack)
            for one, later, slack in np.c_[day.turns.earlier, day.turns.later, day.turns.slack].tolist()
        }
        self.delay, self.cancelled, self.forced = start.delay.copy(), model.timing.cancelled == ONE, list[int]()
        self._reserved = (self._times.low == self._times.high) & (model.timing.cancelled == ZERO)
        for leg in np.flatnonzero(self._reserved).tolist():
            slots.take(leg, int(self._times.low[leg]) * day.step)
        flows = dict[Hashable, int]()
        self._flow = ints(
            flows.setdefault(self._out[leg].flow if leg in self._out else day.timetable.operator[leg], len(flows))
            for leg in range(size)
        )
        self.open = ~self.cancelled & np.isin(self._flow, self._flow[~self._reserved & ~self.cancelled])
        # A leg with a fixed time may still need a standby crew. All legs of its flow then take part, to track the
        # aircraft.
        self.open |= ~self.cancelled & np.isin(self._flow, self._flow[ints(model.crews.standbys)])
        self._crewing, self._values = DiveCrews(day, model.crews, self.open, self.delay, self.cancelled), np.zeros(0)

    def result(self, values: Floats) -> tuple[Plan, list[int]]:
        """Returns the plan of the dive, and the legs involved in any rules that it breaks."""
        if self.forced:
            return self._start.timed(Moves(self.delay, self.delay, self.cancelled)), self.forced
        plan = self._model.plan(values.round())
        return plan, [each.leg for each in self._problem.broken(plan)]

    def step(self, values: Floats, count: int, risks: int, until: float = np.inf) -> tuple[Ints, Floats]:
        """Fixes some of the earliest legs that leave by `until`, given the LP solution `values`. Returns the columns to
        fix, and their values.
        """
        values, events, times, day = with_constants(values), self._events, self._times, self._day
        self._values = values
        share, gone = np.maximum(values[events.plus] - values[events.minus], 0), values[self._timing.cancelled]
        surest = np.maximum(np.maximum.reduceat(share, times.first), gone)
        late = np.bincount(events.leg, share * events.delay) / np.maximum(np.bincount(events.leg, share), 1e-9)
        when = day.timetable.departure + np.where(gone > 0.98, day.latest, late)
        legs = np.flatnonzero(self.open)
        legs = legs[np.argsort(when[legs], kind="stable")]
        legs = legs[(np.cumsum(~self._reserved[legs]) <= count) & (when[legs] <= until)]
        settled = [leg for leg in legs.tolist() if surest[leg] >= SURE and self._settle(leg, share, gone, SURE)]
        rest, flows = legs[self.open[legs]], set[int]()
        rest = rest[: 3 * risks]
        for leg in rest[np.argsort(-surest[rest], kind="stable")].tolist():
            if (
                len(flows) < risks
                and self._flow[leg] not in flows
                and self._settle(leg, share, gone, surest[leg] * 0.7)
            ):
                settled.append(leg)
                flows.add(self._flow[leg])
        self._stuck = self._stuck + 1 if len(legs) and not settled else 0
        if self._stuck >= _MOST_STUCK_STEPS:
            leg = next((leg for leg in legs.tolist() if self._settle(leg, share, gone, 0.05)), int(legs[0]))
            if self.open[leg]:
                self._force(leg, share, gone)
            settled.append(leg)
        self.next = int(when[self.open].min(initial=DUSK))
        moves = Moves(self.delay, self.delay, self.cancelled)
        columns, fixed = self._timing.columns_of(moves, np.isin(np.arange(len(when)), settled))
        standbys, called = self._crewing.columns_of(settled)
        return np.r_[columns, standbys], np.r_[fixed, called]

    def _choices(self, leg: int, share: Floats, gone: Floats) -> list[tuple[float, int]]:
        first, count = self._times.first[leg], self._times.high[leg] - self._times.low[leg] + 1
        choices = list(
            zip(share[first : first + count].tolist(), self._events.delay[first : first + count].tolist(), strict=True)
        )
        choices += [(float(gone[leg]), CANCEL)] * bool(self._timing.cancelled[leg] != ZERO)
        return sorted(choices, key=lambda choice: -choice[0])

    def _settle(self, leg: int, share: Floats, gone: Floats, least: float) -> bool:
        return any(self._take(leg, delay) for part, delay in self._choices(leg, share, gone) if part >= least)

    def _force(self, leg: int, share: Floats, gone: Floats) -> None:
        """Fixes a leg at its best feasible choice. If it has none, takes the LP's favourite and records the leg for
        repair.
        """
        if not self._settle(leg, share, gone, 0):
            self._take(leg, self._choices(leg, share, gone)[0][1], anyhow=True)
            self.forced.append(leg)

    def _take(self, leg: int, delay: int, anyhow: bool = False) -> bool:
        timetable, way = self._day.timetable, self._out.get(leg)
        if delay != CANCEL:
            there = self._ground[way[:3]] if way else [0]
            at = bisect_right(there, timetable.departure[leg] + delay - way.turn) if way else 1
            one, slack = self._before.get(leg, (None, 0))
            has_turned = one is None or (not self.open[one] and self.delay[one] - slack <= delay)
            can_leave = at and has_turned and (self._reserved[leg] or not self.slots.full(leg, delay))
            if not ((can_leave and self._crewing.take(leg, delay, self._values, self._timing.cancelled)) or anyhow):
                return False
            del there[at - 1 : at]
            if way:
                lost = self._day.ops.lingering(str(timetable.destination[leg]), delay)
                insort(self._ground[self._in[leg]], int(timetable.arrival[leg]) + delay + lost)
            if not self._reserved[leg]:
                self.slots.take(leg, delay)
            self.delay[leg] = delay
        self.open[leg], self.cancelled[leg] = False, delay == CANCEL
        return True
