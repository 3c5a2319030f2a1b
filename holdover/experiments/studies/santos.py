"""The study of Santos, Wormer, Achola and Curran (2017): which flights at a busy hub should wait for passengers."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from holdover.experiments.studies._markdown import change, changes, shares, spread, table
from holdover.experiments.studies._plans import plan_by
from holdover.experiments.sweeps.jobs import Cell, SweepJob
from holdover.scenarios.arrays import Bools
from holdover.scenarios.compiler import day_of
from holdover.scenarios.generators.santos_day import AIRLINE, HUB, santos_day
from holdover.scenarios.models import Scenario
from holdover.scenarios.plan import Plan
from holdover.scenarios.pricing import price
from holdover.scenarios.services import STRANDED_DELAY
from holdover.scenarios.trips import Trips

STEP = 120  # minutes that become final in each step. The paper's windows have 180, and overlap
EARLY = 10  # minutes by which the airline can send a late departure off before its estimate
_SHORT, _PUNCTUAL, _TALKS = "no primary delay over an hour", "no early departures", "talks"
CASES: dict[str, dict[str, Any]] = {
    "reference": {},
    "without soft costs": {"soft_costs": False},
    "connections of 30 min": {"min_connection": 30},
    "separation of 3 min": {"separation": 3},
    _SHORT: {"longest": 60},
    _PUNCTUAL: {"early": 0},
    _TALKS: {"method": "negotiated"},
}
_MEASURES = {
    "cost": "Total cost",
    "delay": "Cost of late passengers",
    "connections": "Cost of missed connections",
    "fuel": "Extra fuel",
    "missed": "Passengers who miss a connection",
}
# The paper's tables 2 and 3, summed over its eight days, in the order of `_MEASURES`. `_HAPPENED` is what the airline
# really did, and `_PUBLISHED` has the model's solution in each case.
_HAPPENED = 954_917, 683_433, 271_484, 0, 339
_PUBLISHED = {
    "reference": (675_819, 637_453, 22_636, 15_730, 19),
    "without soft costs": (704_831, 694_352, 5_040, 5_439, 6),
    "connections of 30 min": (644_996, 631_224, 0, 13_772, 0),
    "separation of 3 min": (724_444, 663_344, 23_594, 37_506, 21),
}
_NOTES = """\
The days are generated. They have the paper's traffic, time windows, separation, taxiway, bays and passenger costs.
Times, bookings and the hourly profile of taxi times are assumed, and so are log-normal primary delays of up to eight
hours. Passengers who miss a connection join the next flight to their destination. The paper's baseline is what the
airline did. Ours is `fixed-wait`, in which a flight waits up to 10 minutes for its passengers. A plan that is made
without soft costs is priced with them."""


def jobs(seeds: int = 8) -> list[SweepJob]:
    """Returns a run for each case and seed. The default of eight seeds matches the paper's eight days."""
    return [
        SweepJob({"case": case, "seed": seed}, managed_day, {"seed": seed, **changed})
        for case, changed in CASES.items()
        for seed in range(seeds)
    ]


def managed_day(seed: int, method: str = "central", early: int = EARLY, **changed: Any) -> dict[str, Cell]:
    """Returns the airline's figures on one day, for the method's plan and for two baselines.

    As in the paper, the airline may move the flights of others by a few minutes. `changed` goes to `santos_day`.
    """
    managed = receding_plan(santos_day(seed, early=early, **changed), method)
    scenario = santos_day(seed, **changed | {"soft_costs": True})
    plans = {"": managed, "baseline_": plan_by("fixed-wait", scenario), "unwaited_": day_of(scenario).status_quo}
    return {prefix + name: value for prefix, plan in plans.items() for name, value in priced(scenario, plan).items()}


def receding_plan(scenario: Scenario, method: str) -> Plan:
    """Returns the method's plan under a receding horizon, in which each step fixes two more hours of flights.

    Passengers who miss a fixed flight join a later flight, and the rest of the day is planned again
    with that flight's greater load. A step that changes no load leaves the plan as it is.
    """
    plan, timetable = plan_by(method, scenario), day_of(scenario).timetable
    inbound = timetable.destination == HUB
    due = np.where(inbound, timetable.arrival, timetable.departure)
    for now in range(int(due.min()) // STEP * STEP + STEP, int(due.max()) + STEP, STEP):
        final = due + np.where(inbound, plan.arrival_delay, plan.delay) < now
        rebooked = rebook(scenario, plan, final)
        scenario = rebooked.scenario
        if rebooked.seated and not final.all():
            day = replace(day_of(scenario), status_quo=plan)
            day = replace(day, ready=np.maximum(day.ready, np.where(inbound, 0, now - due))).holding_still(final)
            plan = plan_by(method, scenario, day)
    return plan


@dataclass(frozen=True)
class Rebooked:
    """A scenario in which the passengers who have missed a connection are booked on later flights."""

    scenario: Scenario
    missed: int  # passengers
    seated: int  # those of them for whom there is a later flight
    cost: float  # of their wait for it, or of 24 hours if there is none


def rebook(scenario: Scenario, plan: Plan, final: Bools | None = None) -> Rebooked:
    """Moves the passengers who miss a connection to the airline's next flight to their destination that they can catch.

    Seats are not counted, as in the paper. With `final`, only the connections to the legs that it marks are looked at.
    """
    trips = Trips.of(scenario)
    timetable, links, rows = trips.day.timetable, trips.day.connections, list(scenario.itineraries)
    links = links.take(links.missed(plan) & (True if final is None else final[links.onward]))
    leaves, waits, seated = timetable.departure + plan.delay, np.full(len(links), STRANDED_DELAY), 0
    for link, (feeder, onward, row) in enumerate(np.c_[links.feeder, links.onward, links.itinerary].tolist()):
        ready = timetable.arrival[feeder] + plan.arrival_delay[feeder] + rows[row].min_connection
        there = (timetable.operator == AIRLINE) & (timetable.destination == timetable.destination[onward])
        if len(later := np.flatnonzero(there & (leaves >= ready))):
            leg = later[leaves[later].argmin()]
            waits[link], seated = leaves[leg] - timetable.departure[onward], seated + rows[row].passengers
            rows[row] = rows[row].model_copy(update={"legs": (timetable.names[leg],), "min_connection": None})
        else:
            rows[row] = rows[row].model_copy(update={"passengers": 0})
    cost = float(links.passengers @ trips.worth(links.itinerary, waits))
    return Rebooked(
        scenario.replace(itineraries=rows) if len(links) else scenario, int(links.passengers.sum()), seated, cost
    )


def priced(scenario: Scenario, plan: Plan) -> dict[str, Cell]:
    """Returns the airline's costs by the paper's equations 2 to 5, its missed passengers and its share on time.

    A passenger who misses a connection counts in the load of the later flight, and not in that of the missed one.
    """
    rebooked = rebook(scenario, plan)
    day = day_of(rebooked.scenario)
    flown = price(day, plan)
    cost, fuel = flown.by_operator[AIRLINE] + rebooked.cost, flown.by_kind["fuel"]
    return {
        "cost": cost,
        "connections": rebooked.cost,
        "fuel": fuel,
        "delay": cost - rebooked.cost - fuel,
        "missed": rebooked.missed,
        "on_time": float((plan.arrival_delay[day.timetable.operator == AIRLINE] <= 15).mean()),
    }


def report(runs: pd.DataFrame) -> str:
    """Returns the study's tables in Markdown, with the published figures beside ours."""
    cases = {str(case): rows.sort_values("seed") for case, rows in runs.groupby("case", sort=False)}
    reference, main = cases["reference"], []
    for (name, title), happened, solved in zip(_MEASURES.items(), _HAPPENED, _PUBLISHED["reference"], strict=True):
        before, after = reference[f"baseline_{name}"], reference[name]
        ours = spread(before), changes(after, before) if happened else spread(after)
        main.append(
            [title, *ours, f"{happened / 8:,.0f}", change(solved, happened) if happened else f"{solved / 8:,.0f}"]
        )
    on_time = (spread(reference[name], ".1%") for name in ("baseline_on_time", "on_time"))
    main.append(["On time within 15 min", *on_time, "93.4%", "92.4%"])
    sensitivity = [
        [
            case.capitalize(),
            changes(cases[case]["cost"], reference["cost"], 1),
            change(cost, _PUBLISHED["reference"][0], 1),
        ]
        for case, (cost, *_) in _PUBLISHED.items()
        if case != "reference"
    ]
    causes = [["A baseline that never waits", changes(reference["cost"], reference["unwaited_cost"])]]
    causes += [
        [case.capitalize(), changes(cases[case]["cost"], cases[case]["baseline_cost"])] for case in (_SHORT, _PUNCTUAL)
    ]
    saved = (rows["baseline_cost"] - rows["cost"] for rows in (cases[_TALKS], reference))
    return "\n\n".join(
        [
            "# Santos et al. (2017): delay management at a hub",
            f"Means for a day over {len(reference)} seeds, with the range in brackets.",
            table(["", "Baseline", "Recovered", "Published: as flown", "Published: solved"], main),
            table(["Against the reference solution", "Total cost", "Published"], sensitivity),
            table(["With one part of our set-up changed", "Total cost against the baseline"], causes),
            f"The talks reach {shares(*saved)} of the central model's saving.",
            _NOTES,
        ]
    )
