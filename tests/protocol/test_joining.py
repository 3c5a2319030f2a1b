"""Going alone, and the talks that start from it."""

import random
from datetime import timedelta

import numpy as np
import pytest
from combining import FEATURES, Outsider, day_with, options_for
from shared import SHARED, needs_shared
from small import capacity, leg, scenario, trip

import holdover
from holdover.coordination.local import LocalTransport
from holdover.coordination.messages import Verdict
from holdover.coordination.parties import Failure
from holdover.scenarios.generators import generate


def alone(day):
    return holdover.run(day, "alone").plan("alone")["delay"].to_dict()


@pytest.mark.parametrize("names", [("A", "B"), ("Z", "B")])
@pytest.mark.parametrize(("due", "expected"), [("08:00", {"P": 30, "Q": 30}), ("08:05", {"P": 0, "Q": 25})])
def test_a_free_slot_goes_to_the_leg_scheduled_first_and_between_equals_to_neither(names, due, expected):
    legs = [
        leg("P", names[0], "X", "HUB", "07:00", "08:00", cost_per_minute=10),
        leg("Q", names[1], "Y", "HUB", "07:00", due, cost_per_minute=100),
    ]
    day = scenario(legs, capacities=[capacity("HUB", "08:00", "08:30", 30, 1)], status_quo={"P": 30, "Q": 30})
    assert alone(day) == expected


@pytest.mark.parametrize("seed", range(3))
def test_alone_is_the_same_under_other_names_and_another_order_of_rows(seed):
    day = generate(flights=80, trains=4, airlines=3, connections=100, severity=0.9, seed=seed)
    names, shuffled = {"Air-1": "Z", "Air-2": "M", "Air-3": "A"}, random.Random(seed).sample
    legs = [each.model_copy(update={"operator": names.get(each.operator, each.operator)}) for each in day.legs]
    trips = [each.model_copy(update={"payer": names.get(each.payer, each.payer)}) for each in day.itineraries]
    other = day.replace(legs=shuffled(legs, len(legs)), itineraries=shuffled(trips, len(trips)))
    assert alone(other) == alone(day) != holdover.run(day, "status-quo").plan("status-quo")["delay"].to_dict()


@pytest.mark.parametrize("options", [{}, {"protocol": "sealed"}, {"payments": "none"}], ids=str)
@pytest.mark.parametrize("seed", range(6))
def test_nobody_ends_below_going_alone(seed, options):
    features = tuple(random.Random(seed).sample([each for each in FEATURES if each != "rolling"], seed % 3))
    day = day_with(features, seed)
    results = holdover.run(day, ["alone", "negotiated"], **options_for(features, day), **options)
    by_itself, talks = results.summary()["methods"].values()
    for name, amount, saving, _, gain in results.payments().itertuples():
        assert gain == pytest.approx(saving + amount - by_itself["judged_savings"][name], abs=0.021)
        assert gain >= -0.02
    assert talks["from_alone"]


@pytest.mark.parametrize("features", [("fleets", "seats"), ("fleets", "seats", "rolling")], ids="+".join)
def test_going_alone_does_not_cancel_flights_whose_passengers_find_no_seat(features):
    day = day_with(features, 10)
    assert holdover.run(day, "alone").plan("alone")["cancelled"].any()
    entry = holdover.run(day, "alone", **options_for(features, day)).summary()["methods"]["alone"]
    assert min(entry["judged_savings"].values()) >= 0


def harmed():
    """Alone, Air leaves on time, and Rail loses a connection that the status quo keeps."""
    legs = [
        leg("T1", "Rail", "Town", "HUB", "08:00", "09:00"),
        leg("F1", "Air", "HUB", "FAR", "10:00", "11:00", cost_per_minute=10),
        leg("F2", "Air", "X", "Y", "12:00", "13:00", cost_per_minute=10),
    ]
    trips = [trip("T1 F1", 10, min_connection=60, missed_delay=300)]
    return scenario(legs, trips, delays={"T1": 10}, status_quo={"T1": 10, "F1": 10, "F2": 0})


@pytest.mark.parametrize("protocol", ["offers", "sealed"])
def test_where_going_alone_and_the_status_quo_cannot_both_be_met_the_result_says_who_is_behind(protocol):
    results = holdover.run(harmed(), ["alone", "negotiated"], protocol=protocol)
    assert (results.plan("alone")["delay"]["F1"], results.plan()["delay"]["F1"]) == (0, 10)
    assert results.payments()["gain_over_alone"].min() >= -0.02
    (behind,) = results.summary()["methods"]["negotiated"]["left_behind"]
    assert (behind["operator"], behind["below"], behind["loss"] >= 199.98) == ("Rail", "status-quo", True)


@pytest.mark.parametrize("protocol", ["offers", "sealed"])
def test_where_both_can_be_met_nobody_ends_below_the_status_quo_either(protocol):
    day = harmed()
    more = [leg("T2", "Coach", "Town", "HUB", "08:00", "09:00"), leg("G1", "Jet", "HUB", "NEAR", "10:00", "11:00")]
    day = scenario(
        [*day.legs, *more],
        [*day.itineraries, trip("T2 G1", 20, min_connection=60, missed_delay=300)],
        delays={"T1": 10, "T2": 10},
        status_quo={"T1": 10, "F1": 10, "F2": 0, "T2": 10, "G1": 0},
    )
    payments = holdover.run(day, "negotiated", protocol=protocol).payments()
    assert payments[["net_gain", "gain_over_alone"]].min().min() >= -0.02
    assert payments.loc["Air", "net_gain"] >= 199.98


def test_one_that_refuses_keeps_its_plan_of_alone():
    class Refusing(Outsider):
        def handle(self, request):
            reply = super().handle(request)
            return (
                Verdict(round=request.round, confirmed=False) if request.kind == "proposal" and request.round else reply
            )

    day = generate(flights=60, trains=4, airlines=3, connections=80, severity=0.9, seed=1)
    guests = {"operator:Air-1": Refusing(day, "operator:Air-1")}
    results = holdover.run(day, ["alone", "negotiated"], participants=guests, protocol="offers")
    by_itself, agreed = (results.plan(method).query("operator == 'Air-1'") for method in results.methods)
    assert agreed["delay"].equals(by_itself["delay"])
    assert not agreed["delay"].equals(agreed["status_quo"])


def in_money(day, times):
    legs = [each.model_copy(update={"cost_per_minute": times * each.cost_per_minute}) for each in day.legs]
    return day.replace(legs=legs, value_of_time=times * day.settings.value_of_time)


@pytest.mark.parametrize("seed", [0, 2, 3])  # days on which a deal adds to going alone
def test_the_sealed_talks_reach_the_same_plan_in_any_unit_of_money_and_in_few_exchanges(seed):
    day = generate(flights=60, trains=4, airlines=3, connections=80, severity=0.9, seed=seed)
    runs = [holdover.run(in_money(day, times), "negotiated", protocol="sealed") for times in (1, 0.001, 1000)]
    assert all(np.array_equal(each.plan()["delay"], runs[0].plan()["delay"]) for each in runs)
    entry = runs[0].summary()["methods"]["negotiated"]
    assert entry["gain_over_alone"] > 0
    assert entry["exchanges"] <= 250
    assert entry["prices_settled"] == (entry["share_certified"] >= 0.95)


def test_an_operator_that_keeps_restarting_is_dismissed_and_the_others_finish():
    class Restarting(LocalTransport):
        def exchange(self, requests, patience):
            lost = {party: Failure("restarted", "") for party, each in requests.items() if each.kind == "step"}
            return super().exchange(requests, patience) | {k: v for k, v in lost.items() if k == "operator:Cirrus"}

    model = holdover.NegotiationModel(holdover.demo_scenario(), protocol="sealed", _transport=Restarting())
    model.run_model()
    assert {(each.party, each.detail) for each in model.incidents} == {("operator:Cirrus", "it keeps restarting")}
    assert model.negotiation.deal.saving > 1000


@needs_shared
@pytest.mark.parametrize("name", ["worse-than-alone", "money-unit"])
def test_the_sealed_talks_come_close_to_central_where_prices_alone_would_not(name):
    day = holdover.load(SHARED / "data/faults" / name)
    results, dearer = (holdover.run(each, protocol="sealed") for each in (day, in_money(day, 10)))
    assert results.comparison()["share_captured"]["negotiated"] >= 0.95
    assert results.payments()["gain_over_alone"].min() >= -0.02
    assert results.plan()["delay"].equals(dearer.plan()["delay"])


@pytest.mark.parametrize("protocol", ["offers", "sealed"])
def test_a_hold_that_was_paid_for_is_not_taken_back_and_sold_again_at_the_next_step(protocol):
    legs = [
        leg("T0", "Rail", "Town", "Far", "06:00", "06:30"),
        leg("T1", "Rail", "Town", "HUB", "10:00", "11:00"),
        leg("F1", "Air", "HUB", "FAR", "12:00", "13:00", cost_per_minute=50),
        leg("F2", "Air", "X", "Y", "12:00", "13:00", cost_per_minute=10),
    ]
    day = scenario(legs, [trip("T1 F1", 10, min_connection=60, missed_delay=300)], delays={"T1": 10})
    news = holdover.Delay(leg="F2", delay=5, known_at=day.legs[1].departure - timedelta(minutes=30))
    once, twice = (
        holdover.run(each, "negotiated", protocol=protocol, rolling=True)
        for each in (day, day.replace(delays=[*day.delays, news]))
    )
    assert once.plan()["delay"]["F1"] == twice.plan()["delay"]["F1"] == 10
    assert twice.payments()["amount"].to_dict() == pytest.approx(once.payments()["amount"].to_dict(), abs=0.05)
