"""Where crews are, their hard limits, and generated duties. The costs are worked out by hand."""

from collections import Counter
from datetime import timedelta
from itertools import pairwise

import pytest
from hubs import HERE, fleet, flight
from independent import Flown
from small import at, scenario

import holdover
from holdover.local_solvers.recovery import search
from holdover.scenarios.compiler import day_of
from holdover.scenarios.generators import add_crews, disrupt, generate
from holdover.scenarios.generators.fleets import add_fleets

STANDBY = {"operator": "Air", "resource": "spare", "kind": "standby", "cost": 70}
WAYS = [("central", {}), ("alone", {}), ("negotiated", {"protocol": "offers"}), ("negotiated", {"protocol": "sealed"})]
WAYS += [("negotiated", {"rolling": True, "interval": 240})]


def shuttles(delay, crews, **tables):
    """Two aircraft fly from H to B and back, an hour apart. Only the first one's flights may be cancelled."""
    legs = [
        flight("X1", "H", "B", "09:00", "10:00", "V1", 10),
        flight("Y1", "B", "H", "10:30", "11:30", "V1", 10),
        flight("X2", "H", "B", "08:00", "09:00", "V2"),
        flight("Y2", "B", "H", "14:00", "15:00", "V2"),
    ]
    tables = {"cancellations": [{"leg": name, "cost": 100} for name in ("X1", "Y1")]} | tables
    rows = [{"crew": f"C{number}"} | crew for number, crew in enumerate(crews)]
    return scenario(legs, delays={"X1": delay}).replace(
        aircraft=fleet("V1") + fleet("V2", name="x"), crews=rows, **tables
    )


def cost(day, method, options):
    return holdover.run(day, method, **options).summary()["methods"][method]["cost"]


@pytest.mark.parametrize(("method", "options"), WAYS)
def test_a_cycle_that_brings_a_crew_to_another_flight_is_cancelled_only_with_a_standby_there(method, options):
    crews = [{"legs": "X1 Y2"}]
    assert cost(shuttles(60, crews, resources=[STANDBY | {"place": "H"}]), method, options) == 1200
    assert cost(shuttles(60, crews, resources=[STANDBY | {"place": "B"}]), method, options) == 200 + 70


def test_a_standby_crew_flies_only_its_own_fleet():
    there = STANDBY | {"place": "B"}
    days = (shuttles(60, [{"legs": "X1 Y2"}], resources=[there | {"fleet": name}]) for name in ("jet", "x"))
    assert [cost(day, "central", {}) for day in days] == [1200, 270]


@pytest.mark.parametrize(("method", "options"), WAYS[::3])
def test_a_hard_limit_cannot_be_bought_off(method, options):
    crew, dear = {"legs": "X1 Y1", "duty_end": at("11:30"), "overrun_cost": 1}, STANDBY | {"place": "H", "cost": 900}
    tables = {"resources": [dear], "cancellations": []}
    assert cost(shuttles(20, [crew | {"duty_limit": at("11:50")}], **tables), method, options) == 400 + 1
    assert cost(shuttles(20, [crew | {"duty_limit": at("11:49")}], **tables), method, options) == 400 + 900


def test_with_no_standby_the_status_quo_cancels_for_a_limit_or_says_why_it_cannot():
    crews = [{"legs": "X1 Y1", "duty_limit": at("11:45")}]
    assert day_of(shuttles(20, crews)).status_quo.cancelled.tolist() == [True, True, False, False]
    with pytest.raises(holdover.InputError, match=r"crews.csv line 2, duty_limit: Y1 lands only at .*11:50"):
        day_of(shuttles(20, crews, cancellations=[]))


def test_a_day_whose_cancellation_strands_a_crew_still_opens_and_says_so(tmp_path, caplog):
    day = shuttles(0, [{"legs": "X1 Y2"}], cancellations=[{"leg": "X1", "cancelled": True}])
    holdover.save(day, tmp_path)
    assert cost(holdover.load(tmp_path), "central", {}) == 0
    assert "a cancellation keeps C0 from Y2" in caplog.text
    relieved = day_of(day.replace(resources=[STANDBY | {"place": "B"}])).status_quo
    assert relieved.standby_crew.tolist() == ["", "", "", "spare"]


@pytest.mark.parametrize("seed", range(3))
def test_generated_duties_are_legal_unbroken_and_of_one_fleet(seed):
    day = add_fleets(generate(flights=120, trains=2, airlines=2, hubs=1 + seed % 2, severity=1, seed=seed))
    day = day.replace(aircraft=[dict(row) | {"fleet": "ab"[at % 3 > 0]} for at, row in enumerate(day.aircraft)])
    crewed, legs = add_crews(day, extension=30), {leg.leg: leg for leg in day.legs}
    fleets = {row.vehicle: (row.operator, row.fleet) for row in day.aircraft}
    assert Counter(name for row in crewed.crews for name in row.legs) == {n: 1 for n in legs if legs[n].mode == "air"}
    for row in crewed.crews:
        duty = [legs[name] for name in row.legs]
        assert row.generated and len({fleets[leg.vehicle] for leg in duty}) == 1
        assert all(one.destination == other.origin for one, other in pairwise(duty))
        assert sum((leg.arrival - leg.departure for leg in duty), timedelta()) <= timedelta(hours=9)
        assert duty[-1].arrival < row.duty_end == row.duty_limit - timedelta(minutes=30)
        assert row.duty_end - duty[0].departure <= timedelta(hours=13, minutes=15)
    assert {(row.operator, row.fleet) for row in crewed.resources if row.generated} == set(fleets.values())
    assert not (day_of(crewed).status_quo.standby_crew != "").any()
    assert add_crews(crewed, extension=30) == crewed


def test_the_command_sends_a_crew_home_on_another_aircraft_when_its_own_flies_on(cli, tmp_path):
    legs = [
        flight("Out", "H", "B", "07:45", "09:00", "V1"),
        flight("Back", "B", "H", "10:00", "11:00", "V2"),
        flight("Again", "H", "C", "11:40", "13:00", "V2"),
        flight("Home", "C", "H", "13:40", "15:00", "V2"),
        flight("Late", "H", "D", "18:50", "19:50", "V2"),
    ]
    holdover.save(scenario(legs), tmp_path)
    status, out, _ = cli("crews", tmp_path, "--standby-cost", 500)
    day = holdover.load(tmp_path)
    assert (status, "2 duties by 14 CFR Part 117, of which 1 end at a base" in out) == (0, True)
    # Reporting at 07:00 for four legs allows 13 hours, and for five 12.5, which the last flight would exceed.
    assert (day.crews[0].legs, day.crews[0].duty_end) == (("Out", "Back", "Again", "Home"), at("20:00"))
    assert [dict(row).items() >= (HERE | {"units": 1, "cost": 500}).items() for row in day.resources] == [True]
    assert cli("crews", tmp_path, "--extension", 300)[0] == 2


def test_the_dive_keeps_the_rules_of_crews_and_comes_close_to_the_simplex_method(monkeypatch, tmp_path):
    day = generate(flights=50, trains=0, airlines=2, severity=1, seed=4)
    day = disrupt(add_crews(add_fleets(day, cancel_cost=30_000), extension=0), seed=3, late_flights=0.2, mean_delay=90)
    exact = holdover.run(day, "central").summary()["methods"]["central"]
    monkeypatch.setattr(search, "_SIMPLEX", 0)
    results = holdover.run(day, "central")
    results.save(tmp_path)
    dived = results.summary()["methods"]["central"]
    assert dived["actions"]["standby crew"] and dived["saving"] > 0.95 * exact["saving"] > 0
    assert Flown(day, tmp_path / "central").faults() == []
