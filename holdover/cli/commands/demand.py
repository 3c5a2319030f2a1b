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
        ("--load-factor", "the share of seats on flights that are booked (default: 0.82)"),
        ("--rail-load-factor", "the share of seats on trains that are booked (default: 0.6)"),
        ("--connecting-share", "the share of passengers who change within air or within rail (default: 0.25)"),
        ("--rail-share", "the share of a linked airport's passengers who come or go by train (default: 0.08)"),
    ):
        add(flag, metavar="SHARE", type=float, help=summary)
    add(
        "--connections",
        metavar="N",
        type=whole_number(0),
        help="the number of connections to spread those passengers over",
    )
    add("--partners", metavar="A,B,...", type=_names, action="append", help="operators that sell connections, or all")
    add(
        "--flight-cost",
        metavar="MONEY",
        type=float,
        help="the cost of a minute of short delay for a flight with 150 seats (default: 45)",
    )
    add(
        "--train-cost",
        metavar="MONEY",
        type=float,
        help="the cost of a minute of short delay for a train (default: 15)",
    )
    add(
        "--fare",
        metavar="MONEY",
        type=float,
        help="the cost of rebooking a passenger on an operator that is no partner (default: 200)",
    )
    add_seed(parser)
    parser.set_defaults(handler=_demand)


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _demand(arguments: argparse.Namespace) -> int:
    from holdover.scenarios.generators import add_demand

    return change_folder(arguments.folder, lambda scenario: add_demand(scenario, **given(arguments, but=["folder"])))
