"""Who may see and do what."""

import re

import pytest

OPEN = {"/healthz"}
DECLARATION = {"kind": "declaration", "round": 0}


def routes(server):
    """Every route of the schema, so that a new one is tested without anybody's care."""
    paths = server.http.get("/openapi.json").json()["paths"]
    return [(method.upper(), path) for path, methods in paths.items() for method in methods if path not in OPEN]


def asked(server, token, after=0):
    """The seat's next open request."""
    inbox = server.call("GET", f"/v1/seat/requests?open=true&wait=60&after={after}", token).json()
    return inbox["requests"][0]


def answer(server, token, request, body):
    how = {"content": body} if isinstance(body, str) else {"json": body}
    return server.call("POST", f"/v1/seat/requests/{request['id']}/reply", token, **how)


def offers(leg="F1", round=1, delay=10, value=2600):
    return {"kind": "offers", "round": round, "offers": [{"moves": [{"leg": leg, "delay": delay}], "value": value}]}


@pytest.fixture(scope="module")
def talks(server, stored):
    """Air and Bee have each been called for offers in round 1."""
    opened = server.host.open_negotiation(stored, ["operator:Air", "operator:Bee"])
    for token in opened.tokens.values():
        assert answer(server, token, asked(server, token), DECLARATION).status_code == 200
    for token in opened.tokens.values():
        assert asked(server, token)["message"]["kind"] == "call"
    yield opened
    server.host.delete(opened)


def test_every_route_needs_a_token_and_the_right_kind(server, talks, stored, finished_run):
    air = talks.tokens["operator:Air"]
    ids = {"scenarios": stored.id, "runs": finished_run.id, "negotiations": talks.id, "seat": asked(server, air)["id"]}
    assert len(routes(server)) > 20
    for method, template in routes(server):
        group = template.split("/")[2]
        path = template.format(id=ids.get(group), method="negotiated", table="payments")
        assert server.http.request(method, path).status_code == 401, path
        assert server.call(method, path, "ho_made-up").status_code == 401, path
        assert server.call(method, path, server.token if group == "seat" else air).status_code == 403, path
    assert server.host.negotiation(talks.id).status == "running"
    for path in (*OPEN, "/docs"):
        assert server.http.get(path).status_code == 200


def test_another_seats_token_opens_nothing_of_this_one(server, talks):
    air, bee = talks.tokens.values()
    theirs = asked(server, air)
    for method, template in routes(server):
        if not template.startswith("/v1/seat"):
            continue
        path = template.format(id=theirs["id"])
        with server.http.stream(method, path, headers={"Authorization": f"Bearer {bee}"}, json=offers()) as response:
            usual = 204 if method == "PUT" else 200
            assert response.status_code == (404 if "{id}" in template else 409 if "exchange" in template else usual)
            text = ""
            for line in response.iter_lines():
                text += line
                if "round 1: call" in line:  # the stream's last event so far
                    break
        assert not re.search(rf'\b(F1|A1|T1|Air|Rail)\b|"(id|request)": ?{theirs["id"]}\b', text), text
    assert asked(server, air) == theirs


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        (offers(leg="B1"), "'B1' is not a leg of operator:Air"),
        (offers(round=0), "for round 0 and this is round 1"),
        (offers(delay=7), "in steps of 5"),
        *(
            (str(offers(value="V")).replace("'V'", value).replace("'", '"'), "finite")
            for value in ("NaN", "-Infinity", "1e999")
        ),
        (DECLARATION, "kind"),
        ("{", "Invalid JSON"),
    ],
)
def test_a_senseless_offer_is_refused_with_the_reason(server, talks, body, reason):
    air = talks.tokens["operator:Air"]
    request = asked(server, air)
    refusal = answer(server, air, request, body)
    assert refusal.status_code == 422
    assert reason in refusal.json()["detail"]
    assert asked(server, air) == request


def test_a_repeated_reply_counts_once_and_a_different_one_not_at_all(server, stored):
    talks = server.host.open_negotiation(stored, ["operator:Air", "operator:Bee"])
    air = talks.tokens["operator:Air"]
    request = asked(server, air)
    assert [answer(server, air, request, DECLARATION).json()["repeated"] for _ in range(2)] == [False, True]
    stake = {"feeder": "A1", "onward": "B1", "slack": 0, "stake": 1, "payer": "Air"}
    assert answer(server, air, request, DECLARATION | {"stakes": [stake]}).status_code == 409
    assert server.host.negotiation(talks.id).declared == ["operator:Air"]

    renewed = server.host.renew_token(talks, "operator:Air")
    assert [server.call("GET", "/v1/seat", token).status_code for token in (air, renewed)] == [401, 200]
    server.host.delete(talks)
    assert server.call("GET", "/v1/seat", renewed).status_code == 401


def test_a_seat_that_misses_its_deadline_keeps_its_plan_and_the_rest_go_on(server, stored):
    talks = server.host.open_negotiation(stored, "operator:Bee", deadline=1, rounds=1)
    bee = talks.tokens["operator:Bee"]
    answer(server, bee, asked(server, bee), DECLARATION)
    events = server.call("GET", "/v1/seat/events", bee).text
    call = {"id": re.search(r'round 1: call.*"request":(\d+)', events)[1]}
    refusal = answer(server, bee, call, offers("B1", delay=0, value=1000))
    assert refusal.status_code == 409
    assert "past its deadline" in refusal.json()["detail"]
    seat = server.call("GET", "/v1/seat", bee).json()
    assert (seat["plan"], seat["balance"], seat["incidents"][0]["trouble"]) == ({"B1": 10}, 0, "silent")
    assert server.host.wait(talks).summary["methods"]["negotiated"]["saving"] == 2600  # the hold, and no swap
    assert "saved" not in events
