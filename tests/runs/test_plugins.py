"""A user's own mechanism, strategy, cost model and method."""

import logging
from itertools import product

import numpy as np
import pytest
from combining import SCATTER, Outsider, day_with, options_for
from small import capacity, leg, scenario, trip

import holdover
from holdover.coordination.messages import Declaration, Move, Offers, Verdict


class Greedy(holdover.Mechanism):
    """Takes the best offers that fit."""

    def round(self, market):
        taken = []
        for offer in sorted((each for own in market.offers().values() for each in own), key=lambda each: -each.value):
            if offer.value > 0 and market.fits([*taken, offer]):
                taken.append(offer)
        return holdover.Proposal(taken) if taken else None


def late_train():
    """If F1 waits 10 minutes for T1, Air loses 100 and Rail saves 3,000."""
    legs = [
        leg("T1", "Rail", "Town", "HUB", "08:00", "09:00"),
        leg("F1", "Air", "HUB", "FAR", "10:00", "11:00", cost_per_minute=10),
    ]
    day = scenario(legs, [trip("T1 F1", 10, min_connection=60, missed_delay=300)], delays={"T1": 10})
    return day.replace(value_of_time=1)


def talks(day=None, **options):
    results = holdover.run(day or late_train(), "negotiated", **options)
    return results.plan()["delay"].to_dict(), results.payments(), results.summary()["methods"]["negotiated"]


def test_a_mechanism_of_a_few_lines_finds_the_hold_and_shares_the_surplus():
    delays, payments, entry = talks(mechanism=Greedy())
    assert delays["F1"] == 10
    assert payments["saving"].to_dict() == {"Air": -200, "Rail": 3000}
    assert payments["net_gain"].min() > 0
    assert entry["protocol"] == "Greedy"


@pytest.mark.parametrize(("fee", "held"), [(500, 10), (150, 0), (4000, 0)])
def test_a_mechanism_has_its_own_settlement_and_nobody_takes_a_loss(fee, held):
    class FlatFee(Greedy):
        def charges(self, market, deal):
            amounts = {"Air": fee, "Rail": -fee} if deal.saving > 0 else {}
            return [holdover.Charge(name, "fee", "a hold", 0, amount) for name, amount in amounts.items()]

    delays, payments, _ = talks(mechanism=FlatFee())
    assert (delays["F1"], payments.loc["Air", "amount"]) == (held, fee * bool(held))


def test_a_mechanism_has_its_own_stopping_rule():
    class Stubborn(Greedy):
        def finished(self, market):
            return market.round == 4

    assert [len(talks(mechanism=each)[2]["rounds"]) - 1 for each in (Greedy(), Stubborn())] == [2, 4]


def test_a_users_mechanism_works_with_every_feature():
    features = "fleets", "crews", "seats", "scatter", "rolling"
    day = day_with(features, 10)
    _, payments, entry = talks(day, mechanism=Greedy(), **options_for(features, day))
    assert entry["judged_saving"] > 10_000
    assert (entry["incidents"], payments["net_gain"].min() >= -0.02) == ([], True)


@pytest.mark.parametrize(
    ("proposal", "cause"),
    [
        (holdover.Proposal([[Move(leg="F7", delay=5)]]), "there is no leg 'F7'"),
        (holdover.Proposal([[Move(leg="F1", delay=7)]]), "in steps of 5"),
        (holdover.Proposal([[Move(leg="F1", delay=10)]], [holdover.Charge("Air", "gift", "", 0, 500)]), "sum to 500"),
    ],
)
def test_a_proposal_that_makes_no_sense_is_an_error(proposal, cause):
    class Odd(holdover.Mechanism):
        def round(self, market):
            return proposal

    with pytest.raises(ValueError, match=cause):
        talks(mechanism=Odd())


@pytest.mark.parametrize("protocol", ["offers", "sealed"])
def test_a_strategy_that_refuses_keeps_its_plan(protocol):
    class Proud(holdover.Strategy):
        def accepts(self, saving, payment):
            return saving >= 0

    assert talks(protocol=protocol)[0]["F1"] == 10
    delays, payments, entry = talks(protocol=protocol, strategies={"Air": Proud()})
    assert (delays["F1"], payments["amount"].abs().sum(), entry["incidents"]) == (0, 0, [])


@pytest.mark.parametrize("protocol", ["offers", "sealed"])
def test_a_strategy_bargains_by_the_costs_that_it_reports_and_is_judged_by_the_true_ones(protocol):
    class Dearer(holdover.CostModel):
        def __init__(self, times):
            self.times = times

        def delay(self, legs, minutes):
            return self.times * legs.usual(minutes)

    class Inflating(holdover.Strategy):
        def __init__(self, times):
            self.times = times

        def reported(self, true_costs, situation):
            return Dearer(self.times)

    honest, bold, greedy = (talks(protocol=protocol, strategies={"Air": Inflating(n)}) for n in (1, 10, 20))
    assert bold[1].loc["Air", "saving"] == honest[1].loc["Air", "saving"] == -200
    assert bold[1].loc["Air", "amount"] >= 2000
    assert greedy[0]["F1"] == 0


class Concave(holdover.CostModel):
    def delay(self, legs, minutes):
        return 100 * np.sqrt(minutes)


@pytest.mark.parametrize("options", [{"methods": "central"}, {"protocol": "offers"}, {"protocol": "sealed"}])
def test_with_a_falling_slope_one_flight_takes_all_the_delay(options):
    """Three flights want the slots at 10:00, 10:10 and 10:20, and one more comes at 10:30."""
    due = {"F0": "10:00", "F1": "10:00", "F2": "10:10", "F3": "10:20"}
    legs = [leg(name, f"O{name}", "X", "H", "09:00", time, cost_per_minute=1) for name, time in due.items()]
    day = scenario(legs, capacities=[capacity("H", "10:00", "12:00", 10, 1)], step=10)
    fitting = (each for each in product(range(0, 50, 10), repeat=4) if len(set(np.add(each, [0, 0, 10, 20]))) == 4)
    least = min(100 * np.sqrt(each).sum() for each in fitting)
    results = holdover.run(day, **{"methods": "negotiated"} | options, costs=Concave())
    (entry,) = results.summary()["methods"].values()
    assert entry["cost"] == pytest.approx(least, abs=0.01)
    assert sorted(results.plan(results.methods[0])["delay"]) == [0, 0, 0, 30]


def test_a_cost_model_prices_connections_too_also_in_a_rolling_run_under_scatter():
    class Cheap(holdover.CostModel):
        def missed(self, connections):
            return connections.passengers

    assert talks(rolling=True, scatter=SCATTER)[0]["F1"] == 10
    assert talks(rolling=True, scatter=SCATTER, costs=Cheap())[0]["F1"] == 0


def best_hold(day):
    plans = ({"F1": delay} for delay in range(day.legs.ready["F1"], day.legs.latest["F1"] + 1, day.step))
    return min((plan for plan in plans if not day.violations(plan)), key=day.cost)


@pytest.mark.parametrize("options", [{}, {"rolling": True}, {"count_seats": True, "scatter": SCATTER}])
def test_a_function_is_a_method(options, tmp_path):
    results = holdover.run(late_train(), ["central", best_hold], **options)
    assert results.comparison().loc["best_hold", "share_captured"] == 1
    results.save(tmp_path)
    holdover.write_report(results, tmp_path / "report.html")
    assert (tmp_path / "best_hold/plan.csv").is_file()


@pytest.mark.parametrize(
    ("returned", "cause"), [({"T1": 0}, "is not ready"), ({"F2": 5}, "no leg 'F2'"), (None, "returned NoneType")]
)
def test_a_function_with_no_feasible_plan_is_an_error(returned, cause):
    with pytest.raises(ValueError, match=cause):
        holdover.run(late_train(), lambda day: returned)


class Broken(holdover.Mechanism):
    def round(self, market):
        return market.ofers()


class Slip(holdover.Strategy):
    def stated(self, value):
        return value.ofers


class Typo(Outsider):
    def handle(self, request):
        return request.ofers if request.kind == "call" else super().handle(request)


def ofers(day):
    return day.ofers


FAILING = [
    lambda: {"methods": "negotiated", "mechanism": Broken()},
    lambda: {"methods": "negotiated", "strategies": {"Air": Slip()}},
    lambda: {"methods": "negotiated", "participants": {"operator:Air": Typo(late_train(), "operator:Air")}},
    lambda: {"methods": ofers},
]


@pytest.mark.parametrize("options", FAILING)
def test_an_error_in_a_users_code_stops_the_run_with_its_own_traceback(options):
    with pytest.raises(AttributeError, match="ofers") as raised:
        holdover.run(late_train(), **options())
    assert raised.traceback[-1].path.name == "test_plugins.py" or "pydantic" in str(raised.traceback[-1].path)


@pytest.mark.parametrize("options", FAILING)
def test_a_run_that_is_asked_to_go_on_says_so_at_the_top_of_its_report(options, tmp_path, caplog):
    with caplog.at_level(logging.WARNING):
        holdover.write_report(holdover.run(late_train(), **options(), keep_going=True), tmp_path / "report.html")
    assert "ofers" in caplog.text
    assert "ofers" in (tmp_path / "report.html").read_text().split("<section")[0]


@pytest.mark.parametrize(
    ("costs", "cause"), [([1, 2, 3], "shape"), (float("nan"), "not finite")], ids=["shape", "not-a-number"]
)
def test_a_cost_model_that_returns_no_costs_is_named(costs, cause):
    class Odd(holdover.CostModel):
        def delay(self, legs, minutes):
            return costs

    with pytest.raises(ValueError, match=f"Odd.delay returned .*{cause}"):
        holdover.run(late_train(), costs=Odd())


def test_a_built_in_agents_nonsense_raises(monkeypatch):
    from holdover.agents.operator import OperatorAgent

    monkeypatch.setattr(OperatorAgent, "on_call", lambda self, request: Offers(round=99))
    with pytest.raises(RuntimeError, match="sent nonsense"):
        talks()


def test_a_participant_that_knows_no_epochs_still_plays_a_rolling_day(caplog):
    class Passive:
        def handle(self, request):
            return {"declare": Declaration, "call": Offers, "proposal": Verdict}[request.kind](round=request.round)

    delays, _, entry = talks(rolling=True, participants={"operator:Air": Passive()})
    assert (delays["F1"], entry["incidents"]) == (0, [])
    assert "operator:Air does not take in epochs" in caplog.text


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"mechanism": len}, "no instance"),
        ({"mechanism": Greedy(), "protocol": "sealed"}, "its own protocol"),
        ({"strategies": {"Rails": holdover.Strategy()}}, "Did you mean 'Rail'"),
        ({"costs": len}, "no instance"),
    ],
)
def test_a_plugin_that_cannot_act_is_refused(options, cause):
    with pytest.raises(holdover.InputError, match=cause):
        talks(**options)
