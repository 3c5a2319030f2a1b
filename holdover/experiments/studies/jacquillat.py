"""The study of Jacquillat (2022): how much passenger delay a ground delay programme saves, and at what flight cost.

The objective is the flights' delay cost plus `rho` times the passengers' delay. Each day is solved both whole and by
the paper's rolling horizon.
"""

from dataclasses import replace
from functools import lru_cache
from itertools import pairwise, product

import numpy as np
import pandas as pd

from holdover.experiments.studies._markdown import change, changes, spread, table
from holdover.experiments.studies._plans import feasible, plan_by
from holdover.experiments.sweeps.jobs import Cell, SweepJob
from holdover.local_solvers.ground_delay import PERIOD, GroundDelay, LookAhead, flight_costs
from holdover.local_solvers.stopping import Budget
from holdover.planning.baselines import passenger_minutes
from holdover.planning.options import acting
from holdover.prediction.predictor import Predictor
from holdover.results.pipeline import run
from holdover.results.results import details
from holdover.scenarios.compiler import day_of
from holdover.scenarios.generators.paper_days import CAPACITY, ground_delay_day, rebooked, with_capacity
from holdover.scenarios.models import Scenario
from holdover.scenarios.plan import Plan
from holdover.scenarios.restrictions import Restrictions
from holdover.scenarios.status_quo import served
from holdover.scenarios.travellers import Travellers

FLIGHTS, CONNECTIONS = 29_061, 124_000  # the paper has 60,000 itineraries in a window of 14,000 flights
LOOK_AHEAD, INTERVAL = 300, 60  # minutes that each step of the rolling horizon sees, and minutes between two steps
TALKS = "the talks"
WEATHERS, RHOS = ("good", "poor"), (0.0, 0.0001, 0.001, 0.01)
# Each case is a `rho`, which bookings the planner is told, and whether it uses the rolling horizon.
CASES = (
    *((rho, "true" if rho else "none", rolled) for rolled in (False, True) for rho in RHOS),
    (0.01, "predicted", False),
    (0.0, TALKS, False),
)
# The paper's table 3, for 30 airports, by weather and `rho`: the flight cost, the delay of non-stop passengers in
# periods of 15 minutes, and that of one-stop passengers in minutes.
PUBLISHED = {
    ("good", 0.0): (2_915, 34_577, 603_468),
    ("good", 0.0001): (2_916, 27_004, 85_270),
    ("good", 0.001): (2_987, 24_322, 27_173),
    ("good", 0.01): (3_223, 19_316, 3_073),
    ("poor", 0.0): (42_237, 1_044_339, 8_614_036),
    ("poor", 0.0001): (43_429, 1_026_757, 2_828_429),
    ("poor", 0.001): (46_256, 940_132, 867_430),
    ("poor", 0.01): (59_688, 775_223, 329_670),
}
_CLOSE, _TRIALS = 0.02, 8  # the search for the paper's congestion ends within this share of it, or after so many trials


def jobs(seeds: int = 5, scale: float = 1) -> list[SweepJob]:
    """Returns a run for each weather, seed and case. `scale` is the share of the paper's flights that a day has."""
    found = []
    for weather, seed, (rho, told, rolled) in product(WEATHERS, range(seeds), CASES):
        labels: dict[str, Cell] = {"weather": weather, "seed": seed, "rho": rho, "told": told, "rolled": rolled}
        found.append(SweepJob(labels, programme, {**labels, "scale": scale}))
    return found


@lru_cache(maxsize=1)
def congested_day(weather: str, scale: float, seed: int) -> Scenario:
    """Returns a generated day that is as congested as the paper's in this weather.

    The paper does not print its capacities. So ours are scaled, by bisection, until the plan that ignores passengers
    has the paper's cost per flight. No figure of a plan that counts passengers is used.
    """
    day = ground_delay_day(weather, round(scale * FLIGHTS), round(scale * CONNECTIONS), seed)
    wanted, share, tried = PUBLISHED[weather, 0.0][0] / FLIGHTS, CAPACITY[weather], []
    for trial in range(_TRIALS):
        day = with_capacity(day, share)
        excess = flight_costs(day_of(day), plan_by("gdp", day)).mean() / wanted - 1
        tried.append((abs(excess), share))
        if abs(excess) <= _CLOSE:
            return day
        share += float(np.sign(excess)) * 0.1 / 2**trial
    return with_capacity(day, min(tried)[1])


def programme(weather: str, seed: int, rho: float, told: str, rolled: bool, scale: float) -> dict[str, Cell]:
    """Plans one day, and returns the flight cost and the true passengers' delay in minutes.

    Predicted bookings are learnt from another draw of bookings on the same timetable.
    """
    day, method, predicted, gap = congested_day(weather, scale, seed), "gdp-pax" if rho else "gdp", None, None
    if told == "predicted":
        predicted = Predictor.train(rebooked(day, seed=seed + 1)).predict(day)
    if told == TALKS:
        day, method = day.replace(block_times=(), max_hold=60), "negotiated"
    if rolled:
        plan = rolled_plan(day, rho)
    else:
        options = {"rho": rho, "rebooking_weight": PERIOD, "predicted": predicted, "protocol": "sealed"}
        results = run(day, method, **acting(options, [method]))
        plan, gap = details(results, method).planned.plan, results.summary()["methods"][method].get("gap")
    non_stop, one_stop = passenger_minutes(Travellers.of(day), plan)
    cost = float(flight_costs(day_of(day), plan).sum())
    return {"flights": len(day.legs), "flight_cost": cost, "non_stop": non_stop, "one_stop": one_stop, "gap": gap}


def rolled_plan(scenario: Scenario, rho: float, look_ahead: int = LOOK_AHEAD) -> Plan:
    """Returns the plan of the paper's rolling horizon (its algorithms 1 and 2).

    Every hour a step re-plans the flights that have not landed and are due out within `look_ahead` minutes. It starts
    from the last step's plan, with the flights that have just come into sight served first scheduled, first served.
    """
    day, travellers = day_of(scenario), Travellers.of(scenario)
    restrictions, departure = Restrictions(scenario, day.timetable, day.turns), day.timetable.departure
    plan, seen, now = day.status_quo, np.zeros(len(departure), bool), int(departure.min()) // INTERVAL * INTERVAL
    while not seen.all():
        start = served(replace(day, status_quo=plan, ops=day.ops.with_flights(left=seen)), day.ready, restrictions)
        step = GroundDelay(replace(day, status_quo=start), look_ahead=LookAhead(now, now + look_ahead))
        if rho:
            found = step.for_passengers(travellers, rho, rho * PERIOD, Budget(), lambda _: None)
        else:
            found = step.for_flights(Budget())
        plan, seen, now = start.timed(found.plan), departure < now + look_ahead, now + INTERVAL
    return feasible(day, plan)


def published_objective(weather: str, planned_for: float, rho: float) -> float:
    """Returns the paper's objective at `rho`, for the plan that its table 3 gives for a `rho` of `planned_for`."""
    cost, non_stop, one_stop = PUBLISHED[weather, planned_for]
    return cost + rho * (non_stop + one_stop)


def report(runs: pd.DataFrame) -> str:
    """Returns the study's tables in Markdown, with the published figures beside ours."""
    runs = runs.assign(
        minutes=runs["non_stop"] + runs["one_stop"],
        objective=runs["flight_cost"] + runs["rho"] * (runs["non_stop"] / PERIOD + runs["one_stop"]),
    )
    cases = dict(iter(runs.groupby(["weather", "rho", "told", "rolled"], sort=False)))

    def against_gdp(name: str, weather: str, rho: float, told: str, rolled: bool) -> str:
        base = cases[weather, 0.0, "none", rolled]
        return changes(cases[weather, rho, told, rolled][name], base[name], int(name == "flight_cost"))

    baselines, costs, minutes, others = (list[list[str]]() for _ in range(4))
    for weather in WEATHERS:
        bases, before = [cases[weather, 0.0, "none", rolled] for rolled in (False, True)], _published(weather, 0.0)
        for name, title, form in (
            ("flight_cost", "Flight cost", ".2f"),
            ("non_stop", "Minutes of non-stop passengers", ",.0f"),
            ("one_stop", "Minutes of one-stop passengers", ",.0f"),
        ):
            ours = [spread(base[name] / base["flights"], form) for base in bases]
            baselines.append([weather, title, *ours, format(before[name] / FLIGHTS, form)])
        for rho in RHOS[1:]:
            for rows, name, digits in ((costs, "flight_cost", 1), (minutes, "minutes", 0)):
                ours = [against_gdp(name, weather, rho, "true", rolled) for rolled in (False, True)]
                rows.append([weather, f"{rho:g}", *ours, change(_published(weather, rho)[name], before[name], digits)])
            whole, in_steps = (cases[weather, rho, "true", rolled]["objective"] for rolled in (False, True))
            costs[-1].append(changes(in_steps, whole, 1))
        for title, rho, told in (("rho 0.01, on predicted bookings", 0.01, "predicted"), (TALKS, 0.0, TALKS)):
            figures = (against_gdp(name, weather, rho, told, False) for name in ("flight_cost", "minutes"))
            others.append([weather, title, *figures])
    header = ["Solved whole", "Rolled", "Published"]
    beaten = [
        [f"{rho:g}", *(f"{published_objective('poor', planned_for, rho):,.0f}" for planned_for in (rho, smaller))]
        for smaller, rho in pairwise(RHOS)
    ]
    return f"""# Jacquillat (2022): passenger-centric ground delay programmes

The figures are means over {runs["seed"].nunique()} seeds, with the range in brackets. The days are generated, with \
{runs["flights"].max():,} flights, and the paper's has {FLIGHTS:,}. Each day is solved whole, to a gap of at most \
{runs["gap"].max():.1%}, and also rolled as in the paper, with a look-ahead of {LOOK_AHEAD // 60} hours.

The baseline `gdp` ignores passengers. The capacities are scaled until its flight cost, solved whole, is the paper's.

{table(["Weather", "`gdp`, per flight", *header], baselines)}

The change in flight cost from `gdp` to `gdp-pax`, and what rolling adds to the objective:

{table(["Weather", "rho", *header, "Objective, rolled against whole"], costs)}

The change in passenger minutes:

{table(["Weather", "rho", *header], minutes)}

Two plans that table 3 does not have, against `gdp` solved whole:

{table(["Weather", "Plan", "Flight cost", "Passenger minutes"], others)}

The published plans for poor weather are not optimal. By table 3, each is beaten on its own objective by the plan for \
the next smaller rho:

{table(["rho", "Objective of its plan", "Same objective, of the plan for the next smaller rho"], beaten)}

The paper's tables count non-stop delay in periods and rebooking in minutes, so the runs use `--rebooking-weight \
{PERIOD}`, and the published totals are converted to minutes. The talks are sealed, keep the block times, hold a \
flight for an hour at most, and minimise the airlines' costs."""


def _published(weather: str, rho: float) -> dict[str, float]:
    """Returns a row of the paper's table 3, with all passenger delays in minutes."""
    cost, periods, one_stop = PUBLISHED[weather, rho]
    non_stop = PERIOD * periods
    return {"flight_cost": cost, "non_stop": non_stop, "one_stop": one_stop, "minutes": non_stop + one_stop}
