"""Builds command-line flags from the models that declare the options, and holds the argument types that
commands share.
"""

import argparse
import math
from collections.abc import Callable, Collection
from typing import Any, Literal, TypeAlias, get_args, get_origin

from pydantic import BaseModel

from holdover.io.errors import did_you_mean
from holdover.io.options import OptionUse, flag
from holdover.io.user_code import is_code_name

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"
_PURPOSES = {  # the headings of the help
    "what to compare": ("methods", "stay_out", "seed"),
    "which cost to plan by": ("count_seats", "scatter", "cut_ends", "predicted", "predicted_for"),
    "the talks": ("protocol", "payments", "rounds", "deadline", "misreport"),
    "a day whose news comes bit by bit": ("rolling", "horizon", "interval"),
    "one operator's recovery (--method recovered)": ("operator", "mode", "without", "by_bank"),
    "other methods": ("wait", "rho", "rebooking_weight", "equity"),
    "where it runs, and for how long": ("executor", "ray_address", "time_limit", "keep_going"),
}


def add_flags(parser: argparse.ArgumentParser, model: type[BaseModel], but: Collection[str] = ()) -> None:
    """Adds a flag for each option of the model. A flag has no default of its own, since the model supplies and checks
    values.
    """
    groups = {title: parser.add_argument_group(title) for title in _PURPOSES}
    for name, info in model.model_fields.items():
        use, kind = OptionUse.of(info), get_origin(info.annotation) or info.annotation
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
            group = next((groups[title] for title, names in _PURPOSES.items() if name in names), parser)
            group.add_argument(
                use.flag or flag(name), dest=name, help=f"{text} ({'; '.join(notes)})" if notes else text, **how
            )


def add_own_code_flags(parser: argparse.ArgumentParser) -> None:
    """Adds the flags that name a user's own classes, and lets `--method` name a function."""
    (method,) = (action for action in parser._actions if action.dest == "methods")
    known = list(method.choices or ())

    def checked(name: str) -> str:
        if name in known or is_code_name(name):
            return name
        raise argparse.ArgumentTypeError(f"invalid choice: {name!r}.{did_you_mean(name, known)} Use {choices}")

    choices = f"one of {', '.join(known)}, or a function as MODULE:NAME"
    method.choices, method.type, method.metavar, method.help = None, checked, "METHOD", f"{method.help}: {choices}"
    add = parser.add_argument_group("your own code, from a module that is installed or in this folder").add_argument
    add("--mechanism", metavar="MODULE:NAME", help="a holdover.Mechanism, in place of --protocol and --payments")
    about = "a holdover.Strategy by which this operator bargains (repeat for several)"
    add("--strategy", dest="strategies", metavar="OPERATOR=MODULE:NAME", type=pair, action="append", help=about)
    add("--costs", metavar="MODULE:NAME", help="a holdover.CostModel, in place of the scenario's costs")


def own_code(arguments: argparse.Namespace) -> dict[str, Any]:
    """Returns the keywords for the flags of `add_own_code_flags` that the user gave."""
    given = {name: each for name in ("mechanism", "strategies", "costs") if (each := getattr(arguments, name, None))}
    return {name: dict(each) if name == "strategies" else each for name, each in given.items()}


def flagged(arguments: argparse.Namespace, model: type[BaseModel]) -> dict[str, Any]:
    """Returns those of the model's options that the user gave as flags."""
    given = {name: value for name in model.model_fields if (value := getattr(arguments, name, None)) is not None}
    return {n: dict(v) if get_origin(model.model_fields[n].annotation) is dict else v for n, v in given.items()}


def pair(text: str) -> tuple[str, str]:
    name, _, value = text.rpartition("=")
    if not name:
        raise argparse.ArgumentTypeError(f"{text!r} is not a name and a value, such as AA=-0.2")
    return name, value


def add_port_flag(parser: argparse.ArgumentParser, default: int) -> None:
    about = "0 for any free port (default: %(default)s)"
    parser.add_argument("--port", metavar="N", type=whole_number(0, 65535), default=default, help=about)


def add_address_flags(parser: argparse.ArgumentParser) -> None:
    """Adds the `--port` and `--host` of a server that other machines may reach. The default is loopback."""
    add_port_flag(parser, 8000)
    about = "the address to listen on (default: %(default)s)"
    parser.add_argument("--host", metavar="ADDRESS", default="127.0.0.1", help=about)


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
