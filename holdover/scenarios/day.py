"""The `Day` class: a scenario compiled into arrays, with every default filled in. Solvers and agents
work on this form.
"""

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
    """Precedence constraints between pairs of legs, usually consecutive legs of one vehicle.

    The arrival delay of the leg `earlier` may exceed the departure delay of the leg `later` by at most `slack` minutes.
    """

    earlier: Ints
    later: Ints
    slack: Ints

    @classmethod
    def needing(cls, timetable: Timetable, rows: Iterable[tuple[int, int, int]]) -> "Turns":
        """Builds turns from rows of an earlier leg, a later leg, and the minutes needed between that arrival and that
        departure.
        """
        earlier, later, minutes = np.array(list(rows), np.int64).reshape(-1, 3).T
        return cls(earlier, later, timetable.departure[later] - timetable.arrival[earlier] - minutes)

    def broken(self, plan: Moves) -> Bools:
        return plan.arrival_delay[self.earlier] - plan.delay[self.later] > self.slack

    def passed_on(self, delays: Ints, step: int) -> Ints:
        """Returns the delays with knock-on delay added: each later leg is put back by as many time steps as its turn
        needs.
        """
        delays = delays.copy()
        while (short := delays[self.earlier] - self.slack - delays[self.later]).max(initial=0) > 0:
            delays[self.later] += -(-np.maximum(short, 0) // step) * step
        return delays


@dataclass(frozen=True, eq=False)
class Connections(Columns):
    """The connections of a day, each a group of passengers who change from the leg `feeder` to the leg `onward`.

    A connection is missed if the feeder's delay exceeds the onward leg's by more than `slack` minutes. That costs the
    operator `payer` the amount `stake`.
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
    """The delay cost curve of each leg: a delay of d minutes costs its operator `linear · d + quadratic · d²`."""

    linear: Floats
    quadratic: Floats

    def at(self, delays: Ints) -> Floats:
        return delays * (self.linear + self.quadratic * delays)


@dataclass(frozen=True, eq=False)
class Flex(Columns):
    """How many minutes each leg can make up or lose en route, and the cost of each such minute."""

    faster: Ints
    slower: Ints
    faster_cost: Floats
    slower_cost: Floats
    makes_up: Ints  # minutes that the leg makes up in the status quo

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
        """Returns how many minutes each leg makes up en route in the status quo, given its delay, in
        whole time steps.
        """
        most = np.minimum(self.makes_up, self.faster)
        return np.minimum(most - most % step, delays + -delays % step)

    def cost(self, plan: Moves) -> Floats:
        lost = plan.arrival_delay - plan.delay
        return np.where(lost > 0, self.slower_cost * lost, self.faster_cost * -lost)


@dataclass(frozen=True, eq=False)
class Day:
    """A compiled scenario: all the data that decides whether a plan is feasible and what it costs, as arrays indexed by
    leg.
    """

    timetable: Timetable
    step: int
    ready: Ints  # the primary delay of each leg, in minutes
    status_quo: Plan  # in a rolling run, the plan that currently stands
    latest: Ints  # the greatest delay allowed
    costs: DelayCosts
    turns: Turns  # only for vehicles in no fleet. A fleet's turns depend on the plan's aircraft assignment
    connections: Connections
    windows: Windows
    flex: Flex
    ops: Operations
    infrastructure: Infrastructure = field(default_factory=Infrastructure)

    @property
    def only_retimes(self) -> bool:
        """Whether departure delays are the only decisions on this day, with no swaps, cancellations, ground actions or
        changes of speed.
        """
        return not (self.ops or self.flex.exists)

    def fleet_rotations(self, plan: Plan) -> dict[Tail, list[int]]:
        """Returns the legs that each aircraft of a fleet flies in the plan, in order."""
        return self.timetable.rotations(plan, self.ops.flights.fleet != "")

    def swaps(self, plan: Plan) -> Bools:
        """Returns a mask of the legs at which a plan moves an aircraft over from another scheduled rotation."""
        scheduled, swapped = self.ops.flights.vehicle, np.zeros(len(plan), bool)
        if (plan.vehicle != scheduled).any():
            for (_, vehicle), run in self.fleet_rotations(plan).items():
                swapped[run] = [one != other for one, other in pairwise([vehicle, *scheduled[run].tolist()])]
        return swapped

    def holding_still(self, legs: Bools) -> "Day":
        """Returns the day with the legs in the mask `legs` fixed to their times and cancellations in the status quo."""
        ready, latest = (np.where(legs, self.status_quo.delay, each) for each in (self.ready, self.latest))
        return replace(self, ready=ready, latest=latest, ops=self.ops.with_flights(held=self.ops.flights.held | legs))

    def near(self, reach: int | None) -> "Day":
        """Returns the day restricted to a trust region: no leg may move from the status quo by more than `reach`
        minutes, or one step if that is more.
        """
        if reach is None:
            return self
        ready, latest = within_reach(self.ready, self.latest, self.status_quo, max(reach, self.step))
        return replace(self, ready=ready, latest=latest)

    def supplemented(self, minutes: Ints) -> "Day":
        """Returns the day with `minutes[i]` added to the scheduled running time of leg i."""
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
        """Returns the day with only the connections whose cost falls on `operator`."""
        return replace(self, connections=self.connections.take(self.connections.payer == operator))

    def part(self, legs: Ints) -> "Day":
        """Returns the day restricted to the legs with these indices, and to the turns and connections among them."""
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
    """Returns each leg's least and greatest delay, narrowed to within `reach` minutes of the plan `start`. A cancelled
    leg keeps its full range.
    """
    reaches = np.where(start.cancelled, NEVER, reach)
    return np.maximum(ready, start.delay - reaches), np.minimum(latest, start.delay + reaches)
