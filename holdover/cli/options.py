"""Flags, from the models that declare the options, and the argument types that several commands share."""

import argparse
import math
from collections.abc import Callable, Collection
from typing import Any, Literal, TypeAlias, get_args, get_origin

from pydantic import BaseModel

from holdover.io.options import Use, flag

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"


def add_flags(parser: argparse.ArgumentParser, model: type[BaseModel], but: Collection[str] = ()) -> None:
    """A flag for each option. The model checks the values, so a flag that is not given has none."""
    for name, info in model.model_fields.items():
        use, kind = Use.of(info), get_origin(info.annotation) or info.annotation
        literal = next(
            (each for each in (info.annotation, *get_args(info.annotation)) if get_origin(each) is Literal), None
        )
        how: dict[str, Any] = {"metavar": use.metavar, "choices": get_args(literal) or None}
        if kind in (tuple, dict):
            how |= {"action": "append", "type": pair if kind is dict else str}
        default = ", ".join(info.default) if kind is tuple else info.default
        notes = ["repeat for several"] * (kind in (tuple, dict)) + [f"default: {default}"] * (
            kind is int or bool(default)
        )
        text = info.description or ""
        if name not in but:
            how = {"action": "store_true", "default": None} if kind is bool else how
            parser.add_argument(
                use.flag or flag(name), dest=name, help=f"{text} ({'; '.join(notes)})" if notes else text, **how
            )


def flagged(arguments: argparse.Namespace, model: type[BaseModel]) -> dict[str, Any]:
    """The options that the user gave."""
    given = {name: value for name in model.model_fields if (value := getattr(arguments, name, None)) is not None}
    return {n: dict(v) if get_origin(model.model_fields[n].annotation) is dict else v for n, v in given.items()}


def pair(text: str) -> tuple[str, str]:
    name, _, value = text.rpartition("=")
    if not name:
        raise argparse.ArgumentTypeError(f"{text!r} is not a name and a value, such as AA=-0.2")
    return name, value


def whole_number(least: int, most: int = 2**31 - 1) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (text.isdecimal() and least <= int(text) <= most):
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {least} to {most}")
        return int(text)

    return parse


def seconds(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value <= 1e7:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of seconds above 0 and up to 10,000,000")
    return value
