import pytest
from small import brute_force, late_train, random_scenario

import holdover


@pytest.mark.parametrize("seed", range(24))
def test_the_bound_of_the_talks_is_never_above_the_optimum_by_brute_force(seed):
    scenario = random_scenario(seed)
    results = holdover.run(scenario, "negotiated")
    model = holdover.NegotiationModel(scenario, rounds=1)
    model.step()
    best = brute_force(scenario, results.plan()["status_quo"])
    assert model.bound <= best + 1e-3
    assert results.summary()["methods"]["negotiated"]["bound"] <= best + 0.01


@pytest.mark.parametrize("seed", range(3))
def test_the_talks_prove_most_of_what_they_capture(seed):
    methods = holdover.run(holdover.demo_scenario(seed), ["negotiated", "central"]).summary()["methods"]
    assert methods["negotiated"]["bound"] <= methods["central"]["cost"]
    assert 0.9 < methods["negotiated"]["share_certified"] <= methods["negotiated"]["share_captured"] + 1e-6


def test_nothing_is_proven_if_somebody_lies():
    results = holdover.run(late_train(10), "negotiated", misreport={"Air": -0.5})
    assert "bound" not in results.summary()["methods"]["negotiated"]


def test_with_one_who_stays_out_the_bound_is_that_of_the_others():
    methods = holdover.run(holdover.demo_scenario(), ["negotiated", "central"], stay_out="Cirrus").summary()["methods"]
    everybody = holdover.run(holdover.demo_scenario(), "central").summary()["methods"]["central"]["cost"]
    assert everybody < methods["negotiated"]["bound"] <= methods["central"]["cost"]
