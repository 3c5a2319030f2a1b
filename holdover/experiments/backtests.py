"""Would it have worked on a day that really happened?"""

import json
import os
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from holdover.io.atomic import staged
from holdover.io.errors import Fault, InputError
from holdover.io.tables import write_table
from holdover.results.pipeline import run
from holdover.results.replay import fly
from holdover.results.results import day_behind, details, outputs, write_results
from holdover.scenarios.arrays import Floats, ints
from holdover.scenarios.compiler import day_of
from holdover.scenarios.folder import load, save
from holdover.scenarios.generators import add_demand
from holdover.scenarios.importers.flights import SCATTER, Actuals, FlightOptions, imported
from holdover.scenarios.models import Capacity, Scenario, Source
from holdover.scenarios.rows import minute
from holdover.scenarios.uncertainty import rows_of

FORMAT = 1
MODELLED = "Timetable, delays and block times are real. Passengers, seats and costs are modelled."
ROLLING = {"rolling": True, "protocol": "sealed", "interval": 60, "horizon": 120}
FIT_COLUMNS = "flights", "real_delay", "model_delay", "naive_delay", "model_error", "naive_error"
_NEWS = 15  # minutes between two bulletins. A delay is in the last one before its scheduled departure
_BUSY = 100  # arrivals in the day, from which an airport gets capacities


def backtest(
    flights: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    capacities: str | os.PathLike[str] | None = None,
    progress: Callable[[object], object] | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Checks the model against a table with actual times, rolls through its day, and flies the plans as it was.

    Writes the files of a run, the scenario, the fit by hour and by airport, and `backtest.json`, which it returns.

    Args:
        capacities: a table like `capacities.csv`. Without it, they are estimated from the day's throughput.
        options: those of `import_flights`, such as `date`, and those of `run`. By default the talks are sealed.
    """
    say, reading = (
        progress or (lambda _: None),
        {name: options.pop(name) for name in FlightOptions.model_fields if name in options},
    )
    with TemporaryDirectory(prefix="holdover-") as scratch:
        actuals = imported(flights, scratch, **reading)[1]
        scenario = load(scratch)
    if not actuals.overrun:
        cause = "no flight has actual times at both ends. Name them with --column actual_departure=HEADING and so on"
        raise InputError(Fault(Path(flights).name, cause, 1))
    say(f"{len(scenario.legs):,} flights. Generating passengers and costs")
    scenario = _as_it_unfolded(add_demand(scenario, seed=int(options.get("seed", 0)) % 2**31), actuals, capacities)
    fits = {by: list(_fit(scenario, actuals, by)) for by in ("day", "hour", "airport")}
    fit = dict(zip(FIT_COLUMNS, fits["day"][0][1:], strict=True))
    say(
        f"from primary delays alone the model is {fit['model_error']} min off, and the naive guess {fit['naive_error']}"
    )
    usual = {name: value for name, value in ROLLING.items() if name != "protocol" or "payments" not in options}
    options = {"methods": ["status-quo", "negotiated"], **usual, **options}
    results = run(scenario, **options, progress=progress)
    day = day_behind(results)
    errors = ints(actuals.overrun.get(name, 0) for name in day.timetable.names)[None]
    before, methods = fly(day, day.status_quo, errors), {}
    for name, entry in results.summary()["methods"].items():
        flown = fly(day, details(results, name).planned.plan, errors)
        methods[name] = {
            "planned_saving": entry["saving"],
            "flown_cost": round(float(flown.costs.sum()), 2),
            "flown_saving": round(float(before.costs.sum() - flown.costs.sum()), 2),
            "passengers_saved": int(before.missed[0] - flown.missed[0]),
        }
    record = {"format": FORMAT, "data": MODELLED, "fit": fit, "methods": methods}
    with staged(Path(out), retire=outputs(Path(out))) as folder:
        write_results(results, folder)
        save(scenario, folder / "scenario")
        write_table(folder / SCATTER, ["minutes", "flights"], actuals.scatter)
        for by in ("hour", "airport"):
            write_table(folder / f"fit_by_{by}.csv", [by, *FIT_COLUMNS], fits[by])
        (folder / "backtest.json").write_text(json.dumps(record, indent=1) + "\n", encoding="utf-8")
    return record | {"by_hour": fits["hour"], "by_airport": fits["airport"]}


def _as_it_unfolded(scenario: Scenario, actuals: Actuals, capacities: str | os.PathLike[str] | None) -> Scenario:
    due = {leg.leg: datetime.fromtimestamp(minute(leg.departure) // _NEWS * _NEWS * 60, UTC) for leg in scenario.legs}
    scenario = scenario.replace(delays=[row.model_copy(update={"known_at": due[row.leg]}) for row in scenario.delays])
    notes = [("delays", f"each is known from the last multiple of {_NEWS} min before its scheduled departure")]
    if capacities is None:
        notes.append(
            ("capacities", "each busy airport takes in every hour as many as in its busiest, really or as scheduled")
        )
    rows = _throughput(scenario, actuals) if capacities is None else rows_of(Path(capacities), Capacity, "")[1].rows
    sources = (Source(table=table, kind="generated", source="backtest", note=note) for table, note in notes)
    return scenario.replace(capacities=tuple(rows)).noting(*sources)


def _throughput(scenario: Scenario, actuals: Actuals) -> Iterator[Capacity]:
    """The delays that a lower rate caused are among the primary ones already, so no hour is cut."""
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
        if counts.total() >= 2 * _BUSY:
            start, end = (datetime.fromtimestamp(pick(hour for _, hour in counts) * 3600, UTC) for pick in (min, max))
            span = {"start": start, "end": end + timedelta(hours=6), "window": 60}
            yield Capacity(place=place, movement=movement, limit=max(counts.values()), **span)


def _fit(scenario: Scenario, actuals: Actuals, by: str) -> Iterator[tuple[Any, ...]]:
    """Mean departure delays, and their mean absolute errors. The naive guess is that no delay spreads."""
    day, groups = day_of(scenario), defaultdict(list)
    for at, leg in enumerate(scenario.legs):
        if leg.leg in actuals.lateness:
            groups[{"day": "", "hour": f"{leg.departure:%H}", "airport": leg.origin}[by]].append(at)
    real: Floats = np.array([actuals.lateness.get(leg.leg, 0) for leg in scenario.legs], float)
    guesses = day.status_quo.delay, day.ready
    for name, legs in sorted(groups.items(), key=lambda group: (-len(group[1]) * (by == "airport"), group[0])):
        columns = real, *guesses, *(abs(guess - real) for guess in guesses)
        yield name, len(legs), *(round(float(column[legs].mean()), 1) for column in columns)
