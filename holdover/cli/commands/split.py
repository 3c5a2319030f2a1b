"""The command `holdover split`, which writes each party's part of a scenario to a folder of its own."""

import argparse
import re
from collections.abc import Iterable
from pathlib import Path

from holdover.cli.options import Commands
from holdover.io.errors import Fault, InputError


def register(commands: Commands) -> None:
    """Adds the command `split` to the command line."""
    parser = commands.add_parser("split", help="write each party's slice of a scenario, for `holdover join`")
    parser.add_argument("scenario", metavar="SCENARIO", type=Path, help="a scenario folder, or a zip of one")
    parser.add_argument("--out", metavar="DIR", type=Path, required=True, help="the folder for the slices")
    parser.add_argument(
        "--role",
        "--seat",
        metavar="ROLE",
        action="append",
        help="operator:NAME, airport:PLACE or manager:NAME (repeat for several). Writes the slices of these roles, "
        "and DIR/host without their private rows "
        "(default: every operator, and every place with windows or with connections between operators)",
    )
    parser.set_defaults(handler=_split)


def _split(arguments: argparse.Namespace) -> int:
    from holdover.cli.preparing import working
    from holdover.io.atomic import staged
    from holdover.scenarios.slice_folder import HOST, load_slice, slice_files, unknown_role, write_slice
    from holdover.scenarios.splitting import Splitter

    whole = load_slice(arguments.scenario)
    if whole.manifest.seat != HOST or whole.manifest.outside:
        raise InputError(Fault(str(arguments.scenario), "this is a slice already. Split the whole scenario"))
    splitter, outside = Splitter(whole.scenario), list(dict.fromkeys(arguments.role or ()))
    if unknown := [role for role in outside if role not in splitter.seats]:
        raise InputError(*(Fault("--role", unknown_role(role, splitter.seats)) for role in unknown))
    folders = _folders([*outside, HOST] if outside else splitter.parties())
    if arguments.scenario.resolve() in {(arguments.out / folder).resolve() for folder in folders.values()}:
        raise InputError(Fault("--out", "a slice would take the place of the scenario. Name another folder"))
    stale = [f"{folder}/{file}" for folder in folders.values() for file in slice_files()]
    with working("Splitting"), staged(arguments.out, retire=stale) as scratch:
        for role, folder in folders.items():
            write_slice(splitter.host(outside) if role == HOST else splitter.slice(role), scratch / folder)
    print("Written:", *(f"{arguments.out / folder}: {role}" for role, folder in folders.items()), sep="\n  ")
    return 0


def _folders(roles: Iterable[str]) -> dict[str, str]:
    """Returns a folder name for each role that is safe and distinct on any file system."""
    folders, taken = {}, set()
    for role in roles:
        name = stem = re.sub(r"[^\w-]+", "-", role)[:60]
        number = 1
        while name.casefold() in taken:
            number += 1
            name = f"{stem}-{number}"
        taken.add(name.casefold())
        folders[role] = name
    return folders
