"""The methods as users run them: on larger days, rolling, in the studies, and against a liar."""

import json

import pandas as pd
import pytest
from shared import SCENARIOS, needs_shared, referee
from small import capacity, late_train, leg, scenario, table_row

import holdover
from holdover.experiments.studies import jacquillat, market, scozzaro
from holdover.experiments.sweeps.jobs import carry_out
from holdover.local_solvers import blockwise, narrowing
from holdover.scenarios.generators.paper_days import ground_delay_day
from holdover.scenarios.models import BlockTime

METHODS = ("threshold", "compression", "udpp", "gdp", "gdp-pax", "air-rail")


@needs_shared
def test_the_referee_accepts_and_prices_every_plan_for_paris(tmp_path):
    results = holdover.run(holdover.load(SCENARIOS / "paris"), METHODS)
    results.save(tmp_path)
    for method, entry in results.summary()["methods"].items():
        report = referee(SCENARIOS / "paris", tmp_path / method / "plan.csv")
        assert report["feasible"]
        assert report["cost"] == pytest.approx(entry["cost"], abs=0.02)


@pytest.mark.parametrize("weight", [1, 15])
def test_the_search_by_blocks_is_near_the_whole_search_and_its_bounds_are_true(monkeypatch, weight):
    day = ground_delay_day("poor", flights=150, connections=500).replace(max_hold=120)

    def solved(module, **limits):
        for name, value in limits.items():
            monkeypatch.setattr(module, name, value)
        return holdover.run(day, "gdp-pax", rebooking_weight=weight).summary()["methods"]["gdp-pax"]

    best = solved(blockwise, _SMALL=10**9)["objective"]
    for entry in (solved(blockwise, _SMALL=0, _BLOCK=40), solved(narrowing, _REACH=0), solved(narrowing, _HUGE=0)):
        assert entry["objective"] * (1 - entry["gap"]) - 0.01 <= best
        assert entry["objective"] <= 1.02 * best


def test_a_flight_that_makes_up_time_passes_check_and_survives_a_rolling_run(cli, tmp_path):
    day = ground_delay_day("poor", flights=60, connections=100)
    day = day.replace(block_times=[BlockTime(leg=each.leg, max_faster=15, max_slower=15) for each in day.legs])
    holdover.save(day, tmp_path / "day")
    for flags in ([], ["--rolling", "--horizon", "300", "--interval", "120"]):
        assert cli("run", tmp_path / "day", "--method", "gdp-pax", *flags, "--out", tmp_path / "out")[0] == 0
        plan = pd.read_csv(tmp_path / "out/gdp-pax/plan.csv")
        assert (plan["arrival_delay"] < plan["delay"]).any()
        status, out, _ = cli("check", tmp_path / "day", tmp_path / "out/gdp-pax/plan.csv")
        cost = json.loads((tmp_path / "out/summary.json").read_text())["methods"]["gdp-pax"]["cost"]
        assert (status, f"{cost:,.2f}" in out) == (0, True)


def test_out_of_time_every_method_still_has_a_feasible_plan(cli, tmp_path):
    results = holdover.run(holdover.demo_scenario(), METHODS, time_limit=1e-6)
    holdover.save(holdover.demo_scenario(), tmp_path / "day")
    results.save(tmp_path / "out")
    assert [cli("check", tmp_path / "day", tmp_path / "out" / method / "plan.csv")[0] for method in METHODS] == [0] * 6
    assert results.summary()["methods"]["gdp-pax"]["gap"] > 0


def test_shading_takes_from_the_other_side_of_a_swap_and_too_much_of_it_kills_the_deal():
    legs = [
        leg("F1", "A", "X", "H", "09:00", "10:00", cost_per_minute=10),
        leg("F2", "B", "Y", "H", "09:00", "10:01", cost_per_minute=15),
    ]
    day = scenario(legs, capacities=[capacity("H", "10:00", "11:00", 10, 1)], step=10)

    def gains(**options):
        return holdover.run(day, "negotiated", **options).payments()["net_gain"].tolist()

    # A loses 100 and B gains 150; the 50 are shared as 100 to 150. Claiming 120, A is paid that and 120/270 of 30.
    assert gains() == [20, 30]
    assert gains(misreport={"A": -0.2}) == pytest.approx([33.33, 16.67], abs=0.011)
    assert gains(misreport={"A": -0.6}) == [0, 0]
    assert gains(misreport={"A": 0.5}) == [-25, 75]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--rho", "0.1"], "Add --method gdp-pax"),
        (["--method", "gdp-pax", "--rho", "nan"], "--rho: 'nan' should be"),
        (["--misreport", "Aire=0.2"], "Did you mean 'Air'?"),
        (["--misreport", "Air=2"], "should be less than 1"),
        (["--method", "air-rail", "--predicted", "nowhere.csv"], "there is no such file"),
    ],
)
def test_a_misused_flag_is_refused(cli, tmp_path, flags, message):
    holdover.save(late_train(10), tmp_path / "day")
    status, _, err = cli("run", tmp_path / "day", "--out", tmp_path / "out", *flags)
    assert (status, message in err) == (2, True)


def number(cell):
    return float(cell.split()[0].replace("−", "-").replace(",", "").rstrip("%"))


def small_study(module, **size):
    rows = []
    for job in module.jobs(**size):
        ending = carry_out(job.function, job.arguments, job.scenario)
        assert ending.error is None
        rows.append(dict(job.labels) | ending.figures)
    return pd.DataFrame(rows), module.report(pd.DataFrame(rows))


def test_the_jacquillat_study_trades_flight_cost_for_passenger_delay(monkeypatch):
    monkeypatch.setattr(jacquillat, "WEATHERS", ("poor",))
    monkeypatch.setattr(jacquillat, "INTERVAL", 240)
    monkeypatch.setattr(jacquillat, "RHOS", (0.0, 0.01))
    monkeypatch.setattr(jacquillat, "CASES", [case for case in jacquillat.CASES if case[0] in (0, 0.01)])
    runs, report = small_study(jacquillat, seeds=1, scale=0.005)
    poor = runs[runs["told"].isin(["none", "true"]) & ~runs["rolled"]]
    cost, minutes = poor["flight_cost"].tolist(), (poor["non_stop"] + poor["one_stop"]).tolist()
    assert cost[0] == min(cost) < cost[-1]
    assert cost[0] / 145 == pytest.approx(42_237 / 29_061, rel=0.1)
    assert minutes[-1] < 0.9 * minutes[0]
    whole, _, published, _ = map(number, table_row(report, "poor", "0.01"))
    assert [whole, published] == pytest.approx([100 * cost[-1] / cost[0] - 100, 41.3], abs=0.06)


def test_a_study_refuses_a_size_that_it_has_no_use_for(cli):
    for flags, words in (["evler", "--scale", "0.5"], "one size"), (["santos", "--seeds", "0"], "from 1 to"):
        status, _, error = cli("study", *flags)
        assert status == 2 and words in error


def test_the_scozzaro_study_saves_connections():
    runs, report = small_study(scozzaro, seeds=1, scale=0.02)
    assert runs["status-quo missed"].is_monotonic_decreasing  # with more slack
    runs = runs[runs["slack"] == 0]
    assert (runs["air-rail missed"] < runs["status-quo missed"]).all()
    before, *after = (runs[f"{method} missed"].item() for method in ("status-quo", "air-rail", "negotiated"))
    shown = [number(cell) for cell in table_row(report, "Passengers who miss a connection")]
    assert shown == pytest.approx([before, 1221, *(100 * missed / before - 100 for missed in after), -40], abs=0.5)
    assert runs["status-quo held"].item() == 0 < runs["air-rail held"].item()


def test_in_the_market_study_no_honest_operator_loses():
    runs, report = small_study(market, flights=80, seeds=1, liars=1)
    honest = runs[runs["case"].str.contains("everybody|out")]
    assert len(honest) == 5
    assert (honest["least"] > -0.02).all()
    saving = runs.set_index("case")["saving"]
    assert 0 < 0.9 * saving["`central`"] <= saving["everybody, with payments"] <= saving["`central`"] + 0.01
    share = 100 * saving["shades by 20%"] / saving["`central`"]
    assert number(table_row(report, "shades by 20%")[0]) == pytest.approx(share, abs=0.05)
