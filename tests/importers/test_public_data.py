"""The public timetables import to their known sizes, and the referee reads what is written."""

import pytest
from shared import SCENARIOS, SHARED, needs_shared, referee

import holdover
from holdover.io.tables import write_table
from holdover.scenarios.compiler import day_of
from holdover.scenarios.importers import import_flights, import_gtfs, import_roadef
from holdover.scenarios.pricing import price

DATA = SHARED / "data"
pytestmark = needs_shared


def refereed(folder):
    scenario = holdover.load(folder)
    day = day_of(scenario)
    write_table(folder / "plan.csv", ["leg", "delay"], zip(day.timetable.names, day.status_quo.delay, strict=True))
    assert referee(folder, folder / "plan.csv")["cost"] == pytest.approx(price(day, day.status_quo).cost)
    return scenario


def test_the_2015_day_has_the_times_of_the_usa_scenario(tmp_path):
    def flights(scenario):
        return {(leg.operator, leg.origin, leg.destination, leg.departure, leg.arrival) for leg in scenario.legs}

    import_flights(DATA / "bts/flights-2015-01-01.csv.gz", tmp_path)
    scenario = refereed(tmp_path)
    assert len(scenario.legs) == 9606
    assert flights(holdover.load(SCENARIOS / "usa")) <= flights(scenario)


def test_the_2017_day_keeps_every_flight_that_was_not_cancelled(tmp_path):
    import_flights(DATA / "bts/flights-2017-01-01.csv.gz", tmp_path)
    assert len(refereed(tmp_path).legs) == 9999 - 76


def test_the_semicolon_sample_asks_for_a_date_and_reports_numeric_ids(cli, tmp_path):
    command = ["import", "flights", DATA / "bts/flights-2015-sample-semicolon.csv", "--into", tmp_path]
    assert "Choose a date" in cli(*command)[2]
    assert "numeric airport id" in cli(*command, "--date", "2015-10-07")[2]
    assert cli(*command, "--date", "2015-08-17")[0] == 0


@pytest.mark.parametrize(
    ("feed", "options", "trains", "legs"),
    [
        ("sncf-voyages-2024", {"date": "2025-01-15"}, 594, 2461),
        ("db-fernverkehr-2019", {"date": "2019-03-13"}, 752, 8538),
        ("amtrak-2025", {"date": "2025-11-19", "timezone": "America/New_York"}, 393, 4657),
    ],
)
def test_feeds(tmp_path, feed, options, trains, legs):
    import_gtfs(DATA / f"gtfs/{feed}.zip", tmp_path, **options)
    scenario = refereed(tmp_path)
    assert (len({leg.vehicle for leg in scenario.legs}), len(scenario.legs)) == (trains, legs)


def test_french_flights_and_trains_negotiate_to_a_feasible_plan(cli, tmp_path):
    day, out = tmp_path / "day", tmp_path / "out"
    import_roadef(DATA / "roadef/A04.zip", day)
    import_gtfs(DATA / "gtfs/sncf-voyages-2024.zip", day, date="2025-01-15", as_date="2006-01-07")
    assert cli("demand", day, "--connecting-share", 0)[0] == cli("disrupt", day, "--late-trains", 0.1)[0] == 0
    assert ("Aéroport Charles de Gaulle 2 TGV", "CDG") in [(link.station, link.airport) for link in refereed(day).links]
    assert cli("run", day, "--out", out, "--method", "negotiated", "--rounds", 1)[0] == 0
    assert cli("check", day, out / "negotiated/plan.csv")[0] == 0

    # The referee knows no swaps or cancellations.
    for table in ("aircraft", "maintenance", "cancellations"):
        (day / f"{table}.csv").unlink()
    assert cli("run", day, "--out", out, "--method", "negotiated", "--rounds", 1)[0] == 0
    assert referee(day, out / "negotiated/plan.csv")["feasible"]
