"""Lists the holds and slot swaps of a plan, with what each saves and costs, for `deals.csv`."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Literal

from holdover.results.changes import Changes
from holdover.scenarios.money import Currency


@dataclass(frozen=True)
class Trade:
    """One hold or slot swap: `leg` leaves `minutes` later for the sake of `for_leg`.

    That saves the operator `payer` the amount `saving`, and costs the operator `payee` the `amount`. Both are direct
    effects on costs, without those on later legs. Nobody pays them, since payments settle the plan as a whole. Either
    is NaN if that operator's costs are not known.
    """

    kind: Literal["hold", "swap"]
    leg: str
    for_leg: str
    minutes: int
    payer: str
    payee: str
    saving: float
    amount: float
    text: str

    @property
    def stakes(self) -> str:
        """The last clause of `text`, which says what the trade saves and costs."""
        words = self.text.rpartition("; ")[2]
        return words[:1].upper() + words[1:]


def deals(table: Changes, money: Currency) -> list[Trade]:
    """Returns a trade for each leg that is held or gives its slot to another, the largest net saving first."""
    timetable, found = table.day.timetable, []
    for row in table.rows():
        if row.kind not in ("hold", "gives way") or row.for_leg is None:
            continue
        leg, payee = timetable.names[row.leg], str(timetable.operator[row.leg])
        minutes, cost, (verb, why) = table.minutes[row.leg], table.cost[row.leg], row.reason.split(" ", 1)
        text = f"waits {minutes} min" if row.kind == "hold" else f"goes {minutes} min later and {verb.lower()}"
        text = f"{leg} {text} {why}; that saves {row.gainer} {money.amount(row.saving)}"
        text += f" and costs {'it' if row.gainer == payee else payee} {money.amount(cost)}"
        who = leg, timetable.names[row.for_leg], minutes, row.gainer, payee
        found.append(Trade("hold" if row.kind == "hold" else "swap", *who, round(row.saving, 2), round(cost, 2), text))
    return sorted(found, key=lambda deal: (deal.amount - deal.saving, deal.text))


def as_known(deal: Trade, unknown: Collection[str]) -> Trade:
    """Returns the trade with the figures removed that belong to operators whose costs are `unknown`."""
    if not (names := [name for name in dict.fromkeys((deal.payer, deal.payee)) if name in unknown]):
        return deal
    return replace(
        deal,
        saving=math.nan if deal.payer in names else deal.saving,
        amount=math.nan if deal.payee in names else deal.amount,
        text=f"{deal.text.rpartition('; that saves ')[0]}; the costs of {' and '.join(names)} are not known here",
    )
