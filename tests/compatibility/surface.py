"""Descriptions of the public surface. `remake.py` stores each release's, and the tests compare today's with them."""

import dataclasses
import inspect
import os
import re
from importlib import import_module
from unittest import mock

from compatibility.using import command
from pydantic import BaseModel

MODULES = {
    "holdover": None,  # all of `__all__`
    "holdover.api.client": None,
    "holdover.api.joining": ["built_in_agent"],
    "holdover.cli.main": ["main"],
    "holdover.coordination.messages": None,
    "holdover.scenarios.generators": None,
    "holdover.scenarios.importers": None,
}
SEALED = "holdover.coordination.sealed.messages"
_PROTOCOLS = {"__enter__", "__exit__", "__iter__", "__len__", "__getitem__"}


def python_surface(modules=MODULES):
    surface = {}
    for name, chosen in modules.items():
        module = import_module(name)
        surface |= {f"{name}:{each}": _described(getattr(module, each)) for each in chosen or module.__all__}
    return surface


def _described(thing):
    if inspect.isfunction(thing):
        return {"call": _parameters(thing), "defaults": defaults(thing)}
    if not inspect.isclass(thing):
        return {}
    own = [base for base in thing.__mro__ if base.__module__.startswith("holdover.")]
    names = {name for base in own for name in vars(base) if not name.startswith("_") or name in _PROTOCOLS}
    names -= {*fields(thing), *dir(BaseModel)} - _PROTOCOLS
    methods = {name for name in names if inspect.isroutine(getattr(thing, name)) and callable(getattr(thing, name))}
    entry = {
        "bases": [
            base.__name__ for base in thing.__mro__ if base not in own and base.__module__ != "abc" and _is_known(base)
        ],
        "methods": {name: _parameters(getattr(thing, name)) for name in sorted(methods - _PROTOCOLS)},
        "attributes": sorted(names - (methods - _PROTOCOLS)),
        "fields": sorted(fields(thing)),
        "required": sorted(name for name, required in fields(thing).items() if required),
    }
    if not issubclass(thing, BaseModel) and any("__init__" in vars(base) for base in own):
        entry |= {"call": _parameters(thing), "defaults": defaults(thing)}
    return {key: value for key, value in entry.items() if value}


def _is_known(base):
    """Those that a caller relies on: to catch an error, to validate, or to hand a model to Mesa."""
    return base.__name__ in ("ValueError", "OSError", "BaseModel", "Model")


def fields(kind):
    """Whether each field of a model or a dataclass is required."""
    if issubclass(kind, BaseModel):
        return {name: field.is_required() for name, field in kind.model_fields.items()}
    if dataclasses.is_dataclass(kind):
        return {f.name: f.default is f.default_factory is dataclasses.MISSING for f in dataclasses.fields(kind)}
    return {}


def _parameters(function):
    """As in a `def`, with `=` after the optional ones."""
    words = []
    for each in inspect.signature(function).parameters.values():
        if each.name.startswith("_"):
            continue
        if each.kind is each.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        words.append(stars + each.name + "=" * (each.default is not each.empty))
    return " ".join(words)


def defaults(function):
    """Those that JSON can hold."""
    found = {name: each.default for name, each in inspect.signature(function).parameters.items() if name[0] != "_"}
    found = {name: list(value) if isinstance(value, tuple) else value for name, value in found.items()}
    return {name: value for name, value in found.items() if isinstance(value, str | int | float | list | None)}


def keywords(parameters):
    return [word.rstrip("=") for word in parameters.split() if not word.startswith("*")]


def table_surface():
    """Each table's columns, and those that it cannot do without. The settings count as one."""
    schema = import_module("holdover").Scenario.model_json_schema()
    surface = {}
    for name, table in schema["properties"].items():
        for model in re.findall(r"#/\$defs/(\w+)", str(table)):
            row = schema["$defs"][model]
            surface[name] = {"has": sorted(row["properties"]), "required": sorted(row.get("required", []))}
    return surface


def command_surface(name=""):
    """Each command's flags, with their choices and how many values they take, and what it cannot do without."""
    with mock.patch.dict(os.environ, COLUMNS="2000", NO_COLOR="1", PYTHON_COLORS="0"):
        text = command(f"{name} --help")
    flags = {}
    for line in re.findall(r"^  (-\S+(?: \S+)*)", text, re.MULTILINE):
        spellings = [each.split() for each in line.split(", ")]
        values = spellings[-1][1:]
        choices = re.findall(r"[^{},\[\]]+", values[0]) if values and "{" in values[0] else []
        needed = sum(not value.startswith("[") for value in values)
        flags |= {each[0]: [needed, len(values), *choices] for each in spellings}
    usage = text.split("\n\n")[0].split(f"holdover {name}".strip(), 1)[1]
    while (shorter := re.sub(r"\[[^\[\]]*\]|\([^()]*\)", "", usage)) != usage:
        usage = shorter
    required = re.findall(r"--[\w-]+", usage)
    positions = len(usage.replace("...", "").split()) - sum(1 + flags[flag][0] for flag in required)
    listed = text.partition("positional arguments:\n")[2].split("\n\n")[0]
    most = max(positions, len(re.findall(r"^  \S", listed, re.MULTILINE)))
    surface = {name: {"flags": flags, "required": required, "positions": [positions, most]}}
    for below in re.findall(r"^    ([a-z][\w-]*)(?:  |$)", text, re.MULTILINE):
        surface |= command_surface(f"{name} {below}".strip())
    return surface


def http_surface(openapi):
    """Each route's parameters, statuses, and the fields and choices of its bodies. `required` is of the request."""
    surface = {}
    for path, methods in openapi["paths"].items():
        for method, route in methods.items():
            parameters = [each for each in route.get("parameters", []) if each["in"] != "path"]
            has = {f"{each['in']}:{each['name']}" for each in parameters}
            required = {f"{each['in']}:{each['name']}" for each in parameters if each.get("required")}
            for content in route.get("requestBody", {}).get("content", {}).values():
                has |= set(_paths(openapi, content.get("schema", {}), "body"))
                required |= {f"body.{key}" for key in _resolved(openapi, content.get("schema", {})).get("required", [])}
            for status, response in route["responses"].items():
                if status.startswith("2"):
                    has.add(status)
                    for content in response.get("content", {}).values():
                        has |= set(_paths(openapi, content.get("schema", {}), status))
            # The name of a placeholder never goes over the wire.
            key = f"{method.upper()} {re.sub(r'{[^}]*}', '{}', path)}"
            surface[key] = {"has": sorted(has), "required": sorted(required)}
    return surface


def _resolved(openapi, schema):
    return openapi["components"]["schemas"][schema["$ref"].rpartition("/")[2]] if "$ref" in schema else schema


def _paths(openapi, schema, path):
    if path.count(".") > 3:  # deeper down lie the parts of messages, which have a record of their own
        return
    schema = _resolved(openapi, schema)
    yield from (f"{path}={value}" for value in schema.get("enum", [schema["const"]] if "const" in schema else []))
    for name, inner in schema.get("properties", {}).items():
        yield f"{path}.{name}"
        yield from _paths(openapi, inner, f"{path}.{name}")
    within = [schema.get("items"), schema.get("additionalProperties")]
    for inner in (*within, *schema.get("anyOf", []), *schema.get("oneOf", []), *schema.get("allOf", [])):
        if isinstance(inner, dict):
            yield from _paths(openapi, inner, path)
