"""Computes the cost of a given plan directly, without a solver."""

from dataclasses import dataclass, replace

import numpy as np

from holdover.scenarios.arrays import Floats
from holdover.scenarios.day import Connections, Day
from holdover.scenarios.plan import Plan
from holdover.scenarios.recovery.operations import Operations


@dataclass(frozen=True)
class Price:
    """The planning cost of a plan: the total, each operator's share, and the amount of each kind of cost."""

    cost: float
    missed_passengers: int
    by_operator: dict[str, float]
    by_kind: dict[str, float]


def price(day: Day, plan: Plan) -> Price:
    """Returns the planning cost of a plan. A leg's delay cost depends on its arrival delay."""
    operators, links, kinds = day.timetable.operators, connections_under(day, plan), leg_costs(day, plan)
    missed = links.take(links.missed(plan))
    bearer = np.r_[day.timetable.operator_number, np.searchsorted(operators, missed.payer)]
    costs = np.bincount(bearer, np.r_[sum(kinds.values()), missed.stake], len(operators))
    by_kind = {kind: float(each.sum()) for kind, each in (kinds | {"connections": missed.stake}).items()}
    by_operator = dict(zip(operators, costs.tolist(), strict=True))
    return Price(float(costs.sum()), int(missed.passengers.sum()), by_operator, by_kind)


def connections_under(day: Day, plan: Plan) -> Connections:
    """Returns the day's connections, with the slack of those within one operator adjusted for the plan's stands and
    quick transfers.
    """
    links, timetable, ops = day.connections, day.timetable, day.ops
    if not (ops.transfers or (plan.quick_transfers != "").any()):
        return links
    feeder, onward, slack = links.feeder, links.onward, links.slack.copy()
    own = (timetable.operator[feeder] == links.payer) & (timetable.operator[onward] == links.payer)
    own &= timetable.destination[feeder] == timetable.origin[onward]
    own &= (plan.stand[onward] != "") | (plan.quick_transfers[onward] != "")
    for link in np.flatnonzero(own).tolist():
        one, other = feeder[link], onward[link]
        base, gap = (
            (str(links.payer[link]), str(timetable.origin[other])),
            timetable.departure[other] - timetable.arrival[one],
        )
        if (minutes := ops.transfers.get(base, {}).get((plan.arrival_stand[one], plan.stand[other]))) is not None:
            slack[link] = gap - minutes
        if timetable.names[one] in plan.quick_transfers[other].split() and (bus := ops.bus(base)):
            slack[link] = max(slack[link], gap - (bus.minutes or 0))
    return replace(links, slack=slack)


def leg_costs(day: Day, plan: Plan) -> dict[str, Floats]:
    """Returns each leg's cost under a plan, as an array for each kind of cost. Missed connections are not included."""
    ops, timetable, flown, legs = day.ops, day.timetable, ~plan.cancelled, np.arange(len(plan))
    fines = ops.fines(timetable, legs, plan.delay, plan.arrival_delay)
    return {
        "delay": flown * (day.costs.at(plan.arrival_delay) + ops.steps.at(legs, plan.arrival_delay)),
        "fuel": flown * day.flex.cost(plan),
        "cancellations": plan.cancelled * ops.flights.cancel_cost,
        "swaps": day.swaps(plan) * ops.flights.swap_cost,
        "curfews": np.where(flown & np.isfinite(fines), fines, 0),
        "ground": _ground_costs(day, ops, plan),
        "crews": _crew_costs(day, ops, plan),
    }


def _ground_costs(day: Day, ops: Operations, plan: Plan) -> Floats:
    costs = np.zeros(len(plan))
    for leg in np.flatnonzero(plan.quick_turn | (plan.quick_transfers != "")).tolist():
        base = str(day.timetable.operator[leg]), str(day.timetable.origin[leg])
        if plan.quick_turn[leg] and (turnaround := ops.turnaround(leg, base)):
            costs[leg] += sum(ops.resources[base][name].cost for name in turnaround.resources)
        if bus := ops.bus(base):
            costs[leg] += bus.cost * len(set(plan.quick_transfers[leg].split()))
    return costs


def _crew_costs(day: Day, ops: Operations, plan: Plan) -> Floats:
    costs, timetable = np.zeros(len(plan)), day.timetable
    for leg in np.flatnonzero(plan.standby_crew != "").tolist():
        rows = ops.resources.get((str(timetable.operator[leg]), str(timetable.origin[leg])), {})
        if row := rows.get(plan.standby_crew[leg]):
            costs[leg] += row.cost
    for duty in ops.duties:
        for leg in (timetable.index[name] for name in duty.legs):
            if plan.standby_crew[leg]:
                break
            if not plan.cancelled[leg] and timetable.arrival[leg] + plan.arrival_delay[leg] > duty.end:
                costs[leg] += duty.overrun_cost
                break
    return costs
