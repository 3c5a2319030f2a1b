"""The public function `backtest`, which chooses between a hub's days and one day that is only retimed."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from holdover.experiments.backtests.period import PeriodOptions, backtest_period
from holdover.experiments.backtests.whole_day import backtest_whole_day
from holdover.scenarios.importers.real_day import REAL_DAY

File = str | os.PathLike[str]


def backtest(
    flights: File | Sequence[File],
    out: File,
    *,
    capacities: File | None = None,
    progress: Callable[[object], object] | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Re-plans real days as their delays became known, flies the plans with the real block times, and sums up the
    gains.

    It writes `days.csv`, `backtest.json` and each day's files, and returns the content of `backtest.json`. With one
    file and none of the options from `hubs` to `cpus` below, all flights of one day are only retimed. Otherwise each
    day also gets major airlines, queues, cancellations, published costs, crews, seats and scatter. Days that `out`
    already holds are then not run again, and a day that fails is listed under "failed".

    Args:
        flights: the paths of one or more flight tables with actual times.
        out: the folder for the results.
        capacities: the path of a table like `capacities.csv`. Without it, capacities are estimated from the flights.
        progress: a function that is called with a report at each step, such as `print`.
        options: `hubs` (airport codes), `aircraft` (files), `regionals` (a file), `first` and `last` (dates),
            `cost_level`, `rights` and `sensitivity`; the switches `majors`, `keep_cancelled`, `queues` and `crews`,
            which are on by default; and `cpus`. It also takes the options of `import_flights`, such as `date`, and
            those of `run`. By default the talks are sealed and the days run on Ray.
    """
    files = [Path(flights)] if isinstance(flights, str | os.PathLike) else [*map(Path, flights)]
    say, table = progress or (lambda _: None), None if capacities is None else Path(capacities)
    if len(files) != 1 or options.keys() & {*PeriodOptions.model_fields, *REAL_DAY}:
        return backtest_period(files, Path(out), table, say, options)
    return backtest_whole_day(files[0], Path(out), table, say, options)
