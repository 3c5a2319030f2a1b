"""A day in a unit of money of its own size, so that no solver's tolerance or step size depends on the currency."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from holdover.scenarios.arrays import Bools, Floats, Ints
from holdover.scenarios.day import Day, DelayCosts

_USUAL = 150  # what a minute of a typical leg costs, in the unit that the solvers' tolerances are set for


def log_costs(day: Day) -> Floats:
    """Returns the decimal logarithm of what a minute costs each leg, or if none has a cost, of a connection's stake."""
    rates = day.costs.linear if day.costs.linear.any() else day.connections.stake / 60
    return np.log10(rates[rates > 0])


def unit_for(total: float, count: float) -> float:
    """Returns the unit for `count` legs whose `log_costs` sum to `total`.

    It has two digits, so that with all costs times a power of ten, the costs in that unit are exactly the same.
    """
    return float(f"{10 ** (total / count) / _USUAL:.1e}") if count else 1.0


def own_unit(day: Day) -> float:
    return unit_for((logs := log_costs(day)).sum(), len(logs))


def counted_in(unit: float, money: ArrayLike) -> Floats:
    """Returns amounts in the unit, rounded so that the division leaves no trace."""
    return np.round(np.asarray(money, np.float64) / unit, 7)


def in_unit(day: Day, unit: float) -> Day:
    """Returns the day with every cost counted in the unit."""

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
    base: DelayCosts
    unit: float

    def take(self, rows: Ints | Bools) -> Self:
        return type(self)(self.linear[rows], self.quadratic[rows], self.base.take(rows), self.unit)

    def at(self, delays: Ints) -> Floats:
        return counted_in(self.unit, self.base.at(delays))
