"""Costs other than the scenario's own: a user's cost model, and curves with a table added to them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from holdover.scenarios.arrays import Bools, Columns, Floats, Ints, Texts
from holdover.scenarios.day import Connections, Day, DelayCosts

_SLOPE_MINUTES = 15  # over which a curve's first slope is taken, by which a trifle of a change is priced


@dataclass(frozen=True, eq=False)
class CostedLegs(Columns):
    """The legs that a cost model is asked about, as one array for each column. A leg can stand several times.

    `departure` and `arrival` are the scheduled times, in minutes since 1970. `cancellation` is what cancelling the leg
    costs by the scenario.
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
        """Returns what the scenario says that each leg costs when it arrives this many minutes late."""
        return self._usual.at(minutes)


class CostModel:
    """What delays, missed connections and cancellations cost. Override any of the three: each gives the usual cost.

    Any curve will do, also one with steps or a falling slope, since the solvers price each possible time by itself.
    Each method takes arrays and returns one cost for each row, in the scenario's money.
    """

    def delay(self, legs: CostedLegs, minutes: Ints) -> ArrayLike:
        """Returns what it costs that each leg arrives `minutes` late."""
        return legs.usual(minutes)

    def missed(self, connections: Connections) -> ArrayLike:
        """Returns what it costs that each connection is missed. They have `passengers`, a `payer` and a `stake`."""
        return connections.stake

    def cancelled(self, legs: CostedLegs) -> ArrayLike:
        """Returns what it costs that each leg is cancelled."""
        return legs.cancellation


@dataclass(frozen=True)
class ScaledCosts(CostModel):
    """All costs times one factor."""

    factor: float

    def delay(self, legs: CostedLegs, minutes: Ints) -> ArrayLike:
        return self.factor * legs.usual(minutes)

    def missed(self, connections: Connections) -> ArrayLike:
        return self.factor * connections.stake

    def cancelled(self, legs: CostedLegs) -> ArrayLike:
        return self.factor * legs.cancellation


def costed(day: Day, model: CostModel) -> Day:
    """Returns the day with the model's costs in place of its own."""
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
    return _checked(model, "missed", model.missed(links), len(links), least=0)


def weighted(costs: DelayCosts, weights: Floats) -> DelayCosts:
    """Returns the curves with each leg's multiplied by its weight."""
    return _Weighted(costs.linear * weights, costs.quadratic * weights, costs, weights)


def tabulated_delays(day: Day) -> Ints:
    """Returns every arrival delay that each leg (column) could have, a step apart. Short ranges run on past the end."""
    least = np.minimum(np.maximum(day.ready - day.flex.faster, 0), day.status_quo.arrival_delay) // day.step
    most = np.maximum(day.latest + day.flex.slower, day.status_quo.arrival_delay) // day.step
    return (least + np.arange((most - least).max(initial=0) + 1)[:, None]) * day.step


def with_table(day: Day, table: Floats) -> Day:
    """Returns the day with `table` added to its delay costs. The table has an entry for each of `tabulated_delays`."""
    costs = day.costs
    return replace(day, costs=_Added(costs.linear, costs.quadratic, costs, tabulated_delays(day)[0], table.T, day.step))


@dataclass(frozen=True, eq=False)
class _Weighted(DelayCosts):
    base: DelayCosts
    weight: Floats

    def at(self, delays: Ints) -> Floats:
        return self.weight * self.base.at(delays)


@dataclass(frozen=True, eq=False)
class _Added(DelayCosts):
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
    legs: CostedLegs
    model: CostModel

    def take(self, rows: Ints | Bools) -> Self:
        return type(self)(self.linear[rows], self.quadratic[rows], self.legs.take(rows), self.model)

    def at(self, delays: Ints) -> Floats:
        """The model is asked about one row of delays at a time, so that it needs to know only flat arrays."""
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
