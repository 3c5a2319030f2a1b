"""What the app plays, against `holdover.run` under the same options."""

import time

import pytest
from hubs import fleet, two_turns
from small import late_train

import holdover
from holdover.planning.options import METHOD_NAMES, Options, acting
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
