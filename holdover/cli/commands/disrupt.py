"""`holdover disrupt`."""

import argparse
from pathlib import Path

from holdover.cli.options import Commands, whole_number
from holdover.cli.preparing import add_seed, change_folder, given


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "disrupt",
        help="generate late flights and trains, a capacity cut, a closure or a speed restriction",
        description="With no disruption named, a tenth of the flights and a fifth of the trains are late, and the "
        "busiest airport loses 40% of its arrivals for three hours. FROM and TO are clock times at the place, or full.",
    )
    add = parser.add_argument
    add("folder", metavar="DIR", type=Path, help="the scenario folder")
    add("--late-flights", metavar="SHARE", type=float, help="of flights that get a primary delay")
    add("--late-trains", metavar="SHARE", type=float, help="of trains that get one, on one of their legs")
    add("--mean-delay", metavar="MINUTES", type=float, help="default: 25")
    add("--distribution", choices=["exponential", "lognormal", "uniform", "fixed"], help="default: exponential")
    add("--cut", metavar=("PLACE", "FROM", "TO", "SHARE"), nargs=4, action="append", help="leave SHARE of its capacity")
    add("--close", metavar=("PLACE", "FROM", "TO"), nargs=3, action="append", help="nothing arrives or leaves")
    stretch = "STATION", "STATION", "FROM", "TO"
    add("--close-track", metavar=stretch, nargs=4, action="append", help="no train runs between the two")
    add(
        "--single-line",
        metavar=stretch,
        nargs=4,
        action="append",
        help="the track that way is closed: all use the other",
    )
    add("--slow", metavar=(*stretch, "SHARE"), nargs=5, action="append", help="trains run at SHARE of their speed")
    add(
        "--close-platform",
        metavar=("STATION", "NUMBER", "FROM", "TO"),
        nargs=4,
        action="append",
        help="numbers start at 1",
    )
    add("--movement", choices=["arrivals", "departures", "movements"], help="what a cut limits (default: arrivals)")
    add("--window", metavar="MINUTES", type=whole_number(1), help="of a cut (default: 15)")
    add("--capacities", metavar="N", type=whole_number(0), help="estimate those of the N busiest airports as well")
    add("--delay-notice", metavar="MINUTES", type=whole_number(0), help="delays become known so long before departure")
    add("--capacity-notice", metavar="MINUTES", type=whole_number(0), help="cuts and closures, before they start")
    add("--replace", action="store_true", help="first remove all the scenario's delays, capacities and closures")
    add_seed(parser)
    parser.set_defaults(handler=_disrupt)


def _disrupt(arguments: argparse.Namespace) -> int:
    from holdover.scenarios.generators import disrupt

    return change_folder(arguments.folder, lambda scenario: disrupt(scenario, **given(arguments, but=["folder"])))
