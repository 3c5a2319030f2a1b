"""What release aca6dfa added to the promise: sealed talks, replays, backtests and workshops."""

import json
import shutil
from pathlib import Path

import httpx
import pytest
from compatibility.sealed_operator import ReleasedOperator
from compatibility.using import (
    HOST_TOKEN,
    REPLAY,
    SECOND,
    assert_holds,
    assert_released_message,
    command,
    rows,
    serving_stored,
    stored,
    token_of,
)

import holdover
from holdover.api.client import Client, SeatClient
from holdover.api.joining import built_in_agent

SERVICE, SUMMARY = stored("service.json", SECOND), stored("results/summary.json", SECOND)
BEST_PLAN = {"T1": 10, "F1": 10, "A1": 10, "B1": 0}  # of the stored day of four legs


@pytest.fixture
def copy(tmp_path, monkeypatch):
    """The current folder is a copy of the release's."""
    monkeypatch.chdir(shutil.copytree(SECOND, tmp_path / "copy"))


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    with serving_stored(SECOND, tmp_path_factory.mktemp("second")) as address:
        yield address


@pytest.fixture
def host(url):
    with Client(url, HOST_TOKEN, patience=5) as client:
        yield client


def http_as(url, token):
    return httpx.Client(base_url=url, headers={"Authorization": f"Bearer {token}"}, trust_env=False, timeout=120)


def assert_keeps_files_and_columns(name):
    """The folder of this name in the current one has all that the release wrote there."""
    for released in (SECOND / name).rglob("*.*"):
        now = released.relative_to(SECOND)
        assert now.exists(), now
        if now.suffix == ".csv":
            before, after = (file.read_text(encoding="utf-8").splitlines()[0].split(",") for file in (released, now))
            assert set(before) <= set(after) and before[0] == after[0], now


def delays(text):
    return {row["leg"]: int(row["delay"]) for row in rows(text)}


def test_the_stored_sealed_plan_is_feasible_at_its_stored_cost():
    text = command("check", SECOND / "scenario", SECOND / "results/negotiated/plan.csv")
    assert "The plan is feasible" in text
    assert f"{SUMMARY['methods']['negotiated']['cost']:,.2f}" in text


@pytest.mark.parametrize(("folder", "flags"), [("results", ""), ("backtest", "--scenario backtest/scenario")])
def test_stored_results_are_explained(copy, folder, flags):
    last = rows((SECOND / folder / "negotiated/plan.csv").read_text())[-1]["leg"]
    assert command(f"explain {folder} {last} {flags}").startswith(f"{last} of ")


def test_sealed_talks_keep_their_files_columns_and_keys(copy):
    shutil.rmtree("results")
    command("run scenario --out results --method status-quo --method negotiated --protocol sealed")
    assert_keeps_files_and_columns("results")
    summary = stored("results/summary.json", Path())
    assert_holds(summary, {key: value for key, value in SUMMARY.items() if key != "methods"})
    now, released = summary["methods"]["negotiated"], SUMMARY["methods"]["negotiated"]
    assert set(released) <= set(now)
    assert (now["protocol"], now["incidents"]) == ("sealed", [])
    assert now["saving"] >= 0.9 * released["saving"] > 0


def test_the_stored_plan_replays_as_it_did(copy):
    shutil.rmtree("replay")
    command(REPLAY, "replay")
    assert_keeps_files_and_columns("replay")
    (now,), (released,) = (stored("replay/replay.json", folder)["plans"].values() for folder in (Path(), SECOND))
    assert set(released) <= set(now)
    assert now["nominal_saving"] == released["nominal_saving"]
    assert now["cost"] == pytest.approx(released["cost"], rel=0.02)  # the days may be drawn otherwise


def test_a_backtest_keeps_its_files_its_keys_and_its_fit(copy):
    before = holdover.load("backtest/scenario")
    shutil.rmtree("backtest")
    command("backtest flights.csv --out backtest")
    assert_keeps_files_and_columns("backtest")
    assert holdover.load("backtest/scenario").legs == before.legs
    now, released = (stored("backtest/backtest.json", folder) for folder in (Path(), SECOND))
    assert set(released["methods"].pop("negotiated")) <= set(now["methods"]["negotiated"])
    assert_holds(now, released)


def test_sealed_talks_that_had_ended_are_served_as_they_were(url, host):
    talks = host.negotiation(SERVICE["ended"]["id"])
    assert_holds(talks.model_dump(mode="json"), SERVICE["ended"])
    assert {name: host.file(talks, name) for name in SERVICE["files"]} == SERVICE["files"]
    with http_as(url, token_of(talks.id)) as http:
        assert_holds(http.get("/v1/seat").json(), SERVICE["seat"])
        assert_holds(http.post("/v1/seat/exchange").json(), SERVICE["deal"])


def test_sealed_talks_that_stood_in_mid_round_reach_their_deal(url, host):
    with SeatClient(url, token_of(SERVICE["under_way"]), patience=5) as client:
        seat = client.play(built_in_agent(client, SECOND / "slice"))
    talks = host.wait(host.negotiation(SERVICE["under_way"]))
    assert (talks.status, seat.incidents) == ("done", []), talks.error
    assert delays(host.file(talks, "plan.csv")) == BEST_PLAN
    assert seat.balance >= 900


@pytest.mark.parametrize("only_retimes", [True, False], ids=["by wishes", "by claims"])
def test_an_operator_that_speaks_only_the_released_sealed_messages_still_plays(url, host, only_retimes):
    talks, heard = host.open_negotiation(SERVICE["ended"]["scenario"], "operator:Air", protocol="sealed"), set()
    with http_as(url, talks.tokens["operator:Air"]) as http:
        filed, reply = http.get("/v1/seat/legs").json(), {"params": {"wait": 30}}
        operator = ReleasedOperator(filed["legs"], filed["step"], {"F1": 80, "A1": 10}, only_retimes)
        while True:
            turn, reply = http.post("/v1/seat/exchange", **reply).raise_for_status().json(), {"params": {"wait": 30}}
            if asked := turn["request"]:
                assert_released_message(asked["message"], SECOND)
                assert_released_message(answer := operator.answer(asked["message"]), SECOND)
                reply = {"params": {"wait": 30, "answers": asked["id"]}, "content": json.dumps(answer)}
                heard.add(asked["message"]["kind"])
            if turn["status"] not in ("queued", "running"):
                break
    talks = host.wait(talks)
    assert talks.status == "done", talks.error
    assert talks.summary["methods"]["negotiated"]["incidents"] == []
    assert {"invitation", "layout", "tick", "terms", "deal"} <= heard
    assert delays(host.file(talks, "plan.csv")) == BEST_PLAN
    assert {move["leg"]: move["delay"] for move in operator.deal["moves"]} == {"F1": 10, "A1": 10}
    assert operator.deal["amount"] >= 900


def test_the_stored_workshop_is_shown_as_it_was_and_played_to_its_end(url):
    with http_as(url, token_of("host")) as host, http_as(url, token_of("operator:Air")) as air:
        for player, released in ((air, SERVICE["workshop"]["operator:Air"]), (host, SERVICE["workshop"]["host"])):
            assert_holds(player.get("/v1/workshop").json() | {"stamp": None}, released)
        host.post("/v1/workshop/step", json={"round": 2, "end": True}).raise_for_status()
        while (view := host.get("/v1/workshop").json())["phase"] == "working":
            host.get("/v1/workshop", params={"after": view["stamp"], "wait": 30})
        assert (view["phase"], view["error"]) == ("ended", None)
        costs = {row["who"]: row["cost"] for row in view["sheet"]["debrief"]}
        assert costs["No coordination"] - costs["The people"] == 3400 - 800  # the hold of round 1, and not the swap
        assert air.get("/v1/workshop").json()["sheet"]["protected"] == ["F1"]
        assert "</html>" in air.get("/v1/workshop/report.html").text
