"""Invented days that are small enough to try every plan."""

import random
from datetime import UTC, datetime, timedelta

import numpy as np

from holdover.local_solvers.times import Times
from holdover.scenarios.arrays import Floats, Ints
from holdover.scenarios.day import Day
from holdover.scenarios.models import Capacity, Delay, Itinerary, Leg, Scenario, Settings

_OPERATORS = "A", "B", "C"


def small_day(seed: int) -> Scenario:
    """Returns a day on which three airlines each turn one aircraft at a hub that takes an arrival every ten minutes."""
    draw, legs = random.Random(seed), list[Leg]()

    def at(minute: int) -> datetime:
        return datetime(2026, 3, 2, 10, tzinfo=UTC) + timedelta(minutes=minute)

    for name in _OPERATORS:
        lands = draw.randrange(10)
        leaves = lands + draw.randrange(32, 45)
        for way, origin, destination, start in (("in", name, "HUB", lands - 60), ("out", "HUB", name, leaves)):
            route = {"origin": origin, "destination": destination, "departure": at(start), "arrival": at(start + 60)}
            rest = {"vehicle": name, "min_turn": 30, "cost_per_minute": draw.choice([2, 10, 50])}
            legs.append(Leg(leg=f"{name}-{way}", operator=name, mode="air", **route, **rest))
    trips = [
        Itinerary(legs=(f"{one}-in", f"{other}-out"), passengers=draw.randrange(1, 12), min_connection=25)
        for one in _OPERATORS
        for other in _OPERATORS
        if one != other and draw.random() < 0.6
    ]
    return Scenario(
        settings=Settings(name=f"small day {seed}", max_hold=20),
        legs=tuple(legs),
        itineraries=tuple(row.model_copy(update={"missed_delay": 120}) for row in trips),
        capacities=(Capacity(place="HUB", movement="arrivals", start=at(0), end=at(120), window=10, limit=1),),
        delays=(Delay(leg=f"{draw.choice(_OPERATORS)}-in", delay=draw.randrange(10, 35, 5)),),
    )


def feasible_plans(day: Day) -> tuple[Ints, Floats]:
    """Returns the delays (a row for each plan) and the cost of every feasible retiming of a day, with no solver."""
    times, turns, links = Times.reachable(day), day.turns, day.connections
    ranges = [np.flatnonzero(times.leg == leg) for leg in range(len(day.timetable))]
    chosen = np.stack([grid.ravel() for grid in np.meshgrid(*ranges)], axis=1)
    delays, loads = times.delay[chosen], times.usage(day.timetable, day.windows).toarray().T[chosen].sum(axis=1)
    is_feasible = (loads <= day.windows.limit).all(axis=1)
    is_feasible &= (delays[:, turns.earlier] - delays[:, turns.later] <= turns.slack).all(axis=1)
    missed = delays[:, links.feeder] - delays[:, links.onward] > links.slack
    return delays[is_feasible], (day.costs.at(delays).sum(axis=1) + missed @ links.stake)[is_feasible]
