"""The command `holdover dispatch`, which routes and schedules trains or aircraft on their infrastructure."""

import argparse
from pathlib import Path

from holdover.cli.options import Commands, whole_number
from holdover.cli.searching import add_search_options, finish, searching
from holdover.io.errors import Fault, InputError
from holdover.local_solvers.sequencing.choices import OBJECTIVE_NAMES


def register(commands: Commands) -> None:
    parser = commands.add_parser("dispatch", help="schedule and route trains or aircraft on their infrastructure")
    add = parser.add_argument
    add("problem", metavar="PROBLEM", type=Path, help="DISPLIB or Holdover JSON, perhaps gzipped; or a scenario")
    add_search_options(parser)
    add(
        "--objective",
        metavar="NAME",
        action="append",
        choices=OBJECTIVE_NAMES,
        help="an objective in place of the problem's own (%(choices)s). Two give a Pareto front, and more a ranking",
    )
    add("--site", metavar="NAME", help="the scenario's railway or airport, if it has several")
    add("--horizon", metavar="SECONDS", type=whole_number(1), help="schedule in stages, each seeing this far ahead")
    add(
        "--interval",
        metavar="SECONDS",
        type=whole_number(1),
        help="the time between stages (default: half the horizon)",
    )
    parser.set_defaults(handler=_dispatch)


def _dispatch(arguments: argparse.Namespace) -> int:
    objectives, horizon = list(dict.fromkeys(arguments.objective or [])), arguments.horizon
    if (arguments.interval or 0) > (horizon or 0):
        raise InputError(Fault("--interval", "it needs a --horizon that is at least as long"))
    if len(objectives) > 1:
        if horizon or arguments.algorithm != "hybrid":
            raise InputError(Fault("--objective", "several are weighed by the exact model alone, in one stage"))
        return _trade_off(arguments, objectives)
    with searching(arguments) as options:
        from holdover.planning.dispatching import dispatch

        rolling = (horizon, arguments.interval or max(horizon // 2, 1)) if horizon else None
        objective = objectives[0] if objectives else None
        solution = dispatch(arguments.problem, objective=objective, site=arguments.site, rolling=rolling, **options())
    return finish(solution, arguments.out)


def _trade_off(arguments: argparse.Namespace, objectives: list[str]) -> int:
    with searching(arguments) as options:
        from holdover.cli.display import print_table
        from holdover.planning.dispatching import save_json, trade_off

        limit = options()["time_limit"]
        records = trade_off(arguments.problem, objectives, time_limit=limit, seed=arguments.seed, site=arguments.site)
    save_json({"format": 1, "schedules": records}, arguments.out)
    values = [[f"{value:,.10g}" for value in record["values"].values()] for record in records]
    if len(objectives) == 2:
        print_table("The front", ["Schedule", *objectives], ([str(n), *row] for n, row in enumerate(values, 1)))
    else:
        rows = (
            [r["objective"], f"{r['efficiency']:.3f}", f"{r['slack']:.3f}", ", ".join(r["caps"]) or "-", *row]
            for r, row in zip(records, values, strict=True)
        )
        header = ["Solved for", "Efficiency", "Slack", "Caps added", *objectives]
        print_table("The ranking, and each schedule's values once it is enhanced", header, rows)
    print(f"\nWritten: {arguments.out}")
    return 0
