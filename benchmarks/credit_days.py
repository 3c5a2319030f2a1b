"""Credits in place of money over two real weeks at Chicago O'Hare, beside prices and no payments. Prints Markdown.

python benchmarks/credit_days.py

It plays examples/credits.py on 1 to 14 February 2019. Each day is planned once with all its delays known, and flights
are only retimed, since the talks by offers clear badly on a day of this size with fleets.
"""

import datetime as dt
import math
import runpy
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
from measuring import AIRCRAFT, DATA, require_shared, table

import holdover
from holdover.scenarios.generators import add_costs, add_demand
from holdover.scenarios.importers import import_flights

LIMITS = 5_000, 50_000, math.inf


def days() -> Iterator[holdover.Scenario]:
    """Yields each day with its real delays, cancellations and queues, generated passengers and published costs."""
    reading = {"hubs": ["ORD"], "aircraft": AIRCRAFT, "majors": True, "keep_cancelled": True, "queues": True}
    for number in range(1, 15):
        print(f"Day {number} of 14", file=sys.stderr)
        file = DATA / f"bts/flights-2019-02-{'01-to-07' if number <= 7 else '08-to-14'}.csv.gz"
        with TemporaryDirectory() as folder:
            import_flights(file, folder, date=dt.date(2019, 2, number), **reading)
            day = add_costs(add_demand(holdover.load(folder)))
        yield day.replace(aircraft=(), cancellations=[each for each in day.cancellations if each.cancelled])


def show(frame: pd.DataFrame) -> None:
    rows = ([name, *(f"{value:+,.0f}" for value in row)] for name, row in frame.iterrows())
    table([frame.index.name, *frame.columns], rows)
    print()


if __name__ == "__main__":
    require_shared()
    rows = runpy.run_path(str(Path(__file__).parents[1] / "examples/credits.py"))["play"](days(), LIMITS)
    print("Gain over going alone in EUR, over the two weeks. Credits do not count as money.\n")
    show(rows.pivot_table("gain", "rule", "operator", "sum", margins=True, sort=False).drop("All"))
    print("The same by day, for all airlines together.\n")
    show(rows.pivot_table("gain", "day", "rule", "sum", sort=False))
    for rule, own in rows[rows["rule"].str.match("credits")].groupby("rule", sort=False):
        print(f"Balances after each day, with {rule}.\n")
        show(own.pivot_table("credits", "day", "operator"))
