"""Passenger connections in the recovery model, which can be held, missed, shortened by the choice of stands, or saved
by a bus.
"""

from collections import defaultdict

import numpy as np

from holdover.local_solvers.builder import ONE, ZERO, Builder, Events
from holdover.local_solvers.recovery.problem import RecoveryProblem, Scope
from holdover.local_solvers.recovery.routing import TIE_BREAK, Movements, Routing
from holdover.local_solvers.timing import DelayIndicators, Timing
from holdover.scenarios.arrays import Bools, Floats, Ints, Texts, ints, texts
from holdover.scenarios.recovery.operations import Base


class Transfers:
    """The variables, constraints and costs of the passenger connections in a recovery problem."""

    def __init__(
        self, builder: Builder, problem: RecoveryProblem, scope: Scope, timing: Timing, routing: Routing
    ) -> None:
        self._builder, self._problem, self._scope = builder, problem, scope
        self._timing, self._routing, self._timetable = timing, routing, problem.day.timetable
        self._rides: dict[tuple[int, int], Events] = {}  # by (feeder, onward leg): the bus rides, by the feeder's delay
        self._ends: dict[tuple[bool, int], tuple[Events, list[str]]] = {}
        links = problem.day.connections
        rows = np.c_[links.feeder, links.onward, links.slack, self._are_handled()]
        alike, which = np.unique(rows, axis=0, return_inverse=True)
        stakes, plain = np.bincount(which.ravel(), links.stake, len(alike)).astype(np.float64), alike[:, 3] == 0
        # A connection that no delay can keep costs the same whether or not its legs run.
        lost = plain & timing.cannot_keep(*alike[:, :3].T)
        builder.charge(ONE, stakes[lost].sum())
        feeders, onwards, slacks = alike[(kept := plain & ~lost), :3].T
        self._charge(timing.missed(feeders, onwards, slacks), feeders, onwards, stakes[kept])
        for (feeder, onward, slack, _), stake in zip(alike[~plain].tolist(), stakes[~plain].tolist(), strict=True):
            self._handled(feeder, onward, slack, stake)
        self._buses()

    def quick_transfers(self, values: Floats) -> Texts:
        feeders = defaultdict(list)
        for (feeder, onward), rides in self._rides.items():
            if len(rides.happen(values)):
                feeders[onward].append(self._timetable.names[feeder])
        return texts(" ".join(feeders[leg]) for leg in range(len(self._timetable)))

    def _are_handled(self) -> Bools:
        """Returns which connections are within one operator, at a place where it has stands or a bus."""
        links, ops, timetable = self._problem.day.connections, self._problem.ops, self._timetable
        handled = np.zeros(len(links), bool)
        for operator, place in {*ops.transfers, *filter(ops.bus, ops.resources)}:
            own = timetable.operator == operator
            lands, leaves = own & (timetable.destination == place), own & (timetable.origin == place)
            handled |= lands[links.feeder] & leaves[links.onward] & (links.payer == operator)
        return handled

    def _charge(self, missed: Ints, feeder: Ints, onward: Ints, stakes: Floats) -> None:
        """Charges each stake once, whether the connection is `missed` or either leg is cancelled."""
        builder, cancelled = self._builder, self._timing.cancelled
        builder.charge(missed, stakes)
        builder.charge(cancelled[feeder], stakes)
        gone = cancelled[onward] != ZERO
        pairs, which = np.unique(np.c_[cancelled[feeder], cancelled[onward]][gone], axis=0, return_inverse=True)
        alone, row = builder.columns(len(pairs), integer=False), np.arange(len(pairs))
        builder.charge(alone[which.ravel()], stakes[gone])
        builder.rows(np.zeros(len(pairs)), (row, pairs[:, 1], 1), (row, pairs[:, 0], -1), (row, alone, -1))

    def _handled(self, feeder: int, onward: int, slack: int, stake: float) -> None:
        ops, timetable = self._problem.ops, self._timetable
        base = str(timetable.operator[onward]), str(timetable.origin[onward])
        landing, stands_in = self._end(feeder, self._timing.landing, self._routing.arrivals)
        leaving, stands_out = self._end(onward, self._timing.leaving, self._routing.departures)
        gap, table = timetable.departure[onward] - timetable.arrival[feeder], ops.transfers.get(base, {})
        needed = np.array([[table.get((one, other), gap - slack) for other in stands_out] for one in stands_in])
        time = gap + leaving.delay - landing.delay[:, None]
        short = time < needed.reshape(time.shape)
        missed = self._builder.columns(1, integer=False)
        self._charge(missed, ints([feeder]), ints([onward]), np.array([stake]))
        bus = ops.bus(base)
        hopeless = short & (time < (bus.minutes or 0)) if bus else short
        rides = self._ride(feeder, onward, landing.delay[(short & ~hopeless).any(axis=1)])
        self._exclude(landing, leaving, short, np.r_[missed, rides.plus])
        if len(rides):
            self._exclude(landing, leaving, hopeless, missed)

    def _end(self, leg: int, indicators: DelayIndicators, movements: Movements) -> tuple[Events, list[str]]:
        """Returns an event for each delay and stand that one end of the leg can have, and the stand of each."""
        key = indicators is self._timing.landing, leg
        if key not in self._ends:
            found = defaultdict(list)
            for at in np.flatnonzero(movements.events.leg == leg).tolist():
                found[int(movements.events.delay[at]), movements.ways[movements.way[at]].stand].append(at)
            if len(stands := {stand for _, stand in found}) <= 1:
                events = indicators.of_leg(leg)
                self._ends[key] = events, [*stands, ""][:1] * len(events)
            else:
                columns = self._builder.columns(len(found), integer=False)
                row, parts = np.arange(len(found)), [at for each in found.values() for at in each]
                terms = movements.events.take(ints(parts)).terms(row.repeat([*map(len, found.values())]))
                self._builder.rows(np.zeros(len(found)), *terms, (row, columns, -1))
                events = Events(0 * row + leg, ints(delay for delay, _ in found), columns, 0 * row + ZERO)
                self._ends[key] = events, [stand for _, stand in found]
        return self._ends[key]

    def _exclude(self, landing: Events, leaving: Events, short: Bools, waivers: Ints) -> None:
        """Forbids the pairs of arrival and departure that `short` marks as leaving too little time, unless one of the
        columns `waivers` is 1.
        """
        if not short.any():
            return
        sets = np.unique(short[short.any(axis=1)], axis=0)
        row_in, arrival = np.nonzero(sets.astype(int) @ ~short.T == 0)
        row_out, departure = np.nonzero(sets)
        terms = *landing.take(arrival).terms(row_in), *leaving.take(departure).terms(row_out)
        self._builder.rows(np.ones(len(sets)), *terms, (np.arange(len(sets))[:, None], waivers, -1))

    def _ride(self, feeder: int, onward: int, delays: Ints) -> Events:
        """Returns the events in which a bus meets the feeder. All connections between two legs share one bus."""
        flights, plan, pair = self._problem.ops.flights, self._scope.plan, (feeder, onward)
        if pair in self._rides:
            return self._rides[pair]
        landing, booked = (
            self._timing.landing.of_leg(feeder),
            self._timetable.names[feeder] in plan.quick_transfers[onward].split(),
        )
        if booked and (flights.landed[feeder] or flights.left[onward]):
            self._rides[pair] = Events(ints([feeder]), plan.arrival_delay[[feeder]], ints([ONE]), ints([ZERO]))
        elif len(delays) and (booked or self._may_ride(feeder, onward)):
            columns, row = self._builder.columns(len(landing)), np.arange(len(landing))
            self._builder.rows(np.zeros(len(row)), (row, columns, 1), *landing.terms(row, -1))
            self._rides[pair] = Events(landing.leg, landing.delay, columns, 0 * row + ZERO)
        return self._rides.get(pair, landing.take(ints([])))

    def _may_ride(self, feeder: int, onward: int) -> bool:
        flights = self._problem.ops.flights
        return self._routing.is_open(onward, "quick-transfers") and not (flights.landed[feeder] or flights.left[onward])

    def _buses(self) -> None:
        by_base: dict[Base, Events] = {}
        for (_, onward), rides in self._rides.items():
            base = str(self._timetable.operator[onward]), str(self._timetable.origin[onward])
            by_base[base] = by_base[base].joined(rides) if base in by_base else rides
        for base, rides in by_base.items():
            bus, start = self._problem.ops.bus(base), self._timetable.arrival[rides.leg] + rides.delay
            assert bus
            self._builder.charge(rides.plus, bus.cost + TIE_BREAK * self._scope.tidy)
            self._builder.share(rides, start, start + (bus.minutes or 0) + bus.changeover, bus.units)
