"""Splits the outcome of sealed talks into deals that can be refused one by one, each with its charges at the talks'
prices.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from holdover.coordination.settlement import Charge, in_cents
from holdover.results.parcels import parcels
from holdover.scenarios.day import Day
from holdover.scenarios.plan import Plan
from holdover.scenarios.pricing import price
from holdover.scenarios.timetable import Windows

_TRIFLE = 0.5  # money: a deal must save this much, and a smaller saving makes nobody a party to it
_CENT = 0.01


@dataclass(frozen=True, eq=False)
class ProposedPlan:
    """The plan that sealed talks reach, with their itemised charges and the capacity windows that those charges refer
    to.
    """

    plan: Plan
    charges: Sequence[Charge]
    windows: Windows


@dataclass(frozen=True)
class PricedDeal:
    """One deal: the legs that move, each operator's saving, and charges that are rounded to cents and sum to zero.

    `promised` lists the legs of the connections that the deal charges for. An operator can be paid for a hold even
    though the leg does not move in this deal.
    """

    legs: list[int]
    promised: list[int]
    savings: dict[str, float]
    charges: list[Charge]

    def payment(self, operator: str) -> float:
        return round(sum(each.amount for each in self.charges if each.operator == operator), 2)


@dataclass(frozen=True)
class _Parcel:
    """A group of moves that is independent of the rest of the plan, before its surplus is shared."""

    legs: list[int]
    savings: dict[str, float]
    charges: list[Charge]  # for slots and connections

    def joined(self, other: "_Parcel") -> "_Parcel":
        savings = Counter[str]()
        for each in (self, other):
            savings.update(each.savings)
        return _Parcel(sorted(self.legs + other.legs), dict(sorted(savings.items())), self.charges + other.charges)


def with_legs(start: Plan, legs: Collection[int], of: Plan) -> Plan:
    """Returns the plan `start`, with these legs taken from the plan `of`."""
    return start.where(np.isin(np.arange(len(of)), list(legs)), of)


def priced_deals(day: Day, proposal: ProposedPlan, outside: Collection[str] = ()) -> list[PricedDeal]:
    """Returns the deals of a proposal, the largest saving first. No operator loses by any of them.

    Each operator pays for slots and connections as in the talks. The money left over in a deal, its till, is shared
    among that deal's operators in proportion to their scheduled legs. Operators that stayed `outside` the talks get no
    share. If an operator would lose by one part of the plan, that part is merged with the part in which it gains most.
    """
    timetable, before = day.timetable, price(day, day.status_quo).by_operator
    groups, found = [legs.tolist() for legs in parcels(day, proposal.plan)], []
    for legs, charges in zip(groups, _by_group(day, proposal, groups), strict=True):
        after, movers = price(day, with_legs(day.status_quo, legs, proposal.plan)), set(timetable.operator[legs])
        saved = {name: round(cost - after.by_operator[name], 2) for name, cost in before.items()}
        savings = {name: each for name, each in saved.items() if name in movers or abs(each) >= _TRIFLE}
        if sum(min(each, 0) if name in outside else each for name, each in savings.items()) >= _TRIFLE:
            found.append(_Parcel(legs, savings, [each for each in charges if each.operator in savings]))
    sizes = Counter(name for name in timetable.operator.tolist() if name not in outside)
    while pair := _pair_to_join([_gains(each, sizes) for each in found]):
        found = [found[pair[0]].joined(found[pair[1]]), *(each for at, each in enumerate(found) if at not in pair)]
    return sorted((_settled(day, each, sizes) for each in found), key=lambda deal: -sum(deal.savings.values()))


def _by_group(day: Day, proposal: ProposedPlan, groups: list[list[int]]) -> list[list[Charge]]:
    """Returns the charges for slots and connections that each group of legs causes."""
    timetable, windows, found = day.timetable, proposal.windows, [list[Charge]() for _ in groups]
    group_of = {timetable.names[leg]: at for at, legs in enumerate(groups) for leg in legs}
    moved, loads = (
        np.flatnonzero(proposal.plan.differs(day.status_quo)),
        defaultdict[tuple[str, str], Counter[int]](Counter),
    )
    for sign, plan in ((-1, day.status_quo), (1, proposal.plan)) if len(windows) else ():
        entries, hit = windows.hits(timetable, moved, plan.take(moved))
        for leg, window in np.c_[moved[entries], hit].tolist():
            loads[timetable.operator[leg], windows.describe(window)][group_of[timetable.names[leg]]] += sign
    for charge in proposal.charges:
        weights = {}
        if charge.kind == "window":
            weights = dict(loads[charge.operator, charge.item])
        elif charge.kind == "connection":  # it goes with the operator's own leg, if that moves
            ends = [leg for leg in _ends(charge) if leg in group_of]
            own = [leg for leg in ends if timetable.operator[timetable.index[leg]] == charge.operator]
            weights = {group_of[leg]: 1 for leg in own or ends}
        for at, weight in weights.items() if (total := sum(weights.values())) else ():
            found[at].append(replace(charge, amount=charge.amount * weight / total))
    return found


def _ends(charge: Charge) -> list[str]:
    """Returns the two legs of the connection that a charge is for, or none."""
    return charge.item.split(" ")[::2] if charge.kind == "connection" else []


def _till(parcel: _Parcel, sizes: Counter[str]) -> list[Charge]:
    till, legs = -sum(each.amount for each in parcel.charges), sum(sizes[name] for name in parcel.savings)
    return [Charge(name, "till", "", 0, till * sizes[name] / legs) for name in parcel.savings]


def _gains(parcel: _Parcel, sizes: Counter[str]) -> dict[str, float]:
    gains = dict(parcel.savings)
    for charge in (*parcel.charges, *_till(parcel, sizes)):
        gains[charge.operator] += charge.amount
    return gains


def _pair_to_join(gains: list[dict[str, float]]) -> tuple[int, int] | None:
    """Returns the index of a deal in which some operator loses and that of the deal in which it gains most, or None if
    there is no such pair.
    """
    for at, own in enumerate(gains):
        for name in (name for name, gain in own.items() if gain < -_CENT):
            most, best = max((each.get(name, 0), other) for other, each in enumerate(gains))
            if most > _CENT:
                return at, best
    return None


def _settled(day: Day, parcel: _Parcel, sizes: Counter[str]) -> PricedDeal:
    """Returns a group of moves as a deal with its final charges. Any remaining loss is covered by the other operators,
    in proportion to their gains.
    """
    gains = {name: gain for name, gain in _gains(parcel, sizes).items() if sizes[name] or gain < 0}
    amounts = defaultdict[str, float](float)
    lost, won = (sum(max(sign * gain, 0) for gain in gains.values()) for sign in (-1, 1))
    cover = [Charge(name, "cover", "", 0, -gain * (lost / won if gain > 0 else 1)) for name, gain in gains.items()]
    for charge in (*parcel.charges, *_till(parcel, sizes), *cover):
        amounts[f"{charge.kind} {charge.operator}"] += charge.amount
    cents = [(key.split(" ", 1), amount) for key, amount in in_cents(amounts).items() if amount]
    promised = {
        day.timetable.index[leg] for each in parcel.charges if abs(each.amount) >= _TRIFLE for leg in _ends(each)
    }
    charges = [Charge(name, kind, "", 0, amount) for (kind, name), amount in cents]
    return PricedDeal(parcel.legs, sorted(promised), parcel.savings, charges)
