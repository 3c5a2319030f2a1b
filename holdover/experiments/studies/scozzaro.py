"""Scozzaro, Buire, Delahaye and Marzuoli (2023): holding flights for the trains that a strike has made late."""

import pandas as pd

from holdover.experiments.studies._markdown import changes, spread, table
from holdover.experiments.sweeps.jobs import Cell, SweepJob
from holdover.results.pipeline import run
from holdover.results.results import details
from holdover.scenarios.compiler import day_of
from holdover.scenarios.generators.paper_days import air_rail_day
from holdover.scenarios.models import Itinerary, Scenario

FLIGHTS, TRAINS = 10_407, 162  # the paper's 646 trains are legs, and a train has four here
SLACK = 30
# Each figure, and what the paper has for it before and after rescheduling.
FIGURES = {
    "missed": ("Passengers who miss a connection", "1,221", "−40%"),
    "stranded": ("Stranded passengers", "614", "−71%"),
    "delay": ("Passenger delay in minutes", "", "−55%"),
    "delay_by_air": ("The same without those who only take a train", "", ""),
    "held": ("Flights held", "", "35"),
}


def jobs(seeds: int = 5, scale: float = 1) -> list[SweepJob]:
    size = {"flights": round(scale * FLIGHTS), "trains": max(round(scale * TRAINS), 30)}
    return [
        SweepJob({"seed": seed, "slack": slack}, strike, {**size, "seed": seed, "slack": slack})
        for seed in range(seeds)
        for slack in (0, SLACK)
    ]


def strike(flights: int, trains: int, seed: int, slack: int) -> dict[str, Cell]:
    """With `slack`, every change from a train to a flight has so many minutes more to spare."""
    scenario = air_rail_day(flights, trains, seed)
    scenario = scenario.replace(itineraries=_eased(scenario, slack)) if slack else scenario
    methods = ("status-quo", "air-rail") if slack else ("status-quo", "air-rail", "negotiated")
    day, results = day_of(scenario), run(scenario, methods)
    timetable, links = day.timetable, day.connections
    flying, index, at_hub = timetable.mode == "air", timetable.index, timetable.origin == scenario.links[0].airport
    by_train = [row for row in scenario.itineraries if not any(flying[index[leg]] for leg in row.legs)]
    figures: dict[str, Cell] = {
        "departures": int(at_hub.sum()),
        "train_to_air": int(links.passengers[~flying[links.feeder] & at_hub[links.onward]].sum()),
    }
    for method in methods:
        plan, outcome = details(results, method).planned.plan, details(results, method).outcome
        on_trains = sum(row.passengers * int(plan.delay[index[row.legs[-1]]]) for row in by_train)
        held = (plan.delay > day.status_quo.delay)[flying].sum()
        values = outcome.missed, outcome.stranded, outcome.total_delay, outcome.total_delay - on_trains, held
        figures |= {f"{method} {name}": int(value) for name, value in zip(FIGURES, values, strict=True)}
    return figures


def _eased(scenario: Scenario, slack: int) -> list[Itinerary]:
    trains = {leg.leg for leg in scenario.legs if leg.mode == "rail"}
    return [
        row.model_copy(update={"min_connection": max(row.min_connection - slack, 0)})
        if row.min_connection and row.legs[0] in trains
        else row
        for row in scenario.itineraries
    ]


def report(runs: pd.DataFrame) -> str:
    usual, eased = runs[runs["slack"] == 0], runs[runs["slack"] > 0]

    def after(rows: pd.DataFrame, method: str, name: str) -> str:
        values = rows[f"{method} {name}"]
        return spread(values) if name == "held" else changes(values, rows[f"status-quo {name}"])

    main = [
        [
            title,
            spread(usual[f"status-quo {name}"]),
            after(usual, "air-rail", name),
            after(usual, "negotiated", name),
            *published,
        ]
        for name, (title, *published) in FIGURES.items()
    ]
    slack = [
        [title, spread(eased[f"status-quo {name}"]), after(eased, "air-rail", name)]
        for name, (title, *_) in FIGURES.items()
    ]
    return f"""# Scozzaro et al. (2023): holding flights for late trains

Means over {len(usual)} seeds, with the range in brackets. Passengers are rebooked into the free seats.

{table(["", "Status quo", "`air-rail`", "The talks", "Published: before", "Published: after"], main)}

{table([f"With {SLACK} minutes more to change from train to flight", "Status quo", "`air-rail`"], slack)}

The days are generated. The struck hub has {spread(usual["departures"])} departures and \
{spread(usual["train_to_air"])} train-to-air passengers, and the paper's has 593 and 18,022. We book a connection \
anywhere from its minimum time to two hours more; the paper does not give its own spread. The talks weigh the \
operators' costs too, and may make up time at a stop, which `air-rail` may not."""
