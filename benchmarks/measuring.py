"""What the benchmarks share: whole processes under a stopwatch, and Markdown tables."""

import os
import subprocess
import sys
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

SHARED = Path(__file__).resolve().parents[2] / "shared"
DATA = SHARED / "data"
SCENARIOS = DATA / "scenarios"
FLIGHTS = sorted((DATA / "bts").glob("flights-2019-02-*"))  # of 1 to 14 February 2019
AIRCRAFT = [DATA / f"aircraft/tails-{year}.csv.gz" for year in (2023, 2008)]


@dataclass(frozen=True)
class Measured:
    seconds: float
    mib: float  # at the peak
    lines: list[tuple[float, str]]  # that it printed, each with the second at which it came


def measure(*command: object) -> Measured:
    """Runs Python with these arguments."""
    began = time.perf_counter()
    arguments = [sys.executable, "-B", *map(str, command)]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        assert process.stdout
        lines = [(time.perf_counter() - began, line.rstrip()) for line in process.stdout]
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("\n".join(line for _, line in lines))
    return Measured(time.perf_counter() - began, usage.ru_maxrss / 2 ** (20 if sys.platform == "darwin" else 10), lines)


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def head(*cells: str) -> None:
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Prints each row as it comes."""
    head(*header)
    for cells in rows:
        row(*cells)


def verdict(met: bool) -> str:
    return "met" if met else "missed"


def require_shared() -> None:
    if not SCENARIOS.is_dir():
        sys.exit("This benchmark needs the shared data folder beside the checkout.")
