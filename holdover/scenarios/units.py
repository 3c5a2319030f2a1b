"""Rescales a day's costs to a standard magnitude, so that no solver tolerance or step size depends on the currency."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from holdover.scenarios.arrays import Bools, Floats, Ints
from holdover.scenarios.day import Day, DelayCosts

_USUAL = 150  # what a minute of a typical leg costs, in the unit that the solvers' tolerances are set for


def log_costs(day: Day) -> Floats:
    """Returns the base-10 logarithms of the legs' positive delay costs per minute.

    If no leg has a delay cost, each connection's cost divided by 60 is used instead.
    """
    rates = day.costs.linear if day.costs.linear.any() else day.connections.stake / 60
    return np.log10(rates[rates > 0])


def unit_for(total: float, count: float) -> float:
    """Returns the unit of money in which a typical leg's delay costs about 150 a minute, given the sum `total` of
    `count` values of `log_costs`.

    The unit is rounded to two digits, so that multiplying all costs by a power of ten gives exactly the same rescaled
    costs.
    """
    return float(f"{10 ** (total / count) / _USUAL:.1e}") if count else 1.0


def own_unit(day: Day) -> float:
    """Returns the unit of money in which a typical leg of this day costs about 150 for a minute of delay."""
    return unit_for((logs := log_costs(day)).sum(), len(logs))


def counted_in(unit: float, money: ArrayLike) -> Floats:
    """Returns amounts of money divided by `unit`, rounded to seven decimals to remove floating-point noise."""
    return np.round(np.asarray(money, np.float64) / unit, 7)


def in_unit(day: Day, unit: float) -> Day:
    """Returns the day with every cost divided by `unit`."""

    def one(money: float) -> float:
        return float(counted_in(unit, money))

    ops, flex, costs = day.ops, day.flex, day.costs
    ops = replace(
        ops.with_flights(
            **{name: counted_in(unit, getattr(ops.flights, name)) for name in ("cancel_cost", "swap_cost")}
        ),
        steps=replace(ops.steps, step=counted_in(unit, ops.steps.step), slope=counted_in(unit, ops.steps.slope)),
        resources={
            base: {name: row.model_copy(update={"cost": one(row.cost)}) for name, row in rows.items()}
            for base, rows in ops.resources.items()
        },
        duties=tuple(replace(duty, overrun_cost=one(duty.overrun_cost)) for duty in ops.duties),
        curfews=tuple(row.model_copy(update={"fine": row.fine and one(row.fine)}) for row in ops.curfews),
    )
    return replace(
        day,
        costs=_Counted(counted_in(unit, costs.linear), counted_in(unit, costs.quadratic), costs, unit),
        connections=replace(day.connections, stake=counted_in(unit, day.connections.stake)),
        flex=replace(
            flex, faster_cost=counted_in(unit, flex.faster_cost), slower_cost=counted_in(unit, flex.slower_cost)
        ),
        ops=ops,
    )


@dataclass(frozen=True, eq=False)
class _Counted(DelayCosts):
    """Delay cost curves that are divided by a unit of money."""

    base: DelayCosts
    unit: float

    def take(self, rows: Ints | Bools) -> Self:
        return type(self)(self.linear[rows], self.quadratic[rows], self.base.take(rows), self.unit)

    def at(self, delays: Ints) -> Floats:
        return counted_in(self.unit, self.base.at(delays))
