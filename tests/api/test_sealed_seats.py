"""Sealed talks with outside roles end as they do in process, and tell the host no outsider's saving."""

import csv
import json
import re
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest
from small import leg, scenario, trip

import holdover
from holdover.api.client import RoleClient, ServiceError
from holdover.api.joining import built_in_agent

AIR = "operator:Air"


@pytest.fixture(scope="module")
def expected(day):
    return holdover.run(day, "negotiated", protocol="sealed")


@pytest.fixture
def slices(day, cli, tmp_path):
    def split(*seats):
        holdover.save(day, tmp_path / "day")
        assert cli("split", tmp_path / "day", "--out", tmp_path, *(f"--role={seat}" for seat in seats))[0] == 0
        return tmp_path

    return split


class Meddling:
    """The built-in agent, whose reply to the third step goes through `change`."""

    def __init__(self, agent, change):
        self.agent, self.change, self.heard = agent, change, []

    def handle(self, request):
        self.heard.append(request)
        reply = self.agent.handle(request)
        is_due = request.kind == "step" and sum(each.kind == "step" for each in self.heard) == 3
        return self.change(reply) if is_due else reply


def play(server, talks, folder, change=lambda reply: reply, seat=AIR):
    with RoleClient(server.url, talks.tokens[seat]) as client:
        own = folder / seat.replace(":", "-")
        agent = Meddling(built_in_agent(client, own if own.exists() else folder), change)
        return client.play(agent), agent.heard


def table(server, job, name):
    return list(csv.DictReader(server.host.file(job, name).splitlines()))


def assert_as_in_process(server, job, expected, folder=""):
    job = server.host.wait(job)
    assert job.status == "done", job.error
    plan, payments = (table(server, job, f"{folder}{name}.csv") for name in ("plan", "payments"))
    assert {row["leg"]: int(row["delay"]) for row in plan} == expected.plan()["delay"].to_dict()
    assert {row["operator"]: float(row["amount"]) for row in payments} == expected.payments()["amount"].to_dict()
    charges = [float(row["amount"]) for row in table(server, job, f"{folder}charges.csv")]
    assert charges and charges == expected.table("charges")["amount"].tolist()
    return job.summary["methods"]["negotiated"]


def test_a_plain_run_is_sealed(server, stored, expected):
    run = server.host.start_run(stored, "negotiated", protocol="sealed")
    assert assert_as_in_process(server, run, expected, "negotiated/")["protocol"] == "sealed"


def test_two_operators_and_an_airport_reach_the_deal_from_their_slices(server, slices, expected):
    seats = [AIR, "operator:Bee", "airport:HUB"]
    folder = slices(*seats)
    talks = server.host.open_negotiation(server.host.upload(folder / "host"), seats, payments="prices")
    joined = server.join(talks.tokens["operator:Bee"], folder / "operator-Bee", "--out", folder / "Bee")
    with ThreadPoolExecutor(2) as pool:
        (seat, heard), _ = pool.map(lambda seat: play(server, talks, folder, seat=seat), seats[::2])
    output = joined.communicate(timeout=120)[0]
    assert joined.returncode == 0, output
    entry, true = assert_as_in_process(server, talks, expected), expected.summary()["methods"]["negotiated"]
    assert entry["saving"] == pytest.approx(true["saving"], abs=0.02)
    assert entry["share_certified"] == pytest.approx(true["share_certified"], abs=1e-4)
    assert entry["by_operator"] == true["by_operator"] | {"Air": None, "Bee": None}
    assert (entry["incidents"], entry["cost"], seat.saving) == ([], None, None)
    unknown = [
        row["operator"] for row in table(server, talks, "payments.csv") if row["saving"] == row["net_gain"] == ""
    ]
    assert unknown == ["Air", "Bee"]
    report = re.sub("<[^>]+>", " ", server.host.file(talks, "report.html"))
    assert re.findall(r"(Air|Bee) +– +[-+−\d,]+ +– +–", report) == ["Air", "Bee"]
    assert {charge.operator for charge in seat.charges} == {"Air"}
    assert sum(charge.amount for charge in seat.charges) == pytest.approx(seat.balance, abs=0.01)
    assert (heard[-1].kind, heard[-1].amount) == ("deal", seat.balance)
    assert {move.leg: move.delay for move in heard[-1].moves} == {award.leg: award.delay for award in seat.awards}
    assert {row[:4] for row in (folder / "Bee/charges.csv").read_text().splitlines()[1:]} == {"Bee,"}


def test_the_round_begins_again_after_either_side_restarts(own_server, slices, expected):
    folder = slices(AIR)

    def crash(_):
        raise ZeroDivisionError

    def restart(reply):
        server.kill()
        server.start()
        return reply

    with own_server() as server:
        talks = server.host.open_negotiation(server.host.upload(folder / "host"), [AIR], protocol="sealed")
        with pytest.raises(ZeroDivisionError):
            play(server, talks, folder, crash)
        heard = play(server, talks, folder, restart)[1]
        kinds = [each.kind for each in heard]
        assert (kinds[0], kinds.count("epoch"), kinds.count("invitation")) == ("epoch", 2, 2)
        entry = assert_as_in_process(server, talks, expected)
        # The total would give away the saving of the only outsider.
        assert {entry["saving"], *(each["saving"] for each in entry["rounds"])} == {None}
        assert not [event for event in server.host.events(talks) if "saved" in event.text]
        with closing(sqlite3.connect(server.data / "holdover.sqlite")) as database:
            kept = database.execute("SELECT message FROM requests WHERE message != ''").fetchall()
            (last,) = database.execute("SELECT content FROM files WHERE path = 'checkpoint.json'").fetchone()
        assert [json.loads(message)["kind"] for (message,) in kept] == ["deal"]
        assert json.loads(last)["agreement"]["savings"] == {}


def test_bad_loads_are_refused_and_the_talks_go_on_with_a_seat_that_stays_out(server, expected, tmp_path):
    """Only holding F1 saves anything. `expected` has loaded the solvers, which takes longer than the deadline."""
    changes = {
        "not finite": lambda reply: reply.model_copy(update={"load": np.full(1, np.nan, "f4")}),
        "figures, not": lambda reply: reply.model_copy(update={"load": np.r_[reply.load, np.ones(1, "u4")]}),
        "no answer in 2 s": lambda reply: time.sleep(2.1) or reply,
        "stays out": lambda reply: reply,
    }
    legs = [leg("T1", "Rail", "Town", "Station", "07:00", "08:00"), leg("F1", "Air", "HUB", "FAR", "09:00", "10:00")]
    legs += [leg(f"L{number}", f"O{number}", "HUB", "FAR", "09:00", "10:00") for number in range(4)]
    day = scenario(legs, [trip("T1 F1", 20, min_connection=60, missed_delay=180)], [], delays={"T1": 10})
    holdover.save(day, tmp_path)
    seats, options = [f"operator:O{number}" for number in range(4)], {"stay_out": ["O3"], "rounds": 1, "deadline": 2}
    talks = server.host.open_negotiation(server.host.upload(day), seats, protocol="sealed", **options)
    with ThreadPoolExecutor(4) as pool:
        *bad, out = pool.map(
            lambda seat, change: play(server, talks, tmp_path, change, seat)[0], seats, changes.values()
        )
    for seat, reason in zip(bad, changes, strict=False):
        assert [reason in incident.detail for incident in seat.incidents] == [True]
    assert (out.status, out.awards, out.incidents) == ("done", [], [])
    assert {row["leg"]: row["delay"] for row in table(server, talks, "plan.csv")}["F1"] == "10"


@pytest.mark.parametrize("late", [1, 4, 9, 16])
def test_a_seat_that_is_late_once_is_asked_again(server, expected, tmp_path, late):
    """Holding F1 saves 3,200 and holding G1 1,400. `late` counts the requests after the epoch."""
    legs = [
        leg("T1", "Rail", "Town", "Station", "07:00", "08:00", cost_per_minute=10),
        leg("F1", "Air", "HUB", "FAR", "09:00", "10:00", cost_per_minute=20),
        leg("G1", "Gair", "HUB", "NEAR", "09:00", "10:00", cost_per_minute=30),
    ]
    trips = [trip(pair, size, min_connection=60, missed_delay=180) for pair, size in (("T1 F1", 20), ("T1 G1", 10))]
    holdover.save(day := scenario(legs, trips, [], delays={"T1": 10}), tmp_path)
    talks = server.host.open_negotiation(server.host.upload(day), [AIR], protocol="sealed", rounds=2, deadline=1)

    class Late(Meddling):
        def handle(self, request):
            time.sleep(1.2 * (len(self.heard) == late))
            return super().handle(request)

    with RoleClient(server.url, talks.tokens[AIR]) as client:
        seat = client.play(Late(built_in_agent(client, tmp_path), lambda reply: reply))
    assert [incident.trouble for incident in seat.incidents] == ["silent"]
    server.host.wait(talks)
    assert {row["leg"]: row["delay"] for row in table(server, talks, "plan.csv")} == {
        "T1": "10",
        "F1": "10",
        "G1": "10",
    }


def test_the_time_limit_ends_the_talks_and_is_no_fault_of_the_seat(server, stored, slices):
    talks = server.host.open_negotiation(stored, [AIR], protocol="sealed", time_limit=2)
    seat, _ = play(server, talks, slices(AIR), lambda reply: time.sleep(2) or reply)
    assert (seat.balance, seat.incidents) == (0, [])
    assert server.host.wait(talks).summary["methods"]["negotiated"]["out_of_time"]


def test_sealed_talks_roll_with_an_outside_airport_but_no_outside_operator(server, stored, slices, day):
    with pytest.raises(ServiceError, match="rolling: the host repairs the plan from the whole scenario"):
        server.host.open_negotiation(stored, [AIR], protocol="sealed", rolling=True)
    talks = server.host.open_negotiation(stored, ["airport:HUB"], protocol="sealed", rolling=True)
    play(server, talks, slices("airport:HUB"), seat="airport:HUB")
    assert_as_in_process(server, talks, holdover.run(day, "negotiated", protocol="sealed", rolling=True))


@pytest.mark.parametrize(("protocol", "wrong"), [("sealed", "requests"), ("offers", "exchange")])
def test_a_route_carries_only_the_messages_of_its_protocol(server, stored, protocol, wrong):
    talks = server.host.open_negotiation(stored, [AIR], protocol=protocol)
    with RoleClient(server.url, talks.tokens[AIR]) as client, pytest.raises(ServiceError, match="409: this role is"):
        getattr(client, wrong)()
    server.host.delete(talks)
