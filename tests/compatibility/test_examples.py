"""The examples of the release's manual. They are copies, and do not follow later changes to it.

Where the manual has a reader's own files or a long run, a small generated day stands in.
"""

import io
import json
import runpy
import shutil
import sys
import zipfile
from pathlib import Path

import httpx
import pytest
from compatibility.using import EXAMPLES, HOST_TOKEN, assert_released_message, command, rows, serving

import holdover
from holdover.api.client import Client
from holdover.scenarios.generators import add_demand, disrupt, generate
from holdover.scenarios.importers import import_flights

pytestmark = pytest.mark.usefixtures("workplace")

TUTORIAL = {
    "import flights examples/newark/flights.csv --into out/newark --date 2026-03-02": (
        "18 flights on 2026-03-02: 3 operators, 9 rotations, 7 airports, 1 primary delays"
    ),
    "import gtfs examples/newark/trains --into out/newark --date 2026-03-02": "1 (Airport = EWR)",
    "import gtfs-rt examples/newark/updates.json --into out/newark": "1 primary delays",
    "demand out/newark --partners Q1,Q2 --rail-share 0.15": "seats of 26 legs; seed 0",
    "disrupt out/newark --cut EWR 08:00 09:30 0.5": "EWR takes 6 arrivals an hour",
    "run out/newark --out out/newark-results": "negotiated",
    "check out/newark out/newark-results/negotiated/plan.csv": "The plan is feasible",
}
STUDY = """
scenarios = ["my-day"]
methods = ["status-quo", "fixed-wait", "negotiated", "central"]
draws = 1

[disruption]
late_flights = 0.1
late_trains = 0.3

[parameters]
max_hold = [10, 30]
payments = ["shared", "none"]
"""


def small_day(seed=1):
    return generate(flights=12, trains=2, airlines=2, severity=1, seed=seed)


def methods_in(folder):
    return json.loads(Path(folder, "summary.json").read_text())["methods"]


def test_the_tutorial():
    shutil.copytree(EXAMPLES / "newark", "examples/newark")
    for line, shown in TUTORIAL.items():
        assert shown in command(line)
    assert list(methods_in("out/newark-results")) == ["status-quo", "alone", "negotiated", "central"]


def test_running_in_python():
    scenario = holdover.demo_scenario()
    results = holdover.run(scenario.replace(max_hold=20))
    frames = results.comparison(), results.plan("negotiated"), results.payments(), results.deals(), results.rounds()
    results.save("out/my-run")
    holdover.write_report(results, "out/my-run/report.html")

    columns = [
        "method cost saving share_captured missed_passengers rebooked stranded total_delay p95_delay seconds",
        "leg delay operator status_quo",
        "operator amount saving net_gain",
        "kind leg for_leg minutes payer payee saving amount text",
        "round cost missed_passengers offers",
    ]
    for frame, names in zip(frames, columns, strict=True):
        assert set(names.split()) <= set(frame.reset_index())
    assert frames[0]["cost"]["status-quo"] == methods_in("out/my-run")["status-quo"]["cost"]
    assert holdover.run(holdover.demo_scenario(), "status-quo").comparison()["cost"].tolist() == [349_076.65]
    assert {"bound", "share_certified"} <= set(methods_in("out/my-run")["central"])
    assert results.scenario.settings.max_hold == 20
    assert Path("out/my-run/report.html").exists()


def test_the_mesa_model():
    model = holdover.NegotiationModel(holdover.demo_scenario(), seed=1)
    while model.running:
        model.step()
    costs = model.datacollector.get_model_vars_dataframe()["cost"].tolist()
    assert model.bound <= costs[-1] < costs[0]
    assert sum(model.payments.values()) == pytest.approx(0, abs=0.005)


def test_importing_in_python():
    assert "18 flights" in str(import_flights(EXAMPLES / "newark/flights.csv", "mine", date="2026-03-02"))
    scenario = add_demand(holdover.load("mine"), seed=1, partners=[["Q1", "Q2"]])
    scenario = disrupt(scenario, cut=[("EWR", "08:00", "11:00", 0.5)])
    holdover.save(scenario, "day-with-a-cut")
    saved = holdover.load("day-with-a-cut")
    assert saved.itineraries and {row.place for row in saved.capacities} == {"EWR"}


def test_prediction():
    monday, tuesday = (generate(flights=40, trains=2, seed=seed) for seed in (1, 2))
    predictor = holdover.Predictor.train([monday])
    assert predictor.score(tuesday) is not None
    assert holdover.run(tuesday, "gdp-pax", predicted=predictor.predict(tuesday)).methods == ["gdp-pax"]

    holdover.save(monday, "monday")
    holdover.save(tuesday, "tuesday")
    command("predict tuesday --train monday --out guess")
    command("run tuesday --method gdp --method gdp-pax --predicted guess --out results")
    command("predict tuesday --model guess/model.json --out next")
    assert list(methods_in("results")) == ["gdp", "gdp-pax"]
    assert Path("next/itineraries.csv").read_text() == Path("guess/itineraries.csv").read_text()
    assert holdover.Predictor.load("guess/model.json") == predictor


def test_the_study_file():
    holdover.save(small_day(), "my-day")
    Path("study.toml").write_text(STUDY)
    command("sweep study.toml --out study --executor local")
    assert [row["status"] for row in rows(Path("study/runs.csv").read_text())] == ["done"] * 16


def test_rolling():
    holdover.save(small_day(), "my-day")
    command("disrupt my-day --delay-notice 45 --capacity-notice 120")
    methods = "--method status-quo --method fixed-wait --method negotiated --method central"
    command(f"run my-day --out out --rolling --interval 120 {methods}")
    assert {"plan_changes", "changes_per_leg", "rules_broken_in_hindsight"} <= set(methods_in("out")["negotiated"])
    assert "hindsight" in methods_in("out")
    assert "changes" in rows(Path("out/negotiated/plan.csv").read_text())[0]


def test_recovery():
    holdover.save(small_day(), "mine")
    command("fleets mine --cancel-cost 20000")
    command("recover mine --operator Air-1 --out out")
    assert "The plan is feasible" in command("check mine out/recovered/plan.csv")
    assert {"costs", "actions", "means", "own_bound"} <= set(methods_in("out")["recovered"])
    assert all(Path("out/recovered", name).exists() for name in ("actions.csv", "cost_curves.csv"))


def test_sequencing():
    command("generate --out mine --infrastructure --flights 16 --trains 2")
    assert holdover.load("mine").sections and holdover.add_infrastructure(small_day(), "runways").runways
    command("dispatch --out solution.json --time-limit 60", EXAMPLES / "problem.json")
    solution = json.loads(Path("solution.json").read_text())
    assert {"format", "objective_value"} <= set(solution)
    assert {"time", "job", "operation", "job_name", "name", "resources"} <= set(solution["events"][0])
    command("sequence --runways 2 --out landings.json", EXAMPLES / "airland.txt")
    assert json.loads(Path("landings.json").read_text())["objective_value"] == 0


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("examples")) as address:
        yield address


def test_one_round_over_plain_http(url):
    tables = {
        "legs.csv": "leg,operator,mode,origin,destination,departure,arrival\n"
        "T1,Rail,rail,Town,Station,2026-03-02T07:00Z,2026-03-02T08:00Z\n"
        "F1,Air,air,HUB,FAR,2026-03-02T09:00Z,2026-03-02T10:00Z\n",
        "delays.csv": "leg,delay\nT1,10\n",
        "itineraries.csv": "legs,passengers,min_connection,missed_delay\nT1 F1,20,60,180\n",
    }
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, text in tables.items():
            archive.writestr(name, text)

    def call(token, path, **body):
        options = {"headers": {"Authorization": f"Bearer {token}"}, "timeout": 90, "trust_env": False}
        response = httpx.request("POST" if body else "GET", f"{url}/v1/{path}", **body, **options)
        assert response.is_success, response.text
        return response.json()

    day = call(HOST_TOKEN, "scenarios", content=packed.getvalue())["id"]
    talks = call(HOST_TOKEN, "negotiations", json={"scenario": day, "seats": ["operator:Air"], "rounds": 1})
    seat = talks["tokens"]["operator:Air"]
    for kind, reply in (
        ("declare", {"round": 0}),
        ("call", {"round": 1, "offers": [{"moves": [{"leg": "F1", "delay": 10}], "value": 2600}]}),
        ("call", {"round": 1, "offers": []}),
        ("proposal", {"round": 1, "confirmed": True, "savings": {"Air": -1000}}),
    ):
        asked = call(seat, "seat/requests?open=true&wait=60")["requests"][0]
        assert asked["message"]["kind"] == kind
        assert_released_message(asked["message"])
        call(seat, f"seat/requests/{asked['id']}/reply", json=reply)
    assert call(seat, "seat/requests?open=true&wait=60")["requests"][0]["message"]["kind"] == "settlement"
    end = {"status": "done", "plan": {"F1": 10}, "saving": -1000, "balance": 1565.22}
    assert end.items() <= call(seat, "seat").items()


@pytest.mark.parametrize("player", ["the built-in agent", "a strategy of one's own"])
def test_taking_a_seat(url, player, monkeypatch, capsys):
    command("demo --out demo --method status-quo")
    command("split demo/scenario --out slices --seat operator:Aurora")
    monkeypatch.setenv("HOLDOVER_TOKEN", HOST_TOKEN)
    with Client(url) as host:
        talks = host.open_negotiation(host.upload("slices/host"), ["operator:Aurora"], deadline=300, rounds=1)
        monkeypatch.setenv("HOLDOVER_TOKEN", talks.tokens["operator:Aurora"])
        if player == "the built-in agent":
            command(f"join {url} --scenario slices/operator-Aurora --out mine")
            assert {"plan", "balance"} <= set(json.loads(Path("mine/seat.json").read_text()))
        else:
            monkeypatch.setattr(sys, "argv", ["custom_strategy.py", url, "slices/operator-Aurora"])
            runpy.run_path(str(EXAMPLES / "custom_strategy.py"), run_name="__main__")
            assert "operator:Aurora saves" in capsys.readouterr().out
        talks = host.wait(talks, progress=print)
        assert (talks.status, talks.summary["methods"]["negotiated"]["incidents"]) == ("done", [])
        assert "Aurora" in {row["operator"] for row in rows(host.file(talks, "payments.csv"))}
