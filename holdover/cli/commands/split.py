"""`holdover split`."""

import argparse
import re
from collections.abc import Iterable
from pathlib import Path

from holdover.cli.options import Commands
from holdover.io.errors import Fault, InputError


def register(commands: Commands) -> None:
    parser = commands.add_parser("split", help="write each party's slice of a scenario, for `holdover join`")
    parser.add_argument("scenario", metavar="SCENARIO", type=Path, help="a scenario folder, or a zip of one")
    parser.add_argument("--out", metavar="DIR", type=Path, required=True, help="gets a folder for each slice")
    parser.add_argument(
        "--seat",
        action="append",
        help="operator:NAME, airport:PLACE or manager:NAME; repeat for several. "
        "Writes these, and DIR/host without their private "
        "rows (default: every operator, and every place with windows or with connections between operators)",
    )
    parser.set_defaults(handler=_split)


def _split(arguments: argparse.Namespace) -> int:
    from holdover.cli.preparing import working
    from holdover.io.atomic import staged
    from holdover.scenarios.slice_folder import HOST, load_slice, slice_files, unknown_seat, write_slice
    from holdover.scenarios.splitting import Splitter

    whole = load_slice(arguments.scenario)
    if whole.manifest.seat != HOST or whole.manifest.outside:
        raise InputError(Fault(str(arguments.scenario), "this is a slice already. Split the whole scenario"))
    splitter, outside = Splitter(whole.scenario), list(dict.fromkeys(arguments.seat or ()))
    if unknown := [seat for seat in outside if seat not in splitter.seats]:
        raise InputError(*(Fault("--seat", unknown_seat(seat, splitter.seats)) for seat in unknown))
    folders = _folders([*outside, HOST] if outside else splitter.parties())
    if arguments.scenario.resolve() in {(arguments.out / folder).resolve() for folder in folders.values()}:
        raise InputError(Fault("--out", "a slice would take the place of the scenario. Name another folder"))
    stale = [f"{folder}/{file}" for folder in folders.values() for file in slice_files()]
    with working("Splitting"), staged(arguments.out, retire=stale) as scratch:
        for seat, folder in folders.items():
            write_slice(splitter.host(outside) if seat == HOST else splitter.slice(seat), scratch / folder)
    print("Written:", *(f"{arguments.out / folder}: {seat}" for seat, folder in folders.items()), sep="\n  ")
    return 0


def _folders(seats: Iterable[str]) -> dict[str, str]:
    """A name for each that is safe and distinct on any file system."""
    folders, taken = {}, set()
    for seat in seats:
        name = stem = re.sub(r"[^\w-]+", "-", seat)[:60]
        number = 1
        while name.casefold() in taken:
            number += 1
            name = f"{stem}-{number}"
        taken.add(name.casefold())
        folders[seat] = name
    return folders
