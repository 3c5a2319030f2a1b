"""Builds the app's control for each option of a run from that option's pydantic declaration."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import Any

import solara

from holdover.io.options import OptionUse, offered
from holdover.planning.options import Options
from holdover.scenarios.recovery.choices import MEANS, MODES
from holdover.visual.app.own_code import OwnCode
from holdover.visual.snapshot import label

_IN_FRONT = "rolling", "stay_out", "operator"  # the others are folded away
_schema = cache(Options.model_json_schema)


def option_controls(
    method: str, values: Mapping[str, Any], operators: Sequence[str], own: OwnCode, change: Callable[..., None]
) -> None:
    """Shows the choice of method and a control for each option that affects it. `values` are as the user typed them. A
    value whose control is hidden is kept, but has no effect.
    """
    methods = [{"value": name, "text": label(name) + " (yours)" * (name in own.functions)} for name in own.methods]
    solara.v.Select(
        label="Method", items=methods, v_model=method, on_v_model=lambda to: change(method=to), hide_details=True
    )
    words = {"OPERATOR": operators, "MODE": MODES, "MEANS": MEANS}  # the choices, by option or metavar
    fields = {name: info for name, info in offered(Options, "app").items() if name != "methods"}
    shown = own.applicable(method, {name: values.get(name, info.default) for name, info in fields.items()})

    def control(name: str) -> Any:
        def choose(value: Any) -> None:
            rest = {other: each for other, each in values.items() if other != name}
            change(options=rest if value in (None, "") else rest | {name: value})

        known = words.get(name.upper()) or words.get((OptionUse.of(fields[name]).metavar or "").partition("=")[0], ())
        with solara.v.Html(tag="div", class_="holdover-option", attributes={"data-option": name}) as box:
            _control(_title(name), _schema()["properties"][name], list(known), values.get(name), choose)
        return box.key(name)

    for name in filter(shown.__contains__, _IN_FRONT):
        control(name)
    with solara.Details("More options").key("more"):
        for name in (name for name in shown if name not in _IN_FRONT):
            control(name)


def _control(title: str, schema: Mapping[str, Any], known: list[str], value: Any, choose: Callable[..., None]) -> None:
    """Shows the kind of control that suits an option's JSON schema. With no `value`, it shows the default."""
    schema = {**schema.get("anyOf", [{}])[0], **schema}
    kind, default, about = schema.get("type"), schema.get("default"), schema.get("description", "")
    look = {"label": title, "hint": about[:1].upper() + about[1:], "persistent_hint": True}
    known = schema.get("items", schema).get("enum", known)
    now: Any = default if value is None else value
    if kind == "boolean":
        solara.v.Switch(v_model=now, on_v_model=choose, **look)
    elif kind == "object":
        _chooser(known, list(now), lambda keys: choose({key: now.get(key, 0) for key in keys or ()}), look)
        for key in now:
            enter = partial(lambda key, to: choose({**now, key: to}), key)
            _control(f"{title}: {key}", schema["additionalProperties"], [], now[key], enter)
    elif known or kind == "array":
        _chooser(known, now, choose, look | {"clearable": default is None})
    else:
        limits = {end: schema.get(f"{end}imum", schema.get(f"exclusive{end.title()}imum")) for end in ("min", "max")}
        solara.v.TextField(
            v_model=value,
            on_v_model=choose,
            placeholder="none" if default is None else str(default),
            type="number" if kind in ("integer", "number") else "text",
            attributes={**limits, "step": 1 if kind == "integer" else "any"},
            **look,
        )


def _chooser(known: list[str], now: Any, choose: Callable[..., None], look: Mapping[str, Any]) -> None:
    kind = solara.v.Autocomplete if known else solara.v.Combobox
    kind(items=known, v_model=now, on_v_model=choose, multiple=isinstance(now, list), **look)


def _title(name: str) -> str:
    return name.replace("_", " ").replace("-", " ").capitalize()


def in_the_apps_words(text: str) -> str:
    """Returns an error message with the label of each control in place of its command-line flag."""
    return re.sub(r"(?<!\S)--([a-z-]+)", lambda flag: f"“{_title(flag[1])}”", text)
