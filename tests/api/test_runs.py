"""Runs over HTTP. The figures are those worked out by hand for `day`."""

import io
import json
import zipfile

import pytest


def test_a_run_has_its_summary_plan_and_report(server, finished_run):
    path = f"/v1/runs/{finished_run.id}"
    methods = server.call("GET", path).json()["summary"]["methods"]
    costs = {name: entry["cost"] for name, entry in methods.items()}
    assert costs == {"status-quo": 4600, "alone": 4600, "negotiated": 1100, "central": 1100}
    plan = [line.split(",")[:2] for line in server.call("GET", f"{path}/negotiated/plan.csv").text.splitlines()]
    assert dict(plan) == {"leg": "delay", "T1": "10", "F1": "10", "A1": "10", "B1": "0"}
    assert "3,500" in server.call("GET", f"{path}/report.html").text
    assert server.call("GET", f"{path}/fixed-wait/plan.csv").status_code == 404


def test_progress_comes_as_events_and_can_be_taken_up_midway(server, finished_run):
    path = f"/v1/runs/{finished_run.id}/events"
    stream = server.call("GET", path)
    assert stream.headers["content-type"].startswith("text/event-stream")
    events = [dict(line.split(": ", 1) for line in block.split("\n")) for block in stream.text.strip().split("\n\n")]
    data = [json.loads(event["data"]) for event in events]
    assert [each["status"] for each in data if "status" in each] == ["queued", "running", "done"]
    assert next(each["cost"] for each in data if each.get("round") == 1) == 1100
    rest = server.call("GET", path, headers={"Last-Event-ID": events[-2]["id"]}).text
    assert rest.count("data: ") == 1


def test_cancelling_paging_and_deleting(server, day):
    stored, made = server.host.upload(day), []
    for _ in range(3):
        started = server.call("POST", "/v1/runs", json={"scenario": stored.id, "methods": ["central"]})
        assert started.status_code == 202
        made.append(started.json()["id"])
        assert server.call("POST", f"/v1/runs/{made[-1]}/cancel").json()["status"] == "cancelled"
    assert server.call("GET", f"/v1/runs/{made[0]}/central/plan.csv").status_code == 409
    first = server.call("GET", "/v1/runs?limit=2").json()
    second = server.call("GET", f"/v1/runs?limit=1&cursor={first['next']}").json()
    assert [run["id"] for run in first["items"] + second["items"]] == made[::-1]
    assert server.call("DELETE", f"/v1/scenarios/{stored.id}").status_code == 409
    for id in made:
        server.host.delete(server.host.run(id))
        assert server.call("GET", f"/v1/runs/{id}").status_code == 404
    server.host.delete(stored)
    assert stored.id not in [each.id for each in server.host.scenarios()]


@pytest.mark.parametrize(
    ("order", "reason"),
    [
        ({"methods": ["centrel"]}, "'central'"),
        ({"stay_out": ["Aire"]}, "Did you mean 'Air'"),
        ({"methods": [["central"]]}, "unknown method"),
        ({"methods": []}, "at least one"),
        ({"stay_out": ["x" * 201]}, "200 characters"),
        ({"rounds": 1001}, "from 0 to 1,000"),
        ({"rolling": True, "horizon": 10, "interval": 20}, "horizon: it is shorter than interval"),
        ({"ray_address": "elsewhere"}, "the service's own --executor"),
        ({"rho": 1}, "rho: none of the chosen methods has a use for it. Add gdp-pax to methods"),
        ({"methods": ["recovered"]}, "operator: name one of Air, Bee, Rail"),
        ({"methods": ["threshold"], "predicted": "itineraries.csv"}, "Send the rows"),
        ({"methods": ["threshold"], "predicted": [{"legs": ["F2"], "passengers": 1}]}, "'F2'"),
    ],
)
def test_a_bad_order_is_refused_at_once(server, stored, order, reason):
    refusal = server.call("POST", "/v1/runs", json={"scenario": stored.id, **order})
    assert refusal.status_code == 422
    assert reason in refusal.json()["detail"]


def test_a_bad_scenario_is_refused_with_file_and_line(server):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        header = "leg,operator,mode,origin,destination,departure,arrival"
        archive.writestr("legs.csv", f"{header}\nF1,Air,air,A,B,2026-03-02T09:40Z,2026-03-02T09:10Z\n")
    for body, reason in ((packed.getvalue(), "legs.csv line 2, arrival"), (b"legs", "not a zip")):
        refusal = server.call("POST", "/v1/scenarios", content=body)
        assert refusal.status_code == 422
        assert reason in refusal.json()["detail"]
