"""The command `holdover import`, which adds a timetable, delays or bookings to a scenario folder."""

import argparse
import re
from collections.abc import Collection
from datetime import date
from pathlib import Path
from typing import Any

from holdover.cli.options import Commands, whole_number
from holdover.cli.preparing import add_reading_flags, given, pair, working


def register(commands: Commands) -> None:
    parser = commands.add_parser("import", help="make a scenario folder from a timetable, or add to one")
    formats = parser.add_subparsers(title="formats", metavar="FORMAT", required=True)
    _register_flights(_format(formats, "flights", "FILE", "a flight table: US BTS, Eurocontrol, OpenSky, or your own"))
    _register_ssim(_format(formats, "ssim", "FILE", "an airline schedule in SSIM, chapter 7"))
    _register_bookings(_format(formats, "bookings", "FILE", "bookings by flight or train number and date"))
    _register_gtfs(_format(formats, "gtfs", "FEED", "the trains of a GTFS feed, a zip or a folder"))
    _format(formats, "gtfs-rt", "FILE", "GTFS Realtime trip updates, as delays of trains already imported")
    _register_roadef(_format(formats, "roadef", "INSTANCE", "an instance of the ROADEF 2009 challenge"))


def _format(formats: Commands, name: str, metavar: str, summary: str) -> argparse.ArgumentParser:
    parser = formats.add_parser(name, help=summary, description=f"Imports {summary}.")
    parser.add_argument("source", metavar=metavar, type=Path)
    parser.add_argument("--into", metavar="DIR", type=Path, required=True, help="the scenario folder")
    parser.set_defaults(handler=_import, importer=f"import_{name.replace('-', '_')}")
    return parser


def _register_flights(parser: argparse.ArgumentParser) -> None:
    add_flight_flags(parser)
    for name, summary in {
        "--majors": "count the flights of regional airlines as those of the majors that they fly for",
        "--keep-cancelled": "keep the cancelled flights, so that their passengers need seats",
        "--queues": "take arrival capacities from the hours in which flights queued",
    }.items():
        parser.add_argument(name, action="store_true", default=None, help=summary)


def add_flight_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--date", type=calendar_day, help="the day to take, where the table holds several")
    add(
        "--hub",
        dest="hubs",
        metavar="CODE",
        action="append",
        help="keep the flights to and from it; repeat for several",
    )
    add(
        "--aircraft",
        metavar="FILE",
        type=Path,
        action="append",
        help="a table of aircraft types by tail. If several know a tail, the first counts",
    )
    add("--regionals", metavar="FILE", type=Path, help="which major each regional airline, or each tail, flies for")
    _add_pairs(parser, "column", "OURS=THEIRS", "names a column that is not recognised, such as departure=STD")
    _add_pairs(parser, "airport", "CODE=CODE|ZONE", "says what an unknown airport is: 10397=ATL, XYZ=Europe/Oslo")
    add("--timezone", metavar="ZONE", help="the time zone of times without an offset (default: each airport's own)")
    add(
        "--min-turn",
        metavar="MINUTES",
        type=whole_number(0),
        help="least time on the ground (default: 35, or measured)",
    )
    add(
        "--cancelled",
        metavar="WORD",
        action="append",
        help="a word in the status column that means cancelled, in place of the usual words",
    )
    add(
        "--no-delays",
        dest="delays",
        action="store_false",
        default=None,
        help="import only the timetable, without delays",
    )
    _add_shared(parser)


def _register_ssim(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--date", type=calendar_day, required=True, help="the day of departure, at each airport")
    parser.add_argument(
        "--min-turn", metavar="MINUTES", type=whole_number(0), help="least time on the ground (default: 35)"
    )
    _add_shared(parser)


def _register_bookings(parser: argparse.ArgumentParser) -> None:
    _add_pairs(parser, "column", "OURS=THEIRS", "names a column that is not recognised, such as number=Zug")
    add_reading_flags(parser)


def _register_gtfs(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--date", type=calendar_day, required=True, help="the service day")
    add(
        "--as-date",
        metavar="DATE",
        type=calendar_day,
        help="lay the trains on this day, to meet flights of another date",
    )
    add("--timezone", metavar="ZONE", help="the time zone, for a feed that states none")
    add(
        "--route-types",
        metavar="LIST",
        type=_route_types,
        help="the GTFS route types to import (default: rail, which is 2,100-117)",
    )
    add("--operator", metavar="NAME", help="one name for all the feed's agencies")
    add("--min-dwell", metavar="MINUTES", type=whole_number(0), help="least stop at a station (default: 2)")
    add("--min-turn", metavar="MINUTES", type=whole_number(0), help="least time between a block's trips (default: 10)")
    _add_shared(parser)


def _register_roadef(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--date", type=calendar_day, help="one day of the instance (default: all)")
    add("--operator", metavar="NAME", help="the airline's name (default: Airline)")
    add("--by-family", action="store_true", default=None, help="make each aircraft family an operator of its own")
    _add_shared(parser)


def _add_shared(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--link-km", metavar="KM", type=float, help="link stations this near an airport (default: 5)")
    _add_pairs(parser, "link", "STATION=AIRPORT", "links the two; STATION= leaves the station unlinked")
    add_reading_flags(parser)


def _add_pairs(parser: argparse.ArgumentParser, name: str, metavar: str, summary: str) -> None:
    parser.add_argument(f"--{name}", dest=f"{name}s", metavar=metavar, type=pair, action="append", help=summary)


def calendar_day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a date such as 2025-01-15") from None


def _route_types(text: str) -> frozenset[int]:
    spans = [re.fullmatch(r"(\d{1,4})(?:-(\d{1,4}))?", part.strip()) for part in text.split(",")]
    if not all(spans):
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of route types such as 2,100-117")
    return frozenset(kind for span in spans if span for kind in range(int(span[1]), int(span[2] or span[1]) + 1))


def import_options(arguments: argparse.Namespace, but: Collection[str]) -> dict[str, Any]:
    pairs = "columns", "airports", "links"
    return {name: dict(value) if name in pairs else value for name, value in given(arguments, but).items()}


def _import(arguments: argparse.Namespace) -> int:
    from holdover.scenarios import importers

    options = import_options(arguments, but=("source", "into", "importer"))
    with working(f"Importing {arguments.source.name}"):
        report = getattr(importers, arguments.importer)(arguments.source, arguments.into, **options)
    print(report)
    return 0
