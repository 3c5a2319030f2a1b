"""The backtest of a hub's days."""

import csv
import json
from datetime import date
from statistics import mean, stdev

import numpy as np
import pytest
from on_time import write_flights
from small import leg, scenario

import holdover
from holdover.experiments.backtests.totals import totals
from holdover.experiments.backtests.trial import usual_scatter
from holdover.results.replay import as_flown
from holdover.scenarios.compiler import day_of
from holdover.scenarios.importers.flights import Actuals

QUICK = "--hub", "ORD", "--executor", "local", "--interval", 720, "--horizon", 720


def rows(late):
    """N1 comes in late, and N2 of the same type could take its next flight. SkyWest flies for the only major."""
    return [
        f"UA,1,N1,MSP,ORD,0600,0800,{late},{late + 5},0,0",
        f"UA,2,N1,ORD,DFW,0900,1100,{late - 20},{late - 25},0,0",
        "UA,3,N2,STL,ORD,0700,0800,0,0,0,0",
        "UA,4,N2,ORD,IAH,1500,1700,0,5,0,0",
        "OO,5001,N3,MCI,ORD,0700,0800,0,0,0,0",
        "OO,5002,N3,ORD,MCI,0900,1000,,,1,",
        "NK,1,N4,IAH,ORD,0700,0900,10,10,0,0",
        "NK,2,N5,IAH,DFW,0700,0800,0,0,0,0",
    ]


@pytest.fixture
def files(tmp_path):
    (tmp_path / "types.csv").write_text("tail,type\nN1,B738\nN2,B738\nN3,CRJ2\nN4,A320\n")
    second = {"2019-02-02": ["UA,1,N1,MSP,ORD,0700,soon,0,0,0,0"]}
    flights = write_flights(tmp_path / "a.csv", {"2019-02-01": rows(180)}), write_flights(tmp_path / "b.csv", second)
    return *flights, "--aircraft", tmp_path / "types.csv", "--out", tmp_path / "out"


@pytest.mark.parametrize("hub", [QUICK[:4], ()])
@pytest.mark.parametrize("method", ["alone", "central", "fixed-wait"])
def test_a_backtest_needs_no_talks(cli, files, tmp_path, hub, method):
    status, out, error = cli("backtest", files[0], *files[-2:], *hub, *QUICK[4:], "--method", method)
    assert status == 0, error
    assert method in json.loads((tmp_path / "out/backtest.json").read_text())["methods"] and method in out
    assert (tmp_path / "out/backtest.html").is_file()


def test_a_day_is_kept_beside_one_that_fails_and_is_not_run_again(cli, files, tmp_path):
    status, out, error = cli("backtest", *files, *QUICK)
    assert (status, "2019-02-02 failed. b.csv line 2, CRSArrTime" in error) == (1, True)
    assert "Amounts are in EUR at 2019 prices" in out
    found = json.loads((tmp_path / "out/backtest.json").read_text())
    table = list(csv.DictReader((tmp_path / "out/days.csv").read_text().splitlines()))
    assert [tuple(row.values())[:3] for row in table] == [("2019-02-01", "NK", "1"), ("2019-02-01", "UA", "6")]
    assert list(found["methods"]) == ["status-quo", "alone", "negotiated", "central"]
    # United needs nobody to swap its aircraft, and no slot is scarce.
    assert found["by_operator"]["UA"]["saving_alone"] > 0
    assert found["by_operator"]["UA"]["mean"] == float(table[1]["gain_over_alone"]) == pytest.approx(0, abs=1)
    assert "2019-02-02 failed" in (tmp_path / "out/backtest.html").read_text()

    day = holdover.load(tmp_path / "out/days/2019-02-01/scenario")
    assert [row.leg for row in day.cancellations if row.cancelled] == ["OO5002"]
    assert all(len({name[:2] for name in crew.legs}) == 1 for crew in day.crews) and day.crews
    plan = csv.DictReader((tmp_path / "out/days/2019-02-01/status-quo/plan.csv").read_text().splitlines())
    assert {row["leg"]: int(row["delay"]) for row in plan if row["delay"] != "0"} == {"UA1": 180, "UA2": 155, "NK1": 10}

    status, _, error = cli("backtest", *files, *QUICK, "--to", "2019-02-01")
    assert (status, "1 of 1 days are done already" in error, "negotiated:" in error) == (0, True, False)
    assert json.loads((tmp_path / "out/backtest.json").read_text())["by_operator"] == found["by_operator"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--hub SFO", "--hub: no flight of a.csv on 2019-02-01 leaves or reaches 'SFO'"),
        ("--from 2019-01-31", "--from: 2019-01-31 is outside the flights, which run from 2019-02-01 to 2019-02-02"),
        ("--from 2019-02-02 --to 2019-02-01", "--to: 2019-02-01 is before --from 2019-02-02"),
        ("--horizon 10", "--horizon: it is shorter than --interval"),
    ],
)
def test_bad_input_stops_a_backtest_before_any_day_is_run(cli, files, tmp_path, flags, message):
    status, _, error = cli("backtest", *files, *flags.split())
    assert (status, message in error, (tmp_path / "out").exists()) == (2, True, False)


def test_the_interval_is_students_over_the_days():
    gains, others = [900.0, -200.0, 500.0, 0.0], "planned_gain_over_alone saving_alone payment"
    others += " passengers_saved_alone passengers_saved passengers_stranded_alone passengers_stranded legs"
    fit = dict.fromkeys(["flights", "real_delay", "model_delay", "naive_delay", "model_error", "naive_error"], 1)
    day = {"fit": fit, "methods": {}, "currency": None, "price_year": None}
    row = dict.fromkeys(others.split(), 1) | {"operator": "UA"}
    found = totals([day | {"operators": [row | {"gain_over_alone": gain}]} for gain in gains])["by_operator"]["UA"]
    margin = 3.182 * stdev(gains) / 2  # from a table of Student's t, for 3 degrees of freedom
    assert [found[key] for key in ("low", "mean", "high")] == pytest.approx(
        [mean(gains) + side * margin for side in (-1, 0, 1)], abs=0.2
    )
    assert found["days_lost"] == 1


def test_one_diverted_flight_does_not_widen_the_scatter_that_is_planned_for():
    overruns = {f"F{at}": at % 21 - 10 for at in range(420)} | {"F0": 915}
    errors = dict(usual_scatter(Actuals(date(2019, 2, 5), {}, overruns)))
    assert (min(errors), max(errors), errors[10], sum(errors.values())) == (-10, 10, 21, 420)


def test_a_plan_is_flown_with_the_real_block_times():
    """F1 overruns by 30 minutes, of which the turn absorbs 10. F2 makes up 5, and F3 lands early, which is no gain."""
    legs = [
        leg("F1", "A", "X", "H", "08:00", "09:00", vehicle="V"),
        leg("F2", "A", "H", "Y", "09:45", "11:00", vehicle="V", min_turn=35),
        leg("F3", "A", "H", "Y", "09:45", "11:00"),
    ]
    day = day_of(scenario(legs, delays={"F1": 10}))
    flown = as_flown(day, day.status_quo, np.array([30, -5, -20]))
    assert (flown.delay.tolist(), flown.arrival_delay.tolist()) == ([10, 30, 0], [40, 25, 0])
