"""Santos, Wormer, Achola and Curran (2017): delay management at a hub, under a receding horizon of three hours."""

from typing import Any

import pandas as pd

from holdover.experiments.studies._markdown import change, changes, shares, spread, table
from holdover.experiments.sweeps.jobs import Cell, SweepJob
from holdover.planning.rolling import RollingModel
from holdover.results.pipeline import run
from holdover.results.results import details
from holdover.scenarios.compiler import day_of
from holdover.scenarios.generators.santos_day import AIRLINE, santos_day
from holdover.scenarios.pricing import price

HORIZON, EARLY = 180, 10
_SHORT, _PUNCTUAL, _TALKS = "no primary delay over an hour", "no early departures", "talks"
CASES: dict[str, dict[str, Any]] = {
    "reference": {},
    "without soft costs": {"soft_costs": False},
    "connections of 30 min": {"min_connection": 30},
    "separation of 3 min": {"separation": 3},
    _SHORT: {"longest": 60},
    _PUNCTUAL: {"early": 0},
    _TALKS: {"method": "negotiated"},
}
_MEASURES = {
    "cost": "Total cost",
    "delay": "Cost of late passengers",
    "connections": "Cost of missed connections",
    "fuel": "Extra fuel",
    "missed": "Passengers who miss a connection",
}
# The paper's tables 2 and 3, in the order of the measures: what happened, and each case's solution.
_HAPPENED = 954_917, 683_433, 271_484, 0, 339
_PUBLISHED = {
    "reference": (675_819, 637_453, 22_636, 15_730, 19),
    "without soft costs": (704_831, 694_352, 5_040, 5_439, 6),
    "connections of 30 min": (644_996, 631_224, 0, 13_772, 0),
    "separation of 3 min": (724_444, 663_344, 23_594, 37_506, 21),
}
_NOTES = """\
The days are generated. They have the paper's traffic, time windows, separation, taxiway, bays and passenger costs.
Times and bookings are assumed, and so are log-normal primary delays of up to eight hours. The paper's baseline is what
the airline did. Ours is `fixed-wait`, in which a flight waits up to 10 minutes for its passengers. A plan made without
soft costs is priced with them."""


def jobs(seeds: int = 8) -> list[SweepJob]:
    """The paper has eight days."""
    return [
        SweepJob({"case": case, "seed": seed}, run_day, {"seed": seed, **changed})
        for case, changed in CASES.items()
        for seed in range(seeds)
    ]


def run_day(seed: int, method: str = "central", early: int = EARLY, **changed: Any) -> dict[str, Cell]:
    """The airline's figures. As in the paper, it may move the others' flights by a few minutes."""
    model = RollingModel(santos_day(seed, early=early, **changed), method, horizon=HORIZON, interval=2 * HORIZON // 3)
    model.run_model()
    scenario = santos_day(seed, **changed | {"soft_costs": True})
    day, waiting = day_of(scenario), details(run(scenario, "fixed-wait"), "fixed-wait").planned.plan
    own = day.timetable.operator == AIRLINE
    figures: dict[str, Cell] = {}
    for prefix, plan in (("", model.whole_plan), ("baseline_", waiting), ("unwaited_", day.status_quo)):
        kinds = (priced := price(day, plan)).by_kind
        found = {"cost": priced.by_operator[AIRLINE], "connections": kinds["connections"], "fuel": kinds["fuel"]}
        found["delay"] = found["cost"] - found["connections"] - found["fuel"]
        found |= {"missed": priced.missed_passengers, "on_time": float((plan.arrival_delay[own] <= 15).mean())}
        figures |= {prefix + name: value for name, value in found.items()}
    return figures


def report(runs: pd.DataFrame) -> str:
    cases = {str(case): rows.sort_values("seed") for case, rows in runs.groupby("case", sort=False)}
    reference, main = cases["reference"], []
    for (name, title), happened, solved in zip(_MEASURES.items(), _HAPPENED, _PUBLISHED["reference"], strict=True):
        before, after = reference[f"baseline_{name}"], reference[name]
        ours = spread(before), changes(after, before) if happened else spread(after)
        main.append(
            [title, *ours, f"{happened / 8:,.0f}", change(solved, happened) if happened else f"{solved / 8:,.0f}"]
        )
    on_time = (spread(reference[name], ".1%") for name in ("baseline_on_time", "on_time"))
    main.append(["On time within 15 min", *on_time, "93.4%", "92.4%"])
    sensitivity = [
        [
            case.capitalize(),
            changes(cases[case]["cost"], reference["cost"], 1),
            change(cost, _PUBLISHED["reference"][0], 1),
        ]
        for case, (cost, *_) in _PUBLISHED.items()
        if case != "reference"
    ]
    causes = [["A baseline that never waits", changes(reference["cost"], reference["unwaited_cost"])]]
    causes += [
        [case.capitalize(), changes(cases[case]["cost"], cases[case]["baseline_cost"])] for case in (_SHORT, _PUNCTUAL)
    ]
    saved = (rows["baseline_cost"] - rows["cost"] for rows in (cases[_TALKS], reference))
    return "\n\n".join(
        [
            "# Santos et al. (2017): delay management at a hub",
            f"Means for a day over {len(reference)} seeds, with the range in brackets.",
            table(["", "Baseline", "Recovered", "Published: as flown", "Published: solved"], main),
            table(["Against the reference solution", "Total cost", "Published"], sensitivity),
            table(["With one part of our set-up changed", "Total cost against the baseline"], causes),
            f"The talks reach {shares(*saved)} of the central model's saving.",
            _NOTES,
        ]
    )
