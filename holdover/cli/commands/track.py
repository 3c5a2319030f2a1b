"""The command `holdover track`, which generates the railway line under a scenario's trains."""

import argparse
from pathlib import Path

from holdover.cli.options import Commands, whole_number
from holdover.cli.preparing import change_folder, given


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "track",
        help="derive a shared line from the stops and the timetable",
        description="Rows that sections.csv already has stay, so write there what you know of the line.",
    )
    add = parser.add_argument
    add("folder", metavar="DIR", type=Path, help="the scenario folder")
    add("--manager", metavar="NAME", help="the name of the line's infrastructure manager (default: Infrastructure)")
    add("--between", metavar="STATION", nargs=2, action="append", help="schedule only this corridor (default: all)")
    add(
        "--block-minutes",
        metavar="MINUTES",
        type=float,
        help="the minutes that the quickest train takes for one block (default: 2)",
    )
    add(
        "--headway",
        metavar="SECONDS",
        type=whole_number(0),
        help="the least seconds between trains (default: what the timetable keeps, from 30 to 60)",
    )
    parser.set_defaults(handler=_track)


def _track(arguments: argparse.Namespace) -> int:
    from holdover.scenarios.generators import add_line

    return change_folder(arguments.folder, lambda scenario: add_line(scenario, **given(arguments, but=["folder"])))
