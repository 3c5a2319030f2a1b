import signal
import subprocess
import sys

import pandas as pd
import pytest
from scipy import stats

import holdover

STUDY = """
scenarios = ["day"]
methods = ["status-quo", "fixed-wait", "central"]
draws = 4

[disruption]
late_trains = 0.5

[parameters]
max_hold = [10, 30]
"""


@pytest.fixture
def study(tmp_path):
    holdover.save(holdover.demo_scenario(), tmp_path / "day")
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


def test_a_sweep_gives_the_runs_that_one_would_make_by_hand_and_scipys_intervals(cli, study, tmp_path):
    from holdover.scenarios.generators import disrupt

    status, printed, _ = cli("sweep", study, "--out", tmp_path / "out", "--executor", "local")
    assert status == 0
    assert "Cost against status-quo" in printed
    runs = pd.read_parquet(tmp_path / "out/runs.parquet")
    assert len(runs) == 24
    assert pd.read_csv(tmp_path / "out/runs.csv")["cost"].tolist() == runs["cost"].tolist()
    assert (tmp_path / "out/differences.png").read_bytes().startswith(b"\x89PNG")

    day = disrupt(holdover.demo_scenario().replace(max_hold=10), seed=2, late_trains=0.5)
    by_hand = holdover.run(day, ["status-quo", "fixed-wait", "central"], seed=2).comparison()
    swept = runs.query("max_hold == 10 and draw == 2")
    assert swept["cost"].tolist() == by_hand["cost"].tolist()
    assert swept["share_captured"].tolist() == pytest.approx(by_hand["share_captured"].tolist(), abs=1e-5)

    costs = runs.query("max_hold == 30").pivot(index="draw", columns="method", values="cost")
    interval = stats.ttest_rel(costs["central"], costs["status-quo"]).confidence_interval(0.95)
    differences = pd.read_csv(tmp_path / "out/differences.csv").set_index(["max_hold", "method", "measure"])
    assert differences.loc[(30, "central", "cost"), ["low", "high"]].tolist() == pytest.approx(list(interval))
    assert interval.low < interval.high


def test_a_sweep_gives_the_gain_over_going_alone_first(cli, study, tmp_path):
    methods = ["fixed-wait", "negotiated", "central"]
    study.write_text(f'scenarios = ["day"]\nmethods = {methods}')
    printed = cli("sweep", study, "--out", tmp_path / "out", "--executor", "local")[1]
    assert printed.index("Gain over going alone") < printed.index("Cost against")
    runs, by_hand = pd.read_csv(tmp_path / "out/runs.csv"), holdover.run(holdover.demo_scenario(), methods).comparison()
    assert list(runs.columns[2:6]) == ["method", "gain_over_alone", "share_over_alone", "cost"]
    assert runs["gain_over_alone"].tolist() == pytest.approx(by_hand["gain_over_alone"].tolist(), abs=0.02)
    assert runs["share_over_alone"].tolist() == pytest.approx(by_hand["share_over_alone"].tolist(), abs=1e-5)
    first = pd.read_csv(tmp_path / "out/differences.csv").head(3)
    assert (set(first["baseline"]), first["mean"].tolist()) == ({"alone"}, runs["gain_over_alone"].tolist())


def test_a_killed_sweep_resumes_and_repeats_no_run(study, tmp_path):
    study.write_text(STUDY.replace("draws = 4", "draws = 12"))
    command = [sys.executable, "-m", "holdover", "sweep", study, "--out", tmp_path / "out", "--executor", "local"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        for _ in range(5):
            process.stderr.readline()
        process.send_signal(signal.SIGKILL)
    stored = {path: path.stat().st_mtime_ns for path in (tmp_path / "out/runs").glob("*.json")}
    assert 5 <= len(stored) < 72

    lines = []
    runs = holdover.sweep(study, tmp_path / "out", executor="local", progress=lines.append).runs
    assert len(lines) == 1 + 72 - len(stored)
    assert {path: path.stat().st_mtime_ns for path in stored} == stored
    assert runs["status"].tolist() == ["done"] * 72


def test_a_changed_scenario_is_run_again(study, tmp_path):
    study.write_text('scenarios = ["day"]\nmethods = ["status-quo"]')
    before = holdover.sweep(study, tmp_path / "out", executor="local").runs
    holdover.save(holdover.demo_scenario().replace(value_of_time=5), tmp_path / "day")
    assert holdover.sweep(study, tmp_path / "out", executor="local").runs["cost"][0] > before["cost"][0]


@pytest.mark.parametrize(("choices", "failed"), [('[], ["Nobody"]', 2), ('["Nobody"]', 2)])
def test_a_run_that_fails_is_recorded_and_the_rest_go_on(cli, study, tmp_path, choices, failed):
    study.write_text(f'scenarios = ["day"]\nmethods = ["negotiated"]\ndraws = 2\n[parameters]\nstay_out = [{choices}]')
    status, _, error = cli("sweep", study, "--out", tmp_path / "out", "--executor", "local")
    runs = pd.read_csv(tmp_path / "out/runs.csv")
    assert status == 1
    assert "runs failed" in error
    assert runs["error"].str.contains("no operator 'Nobody'", na=False).sum() == failed
    assert runs["cost"].notna().sum() == len(runs) - failed


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("draws", "draw", "study.toml line 4, draw: unknown key. Did you mean 'draws'?"),
        ("max_hold", "max_holds", "study.toml line 10, max_holds: unknown key. Did you mean 'max_hold'?"),
        ("[10, 30]", "[10, -30]", "study.toml line 10, max_hold: -30 is negative"),
        ("[10, 30]", "[10, 10]", "line 10, max_hold: a value stands twice"),
        ("0.5", "5", "study.toml line 7, late_trains: 5 should be less than or equal to 1"),
        ('"central"', '"centrl"', "line 3, methods: unknown method 'centrl'. Did you mean 'central'?"),
        ("draws = 4", "draws = 99999", "the limit is 100,000"),
        ('"day"', '"night"', "night: there is no such"),
        ("draws = 4", "draws 4", "this is not TOML"),
    ],
)
def test_a_mistake_in_the_study_is_named_before_anything_runs(cli, study, tmp_path, right, wrong, message):
    study.write_text(STUDY.replace(right, wrong))
    status, _, error = cli("sweep", study, "--out", tmp_path / "out")
    assert status == 2
    assert message in error
    assert not (tmp_path / "out").exists()
