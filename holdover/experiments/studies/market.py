"""A study of the market's rules: what changes without payments, or if airlines stay out or misreport their costs."""

from typing import Any

import pandas as pd

from holdover.experiments.studies._markdown import change, shares, table
from holdover.experiments.sweeps.jobs import Cell, SweepJob
from holdover.results.pipeline import run
from holdover.scenarios.generators.network import generate
from holdover.scenarios.models import Scenario

AIRLINES = ("Air-1", "Air-2", "Air-3", "Air-4")
PAID, UNPAID = "everybody, with payments", "everybody, no payments"

_CASES: dict[str, dict[str, Any]] = {
    "`central`": {"method": "central"},
    "`alone`": {"method": "alone"},
    PAID: {},
    UNPAID: {"payments": "none"},
    **{f"{count} of 4 airlines out": {"stay_out": AIRLINES[:count]} for count in (1, 2, 3)},
    **{f"all airlines shade by {share:.0%}": {"misreport": dict.fromkeys(AIRLINES, -share)} for share in (0.2, 0.5)},
}
# For each lie: the share by which one airline misreports its values, and the honest case to compare it with.
_LIES = {
    "shades by 50%": (-0.5, PAID),
    "shades by 20%": (-0.2, PAID),
    "inflates by 20%": (0.2, PAID),
    "inflates by 50%": (0.5, PAID),
    "shades by 20%, no payments": (-0.2, UNPAID),
    "inflates by 20%, no payments": (0.2, UNPAID),
}


def jobs(seeds: int = 5, flights: int = 400, liars: int = len(AIRLINES)) -> list[SweepJob]:
    """Returns a run for each seed and case, on days of so many `flights`. The first `liars` airlines lie in turn."""
    cases = [(case, "nobody", options) for case, options in _CASES.items()] + [
        (case, liar, _CASES[honest] | {"misreport": {liar: bias}})
        for case, (bias, honest) in _LIES.items()
        for liar in AIRLINES[:liars]
    ]
    days = [generate(flights=flights, trains=flights // 20, severity=0.6, seed=seed) for seed in range(seeds)]
    return [
        SweepJob({"draw": draw, "case": case, "liar": liar}, market, options, day)
        for draw, day in enumerate(days)
        for case, liar, options in cases
    ]


def market(day: Scenario, method: str = "negotiated", **options: Any) -> dict[str, Cell]:
    """Plans one day, and returns what each airline gains on the status quo, by its true costs and after payments.

    The result also has the total `saving`, and the `least` gain of any operator.
    """
    methods = run(day, ["status-quo", method], **options).summary()["methods"]
    after, paid = methods[method]["by_operator"], methods[method].get("payments", {})
    gains = {
        name: cost - after[name] + paid.get(name, 0) for name, cost in methods["status-quo"]["by_operator"].items()
    }
    return {"saving": sum(gains.values()), "least": min(gains.values())} | {name: gains[name] for name in AIRLINES}


def report(runs: pd.DataFrame) -> str:
    """Returns the study's two tables in Markdown: one for the rules, and one for an airline that lies alone."""
    figures = {str(case): rows.set_index("draw") for case, rows in runs.groupby("case")}
    best = figures["`central`"]["saving"].mean() or 1

    def shared(case: str) -> list[str]:
        rows = figures[case]
        return [
            case,
            shares(rows["saving"], figures["`central`"]["saving"].loc[rows.index]),
            f"{int((rows['least'] < -0.02).sum())} of {len(rows)}",
        ]

    def against_honesty(case: str) -> list[str]:
        lying = figures[case]
        both = lying, figures[_LIES[case][1]].loc[lying.index]
        own, honest = (sum(rows[name].to_numpy() * (lying["liar"] == name) for name in AIRLINES) for rows in both)
        extra, others = pd.Series(own - honest), (both[0]["saving"].sum(), both[1]["saving"].sum())
        totals = pd.Series(own).sum(), pd.Series(honest).sum()
        changes = change(*totals, 1), change(others[0] - totals[0], others[1] - totals[1], 1)
        return [*shared(case), *changes, f"{int((extra > 0.02).sum())} of {len(extra)}", f"{extra.max() / best:.1%}"]

    header = ["Share captured", "Runs in which somebody loses"]
    of_lies = ["The liar's gain", "The others' gain", "Runs in which it pays", "The most that it pays"]
    cases = [[*shared(case), f"{figures[case][AIRLINES[0]].mean():,.0f}"] for case in _CASES]
    return f"""# The rules of the market on generated days

Four airlines and a railway at one hub. Gains are on the status quo, by true costs and after payments. {AIRLINES[0]} is
the first to stay out. In brackets is the range over the runs.

{table(["Case", *header, f"{AIRLINES[0]}'s mean gain"], cases)}

Next, each airline in turn misreports every value that it offers or confirms. Gains are against the same day with
everybody honest, and the last column is a share of the mean best saving.

{table(["One airline", *header, *of_lies], map(against_honesty, _LIES))}"""
