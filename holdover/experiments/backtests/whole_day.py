"""Backtests all the flights of one day, with retiming as the only action."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from holdover.experiments.backtests import trial
from holdover.experiments.backtests.totals import totals, write_totals
from holdover.io.atomic import staged
from holdover.results.pipeline import run
from holdover.results.results import outputs
from holdover.scenarios.folder import load
from holdover.scenarios.generators import add_demand
from holdover.scenarios.importers.flights import Actuals, FlightOptions, imported
from holdover.scenarios.importers.real_day import BUSY
from holdover.scenarios.models import Capacity, Scenario, Source
from holdover.scenarios.rows import minute
from holdover.scenarios.uncertainty import rows_of

MODELLED = "Timetable, delays and block times are real. Passengers, seats and costs are modelled."


def backtest_whole_day(
    flights: Path, out: Path, capacities: Path | None, say: Callable[[object], object], options: dict[str, Any]
) -> dict[str, Any]:
    """Writes the day's files into `out` itself, and returns `backtest.json` with the fit by hour and by airport."""
    reading = {name: options.pop(name) for name in FlightOptions.model_fields if name in options}
    with TemporaryDirectory(prefix="holdover-") as scratch:
        actuals = imported(flights, scratch, **reading)[1]
        scenario = load(scratch)
    trial.require_actuals(actuals, flights)
    say(f"{len(scenario.legs):,} flights. Generating passengers and costs")
    scenario = trial.with_news(add_demand(scenario, seed=int(options.get("seed", 0)) % 2**31))
    if capacities is None:
        note = "each busy airport takes in every hour as many as in its busiest, really or as scheduled"
        scenario = scenario.noting(Source(table="capacities", kind="generated", source="backtest", note=note))
    rows = _throughput(scenario, actuals) if capacities is None else rows_of(capacities, Capacity, "")[1].rows
    scenario = scenario.replace(capacities=tuple(rows))
    fit = trial.overall_fit(scenario, actuals)
    say(
        f"from primary delays alone the model is {fit['model_error']} min off, and the naive guess {fit['naive_error']}"
    )
    results = run(scenario, **trial.run_options({"methods": ["status-quo", "negotiated"]}, options), progress=say)
    record = totals([trial.day_record(results, actuals)]) | {"data": MODELLED}
    with staged(out, retire=[*outputs(out), trial.PAGE]) as folder:
        trial.write_day(results, actuals, actuals.scatter, folder)
        write_totals(record, folder)
    return record | {f"by_{by}": trial.fit_by(by, scenario, actuals) for by in ("hour", "airport")}


def _throughput(scenario: Scenario, actuals: Actuals) -> Iterator[Capacity]:
    """Yields an hourly limit for each busy airport, equal to its busiest hour as scheduled or as flown.

    No hour gets a lower limit, since the delays that a low rate caused are already among the primary delays.
    """
    hours: dict[tuple[str, str], Counter[tuple[bool, int]]] = defaultdict(Counter)
    for leg in scenario.legs:
        left = actuals.lateness.get(leg.leg, 0)
        ends = (
            (leg.origin, "departures", leg.departure, left),
            (leg.destination, "arrivals", leg.arrival, left + actuals.overrun.get(leg.leg, 0)),
        )
        for place, movement, due, late in ends:
            hours[place, movement].update([(False, minute(due) // 60), (True, (minute(due) + late) // 60)])
    for (place, movement), counts in sorted(hours.items()):
        if counts.total() >= 2 * BUSY:
            start, end = (datetime.fromtimestamp(pick(hour for _, hour in counts) * 3600, UTC) for pick in (min, max))
            span = {"start": start, "end": end + timedelta(hours=6), "window": 60}
            yield Capacity(place=place, movement=movement, limit=max(counts.values()), **span)
