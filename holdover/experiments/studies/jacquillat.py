"""Jacquillat (2022): how much passenger delay a ground delay programme saves for how much flight cost."""

from functools import lru_cache

import pandas as pd

from holdover.experiments.studies._markdown import change, changes, spread, table
from holdover.experiments.sweeps.jobs import Cell, SweepJob
from holdover.local_solvers.ground_delay import PERIOD, flight_costs
from holdover.planning.baselines import passenger_minutes
from holdover.planning.options import acting
from holdover.prediction.predictor import Predictor
from holdover.results.pipeline import run
from holdover.results.results import details
from holdover.scenarios.compiler import day_of
from holdover.scenarios.generators.paper_days import ground_delay_day, rebooked
from holdover.scenarios.models import Scenario
from holdover.scenarios.travellers import Travellers

FLIGHTS, CONNECTIONS = 29_061, 124_000  # the paper has 60,000 itineraries in a window of 14,000 flights
TALKS = "the talks"
CASES = ((0.0, "none"), (0.0001, "true"), (0.001, "true"), (0.01, "true"), (0.01, "predicted"), (0.0, TALKS))
# Table 3, for 30 airports: the flight cost, non-stop passengers' delay in periods, and one-stop ones' in minutes.
PUBLISHED = {
    ("good", 0.0, "none"): (2_915, 34_577, 603_468),
    ("good", 0.0001, "true"): (2_916, 27_004, 85_270),
    ("good", 0.001, "true"): (2_987, 24_322, 27_173),
    ("good", 0.01, "true"): (3_223, 19_316, 3_073),
    ("poor", 0.0, "none"): (42_237, 1_044_339, 8_614_036),
    ("poor", 0.0001, "true"): (43_429, 1_026_757, 2_828_429),
    ("poor", 0.001, "true"): (46_256, 940_132, 867_430),
    ("poor", 0.01, "true"): (59_688, 775_223, 329_670),
}


def jobs(seeds: int = 5, scale: float = 1) -> list[SweepJob]:
    return [
        SweepJob(
            labels := {"weather": weather, "seed": seed, "rho": rho, "told": told},
            programme,
            {**labels, "scale": scale},
        )
        for weather in ("good", "poor")
        for seed in range(seeds)
        for rho, told in CASES
    ]


@lru_cache(maxsize=1)
def _day(weather: str, scale: float, seed: int) -> Scenario:
    return ground_delay_day(weather, round(scale * FLIGHTS), round(scale * CONNECTIONS), seed)


def programme(weather: str, seed: int, rho: float, told: str, scale: float) -> dict[str, Cell]:
    """One plan, scored on the true passengers. Predicted ones are learnt from other bookings of the same timetable."""
    day, method, predicted = _day(weather, scale, seed), "gdp-pax" if rho else "gdp", None
    if told == "predicted":
        predicted = Predictor.train(rebooked(day, seed=seed + 1)).predict(day)
    if told == TALKS:
        day, method = day.replace(block_times=(), max_hold=60), "negotiated"
    options = {"rho": rho, "rebooking_weight": PERIOD, "predicted": predicted, "protocol": "sealed"}
    results = run(day, method, **acting(options, [method]))
    plan = details(results, method).planned.plan
    non_stop, one_stop = passenger_minutes(Travellers.of(day), plan)
    return {
        "flights": len(day.legs),
        "flight_cost": float(flight_costs(day_of(day), plan).sum()),
        "non_stop": non_stop,
        "one_stop": one_stop,
        "gap": results.summary()["methods"][method].get("gap"),
    }


def report(runs: pd.DataFrame) -> str:
    runs = runs.assign(minutes=runs["non_stop"] + runs["one_stop"])
    cases, rows = dict(iter(runs.groupby(["weather", "rho", "told"], sort=False))), []
    for weather, rho, told in ((weather, *case) for weather in ("good", "poor") for case in CASES):
        case, base = cases[weather, rho, told], cases[weather, 0.0, "none"]
        ours = [
            spread(case[name]) if case is base else changes(case[name], base[name], int(name == "flight_cost"))
            for name in ("flight_cost", "minutes")
        ]
        gap = "" if told == TALKS else f"{case['gap'].max():.1%}"
        name = (
            f"`gdp-pax`, rho {rho:g}{', predicted' * (told == 'predicted')}"
            if rho
            else "`gdp`"
            if case is base
            else told
        )
        cost, minutes = _published(weather, rho, told)
        rows.append([weather, name, ours[0], cost, ours[1], minutes, gap])
    header = ["Weather", "Plan", "Flight cost", "Published", "Passenger minutes", "Published", "Greatest gap"]
    return f"""# Jacquillat (2022): passenger-centric ground delay programmes

Changes on `gdp` over {runs["seed"].nunique()} seeds, with the range in brackets, all scored on the true passengers.

{table(header, rows)}

The days are generated, with {runs["flights"].max():,} flights and holds of up to six hours. The paper's has \
{FLIGHTS:,} flights at 30 airports, and it rolls through the day where we solve it whole. Its tables count non-stop \
delay in periods and rebooking in minutes, so the runs use `--rebooking-weight {PERIOD}`, and the published totals \
are converted to minutes. The talks are sealed, keep the block times, hold for an hour at most and minimise the \
airlines' costs."""


def _published(weather: str, rho: float, told: str) -> tuple[str, str]:
    if (weather, rho, told) not in PUBLISHED:
        return "", ""
    (cost, minutes), (base_cost, base_minutes) = (
        (cost, PERIOD * periods + lost)
        for cost, periods, lost in (PUBLISHED[weather, rho, told], PUBLISHED[weather, 0.0, "none"])
    )
    return (change(cost, base_cost, 1), change(minutes, base_minutes)) if rho else (f"{cost:,}", f"{minutes:,}")
