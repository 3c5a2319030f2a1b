"""The command `holdover sequence`, which solves an aircraft landing problem."""

import argparse
from pathlib import Path

from holdover.cli.options import Commands, whole_number
from holdover.cli.searching import add_search_options, finish, searching


def register(commands: Commands) -> None:
    parser = commands.add_parser("sequence", help="give landing aircraft their times and runways")
    add = parser.add_argument
    add("problem", metavar="AIRLAND_FILE", type=Path, help="a landing problem in OR-Library's format")
    add(
        "--runways",
        metavar="N",
        type=whole_number(1, 20),
        default=1,
        help="the number of runways (default: %(default)s)",
    )
    add_search_options(parser)
    parser.set_defaults(handler=_sequence)


def _sequence(arguments: argparse.Namespace) -> int:
    with searching(arguments) as options:
        from holdover.planning.dispatching import sequence

        solution = sequence(arguments.problem, arguments.runways, **options())
    return finish(solution, arguments.out)
