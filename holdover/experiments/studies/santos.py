"""Santos, Wormer, Achola and Curran (2017): delay management at a hub, under a receding horizon of three hours."""

from typing import TYPE_CHECKING, Any

from holdover.experiments.studies._markdown import change, table
from holdover.experiments.sweeps.jobs import Cell, Job

if TYPE_CHECKING:
    import pandas as pd

DAYS, HORIZON = 8, 180
CASES: dict[str, dict[str, Any]] = {
    "reference": {},
    "without soft costs": {"soft_costs": False},
    "connections of 30 min": {"min_connection": 30},
    "separation of 3 min": {"separation": 3},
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
_ON_TIME = dict(zip(("status quo", *CASES), (0.934, 0.924, 0.911, 0.931, 0.891), strict=True))
_NOTES = """\
The days are generated: they have the paper's traffic, time windows, separation, taxiway, bays and passenger costs, and
assumed times, bookings and primary delays. The paper's own data is private, and nothing here is fitted to its results.

- The paper's baseline is what the airline did, holds included. Ours is first scheduled, first served, in which nobody
  waits for a passenger and the runway takes no heed of who is on board. That leaves more to save.
- Over two thirds of the paper's cost is delay that no plan can take back, on its worst days. Our days have few long
  delays, so the same remedies take a larger share of a smaller cost, and each case moves it by more.
- A plan made without soft costs is priced with them."""


def jobs() -> list[Job]:
    return [
        Job({"case": case, "day": day}, run_day, {"seed": day, "changes": changes})
        for case, changes in CASES.items()
        for day in range(DAYS)
    ]


def run_day(seed: int, changes: dict[str, Any]) -> dict[str, Cell]:
    """The airline's figures. As in the paper, it may move the others' flights by a few minutes."""
    from holdover.planning.rolling import RollingModel
    from holdover.scenarios.compiler import day_of
    from holdover.scenarios.generators.santos_day import AIRLINE, santos_day
    from holdover.scenarios.pricing import price

    model = RollingModel(santos_day(seed, **changes), "central", horizon=HORIZON, interval=2 * HORIZON // 3)
    model.run_model()
    day = day_of(santos_day(seed, **changes | {"soft_costs": True}))
    own = day.timetable.operator == AIRLINE
    figures: dict[str, Cell] = {}
    for prefix, plan in (("", model.whole_plan), ("status_quo_", day.status_quo)):
        kinds = (priced := price(day, plan)).by_kind
        found = {"cost": priced.by_operator[AIRLINE], "connections": kinds["connections"], "fuel": kinds["fuel"]}
        found["delay"] = found["cost"] - found["connections"] - found["fuel"]
        found |= {"missed": priced.missed_passengers, "on_time": float((plan.arrival_delay[own] <= 15).mean())}
        figures |= {prefix + name: value for name, value in found.items()}
    return figures


def report(runs: "pd.DataFrame") -> str:
    cases = {str(case): rows for case, rows in runs.groupby("case", sort=False)}
    reference, main = cases["reference"], []
    for (name, title), happened, solved in zip(_MEASURES.items(), _HAPPENED, _PUBLISHED["reference"], strict=True):
        before, after = reference[f"status_quo_{name}"].sum(), reference[name].sum()
        ours = f"{before:,.0f}", f"{after:,.0f}", change(after, before)
        main.append([title, *ours, f"{happened:,}", f"{solved:,}", change(solved, happened)])
    shares = reference["status_quo_on_time"].mean(), reference["on_time"].mean(), *list(_ON_TIME.values())[:2]
    main.append(
        [
            "On time within 15 min",
            f"{shares[0]:.1%}",
            f"{shares[1]:.1%}",
            "",
            f"{shares[2]:.1%}",
            f"{shares[3]:.1%}",
            "",
        ]
    )
    sensitivity = []
    for case, rows in cases.items():
        if case != "reference":
            cells = [
                f"{change(rows[name].sum(), reference[name].sum(), 1)} ({change(theirs, base, 1)})"
                for name, theirs, base in zip(_MEASURES, _PUBLISHED[case], _PUBLISHED["reference"], strict=True)
            ]
            sensitivity.append([case.capitalize(), *cells, f"{rows['on_time'].mean():.1%} ({_ON_TIME[case]:.1%})"])
    header = [f"Over {len(reference)} days", "Status quo", "Recovered", "Change"]
    return "\n\n".join(
        [
            "# Santos et al. (2017): delay management at a hub",
            table([*header, "Published: as flown", "Published: solved", "Published change"], main),
            "Each case against the reference solution, with the published figure in brackets:",
            table(["Case", *_MEASURES.values(), "On time"], sensitivity),
            _NOTES,
        ]
    )
