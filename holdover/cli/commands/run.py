"""The commands `holdover run` and `holdover demo`, which plan a day by several methods."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from holdover.cli.options import Commands, add_flags, add_own_code_flags, flagged
from holdover.io.errors import InputError
from holdover.io.options import bad_option, checked
from holdover.planning.options import DEFAULT_METHODS, Options, built_in_likes

if TYPE_CHECKING:
    from holdover.results.results import Results


def register(commands: Commands) -> None:
    run = commands.add_parser("run", help="negotiate a scenario, beside today's practice and the central optimum")
    run.add_argument("scenario", metavar="SCENARIO", type=Path, help="a scenario folder, or a zip of one")
    run.add_argument("--out", metavar="DIR", type=Path, required=True, help="the folder for the results")
    demo = commands.add_parser("demo", help="run an invented air-rail day")
    demo.add_argument("--out", metavar="DIR", type=Path, help="a folder for the results and the scenario")
    for parser, handler in ((run, _run), (demo, _demo)):
        add_flags(parser, Options)
        add_own_code_flags(parser)
        parser.add_argument(
            "--transcript", action="store_true", help="write every message to negotiated/transcript.jsonl"
        )
        parser.set_defaults(handler=handler)


def _run(arguments: argparse.Namespace) -> int:
    from holdover.cli.running import run_into
    from holdover.results.pipeline import run
    from holdover.scenarios.folder import load

    _checked(arguments)
    return _show(run_into(run, load(arguments.scenario), arguments), arguments.out)


def _demo(arguments: argparse.Namespace) -> int:
    from holdover.cli.running import run_into
    from holdover.results.pipeline import run
    from holdover.scenarios.generators.demo import demo_scenario

    if arguments.transcript and not arguments.out:
        raise bad_option("transcript", "it is written to the folder that --out names. Add --out DIR")
    scenario = demo_scenario(_checked(arguments).solver_seed, shared_line=True)
    print("An invented day: three airlines and two railways meet at one hub.")
    return _show(run_into(run, scenario, arguments, with_scenario=True), arguments.out)


def _checked(arguments: argparse.Namespace) -> Options:
    given = flagged(arguments, Options)
    options = checked(Options, **given | {"methods": built_in_likes(given.get("methods", DEFAULT_METHODS))})
    if faults := list(options.misuses("command")):
        raise InputError(*faults)
    if options.seed != options.solver_seed:
        raise bad_option("seed", f"{options.seed} is not a whole number from 0 to {2**31 - 1}")
    return options


def _show(results: "Results", out: Path | None) -> int:
    from holdover.cli.display import show

    show(results)
    print(
        f"\nThe results are in {out}. Open report.html there."
        if out
        else "\nAdd --out DIR to keep the scenario and the results."
    )
    return 0
