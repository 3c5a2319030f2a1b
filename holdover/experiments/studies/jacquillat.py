"""Jacquillat (2022): how much passenger delay a ground delay programme saves for how much flight cost."""

import pandas as pd

from holdover.experiments.studies._markdown import change, table
from holdover.experiments.sweeps.jobs import Cell, Job
from holdover.planning.baselines import passenger_minutes
from holdover.planning.options import acting
from holdover.prediction.predictor import Predictor
from holdover.results.pipeline import run
from holdover.results.results import details
from holdover.scenarios.generators.paper_days import ground_delay_day, rebooked
from holdover.scenarios.models import Scenario
from holdover.scenarios.travellers import Travellers

CASES = ((0.0, "none"), (0.0001, "true"), (0.001, "true"), (0.01, "true"), (0.1, "true"), (0.01, "predicted"))
# Flight cost and passenger delay against `gdp`, in per cent, at 30 airports: Tables 3 and 8, with a threshold of 0.3.
PUBLISHED = {
    ("good", 0.0001, "true"): "+0.0%, −82%",
    ("good", 0.001, "true"): "+2.5%, −92%",
    ("good", 0.01, "true"): "+10.5%, −97%",
    ("good", 0.01, "predicted"): "+12.1%, −86%",
    ("poor", 0.01, "predicted"): "+41.2%, −80%",
    ("poor", 0.0001, "true"): "+2.8%, −60%",
    ("poor", 0.001, "true"): "+9.5%, −81%",
    ("poor", 0.01, "true"): "+41.3%, −89%",
}


def jobs(flights: int = 14_000, connections: int = 60_000) -> list[Job]:
    days = {weather: ground_delay_day(weather, flights, connections) for weather in ("good", "poor")}
    return [
        Job({"weather": weather, "rho": rho, "itineraries": told}, programme, {"rho": rho, "told": told}, day)
        for weather, day in days.items()
        for rho, told in CASES
    ]


def programme(day: Scenario, rho: float, told: str) -> dict[str, Cell]:
    """One plan, scored on the true passengers. Predicted ones are learnt from other bookings of the same timetable."""
    method, predicted, scores = "gdp-pax" if rho else "gdp", None, {}
    if told == "predicted":
        predictor = Predictor.train(rebooked(day, seed=1))
        predicted, scores = predictor.predict(day), predictor.score(day)
    results = run(day, method, **acting({"rho": rho, "predicted": predicted}, [method]))
    entry, delays = results.summary()["methods"][method], results.table("equity", method)["mean_delay"]
    non_stop, one_stop = passenger_minutes(Travellers.of(day), details(results, method).planned.plan)
    figures: dict[str, Cell] = {key: entry[key] for key in ("flight_cost", "gap", "missed_passengers")}
    return figures | {"non_stop": non_stop, "one_stop": one_stop, "spread": delays.max() - delays.min(), **scores}


def report(runs: pd.DataFrame) -> str:
    rows = []
    for case in runs.to_dict("records"):
        base = runs[(runs["weather"] == case["weather"]) & (runs["rho"] == 0)].iloc[0]
        minutes = case["non_stop"] + case["one_stop"]
        against = [change(case["flight_cost"], base["flight_cost"], 1)]
        against += [change(minutes, base["non_stop"] + base["one_stop"])]
        against += [change(case[kind], base[kind]) for kind in ("non_stop", "one_stop")]
        own = [
            f"{case['flight_cost']:,.0f}",
            *(f"{value:,.0f}" for value in (minutes, case["non_stop"], case["one_stop"])),
        ]
        key = case["weather"], case["rho"], case["itineraries"]
        figures = [f"{case['spread']:.1f}", f"{case['gap']:.1%}", PUBLISHED.get(key, "")]
        rows.append([key[0], f"{key[1]:g}", key[2], *(against if case["rho"] else own), *figures])
    header = ["Weather", "`rho`", "Itineraries", "Flight cost", "Passenger delay", "Non-stop", "One-stop"]
    scored = runs[runs["itineraries"] == "predicted"].iloc[0]
    return f"""# Jacquillat (2022) on generated days

Rows with no itineraries are `gdp`, with delays in minutes; the others are `gdp-pax` against it, scored on the true
passengers. The spread is between the airlines' mean delays, in minutes.

{table([*header, "Spread", "Gap", "Published: flight cost, passenger delay"], rows)}

Published, in short: passenger delay −20% to −80% for +1% to +3% in flight cost, and most of it with predicted
itineraries.

Our predictor has an R² of {scored["direct_r2"]:.2f} for non-stop passengers (published: 0.945) and an AUC of \
{scored.get("used_auc", float("nan")):.2f} for the pairs
that are used (0.95). It learns from our own generator here; docs/prediction.md has it on an airline's bookings.

The days are invented and solved whole, where the paper rolls through a real one. Its formulas count passengers' delay
in periods, as ours do, but its tables seem to count rebooking in minutes. That would make each of its weights act on
connections like 15 times as much here, so compare the curves and not the rows."""
