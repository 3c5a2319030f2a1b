"""`holdover join`."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from holdover.cli.options import Commands, seconds

if TYPE_CHECKING:
    from holdover.api.bodies import Seat

NO_SETTLEMENT = 1


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "join",
        help="take a seat in a served negotiation, with the built-in agent",
        epilog="Exit status 1: the negotiation was cancelled or failed.",
    )
    add = parser.add_argument
    add("url", metavar="URL", help="of the service, such as http://127.0.0.1:8000")
    add("--scenario", metavar="MY_SLICE", type=Path, required=True, help="the seat's slice. It is never uploaded")
    add("--token", help="the seat's (default: HOLDOVER_TOKEN, which other users of this machine cannot see)")
    add("--patience", metavar="SECONDS", type=seconds, default=300, help="with a lost service (default: %(default)s)")
    add("--out", metavar="DIR", type=Path, help="a folder for the seat's plan.csv, seat.json and any charges.csv")
    parser.set_defaults(handler=_join)


def _join(arguments: argparse.Namespace) -> int:
    from holdover.api.client import SeatClient
    from holdover.io.atomic import require_folder

    if arguments.out:
        require_folder(arguments.out)
    with SeatClient(arguments.url, arguments.token, patience=arguments.patience) as client:
        seat = client.seat()  # a wrong address or token shows before the solvers are loaded
        from holdover.api.joining import built_in_agent, moved_legs

        agent = built_in_agent(client, arguments.scenario)
        print(f"Seated as {seat.seat} in the negotiation {seat.negotiation}", file=sys.stderr, flush=True)
        seat = client.play(agent, lambda step: print(step, file=sys.stderr, flush=True))
    if seat.status != "done":
        print(f"The negotiation ended with no settlement: its status is {seat.status}.", file=sys.stderr)
        return NO_SETTLEMENT
    if arguments.out:
        _save(seat, arguments.out)
    _show(seat)
    for line in moved_legs(arguments.scenario, seat):
        print(f"  {line}")
    return 0


def _save(seat: "Seat", out: Path) -> None:
    import json
    from dataclasses import astuple, fields

    from holdover.coordination.settlement import Charge
    from holdover.io.atomic import staged
    from holdover.io.tables import write_table

    with staged(out, retire=("charges.csv",)) as folder:
        if seat.sealed:
            rows = [(*astuple(each)[:-1], round(each.amount, 2)) for each in seat.charges]
            write_table(folder / "charges.csv", [field.name for field in fields(Charge)], rows)
        write_table(folder / "plan.csv", ["leg", "delay"], seat.plan.items())
        account = json.dumps({"format": 1} | seat.model_dump(mode="json"), indent=1)
        (folder / "seat.json").write_text(f"{account}\n", encoding="utf-8")


def _show(seat: "Seat") -> None:
    moved = len({award.leg for award in seat.awards})
    print(f"{seat.seat}: the talks ended with round {seat.round}, and moved {moved:,} of {len(seat.plan):,} legs.")
    if seat.saving is None:
        print(f"Receives {seat.balance:z,.2f} at the posted prices")
    elif seat.seat.startswith("operator:"):
        gain = seat.saving + seat.balance
        print(f"Own saving {seat.saving:z,.2f}, receives {seat.balance:z,.2f}, net gain {gain:z,.2f}")
    for incident in seat.incidents:
        print(incident)
