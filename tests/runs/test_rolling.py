import json
import random

import numpy as np
import pytest
from enumeration import AllPlans
from small import at, capacity, late_train, leg, random_scenario, scenario, trip

import holdover
from holdover import Delay
from holdover.planning.options import METHOD_NAMES
from holdover.scenarios.checker import violations
from holdover.scenarios.compiler import day_of
from holdover.scenarios.generators import disrupt
from holdover.scenarios.rows import minute

DEMO = holdover.demo_scenario()
ROLLING_METHODS = ["status-quo", "alone", "negotiated", "central", "fixed-wait"]


def news(name, delay, known_at=None):
    return Delay(leg=name, delay=delay, known_at=known_at and at(known_at))


def history(day, method, **options):
    model, plans = holdover.RollingModel(day, method, **options), {}
    while model.running:
        model.step()
        plans[model.now] = model.plan.copy()
    return plans


@pytest.mark.parametrize("method", ROLLING_METHODS)
def test_news_at_three_changes_no_decision_before_three(method):
    day = disrupt(DEMO, delay_notice=45, capacity_notice=120)
    flights = [each.leg for each in day.legs if each.departure > at("15:00")]
    cut = capacity("HUB", "15:30", "18:00", 30, 1, "departures", known_at=at("15:00"))
    other = day.replace(delays=[*day.delays, news(flights[0], 55, "15:00")], capacities=[*day.capacities, cut])
    one, two = history(day, method, interval=60), history(other, method, interval=60)

    three = minute(at("15:00"))
    assert sum(now < three for now in one) > 5
    assert all((one[now] == two[now]).all() for now in one if now < three)
    assert (one[three] != two[three]).any()


def test_with_all_known_and_the_whole_day_in_sight_rolling_is_the_one_shot_run():
    methods = [name for name in METHOD_NAMES if name != "recovered"]
    once = holdover.run(DEMO, methods)
    rolled = holdover.run(DEMO, methods, rolling=True, horizon=3000)
    for method in methods:
        assert rolled.plan(method)["delay"].equals(once.plan(method)["delay"])
    assert rolled.plan("hindsight")["delay"].equals(once.plan("central")["delay"])
    assert rolled.payments().equals(once.payments())


@pytest.mark.parametrize("seed", range(12))
def test_no_leg_moves_once_it_has_left_and_the_day_that_was_run_keeps_the_rules(seed):
    rng, day = random.Random(seed), random_scenario(seed)
    delays = [news(each.leg, rng.randrange(40), rng.randrange(480, 700)) for each in day.legs for _ in range(seed % 3)]
    day = day.replace(delays=list({(row.leg, row.known_at): row for row in delays}.values()))
    departure = day_of(day).timetable.departure
    plans = history(day, ROLLING_METHODS[seed % 5], interval=10, horizon=60)
    final = plans[max(plans)]
    for now, plan in plans.items():
        left = departure + plan < now
        assert (plan[left] == final[left]).all()
        assert (departure + final >= now)[~left].all()
    # A leg can outstay the hold limit of hindsight by waiting out a delay that is then withdrawn.
    assert [
        each.text
        for each in violations(day_of(day), day_of(day).status_quo.retimed(final))
        if "hold limit" not in each.text
    ] == []


def test_a_flight_waits_only_if_it_hears_of_the_late_train_before_it_leaves():
    def wait(known_at):
        day = late_train(10).replace(
            legs=[leg("T1", "Rail", "Town", "Station", "08:50", "08:55"), *late_train(10).legs[1:]]
        )
        day = day.replace(
            itineraries=[trip("T1 F1", 10, min_connection=5), trip("F1", 90)], delays=[news("T1", 10, known_at)]
        )
        results = holdover.run(day, "negotiated", rolling=True, interval=40)
        return results.plan().loc["F1", "delay"], results.plan("hindsight").loc["F1", "delay"]

    assert wait("08:00") == (10, 10)
    assert wait("08:49") == (0, 10)  # the next re-planning comes after nine


def test_a_later_row_revises_a_delay_and_each_change_of_plan_is_counted():
    day = scenario(
        [leg("F1", "A", "X", "Y", "08:00", "09:00"), leg("F2", "A", "X", "Y", "12:00", "13:00", cost_per_minute=1)]
    )
    day = day.replace(delays=[news("F2", 20, "10:00"), news("F2", 90, "09:00")])
    results = holdover.run(day, ["status-quo", "central"], rolling=True)
    for method in ("status-quo", "central"):
        assert results.plan(method).loc["F2", ["delay", "changes"]].tolist() == [20, 2]
    assert results.comparison().loc["central", "changes_per_leg"] == 1


def test_a_later_row_lifts_a_closure():
    legs = [leg("F1", "A", "X", "H", "09:00", "10:00")]
    closed = capacity("H", "09:00", "15:00", 60, 0)
    assert day_of(scenario(legs, capacities=[closed])).status_quo.delay.tolist() == [300]
    day = scenario(legs, capacities=[closed, capacity("H", "11:00", "15:00", 60, 5, known_at=at("10:30"))])
    assert day_of(day).status_quo.delay.tolist() == [60]
    assert holdover.run(day, "status-quo", rolling=True).plan("status-quo")["delay"].tolist() == [90]


def test_flights_in_the_air_land_in_a_cut_and_the_result_says_so():
    legs = [leg(f"F{n}", "A", "X", "H", start, "10:00") for n, start in enumerate(["07:00", "07:00", "09:00"])]
    day = scenario(legs, capacities=[capacity("H", "10:00", "12:00", 15, 1, known_at=at("08:00"))])
    results = holdover.run(day, "negotiated", rolling=True)
    assert results.plan()["delay"].tolist() == [0, 0, 15]
    assert results.summary()["methods"]["negotiated"]["rules_broken_in_hindsight"] == 1


def test_the_terminal_names_a_plan_that_breaks_a_rule_in_hindsight(cli, tmp_path):
    legs = [leg(f"F{n}", "A", "X", "H", "07:00", "10:00") for n in range(2)]
    for known, is_too_late in (("08:00", True), ("06:00", False)):
        holdover.save(scenario(legs, capacities=[capacity("H", "10:00", "12:00", 15, 1, known_at=at(known))]), tmp_path)
        out = cli("run", tmp_path, "--out", tmp_path / "out", "--rolling", "--method", "central")[1]
        assert ("In hindsight, central breaks 1 rule: " in out) == is_too_late
        assert cli("check", tmp_path, tmp_path / "out/central/plan.csv")[0] == is_too_late


@pytest.mark.parametrize("share", [0.05, 0.5, 0.63, 0.97])
@pytest.mark.parametrize("usual", [[], [("06:00", "10:00"), ("13:00", "20:00")]])
def test_a_cut_becomes_known_at_one_time_whatever_its_rate(share, usual):
    legs = [leg(f"F{n}", "A", "X", "H", 480 + 60 * (n % 6), 540 + 60 * (n % 6)) for n in range(6 * 37)]
    day = scenario(legs, capacities=[capacity("H", start, end, 60, 37) for start, end in usual])
    cuts = [("H", "10:00", "13:00", share), ("H", "14:00", "15:00", 0.3)]
    untold, told = disrupt(day, cut=cuts), disrupt(day, cut=cuts, capacity_notice=120)
    assert disrupt(untold, capacity_notice=120).capacities == told.capacities
    assert disrupt(told, capacity_notice=30).capacities == told.capacities
    for row in told.capacities:
        known = None if row.window == 60 else at("08:00") if row.start < at("13:00") else at("12:00")
        assert row.known_at == known
    assert day_of(told).status_quo.delay.sum() >= day_of(untold).status_quo.delay.sum() > 0


def test_the_command_line_takes_notice_and_rolls(cli, tmp_path):
    holdover.save(DEMO, tmp_path / "day")
    assert cli("disrupt", tmp_path / "day", "--delay-notice", 45, "--capacity-notice", 120)[0] == 0
    day = holdover.load(tmp_path / "day")
    assert [row.known_at for row in day.capacities if row.known_at] == [at("05:00")]
    assert np.array_equal(day_of(day).status_quo.delay, day_of(DEMO).status_quo.delay)

    status, printed, _ = cli("run", tmp_path / "day", "--rolling", "--method", "central", "--out", tmp_path / "out")
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert status == 0
    assert "Changes per leg" in printed
    assert summary["rolling"] == {"horizon": 240, "interval": 30}
    assert summary["methods"]["hindsight"]["cost"] <= summary["methods"]["central"]["cost"]
    assert cli("run", tmp_path / "day", "--horizon", 60, "--out", tmp_path / "out")[0] == 2


@pytest.mark.parametrize(("wait", "delay"), [(5, 0), (10, 10), (60, 10)])
def test_fixed_wait_holds_for_anybody_up_to_its_limit(wait, delay):
    assert holdover.run(late_train(1), "fixed-wait", wait=wait).plan("fixed-wait").loc["F1", "delay"] == delay


@pytest.mark.parametrize("seed", range(12))
def test_fixed_wait_only_adds_short_feasible_holds(seed):
    day = random_scenario(seed)
    plan = holdover.run(day, "fixed-wait").plan("fixed-wait")
    plans = AllPlans(day, plan["status_quo"])
    assert plans.feasible[plans.position(plan)]
    assert (plan["delay"] - plan["status_quo"]).between(0, 10).all()
