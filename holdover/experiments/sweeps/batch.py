"""Runs a batch of jobs and stores each result as it arrives, so that a stopped batch can be resumed."""

import json
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from holdover.experiments.sweeps.executors import Executor
from holdover.experiments.sweeps.jobs import Ending, SweepJob, fingerprints
from holdover.io.atomic import require_folder
from holdover.io.errors import Fault, InputError
from holdover.io.tables import write_table

FORMAT = 1


def run_batch(jobs: list[SweepJob], out: Path, executor: Executor, progress: Callable[[str], object]) -> pd.DataFrame:
    """Runs the jobs and returns a row for each. A job that `out` holds as done is skipped, and one that failed is
    retried.
    """
    store = out / "runs"
    require_folder(store)
    store.mkdir(parents=True, exist_ok=True)
    named = dict(zip(fingerprints(jobs), jobs, strict=True))
    endings = {name: ending for name in named if (ending := _stored(store / f"{name}.json"))}
    if endings:
        progress(f"{len(endings):,} of {len(named):,} runs are done already")
    with closing(executor.endings({name: job for name, job in named.items() if name not in endings})) as coming:
        for name, ending in coming:
            endings[name], labels = ending, dict(named[name].labels)
            _store(store / f"{name}.json", {"format": FORMAT, "labels": labels, **vars(ending)})
            what = ", ".join(f"{label} {value}" for label, value in labels.items())
            progress(f"[{len(endings):,}/{len(named):,}] {what}" + (f" failed. {ending.error}" if ending.error else ""))
    rows = [{**job.labels, **endings[name].figures} for name, job in named.items()]
    errors = [endings[name].error for name in named]
    return pd.DataFrame(rows).assign(
        status=["failed" if error else "done" for error in errors], error=pd.Series(errors, dtype=object)
    )


def write_frame(table: pd.DataFrame, folder: Path, name: str) -> None:
    """Writes a table into the folder, as CSV and as Parquet."""
    cells = table.astype(object).where(table.notna(), None)
    write_table(folder / f"{name}.csv", list(table.columns), cells.itertuples(index=False))
    mixed = [column for column in table.columns if pd.api.types.infer_dtype(table[column]).startswith("mixed")]
    table.astype(dict.fromkeys(mixed, "string")).to_parquet(folder / f"{name}.parquet", index=False)


def _stored(path: Path) -> Ending | None:
    try:
        record = json.loads(path.read_bytes())
        version, ending = record["format"], Ending(record.get("figures"), record.get("error"))
    except (FileNotFoundError, ValueError, KeyError, TypeError):  # not run yet, or cut short by a power failure
        return None
    if version != FORMAT:
        raise InputError(Fault(str(path), f"this Holdover reads format {FORMAT}, not {version!r}. Upgrade it"))
    return None if ending.error else ending


def _store(path: Path, record: dict[str, Any]) -> None:
    partial = path.with_suffix(".part")
    partial.write_text(json.dumps(record), encoding="utf-8")
    partial.replace(path)
