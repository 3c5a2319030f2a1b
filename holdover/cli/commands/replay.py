"""The command `holdover replay`, which simulates plans on days with random block times."""

import argparse
from pathlib import Path

from holdover.cli.options import Commands, whole_number
from holdover.cli.preparing import add_seed, given, working


def register(commands: Commands) -> None:
    parser = commands.add_parser("replay", help="simulate plans on many days with random block times")
    add = parser.add_argument
    add("scenario", metavar="SCENARIO", type=Path, help="a scenario folder, or a zip of one")
    add("plans", metavar="PLAN_CSV", type=Path, nargs="+")
    add(
        "--scatter",
        metavar="FILE",
        type=Path,
        required=True,
        help="the table of block-time errors, with the columns minutes and flights",
    )
    add("--days", metavar="N", type=whole_number(2), help="the number of days to draw (default: 200)")
    add("--out", metavar="DIR", type=Path, help="a folder for replay.json and replay.csv")
    add_seed(parser)
    parser.set_defaults(handler=_replay)


def _replay(arguments: argparse.Namespace) -> int:
    from holdover.cli.display import show_replays
    from holdover.results.replay import replay
    from holdover.scenarios.folder import load
    from holdover.scenarios.money import Currency

    with working("Flying"):
        table = replay(scenario := load(arguments.scenario), **given(arguments, but=["scenario"]))
    replays = {str(name): {str(key): cell for key, cell in row.items()} for name, row in table.iterrows()}
    show_replays(replays, Currency.of(scenario))
    return 0
