"""Each method's model against brute force on its own objective."""

import random

import numpy as np
import pytest
from enumeration import AllPlans, minutes, restricted_scenario
from scipy.optimize import linprog
from small import capacity, late_train, leg, random_scenario, scenario, trip

import holdover
from holdover.local_solvers.slot_swapping import SlottedFlight, compressed
from holdover.scenarios.models import BlockTime


def solved(day, method, **options):
    results = holdover.run(day, ["status-quo", method], **options)
    status_quo = results.plan("status-quo")["delay"]
    plans = AllPlans(day, status_quo, flexing=method.startswith("gdp"))
    chosen = plans.position(results.plan(method))
    assert plans.feasible[chosen]
    return plans, chosen, status_quo, results.summary()["methods"][method]


def short_of_seats(seed):
    """Two feeders, one of which can fly faster or slower, and three flights on with few seats to spare."""
    rng = random.Random(seed)
    legs = [leg(f"I{n}", "AB"[n], "X", "H", 540, rng.randrange(595, 606), vehicle="V", seats=200) for n in range(2)]
    trips = [trip(each.leg, rng.randrange(40)) for each in legs]
    for number, leaves in enumerate((rng.randrange(635, 645), rng.randrange(645, 660), rng.randrange(660, 720))):
        changing = [trip(f"I{n} O{number}", rng.randrange(1, 12), min_connection=30) for n in range(2) if number < 2]
        trips += [*changing, trip(f"O{number}", rng.randrange(40))]
        seats = sum(row.passengers for row in (*changing, trips[-1])) + rng.randrange(8)
        own = {"vehicle": "V", "min_turn": 50} if number == 2 else {}
        legs.append(leg(f"O{number}", "A", "H", "Y", leaves, leaves + 60, seats=seats, **own))
    delays = {name: rng.randrange(35) for name in ("I0", "I1")}
    day = scenario(legs, trips, [capacity("H", 590, 720, 10, 1, "movements")], delays, step=10, max_hold=20)
    return day.replace(block_times=[BlockTime(leg="I1", max_faster=10, max_slower=10)])


def flight_cost(plans):
    return sum((plans.delay[name] / 15) ** 1.05 + (plans.lands_late[name] / 15) ** 1.1 for name in plans.legs)


def rebooking_minutes(plans, at):
    """Jacquillat's passenger flow for one plan: each connection's passengers over the flights on, and a sink."""
    changing = [row for row in plans.day.itineraries if len(row.legs) == 2]
    onward = [each for each in plans.day.legs if each.origin == "H"]
    missed = [row for row in changing if plans.missed(row)[at]]
    if not missed:
        return 0
    costs, bounds = [], []
    for row in missed:
        feeder, booked = (plans.legs[name] for name in row.legs)
        for each in onward:
            on_offer = minutes(each.departure) - minutes(feeder.arrival) >= 30
            costs.append(max(0, minutes(each.arrival) - minutes(booked.arrival)))
            bounds.append(
                (0, None if on_offer and plans.leaves[each.leg][at] - plans.lands[feeder.leg][at] >= 30 else 0)
            )
        costs.append(1440)
        bounds.append((0, None))
    aboard = [row for row in plans.day.itineraries if row not in missed]
    free = [each.seats - sum(row.passengers for row in aboard if each.leg in row.legs) for each in onward]
    seats, everybody = np.tile(np.eye(4)[:3], len(missed)), np.kron(np.eye(len(missed)), np.ones(4))
    return linprog(costs, seats, free, everybody, [row.passengers for row in missed], bounds).fun


@pytest.mark.parametrize("seed", range(12))
def test_gdp_has_the_least_flight_cost(seed):
    plans, chosen, _, entry = solved(short_of_seats(seed), "gdp")
    costs = flight_cost(plans)
    assert costs[chosen] == pytest.approx(costs[plans.feasible].min())
    assert entry["flight_cost"] == pytest.approx(costs[chosen], abs=1e-3)


@pytest.mark.parametrize("seed", range(16))
def test_gdp_pax_has_the_least_weighted_cost_with_seats_counted(seed):
    rho = [1e-3, 1e-2, 1e-1][seed % 3]
    plans, chosen, _, entry = solved(short_of_seats(seed), "gdp-pax", rho=rho)
    direct = sum(row.passengers * plans.lands_late[row.legs[0]] for row in plans.day.itineraries if len(row.legs) == 1)
    floor, flows = flight_cost(plans) + rho * direct / 15, {}
    reach = np.column_stack([plans.leaves[f"O{o}"] - plans.lands[f"I{i}"] >= 30 for i in range(2) for o in range(3)])

    def cost(at):
        if (key := reach[at].tobytes()) not in flows:
            flows[key] = rebooking_minutes(plans, at)
        return floor[at] + rho * flows[key] / 15

    assert cost(chosen) == pytest.approx(min(map(cost, np.flatnonzero(plans.feasible))), abs=1e-3)
    assert entry["objective"] == pytest.approx(cost(chosen), abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_equity_caps_each_airlines_mean_delay_at_the_least_cost(seed):
    plans, chosen, status_quo, _ = solved(short_of_seats(seed), "gdp", equity=0)
    fair = plans.feasible.copy()
    for airline in "AB":
        own = [name for name, each in plans.legs.items() if each.operator == airline]
        fair &= sum(plans.lands_late[name] for name in own) <= status_quo[own].sum()
    assert fair[chosen]
    assert flight_cost(plans)[chosen] == pytest.approx(flight_cost(plans)[fair].min())


def test_equity_forbids_a_hold_that_passengers_want():
    day = late_train(10)
    assert holdover.run(day, "gdp-pax", rho=0.1).plan("gdp-pax")["delay"]["F1"] == 10
    results = holdover.run(day, "gdp-pax", rho=0.1, equity=4)
    assert results.plan("gdp-pax")["delay"]["F1"] == 0
    assert results.table("equity", "gdp-pax")["mean_delay"].tolist() == [0]


@pytest.mark.parametrize("make", [random_scenario, restricted_scenario])
@pytest.mark.parametrize("seed", range(15))
def test_air_rail_has_the_least_passenger_delay_under_the_papers_rules(make, seed):
    plans, chosen, status_quo, entry = solved(make(seed), "air-rail")
    allowed, delay = plans.feasible.copy(), 0
    standing = plans.position({"delay": status_quo})
    for row in plans.day.itineraries:
        missed = plans.missed(row)
        delay = delay + row.passengers * np.maximum(plans.delay[row.legs[-1]], missed * (row.missed_delay or 0))
        if status_quo[row.legs[0]] == 0 and not missed[standing]:
            allowed &= ~missed
    for one, other in plans.turns:
        if one.mode == "rail":
            allowed &= plans.delay[one.leg] - plans.delay[other.leg] == status_quo[one.leg] - status_quo[other.leg]
    assert allowed[chosen]
    assert delay[chosen] == pytest.approx(delay[allowed].min(), abs=0.01) == entry["objective"]


@pytest.mark.parametrize("method", ["air-rail", "threshold"])
@pytest.mark.parametrize(("connecting", "hold"), [(10, 10), (5, 0)])
def test_the_opening_example_of_scozzaro_et_al(method, connecting, hold):
    assert holdover.run(late_train(connecting), method).plan(method)["delay"]["F1"] == hold


@pytest.mark.parametrize("seed", range(20))
def test_udpp_is_each_operators_best_use_of_its_own_slots(seed):
    day = random_scenario(seed)
    plans, chosen, status_quo, _ = solved(day, "udpp")
    standing, (row,) = plans.position({"delay": status_quo}), day.capacities
    events = [
        (n, plans.lands[n]) for n, x in plans.legs.items() if x.destination == "H" and row.movement != "departures"
    ]
    events += [(n, plans.leaves[n]) for n, x in plans.legs.items() if x.origin == "H" and row.movement != "arrivals"]
    runnable = np.all(list(plans._vehicles()) or [np.ones_like(plans.feasible)], axis=0)
    within = plans.feasible.copy()
    for opens in range(minutes(row.start), minutes(row.end) - row.window + 1, row.every or row.window):
        inside = [(opens <= time) & (time < opens + row.window) for _, time in events]
        if sum(each[runnable].any() for each in inside) > row.limit:
            within &= sum(inside) <= sum(inside)[standing]
    for operator in {each.operator for each in day.legs}:
        own = [name for name, each in plans.legs.items() if each.operator == operator]
        others_still = np.all([(plans.delay[n] == status_quo[n]) | (n in own) for n in plans.legs], axis=0)
        (mine,) = np.flatnonzero(others_still & np.all([plans.delay[n] == plans.delay[n][chosen] for n in own], axis=0))
        costs = plans.planning_cost(operator)
        assert costs[mine] == pytest.approx(costs[within & others_still].min())


def test_a_slot_goes_to_its_own_airline_first_and_otherwise_is_paid_for_with_the_takers():
    claims = [
        SlottedFlight("A", 25, 9),
        SlottedFlight("B", 0, 19),
        SlottedFlight("C", 0, 29),
        SlottedFlight("A", 15, 39),
        SlottedFlight("C", 0, 49),
    ]
    # B takes A's first slot and gives A its second, which A's last flight can make; A's late one gets that one's.
    assert compressed(claims) == [39, 9, 29, 19, 49]
    assert compressed([SlottedFlight("A", 99, 9), SlottedFlight("B", 15, 19)]) == [None, 19]


def test_compression_keeps_a_late_flights_slot_for_its_airline():
    legs = [leg(name, name[0], "X", "H", 540, 600 + number) for number, name in enumerate(["A1", "B1", "B2", "A2"])]
    day = scenario(legs, capacities=[capacity("H", 600, 700, 10, 1)], delays={"A1": 30}, step=10)
    results = holdover.run(day, ["status-quo", "compression"])
    assert results.plan("status-quo")["delay"].to_dict() == {"A1": 30, "B1": 0, "B2": 10, "A2": 20}
    assert results.plan("compression")["delay"].to_dict() == {"A1": 30, "B1": 10, "B2": 20, "A2": 0}


@pytest.mark.parametrize("seed", range(15))
def test_compression_leaves_no_leg_that_could_go_earlier(seed):
    plans, chosen, _, _ = solved(random_scenario(seed), "compression")
    no_later = np.all([delay <= delay[chosen] for delay in plans.delay.values()], axis=0)
    assert np.flatnonzero(plans.feasible & no_later).tolist() == [chosen]
