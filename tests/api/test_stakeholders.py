"""Outsiders in their own processes reach the plan of the in-process run, even across a crash."""

import csv
import json
import re
from pathlib import Path

import psutil
import pytest
from combining import Outsider
from shared import SCENARIOS, needs_shared
from small import leg, scenario

import holdover
from holdover.api.client import RoleClient
from holdover.api.joining import built_in_agent
from holdover.coordination.messages import REPLY_TO


def column(text, key, value):
    return {row[key]: float(row[value]) for row in csv.DictReader(text.splitlines())}


def split(cli, scenario, folder, *seats):
    status, _, error = cli("split", scenario, "--out", folder, *(f"--role={seat}" for seat in seats))
    assert status == 0, error


def succeeds(process):
    output = process.communicate(timeout=600)[0]
    assert process.returncode == 0, output
    return output


def assert_same_outcome(server, talks, expected):
    assert talks.status == "done", talks.error
    assert talks.summary["methods"]["negotiated"]["incidents"] == []
    assert column(server.host.file(talks, "plan.csv"), "leg", "delay") == expected.plan()["delay"].to_dict()
    payments = column(server.host.file(talks, "payments.csv"), "operator", "amount")
    assert payments == pytest.approx(expected.payments()["amount"].to_dict())


@needs_shared
def test_two_airlines_join_chicago_with_costs_that_the_host_never_sees(server, cli, tmp_path):
    seats = ["operator:AA", "operator:UA"]
    split(cli, SCENARIOS / "chicago", tmp_path, *seats)
    talks = server.host.open_negotiation(server.host.upload(tmp_path / "host"), seats, seed=7)
    joined = [
        server.join(talks.tokens[seat], tmp_path / seat.replace(":", "-"), "--out", tmp_path / seat[-2:])
        for seat in seats
    ]
    expected = holdover.run(holdover.load(SCENARIOS / "chicago"), "negotiated", seed=7)
    for process in joined:
        succeeds(process)
    talks = server.host.wait(talks)
    assert_same_outcome(server, talks, expected)

    entry, true = (summary["methods"]["negotiated"] for summary in (talks.summary, expected.summary()))
    assert entry["saving"] == pytest.approx(true["saving"])
    assert entry["cost"] is entry["missed_passengers"] is None
    assert entry["by_operator"] == pytest.approx(true["by_operator"] | {"AA": None, "UA": None})
    mine = json.loads((tmp_path / "AA" / "seat.json").read_text())
    assert mine["plan"] == expected.plan().query("operator == 'AA'")["delay"].to_dict()
    assert mine["balance"] == pytest.approx(expected.payments()["amount"]["AA"])


def test_after_kill_9_nothing_that_was_acknowledged_is_lost(own_server, cli, tmp_path):
    demo, seats = holdover.demo_scenario(), ["operator:Aurora", "airport:HUB"]
    holdover.save(demo, tmp_path / "demo")
    split(cli, tmp_path / "demo", tmp_path, *seats)
    with own_server(token="") as server:
        whole = server.host.upload(demo)
        finished = server.host.start_run(whole, "status-quo")
        talks = server.host.open_negotiation(server.host.upload(tmp_path / "host"), seats)
        airport = server.join(talks.tokens["airport:HUB"], tmp_path / "airport-HUB")
        with RoleClient(server.url, talks.tokens["operator:Aurora"]) as airline:
            agent = built_in_agent(airline, tmp_path / "operator-Aurora")
            last, reply = _play_into_round_2(airline, agent)
            finished, agreed = server.host.wait(finished), airline.seat()
            report = server.host.file(finished, "report.html")
            unfinished = server.host.start_run(whole, "central")
            next(event for event in server.host.events(unfinished) if event.status == "running")

            children = psutil.Process(server.process.pid).children(recursive=True)
            server.kill()
            assert children
            assert not _survivors(children)
            server.start()

            assert server.host.run(finished.id) == finished
            assert server.host.file(finished, "report.html") == report
            assert agreed.round == 1
            assert airline.seat().model_dump(exclude={"status"}) == agreed.model_dump(exclude={"status"})
            path = f"/v1/seat/requests/{last.id}/reply"
            again = server.call("POST", path, talks.tokens["operator:Aurora"], content=reply.model_dump_json())
            assert again.json() == {"repeated": True}
            steps = []
            airline.play(built_in_agent(airline, tmp_path / "operator-Aurora"), steps.append)
        assert steps[0] == "round 2, call: answered before"
        succeeds(airport)
        # The airline did not say in time that it knows epochs, so these talks have started from the status quo.
        released = {"operator:Aurora": OfTheRelease(demo, "operator:Aurora")}
        assert_same_outcome(server, server.host.wait(talks), holdover.run(demo, "negotiated", participants=released))
        statuses = [event.status for event in server.host.events(unfinished) if event.status]
        assert statuses == ["queued", "running", "queued", "running", "done"]

    log = server.log.read_text()
    on_disk = b"".join(file.read_bytes() for file in server.data.iterdir())
    assert log.count(server.token) == 1  # when it was made
    assert not any(token in log for token in talks.tokens.values())
    assert not any(token.encode() in on_disk for token in (server.token, *talks.tokens.values()))


class OfTheRelease(Outsider):
    def handle(self, request):
        return REPLY_TO[type(request)](**dict(self.agent.handle(request)))


def _play_into_round_2(client, agent):
    while True:
        inbox = client.requests(wait=0)
        assert inbox.status in ("queued", "running")
        seen = max((asked.id for asked in inbox.requests if asked.state != "open"), default=0)
        for asked in client.requests(seen, wait=30).requests:
            client.reply(asked.id, reply := agent.handle(asked.message))
            if asked.message.round == 2:
                return asked, reply


def _survivors(processes):
    for _ in range(300):
        processes = psutil.wait_procs(processes, timeout=0.1)[1]
        try:
            if all(process.status() == psutil.STATUS_ZOMBIE for process in processes):
                return []
        except psutil.NoSuchProcess:
            continue
    return processes


def test_an_outsider_cancels_flights_of_aircraft_that_the_host_does_not_know(server, cli, tmp_path):
    """Four hours late, the two flights would cost 43,200, and cancelling them costs 200."""
    flown = {"vehicle": "V1", "cost_per_minute": 90}
    legs = [
        leg("A1", "Air", "X", "H", "13:00", "14:00", **flown),
        leg("A2", "Air", "H", "X", "14:40", "15:40", **flown),
    ]
    day = scenario([*legs, leg("B1", "Bee", "X", "H", "10:00", "11:00")], delays={"A1": 240}).replace(
        aircraft=[{"operator": "Air", "vehicle": "V1", "fleet": "F"}],
        cancellations=[{"leg": each.leg, "cost": 100} for each in legs],
    )
    holdover.save(day, tmp_path / "day")
    split(cli, tmp_path / "day", tmp_path, "operator:Air")
    assert not holdover.load(tmp_path / "host").aircraft
    talks = server.host.open_negotiation(server.host.upload(tmp_path / "host"), "operator:Air")
    with RoleClient(server.url, talks.tokens["operator:Air"]) as airline:
        seat = airline.play(built_in_agent(airline, tmp_path / "operator-Air"))
    assert (seat.saving, [award.cancelled for award in seat.awards]) == (43_000, [True, True])
    assert column(server.host.file(talks, "plan.csv"), "leg", "cancelled") == {"A1": 1, "A2": 1, "B1": 0}


def test_the_example_strategy_plays_a_seat(server, stored, day, cli, tmp_path):
    holdover.save(day, tmp_path / "day")
    split(cli, tmp_path / "day", tmp_path, "operator:Air", "operator:Bee")
    talks = server.host.open_negotiation(stored, "operator:Air")
    token = talks.tokens["operator:Air"]
    status, _, error = cli("join", server.url, "--scenario", tmp_path / "operator-Bee", "--token", token)
    assert status == 2
    assert "this is the slice of operator:Bee" in error
    example = Path(__file__).parents[2] / "examples" / "custom_strategy.py"
    assert "operator:Air saves -1,100" in succeeds(server.launch(token, example, server.url, tmp_path / "operator-Air"))


def test_the_host_gets_a_report_and_deals_without_the_outsiders_costs(server, day, cli, tmp_path):
    """Air holds F1 for Rail's passengers, who are worth 3,600, and lets Bee's B1 land first, which saves 1,000."""
    holdover.save(day, tmp_path / "day")
    split(cli, tmp_path / "day", tmp_path, "operator:Air")
    talks = server.host.open_negotiation(server.host.upload(tmp_path / "host"), "operator:Air")
    status, output, error = cli(
        "join", server.url, "--scenario", tmp_path / "operator-Air", "--token", talks.tokens["operator:Air"]
    )
    assert status == 0, error
    assert "  F1 HUB to FAR, 09:00 -> 09:10: " in output
    assert "  A1 FAR to HUB, 10:00 -> 10:10: Gives up its slot at HUB" in output

    deals = csv.DictReader(server.host.file(server.host.wait(talks), "deals.csv").splitlines())
    figures = [(row["leg"], row["payer"], row["saving"], row["payee"], row["amount"]) for row in deals]
    assert figures == [("F1", "Rail", "3600.0", "Air", ""), ("A1", "Bee", "1000.0", "Air", "")]
    report = " ".join(re.sub("<[^>]+>", " ", server.host.file(talks, "report.html")).split())
    assert "T1 is 10 min late. +3,500 gained over going alone 3 legs change 3,500 saved" in report
    assert "F1 Air HUB → FAR 09:00 09:00 09:10 Rail Waits for 20 passengers from T1" in report
    assert "Air +675 +1,775 −1,100 +675" in report
    assert "The costs of Air are not known here" in report and "costs Air" not in report


def test_with_only_an_airport_outside_the_host_gets_the_whole_report(server, stored, day, tmp_path):
    holdover.save(day, tmp_path)
    talks = server.host.open_negotiation(stored, "airport:HUB")
    with RoleClient(server.url, talks.tokens["airport:HUB"]) as airport:
        airport.play(built_in_agent(airport, tmp_path))
    assert "the day&#39;s delays have a planning cost of 4,600" in server.host.file(
        server.host.wait(talks), "report.html"
    )
