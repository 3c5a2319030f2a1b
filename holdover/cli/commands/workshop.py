"""The command `holdover workshop`, which serves a web page for each role and prints the links to them."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from holdover.cli.options import Commands, add_address_flags, whole_number
from holdover.cli.preparing import working
from holdover.io.errors import Fault, InputError

if TYPE_CHECKING:
    from holdover.api.service import Service


def register(commands: Commands) -> None:
    """Adds the command `workshop` to the command line."""
    parser = commands.add_parser(
        "workshop",
        help="let people take the parties' roles, each on a web page",
        epilog="Started again on the same scenario and --data, it goes on where it was, with the same links.",
    )
    add = parser.add_argument
    add("scenario", metavar="SCENARIO", type=Path, help="a scenario folder, or a zip of one")
    add_address_flags(parser)
    add("--url", help="the address that links begin with, if a proxy is in front (default: the server's own)")
    add(
        "--data", metavar="DIR", type=Path, default="holdover-data", help="the database's folder (default: %(default)s)"
    )
    add("--seed", metavar="N", type=whole_number(0), help="fixes a new workshop's proposals (default: 0)")
    again = parser.add_mutually_exclusive_group().add_argument
    again("--new", action="store_true", help="begin afresh, with new links")
    again("--new-links", action="store_true", help="go on, with new links in place of the old ones")
    parser.set_defaults(handler=_workshop)


def _workshop(arguments: argparse.Namespace) -> int:
    from holdover.api.inspection import inspect_scenario, workshop_roles
    from holdover.api.limits import Limits, RefusalError
    from holdover.api.server import serve
    from holdover.api.tokens import new_token
    from holdover.scenarios.folder import load, zipped

    with working("Reading"):
        archive = zipped(load(arguments.scenario))

    def ready(service: "Service", url: str) -> None:
        id = None if arguments.new else service.rooms.latest(archive)
        if id and arguments.seed not in (None, seed := service.store.job("workshop", id)["seed"]):
            cause = f"a workshop on this scenario is under way with the seed {seed}. Add --new to begin afresh"
            raise InputError(Fault("--seed", cause))
        if id and not arguments.new_links:
            print(
                "The workshop goes on, with its earlier links. --new-links prints new ones, and --new begins afresh.",
                flush=True,
            )
            return
        if id:
            tokens = service.rooms.new_tokens(id)
        else:
            try:
                stored = service.store.add_scenario(archive, inspect_scenario(archive, service.limits.unpacked_mib))
            except RefusalError as refusal:
                raise InputError(Fault(str(arguments.scenario), refusal.reason)) from None
            tokens = service.rooms.open(
                stored.id, arguments.seed or 0, workshop_roles(service.database.path, stored.id)
            )
        print("Each link opens one role, and is shown only this once. Ctrl-C stops the service.")
        width, root = max(map(len, tokens)), (arguments.url or url).rstrip("/")
        print(*(f"  {role:{width}}  {root}/#{token}" for role, token in tokens.items()), sep="\n", flush=True)

    serve(arguments.data, arguments.host, arguments.port, Limits(), new_token(), False, None, ready)
    return 0
