"""Each means on a day on which it is the only way to the optimum. The costs are worked out by hand."""

import pytest
from hubs import HERE, cheaper_plan, fleet, flight, random_hub, span, turnaround, two_turns
from small import at, scenario, trip

import holdover
from holdover.local_solvers.recovery.problem import RecoveryProblem
from holdover.local_solvers.recovery.search import recover
from holdover.local_solvers.stopping import Budget
from holdover.planning.options import METHOD_NAMES
from holdover.scenarios.checker import violations
from holdover.scenarios.compiler import day_of
from holdover.scenarios.recovery.choices import MEANS, MODES

TEAM = HERE | {"resource": "team", "kind": "turnaround", "cost": 40}
BUS = HERE | {"resource": "bus", "kind": "transfer", "cost": 25, "minutes": 15}
STANDBY = HERE | {"resource": "spare", "kind": "standby", "cost": 70}


def cycle(delay, **tables):
    legs = [
        flight("I", "A", "H", "08:00", "09:00", "V1"),
        flight("X", "H", "B", "09:30", "10:30", "V1", 10),
        flight("Y", "B", "H", "11:00", "12:00", "V1", 10),
        flight("Z", "H", "C", "12:30", "13:30", "V1", 10),
    ]
    return scenario(legs, delays={"I": delay}).replace(aircraft=fleet("V1"), **tables)


def changing(delay, passengers=10, **tables):
    """From I2 to O1 with no time to spare. A miss costs 120 for each passenger."""
    return two_turns({"I2": delay}, [trip("I2 O1", passengers, min_connection=30, missed_delay=120)], **tables)


STANDS = {
    "aircraft": fleet("V1") + fleet("V2", name="prop"),
    "stands": [HERE | {"stand": "a", "planned": "O1"}, HERE | {"stand": "b", "planned": "O2"}, HERE | {"stand": "c"}],
    "transfers": [HERE | {"from_stand": "c", "to_stand": "a", "minutes": 20}],
}
# means: the day, its optimum, its optimum without the means, and the action's words
CASES = {
    "swaps": (
        two_turns({"I1": 40}, aircraft=fleet("V1", "V2")),
        40,
        440,
        "Swap V2 to the rotation of V1 at H, from O1 on",
    ),
    "cancellations": (
        cycle(60, cancellations=[{"leg": name, "cost": 500} for name in "XYZ"]),
        60 + 1000,
        60 + 1800,
        "Cancel Y from B to H",
    ),
    "quick-turnarounds": (
        two_turns({"I1": 10}, aircraft=fleet("V1"), activities=turnaround(), resources=[TEAM]),
        10 + 40,
        10 + 100,
        "Turn V1 around quickly at H, for O1",
    ),
    "stands": (changing(10, **STANDS), 10, 10 + 200, "Move O2 from stand b to c at H"),
    "quick-transfers": (
        changing(15, resources=[BUS]),
        15 + 25,
        15 + 300,
        "Drive the passengers of I2 straight to O1 at H",
    ),
    "standby-crews": (
        two_turns({"I2": 20}, crews=[{"crew": "C", "legs": "I2 O1"}], resources=[STANDBY]),
        20 + 70,
        20 + 200,
        "Call the standby crew spare for O1 at H",
    ),
    "holds": (
        changing(20, delay_multipliers=[{"place": "H", "multiplier": 1}]),
        20 + 400,
        20 + 1200,
        "Hold O1 20 min for 10 passengers from I2",
    ),
    "speed": (
        changing(10, block_times=[{"leg": "I2", "max_faster": 10, "faster_cost": 6}]),
        60,
        10 + 200,
        "Fly I2 from C to H faster, to make up 10 min",
    ),
}


def outcome(day, **options):
    results = holdover.recover(day, "Air", **options)
    return results.summary()["methods"]["recovered"]["cost"], results.table("actions", "recovered")["text"].tolist()


@pytest.mark.parametrize("means", MEANS)
def test_a_means_is_the_only_way_to_the_optimum(means):
    day, best, best_without, words = CASES[means]
    cost, actions = outcome(day)
    assert cost == best and words in actions
    assert outcome(day, without=means)[0] == best_without


@pytest.mark.parametrize("options", [{}, {"protocol": "sealed"}, {"rolling": True}])
@pytest.mark.parametrize(("fee", "swaps", "cost"), [(190, 2, 40 + 380), (210, 0, 440)])
def test_aircraft_are_swapped_only_if_that_saves_more_than_it_costs(fee, swaps, cost, options):
    day = two_turns({"I1": 40}, aircraft=[row | {"swap_cost": fee} for row in fleet("V1", "V2")])
    methods = holdover.run(day, ["alone", "negotiated", "central"], **options).summary()["methods"]
    for entry in (methods[name] for name in ("alone", "negotiated", "central")):
        assert (entry["cost"], entry["costs"]["swaps"], entry["actions"].get("swap", 0)) == (cost, swaps * fee, swaps)


def test_a_connection_is_dropped_if_waiting_is_dearer():
    assert outcome(changing(20, passengers=1)) == (20 + 120, ["Let O1 go without 1 passenger from I2"])


def one_gate(keep, lands="09:40"):
    """V1 is 20 minutes late and leaves the gate at 09:50. V2 is due there at 09:40, and a second stand is free."""
    legs = [
        flight("I1", "A", "H", "08:00", "09:00", "V1"),
        flight("O1", "H", "B", "09:30", "10:30", "V1", 10),
        flight("I2", "C", "H", "08:40", lands, "V2"),
        flight("O2", "H", "D", "10:30", "11:30", "V2", 10),
    ]
    stands = [HERE | {"stand": "gate", "planned": "O1 O2", "keep_planned": keep}, HERE | {"stand": "spare"}]
    return scenario(legs, delays={"I1": 20}).replace(aircraft=fleet("V1") + fleet("V2", name="prop"), stands=stands)


@pytest.mark.parametrize(("keep", "waits"), [(False, 0), (True, 10)])
def test_an_aircraft_waits_for_a_kept_stand_unless_the_plan_may_change_stands(keep, waits):
    start = day_of(day := one_gate(keep)).status_quo
    assert (start.delay.tolist(), start.stand[3]) == ([20, 20, waits, 0], "gate" if keep else "spare")
    assert not any(violations(day_of(day), start))
    assert (outcome(day, without="stands")[0], outcome(day)[0]) == (220 + waits, 220)
    for options in {}, {"protocol": "sealed"}, {"rolling": True}:
        methods = holdover.run(day, ["status-quo", "negotiated"], **options).summary()["methods"]
        assert [entry["cost"] for entry in methods.values()][:2] == [220 + waits, 220]


@pytest.mark.parametrize(
    ("lands", "tables", "cost"),
    [
        ("09:05", {"crews": [{"crew": "C", "legs": "I2 O1", "min_connection": 20}], "delays": []}, 0),
        ("09:40", {"delays": [{"leg": "O1", "delay": 20, "known_at": at("09:00")}]}, 200),
    ],
    ids=["it brings the crew of the aircraft at the gate", "it is in the air when the news comes"],
)
def test_an_aircraft_takes_another_stand_if_no_wait_can_get_it_the_kept_one(lands, tables, cost):
    results = holdover.run(one_gate(True, lands).replace(**tables), ["status-quo", "negotiated"], rolling=True)
    for method in "status-quo", "negotiated":
        assert results.summary()["methods"][method]["cost"] == cost
        assert results.plan(method).loc[["O1", "O2"], "stand"].nunique() == 2


def test_a_remote_stand_shortens_the_turnaround():
    stands = [HERE | {"stand": "gate"}, HERE | {"stand": "apron", "remote": True}]
    boarding = HERE | {"fleet": "jet", "activity": "board", "minutes": 30, "remote_minutes": 25}
    day = two_turns({"I1": 5}, aircraft=fleet("V1"), activities=[boarding], stands=stands)
    assert outcome(day) == (5, ["Move O1 from stand gate to apron at H"])


@pytest.mark.parametrize(("units", "cost"), [(1, 20 + 40 + 100), (2, 20 + 80)])
def test_one_team_turns_one_aircraft_at_a_time(units, cost):
    day = two_turns(
        {"I1": 10, "I2": 10}, aircraft=fleet("V1", "V2"), activities=turnaround(), resources=[TEAM | {"units": units}]
    )
    legs = [*day.legs[:3], flight("O2", "H", "D", "09:30", "10:30", "V2", 10)]
    assert outcome(day.replace(legs=legs))[0] == cost


def test_maintenance_forbids_the_swap_that_would_take_the_aircraft_elsewhere():
    due = [{"operator": "Air", "vehicle": "V2", "place": "D"} | span("13:00", "18:00")]
    assert outcome(CASES["swaps"][0].replace(maintenance=due))[0] == 440


def test_a_spare_stands_in_during_an_outage():
    outage = [{"operator": "Air", "vehicle": "V1"} | span("09:05", "12:00")]
    day = two_turns({}, aircraft=[*fleet("V1"), fleet("S")[0] | {"place": "H"}], maintenance=outage)
    assert day_of(day).status_quo.delay.tolist() == [0, 150, 0, 0]
    assert outcome(day) == (0, ["Swap S to the rotation of V1 at H, from O1 on"])


def test_the_status_quo_cancels_a_cycle_that_would_miss_maintenance_or_a_curfew():
    may_go = [{"leg": name, "cost": 500} for name in "XY"]
    due = [{"operator": "Air", "vehicle": "V1", "place": "H"} | span("12:10", "12:30")]
    for tables in ({"maintenance": due}, {"curfews": [{"place": "B"} | span("11:10", "23:00")]}):
        assert day_of(cycle(20, cancellations=may_go, **tables)).status_quo.cancelled.tolist() == [
            False,
            True,
            True,
            False,
        ]


def test_a_cancelled_leg_takes_the_rest_of_its_cycle_with_it_and_passengers_are_rebooked():
    day = cycle(0, cancellations=[{"leg": "X", "cost": 500, "cancelled": True}])
    later = flight("L", "H", "B", "11:30", "12:30", seats=6)
    day = day.replace(legs=[*day.legs, later], itineraries=[trip("X", 10)])
    entry = holdover.run(day, "status-quo").summary()["methods"]["status-quo"]
    assert entry["cost"] == 500 + 10 * 120 and entry["actions"] == {"cancellation": 2}
    assert [entry["outcome"][key] for key in ("rebooked", "stranded", "total_delay")] == [6, 4, 6 * 120 + 4 * 1440]


def test_a_flight_holds_in_the_air_to_free_the_runway_for_a_dearer_one():
    legs = [
        flight("Cheap", "A", "H", "08:00", "09:00", max_hold=0),
        flight("Dear", "B", "H", "08:01", "09:01", cost=50),
    ]
    day = scenario(legs, step=1).replace(
        airfields=[{"place": "H", "separation": 3}], block_times=[{"leg": "Cheap", "max_slower": 10, "slower_cost": 5}]
    )
    assert day_of(day).status_quo.delay.tolist() == [0, 2]
    assert outcome(day) == (4 * (1 + 5), ["Hold Cheap from A to H in the air for 4 min"])


def test_an_arrival_waits_for_the_taxiway_and_for_a_bay():
    taxiway = two_turns({}, airfields=[{"place": "H", "taxi_in": 10, "taxiway": 1}])
    assert day_of(taxiway).status_quo.delay.tolist() == [0, 0, 10, 0]
    bays = two_turns({}, bays=[HERE | span("06:00", "12:00") | {"limit": 1}])
    assert day_of(bays).status_quo.delay.tolist() == [0, 0, 30, 0]
    assert outcome(bays)[0] == 30


def test_passengers_cost_by_cabin_and_steps_fall_past_their_delay():
    points = (30, 0, 15), (60, 0, 45), (60, 10, 45)
    curves = [
        {"cabin": cabin, "delay": delay, "hard": factor * hard, "soft": factor * soft}
        for cabin, factor in (("economy", 1), ("business", 3))
        for delay, hard, soft in points
    ]
    trips = [trip("F", 10, cabin="economy"), trip("F", 1, cabin="business"), trip("F", 2)]
    steps = [{"leg": "F", "delay": 60, "step": 1000, "per_minute": 2}]
    for delay, cost in ((60, 13 * 45 + 2 * 60), (70, 13 * 65 + 2 * 70 + 1020)):
        day = scenario([flight("F", "A", "B", "08:00", "09:00", cost=0)], trips, delays={"F": delay})
        assert outcome(day.replace(passenger_costs=curves, delay_costs=steps))[0] == cost


def test_a_cost_curve_has_its_steps_and_multipliers_bring_them_forward():
    day = cycle(
        0,
        crews=[{"crew": "C", "legs": "X Y", "duty_end": at("12:20"), "overrun_cost": 700}],
        curfews=[{"place": "C", "fine": 5000} | span("14:00", "23:00")],
        delay_multipliers=[{"place": "H", "multiplier": 1}, {"place": "B", "multiplier": 1.5}],
    )
    curve = holdover.recover(day).table("cost_curves", "recovered").set_index(["leg", "delay"])
    assert curve.loc["X", 20].tolist() == [200, 400, 0, 0, 0, 0, 600, 200 + 600 + 700 + 5000]
    assert curve.loc["X", 30].tolist()[:7] == [300, 600, 0, 700, 5000, 0, 6600]


@pytest.mark.parametrize("seed", range(33))
def test_no_plan_is_cheaper_and_integrated_is_never_dearer(seed):
    hub = random_hub(seed)
    day = day_of(hub)
    found = {mode: recover(RecoveryProblem(day, on), Budget()) for mode, on in MODES.items()}
    best = found["integrated"]
    assert not any(any(violations(day, each.plan)) for each in found.values())
    assert best.cost == min(each.cost for each in found.values()) == pytest.approx(best.bound, abs=0.01)
    assert cheaper_plan(hub, best.cost) is None
    assert cheaper_plan(hub, best.cost + 1) is not None


GROWING = [{"place": "H", "multiplier": 1.5, "in_plans": True}]


@pytest.mark.parametrize("options", [{}, {"rolling": True}, {"protocol": "sealed"}])
def test_a_multiplier_in_plans_makes_a_late_aircraft_leave_later_by_every_method(options):
    # 20 minutes late into a turn with no slack leaves 30 late, and the later turns, at B and H, pass on 30 and 45.
    day = cycle(20, delay_multipliers=GROWING)
    results = holdover.run(day, [name for name in METHOD_NAMES if name != "recovered"], **options)
    for method in results.summary()["methods"]:
        assert results.plan(method)["delay"].tolist() == [20, 30, 30, 45], method
    plain = day_of(cycle(20, delay_multipliers=[{"place": "H", "multiplier": 1.5}])).status_quo
    assert plain.delay.tolist() == [20] * 4
    assert "before its vehicle" in next(violations(day_of(day), plain)).text


def test_a_multiplier_that_shortens_a_turn_is_refused_in_plans():
    with pytest.raises(ValueError, match="1 or more"):
        cycle(20, delay_multipliers=[GROWING[0] | {"multiplier": 0.85}])


@pytest.mark.parametrize("seed", range(8))
def test_with_multipliers_no_plan_is_cheaper_than_the_one_found(seed):
    day = day_of(hub := random_hub(seed).replace(delay_multipliers=GROWING))
    found = recover(RecoveryProblem(day), Budget())
    assert not any(violations(day, found.plan))
    assert cheaper_plan(hub, found.cost) is None
