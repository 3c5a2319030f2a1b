"""Closures, restrictions and two operators on one manager's line."""

import io
import json
import random
from itertools import product

import pytest
from sequencing.test_negotiation import at
from track_check import track_faults

import holdover
from holdover.planning.confirmation import refusals
from holdover.planning.options import METHOD_NAMES
from holdover.scenarios.arrays import ints
from holdover.scenarios.checker import violations
from holdover.scenarios.compiler import day_of
from holdover.scenarios.generators import add_line, disrupt
from holdover.scenarios.pricing import price
from holdover.scenarios.splitting import Splitter
from holdover.visual.report import report_page, run_of

SECTION = {"manager": "Net", "origin": "A", "destination": "B", "blocks": 4, "reserve": 0}


def train(name, operator, ends, start, minutes=20, **more):
    times = {"departure": at(start), "arrival": at(start + minutes)}
    return (
        {
            "leg": name,
            "operator": operator,
            "mode": "rail",
            "origin": ends[0],
            "destination": ends[1],
            "cost_per_minute": 1,
        }
        | times
        | more
    )


def spell(start=-30, end=90, **more):
    return {"origin": "A", "destination": "B", "start": at(start), "end": end and at(end)} | more


def feeder_and_local(**tables):
    """LOCAL is ready first, and takes the one track that is left. Then FEED's passengers miss their flight."""
    legs = [
        train("LOCAL", "Two", "BA", 0),
        train("FEED", "One", "AB", 5),
        train("FLY", "Air", "BZ", 35, 60, mode="air", max_hold=0),
    ]
    trip = {"legs": ["FEED", "FLY"], "passengers": 20, "min_connection": 10, "missed_delay": 120, "payer": "Air"}
    usual = {"legs": legs, "itineraries": [trip], "sections": [SECTION], "track_closures": [spell(tracks="one")]}
    return holdover.Scenario(**usual | tables)


def status_quo(scenario):
    day = day_of(scenario)
    return dict(zip(day.timetable.names, day.status_quo.delay.tolist(), strict=True))


def checked_run(scenario, folder, methods, **options):
    results = holdover.run(scenario, methods, **options)
    holdover.save(scenario, folder / "day")
    results.save(folder / "out")
    assert [
        fault for method in results.methods for fault in track_faults(folder / "day", folder / "out" / method)
    ] == []
    return results


def test_the_status_quo_is_first_come_first_served():
    # LOCAL clears the track at 20 and its headway ends at 21: FEED is 16 minutes late, of which 5 are tolerated.
    assert status_quo(feeder_and_local()) == {"LOCAL": 0, "FEED": 15, "FLY": 0}
    assert status_quo(feeder_and_local(track_closures=[])) == {"LOCAL": 0, "FEED": 0, "FLY": 0}
    assert status_quo(feeder_and_local(delays=[{"leg": "LOCAL", "delay": 10}])) == {"LOCAL": 25, "FEED": 0, "FLY": 0}


@pytest.mark.parametrize(
    "tables",
    [
        {"track_closures": [spell(end=60)]},
        {
            "track_closures": [],
            "platforms": [{"manager": "Net", "station": name, "platforms": 2} for name in "AB"],
            "platform_closures": [{"station": name, "start": at(-30), "end": at(60)} for name in "AB"],
        },
    ],
    ids=["track", "platforms"],
)
def test_no_plan_sends_a_train_off_before_a_closure_ends(tables):
    results = holdover.run(feeder_and_local(**tables), ["status-quo", "negotiated", "central"])
    for method in results.methods:
        assert results.plan(method)["delay"].to_dict() == {"LOCAL": 60, "FEED": 55, "FLY": 0}


def test_single_line_working_on_a_single_track_is_told_as_the_closure_that_it_is():
    single = feeder_and_local(sections=[SECTION | {"tracks": 1}])
    words = "only track of the line between A and B is closed"
    results = holdover.run(single, "status-quo")
    assert results.plan("status-quo").loc["LOCAL", "cause"] == f"90 min waiting for a path, as the {words}"
    report = report_page(run_of(results))
    assert f"The {words} from 07:30 to 09:30" in report
    assert 'limit band"></i>Closed' in report and "Single-line working" not in report


def test_a_closure_that_makes_the_status_quo_cheaper_is_explained():
    """With A closed, LOCAL no longer takes the one track before FEED, whose passengers get their plane."""
    shut = {"station": "A", "start": at(10), "end": at(60)}
    closed = feeder_and_local(platforms=[{"manager": "Net", "station": "A", "platforms": 2}], platform_closures=[shut])
    usual, cheaper = (holdover.run(each, "status-quo") for each in (closed.replace(platform_closures=[]), closed))
    less = (usual.comparison()["cost"] - cheaper.comparison()["cost"]).item()
    assert f"costs {less:,.0f} less with the platform closure" in report_page(run_of(cheaper))
    assert "less with the platform closure" not in report_page(run_of(usual))


@pytest.mark.parametrize("protocol", ["offers", "sealed"])
def test_an_airline_pays_for_its_feeder_to_go_first(protocol, tmp_path):
    said = io.StringIO()
    results = checked_run(feeder_and_local(), tmp_path, ["negotiated", "central"], protocol=protocol, transcript=said)
    assert (
        results.plan()["delay"].to_dict()
        == results.plan("central")["delay"].to_dict()
        == {"LOCAL": 30, "FEED": 0, "FLY": 0}
    )
    paid = results.payments()
    assert paid["amount"]["Air"] < 0 < paid["amount"]["Two"]
    assert (paid["net_gain"] > -0.02).all()
    lines = [json.loads(line) for line in said.getvalue().splitlines()]
    assert any(line["message"].get("confirmed") for line in lines if line.get("from") == "manager:Net")
    assert not any(
        '"stake"' in json.dumps(line["message"].get("stakes", [])) for line in lines if line.get("to") == "manager:Net"
    )
    assert any(window.price > 0 for window in results._talks.prices if window.movement == "line")
    assert results.summary()["methods"]["central"]["infrastructure"]["bound_ignores_it"]


def test_every_method_and_a_rolling_run_keep_trains_apart(tmp_path):
    checked_run(feeder_and_local(), tmp_path, METHOD_NAMES, operator="One")
    news = feeder_and_local(delays=[{"leg": "FEED", "delay": 5, "known_at": at(-20)}])
    checked_run(news, tmp_path, ["status-quo", "negotiated"], rolling=True)


def random_line(seed, trains):
    rng, legs = random.Random(seed), []
    for number in range(trains):
        stops, time = rng.choice(["ABC", "CBA", "AC", "CA", "AB", "BA"]), 5 * rng.randrange(3 * trains)
        for hop in range(len(stops) - 1):
            minutes = 18 if "B" not in stops else 10
            more = {"vehicle": f"T{number}", "min_turn": 1, "cost_per_minute": rng.choice((1, 5, 20))}
            legs.append(train(f"T{number}-{hop}", f"Op{number % 2}", stops[hop : hop + 2], time, minutes, **more))
            time += minutes + 2
    sections = [
        SECTION | {"blocks": 2},
        SECTION | {"origin": "B", "destination": "C", "blocks": 2, "tracks": 1 + seed % 2},
    ]
    return holdover.Scenario(legs=legs, sections=sections, track_closures=[spell(10, 70, tracks="one")])


@pytest.mark.parametrize("seed", range(6))
def test_no_two_trains_meet_on_random_lines(seed, tmp_path):
    scenario = random_line(seed, 8)
    if seed % 3 == 0:
        scenario = scenario.replace(
            platforms=[{"manager": "Net", "station": "B", "platforms": 2}],
            platform_closures=[{"station": "B", "platform": 1, "start": at(60), "end": at(100)}],
        )
    if seed % 3 == 1:
        scenario = scenario.replace(speed_restrictions=[spell(50, 120, speed=0.5)])
    costs = checked_run(scenario, tmp_path, ["status-quo", "negotiated", "central"]).comparison()["cost"]
    assert max(costs["negotiated"], costs["central"]) <= costs["status-quo"]


@pytest.mark.parametrize("seed", [1, 2, 5])
def test_the_talks_and_central_find_the_best_plan_that_the_manager_confirms(seed):
    scenario = random_line(seed, 3).replace(max_hold=15, track_closures=[spell(-10, 200, tracks="one")])
    day = day_of(scenario)
    plans = (
        day.status_quo.retimed(ints(each)) for each in product(*(range(0, last + 1, 5) for last in day.latest.tolist()))
    )
    cheapest = sorted(
        (plan for plan in plans if not day.turns.broken(plan).any()), key=lambda plan: day.costs.at(plan.delay).sum()
    )
    best = next(plan for plan in cheapest if not any(violations(day, plan)) and not any(refusals(day, plan)))
    assert set(holdover.run(scenario, ["negotiated", "central"]).comparison()["cost"]) == {price(day, best).cost}


def test_sealed_talks_keep_the_best_of_several_allotments(tmp_path):
    """The first allotment alone captures 92% here."""
    scenario = random_line(7, 12).replace(track_closures=[spell(-10, 300, tracks="one")])
    results = checked_run(scenario, tmp_path, ["negotiated", "central"], protocol="sealed")
    assert results.comparison().loc["negotiated", "share_captured"] >= 0.95
    assert (results.payments()["net_gain"] > -0.02).all()


def test_a_speed_restriction_lengthens_the_run_and_costs_the_connection(tmp_path):
    slow = feeder_and_local(track_closures=[], speed_restrictions=[spell(3, 60, speed=0.5)])
    results = checked_run(slow, tmp_path, "status-quo")
    stays = results.table("schedule", "status-quo").query("resource != ''").groupby("leg")["end"].max()
    assert stays.to_dict() == {"LOCAL": "2026-03-02T08:20:00Z", "FEED": "2026-03-02T08:45:00Z"}
    assert results.summary()["methods"]["status-quo"]["missed_passengers"] == 20


def test_an_operators_own_line_can_be_disrupted_too(tmp_path):
    legs = [train("LOCAL", "One", "BA", 0), train("FEED", "One", "AB", 5, cost_per_minute=9)]
    own = feeder_and_local(legs=legs, itineraries=[], sections=[SECTION | {"manager": None, "operator": "One"}])
    assert checked_run(own, tmp_path, "negotiated").plan()["delay"].to_dict() == {"LOCAL": 30, "FEED": 0}


def test_a_train_with_no_route_is_named_with_its_closure_or_else_cancelled(tmp_path):
    closed = feeder_and_local(track_closures=[spell(22, None)])
    with pytest.raises(
        holdover.InputError, match=r"track_closures.csv line 2, end: closing the track from A to B leaves FEED no route"
    ):
        day_of(closed)
    allowed = closed.replace(cancellations=[{"leg": "FEED", "cost": 50}])
    plan = checked_run(allowed, tmp_path, ["negotiated", "central"]).plan()
    assert plan["cancelled"].to_dict() == {"LOCAL": False, "FEED": True, "FLY": False}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"track_closures": [spell(destination="Q")]},
            "track_closures.csv line 2, destination: .* no track from A to Q",
        ),
        ({"speed_restrictions": [spell(origin="Z", speed=0.5)]}, "no track from Z to B"),
        ({"platform_closures": [{"station": "B", "start": at(0)}]}, "'B' has no row in platforms.csv"),
        ({"sections": [SECTION | {"manager": "One"}]}, "an operator has this name"),
    ],
)
def test_a_disruption_of_nothing_is_refused(tables, message):
    with pytest.raises(holdover.InputError, match=message):
        day_of(feeder_and_local(**tables))


def test_a_plan_that_puts_two_trains_on_the_single_line_fails_the_check(cli, tmp_path):
    holdover.save(feeder_and_local(), tmp_path / "day")
    (tmp_path / "plan.csv").write_text("leg,delay\nLOCAL,0\nFEED,0\nFLY,0\n")
    status, out, _ = cli("check", tmp_path / "day", tmp_path / "plan.csv")
    assert (status, "would meet on one track of Net's line" in out) == (1, True)


def test_a_line_is_derived_with_the_fast_train_on_the_slow_ones_sections_and_own_rows_kept():
    legs = [train("S-1", "One", "AB", 0, 10), train("S-2", "One", "BC", 12, 6), train("X", "Two", "AC", 40, 13)]
    bare = holdover.Scenario(legs=legs, sections=[SECTION | {"origin": "C", "tracks": 1, "blocks": 1, "minutes": 6}])
    derived = {row.origin + row.destination: (row.tracks, row.blocks) for row in add_line(bare).sections}
    assert derived == {"CB": (1, 1), "AB": (2, 5)}
    closed = disrupt(holdover.Scenario(legs=legs), close_track=[("A", "B", "08:30", "09:30")])
    assert status_quo(closed) == {"S-1": 0, "S-2": 0, "X": 50}


def test_the_command_disrupts_the_track_and_the_report_draws_it(cli, tmp_path):
    holdover.save(feeder_and_local(sections=[], track_closures=[]), day := tmp_path / "day")
    assert "no train calls at 'Q'" in cli("disrupt", day, "--close-track", "A", "Q", "08:00", "09:00")[2]
    flags = "--single-line A B 07:30 09:30 --slow B A 10:00 11:00 0.5 --close-platform B 1 08:00 09:00"
    assert cli("track", day, "--manager", "Net")[0] == cli("disrupt", day, *flags.split())[0] == 0
    assert cli("run", day, "--out", tmp_path / "out")[0] == 0
    assert track_faults(day, tmp_path / "out" / "negotiated") == []
    page = (tmp_path / "out" / "report.html").read_text()
    assert all(
        words in page
        for words in (
            "Single-line working",
            "platform 1 of B is closed",
            "Net: B to A, Status quo",
            "B to A, This plan",
        )
    )


def test_the_managers_slice_has_no_costs_and_gives_the_same_agent(caplog):
    splitter = Splitter(random_line(1, 6).replace(speed_restrictions=[spell(50, 120, speed=0.5)]))
    parts = {seat: splitter.slice(seat) for seat in splitter.parties()}
    splitter.host(["manager:Net", "operator:Op0"])
    assert not any(leg.cost_per_minute for leg in parts["manager:Net"].scenario.legs)
    assert not caplog.records


def test_a_cancelled_train_frees_its_track_and_no_other():
    """Three trains would stand at B together, which has one track."""
    legs = []
    for number in range(3):
        legs += [
            train(f"IN{number}", "One", "AB", 0, vehicle=f"V{number}"),
            train(f"OUT{number}", "One", "BA", 28, vehicle=f"V{number}", min_turn=5),
        ]
    day = day_of(
        holdover.Scenario(
            legs=legs,
            tracks=[{"place": "B", "start": at(0), "end": at(200), "limit": 1}],
            cancellations=[{"leg": name, "cancelled": True} for name in ("IN1", "OUT1")],
        )
    )
    assert day.status_quo.delay.tolist() == [0, 0, 0, 0, 10, 10]
    assert any(violations(day, day.status_quo.retimed(ints([0] * 6))))
