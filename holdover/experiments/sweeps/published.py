"""The function `study`, which runs the experiment of a published paper and writes its report."""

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
    """The results of a study.

    Attributes:
        runs: a DataFrame with a row for each run, which holds its labels, its figures and its `status`.
        report: Markdown that sets the results beside the published ones.
    """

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
    """Repeats a paper's experiment on generated days, and compares the results with the published ones.

    Args:
        name: the study, which is "evler", "jacquillat", "market", "sama", "santos" or "scozzaro".
        out: a folder for `report.md` and the table of runs. Runs that it already holds are not repeated.
        seeds: how many days to generate, from 1 to 100. The default is five, and eight for "santos".
        scale: the share of the paper's traffic to generate, from 0.005 to 1, for "jacquillat" and "scozzaro".
        executor: "ray" spreads the runs over several cores, and "local" runs one after another in this process.
        ray_address: the HOST:PORT of a Ray cluster to use, in place of starting Ray on this machine.
        cpus: how many of this machine's cores to use. The default is all of them.
        progress: a function that is called with a line of text after each run, such as `print`.

    Returns:
        The table of runs and the report.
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
