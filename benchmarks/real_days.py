"""Two real weeks at Chicago O'Hare and San Francisco: what joining gains, and how far to trust it. Prints Markdown.

python benchmarks/real_days.py [HUB | BACKTEST_FOLDER]...

A hub is backtested from 1 to 14 February 2019 into out/real-days/HUB, on two cores, which takes half an hour. A
folder that `holdover backtest --hub` has written is only measured.
"""

import csv
import json
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil
from measuring import AIRCRAFT, FLIGHTS, require_shared, table, verdict

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from independent import Flown, read_scenario

Line = tuple[str, str, str, str]  # what, the figure, the target and the verdict


def backtested(hub: str, out: Path) -> list[Line]:
    """Runs the backtest, and returns its time and the peak memory of all its processes together."""
    require_shared()
    aircraft = [word for file in AIRCRAFT for word in ("--aircraft", file)]
    flags = "--hub", hub, "--from", "2019-02-01", "--to", "2019-02-14", *aircraft, "--cpus", 2, "--out", out
    command = [sys.executable, "-m", "holdover", "backtest", *map(str, (*FLIGHTS, *flags))]
    began, peak, is_resumed = time.perf_counter(), 0, (out / "days").exists()
    with subprocess.Popen(command, stdout=sys.stderr) as process:
        while process.poll() is None:
            with suppress(psutil.Error):  # a process has ended meanwhile
                uses = [each.memory_full_info() for each in psutil.Process().children(recursive=True)]
                peak = max(peak, sum(getattr(use, "pss", use.rss) for use in uses))
            time.sleep(2)
    if process.returncode > 1:
        sys.exit(process.returncode)
    minutes, gib = (time.perf_counter() - began) / 60, peak / 2**30
    return [
        ("Minutes", f"{minutes:.0f}", "90", "resumed" if is_resumed else verdict(minutes <= 90)),
        ("GiB at the peak", f"{gib:.1f}", "4", "resumed" if is_resumed else verdict(gib <= 4)),
    ]


def is_closer_by_hour(day: Path) -> bool:
    """Whether the model's hourly means are nearer the real ones than the naive guess's, weighted by flights."""
    with (day / "fit_by_hour.csv").open(newline="") as file:
        hours = list(csv.DictReader(file))
    model, naive = (
        sum(int(hour["flights"]) * abs(float(hour[guess]) - float(hour["real_delay"])) for hour in hours)
        for guess in ("model_delay", "naive_delay")
    )
    return model < naive


def faults(day: Path) -> Iterator[str]:
    """Yields what the independent check finds wrong with the aircraft and the crews of a day's plans."""
    scenario = read_scenario(day / "scenario")
    for plan in sorted(day.glob("*/plan.csv")):
        flown = Flown(scenario, plan.parent)
        found = (*flown.airborne(), *flown.rotations(), *flown.crews())
        yield from (f"{day.name} {plan.parent.name}: {fault}" for fault in found)


def share(what: str, part: float, whole: float, least: float) -> Line:
    figure = f"{part / whole:.1%}" if whole > 0 else "nothing to share"
    return what, f"{figure} ({part:,.0f} of {whole:,.0f})", f"{least:.0%}", verdict(whole > 0 and part >= least * whole)


def targets(folder: Path, record: dict) -> Iterator[Line]:
    days, fit, methods = [folder / "days" / day["date"] for day in record["days"]], record["fit"], record["methods"]
    missing, incidents = len(record["failed"]) + record["unfinished"], sum(day["incidents"] for day in record["days"])
    yield "Days failed or unfinished", f"{missing}, beside {len(days)} done", "0", verdict(not missing)
    yield "Incidents", str(incidents), "0", verdict(not incidents)
    yield "Minutes of planning, all days added up", f"{sum(day['seconds'] for day in record['days']) / 60:.0f}", "", ""
    off = fit["model_delay"] / fit["real_delay"] - 1
    delays = f"{fit['model_delay']} against {fit['real_delay']} min ({off:+.1%})"
    yield "The model's mean departure delay", delays, "within 10%", verdict(abs(off) <= 0.1)
    worse = [day.name for day in days if not is_closer_by_hour(day)]
    yield "Days on which it is no closer by hour than the naive guess", ", ".join(worse) or "0", "0", verdict(not worse)
    alone, talks, central = (methods[name] for name in ("alone", "negotiated", "central"))
    gain, best = (each["planned_saving"] - alone["planned_saving"] for each in (talks, central))
    yield share("The talks' share of central's gain over alone, as planned", gain, best, 0.95)
    yield share("The talks' planned saving that survives as flown", talks["flown_saving"], talks["planned_saving"], 0.7)
    yield share("The same of their gain over alone", talks["flown_saving"] - alone["flown_saving"], gain, 0.7)
    losers = [name for name, gains in record["by_operator"].items() if gains["legs"] >= 20 and gains["total"] <= 0]
    yield "Airlines with 20 legs a day and no gain in all", ", ".join(losers) or "0", "0", verdict(not losers)
    found = [fault for day in days for fault in faults(day)]
    shown = "; ".join([str(len(found)), *found[:3]])
    yield "Faults of aircraft and crews, by the independent check", shown, "0", verdict(not found)


def airlines(record: dict) -> Iterator[list[str]]:
    for name, gains in (*record["by_operator"].items(), ("All", record["all_operators"])):
        interval = "" if gains["low"] is None else f"{gains['low']:+,.0f} to {gains['high']:+,.0f}"
        means = (
            f"{gains[key]:z,.0f}" for key in ("legs", "saving_alone", "planned_gain_over_alone", "payment", "mean")
        )
        yield [name, *means, interval, f"{gains['days_lost']} of {gains['days']}"]


if __name__ == "__main__":
    for name in sys.argv[1:] or ["ORD", "SFO"]:
        is_done = Path(name, "backtest.json").is_file()
        folder = Path(name) if is_done else Path(__file__).parents[1] / "out/real-days" / name
        lines = [] if is_done else backtested(name, folder)
        record = json.loads((folder / "backtest.json").read_text())
        if not record["days"]:
            sys.exit(f"{folder} holds no finished day.")
        table([" ".join(record["hubs"]) or name, "Measured", "Target", ""], [*lines, *targets(folder, record)])
        header = ["Legs", "Saves alone", "Gain as planned", "Payment", "Gain as flown", "95% interval", "Days lost"]
        table([f"A mean day, in {record['currency']}", *header], airlines(record))
