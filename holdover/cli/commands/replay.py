"""`holdover replay` and `holdover backtest`."""

import argparse
import sys
from pathlib import Path

from holdover.cli.commands.importing import add_flight_flags, import_options
from holdover.cli.options import Commands, add_flags, flagged, whole_number
from holdover.cli.preparing import add_seed, given, working
from holdover.planning.options import Options

_AIRPORTS_SHOWN = 10


def register(commands: Commands) -> None:
    parser = commands.add_parser("replay", help="fly plans through many days with scattered block times")
    add = parser.add_argument
    add("scenario", metavar="SCENARIO", type=Path, help="a scenario folder, or a zip of one")
    add("plans", metavar="PLAN_CSV", type=Path, nargs="+")
    add("--scatter", metavar="FILE", type=Path, required=True, help="a table of minutes and flights")
    add("--days", metavar="N", type=whole_number(2), help="to draw (default: 200)")
    add("--out", metavar="DIR", type=Path, help="a folder for replay.json and replay.csv")
    add_seed(parser)
    parser.set_defaults(handler=_replay)

    parser = commands.add_parser("backtest", help="roll through a day that really happened, and fly the result")
    parser.add_argument("flights", metavar="FLIGHTS", type=Path, help="a flight table with actual times")
    parser.add_argument("--out", metavar="DIR", type=Path, required=True, help="the folder for the results")
    parser.add_argument("--capacities", metavar="FILE", type=Path, help="default: from the day's throughput")
    add_flight_flags(parser)
    add_flags(parser, Options, but=["rolling", "cut_ends", "by_bank"])
    parser.set_defaults(handler=_backtest)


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


def _backtest(arguments: argparse.Namespace) -> int:
    from holdover.cli.display import print_table
    from holdover.experiments.backtests import backtest

    options = import_options(arguments, but=Options.model_fields) | flagged(arguments, Options)
    found = backtest(**options, progress=lambda step: print(step, file=sys.stderr, flush=True))
    header = ["Flights", "Real", "Model", "Naive", "Model's error", "Naive error"]
    groups = {
        "Hour": found["by_hour"],
        "Airport": [*found["by_airport"][:_AIRPORTS_SHOWN], ("All", *found["fit"].values())],
    }
    for by, rows in groups.items():
        cells = ([name, *(f"{figure:,}" for figure in figures)] for name, *figures in rows)
        print_table(f"Mean departure delay in minutes, by {by.lower()}. Naive: no delay spreads", [by, *header], cells)
    print_table(
        "Flown with the real block times",
        ["Method", "Saving as planned", "Cost", "Saving", "Passengers saved"],
        ([name, *(f"{figure:z,.0f}" for figure in entry.values())] for name, entry in found["methods"].items()),
    )
    print(f"\n{found['data']}\nThe results are in {arguments.out}.")
    return 0
