"""The command `holdover backtest`, which replays real days to measure what joining would have gained."""

import argparse
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from holdover.cli.commands.importing import add_flight_flags, calendar_day, import_options
from holdover.cli.options import Commands, add_flags, add_own_code_flags, flagged, own_code, whole_number
from holdover.planning.options import Options

DAYS_FAILED = 1
_AIRPORTS_SHOWN = 10


def register(commands: Commands) -> None:
    parser = commands.add_parser("backtest", help="replay real days, and measure what joining would have gained")
    add = parser.add_argument
    add("flights", metavar="FLIGHTS", type=Path, nargs="+", help="flight tables with actual times")
    add("--out", metavar="DIR", type=Path, required=True, help="the folder for the results")
    add("--from", dest="first", metavar="DATE", type=calendar_day, help="the first day (default: that of the tables)")
    add("--to", dest="last", metavar="DATE", type=calendar_day, help="the last day (default: that of the tables)")
    add("--capacities", metavar="FILE", type=Path, help="your own capacities.csv (default: estimated from the flights)")
    add(
        "--cost-level",
        choices=["low", "base", "high"],
        help="which scenario of the published costs to use (default: base)",
    )
    add("--rights", choices=["eu261"], help="add the compensation that passengers are due")
    add("--sensitivity", action="store_true", default=None, help="repeat with low and high costs, and other passengers")
    for flag, name, summary in (
        ("--no-majors", "majors", "make each regional airline a party of its own"),
        ("--no-cancelled", "keep_cancelled", "leave out the cancelled flights and their passengers"),
        ("--no-queues", "queues", "set no capacities, and take all delays for primary"),
        ("--no-crews", "crews", "generate no crews"),
    ):
        add(flag, dest=name, action="store_false", default=None, help=summary)
    add("--cpus", metavar="N", type=whole_number(1, 4096), help="days to run at a time here (default: one a core)")
    add_flight_flags(parser)
    add_flags(parser, Options, but=["rolling", "cut_ends", "by_bank"])
    add_own_code_flags(parser)
    parser.set_defaults(handler=_backtest)


def _backtest(arguments: argparse.Namespace) -> int:
    from holdover.experiments.backtests import backtest
    from holdover.experiments.backtests.trial import PAGE
    from holdover.visual.backtest import warnings, write_backtest_report

    options = import_options(arguments, but=Options.model_fields) | flagged(arguments, Options) | own_code(arguments)
    found = backtest(**options, progress=lambda step: print(step, file=sys.stderr, flush=True))
    write_backtest_report(arguments.out)
    if found["days"]:
        _show_fit(found)
        _show_gains(found)
    for line in warnings(found):
        print(line, file=sys.stderr)
    print(f"\n{found['data']}\nThe results are in {arguments.out}. Open {arguments.out / PAGE}.")
    return DAYS_FAILED if found.get("failed") else 0


def _show_fit(found: Mapping[str, Any]) -> None:
    from holdover.cli.display import print_table

    header, whole = (
        ["Flights", "Real", "Model", "Naive", "Model's error", "Naive error"],
        ("All", *found["fit"].values()),
    )
    groups = {"Day": [*((day["date"], *day["fit"].values()) for day in found["days"]), whole]}
    if "by_hour" in found:
        groups = {"Hour": found["by_hour"], "Airport": [*found["by_airport"][:_AIRPORTS_SHOWN], whole]}
    for by, rows in groups.items():
        cells = ([name, *(f"{figure:,}" for figure in figures)] for name, *figures in rows)
        print_table(f"Mean departure delay in minutes, by {by.lower()}. Naive: no delay spreads", [by, *header], cells)


def _show_gains(found: Mapping[str, Any]) -> None:
    from holdover.cli.display import print_table
    from holdover.scenarios.money import Currency

    def row(name: str, gains: Mapping[str, Any]) -> list[str]:
        interval = "-" if gains["low"] is None else f"{gains['low']:+z,.0f} to {gains['high']:+z,.0f}"
        figures = f"{gains['legs']:,.0f}", f"{gains['saving_alone']:z,.0f}", f"{gains['mean']:+z,.0f}"
        return [name, *figures, interval, f"{gains['days_lost']} of {gains['days']}"]

    money = Currency(found["currency"], found["price_year"])
    print_table(
        money.heading("Flown with the real block times"),
        ["Method", "Saving as planned", "Cost", "Saving", "Passengers saved", "Stranded"],
        ([name, *(f"{figure:z,.0f}" for figure in entry.values())] for name, entry in found["methods"].items()),
    )
    variants = {f", with {name.replace('-', ' ')}": each for name, each in found.get("sensitivity", {}).items()}
    for name, each in ({"": found} | variants).items():
        if each["by_operator"]:
            print_table(
                money.heading(f"The mean day as flown, payments included{name}"),
                ["Operator", "Legs", "Saves alone", "Gain from joining", "95% interval", "Days lost"],
                (row(*item) for item in (*each["by_operator"].items(), ("All", each["all_operators"]))),
            )
    if money.note:
        print(f"\n{money.note}")
