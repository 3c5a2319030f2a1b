"""Sums up the days of a backtest: what each operator gains by joining, with a confidence interval."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from holdover.experiments.backtests.trial import FIT_COLUMNS, FORMAT, write_record
from holdover.experiments.intervals import student_margin
from holdover.io.tables import write_table
from holdover.results.results import CENTS

Record = Mapping[str, Any]
_MEANS = (
    "planned_gain_over_alone",
    "saving_alone",
    "payment",
    "passengers_saved_alone",
    "passengers_saved",
    "passengers_stranded_alone",
    "passengers_stranded",
)
_OF_THE_DAY = "queue_hours", "currency", "price_year"


def totals(days: Sequence[Record]) -> dict[str, Any]:
    """Returns the fit over all flights, each method's sums, and each operator's means for a day on which it flew."""
    flights = [day["fit"]["flights"] for day in days]
    fit = {
        name: round(float(np.average([day["fit"][name] for day in days], weights=flights)), 1)
        for name in (FIT_COLUMNS[1:] if days else ())
    }
    methods = {
        name: {key: round(sum(day["methods"][name][key] for day in days), 2) for key in entry}
        for name, entry in (days[0]["methods"] if days else {}).items()
    }
    rows = defaultdict(list)
    for row in (row for day in days for row in day["operators"]):
        rows[row["operator"]].append(row)
    together = [
        {key: sum(row[key] for row in day["operators"]) for key in ("legs", "gain_over_alone", *_MEANS)}
        for day in days
        if day["operators"]
    ]
    return {
        "format": FORMAT,
        **{key: days[0][key] if days else None for key in ("currency", "price_year")},
        "fit": {"flights": sum(flights)} | fit,
        "methods": methods,
        "by_operator": {name: _gains(rows[name]) for name in sorted(rows)},
        "all_operators": _gains(together) if together else None,
        "days": list(days),
    }


def _gains(rows: Sequence[Record]) -> dict[str, Any]:
    """Returns the mean daily gain with Student's interval, the days lost, and the other means. One day gives no
    interval.
    """
    gains = np.array([row["gain_over_alone"] for row in rows], float)
    found: dict[str, Any] = {"mean": round(float(gains.mean()), 2) + 0, "low": None, "high": None}
    if len(gains) > 1:
        margin = student_margin(gains.std(ddof=1) / np.sqrt(len(gains)), len(gains))
        found |= {"low": round(float(gains.mean() - margin), 2) + 0, "high": round(float(gains.mean() + margin), 2) + 0}
    found |= {"days_lost": int((gains < -CENTS).sum()), "days": len(gains), "total": round(float(gains.sum()), 2) + 0}
    return found | {key: round(float(np.mean([row[key] for row in rows])), 2) + 0 for key in ("legs", *_MEANS)}


def write_totals(record: Record, folder: Path) -> None:
    """Writes `backtest.json` and `days.csv` into a folder that the caller has staged."""
    header = "date", "operator", "legs", "gain_over_alone", *_MEANS, *_OF_THE_DAY
    rows = ([{**day, **row}[key] for key in header] for day in record["days"] for row in day["operators"])
    write_table(folder / "days.csv", header, rows)
    write_record(record, folder)
