"""From a study file to its tables and its plot."""

import json
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from holdover.experiments.sweeps.batch import FORMAT, run_batch, write_frame
from holdover.experiments.sweeps.differences import paired_differences, plot_differences, with_shares
from holdover.experiments.sweeps.executors import Executor
from holdover.experiments.sweeps.study import jobs_of, read_study
from holdover.io.atomic import staged


@dataclass(frozen=True, eq=False)
class Sweep:
    """`runs` has a row for each run, and `differences` sets each method against the baseline."""

    runs: pd.DataFrame
    differences: pd.DataFrame


def sweep(
    study: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    executor: str = "ray",
    ray_address: str | None = None,
    cpus: int | None = None,
    progress: Callable[[str], object] | None = None,
) -> Sweep:
    """Runs what `out` does not hold yet of a study file, and writes the tables and the plot there.

    Args:
        executor: "ray", or "local" for one run after another in this process.
        ray_address: the HOST:PORT of a Ray cluster. Without it, "ray" starts one on this machine.
        cpus: of the Ray that is started here; by default all.
        progress: called with a line of text as each run ends.
    """
    where = Executor.of(executor, ray_address, cpus)
    design = read_study(Path(study))
    setting = ["scenario", *design.parameters]
    runs = run_batch(jobs_of(design, Path(study).parent), Path(out), where, progress or (lambda _: None))
    runs = with_shares(runs, setting)
    differences = paired_differences(runs, setting, design.reference)
    with staged(Path(out)) as folder:
        write_frame(runs, folder, "runs")
        write_frame(differences, folder, "differences")
        plot_differences(differences, setting, design.reference, folder / "differences.png")
        record = {"format": FORMAT, "study": design.model_dump(mode="json")}
        (folder / "sweep.json").write_text(json.dumps(record, indent=1) + "\n", encoding="utf-8")
    return Sweep(runs, differences)
