"""Paired comparisons of methods on the same random draws, as tables and as a plot."""

from pathlib import Path

import numpy as np
import pandas as pd

from holdover.experiments.intervals import CONFIDENCE, student_margin
from holdover.io.errors import did_you_mean

MEASURES = ["cost", "missed_passengers", "stranded", "total_delay"]
GAIN = "gain_over_alone"
UNIT = ["currency", "price_year"]
_TRIFLE = 0.005
_MAX_PLOTTED = 120  # differences


def with_shares(runs: pd.DataFrame, setting: list[str]) -> pd.DataFrame:
    """Returns the runs with each one's gain over going alone and its shares of the best saving, where those are known.

    The gain needs `alone` or the talks on the same draw, and the shares need `central`.
    """
    wanted = [*MEASURES, "saving", "judged_saving", "basis", GAIN, *UNIT]
    runs = runs.assign(**{column: np.nan for column in wanted if column not in runs})
    runs = runs.astype({"currency": "string", "price_year": "Int64"})
    days = [runs[column] for column in [*setting, "draw"]]
    known = ((runs["method"] == "central") & (runs["status"] == "done")).groupby(days).transform("any")

    def share(amounts: "pd.Series[float]") -> "pd.Series[float]":
        best = amounts.groupby(days).transform("max")
        return (amounts / best).where(known & (best > _TRIFLE))

    saving, own = runs["judged_saving"].astype(float), runs.pop(GAIN).astype(float)
    # A method that does not count seats is judged on another cost than those that do, and cannot be set against them.
    alone = (saving - own).groupby([*days, runs["basis"]], dropna=False).transform("first")
    gain = own.fillna(saving - alone).round(2)
    runs.insert(first := list(runs.columns).index("method") + 1, GAIN, gain)
    runs.insert(first + 1, "share_over_alone", share(gain))
    runs.insert(list(runs.columns).index("saving") + 1, "share_captured", share(runs["saving"]))
    return runs


def paired_differences(runs: pd.DataFrame, setting: list[str], baseline: str) -> pd.DataFrame:
    """Returns each method's mean gain over `alone` and its mean differences from the baseline, with their intervals."""
    days, done = [*setting, "draw"], runs[runs["status"] == "done"]
    long = done.melt([*days, "method"], MEASURES, var_name="measure")
    base = long[long["method"] == baseline].drop(columns="method").rename(columns={"value": "baseline_value"})
    pairs = long[long["method"] != baseline].merge(base, on=[*days, "measure"])
    gains = done[done[GAIN].notna() & (done["method"] != "alone")].melt([*days, "method"], [GAIN], var_name="measure")
    if len(gains):
        pairs = pd.concat([gains.assign(baseline_value=0.0), pairs])
    pairs["difference"] = (pairs["value"] - pairs["baseline_value"]).astype(float)
    table = pairs.groupby([*setting, "method", "measure"], sort=False, as_index=False).agg(
        draws=("difference", "size"),
        baseline_mean=("baseline_value", "mean"),
        mean=("difference", "mean"),
        error=("difference", "sem"),
    )
    table.insert(len(setting) + 1, "baseline", np.where(table["measure"] == GAIN, "alone", baseline))
    units = done.groupby(setting, as_index=False)[[name for name in UNIT if name not in setting]].first()
    return _with_interval(table).merge(units, "left", on=setting)


def compared(runs: pd.DataFrame, one: str, other: str, measure: str) -> pd.DataFrame:
    """Returns the table that `Sweep.compare` describes."""
    methods, setting = runs["method"].unique().tolist(), runs.columns.tolist()[: runs.columns.tolist().index("draw")]
    for name in (name for name in (one, other) if name not in methods):
        raise ValueError(f"this sweep has no method {name!r}, only {', '.join(methods)}")
    if measure not in (numeric := runs.select_dtypes("number").columns.tolist()):
        raise ValueError(f"the runs have no numeric column {measure!r}.{did_you_mean(measure, numeric)}")
    wide = runs.set_index([*setting, "draw", "method"])
    figures, savings = (wide[name].astype(float).unstack() for name in (measure, "judged_saving"))
    difference = figures[one] - figures[other]
    counts = {"higher": difference > _TRIFLE, "lower": difference < -_TRIFLE}
    counts |= {"nothing_to_save": savings.max(axis="columns") <= _TRIFLE, "left_out": difference.isna()}
    groups = difference.groupby(setting)
    table = pd.DataFrame({"draws": groups.count(), "mean": groups.mean(), "error": groups.sem()})
    return _with_interval(table).join(pd.DataFrame(counts).groupby(setting).sum()).reset_index()


def _with_interval(table: pd.DataFrame) -> pd.DataFrame:
    """Returns the table with Student's interval about each `mean`, in place of its standard `error`."""
    margin = student_margin(table["error"], table["draws"])
    return table.drop(columns="error").assign(low=table["mean"] - margin, high=table["mean"] + margin)


def plot_differences(table: pd.DataFrame, setting: list[str], baseline: str, path: Path) -> None:
    """Draws each method's difference in cost from the baseline, as a share of the baseline's cost, into a PNG file."""
    from matplotlib.figure import Figure

    costs = table[table["measure"] == "cost"].head(_MAX_PLOTTED)
    names = [
        ", ".join([row[0], *(f"{key} {value}" for key, value in zip(setting[1:], row[1:], strict=True))])
        for row in costs[setting].itertuples(index=False)
    ]
    rows, methods = list(dict.fromkeys(names)), list(dict.fromkeys(costs["method"]))
    figure = Figure(figsize=(9, 1.6 + len(rows) * (0.2 + 0.16 * len(methods))), layout="constrained")
    axes = figure.subplots()
    scale = 100 / costs["baseline_mean"].astype(float).where(costs["baseline_mean"] > 0)
    for number, method in enumerate(methods):
        own = (costs["method"] == method).to_numpy()
        heights = np.array([rows.index(name) for name in names])[own] + 0.7 * ((number + 0.5) / len(methods) - 0.5)
        margins = ((costs["high"] - costs["mean"]) * scale)[own].fillna(0)
        axes.errorbar((costs["mean"] * scale)[own], heights, xerr=margins, fmt="o", capsize=3, label=method)
    axes.axvline(0, color="grey", linewidth=1)
    axes.set_yticks(range(len(rows)), rows, parse_math=False)
    axes.set_ylim(max(len(rows), 1) - 0.5, -0.5)
    axes.set_xlabel(f"Change in cost against {baseline} (%), with {CONFIDENCE:.0%} confidence intervals")
    axes.grid(axis="x", alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)
    if methods:
        figure.legend(loc="outside upper center", ncols=min(len(methods), 5), frameon=False)
    figure.savefig(path, dpi=130)
