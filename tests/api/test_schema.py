"""The service keeps to its OpenAPI schema, and shows it with the network off."""

from collections import defaultdict

import schemathesis
from browser import chromium, new_tab
from hypothesis import HealthCheck, Phase, given, seed, settings
from hypothesis import strategies as st
from playwright.sync_api import expect
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

import holdover
from holdover.api.client import RoleClient
from holdover.api.joining import built_in_agent

CHECKS = [not_a_server_error, status_code_conformance, content_type_conformance, response_schema_conformance]


def test_schemathesis_finds_no_5xx_and_no_reply_outside_the_schema(server, stored, finished_run, day, tmp_path):
    """Half of the cases name things that exist, or nearly all would end at a 404."""
    holdover.save(day, tmp_path)
    ended = server.host.open_negotiation(stored, ["operator:Air"])
    with RoleClient(server.url, ended.tokens["operator:Air"]) as client:
        client.play(built_in_agent(client, tmp_path))
    waiting = server.host.open_negotiation(stored, ["operator:Air", "operator:Bee"])
    seat_tokens = {"/v1/seat/events": ended.tokens["operator:Air"]}  # a stream ends only with its talks
    declare = server.call("GET", "/v1/seat/requests", waiting.tokens["operator:Air"]).json()["requests"][0]["id"]
    ids = {"scenarios": stored.id, "runs": finished_run.id, "negotiations": ended.id, "seat": declare}
    statuses = defaultdict(set)
    seat_of_workshop = server.call("POST", "/v1/workshops", json={"scenario": stored.id}).json()["tokens"]["host"]

    def check(case, is_real):
        method, group = case.method.upper(), case.path.split("/")[:3][-1]
        if is_real and method != "DELETE":
            real = {"id": ids.get(group), "method": "negotiated", "table": "payments"}
            case.path_parameters = {name: real[name] for name in case.path_parameters or {}}
            if isinstance(case.body, dict) and "scenario" in case.body:
                seats = {"seats": ["operator:Bee"]} if "seats" in case.body else {}
                # Many random options at once nearly always hold one that is refused.
                case.body = dict(list(case.body.items())[: len(case.body) % 3]) | {"scenario": stored.id} | seats
        if isinstance(wait := (case.query or {}).get("wait"), int | float) and 0 < wait <= 60:
            case.query["wait"] = 0.001
        token = seat_tokens.get(case.path, waiting.tokens["operator:Air"]) if group == "seat" else server.token
        token = seat_of_workshop if group == "workshop" else token
        response = case.call_and_validate(headers={"Authorization": f"Bearer {token}"}, checks=CHECKS, timeout=120)
        statuses[case.operation.label].add(response.status_code)
        if response.status_code in (201, 202) and group != "workshops":
            server.call("DELETE", f"{case.path}/{response.json()['id']}")

    for found in schemathesis.openapi.from_url(f"{server.url}/openapi.json").get_all_operations():
        operation = found.ok()
        for mode in (
            GenerationMode if operation.body or list(operation.iter_parameters()) else [GenerationMode.POSITIVE]
        ):
            test = given(operation.as_strategy(generation_mode=mode), st.booleans())(check)
            quick = {"max_examples": 10, "phases": [Phase.generate], "suppress_health_check": list(HealthCheck)}
            seed(1)(settings(database=None, deadline=None, **quick)(test))()
    server.host.delete(waiting)
    unseen = [label for label, seen in statuses.items() if label.startswith("GET") and 200 not in seen]
    assert unseen == ["GET /v1/workshop/report.html"]  # which has none before its end
    assert {202, 404, 422} <= statuses["POST /v1/runs"]


def test_the_docs_page_works_with_the_network_off(server):
    with chromium() as browser:
        tab = new_tab(browser)
        tab.page.goto(f"{server.url}/docs")
        for step in ("/healthz", "Try it out", "Execute"):
            tab.page.get_by_text(step, exact=True).click()
        expect(tab.page.locator(".live-responses-table")).to_contain_text('"status": "ok"', timeout=60_000)
        assert (tab.outside, tab.errors) == ([], [])
