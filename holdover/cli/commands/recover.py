"""The commands `holdover recover`, which re-plans one operator, and `holdover fleets`, which generates fleets."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from holdover.cli.options import Commands, add_flags, whole_number
from holdover.cli.preparing import change_folder, given
from holdover.io.options import OptionUse
from holdover.planning.options import RECOVERED, Options

if TYPE_CHECKING:
    from holdover.results.results import Results

_ACTIONS_SHOWN = 20


def register(commands: Commands) -> None:
    parser = commands.add_parser("recover", help="find one airline's cheapest recovery, with the others as they are")
    add = parser.add_argument
    add("scenario", metavar="SCENARIO", type=Path, help="a scenario folder, or a zip of one")
    add("--out", metavar="DIR", type=Path, required=True, help="the folder for the results")
    add(
        "--horizon",
        metavar="MINUTES",
        type=whole_number(1),
        help="roll through the day, and plan this many minutes ahead",
    )
    others = [name for name, info in Options.model_fields.items() if not OptionUse.of(info).acts_on([RECOVERED])]
    add_flags(parser, Options, but=[*others, "methods", "stay_out", "rolling", "horizon", "interval"])
    parser.set_defaults(handler=_recover)

    fleets = commands.add_parser(
        "fleets",
        help="put a scenario's aircraft in fleets, so that they can be swapped",
        description="Writes aircraft.csv, in which each operator's aircraft with the same seats form a fleet.",
    )
    fleets.add_argument("folder", metavar="DIR", type=Path, help="the scenario folder")
    fleets.add_argument("--cancel-cost", metavar="MONEY", type=float, help="let their legs be cancelled at this cost")
    fleets.add_argument(
        "--swap-cost",
        metavar="MONEY",
        type=float,
        help="the cost of each aircraft that changes its rotation (default: 1000)",
    )
    fleets.set_defaults(handler=_fleets)


def _fleets(arguments: argparse.Namespace) -> int:
    from holdover.scenarios.generators.fleets import add_fleets

    return change_folder(arguments.folder, lambda scenario: add_fleets(scenario, **given(arguments, but=["folder"])))


def _recover(arguments: argparse.Namespace) -> int:
    from holdover.cli.running import run_into
    from holdover.results.pipeline import recover
    from holdover.scenarios.folder import load

    _show(run_into(recover, load(arguments.scenario), arguments))
    print(f"\nThe plan is {arguments.out / RECOVERED / 'plan.csv'}. Open report.html in {arguments.out}.")
    return 0


def _show(results: "Results") -> None:
    from holdover.cli.display import print_table
    from holdover.cli.infrastructure import show_infrastructure
    from holdover.results.actions import ROUTINE
    from holdover.results.cautions import cut_short, short_of_seats
    from holdover.results.results import broken_in_hindsight
    from holdover.scenarios.money import Currency

    summary, money = results.summary(), Currency.of(results.scenario)
    entries = summary["methods"]
    before, after = entries["status-quo"], entries[RECOVERED]
    name = after["operator"]
    rows = {kind.capitalize(): (cost, after["costs"][kind]) for kind, cost in before["costs"].items()}
    rows = {kind: costs for kind, costs in rows.items() if any(costs)} | {"In all": (before["cost"], after["cost"])}
    if len(after["by_operator"]) > 1:
        rows[f"Of which {name}"] = before["by_operator"][name], after["by_operator"][name]
    rows["Passengers who miss a connection"] = before["missed_passengers"], after["missed_passengers"]
    rows["Real cost, with seats counted"] = before["real_cost"], after["real_cost"]
    rows["Passengers stranded"] = before["outcome"]["stranded"], after["outcome"]["stranded"]
    cells = ([label, *(f"{figure:,.0f}" for figure in figures)] for label, figures in rows.items())
    title = f"{results.scenario.settings.name}: {name} recovers"
    print_table(title, [money.heading("Cost"), "Status quo", "Recovered"], cells)
    show_infrastructure(entries)
    for line in (*cut_short(entries), *broken_in_hindsight(results), *short_of_seats(summary)):
        print(line)
    if "own_bound" in after:
        own, bound = after["by_operator"][name], after["own_bound"]
        gap = max(own - bound, 0) / (own or 1)
        print(f"With these means no plan costs {name} less than {money.amount(bound)}: a gap of {gap:.2%}.")
    taken = results.table("actions", RECOVERED)
    taken = taken[taken["operator"] == name]
    texts = taken.sort_values("kind", key=lambda kinds: kinds.isin(ROUTINE), kind="stable")["text"].tolist()
    shown = f"{_ACTIONS_SHOWN} of the {len(texts):,} actions" if len(texts) > _ACTIONS_SHOWN else "Actions"
    print(f"\n{shown if texts else 'No actions but new times.'}", *texts[:_ACTIONS_SHOWN], sep="\n  ")
