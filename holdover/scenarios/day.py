"""A scenario as arrays, with every default worked out. Solvers and agents work on this form."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from holdover.scenarios.arrays import Bools, Columns, Floats, Ints, Texts
from holdover.scenarios.infrastructure.layout import Infrastructure
from holdover.scenarios.plan import NEVER, Moves, Plan, Tail
from holdover.scenarios.recovery.operations import Operations
from holdover.scenarios.timetable import Timetable, Windows


@dataclass(frozen=True, eq=False)
class Turns(Columns):
    """Pairs of consecutive legs of a vehicle. The delay of `earlier` may exceed that of `later` by `slack` minutes."""

    earlier: Ints
    later: Ints
    slack: Ints

    @classmethod
    def needing(cls, timetable: Timetable, rows: Iterable[tuple[int, int, int]]) -> "Turns":
        """Returns the turns for rows of an earlier leg, a later leg, and the minutes that are needed between them."""
        earlier, later, minutes = np.array(list(rows), np.int64).reshape(-1, 3).T
        return cls(earlier, later, timetable.departure[later] - timetable.arrival[earlier] - minutes)

    def broken(self, plan: Moves) -> Bools:
        return plan.arrival_delay[self.earlier] - plan.delay[self.later] > self.slack

    def passed_on(self, delays: Ints, step: int) -> Ints:
        """Returns the delays with knock-on added: each later leg is put back by as many steps as its turn needs."""
        delays = delays.copy()
        while (short := delays[self.earlier] - self.slack - delays[self.later]).max(initial=0) > 0:
            delays[self.later] += -(-np.maximum(short, 0) // step) * step
        return delays


@dataclass(frozen=True, eq=False)
class Connections(Columns):
    """Passengers' changes of vehicle.

    `payer` loses `stake` if the feeder's delay exceeds the onward leg's by over `slack`.
    """

    feeder: Ints
    onward: Ints
    slack: Ints
    passengers: Ints
    stake: Floats
    payer: Texts
    itinerary: Ints

    def missed(self, plan: Moves) -> Bools:
        return plan.as_feeder[self.feeder] - plan.as_onward[self.onward] > self.slack


@dataclass(frozen=True, eq=False)
class DelayCosts(Columns):
    """What each leg's delay costs its operator: `linear · d + quadratic · d²`."""

    linear: Floats
    quadratic: Floats

    def at(self, delays: Ints) -> Floats:
        return delays * (self.linear + self.quadratic * delays)


@dataclass(frozen=True, eq=False)
class Flex(Columns):
    """How many minutes each leg can make up or lose on its way, and what each costs."""

    faster: Ints
    slower: Ints
    faster_cost: Floats
    slower_cost: Floats
    makes_up: Ints  # in the status quo

    @classmethod
    def none(cls, legs: int) -> "Flex":
        faster, slower, makes_up = np.zeros((3, legs), np.int64)
        return cls(faster, slower, np.zeros(legs), np.zeros(legs), makes_up)

    @property
    def exists(self) -> bool:
        return bool(self.faster.any() or self.slower.any())

    def but_for(self, legs: Bools) -> "Flex":
        return replace(self, faster=self.faster * ~legs, slower=self.slower * ~legs)

    def made_up(self, delays: Ints, step: int) -> Ints:
        """Returns the minutes, in whole steps, that legs with at least these delays make up in the status quo."""
        most = np.minimum(self.makes_up, self.faster)
        return np.minimum(most - most % step, delays + -delays % step)

    def cost(self, plan: Moves) -> Floats:
        lost = plan.arrival_delay - plan.delay
        return np.where(lost > 0, self.slower_cost * lost, self.faster_cost * -lost)


@dataclass(frozen=True, eq=False)
class Day:
    """Everything that decides whether a plan is feasible and what it costs."""

    timetable: Timetable
    step: int
    ready: Ints  # primary delays
    status_quo: Plan  # or, as a day unfolds, the standing plan
    latest: Ints  # the greatest delay allowed
    costs: DelayCosts
    turns: Turns  # of the vehicles that are in no fleet. The others' follow from the plan
    connections: Connections
    windows: Windows
    flex: Flex
    ops: Operations
    infrastructure: Infrastructure = field(default_factory=Infrastructure)

    @property
    def only_retimes(self) -> bool:
        """Whether plans can differ in their departure delays alone, so that the retiming model is enough."""
        return not (self.ops or self.flex.exists)

    def fleet_rotations(self, plan: Plan) -> dict[Tail, list[int]]:
        """Returns the legs that each aircraft of a fleet flies in the plan, in order."""
        return self.timetable.rotations(plan, self.ops.flights.fleet != "")

    def swaps(self, plan: Plan) -> Bools:
        """Returns which legs are flown by an aircraft that has just come from another scheduled rotation."""
        scheduled, swapped = self.ops.flights.vehicle, np.zeros(len(plan), bool)
        if (plan.vehicle != scheduled).any():
            for (_, vehicle), run in self.fleet_rotations(plan).items():
                swapped[run] = [one != other for one, other in pairwise([vehicle, *scheduled[run].tolist()])]
        return swapped

    def holding_still(self, legs: Bools) -> "Day":
        """Returns the day in which these legs must keep the times and cancellations of the status quo."""
        ready, latest = (np.where(legs, self.status_quo.delay, each) for each in (self.ready, self.latest))
        return replace(self, ready=ready, latest=latest, ops=self.ops.with_flights(held=self.ops.flights.held | legs))

    def near(self, reach: int | None) -> "Day":
        """Returns the day in which no leg may move from the status quo by more than `reach` minutes, or one step."""
        if reach is None:
            return self
        ready, latest = within_reach(self.ready, self.latest, self.status_quo, max(reach, self.step))
        return replace(self, ready=ready, latest=latest)

    def supplemented(self, minutes: Ints) -> "Day":
        """Returns the day with so many minutes added to the scheduled running time of each leg."""
        timetable, turns, links = self.timetable, self.turns, self.connections
        return replace(
            self,
            timetable=replace(
                timetable, arrival=timetable.arrival + minutes, supplement=timetable.supplement + minutes
            ),
            turns=replace(turns, slack=turns.slack - minutes[turns.earlier]),
            connections=replace(links, slack=links.slack - minutes[links.feeder]),
        )

    def paid_by(self, operator: str) -> "Day":
        """Returns the day with only the connections that this operator pays for."""
        return replace(self, connections=self.connections.take(self.connections.payer == operator))

    def part(self, legs: Ints) -> "Day":
        """Returns the day of only these legs, with the turns and connections among them."""
        position = np.full(len(self.timetable), -1)
        position[legs] = np.arange(len(legs))
        turns = replace(self.turns, earlier=position[self.turns.earlier], later=position[self.turns.later])
        links = replace(
            self.connections, feeder=position[self.connections.feeder], onward=position[self.connections.onward]
        )
        return Day(
            self.timetable.take(legs),
            self.step,
            self.ready[legs],
            self.status_quo.take(legs),
            self.latest[legs],
            self.costs.take(legs),
            turns.take((turns.earlier >= 0) & (turns.later >= 0)),
            links.take((links.feeder >= 0) & (links.onward >= 0)),
            self.windows,
            self.flex.take(legs),
            self.ops.part(legs, set(self.timetable.operator[legs].tolist())),
            self.infrastructure,
        )


def within_reach(ready: Ints, latest: Ints, start: Moves, reach: int) -> tuple[Ints, Ints]:
    """Returns the least and greatest delays that are also within `reach` of the start. A cancelled leg keeps all."""
    reaches = np.where(start.cancelled, NEVER, reach)
    return np.maximum(ready, start.delay - reaches), np.minimum(latest, start.delay + reaches)
