"""Full airline days: fleets, cancellations and seats. Prints Markdown.

python benchmarks/fleets.py [central] [talks] [chicago] [seats] [offers|sealed] [free-swaps] [DAY]...
"""

import json
import logging
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from measuring import DATA, table

import holdover
from holdover.scenarios.generators.fleets import add_fleets
from holdover.scenarios.importers import import_roadef

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from independent import Flown

PROTOCOL = next((name for name in ("offers", "sealed") if name in sys.argv), None)
DAYS = [f"{kind}0{number}" for kind in "AB" for number in range(1, 6)]


def checked(day: holdover.Scenario, method: str, **options: object) -> tuple[dict, str]:
    """A method's entry in the summary, and whether its files pass the independent check."""
    results = holdover.run(day, method, **options)
    with tempfile.TemporaryDirectory() as folder:
        results.save(folder)
        faults = Flown(day, Path(folder, method)).faults()
    return results.summary()["methods"][method], f"no: {faults[0]}" if faults else "yes"


def roadef(with_talks: bool) -> Iterator[list[str]]:
    talks = ["Protocol", "Talks' share", "Certified", "Checked", "Times as long"] * with_talks
    yield ["Day", "Legs", "Status quo", "`central`", "Gap", "Checked", "Seconds", "Peak MiB", *talks]
    for name in [name for name in sys.argv if name[1:].isdigit()] or DAYS:
        with tempfile.TemporaryDirectory() as folder:
            import_roadef(DATA / "roadef" / f"{name}.zip", folder, by_family=True)
            day = holdover.load(folder)
        if "free-swaps" in sys.argv:
            day = day.replace(aircraft=[row.model_copy(update={"swap_cost": 0.0}) for row in day.aircraft])
        found, passes = checked(day, "central", time_limit=60 if name < "B" else 300)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        costs = (
            f"{found['cost'] + found['saving']:,.0f}",
            f"{found['cost']:,.0f}",
            f"{1 - found['share_certified']:.1%}",
        )
        row = [name, f"{len(day.legs):,}", *costs, passes, f"{found['seconds']:.1f}", f"{peak:,}"]
        yield row + beside(day, found) if with_talks else row


def beside(day: holdover.Scenario, central: dict) -> list[str]:
    talks, passes = checked(day, "negotiated", protocol=PROTOCOL)
    shares = talks["saving"] / central["saving"], talks.get("share_certified", 0)
    return [
        talks.get("protocol", "offers"),
        *(f"{share:.1%}" for share in shares),
        passes,
        f"{talks['seconds'] / central['seconds']:.1f}",
    ]


def chicago() -> Iterator[list[str]]:
    yield [
        "`chicago`",
        "`central`'s saving",
        "Seconds",
        "Protocol",
        "Talks' share",
        "Certified",
        "Checked",
        "Times as long",
    ]
    day = add_fleets(holdover.load(DATA / "scenarios" / "chicago"))
    found, _ = checked(day, "central")
    yield ["with fleets", f"{found['saving']:,.0f}", f"{found['seconds']:.1f}", *beside(day, found)]
    methods = holdover.run(day, ["alone", "negotiated", "central"], count_seats=True, protocol=PROTOCOL).summary()[
        "methods"
    ]
    shares = f"{methods['negotiated']['share_captured']:.1%} (`alone`: {methods['alone']['share_captured']:.1%})"
    ratio = methods["negotiated"]["seconds"] / methods["central"]["seconds"]
    yield [
        "and seats",
        f"{methods['central']['real_saving']:,.0f}",
        f"{methods['central']['seconds']:.1f}",
        methods["negotiated"].get("protocol", "offers"),
        shares,
        "",
        "",
        f"{ratio:.1f}",
    ]


def seats() -> Iterator[list[str]]:
    """Every plan is rebooked by the shared referee: first come, first served."""
    yield ["Day", "Plan", "Real saving", "Stranded", "Seconds"]
    runs = {"`status-quo`": ("status-quo", False), "`gdp-pax`": ("gdp-pax", False)}
    runs |= {"The talks": ("negotiated", False), "The talks, counting seats": ("negotiated", True)}
    for name in ("chicago", "usa"):
        day, costs = holdover.load(source := DATA / "scenarios" / name), []
        for label, (method, counting) in runs.items():
            results = holdover.run(
                day, method, count_seats=counting, protocol=PROTOCOL if method == "negotiated" else None
            )
            with tempfile.TemporaryDirectory() as folder:
                results.save(folder)
                command = [sys.executable, DATA.parent / "tools/seats.py", source, Path(folder, method, "plan.csv")]
                verdict = json.loads(subprocess.check_output(command))
            costs.append(verdict["real_cost"])
            seconds = results.summary()["methods"][method]["seconds"]
            yield [name, label, f"{costs[0] - costs[-1]:,.0f}", f"{verdict['stranded']:,}", f"{seconds:.1f}"]


def main() -> None:
    logging.disable(logging.WARNING)
    parts = {"central": lambda: roadef(False), "talks": lambda: roadef(True), "chicago": chicago, "seats": seats}
    for name in [name for name in sys.argv if name in parts] or ["talks", "chicago", "seats"]:
        rows = parts[name]()
        table(next(rows), rows)


if __name__ == "__main__":
    main()
