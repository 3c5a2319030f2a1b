"""The cost that a run is judged by: against enumeration, and the same for planning, consent and report."""

import gc
import io
import json
from itertools import product
from types import FunctionType, MethodType, ModuleType

import numpy as np
import pytest
from combining import SCATTER, day_with
from shared import SHARED, needs_shared
from small import leg, scenario, trip

import holdover
from holdover.coordination.local import LocalTransport
from holdover.local_solvers.journeys import Journeys
from holdover.planning.judging import Judge
from holdover.scenarios.compiler import day_of
from holdover.scenarios.day import Day
from holdover.scenarios.generators import generate
from holdover.scenarios.trips import Trips
from holdover.scenarios.uncertainty import BlockError

ERRORS = {-5: 0.3, 0: 0.3, 10: 0.3, 25: 0.1}


@pytest.mark.parametrize("seed", range(3))
def test_the_mean_cost_follows_the_knock_on_as_enumeration_does(seed):
    """A0 brings A1's aircraft, B0 that of B1, and B pays for passengers from A1 to B1."""
    legs = [
        leg("A0", "A", "X", "Y", "07:00", "08:00", vehicle="a", cost_per_minute=3),
        leg("A1", "A", "Y", "H", "08:35", "09:30", vehicle="a", min_turn=30, cost_per_minute=5),
        leg("B0", "B", "Z", "H", "08:30", "09:45", vehicle="b", cost_per_minute=7),
        leg("B1", "B", "H", "W", "10:25", "11:30", vehicle="b", min_turn=30, cost_per_minute=2),
    ]
    day = day_of(scenario(legs, [trip("A1 B1", 10, min_connection=45, missed_delay=100, payer="B")]))
    delays = 5 * np.random.default_rng(seed).integers(0, 3, 4).cumsum()
    expected = np.zeros(2)
    for errors in product(ERRORS, repeat=4):
        leaves = delays.copy()
        leaves[[1, 3]] = np.maximum(delays[[1, 3]], (delays + errors)[[0, 2]] - [5, 10])
        costs = np.maximum(leaves + errors, 0) * [3, 5, 7, 2 + 10]
        missed = 1000 * (leaves[1] + errors[1] - leaves[3] > 10)
        expected += np.prod([ERRORS[each] for each in errors]) * np.array([costs[:2].sum(), costs[2:].sum() + missed])
    judge = Judge(day, [BlockError(minutes=minutes, flights=share) for minutes, share in ERRORS.items()], None)
    assert list(judge.costs(day.status_quo.retimed(delays)).values()) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_operators_who_each_rebook_their_own_passengers_do_as_well_as_one_program_and_overfill_no_leg(seed):
    trips = Trips.of(generate(flights=300, trains=10, connections=900, severity=1, seed=seed))
    plan, judge = trips.day.status_quo, Judge(trips.day, [], trips)
    costs, market, pooled = judge.costs(plan), judge.journeys, Journeys.of(trips, plan)
    assert pooled.stranded.sum() and pooled.taken.sum()
    assert costs == pytest.approx(market.real_costs(plan))
    assert market.losses.sum() == pytest.approx(pooled.losses.sum(), rel=2e-3)
    free = np.maximum(trips.seats - trips.on_board(trips.breaks(plan)), 0)
    assert (market.rebooking.legs.T @ market.taken <= free).all()


@pytest.fixture(scope="module", params=["offers", "sealed"])
def told(request):
    day, transcript = day_with(("seats",), 10), io.StringIO()
    options = {"count_seats": True, "scatter": SCATTER, "protocol": request.param, "transcript": transcript}
    results = holdover.run(day, ["status-quo", "negotiated"], **options)
    return request.param, results, [json.loads(line) for line in transcript.getvalue().splitlines()]


def test_each_operator_has_consented_to_the_payment_and_the_saving_that_are_reported(told):
    protocol, results, lines = told
    for name, amount, _, _, gain in results.payments().itertuples():
        own = [line["message"] for line in lines if f"operator:{name}" in (line.get("to"), line.get("from"))]
        asked = [at for at, message in enumerate(own) if message["kind"] == "last_word" and message["amount"] == amount]
        assert own[asked[-1] + 1]["accepts"]
        stated = [message["saving"] for message in own[: asked[-1]] if message["kind"] == "appraisal"][-1]
        assert stated == (None if protocol == "sealed" else pytest.approx(gain - amount, abs=0.021))


def test_every_output_names_the_cost_and_gives_the_same_figure(told, tmp_path, capsys):
    from holdover.cli.display import show

    results = told[1]
    saving = results.summary()["methods"]["negotiated"]["judged_saving"]
    assert saving == pytest.approx(results.payments()["saving"].sum(), abs=0.05)
    assert abs(saving - results.summary()["methods"]["negotiated"]["saving"]) > 100
    holdover.write_report(results, tmp_path / "report.html")
    show(results)
    for text in ((tmp_path / "report.html").read_text().split("<section")[0], capsys.readouterr().out):
        assert "mean real cost" in text
        assert f"{saving:,.0f}" in text


def test_a_review_tells_nobody_an_itinerary_or_another_operators_vehicles(told):
    _, results, lines = told
    owner = {each.vehicle: f"operator:{each.operator}" for each in results.scenario.legs}
    replies = {
        "ready": {"follows", "stand_in"},
        "outlook": {"can_run", "key", "free", "knock_on"},
        "seats_taken": {"taken"},
    }
    replies |= {"appraisal": {"saving", "totals"}, "assent": {"accepts", "loses", "shortfall"}}
    for line in lines:
        message = line["message"]
        assert {owner[each] for each in (message.get("decisions") or {}).get("vehicle", [])} <= {line.get("to")}
        if message["kind"] in replies:
            assert message.keys() - {"version", "round", "kind"} == replies[message["kind"]]
    assert replies.keys() <= {line["message"]["kind"] for line in lines}


@pytest.mark.parametrize("protocol", ["offers", "sealed"])
def test_the_loop_holds_no_day(protocol):
    """All that it can reach is searched, but for the line to the parties and the simulator's functions."""
    model = holdover.NegotiationModel(day_with(("fleets",), 10), count_seats=True, protocol=protocol)
    model.step()
    seen, waiting = {}, [model.negotiation]
    while waiting:
        each = waiting.pop()
        if id(each) not in seen and not isinstance(
            each, LocalTransport | FunctionType | MethodType | ModuleType | type
        ):
            seen[id(each)] = each
            waiting += gc.get_referents(each)
    assert any(each is model.negotiation.market.filing for each in seen.values())
    assert not any(isinstance(each, Day | Trips | holdover.Scenario) for each in seen.values())


FAULTY_DAYS = {
    "scatter-offers": {"scatter": True},
    "scatter-loses": {"scatter": True, "protocol": "sealed"},
    "scatter-rolling": {"scatter": True, "rolling": True, "interval": 120},
    "seats-scatter": {"scatter": True, "count_seats": True},
    "seats-loser": {"count_seats": True, "protocol": "sealed"},
    "rolling-loser": {"rolling": True, "interval": 240, "protocol": "sealed"},
}


@needs_shared
@pytest.mark.parametrize("name", FAULTY_DAYS)
def test_where_features_meet_the_talks_match_central_and_nobody_loses(name, pytestconfig):
    options = FAULTY_DAYS[name]
    options = options | ({"scatter": pytestconfig.rootpath / "examples/scatter.csv"} if "scatter" in options else {})
    results = holdover.run(holdover.load(SHARED / "data/faults" / name), **options)
    alone, talks, central = (results.summary()["methods"][each] for each in ("alone", "negotiated", "central"))
    assert talks["incidents"] == []
    assert talks["judged_saving"] == pytest.approx(central["judged_saving"], abs=0.02)
    assert talks["judged_saving"] >= alone["judged_saving"]
    assert talks.get("replay", talks)["saving"] >= 0
    losers = results.payments().query("net_gain < -0.02").index
    assert set(losers) <= {
        each["operator"] for each in talks["left_behind"] if each["news"] and name == "rolling-loser"
    }
