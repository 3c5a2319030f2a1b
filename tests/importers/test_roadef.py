"""An invented instance in the ROADEF 2009 format."""

import pytest

import holdover
from holdover.scenarios.compiler import day_of
from holdover.scenarios.importers import import_roadef

INSTANCE = {
    "config": "01/03/08 06:00 02/03/08 04:00\n1.0 1.0 1.0",
    "flights": "1 NCE ORY 07:00 08:20 0\n2 ORY BES 09:00 10:00 1\n3 ORY CDG 09:00 09:30 0\n4 CDG JFK 22:00 06:00+1 0\n"
    "5 BES ORY 11:00 12:00 0",
    "aircraft": "A#1 A Small 0/20/100 400 1800.0 35 25 NCE ORY-01/03/08-22:00-02/03/08-05:00-585\n"
    "B#1 B Large 8/30/200 900 5000.0 90 90 CDG NULL\nTranspCom#1 TranspCom TranspCom -1/-1/-1 120 0.0 10 10 ORY NULL",
    "rotations": "1 01/03/08 A#1\n2 01/03/08 A#1\n3 01/03/08 TranspCom#1\n4 01/03/08 B#1\n5 01/03/08 A#1",
    "itineraries": "1 A 100.0 7 1 01/03/08 E 3 01/03/08 E 4 01/03/08 E\n"
    "2 A 900.0 2 1 01/03/08 B 3 01/03/08 B 4 01/03/08 B\n"
    "3 R 50.0 40 5 01/03/08 E",
    "airports": "ORY 0 0 00:00 05:00 3 2 05:00 00:00",
    "alt_flights": "1 01/03/08 12\n5 01/03/08 -1",
    "alt_aircraft": "B#1 01/03/08 20:00 01/03/08 23:00",
    "alt_airports": "ORY 01/03/08 09:00 01/03/08 11:00 0 5",
}


def write(folder, **changes):
    for name, text in (INSTANCE | changes).items():
        (folder / f"{name}.csv").write_text(f"{text} \n#\n")
    return folder


def test_an_instance_by_hand(tmp_path):
    report = str(import_roadef(write(tmp_path), tmp_path / "day"))
    scenario = holdover.load(tmp_path / "day")
    assert [(leg.mode, leg.seats, leg.min_turn) for leg in scenario.legs] == [
        ("air", 120, 35),
        ("air", 120, 25),
        ("rail", None, 10),
        ("air", 238, 90),
        ("air", 120, 35),
    ]
    assert scenario.legs[3].arrival.isoformat() == "2008-03-02T06:00:00+00:00"
    assert [(row.legs, row.passengers, row.min_connection) for row in scenario.itineraries] == [
        (("F1", "F3", "F4"), 9, 30),
        (("F5",), 40, None),
    ]
    # F1 is late, F2 waits out the closure, which does not stop the shuttle, and F4 waits for its aircraft.
    assert day_of(scenario).status_quo.delay.tolist()[:4] == [15, 120, 0, 60]
    # F5 would have brought A#1 back for its check, so it stays at ORY.
    assert day_of(scenario).status_quo.cancelled.tolist() == [False, True, False, False, True]
    assert [(row.vehicle, row.fleet) for row in scenario.aircraft] == [("A#1", "A-120"), ("B#1", "B-238")]
    assert [(row.vehicle, row.place, row.start.hour) for row in scenario.maintenance] == [
        ("A#1", "ORY", 22),
        ("B#1", None, 20),
    ]
    assert [row.limit for row in scenario.capacities if row.movement == "arrivals" and row.start.hour == 9] == [5]
    assert "1 maintenance visits, 1 outages, 1 cancelled flights" in report
    import_roadef(tmp_path, tmp_path / "day")
    assert holdover.load(tmp_path / "day") == scenario


def test_maintenance_that_can_be_met_is_carried_over(tmp_path):
    import_roadef(write(tmp_path, alt_flights="1 01/03/08 12"), tmp_path / "day")
    visit = holdover.load(tmp_path / "day").maintenance[0]
    assert (visit.vehicle, visit.place, visit.end.isoformat()) == ("A#1", "ORY", "2008-03-02T05:00:00+00:00")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rotations": "1 01/03/08 A#1\n9 01/03/08 A#1"}, "rotations.csv line 2: '9' is not in"),
        ({"flights": "1 NCE ORY 07:00"}, "flights.csv line 1: a row of this file does not have 4 fields"),
        ({"alt_flights": "1 31/02/08 5"}, "alt_flights.csv line 1: '31/02/08' is not a date"),
        ({"alt_aircraft": "C#1 01/03/08 20:00 01/03/08 23:00"}, "alt_aircraft.csv line 1: 'C#1' is not in"),
        ({"aircraft": "A#1 A Small 0/0/1 4 1.0 35 25 NCE ORY-01/03/08"}, "line 1: 'ORY-01/03/08' is not a maintenance"),
        ({"airports": "ORY 1 1 00:00"}, "airports.csv line 1: the row must end in groups of 4"),
    ],
)
def test_a_bad_instance_is_refused(tmp_path, changes, message):
    with pytest.raises(holdover.InputError, match=message):
        import_roadef(write(tmp_path, **changes), tmp_path / "day")


def test_an_empty_file_is_told_of_and_one_with_no_rows_is_not(tmp_path, caplog):
    (write(tmp_path, alt_aircraft="") / "alt_flights.csv").write_text("")
    import_roadef(tmp_path, tmp_path / "day")
    (tmp_path / "day/capacities.csv").write_text("")
    (tmp_path / "day/delays.csv").write_text("leg,delay\n")
    assert not holdover.load(tmp_path / "day").capacities
    assert [text.partition(": the file is empty")[0] for text in caplog.messages] == [
        "alt_flights.csv",
        "capacities.csv",
    ]
