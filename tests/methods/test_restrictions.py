"""Envelopes, tracks, sectors, protected connections and slot tolerances bind every method alike."""

import random
from itertools import pairwise

import numpy as np
import pytest
from enumeration import AllPlans, restricted_scenario
from small import at, leg, scenario, trip

import holdover
from holdover import Crossing, Delay, Envelope, ProtectedConnection, Sector, SlotTolerance, Tracks
from holdover.planning.options import METHOD_NAMES
from holdover.scenarios.checker import violations
from holdover.scenarios.compiler import day_of

SPAN = {"start": at("09:00"), "end": at("13:00")}


@pytest.mark.parametrize("seed", range(20))
def test_the_rules_and_every_method_agree_with_brute_force(seed):
    day = restricted_scenario(seed)
    results = holdover.run(day, METHOD_NAMES, operator=day.legs[0].operator)
    plans = AllPlans(day, results.plan("status-quo")["delay"])
    grid = np.column_stack(list(plans.delay.values()))
    rng = np.random.default_rng(seed)
    for position in np.r_[rng.choice(len(grid), 40), rng.choice(np.flatnonzero(plans.feasible), 20)]:
        assert (not any(violations(day_of(day), day_of(day).status_quo.retimed(grid[position])))) == plans.feasible[
            position
        ]
    assert all(plans.feasible[plans.position(results.plan(method))] for method in METHOD_NAMES)
    methods = results.summary()["methods"]
    assert methods["central"]["cost"] == pytest.approx(plans.planning_cost()[plans.feasible].min(), abs=0.01)
    assert methods["negotiated"]["incidents"] == []


def test_the_negotiation_finds_most_of_what_the_restrictions_leave_and_reports_on_it(tmp_path):
    runs = [holdover.run(restricted_scenario(seed), ["negotiated", "central"]) for seed in range(12)]
    savings = sum(results.comparison()["saving"] for results in runs)
    assert savings["negotiated"] >= 0.9 * savings["central"] > 0
    for results in runs:
        holdover.write_report(results, tmp_path / "report.html")
        assert "Slot prices" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("seed", range(4))
def test_a_rolling_run_keeps_them_when_the_news_is_early(seed):
    day = restricted_scenario(seed)
    day = day.replace(delays=[Delay(leg=row.leg, delay=row.delay, known_at=at(500)) for row in day.delays])
    results = holdover.run(day, ["negotiated", "gdp-pax", "air-rail", "threshold", "compression"], rolling=True)
    methods = results.summary()["methods"]
    assert [entry.get("rules_broken_in_hindsight", 0) for entry in methods.values()] == [0] * 6


def test_late_news_of_a_train_that_blocks_the_only_track_does_not_stop_a_rolling_run():
    results = holdover.run(one_track(Delay(leg="T2", delay=30, known_at=at("10:01"))), "central", rolling=True)
    assert results.plan("central")["delay"]["T2"] == 30
    assert results.summary()["methods"]["central"]["rules_broken_in_hindsight"] > 0


def one_track(*delays):
    stop = {"vehicle": "V", "min_turn": 5}
    legs = [
        leg("T1", "R", "P", "S", "09:00", "10:00", **stop),
        leg("T2", "R", "S", "Q", "10:05", "11:00", **stop),
        leg("T3", "U", "Q", "S", "09:10", "10:10", cost_per_minute=10),
    ]
    return scenario(legs).replace(delays=delays, tracks=[Tracks(place="S", limit=1, **SPAN)])


def test_a_train_waits_for_the_track_that_a_late_one_holds():
    plan = holdover.run(one_track(Delay(leg="T2", delay=20)), "status-quo").plan("status-quo")["delay"]
    assert plan.to_dict() == {"T1": 0, "T2": 20, "T3": 20}  # T2 leaves at 10:25, and holds the track in that minute


def test_a_line_of_single_tracks_is_served_without_a_conflict():
    rng, legs = random.Random(0), []
    for train in range(12):
        time, stations = 540 + 9 * train, "ABCDE"[:: rng.choice([1, -1])]
        for hop in range(4):
            times = time + 15 * hop, time + 15 * hop + 12
            legs.append(leg(f"T{train}-{hop}", "R", *stations[hop : hop + 2], *times, vehicle=f"V{train}", min_turn=1))
    tracks = [Tracks(place=place, limit=1, start=at(500), end=at(1400)) for place in "BCD"]
    day = scenario(legs, delays={each.leg: rng.randrange(30) for each in legs[::3]}).replace(tracks=tracks)
    plan = holdover.run(day, "status-quo").plan("status-quo")["delay"]
    for place in "BCD":
        stays = sorted(
            (one.arrival.timestamp() / 60 + plan[one.leg], other.departure.timestamp() / 60 + plan[other.leg])
            for one, other in pairwise(legs)
            if one.vehicle == other.vehicle and one.destination == place
        )
        assert all(before[1] < after[0] for before, after in pairwise(stays))


def test_atfm_prices_its_sector_and_two_airlines_swap_through_it():
    legs = [
        leg("F1", "A", "W", "X", "10:00", "11:00", cost_per_minute=1),
        leg("F2", "B", "Y", "Z", "10:00", "11:30", cost_per_minute=50),
    ]
    day = scenario(legs).replace(
        sectors=[Sector(sector="Alps", window=1, limit=1, **SPAN)],
        crossings=[Crossing(leg=each.leg, sector="Alps", entry=10, exit=30) for each in legs],
    )
    results = holdover.run(day)
    assert results.plan("status-quo")["delay"].to_dict() == {"F1": 0, "F2": 20}
    assert results.plan()["delay"].to_dict() == {"F1": 20, "F2": 0}
    assert {agent.party for agent in holdover.NegotiationModel(day).agents} == {"operator:A", "operator:B", "atfm"}


def test_a_slot_tolerance_stops_a_hold_that_would_pay():
    legs = [leg("T1", "R", "P", "S", "07:00", "08:00"), leg("F1", "A", "H", "Y", "09:00", "10:00")]
    day = scenario(legs, [trip("T1 F1", 50)], delays={"T1": 15})
    assert holdover.run(day).plan()["delay"]["F1"] == 15
    assert holdover.run(day.replace(slot_tolerances=[SlotTolerance(leg="F1")])).plan()["delay"]["F1"] == 0


def test_the_tables_are_saved_and_check_names_each_broken_rule(cli, tmp_path):
    legs = [leg(name, "A", "H", "Y", "10:00", "11:00") for name in ("F1", "F2")]
    day = one_track(Delay(leg="T1", delay=5))
    day = day.replace(
        legs=[*day.legs, *legs, leg("F3", "A", "H", "Y", "10:30", "11:30")],
        envelopes=[Envelope(place="H", window=15, arrival_weight=1, departure_weight=2, limit=3, **SPAN)],
        sectors=[Sector(sector="Alps", window=10, limit=1, **SPAN)],
        crossings=[Crossing(leg=each.leg, sector="Alps", entry=10) for each in legs],
        protected_connections=[ProtectedConnection(feeder="T1", onward="F3", min_connection=30)],
        slot_tolerances=[SlotTolerance(leg="F3")],
    )
    holdover.save(day, tmp_path / "day")
    assert holdover.load(tmp_path / "day") == day
    (tmp_path / "plan.csv").write_text("leg,delay\nT1,5\nT2,5\nT3,0\nF1,0\nF2,0\nF3,0\n")
    status, out, _ = cli("check", tmp_path / "day", tmp_path / "plan.csv")
    assert status == 1
    for rule in ("H envelope from", "S tracks at 2026-03-02T10:10Z", "Alps sector", "protected connection of F3"):
        assert rule in out


@pytest.mark.parametrize(
    ("table", "text", "fault"),
    [
        ("crossings", "leg,sector,entry\nT9,Alps,5", "crossings.csv line 2, leg: unknown leg 'T9'"),
        ("crossings", "leg,sector,entry,exit\nT1,Alps,5,5", "line 2, exit: 5 is not after the entry"),
        ("protected_connections", "feeder,onward\nT2,T3", "line 2, onward: T3 is not scheduled to leave after T2"),
        ("slot_tolerances", "leg\nT1\nT1", "slot_tolerances.csv line 3, leg: duplicate leg"),
        ("tracks", "place,start,end,limit\nS,2026-03-02T00:00Z,2036-03-02T00:00Z,1", "Is the date wrong?"),
        (
            "envelopes",
            "place,start,end,window,arrival_weight,departure_weight,limit\nS,2026-03-02T00:00Z,2026-03-05T00:00Z,60,2,1,1",
            "envelopes.csv line 2, limit: S is full",
        ),
    ],
)
def test_a_bad_row_is_refused_with_its_place(cli, tmp_path, table, text, fault):
    holdover.save(one_track(), tmp_path)
    (tmp_path / f"{table}.csv").write_text(text + "\n")
    status, _, err = cli("check", tmp_path)
    assert status == 2
    assert fault in err
