"""The study of Scozzaro, Buire, Delahaye and Marzuoli (2023): holding flights for trains that a strike delays."""

import numpy as np
import pandas as pd

from holdover.experiments.studies._markdown import changes, shares, spread, table
from holdover.experiments.studies._plans import plan_by
from holdover.experiments.sweeps.jobs import Cell, SweepJob
from holdover.scenarios.compiler import day_of
from holdover.scenarios.generators.paper_days import air_rail_day
from holdover.scenarios.models import Itinerary, Scenario
from holdover.scenarios.plan import Moves
from holdover.scenarios.services import STRANDED_DELAY
from holdover.scenarios.travellers import Travellers

FLIGHTS, TRAINS = 10_407, 162  # the paper's 646 trains are legs, and a train has four here
SLACK = 30  # minutes that a second run adds to the spare time of every change from a train to a flight
# Each figure's title, and the paper's value for it before and after rescheduling.
FIGURES = {
    "missed": ("Passengers who miss a connection", "1,221", "−40%"),
    "stranded": ("Stranded passengers", "614", "−71%"),
    "delay": ("Passenger delay in minutes", "", "−55%"),
    "delay_by_air": ("Passenger delay, without those who only take a train", "", ""),
    "held": ("Flights held", "", "35"),
}
_HUB = {
    "departures": ("Departures", "593"),
    "destinations": ("Destinations", "not stated"),
    "air_to_air": ("Passengers who change between flights", "30,638"),
    "train_to_air": ("Passengers who change from a train to a flight", "18,022"),
}
_TITLES = {"air-rail": "`air-rail`", "negotiated": "The talks"}


def jobs(seeds: int = 5, scale: float = 1) -> list[SweepJob]:
    """Returns two runs for each seed, without and with extra slack. `scale` is the share of the paper's traffic."""
    size = {"flights": round(scale * FLIGHTS), "trains": max(round(scale * TRAINS), 30)}
    return [
        SweepJob({"seed": seed, "slack": slack}, strike_figures, {**size, "seed": seed, "slack": slack})
        for seed in range(seeds)
        for slack in (0, SLACK)
    ]


def strike_figures(flights: int, trains: int, seed: int, slack: int) -> dict[str, Cell]:
    """Plans one generated strike day, and returns the size of its hub and each method's figures for passengers.

    Every change from a train to a flight gets `slack` more minutes to spare. The talks run only if that is zero.
    """
    scenario = air_rail_day(flights, trains, seed)
    scenario = scenario.replace(itineraries=_eased(scenario, slack)) if slack else scenario
    methods = ("status-quo", "air-rail") if slack else ("status-quo", "air-rail", "negotiated")
    day = day_of(scenario)
    timetable, links, travellers = day.timetable, day.connections, Travellers.of(scenario)
    flying, index, at_hub = timetable.mode == "air", timetable.index, timetable.origin == scenario.links[0].airport
    by_train = [row for row in scenario.itineraries if not any(flying[index[leg]] for leg in row.legs)]
    figures: dict[str, Cell] = {
        "departures": int(at_hub.sum()),
        "destinations": len(set(timetable.destination[at_hub].tolist())),
        "air_to_air": int(links.passengers[flying[links.feeder] & at_hub[links.onward]].sum()),
        "train_to_air": int(links.passengers[~flying[links.feeder] & at_hub[links.onward]].sum()),
    }
    for method in methods:
        plan = plan_by(method, scenario)
        missed, stranded, delay = reallocated(travellers, plan)
        on_trains = sum(row.passengers * int(plan.delay[index[row.legs[-1]]]) for row in by_train)
        held = (plan.delay > day.status_quo.delay)[flying].sum()
        values = missed, stranded, delay, delay - on_trains, held
        figures |= {f"{method} {name}": int(value) for name, value in zip(FIGURES, values, strict=True)}
    return figures


def reallocated(travellers: Travellers, plan: Moves) -> tuple[int, int, int]:
    """Rebooks the passengers who miss a connection under `plan`, by the paper's procedure (its section V.C).

    In the order in which they arrive, they take the free seats of the direct service that gets them there soonest.
    Those who find no seat are stranded, and count as 24 hours late. A trip may have one connection at most.

    Returns:
        The passengers who miss a connection, those of them who are stranded, and all passengers' delay in minutes.
    """
    trips, links, others = travellers.trips, travellers.connections, travellers.alternatives
    timetable, rides, late = trips.day.timetable, trips.services.rides, plan.arrival_delay
    lands, free = timetable.arrival + late, np.maximum(trips.seats - travellers.booked, 0)
    others = others.take(late[links.feeder[others.link]] - plan.delay[others.first] <= others.slack)
    missed, stranded, delay = np.flatnonzero(links.missed(plan)), 0, travellers.ending @ late
    for link in missed[np.argsort(lands[links.feeder[missed]], kind="stable")]:
        waiting, last = links.passengers[link], trips.last[links.itinerary[link]]
        delay -= waiting * late[last]
        services = [rides.legs[rides.start[ride] : rides.end[ride]] for ride in others.ride[others.link == link]]
        for legs in sorted(services, key=lambda legs: lands[legs[-1]]):
            seated = min(waiting, free[legs].min())
            free[legs] -= seated
            waiting, delay = waiting - seated, delay + seated * max(lands[legs[-1]] - timetable.arrival[last], 0)
        stranded, delay = stranded + waiting, delay + waiting * STRANDED_DELAY
    return int(links.passengers[missed].sum()), int(stranded), int(delay)


def _eased(scenario: Scenario, slack: int) -> list[Itinerary]:
    """Returns the itineraries with `slack` minutes taken off the minimum connection of those that start by train."""
    trains = {leg.leg for leg in scenario.legs if leg.mode == "rail"}
    return [
        row.model_copy(update={"min_connection": max(row.min_connection - slack, 0)})
        if row.min_connection and row.legs[0] in trains
        else row
        for row in scenario.itineraries
    ]


def report(runs: pd.DataFrame) -> str:
    """Returns the study's tables in Markdown, with the published figures beside ours."""
    usual, eased = runs[runs["slack"] == 0], runs[runs["slack"] > 0]

    def after(rows: pd.DataFrame, method: str, name: str) -> str:
        values = rows[f"{method} {name}"]
        return spread(values) if name == "held" else changes(values, rows[f"status-quo {name}"])

    def results(rows: pd.DataFrame, *methods: str) -> str:
        header = ["", "Status quo", "Published", *(_TITLES[method] for method in methods), "Published"]
        cells = [
            [title, spread(rows[f"status-quo {name}"]), before, *(after(rows, each, name) for each in methods), solved]
            for name, (title, before, solved) in FIGURES.items()
        ]
        share = shares(rows["status-quo stranded"], rows["status-quo missed"])
        cells.insert(2, ["The stranded, as a share of those who miss", share, "50.3%", *[""] * len(methods), ""])
        return table(header, cells)

    hub = [[title, spread(usual[name]), published] for name, (title, published) in _HUB.items()]
    return f"""# Scozzaro et al. (2023): holding flights for late trains

The figures are means over {len(usual)} seeds, with the range in brackets. The days are generated. As in the paper, \
passengers who miss a connection take the free seats of direct services, and are stranded if there are none.

{table(["The hub whose trains are late", "Here", "Published"], hub)}

{results(usual, "air-rail", "negotiated")}

We book a connection with anything from no time to spare to two hours, and the paper does not give its own spread. \
With {SLACK} minutes more to spare at every change from a train to a flight:

{results(eased, "air-rail")}

The talks weigh the operators' costs too, and a train in them may make up time at a stop, which it may not in \
`air-rail`."""
