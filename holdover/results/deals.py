"""The holds and slot swaps that set a plan apart from the status quo, in plain words."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from holdover.scenarios.arrays import Ints
from holdover.scenarios.day import Day
from holdover.scenarios.plan import Moves


@dataclass(frozen=True)
class Deal:
    """`leg` goes `minutes` later for the good of `for_leg`. That saves `payer` `saving` and costs `payee` `amount`.

    The two are effects on costs, without those on later legs. Nobody pays them: payments settle the plan as a whole.
    Either is NaN where the operator's costs are not known.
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


def deals(day: Day, moves: Moves) -> list[Deal]:
    """Largest net saving first."""
    plan = np.where(moves.cancelled | day.status_quo.cancelled, day.status_quo.delay, moves.delay)
    found = [_in_full(deal) for deal in (*_holds(day, plan), *_swaps(day, plan))]
    return sorted(found, key=lambda deal: (deal.amount - deal.saving, deal.text))


def as_known(deal: Deal, unknown: Collection[str]) -> Deal:
    """Without the figures of the operators whose costs are `unknown`."""
    if not (names := [name for name in dict.fromkeys((deal.payer, deal.payee)) if name in unknown]):
        return deal
    return replace(
        deal,
        saving=math.nan if deal.payer in names else deal.saving,
        amount=math.nan if deal.payee in names else deal.amount,
        text=f"{deal.text.rpartition('; that saves ')[0]}; the costs of {' and '.join(names)} are not known here",
    )


def _holds(day: Day, plan: Ints) -> Iterator[Deal]:
    """Connections that the status quo misses, and that are kept only because the onward leg waits."""
    links, before, timetable = day.connections, day.status_quo.delay, day.timetable
    needs_wait = plan[links.feeder] - before[links.onward] > links.slack
    saved = links.take(
        links.missed(Moves.shifted(before)) & ~links.missed(Moves.shifted(plan)) & needs_wait & (links.stake > 0)
    )
    extra = day.costs.at(plan) - day.costs.at(before)
    for onward in np.unique(saved.onward).tolist():
        waiting = saved.take(saved.onward == onward)
        main = int(waiting.stake.argmax())
        leg, feeder, payee = timetable.names[onward], timetable.names[waiting.feeder[main]], timetable.operator[onward]
        payer, minutes, people = waiting.payer[main], int(plan[onward] - before[onward]), waiting.passengers.sum()
        others = len(set(waiting.feeder.tolist())) - 1
        sources = f"{feeder} and {others} more" if others else feeder
        text = f"{leg} waits {minutes} min for {people} passenger{'s' * int(people != 1)} from {sources}"
        yield Deal("hold", leg, feeder, minutes, payer, payee, waiting.stake.sum(), extra[onward], text)


def _swaps(day: Day, plan: Ints) -> Iterator[Deal]:
    """Legs that move up into a window that was full, each paired with one that left it for later."""
    before, timetable, windows = day.status_quo.delay, day.timetable, day.windows
    full = windows.load(timetable, day.status_quo) >= windows.limit
    extra = day.costs.at(plan) - day.costs.at(before)

    def new_in(legs: Ints, now: Ints, then: Ints) -> dict[int, list[int]]:
        pairs = [
            set(zip(*(a.tolist() for a in windows.hits(timetable, legs, Moves.shifted(d[legs]))), strict=True))
            for d in (now, then)
        ]
        found = defaultdict(list)
        for entry, window in sorted(pairs[0] - pairs[1], key=lambda pair: (-abs(extra[legs[pair[0]]]), pair)):
            found[window].append(int(legs[entry]))
        return found

    takers, givers = (
        new_in(np.flatnonzero(plan < before), plan, before),
        new_in(np.flatnonzero(plan > before), before, plan),
    )
    links, paired = day.connections, set[int]()
    caught = links.take(
        links.missed(Moves.shifted(before)) & (plan[links.feeder] - before[links.onward] <= links.slack)
    )
    for window in sorted(window for window in takers if full[window]):
        open_legs = [[leg for leg in legs if leg not in paired] for legs in (takers[window], givers[window])]
        for taker, giver in zip(*open_legs, strict=False):
            paired |= {taker, giver}
            leg, for_leg, minutes = timetable.names[giver], timetable.names[taker], int(plan[giver] - before[giver])
            place, kept = windows.place[window], caught.take(caught.feeder == taker)
            slot = f"path, as {place} confirms," if windows.movement[window] == "line" else f"slot at {place}"
            text = f"{leg} goes {minutes} min later and gives its {slot} to {for_leg}"
            text += f", which gains {before[taker] - plan[taker]} min"
            savings = Counter({timetable.operator[taker]: -extra[taker]})
            for payer, stake in zip(kept.payer.tolist(), kept.stake.tolist(), strict=True):
                savings[payer] += stake
            if len(kept):
                text += f" and brings {kept.passengers.sum()} in time for "
                text += timetable.names[kept.onward[kept.stake.argmax()]]
            payer, saving = savings.most_common(1)[0]
            yield Deal("swap", leg, for_leg, minutes, payer, timetable.operator[giver], saving, extra[giver], text)


def _in_full(deal: Deal) -> Deal:
    payer, payee, saving, amount = str(deal.payer), str(deal.payee), float(deal.saving), float(deal.amount)
    text = f"{deal.text}; that saves {payer} {saving:,.0f} and costs {'it' if payer == payee else payee} {amount:,.0f}"
    return replace(deal, payer=payer, payee=payee, saving=round(saving, 2), amount=round(amount, 2), text=text)
