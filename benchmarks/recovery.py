"""The recovery model on the papers' days, on ROADEF instances and on `chicago` with fleets. Prints Markdown.

python benchmarks/recovery.py [papers] [roadef] [chicago]
"""

import logging
import sys
import tempfile
from collections.abc import Iterator

from measuring import DATA, table

import holdover
from holdover.results.results import details
from holdover.scenarios.checker import violations
from holdover.scenarios.compiler import day_of
from holdover.scenarios.generators.evler_day import DISRUPTIONS, evler_day
from holdover.scenarios.generators.fleets import add_fleets
from holdover.scenarios.generators.santos_day import santos_day
from holdover.scenarios.importers import import_roadef


def papers() -> Iterator[list[str]]:
    yield ["Day", "Flights", "Status quo", "Cost", "Bound", "Gap", "Seconds"]
    days = {f"Evler et al., {name}, integrated": evler_day(name) for name in DISRUPTIONS}
    days |= {f"Santos et al., separation of {gap} min": santos_day(separation=gap) for gap in (2, 3)}
    for name, day in days.items():
        before, found = holdover.run(day, ["status-quo", "central"]).summary()["methods"].values()
        costs = [f"{cost:,.0f}" for cost in (before["cost"], found["cost"], found["bound"])]
        yield [name, str(len(day.legs)), *costs, f"{1 - found['bound'] / found['cost']:.1%}", f"{found['seconds']:.1f}"]


def roadef() -> Iterator[list[str]]:
    yield [
        "Instance",
        "Legs",
        "Status quo",
        "Retiming",
        "Recovery",
        "Change",
        "Gap",
        "Swaps",
        "Cancelled",
        "Checked",
        "Seconds",
    ]
    for name in ("A01", "A02", "A03", "A04", "B01"):
        with tempfile.TemporaryDirectory() as folder:
            import_roadef(DATA / "roadef" / f"{name}.zip", folder)
            day = holdover.load(folder)
        retimed = holdover.recover(day, mode="retiming").summary()["methods"]["recovered"]["cost"]
        results = holdover.recover(day)
        before, found = results.summary()["methods"].values()
        broken = any(violations(day_of(day), details(results, "recovered").planned.plan))
        yield [
            *(name, f"{len(day.legs):,}"),
            *(f"{cost:,.0f}" for cost in (before["cost"], retimed, found["cost"])),
            *(f"{found['cost'] / retimed - 1:+.1%}", f"{1 - found['own_bound'] / found['cost']:.1%}"),
            *(str(found["actions"].get(kind, 0)) for kind in ("swap", "cancellation")),
            *("no" if broken else "yes", f"{found['seconds']:.1f}"),
        ]


def chicago() -> Iterator[list[str]]:
    yield ["chicago", "Method", "Cost", "Saving", "Share captured", "Swaps", "Seconds"]
    plain = holdover.load(DATA / "scenarios" / "chicago")
    for name, day in (("as it is", plain), ("with fleets", add_fleets(plain))):
        for method, entry in holdover.run(day, ["alone", "negotiated", "central"]).summary()["methods"].items():
            figures = f"{entry['cost']:,.0f}", f"{entry['saving']:,.0f}", f"{entry['share_captured']:.1%}"
            yield [name, method, *figures, str(entry.get("actions", {}).get("swap", 0)), f"{entry['seconds']:.1f}"]


def main() -> None:
    logging.disable(logging.WARNING)
    parts = {part.__name__: part for part in (papers, roadef, chicago)}
    for name in sys.argv[1:] or parts:
        rows = parts[name]()
        table(next(rows), rows)


if __name__ == "__main__":
    main()
