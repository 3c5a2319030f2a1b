"""Scatter, replay, an uncertain end to a cut, and the backtest."""

import json
import random
import subprocess
import sys
from itertools import product

import pytest
from shared import SCENARIOS, SHARED, needs_shared
from small import at, capacity, leg, scenario, trip

import holdover
from holdover.scenarios.generators import disrupt, generate

SCATTER = [{"minutes": -5, "flights": 1}, {"minutes": 0, "flights": 1}, {"minutes": 10, "flights": 2}]
DEMO = holdover.demo_scenario().replace(sections=(), platforms=())


def tight():
    """The connection has no slack, so half of the days miss it unless F1 waits 10 minutes, at 5 a minute."""
    legs = [leg("F0", "A", "X", "H", "08:00", "09:00"), leg("F1", "B", "H", "Y", "09:45", "11:00", cost_per_minute=5)]
    return scenario(legs, [trip("F0 F1", 10, missed_delay=200)], value_of_time=1)


@pytest.mark.parametrize(
    "options",
    [
        {"methods": "central"},
        {"methods": "negotiated"},
        {"methods": "negotiated", "protocol": "sealed"},
        {"methods": "central", "rolling": True},
        {"methods": "central", "count_seats": True},
    ],
)
def test_a_flight_waits_for_a_connection_that_might_fail(options):
    method = options["methods"]
    assert holdover.run(tight(), **options).plan(method).loc["F1", "delay"] == 0
    results = holdover.run(tight(), scatter=SCATTER, **options)
    assert results.plan(method).loc["F1", "delay"] == 10


def test_replay_agrees_with_the_mean_worked_out_by_hand(cli, tmp_path):
    holdover.save(tight(), tmp_path / "day")
    (tmp_path / "scatter.csv").write_text("minutes,flights\n-5,1\n0,1\n10,2\n")
    (tmp_path / "plan.csv").write_text("leg,delay\nF0,0\nF1,10\n")
    command = ["replay", tmp_path / "day", tmp_path / "plan.csv", "--scatter", tmp_path / "scatter.csv"]
    status, out, _ = cli(*command, "--days", 4000, "--out", tmp_path / "out")
    (found,) = json.loads((tmp_path / "out/replay.json").read_text())["plans"].values()
    # Half of 2,000 is saved. F1 lands 13.75 late in the mean and not 5, at 15 a minute with its passengers.
    assert found["saving_low"] - 15 < 1000 - 8.75 * 15 < found["saving_high"] + 15
    assert (status, found["nominal_saving"], found["chance_of_losing"]) == (0, -150, {"A": 0, "B": 1})
    assert (found["worst_tenth"], "Worst tenth" in out) == (-150, True)


def test_replay_gives_each_operators_gain_over_alone_as_worked_out_by_hand(cli, tmp_path):
    """B is paid 200 to wait 10 minutes, which costs it 50. A pays if the connection fails."""
    holdover.save(tight(), tmp_path / "day")
    (tmp_path / "scatter.csv").write_text("minutes,flights\n0,1\n10,1\n")
    for method in ("negotiated", "alone"):
        (tmp_path / "run" / method).mkdir(parents=True)
    (plan := tmp_path / "run/negotiated/plan.csv").write_text("leg,delay\nF0,0\nF1,10\n")
    plan.with_name("payments.csv").write_text("operator,amount\nA,-200\nB,200\n")
    command = ["replay", tmp_path / "day", plan, "--scatter", tmp_path / "scatter.csv", "--days", 4000]
    out = cli(*command, "--out", tmp_path / "out")[1]
    assert out.index("Gain over going alone") < out.index("Saving on the status quo")
    (found,) = json.loads((tmp_path / "out/replay.json").read_text())["plans"].values()
    # Alone, nobody waits. B pays for its passengers' 10 minutes too, and A saves 2,000 on every second day.
    assert found["over_alone"]["B"] == {"mean": 50, "low": 50, "high": 50, "chance_of_losing": 0}
    own = found["over_alone"]["A"]
    assert own["low"] - 15 < 1000 - 200 < own["high"] + 15
    assert own["high"] - own["low"] == pytest.approx(2 * 1.96 * 1000 / 4000**0.5, rel=0.01)
    assert own["chance_of_losing"] == pytest.approx(0.5, abs=0.03)

    (tmp_path / "run/alone/plan.csv").write_text(plan.read_text())  # so only the payments are left
    assert holdover.replay(tight(), [plan], SCATTER).iloc[0]["over_alone"] == {
        "A": {"mean": -200, "low": -200, "high": -200, "chance_of_losing": 1},
        "B": {"mean": 200, "low": 200, "high": 200, "chance_of_losing": 0},
    }


def test_the_report_shows_the_replay_beside_the_nominal_saving(tmp_path):
    holdover.write_report(holdover.run(tight(), scatter=SCATTER), tmp_path / "report.html")
    assert "Worst tenth of days" in (tmp_path / "report.html").read_text()


@needs_shared
def test_replay_agrees_with_the_shared_referee(tmp_path):
    day, errors = holdover.load(SCENARIOS / "chicago"), SHARED / "data/bts/block-errors.csv"
    holdover.run(day, "status-quo").save(tmp_path)
    command = [sys.executable, SHARED / "tools/replay.py", SCENARIOS / "chicago", tmp_path / "status-quo/plan.csv"]
    theirs, ours = json.loads(subprocess.check_output(command)), holdover.replay(day, command[-1:], errors).iloc[0]
    assert ours["cost"] == pytest.approx(theirs["cost"], rel=0.005)
    assert ours["missed_passengers"] == pytest.approx(theirs["missed_passengers"], rel=0.02)


def cut():
    """One arrival an hour until 13:00. F0 must be decided before the news at 09:00, and F1 and F2 after it."""
    legs = [
        leg("F0", "A", "X", "H", "08:00", "10:00", cost_per_minute=1),
        leg("F1", "B", "Y", "H", "09:00", "10:00", cost_per_minute=3),
        leg("F2", "B", "Z", "H", "09:00", "10:00", cost_per_minute=2),
    ]
    return scenario(legs, capacities=[capacity("H", "10:00", "13:00", 60, 1)], step=60, max_hold=120)


@pytest.mark.parametrize("chance", [0.1, 0.9])
@pytest.mark.parametrize("options", [{"methods": "central"}, {"methods": "negotiated", "protocol": "sealed"}])
def test_what_is_decided_before_the_news_is_the_best_on_average_by_brute_force(chance, options):
    told = {"place": "H", "known_at": at("09:00")}
    ends = [told | {"probability": 1 - chance}, told | {"probability": chance, "end": at("10:00"), "limit": 3}]

    def best(first, limit):
        plans = (
            plan for plan in product([first], range(4), range(5)) if all(plan.count(hour) <= limit for hour in range(3))
        )
        return 60 * min(plan[0] + 3 * plan[1] + 2 * plan[2] for plan in plans)

    results = holdover.run(cut(), cut_ends=ends, **options)
    expected = min((1 - chance) * best(first, 1) + chance * best(first, 3) for first in range(3))
    assert results.summary()["methods"][options["methods"]]["expected_cost"] == pytest.approx(expected)
    assert results.table("branches", options["methods"]).query("leg == 'F0'")["delay"].nunique() == 1


@pytest.mark.parametrize(
    ("flag", "text", "message"),
    [
        ("--scatter", "minutes,flights\n", "table.csv line 1: the scatter is empty"),
        ("--scatter", "minutes,flights\n5,0\n", "table.csv line 2, flights: all weights"),
        ("--scatter", "minutes,flights\n5,-1\n", "table.csv line 2, flights"),
        (
            "--cut-ends",
            "place,end,probability,known_at\nH,,0.5,2026-03-02T09:00Z\nH,2026-03-02T11:00Z,0.3,2026-03-02T09:00Z\n",
            "table.csv line 3, probability: the probabilities sum to 0.8",
        ),
        (
            "--cut-ends",
            "place,probability,known_at\nQ,1,2026-03-02T09:00Z\n",
            "table.csv line 2, place: Q has no capacities",
        ),
    ],
)
def test_a_bad_table_is_named(cli, tmp_path, flag, text, message):
    holdover.save(cut(), tmp_path / "day")
    (tmp_path / "table.csv").write_text(text)
    status, _, error = cli(
        "run", tmp_path / "day", "--out", tmp_path / "out", "--method", "central", flag, tmp_path / "table.csv"
    )
    assert (status, message in error) == (2, True)


def test_with_all_known_the_default_rolling_run_plans_once_and_loses_nothing():
    once, rolled = (holdover.run(DEMO, "central", rolling=on).summary()["methods"]["central"] for on in (False, True))
    assert rolled["cost"] == once["cost"]
    assert rolled["changes_per_leg"] <= 1


def test_no_sealed_step_sees_the_future():
    day = disrupt(generate(flights=20, trains=2, airlines=2, connections=20, severity=0.8, seed=10), delay_notice=30)
    late = max(day.delays, key=lambda row: row.known_at)
    other = day.replace(delays=[row.model_copy(update={"delay": 90}) if row is late else row for row in day.delays])
    one, two = (holdover.RollingModel(each, protocol="sealed", scatter=SCATTER, interval=120) for each in (day, other))
    steps = 0
    while one.now + 120 < late.known_at.timestamp() / 60:
        one.step()
        two.step()
        steps += 1
        assert (one.plan == two.plan).all()
    assert steps > 2 and one.plan.any()


def table_of_flights(path, with_actuals):
    """Shuttles to and from ORD. A late first leg spills into the next, as it would on a real day."""
    rng, rows = (
        random.Random(1),
        [
            "date,operator,flight,tail,origin,destination,departure,arrival"
            + ",departure_delay,arrival_delay" * with_actuals
        ],
    )
    for tail, spoke in enumerate(["MSP", "STL", "MCI", "DFW", "IAH", "MSY"] * 2):
        late = rng.choice([0, 0, 70])
        for turn in range(4):
            ends, leaves, overrun = (
                (spoke, "ORD")[:: 1 - 2 * (turn % 2)],
                7 + tail % 3 + 3 * turn,
                rng.choice([-5, 0, 10]),
            )
            cells = (
                "2015-01-03",
                "AB"[tail % 2] * 2,
                10 * tail + turn,
                f"N{tail}",
                *ends,
                f"{leaves}:00",
                f"{leaves + 2}:00",
            )
            rows.append(",".join(map(str, [*cells, *[late, late + overrun] * with_actuals])))
            late = max(late + overrun - 25, 0)
    path.write_text("\n".join(rows))
    return path


def test_a_backtest_shows_the_fit_and_flies_the_plan(cli, tmp_path):
    status, out, _ = cli("backtest", table_of_flights(tmp_path / "flights.csv", True), "--out", tmp_path / "out")
    found = json.loads((tmp_path / "out/backtest.json").read_text())
    assert (status, "Passengers, seats and costs are modelled" in out) == (0, True)
    assert found["fit"]["model_error"] < found["fit"]["naive_error"]
    assert found["methods"]["status-quo"]["flown_saving"] == 0 <= found["methods"]["negotiated"]["planned_saving"]
    assert all(row.known_at for row in holdover.load(tmp_path / "out/scenario").delays)

    assert cli("import", "flights", tmp_path / "flights.csv", "--into", tmp_path / "day")[0] == 0
    rows = [line.split(",") for line in (tmp_path / "day/scatter.csv").read_text().split()[1:]]
    assert ([minutes for minutes, _ in rows], sum(int(count) for _, count in rows)) == (["-5", "0", "10"], 48)


def test_a_backtest_needs_actual_times(cli, tmp_path):
    status, _, error = cli("backtest", table_of_flights(tmp_path / "flights.csv", False), "--out", tmp_path / "out")
    assert (status, "flights.csv line 1: no flight has actual times" in error) == (2, True)
    assert not (tmp_path / "out").exists()
