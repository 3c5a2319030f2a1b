"""Every option gives over HTTP what it gives in process, in a run and in talks with outside roles."""

import csv
import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from sqlite3 import connect

import pytest
from small import at, capacity, leg, scenario, trip

import holdover
from holdover.api.client import RoleClient, ServiceError
from holdover.api.joining import built_in_agent
from holdover.io.options import offered
from holdover.planning.options import Options
from holdover.scenarios.generators import generate

ROLLING = {"rolling": True, "horizon": 120, "interval": 60}
TWO_SEATS = ["operator:Air", "airport:HUB"]


@pytest.fixture(scope="module")
def news(day):
    """The train's delay is told at 07:30, and the airport's cut at 09:30. Each is worth a re-planning."""
    return day.replace(
        delays=[{"leg": "T1", "delay": 10, "known_at": at("07:30")}],
        capacities=[capacity("HUB", "11:00", "12:00", 10, 1, known_at=at("09:30"))],
    )


@pytest.fixture(scope="module")
def fleets():
    """V1 lands an hour late, and V2 stands idle. With a swap, A2 leaves on time and its passengers reach B1."""
    flown = {"cost_per_minute": 90, "min_turn": 30}
    legs = [
        leg("A1", "Air", "X", "H", "08:00", "09:00", vehicle="V1", **flown),
        leg("A2", "Air", "H", "X", "09:40", "10:40", vehicle="V1", **flown),
        leg("A3", "Air", "Y", "H", "07:30", "08:30", vehicle="V2", **flown),
        leg("A4", "Air", "H", "X", "12:00", "13:00", vehicle="V2", **flown),
        leg("B1", "Bee", "X", "Z", "11:30", "12:30", cost_per_minute=50),
    ]
    return scenario(legs, [trip("A2 B1", 30, min_connection=40, missed_delay=200)]).replace(
        aircraft=[{"operator": "Air", "vehicle": name, "fleet": "F"} for name in ("V1", "V2")],
        delays=[{"leg": "A1", "delay": 60, "known_at": at("07:45")}],
    )


def sliced(cli, day, folder, seats):
    holdover.save(day, folder / "whole")
    assert cli("split", folder / "whole", "--out", folder, *(f"--role={seat}" for seat in seats))[0] == 0


def play(server, talks, seat, folder, wrap=lambda agent: agent):
    with RoleClient(server.url, talks.tokens[seat]) as client:
        return client.play(wrap(built_in_agent(client, folder / seat.replace(":", "-"))))


def hosted(server, folder, host, seats, **options):
    talks = server.host.open_negotiation(server.host.upload(folder / host), seats, **options)
    with ThreadPoolExecutor() as pool:
        ends = list(pool.map(lambda seat: play(server, talks, seat, folder), seats))
    return server.host.wait(talks), ends[0]


def assert_as_in_process(server, talks, air, expected, folder, columns=None):
    """A host that lacks an operator's bookings cannot give all the reasons."""
    assert talks.status == "done", talks.error
    expected.save(folder / "expected")
    for name, wanted in (("plan.csv", columns), ("payments.csv", None)):
        texts = server.host.file(talks, name), (folder / "expected/negotiated" / name).read_text()
        got, true = (
            [
                {k: row[k] for k in wanted or row.keys() - {"gains", "reason", "cause"}}
                for row in csv.DictReader(t.splitlines())
            ]
            for t in texts
        )
        assert got == true
    entry, true = (summary["methods"]["negotiated"] for summary in (talks.summary, expected.summary()))
    for key in ("saving", "share_certified", "incidents", "out_of_time", "plan_changes"):
        assert entry.get(key) == true.get(key), key
    outsider = air.seat.removeprefix("operator:")
    assert entry["by_operator"] == true["by_operator"] | {outsider: None}
    assert [entry.get(key) for key in ("cost", "costs", "bound", "outcome")] == [None] * 4
    assert not any(each.get("cost") for each in entry["rounds"])
    assert air.plan == expected.plan().query("operator == @outsider")["delay"].to_dict()
    assert [air.balance, air.saving] == expected.payments().loc[outsider, ["amount", "saving"]].tolist()
    return entry


def timeless(summary):
    return {name: entry | {"seconds": 0} for name, entry in json.loads(json.dumps(summary))["methods"].items()}


def test_the_schema_offers_what_options_declares(server):
    schemas = server.http.get("/openapi.json").json()["components"]["schemas"]
    assert set(schemas["RunOrder"]["properties"]) == {
        "scenario",
        "mechanism",
        "strategies",
        "costs",
        *offered(Options, "http"),
    }
    talks = set(schemas["NegotiationOrder"]["properties"])
    assert {"rolling", "time_limit", "stay_out", "misreport"} <= talks and not talks & {"methods", "rho", "executor"}
    assert "path" not in json.dumps(schemas["RunOrder"])


def test_a_run_heeds_the_options_of_each_method(server, stored, day):
    methods = ["negotiated", "gdp-pax", "threshold"]
    options = {"rho": 5, "equity": 30, "misreport": {"Rail": -0.1}, "deadline": 300, "predicted": [trip("F1", 80)]}
    run = server.host.wait(server.host.start_run(stored, methods, **options))
    assert timeless(run.summary) == timeless(holdover.run(day, methods, **options).summary())
    assert timeless(run.summary) != timeless(holdover.run(day, methods).summary())


def test_a_day_with_fleets_is_run(server, fleets):
    methods, options = ["recovered", "negotiated"], {"operator": "Air", "without": ["cancellations"]}
    run = server.host.wait(server.host.start_run(server.host.upload(fleets), methods, **options))
    assert timeless(run.summary) == timeless(holdover.run(fleets, methods, **options).summary())
    assert "Swap V2" in server.host.file(run, "recovered/actions.csv")


def test_a_stored_run_drops_what_would_not_act(server, stored):
    run = server.host.start_run(stored, "status-quo")
    server.host.wait(run)
    with closing(connect(next(server.data.glob("*.sqlite")), timeout=60)) as database, database:
        terms = "json_set(terms, '$.wait', 5, '$.horizon', 60, '$.payments', 'none')"
        database.execute(f"UPDATE jobs SET status = 'queued', terms = {terms} WHERE id = ?", [run.id])
    assert server.host.wait(run).status == "done"


@pytest.mark.parametrize(
    ("options", "saving"),
    [({}, 3500), ({"stay_out": ["Air"]}, 0), ({"stay_out": ["Bee"], "time_limit": 500}, 2600)],
)
def test_talks_on_slices_are_certified_and_let_operators_stay_out(server, day, cli, tmp_path, options, saving):
    sliced(cli, day, tmp_path, TWO_SEATS)
    talks, air = hosted(server, tmp_path, "host", TWO_SEATS, **options)
    entry = assert_as_in_process(server, talks, air, holdover.run(day, "negotiated", **options), tmp_path)
    assert entry["saving"] == saving and 0 < entry["share_certified"] <= 1


def test_the_time_limit_ends_talks_with_a_silent_seat_and_blames_nobody(server, stored):
    talks = server.host.open_negotiation(stored, "operator:Air", time_limit=1)
    with RoleClient(server.url, talks.tokens["operator:Air"]) as client:
        declare = client.requests().requests[0]
        server.call("POST", f"/v1/seat/requests/{declare.id}/reply", talks.tokens["operator:Air"], json={"round": 0})
        entry = server.host.wait(talks).summary["methods"]["negotiated"]
        assert (entry["out_of_time"], entry["saving"], entry["incidents"], len(entry["rounds"])) == (True, 0, [], 1)
        assert [asked.message.kind for asked in client.requests().requests] == ["settlement"]


@pytest.mark.parametrize("options", [{}, ROLLING], ids=["at once", "rolling"])
def test_an_outsider_swaps_aircraft(server, fleets, cli, tmp_path, options):
    sliced(cli, fleets, tmp_path, ["operator:Air"])
    talks, air = hosted(server, tmp_path, "whole" if options else "host", ["operator:Air"], **options)
    expected = holdover.run(fleets, "negotiated", **options)
    assert_as_in_process(server, talks, air, expected, tmp_path, None if options else ["leg", "delay"])
    assert air.plan["A2"] == 0 < expected.plan()["status_quo"]["A2"]


def test_a_generated_day_rolls_as_in_process(server, cli, tmp_path):
    day = generate(flights=40, trains=6, airlines=2, severity=1, seed=2)
    told = [row.model_copy(update={"known_at": row.start}) for row in day.capacities]
    day, seats = day.replace(capacities=told), ["operator:Air-1", f"airport:{told[0].place}"]
    sliced(cli, day, tmp_path, seats)
    options = {"rolling": True, "interval": 60, "rounds": 2, "stay_out": ["Rail-1"]}
    talks, air = hosted(server, tmp_path, "whole", seats, **options)
    assert assert_as_in_process(server, talks, air, holdover.run(day, "negotiated", **options), tmp_path)["saving"] > 0


def test_rolling_talks_outlast_a_restart(own_server, news, cli, tmp_path):
    class Crash(Exception):
        pass

    class UntilTheLaterReplanning:
        def __init__(self, agent):
            self.agent = agent

        def handle(self, request):
            if request.kind == "proposal" and any(move.leg == "A1" for moves in request.awards for move in moves):
                raise Crash
            return self.agent.handle(request)

    sliced(cli, news, tmp_path, TWO_SEATS)
    with own_server() as server:
        talks = server.host.open_negotiation(server.host.upload(news), TWO_SEATS, **ROLLING)
        airport = server.join(talks.tokens["airport:HUB"], tmp_path / "airport-HUB")
        with pytest.raises(Crash):
            play(server, talks, "operator:Air", tmp_path, UntilTheLaterReplanning)
        server.kill()
        server.start()
        air = play(server, talks, "operator:Air", tmp_path)
        assert airport.wait(60) == 0, airport.stdout.read()
        expected = holdover.run(news, "negotiated", **ROLLING)
        assert assert_as_in_process(server, server.host.wait(talks), air, expected, tmp_path)["saving"] == 3500
        assert [award.leg for award in air.awards] == ["F1", "A1"]


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"rolling": True}, "Upload the whole scenario"),
        ({"misreport": {"Air": 0.1}}, "Air has an outside role"),
        ({"stay_out": ["Be"]}, "Did you mean 'Bee'"),
        ({"wait": 5}, "wait: talks have no use for it"),
        ({"executor": "ray"}, "the service's own --executor"),
    ],
)
def test_talks_that_cannot_work_are_refused_at_once(server, day, cli, tmp_path, options, reason):
    sliced(cli, day, tmp_path, ["operator:Air"])
    with pytest.raises(ServiceError, match=reason) as refusal:
        server.host.open_negotiation(server.host.upload(tmp_path / "host"), "operator:Air", **options)
    assert refusal.value.status == 422
