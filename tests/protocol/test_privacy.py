import io
import json
import pickle
from itertools import pairwise

import pytest

import holdover
from holdover.agents.operator import OperatorAgent
from holdover.scenarios.compiler import day_of

WINDOW = {"place", "movement", "start", "end", "limit", "free", "price"} | {
    "arrival_weight",
    "departure_weight",
    "presences",
}
OF_EPOCHS = {
    "ready",
    "latest",
    "held",
    "left",
    "landed",
    "count_seats",
    "steady",
    "baseline",
    "parties",
    "again",
    "keys",
    "me",
    "sealed",
}
OF_EPOCHS |= {"share", "rebase", "room", "thorough"}
POSTING = {"feeder", "onward", "slack", "stake", "payer", "feeder_delay", "onward_delay"}


@pytest.fixture(scope="module")
def talks():
    scenario, transcript = holdover.demo_scenario(), io.StringIO()
    results = holdover.run(scenario, "negotiated", transcript=transcript)
    return scenario, results, [json.loads(line) for line in transcript.getvalue().splitlines()]


def test_an_operator_hears_only_of_its_own_legs_the_prices_and_the_stakes_that_it_shares(talks):
    scenario, results, lines = talks
    owner = {leg.leg: leg.operator for leg in scenario.legs}
    heard, paid_for = set(), {name: set() for name in owner.values()}
    for row in scenario.itineraries:
        for feeder, onward in pairwise(row.legs):
            paid_for[row.payer or owner[feeder]].update((feeder, onward))
    for line in lines:
        role, _, name = line.get("to", "").partition(":")
        if role != "operator":
            continue
        # Every field is accounted for, so that a new one fails this test until somebody has thought about it.
        for field, value in line["message"].items():
            heard.add(field)
            if line["message"]["kind"] in ("survey", "go_alone") and field in ("plan", "altered"):
                assert {leg for leg in line["message"]["plan"] if owner[leg] != name} <= paid_for[name]
            elif line["message"]["kind"] == "go_alone" and field == "windows":
                assert all(window.keys() == WINDOW - {"free", "price"} for window in value)
            elif line["message"]["kind"] == "last_word":
                assert field in ("version", "kind", "round", "amount", "covering", "both")
            elif field in ("decisions", "free", "knock_on", "now", "reach", "scatter", "still"):
                assert not value
            elif field == "plan":
                assert {owner[leg] for leg in value} == {name}
            elif field == "altered":
                assert {owner[move["leg"]] for move in value} <= {name}
            elif field == "awards":
                assert {owner[move["leg"]] for moves in value for move in moves} == {name}
            elif field == "windows":
                assert all(window.keys() == WINDOW for window in value)
            elif field == "postings":
                for posting in value:
                    assert posting.keys() == POSTING
                    assert name in (owner[posting["feeder"]], owner[posting["onward"]])
                    assert {owner[posting["feeder"]], owner[posting["onward"]], posting["payer"]} != {name}
            elif field == "connections":
                for price in value or ():
                    assert price.keys() == {"stake", "late", "price"}
                    assert price["stake"] < len(line["message"]["postings"])
            elif field in ("saving", "amount"):
                assert value == pytest.approx(results.payments().loc[name, field], abs=0.01)
            else:
                assert field in ("version", "kind", "round", "number", "last", "best_reply", *OF_EPOCHS)
    assert heard >= {"plan", "awards", "windows", "postings", "amount"}


def test_in_house_connections_are_never_declared(talks):
    scenario, _, lines = talks
    owner = {leg.leg: leg.operator for leg in scenario.legs}
    in_house = {
        row.legs for row in scenario.itineraries if len(row.legs) == 2 and len({*map(owner.get, row.legs)}) == 1
    }
    declared = {(stake["feeder"], stake["onward"]) for line in lines for stake in line["message"].get("stakes", [])}
    assert in_house
    assert declared
    assert not in_house & declared


def test_what_is_sent_to_an_actor_does_not_change_with_its_rivals_secrets():
    def shipped(scenario):
        model = holdover.NegotiationModel(scenario)
        return {agent.party: pickle.dumps(agent.detached()) for agent in model.agents}

    scenario = holdover.demo_scenario()
    legs = [
        leg.model_copy(update={"cost_per_minute": 999}) if leg.operator == "Aurora" else leg for leg in scenario.legs
    ]
    before, after = shipped(scenario), shipped(scenario.replace(legs=legs))
    assert [party for party in before if before[party] != after[party]] == ["operator:Aurora"]


def test_an_operator_agent_holds_only_its_own_legs_and_bookings():
    scenario = holdover.demo_scenario()
    agents = [agent for agent in holdover.NegotiationModel(scenario).agents if isinstance(agent, OperatorAgent)]
    for agent in agents:
        assert agent.data.day.timetable.operators == [agent.data.name]
        assert set(agent.data.day.connections.payer) <= {agent.data.name}
    held = sum(len(agent.data.day.connections) + len(agent.data.shared) for agent in agents)
    assert held == len(day_of(scenario).connections)
