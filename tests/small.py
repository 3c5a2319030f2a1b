"""Scenarios small enough to work out by hand or by brute force."""

import random
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import numpy as np

from holdover import Capacity, Delay, Itinerary, Leg, Scenario, Settings

MIDNIGHT = datetime(2026, 3, 2, tzinfo=UTC)


def at(clock):
    """A time on the test day, from "09:40" or from minutes since midnight."""
    if isinstance(clock, str):
        clock = int(clock[:2]) * 60 + int(clock[3:])
    return MIDNIGHT + timedelta(minutes=clock)


def leg(name, operator, origin, destination, departure, arrival, **more):
    mode = "rail" if name.startswith("T") else "air"
    places = {"origin": origin, "destination": destination}
    return Leg(leg=name, operator=operator, mode=mode, departure=at(departure), arrival=at(arrival), **places, **more)


def trip(legs, passengers, **more):
    return Itinerary(legs=legs, passengers=passengers, **more)


def capacity(place, start, end, window, limit, movement="arrivals", **more):
    return Capacity(place=place, movement=movement, start=at(start), end=at(end), window=window, limit=limit, **more)


def scenario(legs, itineraries=(), capacities=(), delays=None, status_quo=None, **settings):
    def rows(table):
        return [Delay(leg=name, delay=delay) for name, delay in table.items()]

    return Scenario(
        settings=Settings(**settings),
        legs=legs,
        itineraries=itineraries,
        capacities=capacities,
        delays=rows(delays or {}),
        status_quo=rows(status_quo) if status_quo else None,
    )


def late_train(connecting):
    """Scozzaro et al.'s opening example: 100 on board, a train 10 minutes late, and the next flight in 3 hours."""
    return scenario(
        [
            leg("T1", "Rail", "Town", "Station", "07:00", "08:00"),
            leg("F1", "Air", "HUB", "FAR", "09:00", "10:00"),
            leg("F2", "Air", "HUB", "FAR", "12:00", "13:00"),
        ],
        [trip("T1 F1", connecting, min_connection=60), trip("F1", 100 - connecting)],
        delays={"T1": 10},
    )


def late_news():
    """F0 turns out 10 minutes late for the slot of F1, which would give way at little cost if it had not left."""
    legs = [
        leg("F0", "Air", "X", "HUB", "08:00", "09:00", cost_per_minute=50),
        leg("F1", "Jet", "FAR", "HUB", "06:30", "09:10", cost_per_minute=1),
    ]
    day = scenario(legs, [trip("F0", 100), trip("F1", 1)], [capacity("HUB", "09:00", "11:00", 10, 1)])
    return day.replace(delays=[Delay(leg="F0", delay=10, known_at=at("07:50"))])


def random_scenario(seed):
    """Six legs of three operators around a tight hub, with every kind of window, turn and payer."""
    rng = random.Random(seed)
    legs = []
    for number in range(3):
        operator, lands = rng.choice("ABC"), rng.randrange(600, 625)
        leaves = lands + rng.randrange(25, 45)
        for name, route, times in (("I", ("X", "H"), (lands - 50, lands)), ("O", ("H", "Y"), (leaves, leaves + 50))):
            vehicle = f"V{number}" if rng.random() < 0.8 else None
            more = {"min_turn": rng.choice([None, 15, 25]), "cost_per_minute": rng.choice([0, 1, 5, 20])}
            legs.append(leg(f"{name}{number}", operator, *route, *times, vehicle=vehicle, **more))
    payers = [None, *sorted({each.operator for each in legs})]
    trips = [trip(each.leg, rng.randrange(30)) for each in legs]
    for _ in range(5):
        more = {
            "min_connection": rng.randrange(15, 40),
            "missed_delay": rng.choice([30, 120]),
            "payer": rng.choice(payers),
        }
        trips.append(trip(f"I{rng.randrange(3)} O{rng.randrange(3)}", rng.randrange(1, 15), **more))
    movement, every = rng.choice(["arrivals", "arrivals", "departures", "movements"]), rng.choice([None, 5])
    return scenario(
        legs,
        trips,
        [capacity("H", 595, 700, rng.choice([10, 15]), 1, movement, every=every)],
        delays={each.leg: rng.randrange(25) for each in legs if rng.random() < 0.3},
        step=rng.choice([5, 10]),
        max_hold=15,
        value_of_time=0.8,
        delay_cost_doubling=rng.choice([None, 60]),
    )


def brute_force(day, status_quo, surcharge=lambda name, delays: 0):
    """The least cost over every plan, worked out from the scenario's rows with none of the product's code."""
    settings, legs = day.settings, {each.leg: each for each in day.legs}
    ready = {row.leg: row.delay for row in day.delays}
    ranges = [
        [d for d in range(0, status_quo[name] + settings.max_hold + 1, settings.step) if d >= ready.get(name, 0)]
        for name in legs
    ]
    delay = dict(zip(legs, (grid.ravel() for grid in np.meshgrid(*ranges)), strict=True))
    leaves = {name: each.departure.timestamp() / 60 + delay[name] for name, each in legs.items()}
    lands = {name: each.arrival.timestamp() / 60 + delay[name] for name, each in legs.items()}

    def same_vehicle(one, other):
        return one.vehicle and (one.operator, one.vehicle) == (other.operator, other.vehicle)

    doubling = settings.delay_cost_doubling or np.inf
    cost = sum(each.cost_per_minute * delay[name] * (1 + delay[name] / doubling) for name, each in legs.items())
    cost = cost + sum(surcharge(name, delay[name]) for name in legs)
    for row in day.itineraries:
        cost = cost + row.passengers * settings.value_of_time * delay[row.legs[-1]]
        for feeder, onward in pairwise(row.legs):
            if not same_vehicle(legs[feeder], legs[onward]):
                missed = leaves[onward] - lands[feeder] < row.min_connection
                cost = cost + missed * row.passengers * row.missed_delay * settings.value_of_time
    for later in legs.values():
        before = [each for each in legs.values() if same_vehicle(each, later) and each.departure < later.departure]
        if before:
            earlier = max(before, key=lambda each: each.departure)
            ground = (later.departure - earlier.arrival).total_seconds() / 60
            needed = ground if later.min_turn is None else min(ground, later.min_turn)
            cost[leaves[later.leg] - lands[earlier.leg] < needed] = np.inf
    for row in day.capacities:
        times = [leaves[name] for name in legs if legs[name].origin == row.place and row.movement != "arrivals"]
        times += [lands[name] for name in legs if legs[name].destination == row.place and row.movement != "departures"]
        start, end = int(row.start.timestamp() / 60), int(row.end.timestamp() / 60)
        for opens in range(start, end - row.window + 1, row.every or row.window):
            cost[sum((opens <= time) & (time < opens + row.window) for time in times) > row.limit] = np.inf
    return cost.min()


def table_row(markdown, *labels):
    """The other cells of the first row of a table that starts with these."""
    rows = (line.strip("| ").split(" | ") for line in markdown.splitlines() if line.startswith("|"))
    return next(row[len(labels) :] for row in rows if tuple(row[: len(labels)]) == labels)
