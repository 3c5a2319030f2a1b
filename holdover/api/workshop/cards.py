"""Builds the card that each role is shown for a proposed deal. An operator sees only its own legs, passengers and
money.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from holdover.api.workshop.bodies import DealRow, LinkRow, MovedLeg
from holdover.api.workshop.pricing import PricedDeal, with_legs
from holdover.api.workshop.state import OpenDeal
from holdover.api.workshop.world import World
from holdover.coordination.parties import manager_party, operator_party
from holdover.results.changes import Changes
from holdover.scenarios.arrays import Texts
from holdover.scenarios.day import Day
from holdover.scenarios.plan import Plan
from holdover.scenarios.pricing import connections_under, leg_costs
from holdover.scenarios.slices import Filing


def connection_keys(day: Day) -> Texts:
    """Returns the key by which players name each connection, such as `T1 → F1`. Itineraries can share one."""
    names, links = day.timetable.names, day.connections
    return np.array([f"{names[one]} → {names[other]}" for one, other in np.c_[links.feeder, links.onward]], np.str_)


def trains_by_manager(day: Day) -> dict[str, list[int]]:
    """Returns the legs on each manager's line, by the manager's role."""
    every = np.arange(len(day.timetable))
    return {manager_party(name): every[legs].tolist() for name, legs in Filing.of(day).lines.items()}


def with_cards(world: World, day: Day, proposal: Plan, deals: Sequence[PricedDeal]) -> list[OpenDeal]:
    """Returns the deals with the card that each affected role is shown: one for each operator in a deal, and one for
    each manager whose trains it moves.
    """
    if not deals:
        return []
    start, links, names, keys = day.status_quo, day.connections, day.timetable.names, connection_keys(day)
    whole = with_legs(start, [leg for deal in deals for leg in deal.legs], proposal)
    changes, lines, booked = Changes(day, whole), trains_by_manager(day), Counter[str]()
    reasons = {row.leg: row.reason for name in day.timetable.operators for row in changes.rows(name)}
    saved = np.asarray(sum(leg_costs(day, start).values())) - np.asarray(sum(leg_costs(day, whole).values()))
    missed = connections_under(day, start).missed(start)
    for trip in world.base.itineraries:
        booked.update(dict.fromkeys(trip.legs, trip.passengers))

    def move(leg: int, is_own: bool) -> MovedLeg:
        times = {"old": world.time(leg, start), "new": world.time(leg, whole)}
        row = MovedLeg(leg=names[leg], route=world.route(leg), reason="", **times)
        own = {"reason": reasons.get(leg, ""), "passengers": booked[names[leg]], "saving": round(float(saved[leg]), 2)}
        return row.model_copy(update=own) if is_own else row

    def rows(number: int, deal: PricedDeal) -> dict[str, DealRow]:
        plan, found = with_legs(start, deal.legs, proposal), {}
        kept = 1 * missed - connections_under(day, plan).missed(plan)
        legs = sorted(deal.legs, key=lambda leg: day.timetable.departure[leg] + plan.delay[leg])
        for name, saving in deal.savings.items():
            own: dict[str, LinkRow] = {}
            for at in np.flatnonzero((kept != 0) & (links.payer == name)).tolist():
                link = own.setdefault(str(keys[at]), LinkRow(key=keys[at], passengers=0, saving=0))
                link.passengers += int(kept[at] * links.passengers[at])
                link.saving += float(kept[at] * links.stake[at])
            found[operator_party(name)] = DealRow(
                id=number,
                moves=[move(leg, True) for leg in legs if day.timetable.operator[leg] == name],
                others=sorted(deal.savings.keys() - {name}),
                saving=saving,
                payment=deal.payment(name),
                connections={key: -1 if link.passengers < 0 else 1 for key, link in own.items()},
                links=list(own.values()),
            )
        for role, trains in lines.items():
            if moves := [move(leg, False) for leg in legs if leg in trains]:
                others = sorted(deal.savings)
                found[role] = DealRow(id=number, moves=moves, others=others, saving=0, payment=0, connections={})
        return found

    return [
        OpenDeal(legs=deal.legs, promised=deal.promised, rows=rows(number, deal), charges=deal.charges)
        for number, deal in enumerate(deals)
    ]
