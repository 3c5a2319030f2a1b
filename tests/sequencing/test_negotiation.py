"""Track and runways in the talks."""

import csv
import io
import json
import random
from datetime import UTC, datetime, timedelta
from itertools import pairwise, product

import pytest

import holdover
from holdover.local_solvers.sequencing.sites.objections import conflicts
from holdover.results.infrastructure import fitters
from holdover.scenarios.arrays import ints
from holdover.scenarios.compiler import day_of
from holdover.scenarios.plan import Moves


def at(minute):
    return datetime(2026, 3, 2, 8, tzinfo=UTC) + timedelta(minutes=minute)


def leg(name, operator, origin, destination, start, end, **more):
    mode = "rail" if operator == "Rail" else "air"
    ends = {"origin": origin, "destination": destination, "departure": at(start), "arrival": at(end)}
    return {"leg": name, "operator": operator, "mode": mode, "cost_per_minute": 1} | ends | more


def changing(feeder, onward, passengers=20):
    return {"legs": [feeder, onward], "passengers": passengers, "min_connection": 5, "missed_delay": 120}


def single_track(opposite_hold):
    """OUT can wait for the late flight only if BACK, which comes the other way, waits too."""
    return holdover.Scenario(
        legs=[
            leg("FLY", "Air", "FAR", "A", -60, -5),
            leg("OUT", "Rail", "A", "B", 0, 20, max_hold=15),
            leg("BACK", "Rail", "B", "A", 22, 42, max_hold=opposite_hold),
            leg("LATER", "Rail", "A", "C", 0, 20),
        ],
        itineraries=[changing("FLY", "OUT"), changing("FLY", "LATER")],
        delays=[{"leg": "FLY", "delay": 15}],
        sections=[{"operator": "Rail", "origin": "A", "destination": "B", "tracks": 1, "blocks": 2, "reserve": 0}],
    )


def one_runway(**tables):
    """Three departures would all wait for one late train, and then all need the runway at the same minute."""
    flights = [leg(f"F{n}", f"Air{n}", "HUB", "FAR", 5 * n, 60 + 5 * n) for n in range(3)]
    scenario = holdover.Scenario(
        legs=[leg("T", "Rail", "TOWN", "HUB", -40, -10), *flights],
        itineraries=[changing("T", f"F{n}", 10 + n) for n in range(3)],
        delays=[{"leg": "T", "delay": 20}],
        runways=[{"place": "HUB", "runway": "09", "occupancy": 100}],
    )
    return scenario.replace(tolerance=120, **tables)


def negotiate(scenario, party):
    """The results, and the party's verdicts in order."""
    transcript = io.StringIO()
    results = holdover.run(scenario, ["status-quo", "negotiated", "central"], transcript=transcript)
    assert not results.summary()["methods"]["negotiated"]["incidents"]
    lines = [json.loads(line) for line in transcript.getvalue().splitlines()]
    return results, [
        line["message"] for line in lines if line.get("from") == party and line["message"]["kind"] == "verdict"
    ]


def runnable(results):
    return {name: entry["infrastructure"]["runnable"] for name, entry in results.summary()["methods"].items()}


def stays_on(results, resource):
    table = results.table("schedule")
    rows = table[table["resource"].str.contains(resource)].itertuples()
    return sorted((datetime.fromisoformat(row.start), datetime.fromisoformat(row.end), row.leg) for row in rows)


def test_the_first_package_is_refused_on_the_track_and_the_final_plan_can_be_run():
    results, verdicts = negotiate(single_track(opposite_hold=0), "operator:Rail")
    assert not verdicts[0]["confirmed"]
    assert {span["leg"] for span in verdicts[0]["exclusions"][0]["spans"]} == {"OUT", "BACK"}
    assert results.plan()["delay"].to_dict() == {"FLY": 15, "OUT": 0, "BACK": 0, "LATER": 15}
    assert runnable(results) == {"status-quo": True, "negotiated": True, "central": True}
    assert [name for *_, name in stays_on(results, "block")] == ["OUT", "OUT", "BACK", "BACK"]
    refusal = results.summary()["methods"]["negotiated"]["infrastructure"]["refusals"][0]
    assert refusal.endswith("it would block the single track between A and B")


def test_a_hold_is_offered_with_the_knock_on_delay_of_the_train_that_must_wait():
    results, verdicts = negotiate(single_track(opposite_hold=30), "operator:Rail")
    assert all(verdict["confirmed"] for verdict in verdicts)
    # OUT clears the track at 35 and the headway ends at 36: BACK is 14 minutes late, of which 5 are tolerated.
    assert results.plan()["delay"].to_dict() == {"FLY": 15, "OUT": 15, "BACK": 10, "LATER": 15}
    assert stays_on(results, "block")[2][::2] == (at(36), "BACK")
    assert runnable(results)["negotiated"]


def test_a_hold_that_is_worth_less_than_its_knock_on_is_not_made():
    scenario = single_track(opposite_hold=30)
    dear = [each.model_copy(update={"cost_per_minute": 300}) if each.leg == "BACK" else each for each in scenario.legs]
    results, _ = negotiate(scenario.replace(legs=dear), "operator:Rail")
    assert (results.plan()["delay"]["OUT"], results.plan("central")["delay"]["OUT"]) == (0, 0)


def test_the_first_package_is_refused_on_the_runway_with_a_limit_and_the_final_plan_can_be_run():
    results, verdicts = negotiate(one_runway(), "airport:HUB")
    assert not verdicts[0]["confirmed"]
    assert {limit["limit"] for limit in verdicts[0]["limits"] if limit["end"] - limit["start"] == 1} == {2}
    assert results.plan()["delay"].to_dict() == {"T": 20, "F0": 20, "F1": 10, "F2": 5}
    assert runnable(results) == {"status-quo": True, "negotiated": True, "central": True}
    assert all(one[1] <= other[0] for one, other in pairwise(stays_on(results, "09")))


def test_central_learns_the_limits_of_a_crowded_runway_as_the_talks_do():
    flights = [leg(f"F{n}", f"Air{n % 3}", "HUB", "FAR", 5 * n, 60 + 5 * n) for n in range(9)]
    scenario = one_runway().replace(
        legs=[leg("T", "Rail", "TOWN", "HUB", -40, -10), *flights],
        itineraries=[changing("T", f"F{n}", 10 + n) for n in range(9)],
        delays=[{"leg": "T", "delay": 45}],
    )
    results, _ = negotiate(scenario, "airport:HUB")
    savings = results.comparison()["saving"]
    assert savings["central"] >= savings["negotiated"] > 0
    assert all(runnable(results).values())


def test_a_wake_separation_is_answered_with_an_exclusion():
    separations = [{"place": "HUB", "leader": "heavy", "follower": "heavy", "seconds": 200}]
    wakes = [{"place": "HUB", "flight": name, "category": "heavy"} for name in ("F1", "F2")]
    scenario = one_runway(separations=separations, wakes=wakes, runways=[{"place": "HUB", "runway": "09"}])
    results, verdicts = negotiate(scenario, "airport:HUB")
    assert {span["leg"] for span in verdicts[0]["exclusions"][0]["spans"]} == {"F1", "F2"}
    assert results.plan()["delay"].to_dict() == {"T": 20, "F0": 15, "F1": 15, "F2": 5}
    assert runnable(results)["negotiated"]


def test_no_flight_is_moved_into_a_closure_and_a_status_quo_that_does_not_fit_is_reported():
    closures = [
        {"place": "HUB", "runway": "09", "start": at(start), "end": at(end)} for start, end in ((9, 20), (15, 24))
    ]
    results, _ = negotiate(one_runway(runway_closures=closures), "airport:HUB")
    assert results.summary()["methods"]["status-quo"]["infrastructure"]["legs_over_tolerance"] == ["F2"]
    assert all(end <= at(9) or start >= at(24) for start, end, _ in stays_on(results, "09"))
    assert results.summary()["methods"]["negotiated"]["missed_passengers"] == 0


def test_an_exclusion_rules_out_no_plan_that_fits():
    rng, checked = random.Random(1), 0
    for _ in range(2):
        legs = [
            leg(f"T{n}", "Rail", *"AB"[:: (-1) ** n], start := 25 * n + rng.randrange(3), start + 20) for n in range(3)
        ]
        day = day_of(single_track(0).replace(legs=legs, itineraries=[], delays=[]))
        fitter, plans = fitters(day)[0], [Moves.shifted(ints(each)) for each in product((0, 10, 20, 45), repeat=3)]
        fitting = [plan for plan in plans if max(fitter.fit(plan).lateness.values()) <= 300]
        for plan in plans[::5]:
            found = conflicts(fitter, day.status_quo, plan)
            assert bool(found) == (plan not in fitting)
            for conflict, other in product(found, fitting):
                assert not all(slot.least <= other.delay[n] <= slot.most for n, slot in conflict.items())
                checked += 1
    assert checked > 50


def test_the_demo_refuses_a_hold_that_would_block_the_single_track(cli, tmp_path):
    status, printed, _ = cli("demo", "--out", tmp_path)
    assert status == 0
    assert "V2" in printed
    assert "it would block the single track between HUB-Station and Vale" in printed
    with (tmp_path / "negotiated" / "plan.csv").open() as file:
        delays = {row["leg"]: int(row["delay"]) for row in csv.DictReader(file)}
    assert [delays[train] for train in ("V1", "V2", "V3", "V4")] == [0, 0, 15, 10]
    assert (tmp_path / "negotiated" / "schedule.csv").exists()
    assert 'data-figure="time-distance"' in (tmp_path / "report.html").read_text()


def test_recover_advises_no_hold_that_the_track_cannot_take_and_check_refuses_one(cli, tmp_path):
    scenario = single_track(opposite_hold=0)
    scenario = scenario.replace(itineraries=[row.model_copy(update={"payer": "Rail"}) for row in scenario.itineraries])
    without_track = holdover.recover(scenario.replace(sections=[]), "Rail")
    assert without_track.plan("recovered")["delay"]["OUT"] == 15
    assert holdover.recover(scenario, "Rail").plan("recovered")["delay"]["OUT"] == 0

    holdover.save(scenario, tmp_path / "day")
    without_track.save(tmp_path / "out")
    status, out, _ = cli("check", tmp_path / "day", tmp_path / "out/recovered/plan.csv")
    assert (status, "single track between A and B" in out) == (1, True)


def test_the_rolling_horizon_heeds_the_track():
    scenario = single_track(opposite_hold=0).replace(delays=[{"leg": "FLY", "delay": 15, "known_at": at(-70)}])
    results = holdover.run(scenario, "negotiated", rolling=True)
    assert runnable(results) == {"negotiated": True, "hindsight": True}
    assert results.plan()["delay"]["LATER"] == 15


def test_a_generated_day_with_infrastructure_is_negotiated_drawn_and_dispatched(cli, tmp_path):
    day, out = tmp_path / "day", tmp_path / "out"
    assert cli("generate", "--out", day, "--flights", 60, "--trains", 6, "--infrastructure")[0] == 0
    assert cli("run", day, "--out", out, "--method", "status-quo", "--method", "negotiated")[0] == 0
    methods = json.loads((out / "summary.json").read_text())["methods"]
    assert [each["infrastructure"]["runnable"] for each in methods.values()] == [True, True]
    assert methods["negotiated"]["saving"] > 0
    assert not methods["negotiated"]["incidents"]
    assert all(f'data-figure="{name}"' in (out / "report.html").read_text() for name in ("time-distance", "runways"))
    assert "Name one of" in cli("dispatch", day, "--out", tmp_path / "s.json")[2]
    assert cli("dispatch", day, "--out", tmp_path / "s.json", "--site", "HUB1", "--algorithm", "first-come")[0] == 0
    events = json.loads((tmp_path / "s.json").read_text())["events"]
    assert sum(any(name.startswith("RWY") for name in event["resources"]) for event in events) == 60


SEGMENT = {"place": "HUB", "segment": "S", "start": "P", "end": "09", "least": 60, "most": 90}


def times_on(solution, resource):
    return {e["job_name"]: e["time"] for e in solution.document["events"] if resource in e["resources"]}


def test_the_second_of_two_arrivals_flies_a_circle_and_keeps_its_distance_on_the_common_glide_path():
    scenario = holdover.Scenario(
        legs=[leg("BIG", "Air", "FAR", "HUB", -60, 0), leg("SMALL", "Air", "NEAR", "HUB", -30, 0)],
        runways=[{"place": "HUB", "runway": name} for name in ("09", "10")],
        air_segments=[SEGMENT | {"most": 60, "end": name} for name in ("09", "10")],
        holdings=[{"place": "HUB", "point": "P", "circle": 200}],
        wakes=[{"place": "HUB", "flight": "BIG", "category": "heavy"}],
        separations=[
            {"place": "HUB", "leader": "heavy", "follower": "medium", "seconds": 300},
            {"place": "HUB", "leader": "medium", "follower": "heavy", "seconds": 190},
        ],
    )
    solution = holdover.dispatch(scenario, algorithm="exact")
    glide = times_on(solution, "S")
    # Entering 190 s late would count twice, at the entry and on the runway.
    assert (solution.value, glide["BIG"] - glide["SMALL"]) == (200, 200)


def test_a_train_waits_for_a_connection_from_one_that_the_single_track_holds_up():
    legs = [
        leg("OUT", "Rail", "B", "A", 0, 20),
        leg("IN", "Rail", "A", "B", 18, 38),
        leg("ON", "Rail", "B", "C", 43, 60),
    ]
    sections = [{"operator": "Rail", "origin": "B", "destination": end, "tracks": 1, "reserve": 0} for end in "AC"]
    scenario = holdover.Scenario(legs=legs, sections=sections)
    for itineraries, late in (([], 0), ([changing("IN", "ON")], 180)):
        table = holdover.run(scenario.replace(itineraries=itineraries), "status-quo").table("schedule", "status-quo")
        assert table.groupby("leg")["lateness"].max().to_dict() == {"OUT": 0, "IN": 180, "ON": late}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"air_segments": [SEGMENT | {"end": "Q"}, SEGMENT | {"start": "Q", "end": "P"}]}, "the route is cyclic"),
        ({"air_segments": [SEGMENT | {"end": "27"}]}, "air_segments.csv line 2, end: '27' is neither a runway"),
        ({"holdings": [{"place": "HUB", "point": "P"}]}, "no segment starts at 'P'"),
        ({"runways": [{"place": "HUB", "runway": "09", "movement": "arrivals"}]}, "takes its departures"),
        ({"runways": [{"place": "HUB", "runway": "09"}] * 2}, "line 3, runway: duplicate row"),
        ({"wakes": [{"place": "HUB", "flight": "F9", "category": "heavy"}]}, "unknown leg 'F9'"),
        ({"sections": [{"operator": "Rial", "origin": "A", "destination": "B"}]}, "'Rial' runs no train"),
    ],
)
def test_tables_that_contradict_each_other_are_refused(tables, message):
    with pytest.raises(holdover.InputError, match=message):
        holdover.run(one_runway(**tables), "status-quo")
