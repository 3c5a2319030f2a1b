"""Scozzaro, Buire, Delahaye and Marzuoli (2023): holding flights for the trains that a strike has made late."""

import pandas as pd

from holdover.experiments.studies._markdown import change, table
from holdover.experiments.sweeps.jobs import Cell, Job
from holdover.results.pipeline import run
from holdover.results.results import details
from holdover.scenarios.compiler import day_of
from holdover.scenarios.generators.paper_days import air_rail_day

METHODS = ("status-quo", "air-rail", "negotiated")
# Each figure, and what the paper has for it before and after rescheduling.
FIGURES = {
    "missed": ("Passengers who miss a connection", "1,221", "−40%"),
    "stranded": ("Stranded passengers", "614", "−71%"),
    "delay": ("Passenger delay, minutes", "", "−55%"),
    "delay_by_air": ("The same without those who only take a train", "", ""),
    "held": ("Flights held", "", "35"),
    "held_minutes": ("Their minutes in all", "", ""),
}


def jobs(flights: int = 10_400, trains: int = 162, draws: int = 3) -> list[Job]:
    """The paper's 646 trains are legs, and a train has four here."""
    return [Job({"draw": seed}, strike, {"flights": flights, "trains": trains, "seed": seed}) for seed in range(draws)]


def strike(flights: int, trains: int, seed: int) -> dict[str, Cell]:
    scenario = air_rail_day(flights, trains, seed)
    day, results = day_of(scenario), run(scenario, METHODS)
    flying, index = day.timetable.mode == "air", day.timetable.index
    by_train = [row for row in scenario.itineraries if not any(flying[index[leg]] for leg in row.legs)]
    figures: dict[str, Cell] = {"connecting": int(day.connections.passengers.sum())}
    for method in METHODS:
        plan = details(results, method).planned.plan
        outcome, holds = details(results, method).outcome, (plan.delay - day.status_quo.delay)[flying].clip(0)
        on_trains = sum(row.passengers * int(plan.delay[index[row.legs[-1]]]) for row in by_train)
        values = outcome.missed, outcome.stranded, outcome.total_delay, outcome.total_delay - on_trains
        named = zip(FIGURES, (*values, (holds > 0).sum(), holds.sum()), strict=True)
        figures |= {f"{method} {name}": int(value) for name, value in named}
    return figures


def report(runs: pd.DataFrame) -> str:
    rows = []
    for name, (title, *published) in FIGURES.items():
        before, cells = runs[f"status-quo {name}"], []
        for after in (runs[f"{method} {name}"] for method in METHODS[1:]):
            if before.all():
                least, most = (change(ratio, 1) for ratio in ((after / before).min(), (after / before).max()))
                cells.append(f"{change(after.sum(), before.sum())} ({least} to {most})")
            else:
                cells.append(f"{after.mean():,.0f}")
        rows.append([title, f"{before.mean():,.0f}", *cells, *published])
    return f"""# Scozzaro et al. (2023) on generated days

Operations of {len(runs)} days, and in brackets the range. Passengers are rebooked into the free seats.

{table(["", "Status quo", "`air-rail`", "`negotiated`", "Published, before", "Published, after"], rows)}

A day has {runs["connecting"].mean():,.0f} connecting passengers, and the paper's 132,805.

Two differences work against our figures. The paper's hubs have long-haul flights that run once a day, so half of those
who miss one are stranded and a hold saves them 24 hours; ours have short flights that run several times, for which
fewer holds pay. And our total counts everybody on the late trains, whom no hold can help. `negotiated` weighs the
operators' costs too, and may make up time at a stop, which the paper's model may not."""
