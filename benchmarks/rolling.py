"""Rolling days, scatter and the backtest. Prints Markdown.

python benchmarks/rolling.py [known] [news] [scatter] [backtest] [offers] [DAY]...
"""

import json
import logging
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from measuring import DATA, SCENARIOS, require_shared, table

import holdover
from holdover.scenarios.generators import disrupt

PROTOCOL = "offers" if "offers" in sys.argv else "sealed"
ERRORS = DATA / "bts" / "block-errors.csv"


def days(*names: str) -> Iterator[tuple[str, holdover.Scenario]]:
    for name in [name for name in ("paris", "chicago", "usa") if name in sys.argv] or names:
        yield name, holdover.load(SCENARIOS / name)


def known() -> Iterator[list[str]]:
    yield ["All known from the start", "Of one negotiation's saving", "Times as long"]
    for name, day in days("paris", "chicago", "usa"):
        once = holdover.run(day, "negotiated", protocol=PROTOCOL).summary()["methods"]["negotiated"]
        began = time.perf_counter()
        (model := holdover.RollingModel(day, protocol=PROTOCOL)).run_model()
        last, took = model.datacollector.get_model_vars_dataframe().iloc[-1], time.perf_counter() - began
        yield [
            name,
            f"{(last['status_quo_cost'] - last['cost']) / once['saving']:.1%}",
            f"{took / once['seconds']:.1f}",
        ]


def news() -> Iterator[list[str]]:
    yield [
        "Delays known 30 minutes ahead",
        "Method",
        "Saving",
        "Of the rolling `central`'s",
        "Changes per leg",
        "Seconds",
    ]
    for name, day in days("chicago"):
        day = disrupt(day, delay_notice=30, capacity_notice=120)
        methods = holdover.run(day, ["fixed-wait", "negotiated", "central"], rolling=True, protocol=PROTOCOL).summary()[
            "methods"
        ]
        for method, entry in methods.items():
            figures = f"{entry['saving']:,.0f}", f"{entry['saving'] / methods['central']['saving']:.1%}"
            yield [name, f"`{method}`", *figures, f"{entry.get('changes_per_leg', 0):.2f}", f"{entry['seconds']:.0f}"]


def scatter() -> Iterator[list[str]]:
    """The shared referee flies the plans, and `holdover replay` is set beside it."""
    yield [
        "Day",
        "The talks plan for",
        "As scheduled",
        "Flown",
        "Passengers saved",
        "By `replay`, with its 95% interval",
        "Seconds",
    ]
    for name, day in days("chicago", "usa"):
        with tempfile.TemporaryDirectory() as scratch:
            plain = holdover.run(day, ["status-quo", "negotiated"], protocol=PROTOCOL)
            runs = {
                "the timetable": plain,
                "the scatter": holdover.run(day, "negotiated", protocol=PROTOCOL, scatter=ERRORS),
            }
            for label, results in runs.items():
                results.save(Path(scratch, label))
            plans = [Path(scratch, label, "negotiated/plan.csv") for label in runs]
            command = [
                sys.executable,
                DATA.parent / "tools/replay.py",
                SCENARIOS / name,
                Path(scratch, "the timetable/status-quo/plan.csv"),
            ]
            before, *flown = map(json.loads, subprocess.check_output([*command, *plans]).splitlines())
            own = holdover.replay(day, plans, ERRORS).to_dict("records")
        for (label, results), theirs, ours in zip(runs.items(), flown, own, strict=True):
            figures = ours["nominal_saving"], *(before[key] - theirs[key] for key in ("cost", "missed_passengers"))
            replayed = f"{ours['saving']:,.0f} ± {ours['saving_high'] - ours['saving']:,.0f}"
            yield [
                name,
                label,
                *(f"{each:,.0f}" for each in figures),
                replayed,
                f"{results.comparison().loc['negotiated', 'seconds']:.0f}",
            ]


def backtest() -> Iterator[list[str]]:
    yield ["Backtest of 2015-01-03", "Figure"]
    began = time.perf_counter()
    with tempfile.TemporaryDirectory() as out:
        found = holdover.backtest(
            DATA / "bts" / "flights-2015-01-03.csv.gz", out, progress=lambda step: print(step, file=sys.stderr)
        )
    yield from ([key, f"{value:,}"] for key, value in (found["fit"] | found["methods"]["negotiated"]).items())
    yield ["seconds", f"{time.perf_counter() - began:.0f}"]
    yield ["peak MiB", f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024:,}"]


if __name__ == "__main__":
    require_shared()
    logging.disable(logging.WARNING)
    parts = {part.__name__: part for part in (known, news, scatter, backtest)}
    for name in [name for name in sys.argv if name in parts] or parts:
        rows = parts[name]()
        table(next(rows), rows)
