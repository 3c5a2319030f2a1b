"""The command `holdover disrupt`, which adds a disruption to a scenario folder."""

import argparse
from pathlib import Path

from holdover.cli.options import Commands, whole_number
from holdover.cli.preparing import add_seed, change_folder, given


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "disrupt",
        help="generate late flights and trains, a capacity cut, a closure or a speed restriction",
        description="With no disruption named, a tenth of the flights and a fifth of the trains are late, and the "
        "busiest airport loses 40% of its arrivals for three hours. FROM and TO are local clock times at the place, "
        "such as 08:00, whatever UTC offset the files use. They may also be full times, such as 2026-03-02T08:00Z.",
    )
    add = parser.add_argument
    add("folder", metavar="DIR", type=Path, help="the scenario folder")
    add("--late-flights", metavar="SHARE", type=float, help="the share of flights that get a primary delay")
    add(
        "--late-trains",
        metavar="SHARE",
        type=float,
        help="the share of trains that get a primary delay, on one of their legs",
    )
    add("--mean-delay", metavar="MINUTES", type=float, help="the mean of those delays (default: 25)")
    add(
        "--distribution",
        choices=["exponential", "lognormal", "uniform", "fixed"],
        help="the distribution of those delays (default: exponential)",
    )
    add(
        "--cut",
        metavar=("PLACE", "FROM", "TO", "SHARE"),
        nargs=4,
        action="append",
        help="cut an airport or a station to SHARE of its usual capacity",
    )
    add("--close", metavar=("PLACE", "FROM", "TO"), nargs=3, action="append", help="close an airport or a station")
    stretch = "STATION", "STATION", "FROM", "TO"
    add("--close-track", metavar=stretch, nargs=4, action="append", help="close all track between two stations")
    add(
        "--single-line",
        metavar=stretch,
        nargs=4,
        action="append",
        help="close the track from the first station to the second, so that both directions share the other track",
    )
    add(
        "--slow",
        metavar=(*stretch, "SHARE"),
        nargs=5,
        action="append",
        help="limit trains between two stations to SHARE of their speed",
    )
    add(
        "--close-platform",
        metavar=("STATION", "NUMBER", "FROM", "TO"),
        nargs=4,
        action="append",
        help="close one platform of a station; their numbers start at 1",
    )
    add("--movement", choices=["arrivals", "departures", "movements"], help="what a cut limits (default: arrivals)")
    add("--window", metavar="MINUTES", type=whole_number(1), help="the length of a cut's windows (default: 15)")
    add(
        "--capacities",
        metavar="N",
        type=whole_number(0),
        help="also estimate the capacities of the N busiest airports from their schedules",
    )
    add(
        "--delay-notice",
        metavar="MINUTES",
        type=whole_number(0),
        help="how long before departure a delay becomes known",
    )
    add(
        "--capacity-notice",
        metavar="MINUTES",
        type=whole_number(0),
        help="how long before its start a cut or closure becomes known",
    )
    add("--replace", action="store_true", help="first remove all the scenario's delays, capacities and closures")
    add_seed(parser)
    parser.set_defaults(handler=_disrupt)


def _disrupt(arguments: argparse.Namespace) -> int:
    from holdover.scenarios.generators import disrupt

    return change_folder(arguments.folder, lambda scenario: disrupt(scenario, **given(arguments, but=["folder"])))
