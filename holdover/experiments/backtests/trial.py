"""Measures one day of a backtest: how well the model fits the real delays, and what each plan costs as flown."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from holdover.agents.own_rules import with_objects
from holdover.io.errors import Fault, InputError
from holdover.io.tables import write_table
from holdover.local_solvers.journeys import Journeys
from holdover.planning.functions import is_many, with_functions
from holdover.results.replay import as_flown
from holdover.results.results import Results, day_behind, details, write_results
from holdover.scenarios.arrays import Floats, Ints, ints
from holdover.scenarios.checker import violations
from holdover.scenarios.compiler import day_of
from holdover.scenarios.folder import save
from holdover.scenarios.importers.flights import SCATTER, Actuals
from holdover.scenarios.models import Scenario, Source
from holdover.scenarios.money import Currency
from holdover.scenarios.plan import Plan
from holdover.scenarios.pricing import price
from holdover.scenarios.rows import minute
from holdover.scenarios.trips import Trips

FORMAT = 1
RECORD, PAGE = "backtest.json", "backtest.html"
FIT_COLUMNS = "flights", "real_delay", "model_delay", "naive_delay", "model_error", "naive_error"
_ROLLING = {"rolling": True, "protocol": "sealed", "interval": 60, "horizon": 120}
_EXTREME = 0.005  # of the block-time errors, at each end
_NEWS = 15  # a delay becomes known at the last multiple of these minutes before the scheduled departure


def require_actuals(actuals: Actuals, file: Path) -> None:
    """Raises `InputError` if no flight has actual times at both ends."""
    if not actuals.overrun:
        cause = "no flight has actual times at both ends. Name them with --column actual_departure=HEADING and so on"
        raise InputError(Fault(file.name, cause, 1))


def run_options(usual: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Returns the options of a day's run. The method `alone` is added to the talks, since their gain counts from it."""
    options = {**_ROLLING, **usual, **given}
    methods = [*options["methods"]] if is_many(options["methods"]) else [options["methods"]]
    if "protocol" not in given and ("negotiated" not in methods or "payments" in given or given.get("mechanism")):
        del options["protocol"]
    if "negotiated" in methods and "alone" not in methods:
        methods.insert(methods.index("negotiated"), "alone")
    return with_objects(options) | {"methods": with_functions(methods)}


def with_news(scenario: Scenario) -> Scenario:
    """Returns the day in which each primary delay becomes known shortly before its flight is due out."""
    due = {leg.leg: datetime.fromtimestamp(minute(leg.departure) // _NEWS * _NEWS * 60, UTC) for leg in scenario.legs}
    scenario = scenario.replace(delays=[row.model_copy(update={"known_at": due[row.leg]}) for row in scenario.delays])
    note = f"each is known from the last multiple of {_NEWS} min before its scheduled departure"
    return scenario.noting(Source(table="delays", kind="generated", source="backtest", note=note))


def usual_scatter(actuals: Actuals) -> list[tuple[int, int]]:
    """Returns the distribution of block-time errors to plan for, as minutes and counts, with both tails clipped.

    The tails are diversions and faults in the record, and the work of planning grows with the range of the errors.
    """
    errors = np.sort(ints(actuals.overrun.values()))
    extreme = int(_EXTREME * len(errors))
    return sorted(Counter(errors.clip(errors[extreme], errors[-1 - extreme]).tolist()).items())


def fit_by(by: str, scenario: Scenario, actuals: Actuals) -> list[tuple[Any, ...]]:
    """Returns the real, modelled and naive mean departure delays and the mean absolute errors, by day, hour or airport.

    The naive guess is that each flight has only its primary delay.
    """
    day, groups = day_of(scenario), defaultdict(list)
    for at, leg in enumerate(scenario.legs):
        if leg.leg in actuals.lateness:
            groups[{"day": "", "hour": f"{leg.departure:%H}", "airport": leg.origin}[by]].append(at)
    real: Floats = np.array([actuals.lateness.get(leg.leg, 0) for leg in scenario.legs], float)
    guesses = day.status_quo.delay, day.ready
    columns = real, *guesses, *(abs(guess - real) for guess in guesses)
    return [
        (name, len(legs), *(round(float(column[legs].mean()), 1) for column in columns))
        for name, legs in sorted(groups.items(), key=lambda group: (-len(group[1]) * (by == "airport"), group[0]))
    ]


def overall_fit(scenario: Scenario, actuals: Actuals) -> dict[str, Any]:
    """Returns the figures of `fit_by` for the whole day, by name."""
    return dict(zip(FIT_COLUMNS, fit_by("day", scenario, actuals)[0][1:], strict=True))


@dataclass(frozen=True)
class _Flown:
    """Each operator's cost and its missed and stranded passengers when a plan is flown with the real block times."""

    costs: dict[str, float]
    missed: Counter[str]  # passengers whose trips break, by the operator that bears it
    stranded: Counter[str]

    @classmethod
    def of(cls, results: Results, plan: Plan, errors: Ints, counts_seats: bool) -> "_Flown":
        day, trips = day_behind(results), Trips.of(results.scenario)
        journeys = Journeys.of(trips, flown := as_flown(day, plan, errors))
        missed, stranded = Counter[str](), Counter[str]()
        columns = trips.bearers(journeys.rebooking.breaks), journeys.rebooking.sizes, journeys.stranded
        for bearer, size, left in zip(*(column.tolist() for column in columns), strict=True):
            missed[bearer] += size
            stranded[bearer] += left
        return cls(journeys.real_costs(flown) if counts_seats else price(day, flown).by_operator, missed, stranded)


def day_record(results: Results, actuals: Actuals) -> dict[str, Any]:
    """Returns a day's fit, each method's savings as planned and as flown, and each operator's gain from joining."""
    day, summary = day_behind(results), results.summary()
    errors, counts_seats = (
        ints(actuals.overrun.get(name, 0) for name in day.timetable.names),
        "real" in summary["basis"],
    )
    plans = {"status-quo": day.status_quo} | {name: details(results, name).planned.plan for name in results.methods}
    flown = {name: _Flown.of(results, plan, errors, counts_seats) for name, plan in plans.items()}
    before = flown["status-quo"]
    methods = {
        name: {
            "planned_saving": entry["judged_saving"],
            "flown_cost": round(sum(flown[name].costs.values()), 2),
            "flown_saving": round(sum(before.costs.values()) - sum(flown[name].costs.values()), 2),
            "passengers_saved": before.missed.total() - flown[name].missed.total(),
            "passengers_stranded": flown[name].stranded.total(),
        }
        for name, entry in summary["methods"].items()
    }
    entries, truth = summary["methods"].values(), day_of(results.scenario)
    # A rolled plan's hold limits count from the rolled status quo, and not from one that knows the whole day.
    unlimited = replace(truth, latest=np.max([truth.latest, *(plan.delay for plan in plans.values())], axis=0))
    return {
        **Currency.of(results.scenario).fields(),
        "date": actuals.date.isoformat(),
        "queue_hours": sum(actuals.queue_hours.values()),
        "fit": overall_fit(results.scenario, actuals),
        "methods": methods,
        "operators": list(_operators(results, flown)) if "negotiated" in flown else [],
        "incidents": sum(len(entry.get("incidents", ())) + ("failed" in entry) for entry in entries),
        "rules_broken_in_hindsight": sum(1 for plan in plans.values() for _ in violations(unlimited, plan)),
        "seconds": round(sum(entry["seconds"] for entry in entries), 1),
    }


def _operators(results: Results, flown: Mapping[str, _Flown]) -> Iterator[dict[str, Any]]:
    before, alone, joined = flown["status-quo"], flown["alone"], flown["negotiated"]
    legs = Counter(leg.operator for leg in results.scenario.legs)
    for name, paid, planned in results.payments()[["amount", "gain_over_alone"]].itertuples():
        yield {
            "operator": name,
            "legs": legs[name],
            "gain_over_alone": round(alone.costs[name] - joined.costs[name] + paid, 2) + 0,
            "planned_gain_over_alone": planned,
            "saving_alone": round(before.costs[name] - alone.costs[name], 2) + 0,
            "payment": paid,
            "passengers_saved_alone": before.missed[name] - alone.missed[name],
            "passengers_saved": alone.missed[name] - joined.missed[name],
            "passengers_stranded_alone": alone.stranded[name],
            "passengers_stranded": joined.stranded[name],
        }


def write_day(results: Results, actuals: Actuals, scatter: list[tuple[int, int]], folder: Path) -> None:
    """Writes the files of the run, the scenario, the scatter and the fit into a folder that the caller has staged."""
    write_results(results, folder)
    save(results.scenario, folder / "scenario")
    write_table(folder / SCATTER, ["minutes", "flights"], scatter)
    for by in ("hour", "airport"):
        write_table(folder / f"fit_by_{by}.csv", [by, *FIT_COLUMNS], fit_by(by, results.scenario, actuals))


def write_record(record: Mapping[str, Any], folder: Path) -> None:
    """Writes `backtest.json` with its format number."""
    (folder / RECORD).write_text(json.dumps({"format": FORMAT, **record}, indent=1) + "\n", encoding="utf-8")
