"""Small hubs with the tables of recovery, and a search through all their plans that uses only the checker."""

import random
from dataclasses import replace
from itertools import product

import numpy as np
from small import at, leg, scenario, trip

from holdover.scenarios.checker import violations
from holdover.scenarios.compiler import day_of
from holdover.scenarios.plan import Moves
from holdover.scenarios.pricing import price

HERE = {"operator": "Air", "place": "H"}


def flight(name, origin, destination, departure, arrival, vehicle=None, cost=1, **more):
    facts = {"vehicle": vehicle, "min_turn": 30, "cost_per_minute": cost} | more
    return leg(name, facts.pop("operator", "Air"), origin, destination, departure, arrival, **facts)


def fleet(*vehicles, name="jet"):
    return [{"operator": "Air", "vehicle": vehicle, "fleet": name} for vehicle in vehicles]


def span(start, end):
    return {"start": at(start), "end": at(end)}


def turnaround(resource="team"):
    """30 minutes, 20 if it is quick, and 25 at a remote stand."""
    return [
        HERE | {"fleet": "jet", "activity": "clean", "minutes": 20, "quick_minutes": 10, "resource": resource},
        HERE | {"fleet": "jet", "activity": "fuel", "minutes": 10},
        HERE | {"fleet": "jet", "activity": "board", "minutes": 10, "remote_minutes": 5, "after": "clean fuel"},
    ]


def two_turns(delays, itineraries=(), **tables):
    """V1 turns at the hub from 09:00 to 09:30 and V2 from 09:00 to 10:30. A minute costs 1 inbound and 10 outbound."""
    legs = [
        flight("I1", "A", "H", "08:00", "09:00", "V1"),
        flight("O1", "H", "B", "09:30", "10:30", "V1", 10),
        flight("I2", "C", "H", "08:00", "09:00", "V2"),
        flight("O2", "H", "D", "10:30", "11:30", "V2", 10),
    ]
    return scenario(legs, itineraries, delays=delays, value_of_time=1).replace(**tables)


FEATURES = "swaps", "cancel", "maintenance", "quick", "stands", "bus", "crews", "speed", "airside", "curfew", "cabins"


def random_hub(seed):
    """Five legs of two aircraft, with three kinds of table drawn by the seed."""
    rng = random.Random(seed)
    drawn = {FEATURES[seed % len(FEATURES)], *rng.sample(FEATURES, 2)}
    legs = []
    for number in (0, 1):
        lands = 540 + rng.randrange(0, 40, 10)
        leaves = lands + rng.choice([30, 40, 50])
        legs += [
            flight(f"I{number}", "A", "H", lands - 60, lands, f"V{number}", rng.choice([1, 5])),
            flight(f"O{number}", "H", "B", leaves, leaves + 40, f"V{number}", rng.choice([2, 10, 30])),
        ]
    back = leaves + 70
    legs.append(flight("R1", "B", "H", back, back + 40, "V1", rng.choice([2, 10])))
    trips = [
        trip(pair, rng.randint(1, 9), min_connection=rng.choice([30, 40]), missed_delay=rng.choice([30, 120]))
        for pair in ("I0 O1", "I1 O0", "I0 O0")
    ]
    tables = {
        "aircraft": fleet("V0", "V1") if drawn & {"swaps", "maintenance"} else fleet("V0") + fleet("V1", name="x")
    }
    tables["aircraft"] = [row | {"swap_cost": (0, 15, 60)[seed % 3]} for row in tables["aircraft"]]
    tables["resources"] = []
    if "cancel" in drawn:
        tables["cancellations"] = [{"leg": name, "cost": rng.choice([0, 100])} for name in ("O1", "R1")]
    if "maintenance" in drawn:
        event = {"place": "H"} | span(back + 100, back + 300) if rng.random() < 0.5 else span(610, 630)
        tables["maintenance"] = [{"operator": "Air", "vehicle": "V1"} | event]
    if "quick" in drawn:
        tables["activities"] = turnaround()
        tables["resources"] += [HERE | {"resource": "team", "kind": "turnaround", "cost": 30, "changeover": 20}]
    if "stands" in drawn:
        near = {"stand": "near", "changeover": 5} | ({"planned": "O0", "keep_planned": True} if seed % 2 else {})
        tables["stands"] = [HERE | near, HERE | {"stand": "far", "remote": True}]
        pairs = ("near", "far"), ("far", "near"), ("near", "near")
        tables["transfers"] = [
            HERE | {"from_stand": a, "to_stand": b, "minutes": rng.choice([10, 30, 50])} for a, b in pairs
        ]
    if "bus" in drawn:
        tables["resources"] += [
            HERE | {"resource": "bus", "kind": "transfer", "cost": 20, "minutes": 10, "changeover": 30}
        ]
    if "crews" in drawn:
        duty = {"duty_end": at(back + 50), "overrun_cost": 150}
        tables["crews"] = [{"crew": "C", "legs": "I0 O1 R1", "min_connection": 40} | duty]
        tables["resources"] += [HERE | {"resource": "spare", "kind": "standby", "cost": rng.choice([50, 400])}]
    if "speed" in drawn:
        tables["block_times"] = [{"leg": "I0", "max_faster": 10, "max_slower": 10, "faster_cost": 8, "slower_cost": 1}]
    if "airside" in drawn:
        tables["airfields"] = [{"place": "H", "separation": 8, "taxi_in": 4, "taxi_out": 12, "taxiway": 1}]
        tables["bays"] = [HERE | span(500, 600) | {"limit": 1}] * (rng.random() < 0.5)
    if "curfew" in drawn:
        tables["curfews"] = [{"place": "B", "fine": rng.choice([None, 200])} | span(leaves + 50, leaves + 70)]
    if "cabins" in drawn:
        tables["passenger_costs"] = [
            {"delay": 10, "soft": 1},
            {"delay": 10, "hard": 9, "soft": 1},
            {"delay": 60, "hard": 70},
        ]
        tables["delay_costs"] = [{"leg": "O0", "delay": 10, "step": 80, "per_minute": 3}]
    delays = {"I0": rng.choice([10, 20, 30]), "I1": rng.choice([0, 0, 20])}
    return scenario(legs, trips, delays=delays, step=10, max_hold=10).replace(**tables)


def cheaper_plan(hub, cost, day=None):
    """A feasible plan that costs less, if there is one. `day` is the hub's, with other costs."""
    day = day or day_of(hub)
    ops, index = day.ops, day.timetable.index
    choices = []
    for number in range(len(index)):
        delays = range(-(-day.ready[number] // 10) * 10, day.latest[number] + 1, 10)
        changes = range(-day.flex.faster[number], day.flex.slower[number] + 1, 10)
        choices.append([(delay, delay + change, False) for delay in delays for change in changes])
        choices[-1] += [(delays[0], delays[0], True)] * bool(ops.flights.cancellable[number])
    kinds = {row.kind for row in hub.resources}
    vehicles = [["V0", "V1", "V1", "V0", "V0"], ["V0", "V0", "V1", "V1", "V1"]]
    vehicles += [["V1", "V1", "V0", "V0", "V0"], ["V1", "V0", "V0", "V1", "V1"]]
    vehicles += [[*each[:4], "V0" if each[4] == "V1" else "V1"] for each in vehicles]
    actions = list(
        product(
            product(*[[False, True] if hub.activities else [False]] * 2),
            product(*(["", one] if "transfer" in kinds else [""] for one in ("I1", "I0"))),
            ["", "spare"] if hub.crews else [""],
            product(*[[row.stand for row in hub.stands] or [""]] * 3),
        )
    )
    for rows in product(*choices):
        times = Moves(*map(np.array, zip(*rows, strict=True)))
        if (day.costs.at(times.arrival_delay) * ~times.cancelled).sum() >= cost:
            continue
        for quick, bus, standby, (first, second, last) in actions:
            plan = replace(
                day.status_quo.timed(times),
                quick_turn=np.array([False, quick[0], False, quick[1], False]),
                quick_transfers=np.array(["", bus[0], "", bus[1], ""]),
                standby_crew=np.array(["", "", "", standby, ""]),
                arrival_stand=np.array([first, "", second, "", last]),
            )
            for tails in vehicles if len({row.fleet for row in hub.aircraft}) == 1 else vehicles[1:2]:
                stands = {tails[0]: first, tails[2]: second}
                plan = replace(
                    plan, vehicle=np.array(tails), stand=np.array(["", stands[tails[1]], "", stands[tails[3]], ""])
                )
                if price(day, plan).cost < cost - 1e-6 and not any(violations(day, plan)):
                    return plan
    return None
