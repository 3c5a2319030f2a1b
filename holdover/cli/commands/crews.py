"""The command `holdover crews`, which generates crew duties for a scenario."""

import argparse
from pathlib import Path

from holdover.cli.options import Commands, whole_number
from holdover.cli.preparing import change_folder, given


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "crews",
        help="generate legal duties and standby crews for the flights that have none",
        description="Writes crews.csv, and standby crews in resources.csv. Run fleets first: each has its own.",
    )
    add = parser.add_argument
    add("folder", metavar="DIR", type=Path, help="the scenario folder")
    add("--standby-share", metavar="SHARE", type=float, help="standby crews for each duty of a base (default: 0.1)")
    add("--standby-cost", metavar="MONEY", type=float, help="the cost of calling a standby crew (default: 2000)")
    add(
        "--extension",
        metavar="MINUTES",
        type=whole_number(0),
        help="the most minutes by which a duty may run over (default: 120)",
    )
    add("--overrun-cost", metavar="MONEY", type=float, help="the cost of a duty that runs over (default: 3000)")
    parser.set_defaults(handler=_crews)


def _crews(arguments: argparse.Namespace) -> int:
    from holdover.scenarios.generators import add_crews

    return change_folder(arguments.folder, lambda scenario: add_crews(scenario, **given(arguments, but=["folder"])))
