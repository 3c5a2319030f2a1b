"""History, maintenance that takes a swap, the dive, and the certificate with fleets."""

import pytest
from hubs import fleet, span, two_turns
from independent import Flown
from small import at

import holdover
from holdover.local_solvers.recovery import search
from holdover.scenarios.generators import disrupt, generate
from holdover.scenarios.generators.fleets import add_fleets

PAIR = two_turns({"I1": 30}).replace(aircraft=fleet("V1", "V2"))


def fleet_day(seed, flights=80):
    return add_fleets(generate(flights=flights, trains=6, severity=1, seed=seed), cancel_cost=4000)


def central(day, **options):
    return holdover.run(day, "central", **options).summary()["methods"]["central"]


@pytest.mark.parametrize("seed", range(4))
def test_the_dive_and_its_bound_enclose_the_optimum_of_the_simplex_method(seed, monkeypatch, tmp_path):
    day = fleet_day(seed)
    exact = central(day)
    monkeypatch.setattr(search, "_SIMPLEX", 0)
    results = holdover.run(day, "central")
    results.save(tmp_path)
    dived = results.summary()["methods"]["central"]
    assert dived["bound"] <= exact["cost"] + 0.01
    assert dived["cost"] >= exact["bound"] - 0.01
    assert dived["saving"] > 0.95 * exact["saving"] > 0
    assert Flown(day, tmp_path / "central").faults() == []


@pytest.mark.parametrize("options", [{}, {"stay_out": "Rail-1"}])
def test_the_talks_with_fleets_prove_a_bound_that_the_optimum_keeps(options):
    day = add_fleets(holdover.demo_scenario().replace(sections=(), platforms=()), cancel_cost=4000)
    methods = holdover.run(day, ["negotiated", "central"], rounds=3, **options).summary()["methods"]
    assert methods["negotiated"]["bound"] <= methods["central"]["cost"]
    assert methods["negotiated"]["share_certified"] > 0.5


def test_each_step_of_a_rolling_day_has_its_certificate():
    day = disrupt(holdover.demo_scenario().replace(sections=(), platforms=()), delay_notice=60)
    steps = holdover.run(day, "negotiated", rolling=True, interval=240).rounds()
    assert steps["certified"].dropna().between(0.5, 1).sum() == (steps["offers"] > 0).sum() > 1


def test_what_left_before_the_recovery_period_stays_and_check_holds_it(cli, tmp_path):
    day = fleet_day(1)
    start = sorted(leg.departure for leg in day.legs)[len(day.legs) // 2]
    holdover.run(day, "central").save(tmp_path / "free")
    holdover.save(day := day.replace(recovery_start=start), tmp_path / "day")
    assert holdover.load(tmp_path / "day") == day
    assert any("history" in fault for fault in Flown(day, tmp_path / "free/central").faults())
    status, out, _ = cli("check", tmp_path / "day", tmp_path / "free/central/plan.csv")
    assert (status, "before the recovery period" in out) == (1, True)
    for options in ({}, {"rolling": True, "interval": 240}):
        holdover.run(day, "central", **options).save(tmp_path / "out")
        assert Flown(day, tmp_path / "out/central").faults() == []


def test_a_check_that_only_a_swap_can_meet_is_planned():
    other = next(leg for leg in PAIR.legs if leg.leg == "O2").destination
    day = PAIR.replace(maintenance=[{"operator": "Air", "vehicle": "V1", "place": other} | span("14:00", "15:00")])
    results = holdover.run(day, ["status-quo", "central"])
    assert all(results.plan(method).loc["O2", "vehicle"] == "V1" for method in results.methods)
    with pytest.raises(holdover.InputError, match=r"V1 cannot meet its maintenance .* No swap gets it there"):
        holdover.run(day.replace(recovery_start=at("13:00")))


def test_a_time_limit_that_leaves_the_gap_open_is_told(cli, tmp_path):
    holdover.save(fleet_day(0), tmp_path / "day")
    _, out, _ = cli("run", tmp_path / "day", "--out", tmp_path / "out", "--method", "central", "--time-limit", 1e-6)
    assert "The time limit ended central early" in out
    assert "The time limit ended central early" in (tmp_path / "out/report.html").read_text()
