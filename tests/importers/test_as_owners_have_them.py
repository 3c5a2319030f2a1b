"""Faults of real files, each on an invented input with its right result."""

import gzip
import json
import shlex
from datetime import UTC, date, datetime
from itertools import pairwise

import pytest

import holdover
from holdover.scenarios.generators import add_demand
from holdover.scenarios.importers import import_bookings, import_flights, import_gtfs, import_gtfs_rt, import_ssim
from holdover.scenarios.local_time import Atlas

DAY = date(2026, 3, 2)


def saved(folder, name, text):
    folder.mkdir(exist_ok=True)
    (folder / name).write_text(text.strip() + "\n", encoding="utf-8")
    return folder / name


def adds_up(report):
    assert all(each.read == each.kept + sum(each.skipped.values()) for each in report.counts)
    assert str(report).endswith(str(report.counts[-1]))
    return dict(report.counts[0].skipped)


def legs_of(folder):
    return {leg.leg: leg for leg in holdover.load(folder / "day").legs}


def flights(folder, text, **options):
    report = import_flights(saved(folder, "flights.csv", text), folder / "day", **options)
    return legs_of(folder), adds_up(report)


HEAD = "date,carrier,flight,origin,dest,sched_dep_time,sched_arr_time"


def table(column, *cells):
    return "\n".join(
        [f"{HEAD},{column}", *(f"2026-03-02,Q1,{n},OSL,BGO,800,900,{cell}" for n, cell in enumerate(cells, 1))]
    )


@pytest.mark.parametrize(
    ("column", "cells", "flown"),
    [
        ("dep_time", ("805", "NA"), ["Q11"]),
        ("dep_delay", ("0", "", "12"), ["Q11", "Q13"]),
        ("dep_delay", ("15", ""), ["Q11", "Q12"]),  # it states only the delays above 0
        ("dep_time", ("", ""), ["Q11", "Q12"]),  # it is a day to come
        ("cancelled", ("REALIZADO", "CANCELADO", "Cancelled", "Y", "N", "Annulé"), ["Q11", "Q15"]),
        ("Status", ("Landed", "canceled", "Boarding"), ["Q11", "Q13"]),
        ("duration", ("1h", "one hour"), ["Q11", "Q12"]),  # a heading like ours, over something else
    ],
)
def test_which_flights_flew(tmp_path, column, cells, flown):
    assert list(flights(tmp_path, table(column, *cells))[0]) == flown


def test_a_status_that_is_not_known_must_be_named(tmp_path, cli):
    with pytest.raises(holdover.InputError, match="line 3, cancelled: does 'peruttu' mean cancelled"):
        flights(tmp_path, table("cancelled", "N", "peruttu"))
    assert (
        cli("import", "flights", tmp_path / "flights.csv", "--into", tmp_path / "day", "--cancelled", "Peruttu")[0] == 0
    )
    assert list(legs_of(tmp_path)) == ["Q11"]


def test_rows_that_lack_something_are_counted_unless_nearly_all_do(tmp_path):
    good, bad = "2026-03-02,Q1,1,OSL,BGO,800,900", ["2026-03-02,Q1,2,OSL,,800,900", "2026-03-02,,3,OSL,BGO,800,900"]
    legs, skipped = flights(
        tmp_path, "\n".join([HEAD, good, *bad, "2026-03-02,Q1,4,OSL,BGO,,", ",Q1,5,OSL,BGO,800,900"])
    )
    assert list(legs) == ["Q11"]
    assert skipped == {"flights with no destination": 1, "flights with no operator": 1, "flights with no schedule": 2}
    with pytest.raises(holdover.InputError, match="6 of 7 cannot be used, so a column must be wrong"):
        flights(tmp_path, "\n".join([HEAD, good, *bad * 3]))


def test_a_list_of_tracked_flights_needs_no_flags(tmp_path):
    rows = """
callsign,origin,destination,firstseen,lastseen,day
QQA12X  ,ENGM,ENBR,2026-03-02 07:10:41+00:00,2026-03-02 08:00:00+00:00,2026-03-02 00:00:00+00:00
N123AB,KJFK,KBOS,2026-03-02 09:00:00+00:00,2026-03-02 10:00:00+00:00,2026-03-02 00:00:00+00:00
"""
    legs, skipped = flights(tmp_path, rows)
    assert [(leg.operator, leg.departure) for leg in legs.values()] == [
        ("QQA", datetime(2026, 3, 2, 7, 10, tzinfo=UTC))
    ]
    assert skipped == {"flights with no operator": 1}
    assert {place.timezone for place in holdover.load(tmp_path / "day").places} == {"Europe/Oslo"}


def test_the_guessed_command_imports_the_table(tmp_path, cli):
    rows = "Tag;Gesellschaft;Flug Nr;Von;Nach;Abflug 'Plan';Ankunft\n02.03.2026;Q1;7;OSL;BGO;08:00;09:00"
    status, _, said = cli("import", "flights", saved(tmp_path, "my flights.csv", rows), "--into", tmp_path / "day")
    command = [tmp_path / "day" if word == "DIR" else word for word in shlex.split(said.splitlines()[-1])]
    assert (status, cli(*command[1:])[0]) == (2, 0)
    assert legs_of(tmp_path)["Q17"].arrival.isoformat() == "2026-03-02T09:00:00+01:00"


def trains(folder, **trips):
    """Each call is "stop arrival departure [pickup drop-off]"."""
    feed = folder / "feed"
    saved(feed, "agency.txt", "agency_name,agency_timezone\nRail,UTC")
    saved(feed, "routes.txt", "route_id,route_type\nr,2")
    saved(feed, "calendar_dates.txt", "service_id,date,exception_type\ns,20260302,1")
    saved(feed, "stops.txt", "stop_id,stop_name\n" + "\n".join(f"{stop},{stop}" for stop in "ABCDE"))
    rows = (f"r,s,{trip},{trip[1:]}" for trip in trips)
    saved(feed, "trips.txt", "\n".join(["route_id,service_id,trip_id,trip_short_name", *rows, "r,other,x,9"]))
    calls = (f"{trip},{n},{call.replace(' ', ',')}" for trip, some in trips.items() for n, call in enumerate(some, 1))
    head = "trip_id,stop_sequence,stop_id,arrival_time,departure_time,pickup_type,drop_off_type"
    saved(feed, "stop_times.txt", "\n".join([head, *calls]))
    report = import_gtfs(feed, folder / "day", date=DAY)
    assert adds_up(report)["trips of other days"] == 1
    return report


def test_only_what_runs_backwards_is_cut_from_a_train(tmp_path):
    report = trains(
        tmp_path,
        t1=["A 8:00 8:00", "B 9:00 9:05", "C 8:30 8:35", "D 9:40 9:40"],
        t2=["A 8:00 8:00", "B 9:00 8:05", "C 8:30 8:30", "Z 9:00 9:00", "D  "],
    )
    assert [leg.origin + leg.destination for leg in legs_of(tmp_path).values()] == ["AB", "CD", "AB", "BC"]
    assert all(words in str(report) for words in ("B to C of T1", "T2 at B", "Z of t2", "as they have no time: 1"))


def test_nobody_gets_on_or_off_where_that_is_forbidden(tmp_path):
    calls = ["A {}:00 {}:00", "B {}:10 {}:12 0 1", "C {}:20 {}:22", "D {}:30 {}:32 1 0", "E {}:40 {}:40"]
    trains(tmp_path, **{f"t{hour}": [call.format(hour, hour) for call in calls] for hour in (8, 9)})
    day = add_demand(holdover.load(tmp_path / "day"))
    legs = {leg.leg: leg for leg in day.legs}
    for trip in ([legs[name] for name in row.legs] for row in day.itineraries):
        changes = [pair for pair in pairwise(trip) if pair[0].vehicle != pair[1].vehicle]
        assert "D" not in {trip[0].origin, *(onward.origin for _, onward in changes)}
        assert "B" not in {trip[-1].destination, *(feeder.destination for feeder, _ in changes)}
    assert {name for row in day.itineraries for name in row.legs} == set(legs)

    # The 9 o'clock train passes D, and may not take those who missed a bus there.
    bus = {"leg": "BUS", "operator": "Bus", "mode": "rail", "origin": "D", "destination": "E"}
    bus |= {"departure": "2026-03-02T08:40Z", "arrival": "2026-03-02T08:50Z"}
    trip = {"legs": ["T8-3", "BUS"], "passengers": 3, "min_connection": 5}
    late = day.replace(legs=[*day.legs, bus], itineraries=[trip], delays=[{"leg": "T8-3", "delay": 20}])
    assert holdover.run(late, "status-quo").comparison()["stranded"].tolist() == [3]


def realtime(folder, *calls, **trip):
    update = {"trip": {"trip_id": "t1", "start_date": "20260302"} | trip, "stop_time_update": calls}
    feed = {"header": {"gtfs_realtime_version": "2.0"}, "entity": [{"id": "1", "trip_update": update}]}
    adds_up(report := import_gtfs_rt(saved(folder, "rt.json", json.dumps(feed)), folder / "day"))
    return {row.leg: row.delay for row in holdover.load(folder / "day").delays}, str(report)


def leaving(clock, **stop):
    return stop | {"departure": {"time": int(datetime.fromisoformat(f"2026-03-02T{clock}Z").timestamp())}}


def test_realtime_goes_by_the_stop_id_and_rounds_up(tmp_path):
    trains(tmp_path, t1=["A 8:00 8:00", "B 8:10 8:12:30", "C 8:20 8:22", "A 8:30 8:32", "D 8:40 8:40"])
    delays, said = realtime(tmp_path, leaving("08:22:00", stop_sequence=2, stop_id="C"))
    assert (delays, "disagree, taken by stop_id: 1" in said) == ({}, True)
    delays, said = realtime(tmp_path, leaving("08:32:00", stop_sequence=3, stop_id="A"))
    assert (delays, "stop_id does not settle it: 1" in said) == ({}, True)
    assert realtime(tmp_path, leaving("08:12:30", stop_sequence=2))[0] == {}
    assert realtime(tmp_path, leaving("08:15:40", stop_id="B"))[0] == {"T1-2": 4}
    realtime(tmp_path, schedule_relationship="CANCELED")
    assert [row.cancelled for row in holdover.load(tmp_path / "day").cancellations] == [True] * 4


def record(*fields):
    line = [" "] * 200
    for position, text in fields:
        line[position - 1 : position - 1 + len(text)] = text
    return "".join(line)


def ssim_leg(flight, route, times, *more, sequence="01", days="1      ", period="23FEB2629MAR26"):
    (origin, out), (destination, back), (leaves, lands) = route[:2], route[2:], times.split()
    where = f"{origin}{leaves}{leaves}{out}  {destination}{lands}{lands}{back}"
    return record((1, f"3 QQ {flight:>4}01{sequence}J{period}{days} {where}"), *more)


OSL_BGO, BGO_OSL = ("OSL", "+0100", "BGO", "+0100"), ("BGO", "+0100", "OSL", "+0100")
HND_OSL = "HND", "+0900", "OSL", "+0100"


def ssim(folder, mode, *records, joint="\n"):
    text = joint.join(
        [record((1, "1AIRLINE STANDARD SCHEDULE DATA SET")), "0" * 200, record((1, f"2{mode}QQ")), *records]
    )
    skipped = adds_up(import_ssim(saved(folder, "s.ssim", text), folder / "day", date=DAY))
    return legs_of(folder), skipped


@pytest.mark.parametrize("joint", ["\n", "\r\n", ""])
def test_ssim_periods_rotations_seats_and_code_shares(tmp_path, joint):
    legs, skipped = ssim(
        tmp_path,
        "L",
        ssim_leg(1, OSL_BGO, "0800 0900", (138, "QQ    2"), (173, "C12Y150VV738")),
        ssim_leg(2, BGO_OSL, "0940 1040", (76, "Y099")),
        ssim_leg(3, OSL_BGO, "0800 0900", (149, "L")),
        ssim_leg(4, OSL_BGO, "0800 0900"),
        record((1, "4 QQ    40101J"), (29, "AB050OSLBGOQQ    1")),
        ssim_leg(5, OSL_BGO, "1200 1300", days=" 234567"),
        ssim_leg(6, OSL_BGO, "1200 1300", (36, "2")),  # every other week
        ssim_leg(7, OSL_BGO, "2330 0030", period="02MAR2600XXX00"),
        joint=joint,
    )
    assert {name: (leg.vehicle, leg.seats) for name, leg in legs.items()} == {
        "QQ1": ("QQ1", 162),
        "QQ2": ("QQ1", 99),
        "QQ7": (None, None),
    }
    assert legs["QQ7"].arrival.isoformat() == "2026-03-03T00:30:00+01:00"
    assert skipped == {"code shares": 2, "legs of other days": 2}


@pytest.mark.parametrize(
    ("periods", "words"),
    [
        (["06APR2626APR26", "30MAR2612APR26"], "The schedule runs from 2026-03-30 until 2026-04-26. Skipped"),
        (["06APR2600XXX00"], "The schedule runs from 2026-04-06. Skipped"),
        ([], "2026-03-02. Skipped: nothing"),
    ],
)
def test_a_date_outside_an_ssim_season_is_answered_with_the_season(tmp_path, periods, words):
    records = [ssim_leg(number, OSL_BGO, "0800 0900", period=each) for number, each in enumerate(periods, 1)]
    with pytest.raises(holdover.InputError, match=words):
        ssim(tmp_path, "L", *records)


@pytest.mark.parametrize(
    ("mode", "first", "second"),
    [
        ("L", ("2200 0400", "01", "      7"), ("0600 0700", "11", "      7")),
        ("L", ("2200 0400", "  ", "      7"), ("0600 0700", "  ", "      7")),
        ("L", ("2200 0400", "01", "      7"), ("0600 0700", "11", "1      ")),
        ("U", ("1300 0300", "01", "      7"), ("0500 0600", "11", "      7")),
    ],
)
def test_the_second_leg_of_an_overnight_flight_leaves_on_the_next_day(tmp_path, mode, first, second):
    records = [
        ssim_leg(9, route, times, (193, variation), sequence=sequence, days=days)
        for route, sequence, (times, variation, days) in ((HND_OSL, "01", first), (OSL_BGO, "02", second))
    ]
    assert [(name, leg.departure.isoformat()) for name, leg in ssim(tmp_path, mode, *records)[0].items()] == [
        ("QQ9-2", "2026-03-02T06:00:00+01:00")
    ]


def test_ssim_in_utc_is_taken_by_the_local_day_and_a_bad_field_is_named(tmp_path):
    (leg,) = ssim(tmp_path, "U", ssim_leg(9, HND_OSL, "2200 1200", (193, "01"), days="      7"))[0].values()
    assert (leg.departure.isoformat(), leg.arrival.isoformat()) == (
        "2026-03-02T07:00:00+09:00",
        "2026-03-02T13:00:00+01:00",
    )
    with pytest.raises(holdover.InputError, match=r"s.ssim line 4, arrival: '2560' is not a time"):
        ssim(tmp_path, "U", ssim_leg(9, OSL_BGO, "2200 2560"))


@pytest.mark.parametrize(
    "rows",
    [
        "date,flights,from,pax\n2026-03-02,TGV 8 / q1 007,B,5\n2026-03-02,Q1 99,,2\n2026-03-03,Q17,,1",
        "Date;Flight 1;Flight 2;Origin;Passengers\n02.03.2026;8;Q17;B;5\n02.03.2026;Q199;;;2\n03.03.2026;7;;;1",
        "PNR,carrier,number,date,origin,pax\nK,Q1,7,2026-03-02,OSL,5\nL,Q1,99,2026-03-02,,2\nK,,8,2026-03-02,B,5\nM,Q1,7,2026-03-03,,1",
    ],
)
def test_bookings_are_matched_by_number_and_date(tmp_path, rows):
    trains(tmp_path, t8=["A 4:00 4:00", "B 4:10 4:12", "C 4:20 4:22", "D 4:30 4:30"])
    flights(tmp_path, f"{HEAD}\n2026-03-02,Q1,7,OSL,BGO,800,900", links={"C": "OSL"})
    for _ in range(2):
        skipped = adds_up(import_bookings(saved(tmp_path, "pax.csv", rows), tmp_path / "day"))
    assert [(row.legs, row.passengers) for row in holdover.load(tmp_path / "day").itineraries] == [(("T8-2", "Q17"), 5)]
    assert skipped == {"rows with a number that is not in the timetable": 1, "rows of other days": 1}


def test_a_booking_may_have_a_way_back_and_a_row_for_each_traveller(tmp_path):
    flights(tmp_path, f"{HEAD}\n2026-03-02,Q1,7,OSL,BGO,800,900\n2026-03-02,Q1,8,BGO,TRD,1000,1100")
    rows = """PNR,flight,date,pax
        back,Q17,2026-03-02,4
        back,Q17,2026-03-09,4
        pair,Q17,2026-03-02,1
        pair,Q18,2026-03-02,1
        pair,Q17,2026-03-02,1
        pair,Q18,2026-03-02,1
        uneven,Q17,2026-03-02,3
        uneven,Q18,2026-03-02,2
        twice,Q18,2026-03-02,2
        twice,Q18,2026-03-02,2"""
    skipped = adds_up(import_bookings(saved(tmp_path, "pax.csv", rows), tmp_path / "day"))
    booked = {row.legs: row.passengers for row in holdover.load(tmp_path / "day").itineraries}
    assert booked == {("Q17",): 4, ("Q17", "Q18"): 2}
    assert skipped == {"rows of other days": 1, "rows of one booking that leave its number of passengers in doubt": 4}


def test_real_airports_get_their_positions_and_clocks_and_invented_ones_do_not():
    flight = {"leg": "F", "operator": "Q", "mode": "air", "origin": "ORD", "destination": "LAX"}
    atlas = Atlas.of(
        day := holdover.Scenario(legs=[flight | {"departure": "2026-03-02T14:00Z", "arrival": "2026-03-02T18:20Z"}])
    )
    assert atlas.places["LAX"].longitude < atlas.places["ORD"].longitude
    assert [atlas.clock(place, day.legs[0].departure.timestamp() // 60) for place in ("ORD", "LAX")] == [
        "08:00",
        "06:00",
    ]
    assert not Atlas.of(holdover.demo_scenario()).places


@pytest.mark.parametrize("command", ["import flights", "import ssim --date 2026-03-02", "import bookings"])
def test_a_bomb_is_refused(tmp_path, cli, command):
    holdover.save(holdover.demo_scenario(), tmp_path / "day")
    (tmp_path / "bomb.gz").write_bytes(gzip.compress((b"3" * 199 + b"\n") * 200_000))
    status, _, said = cli(*command.split(), tmp_path / "bomb.gz", "--into", tmp_path / "day")
    assert (status, "unpacks to over 200 times its size" in said) == (2, True)


def test_deep_nesting_is_refused_with_its_line(tmp_path, cli):
    deep = saved(tmp_path, "deep.json", '{"name": "[[[",\n"trains": ' + "[" * 40 + "]" * 40 + "}")
    trains(tmp_path, t1=["A 8:00 8:00", "B 9:00 9:00"])
    for command in (("dispatch", deep, "--out"), ("import", "gtfs-rt", deep, "--into"), ("sweep", deep, "--out")):
        assert (
            "deep.json line 2: this is nested too deeply"
            in cli(*command, tmp_path / ("day" if "--into" in command else "o"))[2]
        )
