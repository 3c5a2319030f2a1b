"""Shows that import time grows linearly, and that a month's flight table yields its day in under 1 GiB.

    python benchmarks/importing.py [--scale 0.1]

All input is invented. Each import runs in a process of its own, and is timed without the start of Python.
"""

import argparse
import json
import random
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from datetime import date, timedelta
from pathlib import Path

from holdover.local_solvers.sequencing.formats.problems import read_problem
from holdover.scenarios import importers
from holdover.scenarios.airports import look_up

GROWTH, MOST_RATIO, MOST_MIB = 10, 13, 1024
DAY = date(2026, 1, 1)
AIRPORTS = ["ATL", "BOS", "BWI", "CLT", "CLE", "DCA", "DTW", "EWR", "JFK", "MCO", "MIA", "PHL", "PIT", "RDU", "TPA"]
UNREAD_COLUMNS = 98  # the monthly files have 110


def write(path: Path, *parts: Iterable[str]) -> None:
    path.parent.mkdir(exist_ok=True)
    with path.open("w") as file:
        for lines in parts:
            file.writelines(f"{line}\n" for line in lines)


def clock(minutes: int, mark: str = ":") -> str:
    return f"{minutes // 60:02}{mark}{minutes % 60:02}"


def hops(count: int) -> Iterable[tuple[int, int, str, str, int]]:
    """Number, aircraft, origin, destination and departure of flights in rotations of five."""
    rng = random.Random(0)
    for aircraft in range(count // 5):
        stops, start = rng.sample(AIRPORTS, 6), rng.randrange(300, 480)
        for hop in range(5):
            yield aircraft * 5 + hop, aircraft, stops[hop], stops[hop + 1], start + 160 * hop


def flight_table(path: Path, flights: int, days: int = 1, padding: int = 0) -> None:
    header = (
        "FlightDate,Reporting_Airline,Flight_Number_Reporting_Airline,Tail_Number,Origin,Dest,CRSDepTime,CRSArrTime"
    )
    header += ",CRSElapsedTime,Cancelled,CarrierDelay,LateAircraftDelay" + "".join(f",X{n}" for n in range(padding))
    rows = (
        f"{DAY + timedelta(day)},Q{tail % 9},{number},N{tail},{origin},{destination},{clock(leaves, '')},"
        f"{clock(leaves + 100, '')},100.00,0.00,{number % 60 if number % 7 == 0 else ''},{',1.0' * padding}"
        for day in range(days)
        for number, tail, origin, destination, leaves in hops(flights)
    )
    write(path, [header], rows)


def gtfs_feed(folder: Path, trains: int) -> None:
    write(folder / "agency.txt", ["agency_name,agency_timezone", "Railway,Europe/Paris"])
    write(folder / "routes.txt", ["route_id,route_short_name,route_type", "r,R,2"])
    write(folder / "calendar_dates.txt", ["service_id,date,exception_type", f"0,{DAY:%Y%m%d},1"])
    stops = (f"{n},Town {n},{43 + n % 97 / 15},{n % 89 / 10}" for n in range(trains + 10))
    write(folder / "stops.txt", ["stop_id,stop_name,stop_lat,stop_lon"], stops)
    trips = range(8 * trains)  # one in eight runs on the day
    write(folder / "trips.txt", ["route_id,service_id,trip_id"], (f"r,{n % 8},{n}" for n in trips))
    calls = (
        f"{n},{clock(300 + n % 800 + 30 * k)}:00,{clock(303 + n % 800 + 30 * k)}:00,{n // 8 + k},{k}"
        for n in trips
        for k in range(10)
    )
    write(folder / "stop_times.txt", ["trip_id,arrival_time,departure_time,stop_id,stop_sequence"], calls)


def trip_updates(path: Path, trains: int) -> None:
    calls = [{"stop_sequence": k, "departure": {"delay": 120 * k}} for k in range(9)]
    updates = ({"trip": {"trip_id": str(8 * n)}, "stop_time_update": calls} for n in range(trains))
    entities = [{"id": str(n), "trip_update": update} for n, update in enumerate(updates)]
    path.write_text(json.dumps({"header": {"gtfs_realtime_version": "2.0"}, "entity": entities}))


def roadef_instance(folder: Path, count: int) -> None:
    """A larger airline serves more airports, so each 500 flights get a set of their own."""
    day = f"{DAY:%d/%m/%y}"
    flights = [(n, tail, f"{a}{n // 500}", f"{b}{n // 500}", leaves) for n, tail, a, b, leaves in hops(count)]
    write(folder / "config.csv", [f"{day} 00:00 {day} 23:59"])
    write(folder / "flights.csv", (f"{n} {a} {b} {clock(at)} {clock(at + 100)} 0" for n, _, a, b, at in flights))
    write(folder / "aircraft.csv", (f"A#{n} A A 0/0/150 500 1.0 30 30 ATL NULL" for n in range(count // 5)))
    write(folder / "rotations.csv", (f"{n} {day} A#{tail}" for n, tail, *_ in flights))
    write(folder / "airports.csv", (f"{code} 90 90 00:00 00:00" for code in sorted({row[2] for row in flights})))
    direct = (f"{n} A 1.0 20 {n} {day} E" for n, *_ in flights for _ in range(4))
    connecting = (f"{n} A 1.0 5 {n} {day} E {n + 6} {day} E" for n, *_ in flights[:-6] if n % 5 < 4)
    write(folder / "itineraries.csv", direct, connecting)


def ssim_file(path: Path, flights: int) -> None:
    """One record in eight is of the day."""
    records = (
        f"3 {'QRSTUVWXYZ'[n // 9999 % 10]}{tail % 9} {n % 9999 + 1:4}{week:02}01J"
        f"{1 + 3 * week:02}JAN26{1 + 3 * week:02}JAN261234567 "
        f"{a}{clock(at, '') * 2}-0500  {b}{clock(at + 100, '') * 2}-0500  320"
        for n, tail, a, b, at in hops(flights)
        for week in range(8)
    )
    write(path, ["2LQQ"], records)


def bookings(path: Path, flights: int) -> None:
    write(path, ["date,flight,pax"], (f"{DAY},Q{tail % 9} {n},20" for n, tail, *_ in hops(flights) for _ in range(3)))


def displib(path: Path, trains: int) -> None:
    steps = [{"min_duration": 60, "resources": [{"resource": f"r{k}"}], "successors": [k + 1]} for k in range(100)]
    path.write_text(json.dumps({"trains": [[*steps, {"successors": []}]] * trains, "objective": []}))


def measure(importer: str, source: Path, into: Path) -> tuple[float, float]:
    """Seconds of processor time, and the process's peak memory in MiB."""
    command = [sys.executable, __file__, "--one", importer, str(source), str(into)]
    return tuple(json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout))


def one(importer: str, source: str, into: str) -> None:
    look_up("ATL")  # loading the airports is a fixed cost, which would flatter the ratio
    options = {} if importer in ("gtfs_rt", "bookings") else {"date": DAY}
    start = time.process_time()
    if importer == "displib":
        read_problem(Path(source))
    else:
        getattr(importers, f"import_{importer}")(source, into, **options)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1 << (20 if sys.platform == "darwin" else 10))
    print(json.dumps([time.process_time() - start, peak]))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1, help="of all sizes, for a quick try")
    parser.add_argument("--one", nargs=3, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.one:
        one(*arguments.one)
        return 0
    missed = False
    print(f"{'importer':10}{'usual size':>16}{'seconds':>10}{f'at {GROWTH}x':>10}{'ratio':>8}{'MiB':>8}")
    with tempfile.TemporaryDirectory() as scratch:
        for importer, make, usual, unit in (
            ("flights", flight_table, 10_000, "flights"),
            ("bookings", bookings, 10_000, "flights"),
            ("ssim", ssim_file, 5_000, "flights"),
            ("displib", displib, 150, "trains"),
            ("gtfs", gtfs_feed, 750, "trains"),
            ("gtfs_rt", trip_updates, 750, "trains"),
            ("roadef", roadef_instance, 3_000, "flights"),
        ):
            size, results = round(usual * arguments.scale), []
            for count in (size, GROWTH * size):
                source = Path(scratch, f"{importer}-{count}")
                make(source, count)
                base = {"gtfs_rt": "gtfs", "bookings": "flights"}.get(importer, importer)
                results.append(measure(importer, source, Path(scratch, f"{base}-{count}-out")))
            (small, _), (large, peak) = results
            missed |= large / small > MOST_RATIO
            print(f"{importer:10}{f'{size:,} {unit}':>16}{small:10.2f}{large:10.2f}{large / small:8.1f}{peak:8.0f}")
        daily = round(20_000 * arguments.scale)
        flight_table(Path(scratch, "month"), daily, 30, UNREAD_COLUMNS)
        seconds, peak = measure("flights", Path(scratch, "month"), Path(scratch, "month-out"))
        print(f"one day of a month of {30 * daily:,} rows: {seconds:.1f} s, {peak:.0f} MiB")
    return int(missed or peak > MOST_MIB)


if __name__ == "__main__":
    sys.exit(main())
