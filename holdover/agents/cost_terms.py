"""An operator's approximation of its cost near one plan, in the form that the solvers take."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from holdover.scenarios.arrays import Floats, Ints
from holdover.scenarios.costs import tabulated_delays, with_table
from holdover.scenarios.day import Connections, Day
from holdover.scenarios.plan import Plan

_MANY = 500  # connections that a plan can keep or miss. An operator with fewer has them all modelled in full
_MINOR = 0.15  # of their total stake, the smallest first: the part that is modelled one leg at a time


@dataclass(frozen=True, eq=False)
class CostTerms:
    """One operator's approximation of its cost near a plan. Legs are positions in the public timetable."""

    legs: Ints
    table: Floats  # to add to its legs' delay costs, at each of `tabulated_delays`
    cancel_costs: Floats  # to add to those of its legs
    connections: Connections  # all that it pays for

    def thinned(self, day: Day, plan: Plan, reach: int | None) -> "CostTerms":
        """Returns the terms with the minor connections between its own legs turned into costs of the single legs.

        Under scatter most rows of an LP belong to small steps in the chance of a miss. Each of the two legs is charged
        as if the other kept its time in `plan`, which is exact unless both move.
        """
        near = replace(day, status_quo=plan).near(reach)
        links, low, high = self.connections, near.ready, near.latest
        is_own = np.isin(np.arange(len(plan)), self.legs) & ~plan.cancelled
        feeder, onward = links.feeder, links.onward
        is_open = (high[feeder] - low[onward] > links.slack) & (low[feeder] - high[onward] <= links.slack)
        is_open &= is_own[feeder] & is_own[onward]
        if is_open.sum() <= _MANY:
            return self
        apart = is_open & ((low == high)[feeder] | (low == high)[onward])
        rest = np.flatnonzero(is_open & ~apart)
        rest = rest[np.argsort(links.stake[rest], kind="stable")]
        apart[rest[np.cumsum(links.stake[rest]) <= _MINOR * links.stake[rest].sum()]] = True
        table, cancel_costs = _costs_of_single_legs(links.take(apart), day, plan)
        return CostTerms(
            self.legs,
            self.table + table[: len(self.table), self.legs],
            self.cancel_costs + cancel_costs[self.legs],
            links.take(~apart),
        )


def with_terms(day: Day, terms: Sequence[CostTerms], standing: Plan, reach: int | None) -> Day:
    """Returns the day for one pass, with these operators' costs and with no leg over `reach` minutes from
    `standing`.
    """
    table, cancel_costs = np.zeros(tabulated_delays(day).shape), day.ops.flights.cancel_cost.copy()
    links = day.connections.take(np.arange(0))
    for each in terms:
        table[: len(each.table), each.legs] = each.table[: len(table)]
        cancel_costs[each.legs] += each.cancel_costs
        links = links.joined(each.connections)
    day = with_table(day, table)
    day = replace(day, status_quo=standing, connections=links, ops=day.ops.with_flights(cancel_cost=cancel_costs))
    return day.near(reach)


def _costs_of_single_legs(links: Connections, day: Day, plan: Plan) -> tuple[Floats, Floats]:
    """Returns how the connections' cost changes if one leg alone takes each of `tabulated_delays`, or is cancelled."""
    delays, missed = tabulated_delays(day), links.missed(plan)
    table, cancel_costs = np.zeros((len(delays) + 1, len(plan))), np.zeros(len(plan))
    too_late = plan.delay[links.onward] + links.slack + 1
    late_enough = plan.arrival_delay[links.feeder] - links.slack + (plan.arrival_delay - plan.delay)[links.onward]
    for legs, turning, sign in ((links.feeder, too_late, 1), (links.onward, late_enough, -1)):
        row = np.clip(-((delays[0, legs] - turning) // day.step), 0, len(delays))
        np.add.at(table, (row, legs), sign * links.stake)
        np.add.at(table[0], legs, links.stake * ((sign < 0) - 1 * missed))
        np.add.at(cancel_costs, legs, links.stake * ~missed)
    return table.cumsum(axis=0)[:-1], cancel_costs
