"""The flags and the progress display that the commands `dispatch` and `sequence` share."""

import argparse
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from holdover.cli.options import seconds, whole_number
from holdover.cli.preparing import working
from holdover.io.atomic import require_folder
from holdover.io.errors import Fault, InputError
from holdover.local_solvers.sequencing.choices import ALGORITHM_NAMES, TIME_LIMIT

if TYPE_CHECKING:
    from holdover.planning.dispatching import Solution

_QUIET_SECONDS = 1.0  # between lines of progress


def add_search_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", metavar="SOLUTION_JSON", type=Path, required=True, help="the file to write")
    add(
        "--time-limit",
        metavar="SECONDS",
        type=seconds,
        default=TIME_LIMIT,
        help="the most seconds to search for (default: %(default)g)",
    )
    add("--algorithm", metavar="NAME", choices=ALGORITHM_NAMES, default="hybrid", help="%(choices)s (default: hybrid)")
    add(
        "--seed",
        metavar="N",
        type=whole_number(0),
        default=0,
        help="the random seed of the search (default: %(default)s)",
    )


@contextmanager
def searching(arguments: argparse.Namespace) -> Iterator[Callable[[], dict[str, Any]]]:
    """Shows progress while the block runs, and yields a function that returns the search's options.

    The time that it takes to load the solvers counts against the time limit.
    """
    began, last = time.monotonic(), -_QUIET_SECONDS
    if arguments.out.is_dir():
        raise InputError(Fault(str(arguments.out), "this is a folder. Name a file, such as solution.json"))
    if arguments.out.resolve() == arguments.problem.resolve():
        raise InputError(Fault("--out", "this is the problem itself. Name another file"))
    require_folder(arguments.out.parent)

    def progress(value: float) -> None:
        nonlocal last
        if (now := time.monotonic() - began) >= last + _QUIET_SECONDS:
            last = now
            print(f"{now:6.1f} s: {value:,.10g}", file=sys.stderr, flush=True)

    def options() -> dict[str, Any]:
        limit = max(arguments.time_limit - (time.monotonic() - began), arguments.time_limit / 2)
        return {"algorithm": arguments.algorithm, "time_limit": limit, "seed": arguments.seed, "progress": progress}

    with working("Searching"):
        yield options


def finish(solution: "Solution", out: Path) -> int:
    solution.save(out)
    proof = f"no schedule is below {solution.bound:,.12g}" if solution.bound > 0 else "not proved optimal"
    proof = "optimal" if solution.is_optimal else proof
    print(f"Objective value {solution.value:,.12g} ({proof}), in {solution.seconds:.1f} s")
    print(f"Written: {out}")
    return 0
