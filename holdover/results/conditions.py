"""Describes the unusual conditions of a run, such as a dishonest operator, which a reader of its figures must know."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from holdover.io.errors import InputError
from holdover.io.options import flag
from holdover.planning.options import Options
from holdover.planning.planned import RunSetup
from holdover.scenarios.compiler import day_of
from holdover.scenarios.models import Scenario
from holdover.scenarios.money import Currency
from holdover.scenarios.pricing import price

_IDLE = {"methods", "seed", "executor", "ray_address"}  # these are told elsewhere, or change no plan
_TABLES = "scatter", "cut_ends", "predicted"
_OWN = {"strategies": "strategy", "participants": "agent"}


def options_of(run: RunSetup) -> dict[str, Any]:
    """Returns the run's options that are not at their defaults, for `summary.json`. A table or an object becomes
    `true`.
    """
    given = run.options.model_dump(mode="json", exclude={*_IDLE, *_TABLES}, exclude_defaults=True)
    given |= {name: True for name in _TABLES if getattr(run.options, name) is not None}
    given |= {name: sorted(run.plugins[name]) for name in _OWN if name in run.plugins}
    return given | {
        name: True for name, each in (("mechanism", run.plugins.get("mechanism")), ("costs", run.costs)) if each
    }


def conditions(options: Mapping[str, Any]) -> Iterator[str]:
    """Yields a sentence for each option, as `options_of` gives them, that departs from the usual assumptions."""
    if names := options.get("stay_out"):
        yield f"Staying out: {', '.join(names)}. An operator that stays out keeps its status quo in every plan."
    for name, bias in options.get("misreport", {}).items():
        if bias:
            verb = "inflates" if bias > 0 else "shades"
            yield f"In the talks {name} {verb} its values by {100 * abs(bias):g}%. The figures are by its true costs."
    for key in (key for key in _OWN if key in options):
        yield f"In the talks the user's own {_OWN[key]} acts for {', '.join(options[key])}."
    if "mechanism" in options:
        yield "The talks follow the user's own mechanism."
    if "costs" in options:
        yield "The user's own cost model stands in for the scenario's."
    if "predicted" in options:
        yield "Some plans were made from predicted bookings. The figures are by the true ones."


def is_truthful(options: Mapping[str, Any]) -> bool:
    """Returns whether every operator is known to have stated its true costs."""
    return not (any(options.get("misreport", {}).values()) or options.keys() & _OWN.keys())


def as_flags(options: Mapping[str, Any]) -> str:
    """Returns the options, as `options_of` gives them, in the form of command-line flags without file names."""
    words = []
    for name, value in options.items():
        many = [f"{key}={each}" for key, each in value.items()] if isinstance(value, dict) else value
        for each in (many if isinstance(many, list) else [many]) if name in Options.model_fields else ():
            words.append(flag(name) if each is True else f"{flag(name)} {each}")
    return " ".join(words)


def helpful_closures(scenario: Scenario) -> Iterator[str]:
    """Yields a sentence if the status quo is cheaper with the closures of track, or of platforms, than without them."""
    is_added = any((row.table, row.source) == ("platforms", "disrupt") for row in scenario.sources)
    undone: dict[str, dict[str, Any]] = {
        "track": {"track_closures": ()},
        "platform": {"platform_closures": (), "platforms": () if is_added else scenario.platforms},
    }
    for what, tables in undone.items():
        if getattr(scenario, f"{what}_closures") and not scenario.status_quo:
            with suppress(InputError):
                day, usual = day_of(scenario), day_of(scenario.replace(**tables)).status_quo
                if (less := price(day, usual).cost - price(day, day.status_quo).cost) >= 0.5:
                    yield (
                        f"The status quo costs {Currency.of(scenario).amount(less)} less with the {what} closure than "
                        "without it. Trains then take the line in another order, and first come, first served is not "
                        "always the cheapest order. Hold limits count from the status quo, so other plans can gain too."
                    )
