"""Demand, disruptions and invented networks."""

import statistics
from collections import Counter
from datetime import timedelta
from itertools import pairwise

import pytest
from shared import needs_shared, referee

import holdover
from holdover.io.tables import write_table
from holdover.scenarios.compiler import day_of
from holdover.scenarios.generators import add_demand, disrupt, generate
from holdover.scenarios.pricing import price


@pytest.fixture(scope="module")
def calm():
    return generate(flights=600, trains=40, severity=0).replace(capacities=[], itineraries=[])


def booked(scenario):
    counts = Counter()
    for itinerary in scenario.itineraries:
        counts.update(dict.fromkeys(itinerary.legs, itinerary.passengers))
    return counts


def changes(scenario):
    legs = {leg.leg: leg for leg in scenario.legs}
    pairs = ((row, *pair) for row in scenario.itineraries for pair in pairwise(legs[name] for name in row.legs))
    return [(row, feeder, onward) for row, feeder, onward in pairs if feeder.vehicle != onward.vehicle]


@pytest.mark.parametrize(("seed", "load"), [(0, 0.5), (1, 0.85), (2, 1)])
def test_demand_meets_the_load_factor_and_never_passes_the_seats(calm, seed, load):
    scenario = add_demand(calm, seed=seed, load_factor=load, rail_load_factor=load, connecting_share=0.6)
    counts = booked(scenario)
    assert all(counts[leg.leg] <= leg.seats for leg in scenario.legs)
    assert counts.total() / sum(leg.seats for leg in scenario.legs) == pytest.approx(load, abs=0.01)
    linked = {(link.station, link.airport) for link in scenario.links}
    for row, feeder, onward in changes(scenario):
        ends = feeder.destination, onward.origin
        assert ends[0] == ends[1] or ends in linked or ends[::-1] in linked
        assert onward.departure - feeder.arrival >= timedelta(minutes=row.min_connection)
        assert row.missed_delay > 0


def test_the_connecting_share_is_met_where_the_timetable_allows(calm):
    scenario = add_demand(calm.replace(legs=[leg for leg in calm.legs if leg.mode == "air"]), connecting_share=0.15)
    share = sum(row.passengers for row, *_ in changes(scenario)) / sum(row.passengers for row in scenario.itineraries)
    assert share == pytest.approx(0.15, abs=0.005)


def test_only_partners_connect(calm):
    found = changes(add_demand(calm, partners=[["Air-1", "Air-2"], ["Air-3", "Rail-1"]]))
    pairs = {frozenset({one.operator, two.operator}) for _, one, two in found if one.operator != two.operator}
    assert pairs == {frozenset({"Air-1", "Air-2"}), frozenset({"Air-3", "Rail-1"})}


def test_demand_keeps_what_is_given_and_replaces_its_own(cli, folder, legs):
    text = legs.replace("\n", ",x\n").replace("cost_per_minute,x", "cost_per_minute,gate")
    path = folder("owner = 'me'", legs=text, itineraries="legs,passengers,agent\nA1,100,Acme\n", notes="mine")
    assert cli("demand", path, "--seed", 1)[0] == 0
    first = holdover.load(path)
    assert cli("demand", path, "--seed", 2)[0] == cli("demand", path, "--seed", 1)[0] == 0
    assert holdover.load(path) == first
    assert (booked(first)["A1"], first.legs[0].cost_per_minute, first.settings.delay_cost_doubling) == (100, 12.5, None)
    assert first.legs[3].cost_per_minute == pytest.approx(45 * first.legs[3].seats / 150)
    assert (path / "legs.csv").read_text().count(",x\n") == 4
    assert "A1,100,,,,,false,false,Acme" in (path / "itineraries.csv").read_text()
    assert (path / "scenario.toml").read_text() == "owner = 'me'"
    assert {(row.table, row.kind) for row in first.sources} == {
        (table, "generated") for table in ("legs", "itineraries", "rebooking")
    }


@pytest.mark.parametrize("distribution", ["exponential", "lognormal", "uniform", "fixed"])
def test_delays_have_their_share_and_mean(calm, distribution):
    delays = disrupt(calm, late_flights=0.9, late_trains=0.25, mean_delay=40, distribution=distribution).delays
    assert Counter(row.leg[0] for row in delays) == {"F": 540, "T": 10}
    assert statistics.mean(row.delay for row in delays) == pytest.approx(40, rel=0.12)


def arrivals_by_hour(scenario):
    legs = zip(scenario.legs, day_of(scenario).status_quo.delay.tolist(), strict=True)
    return Counter((leg.arrival + timedelta(minutes=late)).hour for leg, late in legs if leg.destination == "HUB1")


def test_estimated_capacities_fit_the_schedule_and_a_cut_leaves_its_share(calm):
    assert not day_of(disrupt(calm, capacities=5)).status_quo.delay.any()
    busiest = max(arrivals_by_hour(calm).values())
    cut = disrupt(calm, cut=[("HUB1", "08:00", "12:00", 0.25)])
    assert sum(arrivals_by_hour(cut)[hour] for hour in range(8, 12)) == busiest
    assert disrupt(cut, cut=[("HUB1", "08:00", "12:00", 0.25)]) == cut


def test_a_closure_is_in_local_time_and_ends_the_old_status_quo(cli, folder):
    path = folder(status_quo="leg,delay\nB2,5\n")
    assert cli("disrupt", path, "--close", "HUB", "09:45", "10:30")[0] == 0
    assert not (path / "status_quo.csv").exists()
    assert day_of(holdover.load(path)).status_quo.delay.tolist() == [0, 30, 40, 0]


@pytest.mark.parametrize("times", [("20:00", "21:30"), ("2026-03-02T20:00", "2026-03-02T21:30")])
def test_times_with_no_offset_are_local_although_the_files_are_in_utc(cli, tmp_path, times):
    """Both flights land on the evening of 2 March in Chicago, which is 3 March in UTC."""
    (tmp_path / "legs.csv").write_text(
        "leg,operator,mode,origin,destination,departure,arrival\n"
        "F1,Air,air,LGA,ORD,2026-03-03T00:00Z,2026-03-03T02:30Z\n"
        "F2,Air,air,LGA,ORD,2026-03-03T02:00Z,2026-03-03T04:30Z\n"
    )
    status, out, _ = cli("disrupt", tmp_path, "--cut", "ORD", *times, "0")
    assert status == 0 and "from 2026-03-02T20:00-06:00 to 2026-03-02T21:30-06:00" in out
    assert day_of(holdover.load(tmp_path)).status_quo.delay.tolist() == [60, 0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["demand", "--load-factor", "82"], "--load-factor: 82.0 should be less than or equal to 1"),
        (["demand", "--partners", "Aurora,Borel"], "Did you mean 'Boreal'?"),
        (["disrupt", "--cut", "HUBB", "08:00", "09:00", "0.5"], "Did you mean 'HUB'?"),
        (["disrupt", "--close", "HUB", "noon", "13:00"], "'noon' is not a time"),
        (["disrupt", "--close", "HUB", "2026-03-02T00:00", "2026-03-06T00:00"], "closed for so long"),
        (["generate", "--out"], "Pass --replace"),
    ],
)
def test_a_bad_option_changes_nothing(cli, folder, arguments, message):
    path = folder()
    status, _, error = cli(*arguments, path)
    assert (status, [file.name for file in path.iterdir()]) == (2, ["legs.csv"])
    assert message in error


def test_a_network_has_the_shape_asked_for():
    shape = {"flights": 901, "trains": 33, "connections": 4000, "hubs": 2, "airlines": 5, "railways": 2}
    scenario = generate(**shape)
    assert Counter(leg.mode for leg in scenario.legs) == {"air": 901, "rail": 4 * 33}
    assert (len(day_of(scenario).connections), len(day_of(scenario).timetable.operators)) == (4000, 7)
    assert {row.kind for row in scenario.sources} == {"generated"}
    assert scenario == generate(**shape) != generate(**shape, seed=1)


@pytest.mark.parametrize(
    "shape", [{"flights": 1, "trains": 0}, {"flights": 0, "trains": 1}, {"flights": 9, "hubs": 20}]
)
def test_the_smallest_networks_are_valid(shape):
    assert day_of(generate(**shape, severity=1)).status_quo.delay.any()


def test_severity_raises_the_cost():
    days = [day_of(generate(severity=severity)) for severity in (0, 0.3, 1)]
    none, mild, severe = (price(day, day.status_quo).cost for day in days)
    assert 0 == none < mild < severe


@needs_shared
def test_the_referee_prices_a_generated_day_alike(cli, tmp_path):
    assert cli("generate", "--out", tmp_path / "day", "--flights", 200)[0] == 0
    day = day_of(holdover.load(tmp_path / "day"))
    write_table(tmp_path / "plan.csv", ["leg", "delay"], zip(day.timetable.names, day.status_quo.delay, strict=True))
    assert referee(tmp_path / "day", tmp_path / "plan.csv")["cost"] == pytest.approx(price(day, day.status_quo).cost)
