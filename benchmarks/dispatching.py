"""The sequencing engine on public problems. Prints Markdown.

    python benchmarks/dispatching.py [--part displib|large|first-run|airland|algorithms]... [--data DIR]

With no --part, all of them. DISPLIB solutions are checked and priced by the independent referee.
"""

import argparse
import csv
import json
import os
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from itertools import product
from pathlib import Path

from measuring import SHARED, head
from measuring import row as line

import holdover
from holdover.local_solvers.sequencing.choices import ALGORITHM_NAMES
from holdover.local_solvers.sequencing.kernel.machine import keep

SUBSET = ("nor1_critical_0", "nor2_1", "smi_close_2", "smi_headway_10")
PARTS = ("displib", "large", "first-run", "airland", "algorithms")


def rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def header(title, *cells):
    print(f"\n{title}")
    head(*cells)


def path_of(data, name):
    return next((data / "data" / "displib").rglob(f"{name}.json.gz"))


def referee(data, problem, solution):
    command = [sys.executable, "-B", data / "tools" / "displib_referee.py", problem, solution]
    verdict = subprocess.run(command, capture_output=True, text=True)
    if verdict.returncode or int(verdict.stdout) != json.loads(solution.read_text())["objective_value"]:
        sys.exit(f"the referee disagrees on {problem.name}: {verdict.stdout}{verdict.stderr}")
    return int(verdict.stdout)


def commanded(data, name, seconds, cache=None):
    """Of a whole `holdover dispatch`: the referee's value, the seconds to its first schedule and its end, and MiB."""
    with tempfile.TemporaryDirectory() as folder:
        problem, out, began = path_of(data, name), Path(folder, "solution.json"), time.monotonic()
        command = [sys.executable, "-m", "holdover", "dispatch", problem, "--out", out, "--time-limit", str(seconds)]
        env = os.environ | ({"NUMBA_CACHE_DIR": cache} if cache else {})
        child = subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, env=env, start_new_session=True
        )
        child.stderr.readline()
        first = time.monotonic() - began
        child.stderr.read()
        peak, took = os.wait4(child.pid, 0)[2].ru_maxrss // 1024, time.monotonic() - began
        with suppress(ProcessLookupError):  # the compiler, which would disturb the next run
            os.killpg(child.pid, signal.SIGKILL)
        return referee(data, problem, out), first, took, peak


def large(data, known, seconds):
    header(
        f"DISPLIB's large families, {seconds:g} s",
        "Problem",
        "Trains",
        "Best known",
        "Found",
        "Gap",
        "First (s)",
        "All (s)",
        "MiB",
    )
    gaps = []
    for name, row in known.items():
        value, first, took, peak = commanded(data, name, seconds)
        gaps.append(gap(value, int(row["best_known"])))
        line(name, row["trains"], row["best_known"], value, f"{gaps[-1]:.2%}", f"{first:.1f}", f"{took:.1f}", peak)
    worse = statistics.mean(max(each, 0) for each in gaps)
    print(f"\nThe mean gap is {statistics.mean(gaps):.2%}, and {worse:.2%} if none counts as below 0.")


def first_run(data, names):
    header("With nothing compiled", "Problem", "Limit (s)", "Found", "First (s)", "All (s)")
    for name, seconds in product(names, (5, 20)):
        with tempfile.TemporaryDirectory() as cache:
            value, first, took, _ = commanded(data, name, seconds, cache)
        line(name, seconds, value, f"{first:.1f}", f"{took:.1f}")


def refereed(data, name, **options):
    """The solution and the referee's value for it, or two Nones."""
    problem = path_of(data, name)
    try:
        solution = holdover.dispatch(problem, **options)
    except holdover.InputError:
        return None, None
    with tempfile.TemporaryDirectory() as folder:
        solution.save(out := Path(folder, "solution.json"))
        return solution, referee(data, problem, out)


def gap(value, best):
    return (value - best) / max(best, 1)


def displib(data, known, seconds):
    header(
        f"DISPLIB, {seconds:g} s",
        "Problem",
        "Trains",
        "Best known",
        "Found",
        "Gap",
        "Proved",
        "Seconds",
    )
    gaps = []
    for name, row in known.items():
        best = int(row["best_known"])
        solution, value = refereed(data, name, time_limit=seconds)
        if not solution:
            line(name, row["trains"], best, "none", "", "", "")
            continue
        gaps.append(gap(value, best))
        proved = "yes" if solution.is_optimal else "no"
        line(
            name,
            row["trains"],
            best,
            value,
            f"{gaps[-1]:.2%}",
            proved,
            f"{solution.seconds:.1f}",
        )
    rest = [each for each in gaps if each > 0]
    print(f"\n{len(gaps)} of {len(known)} accepted by the referee; {len(gaps) - len(rest)} at the best known value.")
    if rest:
        print(f"The median gap of the other {len(rest)} is {statistics.median(rest):.2%}.")


def airland(data, seconds):
    header(f"OR-Library landing problems, {seconds:g} s", "Problem", "Runways", "Optimum", "Found", "Proved", "Seconds")
    reached, cases = 0, rows(data / "data" / "airland" / "optimum.csv")
    for row in cases:
        problem = data / "data" / "airland" / f"{row['instance']}.txt"
        solution = holdover.sequence(problem, int(row["runways"]), time_limit=seconds)
        reached += solution.value == float(row["optimum"])
        line(*row.values(), solution.value, "yes" if solution.is_optimal else "no", f"{solution.seconds:.1f}")
    print(f"\n{reached} of {len(cases)} optima reached.")


def algorithms(data, known, seconds):
    header(f"Gap to the best known value after {seconds:g} s", "Algorithm", *known)
    for algorithm in ALGORITHM_NAMES:
        values = (refereed(data, name, algorithm=algorithm, time_limit=seconds)[1] for name in known)
        bests = (int(row["best_known"]) for row in known.values())
        line(
            algorithm, *("none" if v is None else f"{gap(v, best):.1%}" for v, best in zip(values, bests, strict=True))
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--part", action="append", choices=PARTS)
    parser.add_argument("--data", type=Path, default=SHARED, help="the folder that holds data/ and tools/")
    parser.add_argument("--problem", action="append", help="only these DISPLIB problems")
    parser.add_argument("--seconds", type=float, help="for each run (default: 60; 10 for airland, 5 for algorithms)")
    arguments = parser.parse_args()
    data, parts = arguments.data, arguments.part or PARTS
    known = {row["instance"]: row for row in rows(data / "data" / "displib" / "best-known.csv")}
    big = {row["instance"]: row for row in rows(data / "data" / "displib" / "large" / "best-known.csv")}
    for loops in ("kernel.entry", "lanes.annealing"):  # compiled now, outside the timed runs
        keep(f"holdover.local_solvers.sequencing.{loops}")

    if "displib" in parts:
        displib(data, {name: known[name] for name in arguments.problem or known}, arguments.seconds or 60)
    if "large" in parts:
        large(data, {name: big[name] for name in arguments.problem or big}, arguments.seconds or 60)
    if "first-run" in parts:
        first_run(data, arguments.problem or ("smi_headway_8", "nor5_small_2"))
    if "airland" in parts:
        airland(data, arguments.seconds or 10)
    if "algorithms" in parts:
        algorithms(data, {name: known[name] for name in arguments.problem or SUBSET}, arguments.seconds or 5)


if __name__ == "__main__":
    main()
