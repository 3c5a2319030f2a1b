"""The app's controls for the method, its options, the hold limit and the disruption."""

# mypy: allow-untyped-decorators

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np
import solara

from holdover.agents.own_rules import OWN_RULES, with_objects
from holdover.agents.venue import Plugins
from holdover.planning.functions import named
from holdover.scenarios.compiler import day_of
from holdover.scenarios.models import Scenario
from holdover.visual.app.options import option_controls
from holdover.visual.app.own_code import OwnCode
from holdover.visual.app.session import Session
from holdover.visual.app.variants import Disruption, Variants


@dataclass(frozen=True)
class Choices:
    """The current settings of the app's controls. `options` holds the values as the user typed them."""

    disruption: Disruption
    max_hold: int
    options: dict[str, Any]
    method: str

    @classmethod
    def first(cls, variants: Variants, method: str, options: dict[str, Any]) -> "Choices":
        """Returns settings that leave the scenario as it is. The period of a further capacity cut is preset to the
        middle third of the day.
        """
        start, end = _hours(variants)
        third = (end - start) // 180 * 60
        disruption = Disruption(
            cut_period=(start + third, end - third), blockage_period=(start + third, start + third + 120)
        )
        return cls(disruption, variants.scenario.settings.max_hold, options | {"seed": variants.seed}, method)

    def session(self, variants: Variants) -> Session:
        """Returns a new session with these settings. Raises `InputError` if they cannot be run."""
        options = variants.own.options(variants.day.timetable.operators, self.method, self.options)
        return Session(variants.get(self.disruption, self.max_hold), options)


def first_settings(
    scenario: Scenario, seed: int, methods: Sequence[Any] = ("negotiated",), **given: Any
) -> tuple[Variants, Choices]:
    """Returns the app's day and the settings with which a page opens, from the keywords of `holdover.run`.

    The page opens on the first of the `methods`. Wrong options and errors in the user's code are raised here, so that
    they show in the terminal before any page is served.
    """
    operators, given = day_of(scenario).timetable.operators, with_objects(given)
    rules = {name: given.pop(name) for name in OWN_RULES if name in given}
    options, functions = named(operators, methods, given)
    Plugins.of(options, operators, **{name: each for name, each in rules.items() if name != "costs"})
    variants = Variants(scenario, seed, OwnCode(functions, **rules))
    choices = Choices.first(variants, options.methods[0], given)
    if rules or given or functions:
        choices.session(variants)
    return variants, choices


@solara.component
def Controls(variants: Variants, choices: Choices, choose: Callable[[Choices], None]) -> None:
    """Shows the cards of controls, and calls `choose` with the new settings after each change."""

    def change(**changes: Any) -> None:
        choose(replace(choices, **changes))

    step, own_hold = variants.day.step, variants.scenario.settings.max_hold
    with solara.Card("The plan"):
        option_controls(choices.method, choices.options, variants.day.timetable.operators, variants.own, change)
    with solara.Card("The day"):
        most = max(own_hold, step * -(-max(90, 2 * step) // step))
        _slider("Hold limit", "{} min", choices.max_hold, most, step, lambda value: change(max_hold=value))
        _disruption(variants, choices.disruption, lambda disruption: change(disruption=disruption))
    with solara.Card("What if"):
        _what_if(variants, choices.disruption, lambda disruption: change(disruption=disruption))


def _what_if(variants: Variants, now: Disruption, choose: Callable[[Disruption], None]) -> None:
    def change(**changes: Any) -> None:
        choose(replace(now, **changes))

    look: dict[str, Any] = {"hide_details": True}
    solara.v.Autocomplete(
        label="This leg",
        items=variants.day.timetable.names,
        v_model=now.leg,
        on_v_model=lambda leg: change(leg=leg),
        clearable=True,
        **look,
    )
    if now.leg:
        kinds = [{"value": name, "text": text} for name, text in _SUPPOSED.items()]
        solara.v.Select(
            label="Suppose that it",
            items=kinds,
            v_model=now.supposed,
            on_v_model=lambda kind: change(supposed=kind),
            **look,
        )
        if now.supposed in ("late", "hold"):
            _slider("By", "{} min", now.minutes, 240, 5, lambda minutes: change(minutes=minutes))


def _disruption(variants: Variants, now: Disruption, choose: Callable[[Disruption], None]) -> None:
    def setter(name: str) -> Callable[[Any], None]:
        def set_to(value: Any) -> None:
            change: dict[str, Any] = {name: tuple(value) if isinstance(value, list) else value}
            choose(replace(now, **change))

        return set_to

    if variants.scenario.delays:
        _slider("Primary delays", "{}% of the scenario's", now.delays, 200, 10, setter("delays"))
    if variants.scenario.capacities:
        _slider("Capacity cuts", "{}% as deep", now.cuts, 150, 10, setter("cuts"))
    _slider("More late", "{}% of flights and trains", now.more_late, 50, 5, setter("more_late"))
    places, arrivals = np.unique(variants.day.timetable.destination, return_counts=True)
    solara.v.Autocomplete(
        label="A further cut in arrivals at",
        items=places[np.argsort(-arrivals, kind="stable")].tolist(),
        v_model=now.cut_place,
        on_v_model=setter("cut_place"),
        clearable=True,
        hide_details=True,
    )
    if now.cut_place:
        _slider("Capacity left", "{}%", now.cut_left, 100, 10, setter("cut_left"))
        _period("Period", variants, now.cut_period, setter("cut_period"))
    trains = variants.day.timetable.take(variants.day.timetable.mode == "rail")
    if not (stretches := Counter(zip(trains.origin.tolist(), trains.destination.tolist(), strict=True))):
        return
    solara.v.Autocomplete(
        label="A disruption of the track from",
        items=[{"value": list(ends), "text": " to ".join(ends)} for ends, _ in stretches.most_common()],
        v_model=now.stretch and list(now.stretch),
        on_v_model=setter("stretch"),
        clearable=True,
        hide_details=True,
    )
    if now.stretch:
        kinds = [{"value": name, "text": text} for name, text in _BLOCKAGES.items()]
        solara.v.Select(
            label="Kind", items=kinds, v_model=now.blockage, on_v_model=setter("blockage"), hide_details=True
        )
        if now.blockage == "slow":
            _slider("Speed left", "{}%", now.speed, 100, 10, setter("speed"))
        _period("While", variants, now.blockage_period, setter("blockage_period"))


def _period(name: str, variants: Variants, period: tuple[int, int], choose: Callable[[Any], None]) -> None:
    start, end = (datetime.fromtimestamp(minute * 60, variants.zone) for minute in period)
    first, last = _hours(variants)
    with _labelled(name, f"{start:%H:%M} to {end:%H:%M %Z}"):
        solara.v.RangeSlider(v_model=list(period), on_v_model=choose, min=first, max=last, step=30, **_BARE)


_SUPPOSED = {"late": "is late", "cancel": "is cancelled", "hold": "is held", "no_hold": "may not be held"}
_BLOCKAGES = {
    "single_line": "Single-line working",
    "close_track": "Closed",
    "slow": "Speed restriction",
    "close_platform": "Platform 1 of the first station closed",
}
_BARE: dict[str, Any] = {"dense": True, "hide_details": True}


def _slider(name: str, form: str, value: int, most: int, step: int, choose: Callable[[int], None]) -> None:
    with _labelled(name, form.format(value)):
        # A slider rounds its value to its step, which would change a scenario that nobody had touched.
        solara.v.Slider(v_model=value, on_v_model=choose, min=0, max=most, step=1 if value % step else step, **_BARE)


def _labelled(name: str, value: str) -> Any:
    with solara.v.Html(tag="div", class_="holdover-slider", attributes={"data-control": name}) as box:
        solara.Text(f"{name}: ")
        solara.Text(value, classes=["font-weight-bold"])
    return box


def _hours(variants: Variants) -> tuple[int, int]:
    timetable = variants.day.timetable
    return int(timetable.departure.min()) // 60 * 60, int(timetable.arrival.max()) // 60 * 60 + 60
