"""A study file: scenarios × disruption draws × parameters × methods."""

import json
import logging
import math
import re
import tomllib
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, ValidationError

from holdover.experiments.sweeps.jobs import Cell, Job
from holdover.io.errors import Fault, Faults, InputError, did_you_mean
from holdover.io.files import MIB, Limits, read_text
from holdover.io.nesting import require_shallow
from holdover.io.options import Use
from holdover.io.spellings import Reading
from holdover.io.tables import causes
from holdover.planning.options import DEFAULT_METHODS, METHOD_NAMES, Options, acting
from holdover.scenarios.folder import load
from holdover.scenarios.generators.disruption import DisruptionOptions, disrupt
from holdover.scenarios.models import Scenario, Settings
from holdover.scenarios.money import Currency
from holdover.scenarios.rows import Row

MAX_RUNS = 100_000

logger = logging.getLogger(__name__)


_OWNERS: dict[str, type[BaseModel]] = {
    key: model
    for model in (Settings, DisruptionOptions, Options)
    for key in model.model_fields
    if key not in ("name", "timezone")
}


class Study(Row):
    format: Literal[1] = 1
    scenarios: Annotated[list[str], Field(min_length=1)]
    methods: Annotated[list[str], Field(min_length=1)] = list(DEFAULT_METHODS)
    baseline: str | None = None
    draws: int = Field(1, ge=1)
    seed: int = Field(0, ge=0, lt=2**30)
    disruption: dict[str, Any] | None = None
    parameters: dict[str, Annotated[list[Any], Field(min_length=1)]] = {}

    @property
    def reference(self) -> str:
        """The method that the others are paired with."""
        return self.baseline or ("status-quo" if "status-quo" in self.methods else self.methods[0])


def read_study(path: Path) -> Study:
    if not path.is_file():
        raise InputError(Fault(str(path), "there is no such file"))
    require_shallow(text := read_text(path, Reading(), Limits(10_000, MIB)), path.name)

    def fault(key: str, cause: str) -> Fault:
        match = re.search(rf"^[ \t\[]*{re.escape(key)}[ \t]*[=\]]", text, re.MULTILINE)
        return Fault(path.name, cause, text.count("\n", 0, match.start()) + 1 if match else None, key)

    try:
        values = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(Fault(path.name, f"this is not TOML: {error}")) from None
    faults = Faults()
    for key in [key for key in values if key not in Study.model_fields]:
        faults.add(fault(key, f"unknown key.{did_you_mean(key, Study.model_fields)}"))
        del values[key]
    if isinstance(values.get("parameters"), dict):
        values["parameters"] = {key: v if isinstance(v, list) else [v] for key, v in values["parameters"].items()}
    try:
        study = Study.model_validate(values)
        faults.add(*(fault(key, cause) for key, cause in _mistakes(study)))
    except ValidationError as error:
        faults.add(*(fault(key, cause) for key, cause in causes(error)))
    faults.raise_any()
    return study


def _mistakes(study: Study) -> Iterator[tuple[str, str]]:
    for method in study.methods:
        if method not in METHOD_NAMES:
            yield "methods", f"unknown method {method!r}.{did_you_mean(method, METHOD_NAMES)}"
    if study.reference not in study.methods:
        yield "baseline", f"{study.baseline!r} is not among the methods"
    lists = {"scenarios": study.scenarios, "methods": study.methods} | study.parameters
    if (runs := study.draws * math.prod(map(len, lists.values()))) > MAX_RUNS:
        yield "draws", f"the study has {runs:,} runs and the limit is {MAX_RUNS:,}"
    yield from (
        (key, "a value stands twice") for key, values in lists.items() if len(set(map(repr, values))) < len(values)
    )
    fixed = {key: [value] for key, value in (study.disruption or {}).items()}
    of_disruption = {key: model for key, model in _OWNERS.items() if model is DisruptionOptions}
    for table, owners in ((fixed, of_disruption), (study.parameters, _OWNERS)):
        for key, values in table.items():
            if key not in owners:
                yield key, f"unknown key.{did_you_mean(key, owners)}"
                continue
            use = Use.of(Options.model_fields[key]) if owners[key] is Options else Use()
            if "sweep" in use.refused:
                yield key, f"a study cannot vary it: {use.refused['sweep']}"
            elif not use.acts_on(study.methods) or (use.needs and not any(table.get(use.needs, ()))):
                wanted = f"{use.needs} = true" if use.acts_on(study.methods) else f"the method {use.methods[0]!r}"
                if "sweep" in use.tolerated:
                    logger.warning("%s: no run has a use for it. Add %s", key, wanted)
                else:
                    yield key, f"no run has a use for it. Add {wanted}"
            for value in values:
                try:
                    owners[key].model_validate({key: value})
                except ValidationError as error:
                    yield from causes(error)


def jobs_of(study: Study, folder: Path) -> list[Job]:
    """Its scenarios are read here, from paths that start at `folder`."""
    jobs = []
    for name in study.scenarios:
        scenario = load(folder / name)
        for values, draw, method in product(product(*study.parameters.values()), range(study.draws), study.methods):
            chosen = dict(zip(study.parameters, values, strict=True))
            settings, disruption, options = (
                {key: value for key, value in chosen.items() if _OWNERS[key] is model}
                for model in (Settings, DisruptionOptions, Options)
            )
            is_disrupted = study.disruption is not None or disruption
            arguments = {"method": method, "seed": study.seed + draw, "settings": settings, "options": options}
            arguments["disruption"] = (study.disruption or {}) | disruption if is_disrupted else None
            labels = {"scenario": name, **{key: _cell(value) for key, value in chosen.items()}, "draw": draw}
            jobs.append(Job(labels | {"method": method}, run_once, arguments, scenario))
    return jobs


def _cell(value: Any) -> Cell:
    return value if isinstance(value, str | int | float) else json.dumps(value, default=str)


def run_once(
    scenario: Scenario,
    method: str,
    seed: int,
    settings: dict[str, Any],
    disruption: dict[str, Any] | None,
    options: dict[str, Any],
) -> dict[str, Cell]:
    """One method on one draw. The draw depends on the seed alone, so all methods meet the same day."""
    from holdover.results.pipeline import run

    if settings.get("step", scenario.settings.step) != scenario.settings.step:
        scenario = scenario.replace(status_quo=None)  # it is in multiples of the old step
    if settings:
        scenario = scenario.replace(**settings)
    if disruption is not None:
        scenario = disrupt(scenario, seed=seed, **disruption)
    summary = run(scenario, method, seed=seed, **acting(options, [method])).summary()
    entry = summary["methods"][method]
    figures = {
        key: entry.get(key) for key in ("cost", "saving", "bound", "missed_passengers", "real_cost", "real_saving")
    }
    figures |= {key: entry[key] for key in ("flight_cost", "passenger_minutes") if key in entry}
    figures |= {key: entry["outcome"][key] for key in ("rebooked", "stranded", "total_delay", "p95_delay")}
    figures |= {key: entry[key] for key in ("gain_over_alone", "judged_saving")} | {"basis": summary["basis"]}
    figures |= Currency.of(scenario).fields()
    return figures | {"changes_per_leg": entry.get("changes_per_leg"), "seconds": entry["seconds"]}
