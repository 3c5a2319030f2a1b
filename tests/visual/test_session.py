"""What the app plays, against `holdover.run` under the same options."""

import time
from dataclasses import replace

import pytest
from hubs import fleet, two_turns
from small import late_train

import holdover
from holdover.planning.options import METHOD_NAMES, Options, acting
from holdover.visual.app.controls import first_settings
from holdover.visual.app.session import Session
from holdover.visual.app.variants import Disruption, Variants
from holdover.visual.panels import operator_panel, overview

# V1 lands 40 minutes late (40), so O1 would leave as late (400). V2 can fly it on time.
FLEETS = two_turns({"I1": 40}, aircraft=fleet("V1", "V2"))


def session_of(day, method, **options):
    variant = Variants(day, 0).get(Disruption(), day.settings.max_hold)
    return Session(variant, Options.given(variant.day.timetable.operators, methods=method, **options))


def played(session):
    while session.running:
        session.step()
        assert overview(session.snapshot) + operator_panel(session.snapshot, session.snapshot.operators[0])
    assert not session.trouble
    return session.snapshot


@pytest.mark.parametrize(("options", "cost"), [({}, 40), ({"rolling": True}, 40), ({"stay_out": ["Air"]}, 440)])
def test_the_yardsticks_of_a_day_with_fleets_are_those_of_a_run(options, cost):
    session = session_of(FLEETS, "negotiated", rounds=3, **options)
    for _ in range(2):
        yardsticks = session.variant.yardsticks(session.options, work=True)
    entries = holdover.run(FLEETS, ["alone", "central"], **options).summary()["methods"]
    bound = entries.get("hindsight", entries["central"])["bound"]
    assert yardsticks == {"alone": entries["alone"]["cost"], "bound": bound}
    assert yardsticks == pytest.approx({"alone": cost, "bound": cost}, abs=0.1)


@pytest.mark.parametrize("options", [{}, {"rolling": True}, {"by_bank": True}], ids=["once", "by clock", "by bank"])
def test_each_method_ends_a_day_with_fleets_as_in_a_run(options):
    for method in (name for name in METHOD_NAMES if acting(options, [name]) == options):
        entry = holdover.run(FLEETS, method, **options).summary()["methods"][method]
        view = played(session_of(FLEETS, method, **options))
        assert (view.after.cost, view.payments) == (pytest.approx(entry["cost"]), entry.get("payments", {})), method


class Idle(holdover.Mechanism):
    def round(self, market):
        return None


class Stubborn(holdover.Strategy):
    def accepts(self, saving, payment):
        self.was_asked = True
        return saving >= 0


class Doubled(holdover.CostModel):
    def delay(self, legs, minutes):
        return 2 * legs.usual(minutes)

    def missed(self, connections):
        return 2 * connections.stake


def hold(day):
    return {day.legs.index[1]: 10}


@pytest.mark.parametrize(
    ("given", "cost", "sentence"),
    [
        ({"mechanism": Idle()}, 1800, "The talks use your mechanism Idle."),
        ({"mechanism": Idle(), "methods": ["central"]}, 1000, "Choose Negotiated to use your mechanism Idle."),
        ({"strategies": {"Air": Stubborn()}}, 1800, "your strategy Stubborn for Air"),
        ({"costs": Doubled(), "rolling": True}, 2000, "your cost model Doubled"),
        ({"costs": Doubled(), "methods": [hold], "count_seats": True}, 2000, "made by your method hold"),
    ],
)
def test_the_users_own_code_is_used_and_named_and_starts_afresh_at_a_reset(given, cost, sentence):
    """A hold of 1,000 saves 10 passengers 180 minutes."""
    variants, choices = first_settings(late_train(10), 0, **given)
    view = played(session := choices.session(variants))
    assert (view.after.cost, sentence in " ".join(view.notes)) == (cost, True)
    assert session.results().summary()["methods"][choices.method]["cost"] == cost
    assert not any(map(vars, given.get("strategies", {}).values()))


def test_a_changed_day_and_its_yardsticks_keep_the_users_costs():
    variants, choices = first_settings(late_train(10), 0, costs=Doubled(), mechanism=Idle())
    session = replace(choices, max_hold=15, options={"protocol": "sealed"}).session(variants)  # a hidden control
    for _ in range(2):
        yardsticks = session.variant.yardsticks(session.options, work=True)
    assert yardsticks == pytest.approx({"alone": 3600, "bound": 2000}, abs=0.1)


def test_a_strategy_for_an_unknown_operator_is_refused_before_the_app_starts():
    with pytest.raises(holdover.InputError, match="Did you mean 'Air'"):
        first_settings(late_train(10), 0, methods=["central"], strategies={"Ai": Stubborn()})


def test_the_time_limit_does_not_count_a_pause():
    played(session_of(late_train(10), "negotiated"))  # which loads the solvers
    session = session_of(late_train(10), "negotiated", time_limit=2)
    time.sleep(2.1)
    assert played(session).after.cost == 1000


def test_a_change_that_touches_nothing_is_called_so():
    variants = Variants(late_train(10), 0)
    options, hold = Options.given(variants.day.timetable.operators), variants.scenario.settings.max_hold
    first, same, other = (
        Session(variants.get(change, hold), options.model_copy(update={"methods": ("central",)}))
        for change in (Disruption(), Disruption(cuts=50), Disruption(delays=200))
    )
    assert "no difference" in same.following(first).idleness
    assert not other.following(first).idleness
