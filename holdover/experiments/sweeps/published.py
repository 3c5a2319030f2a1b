"""Running one of the papers' studies."""

import os
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from importlib import import_module
from inspect import signature
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from holdover.experiments.studies import study_names
from holdover.experiments.sweeps.batch import run_batch, write_frame
from holdover.experiments.sweeps.executors import Executor
from holdover.io.atomic import staged
from holdover.io.options import bad_option

MAX_SEEDS = 100


@dataclass(frozen=True, eq=False)
class Findings:
    """`runs` has a row for each run, and `report` sets them beside the published results, in Markdown."""

    runs: pd.DataFrame
    report: str


def study(
    name: str,
    out: str | os.PathLike[str] | None = None,
    *,
    seeds: int | None = None,
    scale: float | None = None,
    executor: str = "ray",
    ray_address: str | None = None,
    cpus: int | None = None,
    progress: Callable[[str], object] | None = None,
) -> Findings:
    """Repeats a paper's experiment on generated days, and returns its `runs` and a `report` in Markdown.

    Args:
        name: the study, as `holdover study --help` lists them.
        out: a folder that keeps the runs, so that they are not repeated.
        seeds: how many days to draw. The default is five, or as many as the paper has.
        scale: the share of the paper's traffic, for "jacquillat" and "scozzaro".
        executor: as for `sweep`, and so are `ray_address`, `cpus` and `progress`.
    """
    if name not in study_names():
        raise ValueError(f"there is no study {name!r}, only {', '.join(study_names())}")
    module, where = import_module(f"holdover.experiments.studies.{name}"), Executor.of(executor, ray_address, cpus)
    size = {key: value for key, value in {"seeds": seeds, "scale": scale}.items() if value is not None}
    if seeds is not None and not 1 <= seeds <= MAX_SEEDS:
        raise bad_option("seeds", f"give a whole number from 1 to {MAX_SEEDS}")
    if scale is not None and "scale" not in signature(module.jobs).parameters:
        raise bad_option("scale", f"the days of {name} are small, and have one size")
    if scale is not None and not 0.005 <= scale <= 1:
        raise bad_option("scale", "give a share from 0.005 to 1")
    with nullcontext(out) if out else TemporaryDirectory() as place:
        runs = run_batch(module.jobs(**size), Path(place), where, progress or (lambda _: None))
        done = runs[runs["status"] == "done"]
        report = module.report(done) if len(done) == len(runs) else "Some runs failed, so there is no comparison."
        with staged(Path(place)) as folder:
            write_frame(runs, folder, "runs")
            (folder / "report.md").write_text(report + "\n", encoding="utf-8")
    return Findings(runs, report)
