"""Backtests a hub's days with every feature of the model. Each day is one job, and is stored as soon as it ends."""

import datetime as dt
import json
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal

from pydantic import Field

from holdover.agents.own_rules import OWN_RULES
from holdover.experiments.backtests import trial
from holdover.experiments.backtests.totals import totals, write_totals
from holdover.experiments.sweeps.executors import Executor
from holdover.experiments.sweeps.jobs import SweepJob, fingerprints
from holdover.io.atomic import require_folder, staged
from holdover.io.errors import Fault, InputError
from holdover.io.options import bad_option, checked
from holdover.planning.functions import named
from holdover.planning.options import DEFAULT_METHODS, Options, acting, built_in_likes
from holdover.planning.planned import RunSetup
from holdover.results.pipeline import carry_out
from holdover.results.results import outputs
from holdover.scenarios.compiler import day_of
from holdover.scenarios.folder import load
from holdover.scenarios.generators import add_costs, add_crews, add_demand
from holdover.scenarios.importers.flights import Actuals, FlightOptions, days_in, imported
from holdover.scenarios.models import Capacity, Delay, Scenario
from holdover.scenarios.rows import Row
from holdover.scenarios.uncertainty import rows_of, scatter_of

MODELLED = (
    "Timetables, tails, delays, cancellations and block times are real. Passengers, seats and costs are modelled, and "
    "so are crews. Capacities are estimated."
)
BASE = "base"
VARIANTS = {"low-costs": "low", "high-costs": "high", "other-passengers": None}  # each with its level of costs
_INTERVAL = 90  # minutes between re-plannings, to which the time of a backtest is about inversely proportional
Say = Callable[[object], object]


class PeriodOptions(Row):
    """The options that only a backtest of a hub's days takes."""

    first: dt.date | None = None
    last: dt.date | None = None
    crews: bool = True
    cost_level: Literal["low", "base", "high"] = "base"
    rights: Literal["eu261"] | None = None
    sensitivity: bool = False
    cpus: int | None = Field(None, ge=1)


def backtest_period(
    files: Sequence[Path], out: Path, capacities: Path | None, say: Say, options: dict[str, Any]
) -> dict[str, Any]:
    """Runs the days that `out` does not hold yet, and returns the content of `backtest.json`."""
    chosen = checked(PeriodOptions, **{n: options.pop(n) for n in PeriodOptions.model_fields if n in options})
    reading = {"majors": True, "keep_cancelled": True, "queues": capacities is None}
    reading |= {name: options.pop(name) for name in FlightOptions.model_fields if name in options}
    where, address = options.pop("executor", None), options.pop("ray_address", None)
    executor, running = Executor.of(where or "ray", address, chosen.cpus), _run_options(options)
    limits = () if capacities is None else rows_of(capacities, Capacity, "")[1].rows
    require_folder(out)
    dates, period = _dates(files, chosen, reading), _Period(out, chosen, checked(FlightOptions, **reading).hubs, say)
    for number, (date, file) in enumerate(dates.items(), 1):
        say(f"Reading {date} ({number:,} of {len(dates):,})")
        try:
            scenario, actuals = _imported(file, date, reading)
            period.add(date, scenario.replace(capacities=(*scenario.capacities, *limits)), actuals, running)
        except InputError as error:
            if len(dates) == 1 or _is_about_options(error, reading):
                raise
            period.fail(BASE, str(date), str(error))
    if not period.jobs:
        raise InputError(Fault(files[0].name, f"no day can be used. The first: {period.failed[0]['error']}"))
    waiting = period.resumed()
    is_alone = len(waiting) == 1 and not (where or address or chosen.cpus)  # Ray would only hide its progress
    period.run(waiting, Executor(on_ray=False) if is_alone else executor)
    return period.written()


def _run_options(given: Mapping[str, Any]) -> dict[str, Any]:
    """Returns the options of each day's run, which are checked here so that no day is spent on a wrong one."""
    options = trial.run_options({"methods": DEFAULT_METHODS, "interval": _INTERVAL}, given)
    usual = {name: each for name, each in options.items() if name not in OWN_RULES}
    chosen = checked(Options, **(usual := usual | {"methods": built_in_likes(options["methods"])}))
    options = (seats := acting({"count_seats": True}, chosen.methods)) | options
    if faults := list(checked(Options, **seats | usual).misuses("python")):
        raise InputError(*faults)
    if chosen.predicted is not None:
        raise bad_option(
            "predicted", "a prediction belongs to one day's legs. Use it with `holdover run` on a kept day"
        )
    return options | ({"scatter": [dict(row) for row in scatter_of(chosen.scatter)]} if chosen.scatter else {})


def _dates(files: Sequence[Path], chosen: PeriodOptions, reading: Mapping[str, Any]) -> dict[dt.date, Path | None]:
    """Returns each day of the period with the file that holds it, if one does."""
    held: dict[dt.date, Path] = {}
    date = checked(FlightOptions, **reading).date
    if date and (chosen.first or chosen.last):
        raise bad_option("date", "give either one day, or --from and --to")
    ends = {"date": date} if date else {"from": chosen.first, "to": chosen.last}
    for file in dict.fromkeys(files):
        for day in sorted(days_in(file, **reading)):
            if held.setdefault(day, file) != file:
                raise InputError(Fault(file.name, f"{day} is also in {held[day].name}. A day must be in one file"))
    if not held:
        raise InputError(Fault(files[0].name if files else "flights", "there are no flights"))
    for name, end in ends.items():
        if end and not min(held) <= end <= max(held):
            raise bad_option(name, f"{end} is outside the flights, which run from {min(held)} to {max(held)}")
    first, last = date or chosen.first or min(held), date or chosen.last or max(held)
    if last < first:
        raise bad_option("to", f"{last} is before --from {first}")
    days = (first + dt.timedelta(days=later) for later in range((last - first).days + 1))
    return {day: held.get(day) for day in days if day in held or any(ends.values())}


def _imported(file: Path | None, date: dt.date, reading: Mapping[str, Any]) -> tuple[Scenario, Actuals]:
    if file is None:
        raise InputError(Fault("flights", f"no file has a flight on {date}"))
    hubs = " ".join(checked(FlightOptions, **reading).hubs)[:100]
    with TemporaryDirectory(prefix="holdover-") as scratch:
        actuals = imported(file, scratch, **{**reading, "date": date})[1]
        trial.require_actuals(actuals, file)
        return load(scratch).replace(name=f"{hubs} {date}".strip()), actuals


def _is_about_options(error: InputError, reading: Mapping[str, Any]) -> bool:
    """Returns whether the error lies in a flag, or in a table of aircraft or regional airlines, and so affects every
    day.
    """
    chosen = checked(FlightOptions, **reading)
    tables = {name for file in (*chosen.aircraft, chosen.regionals) if file for name in (file.name, str(file))}
    return any(fault.file.startswith("--") or fault.file in tables for fault in error.faults)


class _Period:
    """The jobs of a backtest by their fingerprints, with the records of those that have ended."""

    def __init__(self, out: Path, options: PeriodOptions, hubs: Sequence[str], say: Say) -> None:
        self._out, self._options, self._hubs, self._say = out, options, hubs, say
        self._variants = [BASE, *VARIANTS] if options.sensitivity else [BASE]
        self.jobs: dict[str, SweepJob] = {}
        self.failed: list[dict[str, str]] = []
        self._records: dict[str, dict[str, Any]] = {}

    def add(self, date: dt.date, scenario: Scenario, actuals: Actuals, running: Mapping[str, Any]) -> None:
        for variant in self._variants:
            arguments = {
                "actuals": vars(actuals),
                "draw": (int(running.get("seed", 0)) + (variant == "other-passengers")) % 2**31,
                "costs": {"level": VARIANTS.get(variant) or self._options.cost_level, "rights": self._options.rights},
                "crews": self._options.crews,
                "options": running,
            }
            job = SweepJob({"variant": variant, "date": str(date)}, tried_day, arguments, scenario)
            self.jobs[fingerprints([job])[0]] = job

    def fail(self, variant: str, date: str, error: str) -> None:
        self.failed.append({"date": date, "variant": variant, "error": error})
        self._say(f"{_name(variant, date)} failed. {error}")

    def resumed(self) -> dict[str, SweepJob]:
        """Loads the days that were already run with the same data and options, and returns the remaining jobs."""
        for name, job in self.jobs.items():
            file = self._folder(job) / trial.RECORD
            try:
                record = json.loads(file.read_bytes())
                version, fingerprint = record.pop("format"), record.pop("fingerprint")
            except (FileNotFoundError, ValueError, KeyError, TypeError, AttributeError):  # not run yet, or damaged
                continue
            if version != trial.FORMAT:
                raise InputError(Fault(str(file), f"this Holdover reads format {trial.FORMAT}, not {version!r}"))
            if fingerprint == name:
                self._records[name] = record
        if self._records:
            self._say(f"{len(self._records):,} of {len(self.jobs):,} days are done already")
        waiting = sorted(self.jobs.items(), key=lambda item: item[1].labels["variant"] != BASE)
        return {name: job for name, job in waiting if name not in self._records}

    def run(self, jobs: Mapping[str, SweepJob], executor: Executor) -> None:
        if not executor.on_ray:
            jobs = {name: replace(job, arguments={**job.arguments, "say": self._say}) for name, job in jobs.items()}
        elif jobs:
            self._say(f"Running {len(jobs):,} days on Ray. The time left is estimated once the first has ended")
        began = time.monotonic()
        with closing(executor.endings(jobs)) as coming:
            for done, (name, ending) in enumerate(coming, 1):
                variant, date = map(str, jobs[name].labels.values())
                if ending.error:
                    self.fail(variant, date, ending.error)
                else:
                    self._keep(name, ending.figures)
                self.written()
                left = (time.monotonic() - began) * (len(jobs) - done) / done
                rest = f", up to about {max(left / 60, 1):,.0f} min left" * (done < len(jobs))
                self._say(f"[{done:,}/{len(jobs):,}] {_name(variant, date)}{rest}")

    def written(self) -> dict[str, Any]:
        """Writes and returns the totals of the days that are done."""
        record = totals(list(self._days(BASE))) | {"data": MODELLED, "hubs": list(self._hubs)}
        record["failed"] = sorted(self.failed, key=lambda entry: entry["date"])
        record["unfinished"] = len(self.jobs) - len(self._records) - sum(map(self._was_a_job, self.failed))
        if self._options.sensitivity:
            others = {variant: totals(list(self._days(variant))) for variant in VARIANTS}
            keys = "methods", "by_operator", "all_operators"
            record["sensitivity"] = {variant: {key: each[key] for key in keys} for variant, each in others.items()}
        with staged(self._out, retire=[trial.PAGE]) as folder:
            write_totals(record, folder)
        return record

    def _was_a_job(self, failure: Mapping[str, str]) -> bool:
        return any(job.labels["date"] == failure["date"] for job in self.jobs.values())

    def _days(self, variant: str) -> Iterator[dict[str, Any]]:
        names = (name for name, job in self.jobs.items() if job.labels["variant"] == variant)
        return (self._records[name] for name in names if name in self._records)

    def _folder(self, job: SweepJob) -> Path:
        variant, date = map(str, job.labels.values())
        return self._out / ("days" if variant == BASE else f"sensitivity/{variant}") / date

    def _keep(self, name: str, made: Mapping[str, Any]) -> None:
        target = self._folder(self.jobs[name])
        tables = [f"scenario/{file.name}" for file in target.glob("scenario/*.csv")]
        with staged(target, retire=[*outputs(target), *tables]) as folder:
            for path, text in made["files"].items():
                (folder / path).parent.mkdir(parents=True, exist_ok=True)
                (folder / path).write_bytes(text.encode())
            trial.write_record({"fingerprint": name} | made["record"], folder)
        self._records[name] = made["record"]


def _name(variant: str, date: str) -> str:
    return date if variant == BASE else f"{date} with {variant.replace('-', ' ')}"


def _with_crews(scenario: Scenario) -> Scenario:
    """Returns the scenario with generated crew duties that add no delay to the status quo.

    Real waits for crews are already among the primary delays.
    """
    day = day_of(scenario)
    delays = zip(day.timetable.names, day.status_quo.delay.tolist(), strict=True)
    kept = scenario.replace(status_quo=[Delay(leg=leg, delay=delay) for leg, delay in delays])
    return add_crews(kept).replace(status_quo=None)


def tried_day(
    scenario: Scenario,
    actuals: Mapping[str, Any],
    draw: int,
    costs: Mapping[str, Any],
    crews: bool,
    options: Mapping[str, Any],
    say: Say | None = None,
) -> dict[str, Any]:
    """Adds passengers, costs and crews to a day and runs it.

    It returns the day's record and the text of its files, since a worker may share no disk with the driver.
    """
    real = Actuals(**actuals)
    scenario = trial.with_news(add_costs(add_demand(scenario, seed=draw), **costs))
    scenario = _with_crews(scenario) if crews else scenario
    errors = trial.usual_scatter(real)
    scatter = [{"minutes": minutes, "flights": flights} for minutes, flights in errors]
    operators = {leg.operator for leg in scenario.legs}
    values = {"scatter": scatter, **options}
    own = {name: values.pop(name) for name in OWN_RULES if name in values}
    chosen, functions = named(operators, values.pop("methods"), values)
    results = carry_out(RunSetup.of(scenario, chosen, say, functions, **own), hindsight=False)
    with TemporaryDirectory(prefix="holdover-") as scratch:
        trial.write_day(results, real, errors, folder := Path(scratch))
        found = sorted(path for path in folder.rglob("*") if path.is_file())
        files = {path.relative_to(folder).as_posix(): path.read_bytes().decode() for path in found}
    return {"record": trial.day_record(results, real), "files": files}
