"""Planning for the real cost: a method plans several times, with its stakes priced anew by the seats that are left."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from holdover.coordination.settlement import added_up, settle
from holdover.local_solvers.journeys import Journeys
from holdover.local_solvers.seat_values import Valuer, Values
from holdover.planning.planned import Planned, Talks
from holdover.scenarios.day import Day
from holdover.scenarios.plan import Plan
from holdover.scenarios.pricing import price
from holdover.scenarios.trips import Trips

# How far each plan's values go towards the latest prices. Undamped, all would turn to the same few seats.
_SHARES = 0.8, 0.5, 0.4
ROUNDS = 3  # of the talks in one sitting, at most: the next sitting goes on from there


def counting_seats(
    solve: Callable[[Day], Planned], day: Day, trips: Trips, bearer: str | None, talks: bool, most: int = 3
) -> Planned:
    """The plan of least real cost, to the `bearer` or to all. `talks` go on from their last plan, with a seat market.

    Values count on direct ways only. A way with a change is a gain that a plan should not rely on.
    """

    def real(plan: Plan) -> dict[str, float]:
        return Journeys.of(trips, plan).real_costs(plan)

    def cost(costs: dict[str, float]) -> float:
        return costs[bearer] if bearer else sum(costs.values())

    values, plan, sittings = Values.of(day), day.status_quo, []
    for share in _SHARES[:most]:
        free = np.maximum(trips.seats - trips.on_board(breaks := trips.breaks(plan)), 0)
        if talks:
            from holdover.agents.seats import seat_prices

            prices = seat_prices(trips, plan, breaks, free)
        else:
            prices = Journeys.of(trips, plan, with_changes=False).prices
        values = values.towards(Valuer(trips, plan, free, prices).values(day), share)
        sittings.append(solve(replace(values.imposed_on(day), status_quo=plan if talks else day.status_quo)))
        plan = sittings[-1].plan
    plans = [day.status_quo, *(each.plan for each in sittings)]
    costs = [*map(real, plans)]
    best = min(range(len(plans)), key=lambda at: cost(costs[at]))
    savings = {name: before - costs[best][name] for name, before in costs[0].items()}
    last = sittings[max(best - 1, 0)]
    figures = {name: figure for name, figure in last.figures.items() if not name.endswith("bound")}
    held = [each.talks for each in sittings if each.talks]
    return replace(
        last,
        plan=plans[best],
        bound=None,
        figures=figures,
        talks=_joined(held, day, plans[: best + 1], savings) if held else None,
    )


def _joined(sittings: list[Talks], day: Day, plans: list[Plan], savings: dict[str, float]) -> Talks:
    """One record for each sitting, and one settlement: of the real savings, or of all the charges."""
    offers = [0, *(sum(record["offers"] for record in each.rounds) for each in sittings)]
    rounds = [
        {"round": at, "cost": priced.cost, "missed_passengers": priced.missed_passengers, "offers": offers[at]}
        for at, priced in enumerate(price(day, plan) for plan in plans)
    ]
    incidents, out_of_time = (
        [one for each in sittings for one in each.incidents],
        any(each.out_of_time for each in sittings),
    )
    last = sittings[max(len(plans) - 2, 0)]
    charges = [each for talks in sittings[: len(plans) - 1] for each in talks.charges or ()]
    paid: dict[str, Any] = (
        {"payments": settle(savings)}
        if last.charges is None
        else {"payments": added_up(charges, savings), "charges": charges}
    )
    return replace(last, **paid, rounds=rounds, incidents=incidents, out_of_time=out_of_time)
