"""Kinds of fault that public files have, each on an invented input with its right result."""

import json
import random
from datetime import UTC, datetime

import pytest

import holdover
from holdover.scenarios.compiler import day_of
from holdover.scenarios.generators import add_demand
from holdover.scenarios.importers import import_bookings, import_flights, import_gtfs, import_gtfs_rt, import_ssim


def saved(folder, name, *lines):
    folder.mkdir(exist_ok=True)
    (folder / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
    return folder / name


def loaded(folder, report):
    assert all(each.read == each.kept + sum(each.skipped.values()) for each in report.counts)
    day = holdover.load(folder / "day")
    return day, {leg.leg: leg for leg in day.legs}, str(report)


def flights(folder, *lines, **options):
    return loaded(folder, import_flights(saved(folder, "flights.csv", *lines), folder / "day", **options))


def table(columns, *cells):
    """Flights Q11, Q12, ... that are all due out at 11:00."""
    rows = (f"2026-03-02,Q1,{n},OSL,BGO,1100,1200,{each}" for n, each in enumerate(cells, 1))
    return f"date,carrier,flight,origin,dest,sched_dep_time,sched_arr_time,{columns}", *rows


def booked(day):
    return {leg for row in add_demand(day).itineraries for leg in row.legs}


@pytest.mark.parametrize(
    ("columns", "cells", "flown"),
    [
        ("dep_time", ("1105", "0", "2400"), ["Q11", "Q13"]),
        ("dep_time,dep_delay", ("00:00,780", "00:00,0"), ["Q11"]),
        ("dep_time,arr_time", ("00:00,01:00", "00:00,00:00"), ["Q11"]),
        ("dep_time,cancelled", ("00:00,0", "00:00,1"), ["Q11"]),
        ("dep_time,cancelled", ("1105,", ",", "1100,0"), ["Q11", "Q13"]),
        ("dep_time,cancelled", ("1105,", ",", ",X"), ["Q11", "Q12"]),  # only the cancelled ones are marked
        ("dep_time,CancellationCode", ("1105,", "1105,B", "1105,N"), ["Q11", "Q13"]),
        ("CANCELLATION_REASON", ("", "A"), ["Q11"]),
    ],
)
def test_a_cancelled_flight_is_not_flown(tmp_path, columns, cells, flown):
    assert list(flights(tmp_path, *table(columns, *cells))[1]) == flown


def detailed(end, other, runway, *rows):
    place = {"Departure": "Origin", "Arrival": "Destination"}[end]
    header = (
        f"Carrier Code,Date (MM/DD/YYYY),Flight Number,Tail Number,{other} Airport,Scheduled {end} time,"
        f"Actual {end} time,Scheduled elapsed time (Minutes),Actual elapsed time (Minutes),"
        f"{end} delay (Minutes),{runway}"
    )
    titles = (
        f"Detailed Statistics {end}s",
        f"{place} Airport: Denver, CO: Denver International (DEN)",
        "Airline: Q (Q1)",
    )
    return *titles, "", header, *(f"Q1,03/02/2026,{row}" for row in rows), "", " SOURCE: Bureau of Statistics"


def test_detailed_statistics_of_departures_need_no_flags(tmp_path):
    rows = (
        "1,N1,SEA,07:00,07:20,180,175,20,07:35",
        "2,N2,SEA,08:00,00:00,180,0,0,00:00",
        "3,N3,SEA,09:00,09:05,180,0,5,00:00",  # cancelled after it left the gate
        "4,N4,SEA,10:00,10:00,180,0,0,10:12",  # diverted
    )
    day, legs, said = flights(tmp_path, *detailed("Departure", "Destination", "Wheels-off time", *rows))
    assert [(name, leg.origin, leg.arrival.isoformat()) for name, leg in legs.items()] == [
        ("Q11", "DEN", "2026-03-02T09:00:00-08:00"),
        ("Q14", "DEN", "2026-03-02T12:00:00-08:00"),
    ]
    assert ([(row.leg, row.delay) for row in day.delays], "4 read, 2 kept" in said) == ([("Q11", 20)], True)


def test_detailed_statistics_of_arrivals_are_worked_back_to_departures(tmp_path):
    rows = "1,N1,SEA,00:30,01:00,150,160,30,00:50", "2,N2,SEA,12:00,00:00,150,0,0,00:00"
    day, legs, _ = flights(tmp_path, *detailed("Arrival", "Origin", "Wheels-on Time", *rows))
    assert [(leg.departure.isoformat(), leg.destination) for leg in legs.values()] == [
        ("2026-03-02T21:00:00-08:00", "DEN")
    ]
    assert [row.delay for row in day.delays] == [20]


def test_the_guessed_command_takes_no_runway_time_for_an_arrival(tmp_path):
    rows = "Tag,Airline,Von,Nach,Plan,Wheels off,Dauer", "2026-03-02,Q1,OSL,BGO,08:00,08:14,55"
    with pytest.raises(holdover.InputError, match="duration=Dauer") as error:
        flights(tmp_path, *rows)
    assert "arrival=Wheels" not in str(error.value)


@pytest.mark.parametrize(
    ("columns", "cells"),
    [
        ("STATFOR Market Segment", ("Lowcost", "All-Cargo", "Business Aviation", "Military")),
        ("ICAO Flight Type", ("N", "G", "M", "X")),
        ("service_type,seats", ("Passenger/Cargo,100", "F,", "P,186", "Positioning,186")),
        ("typecode", ("A320", "GLF5", "C56X", "FA7X")),
    ],
)
def test_nobody_is_booked_on_a_flight_that_carries_no_passengers(tmp_path, columns, cells):
    day, legs, said = flights(tmp_path, *table(columns, *cells))
    assert (len(legs), booked(day), "nobody may board them: 3" in said) == (4, {"Q11"}, True)
    assert all(leg.cost_per_minute > 0 for leg in add_demand(day).legs)


def ssim_leg(flight, service, equipment, route, times):
    (origin, destination), (leaves, lands) = route.split(), times.split()
    where = f"{origin}{leaves}{leaves}+0100  {destination}{lands}{lands}+0100  {equipment}"
    return f"3 QQ {flight:>4}0101{service}02MAR2602MAR261234567 {where}".ljust(172) + "Y100"


def test_ssim_tells_flights_from_trains_buses_and_freighters(tmp_path):
    records = [
        ssim_leg(1, "J", "320", "FRA MUC", "1000 1100"),
        *(ssim_leg(n, kind, "320", "FRA MUC", "1200 1300") for n, kind in enumerate("FPHM", 2)),
        ssim_leg(6, "U", "TRN", "QKL FRA", "0700 0800"),
        ssim_leg(7, "J", "ICE", "QKL FRA", "0730 0830"),
        ssim_leg(8, "U", "BUS", "SXB FRA", "0500 0800"),
        ssim_leg(9, "V", "RFS", "SXB FRA", "0500 0800"),
    ]
    file = saved(tmp_path, "s.ssim", "1AIRLINE STANDARD SCHEDULE DATA SET", "2LQQ", *records)
    day, legs, said = loaded(tmp_path, import_ssim(file, tmp_path / "day", date="2026-03-02"))
    assert [name for name, leg in legs.items() if leg.mode == "rail"] == ["QQ6", "QQ7"]
    assert (booked(day), len(legs), "surface transport: 2" in said) == ({"QQ1", "QQ6", "QQ7"}, 7, True)
    closed = {"place": "FRA", "movement": "arrivals", "start": "2026-03-02T06:00Z", "end": "2026-03-02T09:00Z"}
    assert not day_of(day.replace(capacities=[closed | {"window": 60, "limit": 0}])).status_quo.delay.any()
    trip = "number1,origin1,destination1,number2", "QQ6,QKL,FRA,QQ1"
    import_bookings(saved(tmp_path, "bookings.csv", *trip), tmp_path / "day")
    assert [row.legs for row in holdover.load(tmp_path / "day").itineraries] == [("QQ6", "QQ1")]


def test_an_aircraft_keeps_its_rotation_however_its_rows_name_it(tmp_path):
    names = "abc123,", "ABC123,LN-QQA", ",LNQQA", "abc999,", "abc999,"
    rows = (
        f"QQA{n},{name},{'ENGM,ENBR' if n % 2 else 'ENBR,ENGM'},2026-03-02 1{n}:00Z,2026-03-02 1{n}:40Z"
        for n, name in enumerate(names)
    )
    legs = flights(tmp_path, "callsign,icao24,registration,origin,destination,firstseen,lastseen", *rows)[1]
    assert [leg.vehicle for leg in legs.values()] == ["LN-QQA"] * 3 + ["abc999"] * 2


def test_a_flight_that_stands_twice_is_flown_once(tmp_path):
    head, one, shared, other = table("tail,dep_time", "N1,1100", "N1,1100", "N2,1100")
    _, legs, said = flights(tmp_path, head, one, one.replace("N1,1100", ",1130"), shared, other)
    assert (list(legs), "repeat another: 2" in said) == (["Q11", "Q13"], True)


LINE = ["A 9:00 9:00", "B 9:30 9:32", "C 10:00 10:02", "D 10:30 10:32", "E 11:00 11:02", "F 11:30 11:30"]
STOPS = [f"{stop},{stop}{stop.lower()}," for stop in "ABCDEFG"]


def trains(folder, stops=STOPS, more=(), **trips):
    """Each call is "stop arrival departure [pickup drop-off]". Trip t1 is train T1, of route r and direction 1."""
    tables = {
        "agency": ["agency_name,agency_timezone", "Rail,UTC"],
        "routes": ["route_id,route_type", "r,2"],
        "calendar_dates": ["service_id,date,exception_type", "s,20260302,1"],
        "stops": ["stop_id,stop_name,parent_station", *stops],
        "trips": ["route_id,service_id,trip_id,trip_short_name,direction_id"],
        "stop_times": ["trip_id,stop_sequence,stop_id,arrival_time,departure_time,pickup_type,drop_off_type"],
    }
    for trip, calls in trips.items():
        tables["trips"].append(f"r,s,{trip},{trip[1:]},{int(trip[1:]) % 2}")
        tables["stop_times"] += [f"{trip},{n},{call.replace(' ', ',')}" for n, call in enumerate(calls, 1)]
    for name, lines in tables.items():
        saved(folder / "feed", f"{name}.txt", *lines, *dict(more).get(name, ()))
    return loaded(folder, import_gtfs(folder / "feed", folder / "day", date="2026-03-02"))


def at(clock, day=2):
    return int(datetime(2026, 3, day, *map(int, clock.split(":")), tzinfo=UTC).timestamp())


def update(*calls, delay=None, **trip):
    trip = {name: value for name, value in ({"trip_id": "t1", "start_date": "20260302"} | trip).items() if value != ""}
    return {"trip": trip, "stop_time_update": calls} | ({} if delay is None else {"delay": 60 * delay})


def late(stop, minutes, **more):
    return {"stop_sequence": stop, "arrival": {"delay": 60 * minutes}, "departure": {"delay": 60 * minutes}} | more


def skipped(stop):
    return {"stop_sequence": stop, "schedule_relationship": "SKIPPED"}


def realtime(folder, *updates, now=None):
    entities = [{"id": str(n), "trip_update": each} for n, each in enumerate(updates)]
    feed = {"header": {"gtfs_realtime_version": "2.0", "timestamp": now or at("8:00")}, "entity": entities}
    return loaded(folder, import_gtfs_rt(saved(folder, "rt.json", json.dumps(feed)), folder / "day"))


def runs(day):
    """Each leg's delay in the status quo, or None if it is cancelled."""
    plan = day_of(day).status_quo
    return [None if gone else delay for delay, gone in zip(plan.delay.tolist(), plan.cancelled, strict=True)]


def test_a_train_that_stands_twice_runs_once_and_answers_to_both_names(tmp_path):
    _, legs, said = trains(tmp_path, t3=LINE[1:3], t1=LINE, t2=LINE, t4=[*LINE[:2], "G 9:50 9:50"])
    assert list(legs) == ["T1-1", "T1-2", "T1-3", "T1-4", "T1-5", "T4-1", "T4-2"]
    assert all(words in said for words in ("t3 = t1", "t2 = t1", "T4 with T1"))
    import_bookings(saved(tmp_path, "bookings.csv", "number,passengers", "3,5"), tmp_path / "day")
    day = realtime(tmp_path, update(late(4, 10), trip_id="t2"))[0]
    assert ([row.legs for row in day.itineraries], runs(day)[:5]) == ([("T1-2",)], [0, 0, 10, 10, 10])
    assert None not in runs(realtime(tmp_path, update(trip_id="t3", schedule_relationship="CANCELED"))[0])
    assert runs(realtime(tmp_path, update(schedule_relationship="CANCELED"))[0])[:5] == [None, 0, None, None, None]


def test_calls_in_a_row_at_one_station_are_one_stop(tmp_path):
    calls = ["A 9:00 9:00", "B 9:20 9:20 1 1", "B 9:21 9:21 0 0", "B 9:22 9:22 1 1", "C 9:40 9:40 1 1", "D 10:00 10:00"]
    legs = trains(tmp_path, t1=calls)[1].values()
    assert [(leg.boarding, leg.alighting) for leg in legs] == [(True, True), (True, False), (False, True)]


@pytest.mark.parametrize(
    ("name", "row"),
    [("stops", "B,Elsewhere,"), ("routes", "r,3"), ("agency", "Other,UTC"), ("calendar_dates", "s,20260302,2")],
)
def test_an_id_that_is_given_twice_is_named_and_its_first_row_counts(tmp_path, caplog, name, row):
    _, legs, said = trains(tmp_path, more={name: [row]}, t1=LINE)
    assert (legs["T1-1"].destination, legs["T1-1"].operator) == ("Bb", "Rail")
    assert f"ids that {name}.txt gives to two" in said
    assert f"{name}.txt line" in caplog.text


@pytest.mark.parametrize(
    ("said", "delays"),
    [
        (update(*map(late, range(1, 6), (30, 15, 0, 0, 0))), [30, 15, 0, 0, 0]),
        (update(late(1, 20), late(4, 5)), [20, 20, 20, 5, 5]),
        (update(late(1, 45), late(4, 0)), [45, 45, 25, 0, 0]),  # a run of 28 minutes cannot make up 45
        (update(late(4, 5), delay=20), [20, 20, 20, 5, 5]),
        (update(late(1, 5), delay=20), [5] * 5),
        (update(late(1, 10), skipped(5), skipped(6)), [10, 10, 10, None, None]),
        (update(skipped(1), late(2, 10)), [None, 10, 10, 10, 10]),
        (update(*map(skipped, range(1, 7))), [None] * 5),
        (update(late(3, 10, stop_id="C2")), [0, 10, 10, 10, 10]),
        (update({"stop_id": "C2", "departure": {"delay": 600}}), [0, 0, 10, 10, 10]),
        (update(late(1, 10), trip_id="", route_id="r", direction_id=1, start_time="09:00:00"), [10] * 5),
        (update(start_date="", schedule_relationship="CANCELED"), [None] * 5),
        (
            update(*({"stop_id": stop, "departure": {"delay": 0}} for stop in "BCD"), schedule_relationship=5),
            [None, 0, 0, None, None],
        ),
        *((update(late(1, 150), schedule_relationship=kind), [0] * 5) for kind in ("DUPLICATED", "ADDED", "NEW")),
    ],
)
def test_the_status_quo_follows_the_feed_and_a_later_feed_takes_it_all_back(tmp_path, said, delays):
    stops = [*STOPS[:2], "CS,Cc,", "C,Platform 1,CS", "C2,Platform 2,CS", *STOPS[3:]]
    before = trains(tmp_path, stops, t1=LINE, t2=["F 9:00 9:00", "E 9:30 9:30"])[0]
    assert runs(realtime(tmp_path, said)[0]) == [*delays, 0]
    assert realtime(tmp_path, update(late(1, 0)))[0].replace(sources=before.sources) == before


def test_nobody_gets_on_or_off_at_a_skipped_stop_until_it_is_served_again(tmp_path):
    before = trains(tmp_path, t1=[LINE[0], f"{LINE[1]} 1 0", *LINE[2:]])[1]
    day, legs, _ = realtime(tmp_path, update(late(1, 10), skipped(2), skipped(3)))
    assert runs(day) == [10] * 5
    assert [(leg.boarding, leg.alighting) for leg in legs.values()][:3] == [
        (True, False),
        (False, False),
        (False, True),
    ]
    assert realtime(tmp_path, update(late(1, 10)))[1] == before


@pytest.mark.parametrize("now", [at("8:00") - 30 * 86400, at("8:00", day=1), at("8:00", day=3)])
def test_a_cancellation_of_another_day_cancels_nothing(tmp_path, now):
    trains(tmp_path, t1=LINE)
    with pytest.raises(holdover.InputError, match="updates of another day"):
        realtime(tmp_path, update(start_date="", schedule_relationship="CANCELED"), now=now)


def test_of_two_updates_the_later_counts_and_a_misspelt_word_is_refused(tmp_path):
    trains(tmp_path, t1=LINE)
    cancelled = update(schedule_relationship="CANCELED")
    assert runs(realtime(tmp_path, update(late(1, 5)) | {"timestamp": at("8:30")}, cancelled)[0]) == [5] * 5
    with pytest.raises(holdover.InputError, match="Did you mean 'CANCELED'"):
        realtime(tmp_path, update(schedule_relationship="CANCELLED"))


@pytest.mark.parametrize("seed", range(3))
def test_any_delays_that_a_train_can_run_are_its_status_quo_also_on_its_track(tmp_path, cli, seed):
    trains(tmp_path, t1=LINE)
    rng = random.Random(seed)
    delays = [rng.randrange(0, 21, 5) for _ in LINE]
    calls = ({"stop_sequence": n, "departure": {"delay": 60 * each}} for n, each in enumerate(delays[:-1], 1))
    day = realtime(tmp_path, update(*calls))[0]
    assert runs(day) == delays[:-1]
    assert cli("track", tmp_path / "day")[0] == 0
    assert runs(holdover.load(tmp_path / "day")) == delays[:-1]


def test_a_train_that_cannot_make_up_so_much_is_reported(tmp_path):
    trains(tmp_path, t1=LINE)
    day, _, said = realtime(tmp_path, update(late(1, 60), late(2, 0), late(3, 0), late(4, 0)))
    assert (runs(day), "cannot make up so much: 2 (T1-2, T1-3)" in said) == ([60, 35, 10, 0, 0], True)
