"""Talks from each party's own files: `holdover host` and `holdover join`."""

import csv
import json
import re
import shlex
import shutil
import socket
import subprocess
import sys
import threading
import time
from base64 import b64decode
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import numpy as np
import pytest
from combining import day_with, options_for
from hubs import random_hub
from manual import ROOT, blocks
from own_folders import hosting, talk, write_folders
from small import capacity, late_train, leg, random_scenario, scenario, trip

import holdover
from holdover.agents.at_home import OperatorAtHome
from holdover.api.door import app, desk, talks
from holdover.cli.main import main

pytestmark = pytest.mark.server
AIR, RAIL = "operator:Air", "operator:Rail"


def rows_of(file):
    with file.open(encoding="utf-8") as lines:
        return {row.pop(next(iter(row))): row for row in csv.DictReader(lines)}


def column(file, name):
    return {key: float(row[name]) for key, row in rows_of(file).items()}


def hub(**more):
    """A train is 10 minutes late for a flight. Holding that costs 30 + 200, and the miss 20 × 180 less 200."""
    legs = [
        leg("T1", "Rail", "Town", "Station", "07:00", "08:00"),
        leg("F1", "Air", "HUB", "FAR", "09:00", "10:00", cost_per_minute=3),
        leg("F2", "Air", "HUB", "NEAR", "12:00", "13:00", cost_per_minute=3),
        leg("T2", "Rail", "Town", "Station", "10:00", "11:00"),
    ]
    trips = [trip(legs, 20, min_connection=60, missed_delay=180) for legs in ("T1 F1", "T2 F2")]
    return scenario(legs, trips, [capacity("FAR", "09:00", "12:00", 30, 2)], delays={"T1": 10}, **more)


@pytest.mark.parametrize(
    ("features", "keepers", "protocol"),
    [
        (("fleets", "crews"), (), "sealed"),
        (("track", "seats", "scatter"), ("manager:Net", "airport:HUB1"), "offers"),
        (("fleets", "crews", "rolling"), (), "offers"),
    ],
    ids=lambda each: "+".join(each) if isinstance(each, tuple) else each,
)
def test_own_files_give_the_status_quo_the_plan_and_the_payments_of_the_pooled_day(
    features, keepers, protocol, tmp_path
):
    day = day_with(features, 10)
    options = options_for(features, day) | {"protocol": protocol}
    summary, accounts = talk(day, tmp_path, keepers, **options)
    pooled = holdover.run(day, "negotiated", **options)
    assert summary["incidents"] == []
    assert column(tmp_path / "out/plan.csv", "status_quo_delay") == pooled.plan()["status_quo"].to_dict()
    assert column(tmp_path / "out/plan.csv", "delay") == pooled.plan()["delay"].to_dict()
    assert column(tmp_path / "out/payments.csv", "amount") == pooled.payments()["amount"].to_dict()
    assert {account.digest for account in accounts.values()} == {summary["digest"]}
    for name, gain in pooled.payments()["gain_over_alone"].items():
        account, own = accounts[f"operator:{name}"], pooled.plan().query("operator == @name")
        assert min(step["gain_over_alone"] for step in account.steps) >= -0.02
        assert "rolling" in features or account.gain_over_alone == pytest.approx(gain, abs=0.02)
        assert sum(each.amount for each in account.charges) == pytest.approx(account.amount, abs=0.02)
        for decision in {"vehicle", "standby_crew"} & {*own.columns} & account.plan[0].keys():
            assert {row["leg"]: row[decision] for row in account.plan} == own[decision].to_dict()


@pytest.mark.parametrize("seed", range(4))
def test_the_status_quo_by_messages_is_first_scheduled_first_served(seed, tmp_path):
    day = (random_hub if seed % 2 else random_scenario)(seed).replace(status_quo=None)
    talk(day, tmp_path, rounds=0)
    expected = holdover.run(day, "status-quo").plan("status-quo")["delay"].to_dict()
    assert column(tmp_path / "out/plan.csv", "delay") == expected


def test_each_party_gets_its_own_report_with_what_to_do_and_what_it_pays_for(tmp_path):
    summary, accounts = talk(hub(currency="<b>EUR"), tmp_path)
    air, rail = accounts[AIR], accounts[RAIL]
    assert air.gain_over_alone + rail.gain_over_alone == pytest.approx(3600 - 230)
    assert (air.amount, rail.amount) == (summary["payments"]["Air"], -air.amount)
    assert [(row["leg"], row["delay"]) for row in air.plan] == [("F1", 10), ("F2", 0)]
    assert "T1 to F1" in {each.item for each in rail.charges}
    page = (tmp_path / "operator-Air-out/report.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("gained over going alone", "Waits for", "09:10", summary["digest"]))
    assert "<b>EUR" not in page


def test_a_folder_that_holds_the_rows_of_others_too_files_only_its_own(tmp_path):
    holdover.save(hub(), whole := tmp_path / "whole")
    with hosting(whole, [AIR, RAIL], tmp_path / "out") as host:
        air, _ = (host.join(party, whole) for party in (AIR, RAIL))
    assert [(row["leg"], row["delay"]) for row in air.result().plan] == [("F1", 10), ("F2", 0)]
    filed = json.loads((tmp_path / "out/talks.json").read_text())["opening"]
    legs = {party: [leg["leg"] for leg in each["filed"]["rows"]["legs"]] for party, each in filed.items()}
    assert legs == {"host": [], AIR: ["F1", "F2"], RAIL: ["T1", "T2"]}


@pytest.mark.parametrize("approves", [True, False])
def test_a_person_sees_the_gain_and_the_deal_binds_only_if_they_approve(approves, tmp_path):
    (folder, parties), asked = write_folders(hub(), tmp_path), []
    with hosting(folder, parties, tmp_path / "out") as host:
        air = host.join(AIR, parties[AIR], approve=lambda question: asked.append(question) or approves)
        host.join(RAIL, parties[RAIL])
        account, (question,) = air.result(), asked
    assert question.gain_over_alone >= 0 and "09:00 -> 09:10" in question.changes[0]
    assert (account.plan[0]["delay"], account.amount) == ((10, question.amount) if approves else (0, 0))


def test_terms_and_legs_are_checked_at_the_door_and_the_others_go_on(tmp_path, caplog):
    folder, parties = write_folders(hub(currency="EUR"), tmp_path)
    twin = scenario([leg("F1", "Bee", "HUB", "FAR", "09:00", "10:00")], currency="EUR")
    holdover.save(twin, tmp_path / "twin")
    holdover.save(twin.replace(currency="USD", step=10), tmp_path / "dollars")
    with hosting(folder, [*parties, "operator:Bee"], tmp_path / "out", deadline=3) as host:
        assert httpx.get(f"{host.url}/v1/door", trust_env=False).status_code == 401
        air = host.join(AIR, parties[AIR])
        host.wait_for("operator:Air has filed")
        with pytest.raises(OSError, match=r"step is 10 for operator:Bee and 5 for the host; currency is USD .* EUR"):
            host.join("operator:Bee", tmp_path / "dollars").result()
        with pytest.raises(OSError, match="operator:Bee files the leg 'F1', which operator:Air has filed"):
            host.join("operator:Bee", tmp_path / "twin").result()
        host.join(RAIL, parties[RAIL])
        assert air.result().plan[0]["delay"] == 10
    assert host.summary.result()["incidents"] == ["operator:Bee has not come within 3 s"]
    assert "operator:Bee has not come within 3 s. The others go on without it" in caplog.text


def test_a_booking_on_a_leg_that_nobody_filed_is_named_at_home_and_the_others_go_on(tmp_path, caplog):
    folder, parties = write_folders(hub(), tmp_path)
    file = parties[RAIL] / "itineraries.csv"
    file.write_text(file.read_text().replace("T2 F2", "T2 F22"))
    with hosting(folder, parties, tmp_path / "out") as host:
        air, rail = (host.join(party, parties[party]) for party in (AIR, RAIL))
        with pytest.raises(holdover.InputError, match=r"itineraries.csv line 3, legs: operator:Rail .* 'F22'.* 'F2'"):
            rail.result()
        assert air.result().plan[0]["delay"] == 0
    (incident,) = host.summary.result()["incidents"]
    assert incident == "operator:Rail has withdrawn: it has a booking on a leg that nobody has filed"
    assert "fewer than 2 operators" in caplog.text


@pytest.mark.parametrize("is_right", [True, False])
def test_a_party_leaves_if_a_key_does_not_match_its_pin(is_right, tmp_path, cli):
    folder, parties = write_folders(hub(), tmp_path)
    right, wrong = (cli("key", tmp_path / name)[1].strip() for name in ("rail.key", "other.key"))
    assert cli("key", tmp_path / "rail.key")[1].strip() == right
    with hosting(folder, parties, tmp_path / "out") as host:
        rail = host.join(RAIL, parties[RAIL], key=tmp_path / "rail.key")
        air = host.join(AIR, parties[AIR], pins={RAIL: right if is_right else wrong})
        assert (air.exception() is None) == is_right == (rail.result().amount < 0)
    assert is_right or "the key of operator:Rail does not match its pin" in str(air.exception())


def test_a_party_joins_talks_by_offers_only_if_it_says_so(tmp_path):
    folder, parties = write_folders(late_train(10), tmp_path)
    with hosting(folder, parties, tmp_path / "out", protocol="offers") as host:
        with pytest.raises(holdover.InputError, match="--allow-offers"):
            host.join(*next(iter(parties.items()))).result()
        for party, each in parties.items():
            host.join(party, each, allow_offers=True)
    assert any(host.summary.result()["payments"].values())


@pytest.mark.parametrize("by_folder", [True, False])
def test_news_that_a_party_files_is_taken_by_the_next_epoch(by_folder, tmp_path, monkeypatch):
    (folder, parties), filed, pause = write_folders(hub(), tmp_path), threading.Event(), talks.HostedTalks._pause_until
    monkeypatch.setattr(talks.HostedTalks, "_pause_until", lambda *given: filed.wait(30) and pause(*given))
    with hosting(folder, parties, tmp_path / "out", rolling=True, interval=120) as host:
        air, _ = (host.join(party, parties[party]) for party in (AIR, RAIL))
        host.wait_for("binds")
        with pytest.raises(OSError, match="operator:Air has filed no leg 'T2'"):
            holdover.file_delay(host.url, "T2", 15, token=host.tokens[AIR])
        if by_folder:
            (parties[RAIL] / "delays.csv").write_text("leg,delay\nT1,10\nT2,15\n")
        else:
            holdover.file_delay(host.url, "T2", 15, token=host.tokens[RAIL])
        host.wait_for("operator:Rail has filed news")
        if not by_folder:  # the airline dies before it approves the next deal, and the day is played again
            monkeypatch.setattr(OperatorAtHome, "handle", mortal("approve"))
        filed.set()
        account = air.result() if by_folder or not air.exception() else host.join(AIR, parties[AIR]).result()
    assert by_folder or isinstance(air.exception(), Killed)
    assert [row["delay"] for row in account.plan] == [10, 15]
    assert len(account.steps) == 2


class Killed(BaseException):
    pass


def mortal(kind):
    """Returns a way to handle requests in which Air dies at its first of this kind."""
    handle, deaths = OperatorAtHome.handle, []

    def dying(self, request):
        if (self.name, request.kind, deaths) == ("Air", kind, []):
            deaths.append(kind)
            raise Killed
        return handle(self, request)

    return dying


@pytest.mark.parametrize("phase", ["timetables", "rationed", "step", "approve", "outcome"])
def test_a_party_that_dies_in_any_phase_and_comes_back_gets_the_same_deal(phase, tmp_path, monkeypatch):
    day = hub()
    day = day.replace(capacities=[capacity("FAR", "09:00", "10:05", 65, 0)]) if phase == "rationed" else day
    folder, parties = write_folders(day, tmp_path)
    monkeypatch.setattr(OperatorAtHome, "handle", mortal(phase))
    with hosting(folder, parties, tmp_path / "out") as host:
        rail = host.join(RAIL, parties[RAIL])
        assert isinstance(host.join(AIR, parties[AIR]).exception(), Killed)
        air = host.join(AIR, parties[AIR]).result()
    assert air.digest == rail.result().digest
    assert (
        host.summary.result()["payments"]
        == holdover.run(day, "negotiated", protocol="sealed").payments()["amount"].to_dict()
    )


@pytest.mark.parametrize("phase", ["gather", "bind", "end"])
def test_a_host_that_dies_and_is_started_again_has_lost_nothing(phase, tmp_path, monkeypatch):
    (folder, parties), out, real = write_folders(hub(), tmp_path), tmp_path / "out", getattr(desk.Desk, phase)

    def dying(*given):
        real(*given)
        raise Killed

    monkeypatch.setattr(desk.Desk, phase, dying)
    with hosting(folder, parties, out) as first:
        accounts = [first.join(party, each, patience=30) for party, each in parties.items()]
        assert isinstance(first.summary.exception(), Killed)
        monkeypatch.undo()
        with pytest.raises(holdover.InputError, match="unfinished talks that differ in seed"):
            holdover.host(folder, parties, out, port=0, seed=1)
        summary = holdover.host(folder, parties, out, port=int(first.url.rpartition(":")[2]), deadline=20)
    assert {each.result().digest for each in accounts} == {summary["digest"]}
    assert column(out / "plan.csv", "delay") == {"F1": 10, "F2": 0, "T1": 10, "T2": 0}
    assert json.loads((out / "talks.json").read_text())["format"] == 1


def test_a_host_refuses_what_it_cannot_do(tmp_path):
    folder, parties = write_folders(hub(), tmp_path)
    for names, options, cause in [
        (["Air"], {}, "is not operator:NAME"),
        (parties, {"misreport": {"Air": 0.1}}, "an operator's own files"),
        (parties, {"pace": 5}, "without --rolling"),
    ]:
        with pytest.raises(holdover.InputError, match=cause):
            holdover.host(folder, names, tmp_path / "out", port=0, **options)
    assert not (tmp_path / "out").exists()


def test_bookings_imported_into_a_railways_own_folder_keep_their_flights(tmp_path, cli):
    folder, parties = write_folders(hub(), tmp_path)
    (parties[RAIL] / "itineraries.csv").unlink()
    (file := tmp_path / "bookings.csv").write_text("number,passengers\nT1 / F 01,20\nT1,5\nT2 / XY 9,3\n")
    for _ in range(2):
        status, out, _ = cli("import", "bookings", file, "--into", parties[RAIL])
        assert (status, "23 passengers also use another operator" in out) == (0, True)
    assert column(parties[RAIL] / "itineraries.csv", "passengers") == {"T1": 5, "T1 F01": 20, "T2 XY9": 3}
    assert "2 interline bookings name legs that are not here" in cli("check", parties[RAIL])[2]
    with hosting(folder, parties, tmp_path / "out") as host:
        air, _ = (host.join(party, parties[party]) for party in (AIR, RAIL))
        assert air.result().plan[0]["delay"] == 10


def numbers_in(value, key=""):
    """Yields every number of a JSON value, also those of arrays in Base64 that are not masked."""
    if isinstance(value, dict):
        for name, each in value.items():
            yield from numbers_in(each, name)
    elif isinstance(value, list):
        for each in value:
            yield from numbers_in(each, key)
    elif key in ("share", "free", "taken", "chances"):
        yield from np.frombuffer(b64decode(value or ""), "<f4").tolist()
    elif key in ("load", "totals"):  # as they would read with no mask
        yield from (np.frombuffer(b64decode(value), "<i4" if key == "load" else "<i8") / 2**16).tolist()
    elif isinstance(value, int | float):
        yield value


def test_the_manuals_three_commands_reach_a_deal_and_the_host_gets_no_cost_booking_or_stake(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")
    page, received, body = ROOT / "docs/hosting.md", [], app._body

    async def recorded(request):
        received.append(found := await body(request))
        return found

    monkeypatch.setattr(app, "_body", recorded)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = str(free.getsockname()[1])
    host, *joins = (shlex.split(line.replace("8000", port))[1:] for line in blocks(page, "sh")[0].splitlines())
    with ThreadPoolExecutor() as pool:
        status, file = pool.submit(main, [*host, "--deadline", "60"]), Path("talks/tokens.json")
        while not (file.exists() or status.done()):
            time.sleep(0.02)
        tokens = dict(zip(("AIRLINE_TOKEN", "RAILWAY_TOKEN"), json.loads(file.read_text()).values(), strict=True))
        commands = ([sys.executable, "-m", "holdover", *(tokens.get(word, word) for word in each)] for each in joins)
        outputs = [*pool.map(lambda each: subprocess.run(each, capture_output=True, text=True, input="y\n"), commands)]
    assert [status.result(), *(each.returncode for each in outputs)] == [0, 0, 0], outputs
    assert blocks(page, "text")[0] in outputs[0].stdout
    assert column(Path("talks/plan.csv"), "delay")["AU101"] == 20

    texts = [*filter(None, received), *(each.read_bytes() for each in Path("talks").glob("*.json"))]
    numbers = np.array([number for text in texts for number in numbers_in(json.loads(text))], float)
    costs, bookings, stake = (73.25, 41.75, 18.5), (37, 113, 127, 59, 97, 263, 211, 186, 148, 412), 37 * 240 * 0.8
    assert len(numbers) > 1000 and 20 in numbers  # the filed delay
    assert not np.isin([*costs, *bookings, 43, stake], numbers).any()
    stored = b"".join([*texts, *(each.read_bytes() for each in Path("talks").glob("*.csv"))])
    assert not re.search(rb'passengers|itineraries|A-ONE|cost_per_minute":(?!0.0)|73\.25|7104\b', stored)
