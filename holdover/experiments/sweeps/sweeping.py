"""Runs a study, and writes its tables and its plot."""

import json
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from holdover.experiments.sweeps.batch import FORMAT, run_batch, write_frame
from holdover.experiments.sweeps.differences import compared, paired_differences, plot_differences, with_shares
from holdover.experiments.sweeps.executors import Executor
from holdover.experiments.sweeps.study import jobs_of, read_study, study_of
from holdover.io.atomic import staged


@dataclass(frozen=True, eq=False)
class Sweep:
    """The tables of a sweep.

    Attributes:
        runs: a row for each run, with its scenario, parameters, draw and method, and then its figures.
        differences: each method's mean difference from the baseline on the same draws, with its 95% interval.
    """

    runs: pd.DataFrame
    differences: pd.DataFrame

    def compare(self, one: str, other: str, measure: str = "judged_saving") -> pd.DataFrame:
        """Compares two methods on the same draws.

        Args:
            one: the name of a method, as in the column `method` of `runs`.
            other: the method whose figure is subtracted from that of `one`.
            measure: a numeric column of `runs`. The default is the saving on the status quo, in money.

        Returns:
            A row for each scenario and set of parameters, with the `mean` difference and the `low` and `high` of
            Student's 95% interval. It counts the `draws` that were compared, those on which `one` is `higher` and
            `lower`, those with `nothing_to_save` by any method, and those `left_out` for a failed run or a blank.
        """
        return compared(self.runs, one, other, measure)


def sweep(
    study: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str],
    *,
    executor: str = "ray",
    ray_address: str | None = None,
    cpus: int | None = None,
    progress: Callable[[str], object] | None = None,
) -> Sweep:
    """Runs a study, writes its tables and its plot to a folder, and returns the tables.

    Runs that the folder already holds are not repeated.

    Args:
        study: the path of a study file, or a dictionary with the same keys. A dictionary can hold scenarios, functions,
            mechanisms, strategies and cost models as objects.
        out: the folder for the tables, the plot and the finished runs.
        executor: "ray", or "local" for one run after another in this process.
        ray_address: the HOST:PORT of a Ray cluster. Without it, "ray" starts one on this machine.
        cpus: the number of cores for a Ray that is started on this machine. By default it takes all.
        progress: a function that is called with a line of text as each run ends.
    """
    where = Executor.of(executor, ray_address, cpus)
    design, home = (
        (study_of(study), Path()) if isinstance(study, Mapping) else (read_study(Path(study)), Path(study).parent)
    )
    setting = ["scenario", *design.parameters]
    runs = run_batch(jobs_of(design, home), Path(out), where, progress or (lambda _: None))
    runs = with_shares(runs, setting)
    differences = paired_differences(runs, setting, design.reference)
    with staged(Path(out)) as folder:
        write_frame(runs, folder, "runs")
        write_frame(differences, folder, "differences")
        plot_differences(differences, setting, design.reference, folder / "differences.png")
        record = {"format": FORMAT, "study": design.model_dump(mode="json")}
        (folder / "sweep.json").write_text(json.dumps(record, indent=1) + "\n", encoding="utf-8")
    return Sweep(runs, differences)
