"""The rules that the studies take from their papers, on days that are small enough to work out by hand."""

import random
from collections import Counter

import numpy as np
import pytest
from small import capacity, leg, scenario, trip

from holdover.experiments.studies import jacquillat, santos, scozzaro
from holdover.experiments.studies._plans import plan_by
from holdover.scenarios.compiler import day_of
from holdover.scenarios.generators.evler_day import evler_day, with_stand_plan
from holdover.scenarios.generators.paper_days import _flights
from holdover.scenarios.generators.santos_day import santos_day
from holdover.scenarios.pricing import price
from holdover.scenarios.travellers import Travellers


@pytest.mark.parametrize(
    ("rho", "smaller", "scores"),
    [(0.01, 0.001, [70_737, 64_332]), (0.001, 0.0001, [48_064, 47_284]), (0.0001, 0, [43_815, 43_203])],
)
def test_each_of_jacquillats_plans_for_poor_weather_is_beaten_by_another_of_its_own_table(rho, smaller, scores):
    assert [round(jacquillat.published_objective("poor", each, rho)) for each in (rho, smaller)] == scores


def test_jacquillats_objective_is_the_sum_of_its_table_3():
    # Its table 2 prints the objective of the same runs, which shows that the sum is the one that it minimises.
    for weather, rho, printed in ("poor", 0.01, 70_736), ("poor", 0.0001, 43_814), ("good", 0.01, 3_446):
        assert jacquillat.published_objective(weather, rho, rho) == pytest.approx(printed, abs=1)


def test_a_rolled_programme_does_not_see_what_a_hold_does_beyond_its_window():
    # One of A and B must land 15 minutes late. B has fewer passengers, but its aircraft then leaves late with 200.
    legs = [
        leg("A", "Air", "X", "H", "08:00", "10:00"),
        leg("B", "Air", "Y", "H", "08:00", "10:00", vehicle="V"),
        leg("C", "Air", "H", "Z", "10:30", "11:30", vehicle="V"),
    ]
    trips, limits = [trip("A", 100), trip("B", 10), trip("C", 200)], [capacity("H", "10:00", "10:30", 15, 1)]
    day = scenario(legs, trips, capacities=limits, step=15)
    assert plan_by("gdp-pax", day, rho=0.01).delay.tolist() == [15, 0, 0]
    assert jacquillat.rolled_plan(day, 0.01, look_ahead=300).delay.tolist() == [15, 0, 0]
    assert jacquillat.rolled_plan(day, 0.01, look_ahead=60).delay.tolist() == [0, 15, 15]


@pytest.mark.parametrize("seed", range(2))
def test_evlers_baseline_cancels_nothing_and_only_missed_connections_are_compensated(seed):
    hub = with_stand_plan(evler_day("D3", seed))
    day, legs = day_of(hub), np.arange(85)
    assert not day.status_quo.cancelled.any()
    bare = day_of(hub.replace(itineraries=()))
    late = np.full(85, 400)
    assert day.costs.at(late) + day.ops.steps.at(legs, late) == pytest.approx(
        bare.costs.at(late) + bare.ops.steps.at(legs, late)
    )
    # Waits of 2 and 3 hours get care, and those of 4, 5, 12 and 24 hours compensation too.
    each = np.unique((day.connections.stake / day.connections.passengers).round())
    assert each.tolist() == [40, 60, 322, 334, 420, 520]


@pytest.mark.parametrize("seed", range(5))
def test_evlers_day_costs_nothing_without_its_disruption(seed):
    day = day_of(with_stand_plan(evler_day("D1", seed)).replace(delays=()))
    assert price(day, day.status_quo).cost == 0


def test_evlers_baseline_keeps_the_stand_plan_of_the_morning_bank():
    hub = with_stand_plan(evler_day("D2", 1))
    planned = {name: row.stand for row in hub.stands for name in row.planned}
    day = day_of(hub)
    assert (len(hub.stands), len(planned)) == (10, 15)
    assert {name: day.status_quo.stand[day.timetable.index[name]] for name in planned} == planned
    assert day.status_quo.delay.sum() > day_of(evler_day("D2", 1)).status_quo.delay.sum()


def test_scozzaros_hub_has_many_destinations_and_daily_long_haul_flights():
    legs = _flights(10_407, ["H1", "H2", "H3"], 18, random.Random(0))
    served = Counter(each.destination for each in legs if each.origin == "H1")
    far = [count for place, count in served.items() if place.startswith("FAR")]
    assert (len(legs), served.total()) == pytest.approx((10_407, 593), rel=0.03)
    assert len(served) > 180 and far == [1] * 96


def test_scozzaros_passengers_take_direct_seats_in_order_of_arrival_or_are_stranded():
    legs = [
        leg("In1", "Air", "A", "H", "08:00", "09:00"),
        leg("In2", "Air", "B", "H", "08:00", "09:05"),
        leg("Out", "Air", "H", "Z", "10:00", "11:00"),
        leg("Next", "Air", "H", "Z", "12:00", "13:00", seats=10),
        leg("Last", "Air", "H", "Z", "15:00", "16:00", seats=3),
        leg("Via1", "Air", "H", "Y", "12:00", "13:00"),
        leg("Via2", "Air", "Y", "Z", "14:00", "15:00"),
    ]
    trips = [trip("In2 Out", 6), trip("In1 Out", 5), trip("Next", 4)]
    day = scenario(legs, trips, delays={"In1": 60, "In2": 60, "Next": 10})
    # Six fit on Next, which lands 130 minutes after Out, and three on Last. The four who booked Next are 10 late.
    found = scozzaro.reallocated(Travellers.of(day), day_of(day).status_quo)
    assert found == (11, 2, 6 * 130 + 3 * 300 + 2 * 1440 + 4 * 10)


def test_santos_rebooked_passengers_add_to_the_load_of_a_later_flight():
    # 40 miss Out and join Next. Holding Next for 20 minutes saves 1 passenger 1,440, and costs 20 for each on board.
    air, hub = santos.AIRLINE, santos.HUB
    legs = [
        leg("In", air, "A", hub, "07:00", "08:00", max_hold=0),
        leg("Out", air, hub, "Z", "09:00", "10:00", max_hold=0),
        leg("Late", air, "B", hub, "12:00", "13:00", max_hold=0),
        leg("Next", air, hub, "Z", "14:00", "15:00"),
    ]
    trips = [trip("In Out", 40, min_connection=50), trip("Late Next", 1, min_connection=50), trip("Next", 50)]
    day = scenario(legs, trips, delays={"In": 60, "Late": 30})
    once, receding = plan_by("central", day), santos.receding_plan(day, "central")
    assert (once.delay[3], receding.delay[3]) == (20, 0)
    assert santos.priced(day, once)["cost"] == 40 * 320 + 91 * 20
    assert santos.priced(day, receding)["cost"] == 40 * 300 + 1440


def test_santos_taxi_times_span_the_papers_range_and_change_during_the_day():
    rows = santos_day().taxi_times
    assert min(row.taxi_in for row in rows if row.taxi_in) == 5
    assert max(row.taxi_out for row in rows if row.taxi_out) == 20
    assert max(Counter(row.leg for row in rows).values()) > 1
