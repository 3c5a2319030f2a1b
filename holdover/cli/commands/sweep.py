"""The commands `holdover sweep` and `holdover study`, which carry out many runs."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from holdover.cli.options import Commands, whole_number
from holdover.experiments.studies import study_names
from holdover.planning.options import EXECUTORS

if TYPE_CHECKING:
    import pandas as pd

RUNS_FAILED = 1


def register(commands: Commands) -> None:
    sweep = commands.add_parser("sweep", help="run scenarios × disruptions × parameters × methods on Ray")
    sweep.add_argument("study", metavar="STUDY.toml", type=Path)
    sweep.add_argument(
        "--out",
        metavar="DIR",
        type=Path,
        required=True,
        help="the folder for the results. Runs that it holds are not repeated",
    )
    sweep.set_defaults(handler=_sweep)

    study = commands.add_parser("study", help="repeat a paper's experiment on generated days")
    study.add_argument("name", metavar="NAME", choices=study_names(), help=", ".join(study_names()))
    study.add_argument(
        "--out", metavar="DIR", type=Path, help="a folder for the results. Runs that it holds are not repeated"
    )
    study.add_argument("--seeds", metavar="N", type=int, help="days to draw (default: 5, or as many as the paper has)")
    study.add_argument(
        "--scale",
        metavar="SHARE",
        type=float,
        help="the share of the paper's traffic to generate, where its day is large",
    )
    study.set_defaults(handler=_study)

    for parser in (sweep, study):
        parser.add_argument(
            "--executor",
            choices=EXECUTORS,
            default="ray",
            help="ray (the default) runs in parallel, and local runs one after another",
        )
        parser.add_argument("--ray-address", metavar="ADDRESS", help="the HOST:PORT of a Ray cluster")
        parser.add_argument(
            "--cpus",
            metavar="N",
            type=whole_number(1, 4096),
            help="the number of this machine's cores to use (default: all)",
        )


def _options(arguments: argparse.Namespace) -> dict[str, Any]:
    given = {name: getattr(arguments, name) for name in ("executor", "ray_address", "cpus")}
    return given | {"progress": lambda line: print(line, file=sys.stderr, flush=True)}


def _sweep(arguments: argparse.Namespace) -> int:
    from holdover.cli.display import print_table
    from holdover.experiments.sweeps.sweeping import sweep

    swept = sweep(arguments.study, arguments.out, **_options(arguments))
    for measure, title in (("gain_over_alone", "Gain over going {}"), ("cost", "Cost against {}")):
        if len(table := swept.differences[swept.differences["measure"] == measure]):
            labels = list(table.columns[: list(table.columns).index("baseline")])
            rows = (
                [*(str(row[label]) for label in labels), str(row["draws"]), _mean(row), _interval(row)]
                for row in table.to_dict("records")
            )
            print_table(title.format(table["baseline"].iloc[0]), [*labels, "draws", "mean", "95% interval"], rows)
    print(f"\nThe tables and the plot are in {arguments.out}.")
    return _status(swept.runs)


def _mean(row: dict[Any, Any]) -> str:
    """Formats a mean difference with its row's own currency, since the scenarios of one sweep can differ in
    currency.
    """
    return f"{row['mean']:+z,.0f} {row['currency'] or ''}".rstrip()


def _interval(row: dict[Any, Any]) -> str:
    return f"{row['low']:+z,.0f} to {row['high']:+z,.0f}" if row["draws"] > 1 else "-"


def _study(arguments: argparse.Namespace) -> int:
    from holdover.experiments.sweeps.published import study

    findings = study(arguments.name, arguments.out, seeds=arguments.seeds, scale=arguments.scale, **_options(arguments))
    print(findings.report)
    return _status(findings.runs)


def _status(runs: "pd.DataFrame") -> int:
    errors = runs["error"].dropna()
    if len(errors):
        print(f"{len(errors):,} of {len(runs):,} runs failed. The first: {errors.iloc[0]}", file=sys.stderr)
    return RUNS_FAILED if len(errors) else 0
