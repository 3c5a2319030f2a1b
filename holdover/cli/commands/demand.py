"""The command `holdover demand`, which generates seats, costs and bookings for a timetable."""

import argparse
from pathlib import Path

from holdover.cli.options import Commands, whole_number
from holdover.cli.preparing import add_seed, change_folder, given


def register(commands: Commands) -> None:
    parser = commands.add_parser("demand", help="generate the seats, costs and passengers that a scenario lacks")
    add = parser.add_argument
    add("folder", metavar="DIR", type=Path, help="the scenario folder")
    for flag, summary in (
        ("--load-factor", "of the seats of flights that is booked (default: 0.82)"),
        ("--rail-load-factor", "the same for trains (default: 0.6)"),
        ("--connecting-share", "of passengers who change from flight to flight, or train to train (default: 0.25)"),
        ("--rail-share", "of air passengers at a linked airport who come or go by train (default: 0.08)"),
    ):
        add(flag, metavar="SHARE", type=float, help=summary)
    add("--connections", metavar="N", type=whole_number(0), help="spread those passengers over so many connections")
    add("--partners", metavar="A,B,...", type=_names, action="append", help="operators that sell connections, or all")
    add("--flight-cost", metavar="MONEY", type=float, help="a minute of short delay, for 150 seats (default: 45)")
    add("--train-cost", metavar="MONEY", type=float, help="a minute of short delay of a train (default: 15)")
    add("--fare", metavar="MONEY", type=float, help="of rebooking on an operator that is no partner (default: 200)")
    add_seed(parser)
    parser.set_defaults(handler=_demand)


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _demand(arguments: argparse.Namespace) -> int:
    from holdover.scenarios.generators import add_demand

    return change_folder(arguments.folder, lambda scenario: add_demand(scenario, **given(arguments, but=["folder"])))
