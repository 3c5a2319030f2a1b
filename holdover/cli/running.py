"""Carries out a run from a command's flags, and writes its folder of results."""

import argparse
import sys
from collections.abc import Callable
from contextlib import ExitStack
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory

from holdover.cli.options import flagged, own_code
from holdover.io.atomic import staged
from holdover.planning.options import DEFAULT_METHODS, Options
from holdover.results.pipeline import Stopped
from holdover.results.results import TRANSCRIPT, Results, outputs
from holdover.scenarios.folder import save
from holdover.scenarios.models import Scenario
from holdover.visual.report import write_everything


def run_into(
    run: Callable[..., Results], scenario: Scenario, arguments: argparse.Namespace, *, with_scenario: bool = False
) -> Results:
    """Carries out a run and writes all its files, or none, to `--out`. A stopped run never replaces earlier results."""
    try:
        return _run_into(run, scenario, arguments, with_scenario)
    except Stopped as stop:
        if arguments.out:
            out = arguments.out / "stopped" if (arguments.out / "summary.json").exists() else arguments.out
            with staged(out, retire=outputs(out)) as folder:
                write_everything(stop.results, folder)
            print(
                f"{out} has {', '.join(stop.results.methods)}. Unfinished: {', '.join(stop.unfinished)}",
                file=sys.stderr,
            )
        raise


def _run_into(
    run: Callable[..., Results], scenario: Scenario, arguments: argparse.Namespace, with_scenario: bool
) -> Results:
    options = flagged(arguments, Options) | own_code(arguments)
    with ExitStack() as stack:
        out = arguments.out or Path(stack.enter_context(TemporaryDirectory()))
        folder = stack.enter_context(staged(out, retire=outputs(out)))
        if with_scenario:
            save(scenario, folder / "scenario")
        if getattr(arguments, "transcript", False):
            options["transcript"] = StringIO()  # which `run` warns of
            if "negotiated" in options.get("methods", DEFAULT_METHODS):
                (folder / TRANSCRIPT).parent.mkdir()
                options["transcript"] = stack.enter_context((folder / TRANSCRIPT).open("w", encoding="utf-8"))
        results = run(scenario, **options, progress=lambda step: print(step, file=sys.stderr, flush=True))
        write_everything(results, folder)
    return results
