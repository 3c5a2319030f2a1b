"""The command `holdover costs`, which gives a scenario published delay and cancellation costs."""

import argparse
from pathlib import Path

from holdover.cli.options import Commands
from holdover.cli.preparing import change_folder, given


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "costs",
        help="write published costs of delay and cancellation, and passengers' rights",
        description="Replaces the costs of the day's flights, passengers and cancellations, in euros of 2019.",
    )
    add = parser.add_argument
    add("folder", metavar="DIR", type=Path, help="the scenario folder")
    add("--model", choices=["westminster"], help="the University of Westminster's values, as BEACON updated them")
    add("--level", choices=["low", "base", "high"], help="which of the published cost scenarios to use (default: base)")
    add("--rights", choices=["eu261"], help="add compensation: EU 261/2004 by air, and EU 2021/782 by rail")
    add(
        "--claim-rate",
        metavar="SHARE",
        type=float,
        help="the share of eligible passengers who claim compensation (default: 0.464)",
    )
    add(
        "--rail-fare",
        metavar="EUROS",
        type=float,
        help="the ticket price on which rail compensation is paid (default: 50)",
    )
    add(
        "--value-of-time",
        metavar="EUROS",
        type=float,
        help="the value to add for each minute of a passenger's own time (default: 0)",
    )
    add(
        "--cancellable",
        choices=["fleets", "listed"],
        help="which flights can be cancelled: all in a fleet (the default), or those in cancellations.csv",
    )
    parser.set_defaults(handler=_costs)


def _costs(arguments: argparse.Namespace) -> int:
    from holdover.scenarios.generators import add_costs

    return change_folder(arguments.folder, lambda scenario: add_costs(scenario, **given(arguments, but=["folder"])))
