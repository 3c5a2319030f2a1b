"""The commands `holdover explain` and `holdover what-if`, which answer questions about single legs."""

import argparse
import sys
from itertools import islice
from pathlib import Path

from holdover.cli.options import Commands, add_flags, flagged
from holdover.cli.preparing import pair, working
from holdover.planning.options import Options

_LEGS_SHOWN = 20


def register(commands: Commands) -> None:
    parser = commands.add_parser("explain", help="say why a leg is late, moved or was not held, and price other times")
    parser.add_argument("results", metavar="RESULTS_DIR", type=Path, help="the folder that `run` wrote")
    parser.add_argument("leg", metavar="LEG")
    parser.add_argument(
        "--method", metavar="M", help="the method whose plan is explained (default: negotiated, or else central)"
    )
    parser.add_argument("--scenario", type=Path, help="the scenario, if the results hold no copy of it")
    parser.set_defaults(handler=_explain)

    parser = commands.add_parser("what-if", help="plan a day as it is and with a leg late, cancelled, held or not held")
    add = parser.add_argument
    add("scenario", metavar="SCENARIO", type=Path, help="a scenario folder, or a zip of one")
    add("--late", metavar="LEG=MINUTES", type=pair, action="append", default=[], help="give this leg a primary delay")
    add("--cancel", metavar="LEG", action="append", default=[], help="cancel this leg")
    add(
        "--hold",
        metavar="LEG=MINUTES",
        type=pair,
        action="append",
        default=[],
        help="make this leg leave at least this much later than in the status quo",
    )
    add(
        "--no-hold",
        metavar="LEG",
        action="append",
        default=[],
        help="let this leg leave no later than in the status quo",
    )
    add("--out", metavar="DIR", type=Path, help="a folder for both results, and a page that compares them")
    add_flags(parser, Options)
    parser.set_defaults(handler=_what_if)


def _explain(arguments: argparse.Namespace) -> int:
    from holdover.results.explaining import explain
    from holdover.scenarios.folder import load

    with working("Reading"):
        scenario = load(arguments.scenario) if arguments.scenario else None
        text = explain(arguments.results, arguments.leg, method=arguments.method, scenario=scenario)
    print(text)
    return 0


def _what_if(arguments: argparse.Namespace) -> int:
    from holdover.cli.display import print_table
    from holdover.io.atomic import require_folder
    from holdover.results.what_if import what_if
    from holdover.scenarios.folder import load
    from holdover.visual.what_if import write_what_if

    if arguments.out:
        require_folder(arguments.out)
    found = what_if(
        load(arguments.scenario),
        late=dict(arguments.late),
        cancel=arguments.cancel,
        hold=dict(arguments.hold),
        no_hold=arguments.no_hold,
        progress=lambda step: print(step, file=sys.stderr, flush=True),
        **flagged(arguments, Options),
    )
    rows = ([what, f"{one:,.0f}", f"{other:,.0f}", f"{other - one:+z,.0f}"] for what, one, other in found.figures())
    print_table(f"What if {found.supposed}?", ["", "As it is", "If so", "Change"], rows)
    if legs := list(found.legs()):
        print_table(f"{len(legs):,} legs differ", ["Leg", "Route", "As it is", "If so"], islice(legs, _LEGS_SHOWN))
    else:
        print("\nThat changes nothing in the plan.")
    if arguments.out:
        write_what_if(found, arguments.out)
        print(f"\nThe results are in {arguments.out}. Open what-if.html there.")
    return 0
