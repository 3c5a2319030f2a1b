"""Running one of the papers' studies."""

import os
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from holdover.experiments.studies import study_names
from holdover.experiments.sweeps.batch import run_batch, write_frame
from holdover.experiments.sweeps.executors import Executor
from holdover.io.atomic import staged


@dataclass(frozen=True, eq=False)
class Findings:
    """`runs` has a row for each run, and `report` sets them beside the published results, in Markdown."""

    runs: pd.DataFrame
    report: str


def study(
    name: str,
    out: str | os.PathLike[str] | None = None,
    *,
    executor: str = "ray",
    ray_address: str | None = None,
    cpus: int | None = None,
    progress: Callable[[str], object] | None = None,
) -> Findings:
    """Repeats a paper's experiment on generated days. The options are those of `sweep`."""
    if name not in study_names():
        raise ValueError(f"there is no study {name!r}, only {', '.join(study_names())}")
    module, where = import_module(f"holdover.experiments.studies.{name}"), Executor.of(executor, ray_address, cpus)
    with nullcontext(out) if out else TemporaryDirectory() as place:
        runs = run_batch(module.jobs(), Path(place), where, progress or (lambda _: None))
        done = runs[runs["status"] == "done"]
        report = module.report(done) if len(done) == len(runs) else "Some runs failed, so there is no comparison."
        with staged(Path(place)) as folder:
            write_frame(runs, folder, "runs")
            (folder / "report.md").write_text(report + "\n", encoding="utf-8")
    return Findings(runs, report)
