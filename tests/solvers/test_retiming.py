import pytest
from small import brute_force, capacity, leg, random_scenario, scenario

import holdover


@pytest.mark.parametrize("seed", range(36))
def test_central_equals_brute_force_and_the_others_lie_between_it_and_the_status_quo(seed):
    day = random_scenario(seed)
    results = holdover.run(day)
    methods = results.summary()["methods"]
    best = brute_force(day, results.plan("status-quo")["delay"])

    assert methods["central"]["cost"] == pytest.approx(best, abs=0.01)
    assert methods["central"]["bound"] == pytest.approx(best, abs=0.01)
    assert best - 0.01 <= methods["negotiated"]["cost"] <= methods["status-quo"]["cost"]
    assert best - 0.01 <= methods["alone"]["cost"]
    assert methods["negotiated"]["incidents"] == []
    payments, alone = results.payments(), methods["alone"]["judged_savings"].values()
    assert payments["gain_over_alone"].min() >= -0.01
    assert payments["net_gain"].min() >= -0.01 or payments["saving"].sum() < sum(max(each, 0) for each in alone)


def test_a_leg_that_leaves_and_returns_within_a_window_counts_twice():
    legs = [leg("F1", "A", "H", "H", "10:00", "10:10"), leg("F2", "B", "X", "H", "09:00", "10:20", cost_per_minute=9)]
    day = scenario(legs, capacities=[capacity("H", "10:00", "12:00", 30, 2, "movements")])
    results = holdover.run(day)
    assert results.plan("status-quo")["delay"].to_dict() == {"F1": 0, "F2": 10}
    assert results.comparison().loc[["central", "negotiated"], "cost"].tolist() == [0, 0]


def test_a_day_with_nothing_to_decide_runs():
    results = holdover.run(scenario([leg("F1", "A", "X", "Y", "10:00", "11:00")], max_hold=0))
    assert results.comparison()["cost"].tolist() == [0, 0, 0, 0]
    assert results.comparison()["share_captured"].isna().all()


def test_out_of_time_every_method_still_has_a_feasible_plan_and_central_a_true_bound():
    day = holdover.demo_scenario()
    rushed, full = holdover.run(day, time_limit=1e-6).summary()["methods"], holdover.run(day, "central").comparison()
    assert rushed["negotiated"]["out_of_time"]
    assert rushed["negotiated"]["incidents"] == []
    assert rushed["negotiated"]["cost"] == rushed["status-quo"]["cost"]
    assert rushed["central"]["bound"] <= full.loc["central", "cost"] <= rushed["central"]["cost"]
