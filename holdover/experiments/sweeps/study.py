"""Reads and checks a study, which crosses scenarios, parameters, disruption draws and methods, and lists its jobs."""

import json
import logging
import math
import os
import re
import tomllib
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import count, product
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, PrivateAttr, ValidationError

from holdover.agents.strategy import Strategy
from holdover.coordination.mechanism import Mechanism
from holdover.experiments.sweeps.jobs import Cell, SweepJob
from holdover.io.errors import Fault, Faults, InputError, did_you_mean
from holdover.io.files import MIB, FileLimits, read_text
from holdover.io.nesting import require_shallow
from holdover.io.options import OptionUse
from holdover.io.spellings import Reading
from holdover.io.tables import causes
from holdover.io.user_code import is_code, is_code_name, loaded, name_of
from holdover.planning.options import DEFAULT_METHODS, METHOD_NAMES, Options, acting, built_in_likes
from holdover.scenarios.costs import CostModel
from holdover.scenarios.folder import load
from holdover.scenarios.generators.disruption import DisruptionOptions, disrupt
from holdover.scenarios.models import Scenario, Settings
from holdover.scenarios.money import Currency
from holdover.scenarios.rows import Row

MAX_RUNS = 100_000
USUAL = "usual"  # among the `costs` of a study, the scenario's own
_OWN = "costs", "strategies"  # the parameters that are the user's own code
_KINDS = {
    "methods": "function and no holdover.Mechanism",
    "costs": "holdover.CostModel",
    "strategies": "holdover.Strategy",
}

logger = logging.getLogger(__name__)


_OWNERS: dict[str, type[BaseModel]] = {
    key: model
    for model in (Settings, DisruptionOptions, Options)
    for key in model.model_fields
    if key not in ("name", "timezone")
}


class Study(Row):
    """The checked content of a study file."""

    format: Literal[1] = 1
    scenarios: Annotated[list[str], Field(min_length=1)]
    methods: Annotated[list[str], Field(min_length=1)] = list(DEFAULT_METHODS)
    baseline: str | None = None
    draws: int = Field(1, ge=1)
    seed: int = Field(0, ge=0, lt=2**30)
    disruption: dict[str, Any] | None = None
    parameters: dict[str, Annotated[list[Any], Field(min_length=1)]] = {}
    _objects: dict[str, Any] = PrivateAttr(default_factory=dict)  # scenarios and the user's own code, by their names

    def method(self, name: str) -> tuple[Any, dict[str, Any]]:
        """Returns what `holdover.run` takes as the method of this name, and any further keywords for it."""
        found = self._objects.get(name, name)
        return ("negotiated", {"mechanism": found}) if isinstance(found, Mechanism) else (found, {})

    def value(self, given: Any) -> Any:
        """Returns a parameter's value with the objects in place of their names."""
        if isinstance(given, dict):
            return {key: self.value(each) for key, each in given.items()}
        return self._objects.get(given, given) if isinstance(given, str) else given

    @property
    def reference(self) -> str:
        """The name of the baseline method, with which the others are paired."""
        return self.baseline or ("status-quo" if "status-quo" in self.methods else self.methods[0])


def study_of(given: Mapping[str, Any]) -> Study:
    """Returns the study that a program gives as a dictionary, in which objects can stand for paths and names."""
    objects: dict[str, Any] = {}

    def named(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: named(each) for key, each in value.items()}
        if isinstance(value, list | tuple | range):
            return [*map(named, value)]
        if not is_code(value):
            return os.fspath(value) if isinstance(value, os.PathLike) else value
        stem = value.settings.name if isinstance(value, Scenario) else name_of(value)
        names = (f"{stem}-{number}" if number > 1 else stem for number in count(1))
        return next(each for each in names if each not in METHOD_NAMES and objects.setdefault(each, value) is value)

    return _checked(named(given), objects, Path(), lambda key, cause: Fault("study", cause, column=key))


def read_study(path: Path) -> Study:
    """Returns the study of a TOML file. Raises `InputError` with the line of each fault."""
    if not path.is_file():
        raise InputError(Fault(str(path), "there is no such file"))
    require_shallow(text := read_text(path, Reading(), FileLimits(10_000, MIB)), path.name)

    def fault(key: str, cause: str) -> Fault:
        match = re.search(rf"^[ \t\[]*{re.escape(key)}[ \t]*[=\]]", text, re.MULTILINE)
        return Fault(path.name, cause, text.count("\n", 0, match.start()) + 1 if match else None, key)

    try:
        values = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(Fault(path.name, f"this is not TOML: {error}")) from None
    return _checked(values, {}, path.parent, fault)


def _checked(
    values: dict[str, Any], objects: dict[str, Any], folder: Path, fault: Callable[[str, str], Fault]
) -> Study:
    faults = Faults()
    for key in [key for key in values if key not in Study.model_fields]:
        faults.add(fault(key, f"unknown key.{did_you_mean(key, Study.model_fields)}"))
        del values[key]
    if isinstance(values.get("parameters"), dict):
        values["parameters"] = {key: v if isinstance(v, list) else [v] for key, v in values["parameters"].items()}
    try:
        study = Study.model_validate(values)
        study._objects = objects
        faults.add(*(fault(key, cause) for key, cause in (*_load_code(study, folder), *_mistakes(study))))
    except ValidationError as error:
        faults.add(*(fault(key, cause) for key, cause in causes(error)))
    faults.raise_any()
    return study


def _load_code(study: Study, folder: Path) -> Iterator[tuple[str, str]]:
    """Loads the user's own code that the study names, and yields the key and the cause of each fault in it."""
    objects = study._objects
    strategies = [each for value in study.parameters.get("strategies", ()) for each in _strategies(value)]
    wanted: dict[str, tuple[list[Any], Any]] = {
        "methods": ([name for name in study.methods if name in objects or is_code_name(name)], Mechanism | Callable),
        "costs": ([name for name in study.parameters.get("costs", ()) if name != USUAL], CostModel),
        "strategies": (strategies, Strategy),
    }
    for key, (names, kind) in wanted.items():
        for name in map(str, names):
            try:
                objects[name] = loaded(objects.get(name, name), key, folder)
            except InputError as error:
                yield key, error.faults[0].cause
                continue
            if not isinstance(objects[name], kind):
                yield key, f"{name} is no {_KINDS[key]}"


def _strategies(value: Any) -> Iterable[Any]:
    return value.values() if isinstance(value, dict) else [f"{value}, with no operator,"]


def _mistakes(study: Study) -> Iterator[tuple[str, str]]:
    methods = built_in_likes(study.method(name)[0] for name in study.methods)
    for method in study.methods:
        if not (method in METHOD_NAMES or method in study._objects or is_code_name(method)):
            yield "methods", f"unknown method {method!r}.{did_you_mean(method, METHOD_NAMES)}"
    if "strategies" in study.parameters and "negotiated" not in methods:
        yield "strategies", "no run has a use for it. Add the method 'negotiated'"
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
            if key in _OWN and owners is _OWNERS:
                continue
            if key not in owners:
                hint = " List a mechanism among the methods." if key == "mechanism" else did_you_mean(key, owners)
                yield key, f"unknown key.{hint}"
                continue
            use = OptionUse.of(Options.model_fields[key]) if owners[key] is Options else OptionUse()
            if "sweep" in use.refused:
                yield key, f"a study cannot vary it: {use.refused['sweep']}"
            elif not use.acts_on(methods) or (use.needs and not any(table.get(use.needs, ()))):
                wanted = f"{use.needs} = true" if use.acts_on(methods) else f"the method {use.methods[0]!r}"
                if "sweep" in use.tolerated:
                    logger.warning("%s: no run has a use for it. Add %s", key, wanted)
                else:
                    yield key, f"no run has a use for it. Add {wanted}"
            for value in values:
                try:
                    owners[key].model_validate({key: value})
                except ValidationError as error:
                    yield from causes(error)


def jobs_of(study: Study, folder: Path) -> list[SweepJob]:
    """Returns a job for each run of the study. The paths of its scenarios start at `folder`."""
    jobs = []
    for name in study.scenarios:
        scenario = study._objects.get(name) or load(folder / name)
        for values, draw, method in product(product(*study.parameters.values()), range(study.draws), study.methods):
            chosen = dict(zip(study.parameters, values, strict=True))
            settings, disruption, options = (
                {key: value for key, value in chosen.items() if _OWNERS.get(key) is model}
                for model in (Settings, DisruptionOptions, Options)
            )
            is_disrupted = study.disruption is not None or disruption
            what, own = study.method(method)
            own |= {key: study.value(chosen[key]) for key in _OWN if chosen.get(key, USUAL) not in (USUAL, {})}
            arguments = {"method": what, "seed": study.seed + draw, "settings": settings, "options": options, **own}
            arguments["disruption"] = (study.disruption or {}) | disruption if is_disrupted else None
            labels = {"scenario": name, **{key: _cell(value) for key, value in chosen.items()}, "draw": draw}
            jobs.append(SweepJob(labels | {"method": method}, run_once, arguments, scenario))
    return jobs


def _cell(value: Any) -> Cell:
    return value if isinstance(value, str | int | float) else json.dumps(value, default=str)


def run_once(
    scenario: Scenario,
    method: Any,
    seed: int,
    settings: dict[str, Any],
    disruption: dict[str, Any] | None,
    options: dict[str, Any],
    **own: Any,
) -> dict[str, Cell]:
    """Runs one method on one draw. The draw depends on the seed alone, so all methods meet the same day.

    `own` has the user's mechanism, strategies and cost model.
    """
    from holdover.results.pipeline import run

    if settings.get("step", scenario.settings.step) != scenario.settings.step:
        scenario = scenario.replace(status_quo=None)  # it is in multiples of the old step
    if settings:
        scenario = scenario.replace(**settings)
    if disruption is not None:
        scenario = disrupt(scenario, seed=seed, **disruption)
    idle = ("protocol", "payments") if "mechanism" in own else () if method == "negotiated" else ("strategies",)
    keywords = {key: each for key, each in (acting(options, built_in_likes([method])) | own).items() if key not in idle}
    summary = run(scenario, method, seed=seed, **keywords).summary()
    entry = next(iter(summary["methods"].values()))
    figures = {
        key: entry.get(key) for key in ("cost", "saving", "bound", "missed_passengers", "real_cost", "real_saving")
    }
    figures |= {key: entry[key] for key in ("flight_cost", "passenger_minutes") if key in entry}
    figures |= {key: entry["outcome"][key] for key in ("rebooked", "stranded", "total_delay", "p95_delay")}
    figures |= {key: entry[key] for key in ("gain_over_alone", "judged_saving")} | {"basis": summary["basis"]}
    figures |= Currency.of(scenario).fields()
    return figures | {"changes_per_leg": entry.get("changes_per_leg"), "seconds": entry["seconds"]}
