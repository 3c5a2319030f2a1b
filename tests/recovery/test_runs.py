"""The means in the talks, in the other methods, under a rolling horizon and on the command line."""

import io
import json
from itertools import pairwise

import pandas as pd
import pytest
from hubs import cheaper_plan, fleet, flight, random_hub, two_turns
from shared import SCENARIOS, SHARED, needs_shared
from small import at, scenario, table_row

import holdover
from holdover.experiments.studies import evler, santos
from holdover.experiments.sweeps.jobs import carry_out
from holdover.planning.rolling import banks
from holdover.results.results import details
from holdover.scenarios.checker import violations
from holdover.scenarios.compiler import day_of
from holdover.scenarios.generators.evler_day import evler_day
from holdover.scenarios.generators.fleets import add_fleets
from holdover.scenarios.generators.santos_day import santos_day
from holdover.scenarios.importers import import_roadef


def costs(results):
    return {name: entry["cost"] for name, entry in results.summary()["methods"].items()}


def test_a_swap_wins_the_talks_and_no_message_names_an_aircraft():
    day, transcript = two_turns({"I1": 40}, aircraft=fleet("V1", "V2")), io.StringIO()
    results = holdover.run(day, transcript=transcript)
    assert costs(results) == {"status-quo": 440, "alone": 40, "negotiated": 40, "central": 40}
    assert results.plan()["vehicle"].tolist() == ["V1", "V2", "V2", "V1"]
    assert '"O1"' in transcript.getvalue() and "V1" not in transcript.getvalue() and "jet" not in transcript.getvalue()


def test_the_runway_is_traded_between_airlines():
    legs = [
        flight("Cheap", "A", "H", "08:00", "09:00", max_hold=0, operator="Other"),
        flight("Dear", "B", "H", "08:01", "09:01", cost=50),
    ]
    day = scenario(legs, step=1).replace(
        airfields=[{"place": "H", "separation": 3}], block_times=[{"leg": "Cheap", "max_slower": 10, "slower_cost": 5}]
    )
    results = holdover.run(day)
    assert costs(results) == {"status-quo": 100, "alone": 100, "negotiated": 24, "central": 24}
    assert results.payments().loc["Other", "amount"] >= 24


@pytest.mark.parametrize("seed", range(11))
def test_every_method_gives_a_plan_that_keeps_the_rules_and_the_best_is_that_of_brute_force(cli, tmp_path, seed):
    hub = random_hub(seed)
    results = holdover.run(hub, ["status-quo", "fixed-wait", "gdp", "alone", "negotiated", "central"])
    holdover.save(hub, tmp_path / "day")
    results.save(tmp_path / "out")
    cost = costs(results)
    for method in cost:
        status, checked, _ = cli("check", tmp_path / "day", tmp_path / "out" / method / "plan.csv")
        assert status == 0 and f"feasible: cost {cost[method]:,.2f}" in checked
        plan = results.plan(method)
        flown = plan[~plan.get("cancelled", plan["delay"] < 0).astype(bool)]
        assert all(flown["delay"].get(row.leg, row.delay) >= row.delay for row in hub.delays)
        for _, rotation in flown.groupby("vehicle") if "vehicle" in flown else ():
            legs = sorted((each for each in hub.legs if each.leg in rotation.index), key=lambda each: each.departure)
            for one, other in pairwise(legs):
                ground = (other.departure - one.arrival).total_seconds() / 60
                ground += rotation["delay"][other.leg] - rotation["arrival_delay"][one.leg]
                assert one.destination == other.origin
                assert ground >= (15 if hub.activities else 30)  # a quick turnaround at a remote stand, or a usual one
    assert cheaper_plan(hub, cost["central"]) is None
    assert cheaper_plan(hub, cost["central"] + 1) is not None
    assert cost["central"] == min(cost.values()) == cost["alone"] == cost["negotiated"]
    assert not results.summary()["methods"]["negotiated"]["incidents"]


@pytest.mark.parametrize("method", ["central", "negotiated"])
def test_a_rolling_run_swaps_when_the_news_comes_and_keeps_what_has_left(method):
    day = two_turns({}, aircraft=fleet("V1", "V2")).replace(
        delays=[{"leg": "I1", "delay": 40, "known_at": at("07:50")}]
    )
    late = day.replace(delays=[{"leg": "O1", "delay": 40, "known_at": at("09:25")}])
    for each, cost, vehicles in ((day, 40, ["V1", "V2", "V2", "V1"]), (late, 400, ["V1", "V1", "V2", "V2"])):
        results = holdover.run(each, method, rolling=True, interval=15)
        entry = results.summary()["methods"][method]
        assert (entry["cost"], entry["rules_broken_in_hindsight"]) == (cost, 0)
        assert results.plan(method)["vehicle"].tolist() == vehicles


def test_a_rolling_run_carries_a_faster_flight_to_the_end():
    day = two_turns({"I1": 10}, block_times=[{"leg": "I1", "max_faster": 10, "faster_cost": 2}])
    results = holdover.run(day, "central", rolling=True, horizon=120, interval=15)
    assert costs(results) == {"central": 20, "hindsight": 20}
    assert results.plan("central")["arrival_delay"].tolist() == [0, 0, 0, 0]


def test_fleets_recover_and_check_on_the_command_line(cli, tmp_path):
    folder, out = tmp_path / "day", tmp_path / "out"
    holdover.save(two_turns({"I1": 40}), folder)
    assert "2 aircraft in 1 fleets" in cli("fleets", folder, "--cancel-cost", "5000", "--swap-cost", "30")[1]
    status, output, _ = cli("recover", folder, "--operator", "Air", "--out", out)
    words = "Swap V2 to the rotation of V1 at H, from O1 on"
    assert status == 0 and words in output and "a gap of 0.00%" in output
    assert (out / "report.html").read_text().count(words) >= 3  # in the list, the operator's panel and its chart
    assert json.loads((out / "summary.json").read_text())["methods"]["recovered"]["cost"] == 40 + 2 * 30
    assert {"arrival_delay", "vehicle", "cancelled"} < set(
        (out / "recovered/plan.csv").read_text().split()[0].split(",")
    )
    assert "feasible: cost 100.00" in cli("check", folder, out / "recovered/plan.csv")[1]
    status, _, error = cli("recover", folder, "--operator", "Aer", "--out", out)
    assert status == 2 and "--operator: there is no operator 'Aer'" in error


def test_the_generated_days_have_the_papers_sizes():
    day = evler_day("D3")
    assert (len(day.aircraft), len(day.legs), len(day_of(day).connections)) == (17, 85, 417)
    assert sorted(row.delay for row in day.delays) == [30, 60, 90, 90]
    assert len(banks(day_of(day), "Airline")) == 4  # with the small one at midday
    hub = santos_day()
    assert (len(hub.legs), sum(leg.operator == "Airline" for leg in hub.legs)) == (250, 140)


def test_a_day_rolled_from_bank_to_bank_keeps_the_rules():
    day = evler_day("D1")
    results = holdover.recover(day, mode="turnaround", by_bank=True)
    assert not any(violations(day_of(day), details(results, "recovered").planned.plan))
    assert costs(results)["recovered"] < costs(holdover.recover(day, mode="none"))["recovered"]


def test_the_evler_study_reports_each_mode_against_doing_nothing_on_the_same_day():
    # 10 minutes late into a turn with no slack: 10 × 1 inbound, and 10 × 10 outbound unless the aircraft swap.
    day = two_turns({"I1": 10}, aircraft=fleet("V1", "V2"))
    runs = pd.DataFrame(
        [{**job.labels, **carry_out(job.function, job.arguments, day).figures} for job in evler.jobs(1)]
    )
    assert runs[:4].set_index("mode")[["cost", "multiplier"]].T.to_dict("list") == {
        "none": [110, 1],
        "aircraft": [10, 0],
        "turnaround": [110, 1],
        "integrated": [10, 0],
    }
    report = evler.report(pd.concat([runs, runs.assign(seed=1, cost=runs["cost"] + 90)]))
    assert table_row(report, "D2", "integrated")[:2] == ["−65% (−91% to −50%)", "−70%"]


def test_the_santos_study_saves_connections_and_reports_the_change():
    first, *_ = jobs = santos.jobs(2)
    found = carry_out(first.function, first.arguments, first.scenario).figures
    assert 0 < found["cost"] < found["baseline_cost"]
    assert found["missed"] < found["baseline_missed"] <= found["unwaited_missed"]
    runs = pd.DataFrame([{**job.labels, **found} for job in jobs]).assign(baseline_cost=1000, cost=600)
    runs.loc[runs["case"] == "separation of 3 min", "cost"] = [630, 690]
    report = santos.report(runs)
    assert table_row(report, "Total cost")[:2] == ["1,000", "−40%"]
    assert table_row(report, "Separation of 3 min") == ["+10.0% (+5.0% to +15.0%)", "+7.2%"]


@needs_shared
@pytest.mark.parametrize("name", ["A02", "A03"])
def test_recovery_beats_retiming_on_roadef(cli, tmp_path, name):
    import_roadef(SHARED / "data" / "roadef" / f"{name}.zip", tmp_path / "day")
    day = holdover.load(tmp_path / "day")
    results = holdover.recover(day)
    results.save(tmp_path / "out")
    assert (cost := costs(results)["recovered"]) < costs(holdover.recover(day, mode="retiming"))["recovered"]
    assert f"feasible: cost {cost:,.2f}" in cli("check", tmp_path / "day", tmp_path / "out/recovered/plan.csv")[1]


@needs_shared
def test_on_chicago_the_model_without_swaps_is_the_retiming_and_the_talks_with_them_do_better():
    from holdover.local_solvers.recovery.problem import RecoveryProblem
    from holdover.local_solvers.recovery.search import recover
    from holdover.local_solvers.stopping import Budget

    day, reference = (
        add_fleets(holdover.load(SCENARIOS / "chicago"), swap_cost=0),
        json.loads((SCENARIOS / "reference.json").read_text()),
    )
    retimed = recover(RecoveryProblem(day_of(day), frozenset({"holds"})), Budget())
    assert retimed.bound <= reference["chicago"]["best"] + 0.01 and retimed.cost == pytest.approx(
        reference["chicago"]["best"], rel=1e-3
    )
    results = holdover.run(day, ["negotiated", "central"], rounds=2)
    assert costs(results)["negotiated"] < reference["chicago"]["best"]
    assert results.summary()["methods"]["negotiated"]["share_captured"] >= 0.95


def test_news_that_comes_too_late_for_a_bay_does_not_stop_the_planning():
    legs = [*two_turns({}).legs[:2], flight("I2", "C", "H", "08:30", "09:35", "V2"), two_turns({}).legs[3]]
    legs += [flight("X", "D", "E", "12:00", "13:00", "V2", 10)]
    news = [{"leg": "O1", "delay": 20, "known_at": at("09:20")}, {"leg": "O2", "delay": 30, "known_at": at("10:00")}]
    day = scenario(legs).replace(
        delays=news,
        aircraft=[*fleet("V2"), fleet("S")[0] | {"place": "D"}],
        bays=[{"operator": "Air", "place": "H", "start": at("06:00"), "end": at("14:00"), "limit": 1}],
    )
    results = holdover.run(day, "central", rolling=True, interval=15)
    assert results.summary()["methods"]["central"]["rules_broken_in_hindsight"] == 1
    assert results.plan("central").loc["X", ["delay", "vehicle"]].tolist() == [0, "S"]
