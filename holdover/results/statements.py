"""Splits an operator's saving and its payment into items that add up to them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from holdover.coordination.settlement import SHARE, Charge
from holdover.scenarios.day import Day
from holdover.scenarios.plan import Plan
from holdover.scenarios.pricing import connections_under, leg_costs

_KINDS = {
    SHARE: "Its share of the surplus",
    "window": "Slots and paths",
    "connection": "Connections",
    "till": "Its share of the till",
    "cover": "Shortfalls made good",
}


@dataclass(frozen=True)
class Item:
    """One line of an operator's statement. A positive `amount` is in the operator's favour."""

    what: str
    amount: float


def saving_parts(day: Day, plan: Plan) -> dict[str, list[Item]]:
    """Returns the items of each operator's saving in planning cost: legs that cost less or more, and connections kept
    and lost.
    """
    start, timetable = day.status_quo, day.timetable
    saved = sum(leg_costs(day, start).values()) - sum(leg_costs(day, plan).values())
    before, after = (connections_under(day, each).missed(each) for each in (start, plan))
    parts, links = {}, day.connections
    for name in timetable.operators:
        own, paid = np.asarray(saved)[timetable.operator == name], links.payer == name
        parts[name] = [
            Item("Its legs that cost less", float(own[own > 0].sum())),
            Item("Its legs that cost more", float(own[own < 0].sum())),
            Item("Connections kept", float(links.stake[paid & before & ~after].sum())),
            Item("Connections lost", -float(links.stake[paid & after & ~before].sum())),
        ]
    return parts


def payment_parts(
    operator: str, saving: float, amount: float, charges: Sequence[Charge] | None, alone: float | None
) -> list[Item]:
    """Returns the parts of the `amount` that an operator receives, in cents that add up to it.

    Without `charges`, all of it comes from sharing the surplus. That counts from what the operator saves `alone`, or
    from the status quo if the talks started there and `alone` is None.
    """
    sums: dict[str, float] = defaultdict(float)
    own, over = saving - (alone or 0), "" if alone is None else " over going alone"
    if charges is None:
        charges = [Charge(operator, SHARE, "", 0, amount)] if amount else []
    for charge in (charge for charge in charges if charge.operator == operator):
        if charge.kind == SHARE:
            sums[f"Its saving{over}, paid in" if own > 0 else f"Its extra cost{over}, paid back"] = -own
            sums.setdefault(_KINDS[SHARE], own)
        sums[_KINDS.get(charge.kind, charge.kind.capitalize())] += charge.amount
    parts = [Item(what, round(each, 2)) for what, each in sums.items()]
    return [
        *parts[:-1],
        *(Item(last.what, round(amount - sum(each.amount for each in parts[:-1]), 2)) for last in parts[-1:]),
    ]
