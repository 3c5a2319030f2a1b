"""GTFS timetables and their real-time updates, on invented feeds."""

from datetime import datetime
from pathlib import Path

import pytest
from google.protobuf import json_format
from google.transit.gtfs_realtime_pb2 import FeedMessage

import holdover
from holdover.scenarios.importers import import_flights, import_gtfs, import_gtfs_rt

DATA = Path(__file__).parents[2] / "examples" / "newark"
CALLS = "trip_id,arrival_time,departure_time,stop_id,stop_sequence\n"
TRIPS = "route_id,service_id,trip_id,block_id\n"
FEED = {
    "agency": "agency_name,agency_timezone\nRail,Europe/Paris",
    "routes": "route_id,route_type\nrail,2\nfast,101\nbus,3",
    "calendar": "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n"
    "all,1,1,1,1,1,1,1,20260101,20261231\nsundays,0,0,0,0,0,0,1,20260101,20261231",
    "stops": "stop_id,stop_name,stop_lat,stop_lon,parent_station\n"
    "A,Alder,48,2,\nA1,Platform 1,48,2,A\nB,Birch,48.1,2,\nC,Cedar,48.4,2,",
    "trips": TRIPS + "rail,all,x,",
    "stop_times": CALLS + "x,8:00:00,8:00:00,A1,1\nx,9:00:00,9:00:00,C,20\nx,8:20:00,8:30:00,B,3",
}


@pytest.fixture
def imported(tmp_path):
    def run(options=None, **tables):
        (tmp_path / "feed").mkdir(exist_ok=True)
        for name, text in (FEED | tables).items():
            (tmp_path / "feed" / f"{name}.txt").write_text(text)
        import_gtfs(tmp_path / "feed", tmp_path / "day", **{"date": "2026-03-02"} | (options or {}))
        return holdover.load(tmp_path / "day")

    return run


def runs(scenario):
    return [f"{leg.origin} {leg.departure:%d %H:%M} {leg.destination} {leg.arrival:%H:%M}" for leg in scenario.legs]


def test_calls_in_order_at_their_parent_stations(imported):
    assert runs(imported()) == ["Alder 02 08:00 Birch 08:20", "Birch 02 08:30 Cedar 09:00"]


def test_calendars_and_route_types(imported):
    trips = {"a": "rail,all", "b": "fast,extra", "c": "bus,extra", "d": "rail,sundays", "e": "rail,extra"}
    tables = {
        "calendar_dates": "service_id,date,exception_type\nall,20260302,2\nextra,20260302,1\nsundays,20260303,1",
        "trips": TRIPS + "\n".join(f"{row},{trip}," for trip, row in trips.items()),
        "stop_times": CALLS + "\n".join(f"{trip},{n}:00:00,,A,1\n{trip},9:00:00,,B,2" for n, trip in enumerate(trips)),
    }
    assert [leg.vehicle for leg in imported(**tables).legs] == ["b", "e"]
    assert [leg.vehicle for leg in imported({"route_types": [3]}, **tables).legs] == ["b", "e", "c"]


def test_times_count_from_noon_and_may_pass_midnight(imported):
    scenario = imported({"date": "2026-03-29"}, stop_times=CALLS + "x,1:00:00,1:00:00,A,1\nx,25:10:00,25:10:00,B,2")
    assert scenario.legs[0].departure == datetime.fromisoformat("2026-03-29T00:00+01:00")  # the clocks go forward
    assert scenario.legs[0].arrival == datetime.fromisoformat("2026-03-30T01:10+02:00")


def test_a_stop_with_no_time_is_placed_by_distance(imported):
    scenario = imported(stop_times=CALLS + "x,23:40:00,23:40:00,A,1\nx,,,B,2\nx,0:20:00,0:20:00,C,3")
    assert runs(scenario) == ["Alder 02 23:40 Birch 23:50", "Birch 02 23:50 Cedar 00:20"]


def test_frequencies_repeat_a_trip(imported):
    scenario = imported(frequencies="trip_id,start_time,end_time,headway_secs\nx,6:00:00,7:00:00,1800")
    assert runs(scenario)[1::2] == ["Birch 02 06:30 Cedar 07:00", "Birch 02 07:00 Cedar 07:30"]
    assert len({leg.vehicle for leg in scenario.legs}) == 2


def test_a_block_is_one_vehicle_where_its_trips_join(imported):
    calls = "x,8:00:00,,A,1\nx,9:00:00,,B,2\ny,9:30:00,,B,1\ny,10:00:00,,A,2\nz,9:45:00,,C,1\nz,11:00:00,,A,2"
    scenario = imported(trips=TRIPS + "rail,all,x,7\nrail,all,y,7\nrail,all,z,7", stop_times=CALLS + calls)
    assert [leg.vehicle for leg in scenario.legs] == ["block 7", "block 7", "block 7~2"]


@pytest.mark.parametrize(
    ("options", "tables", "message"),
    [
        ({}, {"agency": ""}, "Give it with --timezone"),
        ({"date": "2027-01-01"}, {}, "The feed runs from 2026-01-01 to 2026-12-31"),
        ({}, {"stop_times": CALLS + "x,8h,,A,1"}, "stop_times.txt line 2, arrival_time: '8h' is not a time"),
        ({}, {"stop_times": CALLS + "x,8:00:00,,Z,1"}, r"stop_times.txt: .* not in stops.txt: 1 \(line 2: Z of x\)"),
        ({}, {"stop_times": CALLS + "x,8:00:00,,A,1\nx,7:00:00,,B,2"}, "no run from a stop to a later one: 1"),
        ({"links": {"Aldr": "CDG"}}, {}, "Did you mean 'Alder'"),
    ],
)
def test_a_bad_feed_is_refused(imported, tmp_path, options, tables, message):
    with pytest.raises(holdover.InputError, match=message):
        imported(options, **tables)
    assert not (tmp_path / "day").exists()


def test_links_go_by_distance_in_either_order_and_can_be_overridden(tmp_path):
    def links():
        return [(link.station, link.airport) for link in holdover.load(tmp_path).links]

    import_gtfs(DATA / "trains", tmp_path, date="2026-06-01", as_date="2026-03-02")
    import_flights(DATA / "flights.csv", tmp_path, date="2026-03-02")
    assert links() == [("Airport", "EWR")]
    import_gtfs(DATA / "trains", tmp_path, date="2026-03-02", links={"Airport": "", "Midvale": "EWR"})
    assert links() == [("Midvale", "EWR")]
    assert len(holdover.load(tmp_path).legs) == 32


def update(*calls, **trip):
    return {"trip": {"trip_id": "x"} | trip, "stop_time_update": list(calls)}


def late(sequence, seconds, event="departure"):
    return {"stop_sequence": sequence, event: {"delay": seconds}}


@pytest.fixture
def updated(imported, tmp_path):
    imported()

    def run(*updates):
        entities = [{"id": str(n), "trip_update": each} for n, each in enumerate(updates)]
        message = json_format.ParseDict({"header": {"gtfs_realtime_version": "2.0"}, "entity": entities}, FeedMessage())
        (tmp_path / "updates.pb").write_bytes(message.SerializeToString())
        import_gtfs_rt(tmp_path / "updates.pb", tmp_path / "day")
        return {row.leg: row.delay for row in holdover.load(tmp_path / "day").delays}

    return run


def test_updates_become_primary_delays_and_replace_earlier_ones(updated):
    assert updated(update(late(1, 1200), late(3, 720))) == {"x-1": 20}  # the stop at Birch wins back 8 minutes
    assert updated(update(late(1, 1200), late(3, 721))) == {"x-1": 20, "x-2": 13}
    assert updated(update(late(20, 300, "arrival")), update(late(1, 60), trip_id="other")) == {"x-2": 5}
    leaves = int(datetime.fromisoformat("2026-03-02T08:37+01:00").timestamp())
    assert updated(update({"stop_id": "B", "departure": {"time": leaves}})) == {"x-2": 7}
    assert updated(update({"stop_id": "B", "departure": {"time": 1000 * leaves}})) == {"x-2": 7}
    assert updated(update() | {"delay": 600}) == {"x-1": 10}
    assert updated(update(late(1, -120))) == {}


def test_updates_that_fit_no_train_are_refused(updated, tmp_path):
    with pytest.raises(holdover.InputError, match=r"another day"):
        updated(update(late(1, 60), start_date="20260303"))
    with pytest.raises(holdover.InputError, match="not a GTFS Realtime feed"):
        import_gtfs_rt(DATA / "flights.csv", tmp_path / "day")
