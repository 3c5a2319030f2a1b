"""What release 736570f wrote to disk can still be used."""

import hashlib
import json
import os
import shutil
from pathlib import Path

import pytest
from compatibility.using import (
    FIRST,
    SEAT_TOKEN,
    assert_holds,
    assert_released_message,
    command,
    rows,
    stored,
)

import holdover
from holdover.api.client import SeatClient
from holdover.api.joining import built_in_agent

SERVICE, SUMMARY = stored("service.json"), stored("results/summary.json")


@pytest.mark.parametrize("name", ["plain", "scenario"])
def test_a_scenario_reads_as_it_did_and_survives_saving(name, tmp_path):
    day = holdover.load(FIRST / name)
    assert_holds(day.model_dump(mode="json"), stored(f"{name}.json"))
    holdover.save(day, tmp_path)
    assert holdover.load(tmp_path) == day


@pytest.mark.parametrize("method", SUMMARY["methods"])
def test_a_stored_plan_is_feasible_at_its_stored_cost(method):
    text = command("check", FIRST / "scenario", FIRST / "results" / method / "plan.csv")
    assert "The plan is feasible" in text
    assert f"{SUMMARY['methods'][method]['cost']:,.2f}" in text


def test_a_run_over_stored_results_keeps_their_files_columns_keys_and_status_quo(workplace):
    out = Path(shutil.copytree(FIRST / "results", "out"))
    for file in out.rglob("*.*"):
        os.utime(file, (0, 0))
    (out / "notes.txt").write_text("mine")
    command("run day --out out --method status-quo --method negotiated")
    assert (out / "notes.txt").read_text() == "mine"
    assert all(file.stat().st_mtime for file in out.rglob("*.*"))
    assert "</html>" in (out / "report.html").read_text(encoding="utf-8")
    for file in (FIRST / "results").rglob("*.csv"):
        before, now = (each.read_text(encoding="utf-8") for each in (file, out / file.relative_to(FIRST / "results")))
        before, now = (text.splitlines()[0].split(",") for text in (before, now))
        assert set(before) <= set(now) and before[:2] == now[:2], file.name
    plans = (rows((folder / "status-quo/plan.csv").read_text()) for folder in (out, FIRST / "results"))
    assert_holds(*plans)
    summary = json.loads((out / "summary.json").read_text())
    assert_holds(summary, {key: value for key, value in SUMMARY.items() if key != "methods"})
    for method, entry in SUMMARY["methods"].items():
        assert set(entry) <= set(summary["methods"][method])
    figures = ("cost", "by_operator", "missed_passengers", "saving", "outcome", "costs")
    assert_holds(summary["methods"]["status-quo"], {key: SUMMARY["methods"]["status-quo"][key] for key in figures})


def test_a_half_finished_sweep_does_only_the_missing_runs(tmp_path):
    for name in ("scenario", "sweep"):
        shutil.copytree(FIRST / name, tmp_path / name)
    shutil.copy(FIRST / "study.toml", tmp_path)
    for file in (tmp_path / "sweep/runs").iterdir():  # a mark that no new run would leave
        record = json.loads(file.read_text())
        record["figures"]["seconds"] = 4321
        file.write_text(json.dumps(record))
    options = {"executor": "local", "ray_address": None, "cpus": None, "progress": (lines := []).append}
    swept = holdover.sweep(study=tmp_path / "study.toml", out=tmp_path / "sweep", **options)
    assert (swept.runs["seconds"] == 4321).tolist() == [True] * 4 + [False] * 4
    assert len(list((tmp_path / "sweep/runs").iterdir())) == 8
    assert lines and {"low", "high"} <= set(swept.differences)
    now, released = (rows(file.read_text()) for file in (tmp_path / "sweep/runs.csv", FIRST / "whole-sweep.csv"))
    assert_holds(now, [{key: cell for key, cell in row.items() if key != "seconds"} for row in released])
    for name in ("runs.parquet", "differences.csv", "differences.parquet", "differences.png", "sweep.json"):
        assert (tmp_path / "sweep" / name).exists()


def test_the_database_lists_what_it_held(released_host):
    assert_holds([each.model_dump(mode="json") for each in released_host.scenarios()], SERVICE["scenarios"])
    assert [run.id for run in released_host.runs()] == [
        SERVICE["queued"],
        SERVICE["running"],
        SERVICE["finished"]["id"],
    ]
    assert [talks.id for talks in released_host.negotiations()] == [SERVICE["talks"]["id"]]


def test_the_finished_run_is_served_as_it_was(released_host):
    run = released_host.run(SERVICE["finished"]["id"])
    assert_holds(run.model_dump(mode="json"), SERVICE["finished"])
    assert_holds([event.model_dump(mode="json") for event in released_host.events(run)], SERVICE["events"])
    for name, digest in SERVICE["files"].items():
        assert hashlib.sha256(released_host.file(run, name).encode()).hexdigest() == digest, name


@pytest.mark.parametrize(
    ("state", "seed", "methods"),
    [("running", 0, ["status-quo"]), ("queued", 3, ["status-quo", "alone", "negotiated", "central"])],
)
def test_an_unfinished_run_is_carried_to_its_end(released_host, state, seed, methods):
    run = released_host.wait(released_host.run(SERVICE[state]))
    assert run.status == "done", run.error
    assert (run.summary["seed"], list(run.summary["methods"])) == (seed, methods)
    assert (
        run.summary["methods"]["status-quo"]["cost"] == SERVICE["finished"]["summary"]["methods"]["status-quo"]["cost"]
    )
    assert len(rows(released_host.file(run, "status-quo/plan.csv"))) == SERVICE["scenarios"][-1]["legs"]


class Overheard:
    def __init__(self, agent):
        self.agent, self.said = agent, []

    def handle(self, request):
        reply = self.agent.handle(request)
        self.said += [json.loads(message.model_dump_json()) for message in (request, reply)]
        return reply


def test_the_talks_go_on_from_their_last_agreed_round(released_service, released_host):
    talks, steps = released_host.negotiation(SERVICE["talks"]["id"]), []
    assert_holds(talks.model_dump(mode="json"), SERVICE["talks"])
    with SeatClient(released_service, SEAT_TOKEN, patience=5) as client:
        assert_holds(client.seat().model_dump(mode="json"), SERVICE["seat"])
        assert_holds(client.legs().model_dump(mode="json"), SERVICE["legs"])
        agent = Overheard(built_in_agent(client, FIRST / "slice"))
        seat = client.play(agent, steps.append)
    talks = released_host.wait(talks)
    assert talks.status == seat.status == "done", talks.error
    assert steps[0] == "round 2, call: answered before"
    assert agent.said[-1]["kind"] == "receipt"
    for message in agent.said:
        assert_released_message(message)
    entry = talks.summary["methods"]["negotiated"]
    assert (entry["incidents"], entry["cost"]) == ([], None)
    agreed = SERVICE["finished"]["summary"]["methods"]["negotiated"]["rounds"]
    assert entry["saving"] >= entry["rounds"][1]["saving"] == pytest.approx(agreed[0]["cost"] - agreed[1]["cost"])
    plan = {row["leg"]: int(row["delay"]) for row in rows(released_host.file(talks, "plan.csv"))}
    assert seat.plan.items() <= plan.items()
    payments = {row["operator"]: float(row["amount"]) for row in rows(released_host.file(talks, "payments.csv"))}
    assert payments["Air-1"] == seat.balance
    assert sum(payments.values()) == pytest.approx(0, abs=0.005)
