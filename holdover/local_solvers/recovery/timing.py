"""The delay and cancellation variables of the recovery model, with their costs and the constraints on block times,
windows and bays.
"""

from collections.abc import Iterator

import numpy as np

from holdover.local_solvers.builder import ONE, ZERO, Builder, Events
from holdover.local_solvers.recovery.problem import RecoveryProblem, Scope
from holdover.local_solvers.times import Times
from holdover.local_solvers.timing import Timing
from holdover.scenarios.arrays import Floats, Ints, expand, ints
from holdover.scenarios.plan import Moves
from holdover.scenarios.timetable import Windows

_ELSEWHEN = -(10**8)  # a delay at which a movement is in no window


class DayTiming(Timing):
    """The delay and cancellation variables of a recovery problem. Legs outside the scope are fixed as in the scope's
    plan.
    """

    def __init__(self, builder: Builder, problem: RecoveryProblem, scope: Scope) -> None:
        self._problem, self._plan = problem, scope.plan
        day, flights, plan, step = problem.day, problem.ops.flights, scope.plan, problem.day.step
        free = scope.retimed & ~flights.held
        optional = problem.optional & free
        cancelled = np.where(plan.cancelled, ONE, ZERO)
        cancelled[optional] = builder.columns(int(optional.sum()))
        free &= cancelled != ONE
        low = np.where(free, -(-problem.earliest // step), plan.delay // step)
        high = np.where(free, problem.latest // step, plan.delay // step)
        faster, slower = (
            each // step * (free & ("speed" in problem.on)) for each in (day.flex.faster, day.flex.slower)
        )
        lands = plan.arrival_delay // step
        super().__init__(builder, Times(step, low, high), cancelled)
        landing = Times(step, np.where(free, np.maximum(low - faster, 0), lands), np.where(free, high + slower, lands))
        self.land_apart(landing, (faster + slower > 0) | (plan.arrival_delay != plan.delay))
        self._block_times(np.flatnonzero(self.flexible & free), faster, slower)
        self._delay_costs()
        self._windows()
        self.follows(day.turns.earlier, day.turns.later, day.turns.slack)

    def plan(self, values: Floats) -> Moves:
        """Returns the times and cancellations that these values give.

        A cancelled leg keeps its delay of the status quo.
        """
        start = self._problem.day.status_quo.delay
        delay, arrival_delay = start.copy(), start.copy()
        for delays, events in ((delay, self.leaving.events), (arrival_delay, self.landing.events)):
            happening = events.take(events.happen(values))
            delays[happening.leg] = happening.delay
        return Moves(delay, arrival_delay, values[self.cancelled] > 0.5)

    def counted_in(self, windows: Windows) -> Iterator[tuple[Events, Ints]]:
        """Yields the departures that count in some window, with those windows, and then the same for the arrivals."""
        for events, leaves in ((self.leaving.events, True), (self.landing.events, False)):
            never, running = np.full(len(events), _ELSEWHEN), np.zeros(len(events), bool)
            delays = Moves(events.delay, never, running) if leaves else Moves(never, events.delay, running)
            event, window = windows.hits(self._problem.day.timetable, events.leg, delays)
            yield events.take(event), window

    def _block_times(self, legs: Ints, faster: Ints, slower: Ints) -> None:
        builder, flex, step = self.builder, self._problem.day.flex, self._problem.day.step
        at, steps = expand(self.landing.times.low[legs] + 1, self.landing.times.high[legs] + 1)
        leg, row = legs[at], np.arange(len(at))
        for one, other, most, costs in (
            (self.leaving, self.landing, faster, flex.faster_cost),
            (self.landing, self.leaving, slower, flex.slower_cost),
        ):
            late, paid = (row, one.at_least(leg, steps), 1), builder.columns(len(leg), integer=False)
            builder.rows(np.zeros(len(leg)), late, (row, other.at_least(leg, steps - most[leg]), -1))
            builder.rows(np.zeros(len(leg)), late, (row, other.at_least(leg, steps), -1), (row, paid, -1))
            builder.charge(paid, costs[leg] * step)
        fixed = (self.cancelled != ONE) & ~np.isin(np.arange(len(self._plan)), legs)
        builder.charge(ONE, flex.cost(self._plan)[fixed].sum())

    def _delay_costs(self) -> None:
        builder, problem, timetable = self.builder, self._problem, self._problem.day.timetable
        landing, ops, stakes = self.landing.events, problem.ops, problem.stakes
        costs = self.landing.times.delay_costs(problem.day) + ops.steps.at(landing.leg, landing.delay)
        builder.charge_events(landing, costs)
        builder.charge(self.cancelled, ops.flights.cancel_cost)
        if ops.curfews:
            leaving = self.leaving.events
            builder.charge_events(leaving, ops.fines(timetable, leaving.leg, delay=leaving.delay))
            builder.charge_events(landing, ops.fines(timetable, landing.leg, arrival_delay=landing.delay))
        feeding, awaiting, step = stakes.take(stakes.feeds), stakes.take(~stakes.feeds), problem.day.step
        builder.charge(self.landing.at_least(feeding.leg, feeding.delay // step + 1), feeding.stake)
        builder.charge(self.leaving.at_least(awaiting.leg, -(-awaiting.delay // step)), -awaiting.stake)
        builder.charge(self.cancelled[awaiting.leg], awaiting.stake)
        builder.charge(ONE, awaiting.stake.sum())

    def _windows(self) -> None:
        day, prices, terms = self._problem.day, self._problem.prices, []
        # Where the airport's own rows are known, `_bays` counts exactly.
        windows = day.windows.take((day.windows.movement != "bays") | (not self._problem.ops.airside.bays))
        for events, window in self.counted_in(windows):
            if prices is None:
                terms += events.terms(window)
            else:
                self.builder.charge_events(events, prices[window])
        if prices is None:
            self.builder.rows(windows.limit, *terms)
        self._bays()

    def _bays(self) -> None:
        timetable, leaving, landing = self._problem.day.timetable, self.leaving.events, self.landing.events
        for apron in self._problem.ops.airside.aprons(timetable):
            coming, going = (
                landing.take(np.isin(landing.leg, apron.arrivals)),
                leaving.take(np.isin(leaving.leg, apron.departures)),
            )
            events = Events.of_columns(ints([ONE])).joined(coming).joined(going)
            time = np.r_[apron.start, timetable.arrival[coming.leg], timetable.departure[going.leg]] + events.delay
            change = np.repeat([apron.limit - apron.parked, -1, 1], [1, len(coming), len(going)])
            inside = time < apron.end
            most = np.full(inside.sum(), apron.limit + len(apron.departures))
            self.builder.stock(
                events.take(inside), 0 * most, np.maximum(time[inside], apron.start), change[inside], most
            )
