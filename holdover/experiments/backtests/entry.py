"""The one way into a backtest."""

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
    """Rolls through days that really happened, and flies the plans with their real block times.

    Writes `days.csv` and `backtest.json`, which it returns, and for each day its scenario, its run and its fit. With
    several files or any option from `hubs` to `cpus`, each day gets majors, queues, cancellations, published costs,
    crews, seats and scatter. Days that `out` holds already are then not run again, and one that fails is listed under
    "failed". With one file and none of these options, one day's flights are only retimed.

    Args:
        flights: flight tables with actual times.
        capacities: a table like `capacities.csv`. Without it, they are estimated from the record.
        options: `hubs`, `aircraft` (files), `regionals` (a file), `first` and `last` (dates), `cost_level`, `rights`,
            `sensitivity`; `majors`, `keep_cancelled`, `queues` and `crews`, which can be False; `cpus`; and those of
            `import_flights`, such as `date`, and of `run`. By default the talks are sealed and the days run on Ray.
    """
    files = [Path(flights)] if isinstance(flights, str | os.PathLike) else [*map(Path, flights)]
    say, table = progress or (lambda _: None), None if capacities is None else Path(capacities)
    if len(files) != 1 or options.keys() & {*PeriodOptions.model_fields, *REAL_DAY}:
        return backtest_period(files, Path(out), table, say, options)
    return backtest_whole_day(files[0], Path(out), table, say, options)
