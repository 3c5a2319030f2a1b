import random
from itertools import combinations

import mesa
import pytest
from small import capacity, late_train, leg, scenario

import holdover
from holdover.coordination.settlement import settle
from holdover.scenarios.checker import violations
from holdover.scenarios.pricing import price


@pytest.mark.parametrize("method", ["negotiated", "central"])
@pytest.mark.parametrize(("connecting", "wait"), [(10, 10), (5, 0)])
def test_a_flight_of_100_waits_ten_minutes_for_ten_passengers_but_not_for_five(method, connecting, wait):
    assert holdover.run(late_train(connecting), method).plan(method).loc["F1", "delay"] == wait


def test_the_railway_pays_for_the_hold_that_the_airline_alone_would_not_make():
    results = holdover.run(late_train(10))
    assert results.plan("alone").loc["F1", "delay"] == 0
    # The wait costs 100 × 10 and saves 10 × 180. The surplus of 800 is shared 10 : 18.
    assert results.payments()["amount"].to_dict() == {"Air": 1285.71, "Rail": -1285.71}
    assert results.deals()["text"].tolist() == [
        "F1 waits 10 min for 10 passengers from T1; that saves Rail 1,800 and costs Air 1,000"
    ]


def three_airlines():
    """One landing every 10 minutes. C wants A's slot, and A and B can each wait for one slot but not for two."""
    costs = {"A": 1, "B": 1, "C": 50}
    legs = [leg(f"F{name}", name, "X", "H", "09:00", "10:00", cost_per_minute=cost) for name, cost in costs.items()]
    windows = [capacity("H", "10:00", "10:30", 10, 1), capacity("H", "10:30", "12:00", 10, 0)]
    # B is ready only for the second slot, and C's crew cannot land in it.
    windows.append(capacity("Z", "09:10", "09:20", 10, 0, "departures"))
    legs[2] = legs[2].model_copy(update={"origin": "Z"})
    return scenario(legs, [], windows, {"FB": 10}, {"FA": 0, "FB": 10, "FC": 20}, step=10, max_hold=10)


def test_three_airlines_rotate_their_slots_where_no_two_can_trade():
    results = holdover.run(three_airlines(), "negotiated")
    assert results.plan()["delay"].to_dict() == {"FA": 10, "FB": 20, "FC": 0}
    assert (results.payments()["net_gain"] > 0).all()
    for pair in combinations("ABC", 2):
        two = holdover.run(three_airlines(), "negotiated", stay_out=set("ABC") - set(pair))
        assert two.comparison().loc["negotiated", "saving"] == 0


def test_after_every_round_the_plan_is_feasible_and_the_books_are_right():
    model = holdover.NegotiationModel(holdover.demo_scenario(3))
    before = price(model.day, model.whole_plan).by_operator
    while model.running:
        model.step()
        after = price(model.day, model.whole_plan).by_operator
        assert not list(violations(model.day, model.whole_plan))
        assert model.negotiation.savings.savings == pytest.approx({n: before[n] - after[n] for n in before})
    costs = model.datacollector.get_model_vars_dataframe()["cost"]
    assert costs.is_monotonic_decreasing
    assert costs.iloc[-1] < costs.iloc[0]
    kinds = {type(agent).__name__ for agent in model.agents}
    assert kinds == {"AirlineAgent", "DispatchingRailAgent", "AirportAgent", "AtfmAgent"}
    final = model.datacollector.get_agent_vars_dataframe().xs(model.steps).set_index("party")
    assert final.loc["operator:Rail-1", "payment"] == model.payments["Rail-1"]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_mesa_batch_run_works_on_the_model(tmp_path):
    holdover.save(late_train(10), tmp_path)
    rows = mesa.batch_run(
        holdover.NegotiationModel, {"scenario": str(tmp_path), "rounds": [0, 2]}, display_progress=False
    )
    assert {row["rounds"]: row["cost"] for row in rows} == {0: 1800, 2: 1000}


@pytest.mark.parametrize("seed", range(5))
def test_in_the_demo_both_holds_and_swaps_matter(seed):
    results = holdover.run(holdover.demo_scenario(seed), seed=seed)
    shares = results.comparison()["share_captured"]
    assert set(results.deals()["kind"]) == {"hold", "swap"}
    assert shares["alone"] < 0.8 < 0.97 < shares["negotiated"]


@pytest.mark.parametrize("seed", range(25))
def test_payments_sum_to_zero_and_leave_nobody_worse_off(seed):
    rng = random.Random(seed)
    savings = {f"O{n}": rng.choice([0, rng.uniform(-1e4, 1e4)]) for n in range(rng.randrange(1, 12))}
    savings["winner"] = max(0, -sum(savings.values())) + rng.choice([0, rng.uniform(0, 1e4)])
    payments = settle(savings)
    assert sum(round(100 * amount) for amount in payments.values()) == 0
    assert all(savings[name] + payments[name] > -0.01 for name in savings)
    assert all(payments[name] == 0 for name in savings if savings[name] == 0)
