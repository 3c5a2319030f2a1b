"""The command `holdover serve`, which starts the HTTP service."""

import argparse
import os
from dataclasses import fields
from pathlib import Path

from holdover.api.limits import Limits
from holdover.cli.options import Commands, add_address_flags, whole_number
from holdover.io.errors import Fault, InputError


def register(commands: Commands) -> None:
    """Adds the command `serve` to the command line."""
    parser = commands.add_parser(
        "serve",
        help="offer runs and negotiations over HTTP",
        epilog="The host's token is HOLDOVER_TOKEN. Without it, one is generated and printed at the first start.",
    )
    add = parser.add_argument
    add_address_flags(parser)
    add(
        "--data", metavar="DIR", type=Path, default="holdover-data", help="the database's folder (default: %(default)s)"
    )
    add("--ray-address", metavar="ADDRESS", help="solve on the Ray cluster at this HOST:PORT")
    add("--new-token", action="store_true", help="replace the host's generated token")
    about = "a mechanism, strategy, cost model or method of your own that requests may name (repeat for several)"
    add("--allow", metavar="MODULE:NAME", action="append", default=[], help=about)
    limits = parser.add_argument_group("limits")
    for limit in fields(Limits):
        flag, meaning = f"--max-{limit.name.replace('_', '-')}", f"{limit.metadata['meaning']} (default: %(default)s)"
        limits.add_argument(flag, metavar="N", type=whole_number(1), default=limit.default, help=meaning)
    parser.set_defaults(handler=_serve)


def _serve(arguments: argparse.Namespace) -> int:
    from holdover.api.server import serve
    from holdover.api.tokens import is_token

    token = os.environ.pop("HOLDOVER_TOKEN", "").strip()  # so that no worker inherits it
    if token and not is_token(token):
        raise InputError(Fault("HOLDOVER_TOKEN", "a token is ASCII letters, digits and signs, with no spaces"))
    if token and arguments.new_token:
        raise InputError(Fault("--new-token", "HOLDOVER_TOKEN is set, and would be used instead. Unset it"))
    limits = Limits(**{limit.name: getattr(arguments, f"max_{limit.name}") for limit in fields(Limits)})
    where = arguments.data, arguments.host, arguments.port
    serve(*where, limits, token, arguments.new_token, arguments.ray_address, allow=arguments.allow)
    return 0
