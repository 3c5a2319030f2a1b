"""A hub's day: whole tails and their types, cancellations, majors, and capacity from the record."""

import pytest
from on_time import HEADER, queueing_day, write_flights

import holdover
from holdover.scenarios.importers import import_flights
from holdover.scenarios.importers.aircraft_types import designator_of

# All are in one time zone. N1 goes on from MSP to STL and comes back from there. N2 stays in MSP until the evening.
DAY = """AA,1,N1,ORD,MSP,0600,0700,60,60,0,0
AA,2,N1,MSP,STL,0750,0850,45,45,0,0
AA,3,N1,STL,ORD,0930,1030,40,40,0,0
AA,4,N2,ORD,MSP,0900,1000,200,200,0,0
AA,5,N2,MSP,ORD,1100,1200,175,175,0,0
AA,6,N3,ORD,MSP,0700,0800,0,0,0,0
AA,7,N3,MSP,MCI,1500,1600,0,0,0,0
AA,8,N2,ORD,STL,1800,1900,,,1,
AA,9,N4,ORD,STL,2000,2100,0,0,0,0"""
TYPES = "tailnum,type,model,seats\nN1,Fixed wing,737-824,189\nN2,Fixed wing,737-8H4,140\nN3,Fixed wing,737-800,149\n"


@pytest.fixture
def imported(tmp_path):
    def run(rows=DAY, types=(TYPES,), header=HEADER, **options):
        files = [tmp_path / f"types{number}.csv" for number in range(len(types))]
        for file, text in zip(files, types, strict=True):
            file.write_text(text)
        flights = write_flights(tmp_path / "flights.csv", {"2019-02-05": rows.split("\n")}, header)
        report = import_flights(flights, tmp_path / "day", aircraft=files, **{"hubs": "ORD"} | options)
        return holdover.load(tmp_path / "day"), str(report)

    return run


def test_a_tail_is_one_aircraft_and_its_delay_comes_back_with_it(imported):
    day, report = imported()
    legs = {leg.leg: leg for leg in day.legs}
    assert sorted(legs) == ["AA1", "AA3", "AA4", "AA5", "AA6", "AA9"]
    assert {(row.vehicle, row.fleet, row.type) for row in day.aircraft} == {(f"N{n}", "B738", "B738") for n in "1234"}
    assert {leg.seats for leg in day.legs} == {166}
    assert "unknown tails, given a type that their airline flies on such routes: 1 (N4)" in report
    assert [name for name, leg in legs.items() if leg.away_after] == ["AA1", "AA6"]
    assert {row.leg: row.delay for row in day.delays} == {"AA1": 60, "AA4": 200}
    # N1 has 15 and 5 minutes to spare in its two turns while it is away.
    assert holdover.run(day, "status-quo").plan("status-quo").loc["AA3", "delay"] == 40


@pytest.mark.parametrize("is_away", [True, False])
def test_an_aircraft_that_is_away_takes_no_other_flight(imported, is_away):
    day = imported(DAY if is_away else DAY.replace("AA,7,N3,MSP,MCI,1500,1600,0,0,0,0\n", ""))[0]
    day = day.replace(legs=[leg.model_copy(update={"cost_per_minute": 100}) for leg in day.legs])
    plan = holdover.run(day, "central").plan("central")
    assert tuple(plan.loc["AA5", ["vehicle", "delay"]]) == (("N2", 175) if is_away else ("N3", 0))


def test_the_passengers_of_a_real_cancellation_compete_for_seats(imported):
    day = imported(keep_cancelled=True)[0]
    booked = [holdover.Itinerary(legs=name, passengers=size) for name, size in (("AA8", 50), ("AA9", 146))]
    outcome = holdover.run(day.replace(itineraries=booked), "status-quo").summary()["methods"]["status-quo"]["outcome"]
    assert (outcome["rebooked"], outcome["stranded"]) == (166 - 146, 30)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hubs": "ORDD"}, "--hub: no flight of flights.csv on 2019-02-05 leaves or reaches 'ORDD'. Did you mean"),
        ({"date": "2019-02-06"}, "no flight is on 2019-02-06"),
        ({"types": [TYPES + "N1,,A320-232,\n"]}, "line 5, model: N1 has two types: A320 here and B738 on line 2"),
        ({"types": ["tail,type\nN77,B738\n"]}, "no known type for any of the day's tails, such as N1"),
        ({"types": ["tail,colour\nN1,red\n"]}, "types0.csv line 1, type: this column is missing"),
    ],
)
def test_bad_input_is_named(imported, tmp_path, options, message):
    with pytest.raises(holdover.InputError, match=message):
        imported(**options)
    assert not (tmp_path / "day").exists()


def test_of_two_aircraft_files_the_first_counts_unless_the_aircraft_was_built_later(imported):
    day, report = imported(types=["tail,model,year\nN1,A321-253NX,2021\nN2,A320-232,2001\n", TYPES], hubs="kord")
    assert {row.vehicle: row.type for row in day.aircraft if row.vehicle < "N3"} == {"N1": "B738", "N2": "A320"}
    assert "N2 is A320 and B738" in report


def test_a_regional_with_no_known_tail_gets_the_type_of_other_regionals(imported):
    day, report = imported(
        f"{REGIONAL}\nMQ,1,N6,ORD,DFW,0600,0800,0,0,0,0,AA", ["tail,type\nN1,B738\nN4,E145"], f"{HEADER},Note"
    )
    assert day.legs[-1].seats == 50 and "a type that like airlines fly on such routes: 2 (N2, N6)" in report


def test_a_table_with_causes_and_no_actual_times_keeps_its_delays(tmp_path):
    (file := tmp_path / "flights.csv").write_text(
        "date,operator,flight,tail,origin,destination,departure,arrival,carrier_delay,weather_delay\n"
        "2019-02-05,AA,1,N1,ORD,MSP,0600,0700,22,10\n2019-02-05,AA,2,N1,MSP,ORD,0800,0900,,\n"
    )
    import_flights(file, tmp_path / "day", hubs="ORD")
    assert [(row.leg, row.delay) for row in holdover.load(tmp_path / "day").delays] == [("AA1", 32)]


def test_models_have_their_icao_types():
    models = {"737-8": "B38M", "Boeing 737-924ER": "B739", "ERJ 170-200 LR": "E75L", "CL600-2D24": "CRJ9"}
    models |= {"A321-253NX": "A21N", "777-323ER": "B77W", "DC-9-82(MD-82)": "MD82", "b752": "B752", "172M": None}
    assert {model: designator_of(model) for model in models} == models


REGIONAL = """AA,1,N1,ORD,DFW,0600,0800,0,0,0,0,AA
UA,1,N2,ORD,IAH,0600,0800,0,0,0,0,UA
OO,3001,N3,ORD,MSP,0600,0700,0,0,0,0,UA
OO,3002,N5,DFW,MSP,0600,0800,0,0,0,0,UA
OO,5001,N4,IAH,STL,0600,0800,0,0,0,0,UA
OO,5002,N4,STL,ORD,0900,1000,0,0,0,0,UA"""


@pytest.mark.parametrize(
    ("heading", "table", "majors", "how"),
    [
        ("Note", None, ["AA", "UA"], "as inferred for each tail"),
        ("Marketing_Airline_Network", None, ["UA", "UA"], "by their marketing carrier"),
        ("Note", "carrier,major,tail\nOO,UA,\nOO,AA,N4\n", ["UA", "AA"], "by the table of regionals"),
    ],
)
def test_a_regional_flies_for_its_major_in_a_fleet_of_its_own(imported, tmp_path, heading, table, majors, how):
    (tmp_path / "regionals.csv").write_text(table or "")
    options = {"regionals": tmp_path / "regionals.csv"} if table else {"majors": True}
    day, report = imported(REGIONAL, header=f"{HEADER},{heading}", **options)
    assert [(leg.operator, leg.carrier) for leg in day.legs[2:]] == [(major, "OO") for major in majors]
    assert [row.fleet for row in day.aircraft] == ["B738", "B738", "OO-B738", "OO-B738"]
    assert how in report


@pytest.mark.parametrize("has_causes", [True, False])
@pytest.mark.parametrize(("seed", "rate"), [(0, 12), (1, 16), (2, 60)])
def test_the_capacity_of_a_generated_day_is_found_again(imported, seed, rate, has_causes):
    rows, own = queueing_day(seed, rate)
    day = imported("\n".join(rows), (), HEADER if has_causes else HEADER.replace("NASDelay", "Note"), queues=True)[0]
    found = {}
    for row in (row for row in day.capacities if row.window < 60):
        found[row.start.hour] = found.get(row.start.hour, 0) + row.limit
    if rate == 60:  # more than ever come, so that a tenth of the flights are late and none has queued
        assert (found, len(day.delays)) == ({}, len(own))
        return
    assert [found[hour] for hour in (11, 12, 13)] == pytest.approx([rate] * 3, abs=1)
    assert all(limit == pytest.approx(40, abs=4) for hour, limit in found.items() if hour >= 14 and hour + 1 in found)
    assert min(found) >= 10
    real = sum(int(row.split(",")[7]) for row in rows)
    assert sum(row.delay for row in day.delays) < sum(own) + 0.1 * real
    assert holdover.run(day, "status-quo").plan("status-quo")["delay"].sum() == pytest.approx(real, rel=0.15)
