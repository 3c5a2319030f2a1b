"""The `CostModel` interface for a user's own costs, and the functions that replace or adjust a day's
delay cost curves.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from holdover.scenarios.arrays import Bools, Columns, Floats, Ints, Texts
from holdover.scenarios.day import Connections, Day, DelayCosts

_SLOPE_MINUTES = 15  # minutes over which a curve's initial slope is measured. That slope prices small changes


@dataclass(frozen=True, eq=False)
class CostedLegs(Columns):
    """The legs that a `CostModel` is asked to price, as one NumPy array for each column. The same leg can appear in
    several rows.

    Attributes:
        leg: the name of each leg.
        operator: the airline or railway that runs it.
        mode: "air" or "rail".
        origin: the place that it leaves from.
        destination: the place that it arrives at.
        departure: the scheduled departure, in minutes since 1970.
        arrival: the scheduled arrival, in minutes since 1970.
        cancellation: the cost of cancelling the leg, according to the scenario.
    """

    leg: Texts
    operator: Texts
    mode: Texts
    origin: Texts
    destination: Texts
    departure: Ints
    arrival: Ints
    cancellation: Floats
    _usual: DelayCosts

    def usual(self, minutes: Ints) -> Floats:
        """Returns the scenario's own cost for each leg if it arrives `minutes` late."""
        return self._usual.at(minutes)


class CostModel:
    """The costs of delays, missed connections and cancellations. Subclass it to use costs of your own.

    Override any of the three methods. By default each returns the scenario's own cost. Each takes arrays and returns
    one cost for each row, in the scenario's currency. A delay cost may have any shape, including steps or a falling
    slope, because the solvers price each possible delay separately.
    """

    def delay(self, legs: CostedLegs, minutes: Ints) -> ArrayLike:
        """Returns the cost of each leg's arrival delay.

        Args:
            legs: the legs to price. `legs.usual(minutes)` gives the scenario's own costs.
            minutes: the arrival delay of each of them, in minutes.
        """
        return legs.usual(minutes)

    def missed(self, connections: Connections) -> ArrayLike:
        """Returns the cost of missing each connection, for all of its passengers together. It must not be negative.

        Args:
            connections: the connections to price, with the arrays `passengers`, `payer` (the operator that bears the
                cost) and `stake` (the scenario's own cost).
        """
        return connections.stake

    def cancelled(self, legs: CostedLegs) -> ArrayLike:
        """Returns the cost of cancelling each leg.

        Args:
            legs: the legs to price. `legs.cancellation` gives the scenario's own costs.
        """
        return legs.cancellation


@dataclass(frozen=True)
class ScaledCosts(CostModel):
    """A cost model that multiplies all of the scenario's costs by `factor`."""

    factor: float

    def delay(self, legs: CostedLegs, minutes: Ints) -> ArrayLike:
        return self.factor * legs.usual(minutes)

    def missed(self, connections: Connections) -> ArrayLike:
        return self.factor * connections.stake

    def cancelled(self, legs: CostedLegs) -> ArrayLike:
        return self.factor * legs.cancellation


def costed(day: Day, model: CostModel) -> Day:
    """Returns the day with a cost model's costs in place of the scenario's own."""
    table, links = day.timetable, day.connections
    public = table.leg, table.operator, table.mode, table.origin, table.destination, table.departure, table.arrival
    legs, none = CostedLegs(*public, day.ops.flights.cancel_cost, day.costs), np.zeros(len(table))
    curves = _Modelled(none, none, legs, model)
    slope = (curves.at(np.full(len(table), _SLOPE_MINUTES)) - curves.at(np.zeros(len(table), int))) / _SLOPE_MINUTES
    return replace(
        day,
        costs=replace(curves, linear=np.maximum(slope, 0)),
        connections=replace(links, stake=stakes_by(model, links)),
        ops=day.ops.with_flights(cancel_cost=_checked(model, "cancelled", model.cancelled(legs), len(legs))),
    )


def stakes_by(model: CostModel, links: Connections) -> Floats:
    """Returns a cost model's cost of missing each connection, after checking that it is finite and not negative."""
    return _checked(model, "missed", model.missed(links), len(links), least=0)


def weighted(costs: DelayCosts, weights: Floats) -> DelayCosts:
    """Returns the delay cost curves with each leg's curve multiplied by that leg's weight."""
    return _Weighted(costs.linear * weights, costs.quadratic * weights, costs, weights)


def tabulated_delays(day: Day) -> Ints:
    """Returns a matrix of the arrival delays that each leg could have, in minutes, with a column for each leg and rows
    one time step apart.

    A leg with fewer possible delays than the others continues past its largest.
    """
    least = np.minimum(np.maximum(day.ready - day.flex.faster, 0), day.status_quo.arrival_delay) // day.step
    most = np.maximum(day.latest + day.flex.slower, day.status_quo.arrival_delay) // day.step
    return (least + np.arange((most - least).max(initial=0) + 1)[:, None]) * day.step


def with_table(day: Day, table: Floats) -> Day:
    """Returns the day with extra delay costs added. `table` has the extra cost for each entry of
    `tabulated_delays(day)`.
    """
    costs = day.costs
    return replace(day, costs=_Added(costs.linear, costs.quadratic, costs, tabulated_delays(day)[0], table.T, day.step))


@dataclass(frozen=True, eq=False)
class _Weighted(DelayCosts):
    """Delay cost curves that are multiplied by a weight for each leg."""

    base: DelayCosts
    weight: Floats

    def at(self, delays: Ints) -> Floats:
        return self.weight * self.base.at(delays)


@dataclass(frozen=True, eq=False)
class _Added(DelayCosts):
    """Delay cost curves with a table of extra costs added, by leg and time step."""

    base: DelayCosts
    first: Ints
    table: Floats
    step: int

    def take(self, rows: Ints | Bools) -> Self:
        columns = self.linear[rows], self.quadratic[rows], self.base.take(rows), self.first[rows], self.table[rows]
        return type(self)(*columns, self.step)

    def at(self, delays: Ints) -> Floats:
        entry = np.clip((delays - self.first) // self.step, 0, self.table.shape[1] - 1)
        return self.base.at(delays) + self.table[np.arange(len(self)), entry]


@dataclass(frozen=True, eq=False)
class _Modelled(DelayCosts):
    """Delay cost curves that are computed by a user's `CostModel`."""

    legs: CostedLegs
    model: CostModel

    def take(self, rows: Ints | Bools) -> Self:
        return type(self)(self.linear[rows], self.quadratic[rows], self.legs.take(rows), self.model)

    def at(self, delays: Ints) -> Floats:
        """Returns each leg's cost at these delays. The cost model is called once for each row of `delays`, so it only
        sees flat arrays.
        """
        rows = np.broadcast_arrays(delays, self.linear)[0]
        found = [
            _checked(self.model, "delay", self.model.delay(self.legs, row), len(self))
            for row in rows.reshape(int(np.prod(rows.shape[:-1])), len(self))
        ]
        return np.reshape(found, rows.shape)


def _checked(model: CostModel, method: str, given: ArrayLike, size: int, least: float = -np.inf) -> Floats:
    costs, name = np.asarray(given, np.float64), f"{type(model).__name__}.{method}"
    if costs.shape not in ((), (size,)):
        raise ValueError(f"{name} returned an array of shape {costs.shape} for {size:,} rows")
    if not np.isfinite(costs).all() or (costs < least).any():
        raise ValueError(f"{name} returned a cost that is {'negative or ' * (least == 0)}not finite")
    return np.broadcast_to(costs, size).copy()
