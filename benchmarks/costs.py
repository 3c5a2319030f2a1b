"""Adds up the parts that `holdover costs` writes, and sets the totals against Westminster's all-in table.

    python benchmarks/costs.py

Every aircraft of a real day is made one type. One flight at a time is delayed, and the day is priced with nobody
reacting: first for that flight and its passengers alone, then with its knock-on delay, then with a quarter of the
passengers connecting.
"""

import logging

import numpy as np
import pandas as pd
from connecting import AIRLINES, american_day
from measuring import DATA, require_shared, table

import holdover
from holdover.scenarios.compiler import day_of
from holdover.scenarios.generators import add_costs, add_demand
from holdover.scenarios.generators.published_costs import REFERENCE_OF, REFERENCES
from holdover.scenarios.pricing import price

TYPES = "AT72", "B738", "B744"
DELAYS = 15, 30, 60, 120, 180, 300
FLIGHTS = 300  # that are delayed, in turn
CASES = {"The flight alone": (False, 0), "With knock-on": (True, 0), "And missed connections": (True, 0.25)}


def mean_costs(scenario: holdover.Scenario, *, knock_on: bool) -> list[float]:
    scenario = add_costs(scenario, rights="eu261", cancellable="listed")
    day = day_of(scenario)
    legs = np.random.default_rng(0).choice(len(scenario.legs), FLIGHTS, replace=False)

    def cost(leg: int, minutes: int) -> float:
        delays = minutes * (np.arange(len(scenario.legs)) == leg)
        return price(day, day.status_quo.retimed(day.turns.passed_on(delays, day.step) if knock_on else delays)).cost

    return [np.mean([cost(leg, minutes) for leg in legs]) for minutes in DELAYS]


def main() -> None:
    require_shared()
    logging.disable(logging.WARNING)
    published = pd.read_csv(DATA / "costs/westminster-at-gate-base-2014.csv", index_col="aircraft")
    day, rows = american_day(), []
    for kind in TYPES:
        seats = REFERENCES[REFERENCE_OF[kind]].seats
        typed = day.replace(legs=[leg.model_copy(update={"seats": seats}) for leg in day.legs])
        theirs = published.loc[kind, list(map(str, DELAYS))].tolist()
        rows.append([kind, "Westminster", *(f"{cost:,}" for cost in theirs)])
        for what, (knock_on, share) in CASES.items():
            booked = add_demand(typed, load_factor=0.8, partners=[AIRLINES], connecting_share=share)
            ours = mean_costs(booked, knock_on=knock_on)
            rows.append(["", what, *(f"{a:,.0f} ({a / b:.0%})" for a, b in zip(ours, theirs, strict=True))])
    table(["Type", "Euros", *(f"{minutes} min" for minutes in DELAYS)], rows)


if __name__ == "__main__":
    main()
