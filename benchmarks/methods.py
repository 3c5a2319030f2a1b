"""Every method on the shared scenarios, the papers' models at the papers' sizes, and prediction on real bookings.

python benchmarks/methods.py [speed] [table] [prediction] [--small]

With no part, all three. Only `speed` measures time; the other two read the shared data.
"""

import argparse
import datetime as dt
import logging
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from measuring import DATA, head, row

import holdover
from holdover.planning.baselines import passenger_minutes
from holdover.planning.options import METHOD_NAMES
from holdover.prediction.families import FAMILIES
from holdover.results.results import details
from holdover.scenarios.compiler import day_of
from holdover.scenarios.generators.paper_days import air_rail_day, ground_delay_day
from holdover.scenarios.importers.roadef import import_roadef
from holdover.scenarios.travellers import Travellers


def speed(small):
    scale = 20 if small else 1
    head("Method", "Day", "Legs", "Connections", "Seconds", "Gap")

    def timed(method, title, day, **options):
        day_of(day)
        began = time.perf_counter()
        entry = holdover.run(day, method, **options).summary()["methods"][method]
        sizes = (f"{size:,}" for size in (len(day.legs), len(day_of(day).connections)))
        row(f"`{method}`", title, *sizes, f"{time.perf_counter() - began:.1f}", f"{entry['gap']:.2%}")

    timed("air-rail", "650 trains", air_rail_day(10_400 // scale, 650 // scale))
    day = ground_delay_day("poor", 29_061 // scale, 124_000 // scale)
    timed("gdp-pax", "poor weather, `rho` 0.01", day, rho=0.01, rebooking_weight=15)


def table(small):
    columns = "Cost", "Share", "Missed", "Stranded", "Passenger delay", "Operators worse off", "Greatest loss"
    head("Scenario", "Method", *columns, "`check`")
    for name in ("chicago",) if small else ("paris", "chicago", "usa"):
        folder = DATA / "scenarios" / name
        day = holdover.load(folder)
        results = holdover.run(
            day,
            [name for name in METHOD_NAMES if name != "recovered"],
            progress=lambda step: print(step, file=sys.stderr),
        )
        methods = results.summary()["methods"]
        before = methods["status-quo"]
        with TemporaryDirectory() as out:
            results.save(out)
            for method, entry in methods.items():
                paid = entry.get("payments", {})
                losses = [
                    (entry["by_operator"][operator] - paid.get(operator, 0) - cost) / max(cost, 1)
                    for operator, cost in before["by_operator"].items()
                    if entry["by_operator"][operator] - paid.get(operator, 0) > cost + 0.02
                ]
                check = [sys.executable, "-m", "holdover", "check", folder, Path(out, method, "plan.csv")]
                row(
                    name,
                    f"`{method}`",
                    f"{entry['cost']:,.0f}",
                    f"{entry['share_captured']:.1%}",
                    *(f"{entry['outcome'][key]:,}" for key in ("missed", "stranded", "total_delay")),
                    f"{len(losses)} of {len(before['by_operator'])}",
                    f"{max(losses):.1%}" if losses else "",
                    "fails" if subprocess.run(check, capture_output=True).returncode else "passes",
                )


def roadef(instance, date):
    with TemporaryDirectory() as folder:
        import_roadef(DATA / "roadef" / f"{instance}.zip", folder, date=date)
        whole = holdover.load(folder)
    tables = ("settings", "legs", "itineraries", "capacities", "delays", "places", "links")
    return holdover.Scenario(**{name: getattr(whole, name) for name in tables})


def prediction(small):
    """A flight's number decides its half, so no flight that is trained on is scored, on any day."""
    test, other_day = roadef("B01", dt.date(2008, 3, 1)), roadef("B01", dt.date(2008, 3, 2))
    other_network = roadef("A01", dt.date(2006, 1, 7))

    def half(day, parity):
        return {leg.leg for leg in day.legs if int(leg.leg[1:].split(".")[0]) // 2 % 2 == parity}

    measures = {
        "direct_r2": "Non-stop R²",
        "direct_mae": "Non-stop MAE",
        "used_auc": "Pairs AUC",
        "changing_r2": "Pairs R²",
    }
    head("Trained on", "Family", *measures.values())
    predictors = {}
    for family in FAMILIES[:1] if small else FAMILIES:
        for title, day, trained, scored in (
            ("other flights, next day", other_day, half(other_day, 0), half(test, 1)),
            ("A01, two years earlier", other_network, None, None),
        ):
            predictors[family, title] = holdover.Predictor.train(day, family, legs=trained)
            scores = predictors[family, title].score(test, scored)
            row(title, family, *(f"{scores[key]:.2f}" for key in measures))

    head("Planned on", "Flight cost", "Passenger delay", "Missed")
    told = {"true itineraries": None} | {
        f"forest: {title}": predictor.predict(test)
        for (family, title), predictor in predictors.items()
        if family == "forest"
    }
    for title, method, predicted in (("none (`gdp`)", "gdp", None), *((k, "gdp-pax", v) for k, v in told.items())):
        results = holdover.run(test, method, predicted=predicted)
        entry = results.summary()["methods"][method]
        minutes = sum(passenger_minutes(Travellers.of(test), details(results, method).planned.plan))
        row(title, f"{entry['flight_cost']:,.0f}", f"{minutes:,.0f}", f"{entry['missed_passengers']:,}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, table, prediction)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--small", action="store_true", help="a quick trial")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"there is no part {min(unknown)!r}")
    logging.disable(logging.WARNING)
    for name in arguments.parts or parts:
        parts[name](arguments.small)
