"""The published costs, against the law's thresholds, sums by hand and the publishers' own tables."""

import csv

import numpy as np
import pytest
from shared import SHARED, needs_shared
from small import leg, scenario, trip

import holdover
from holdover.scenarios.compiler import day_of
from holdover.scenarios.generators import add_costs, add_demand
from holdover.scenarios.generators.published_costs import REFERENCE_OF, REFERENCES
from holdover.scenarios.importers import import_bookings
from holdover.scenarios.pricing import price
from holdover.scenarios.recovery.tables import Aircraft, Cancellation

COSTS = SHARED / "data" / "costs"


def published(name):
    with (COSTS / name).open(encoding="utf-8-sig") as file:
        return list(csv.reader(file))[1:]


def flight(to="NCE", arrival="09:30", passengers=0, kind="B738", seats=None, fleet="jets"):
    legs = [leg("F1", "Air", "CDG", to, "08:00", arrival, vehicle="V", seats=seats)]
    aircraft = [Aircraft(operator="Air", vehicle="V", fleet=fleet, type=kind)]
    return scenario(legs, [trip("F1", passengers)], step=1).replace(aircraft=aircraft)


def cost_at(day, minutes):
    compiled = day_of(day)
    return price(compiled, compiled.status_quo.retimed(np.full(len(day.legs), minutes))).cost


def compensation(day, minutes, **options):
    return cost_at(add_costs(day, rights="eu261", claim_rate=1, **options), minutes) - cost_at(add_costs(day), minutes)


@pytest.mark.parametrize(
    ("to", "arrival", "owed"),
    [
        ("NCE", "09:30", [0, 250, 250, 250]),  # 690 km
        ("ATH", "11:10", [0, 400, 400, 400]),  # 2,110 km
        ("JFK", "16:00", [0, 300, 300, 600]),  # 5,830 km
        ("RUN", "19:00", [0, 400, 400, 400]),  # 9,370 km, but within the EU
        ("nowhere", "16:00", [0, 300, 300, 600]),  # eight hours
    ],
)
def test_air_compensation_goes_by_distance_from_three_hours(to, arrival, owed):
    day = flight(to, arrival, passengers=1)
    assert [compensation(day, minutes) for minutes in (179, 180, 239, 240)] == pytest.approx(owed, abs=0.02)


def test_a_trip_with_a_change_counts_from_its_start_to_its_end():
    legs = [
        leg("F1", "Air", "DUB", "CDG", "06:00", "07:40", seats=9),
        leg("F2", "Air", "CDG", "FCO", 540, 660, seats=9),
    ]
    day = scenario(legs, [trip("F1 F2", 1, cabin="business"), trip("F2", 1)])  # 790 and 1,100 km; 1,890 km in all
    assert [row.cabin for row in add_costs(day).itineraries] == ["business medium-haul", "short-haul"]
    assert compensation(day, 180) == pytest.approx(400 + 250, abs=0.02)


def test_rail_compensation_is_a_quarter_and_then_half_of_the_fare():
    day = scenario([leg("T1", "Rail", "A", "B", "08:00", "10:00", cost_per_minute=7)], [trip("T1", 1)], step=1)
    assert [compensation(day, late, rail_fare=80) for late in (59, 60, 119, 120)] == pytest.approx(
        [0, 20, 20, 40], abs=0.02
    )
    assert add_costs(day).legs == day.legs


def test_a_delay_costs_crew_maintenance_and_each_passenger_once():
    day = flight(passengers=100)
    assert cost_at(add_costs(day), 60) == pytest.approx(60 * 10.5 + 100 * 60 * 0.0792, rel=1e-3)
    hard = 0.8 * 18 + 0.26 * 205 + 0.464 * 250
    assert cost_at(add_costs(day, rights="eu261"), 300) == pytest.approx(3150 + 100 * (33.4 + hard), rel=1e-3)
    assert cost_at(add_costs(day, value_of_time=1), 60) - cost_at(add_costs(day), 60) == pytest.approx(6000)
    low, base, high = (cost_at(add_costs(day, level=level), 60) for level in ("low", "base", "high"))
    assert low < base < high


@pytest.mark.parametrize(
    ("facts", "per_minute"),
    [
        ({"kind": "B744", "seats": 50}, 19.3),
        ({"kind": "E75L"}, 7.8),
        ({"kind": None, "fleet": "a320"}, 9.2),
        ({"kind": None, "seats": 300}, 15.2),
    ],
)
def test_the_type_decides_and_then_the_fleet_and_then_the_seats(facts, per_minute):
    assert add_costs(flight(**facts)).legs[0].cost_per_minute == per_minute


def test_a_cancellation_counts_its_passengers_apart_from_its_fee():
    day = flight(seats=180, passengers=100)
    fee = (25_720 - 12_400) / 1.1315
    assert add_costs(day).cancellations[0].cost == pytest.approx(fee, abs=1)
    stranded = 1440 * 0.1113 + 45 + 0.58 * 205 + 106
    assert day_of(add_costs(day)).ops.flights.cancel_cost[0] == pytest.approx(fee + 100 * stranded, rel=1e-3)
    assert not add_costs(day, cancellable="listed").cancellations
    gone = day.replace(cancellations=[Cancellation(leg="F1", cancelled=True)])
    assert add_costs(gone, cancellable="listed").cancellations[0].cancelled


def test_costs_can_be_set_again_and_outlast_a_new_draw_of_passengers():
    day = add_demand(flight("JFK", "16:00", seats=250))
    assert add_costs(add_costs(day, level="high", rights="eu261")) == add_costs(day)
    assert {row.cabin for row in add_demand(add_costs(day), seed=1).itineraries} == {"long-haul"}


def test_bookings_that_come_later_are_priced_by_haul_and_replace_their_like(tmp_path):
    holdover.save(add_costs(flight("JFK", "16:00"), rights="eu261", claim_rate=1), day := tmp_path / "day")
    (file := tmp_path / "bookings.csv").write_text("flight,pax,cabin\nF1,2,first\nF1,3,\n")
    for _ in range(2):
        import_bookings(file, day)
        booked = holdover.load(day)
        assert {row.cabin: row.passengers for row in booked.itineraries} == {"first long-haul": 2, "long-haul": 3}
        assert len(booked.itineraries) == 2
    assert cost_at(booked, 240) - cost_at(add_costs(booked), 240) == pytest.approx(5 * 600, abs=0.1)


def test_the_command_writes_the_day_or_says_what_is_wrong(cli, tmp_path):
    for day, flags, cause in (
        (flight(kind=None), (), "F1 has neither seats nor a known type"),
        (flight().replace(currency="USD"), (), "this day is in USD"),
        (flight(), ("--claim-rate", "0.5"), "Add --rights eu261"),
    ):
        holdover.save(day, tmp_path)
        status, _, error = cli("costs", tmp_path, "--model", "westminster", *flags)
        assert status == 2 and cause in error
    assert cli("costs", tmp_path, "--model", "westminster", "--rights", "eu261")[0] == 0
    written = holdover.load(tmp_path)
    assert written == add_costs(day, rights="eu261")
    assert (written.settings.currency, written.settings.price_year) == ("EUR", 2019)


@needs_shared
def test_the_figures_are_beacons():
    for name, part in (("CrewTacticalCosts", "crew"), ("MaintenanceTacticalCosts_AT_GATE", "maintenance")):
        table = {kind: tuple(map(float, levels)) for kind, *levels in published(f"beacon-2019/{name}_2019.csv")}
        assert table == {kind: getattr(each, part) for kind, each in REFERENCES.items()}
    clusters = {kind: cluster for kind, _, cluster in published("beacon-2019/AircraftClustering.csv")}
    assert REFERENCE_OF.items() <= clusters.items()


@needs_shared
def test_soft_costs_come_to_beacons_totals_by_type():
    days = {}
    for kind, each in REFERENCES.items():
        passengers = round(each.seats * (0.85 if each.seats > 220 else 0.8))
        days[kind] = add_costs(flight(kind=kind, passengers=passengers)), add_costs(flight(kind=kind))
    rows = [row for row in published("beacon-2019/PassengerSoftCosts_2019.csv") if 15 <= int(row[1]) <= 90]
    assert len(rows) == 60
    for kind, minutes, total in rows:
        full, empty = (cost_at(day, int(minutes)) for day in days[kind])
        assert full - empty == pytest.approx(float(total), rel=0.02, abs=5), (kind, minutes)
