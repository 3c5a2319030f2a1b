"""The command `holdover join`, which acts for one party in the talks of `holdover host` or `holdover serve`."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from holdover.cli.options import Commands, pair, seconds, whole_number
from holdover.io.options import bad_option

if TYPE_CHECKING:
    from holdover.api.bodies import Seat
    from holdover.api.door.approvals import Question

NO_SETTLEMENT = 1
_AT_A_HOST = ("ask", "key", "pin", "least_operators", "allow_offers")
_SHOWN = 40  # changes


def register(commands: Commands) -> None:
    """Adds the command `join` to the command line."""
    parser = commands.add_parser(
        "join",
        help="take part in the talks of `holdover host` or `holdover serve`, with your own folder",
        epilog="Exit status 1: the negotiation was cancelled or failed.",
    )
    add = parser.add_argument
    add("url", metavar="URL", help="the host's address, such as http://127.0.0.1:8000")
    add("--scenario", metavar="MY_FOLDER", type=Path, required=True, help="your own folder, or for `serve` your slice")
    add("--token", help="your token (default: HOLDOVER_TOKEN, which other users of this machine cannot see)")
    add("--patience", metavar="SECONDS", type=seconds, default=300, help="to wait for a restart (default: %(default)s)")
    add("--out", metavar="DIR", type=Path, help="a folder for your plan, your charges and your report")
    add = parser.add_argument_group("with `holdover host`").add_argument
    add("--ask", action="store_true", help="show each deal with its gain over going alone, and ask before it binds")
    add("--key", metavar="FILE", type=Path, help="your long-term key, from `holdover key`, so that others can pin it")
    add("--pin", metavar="PARTY=KEY", type=pair, action="append", help="another operator's public key (repeat)")
    add(
        "--least-operators",
        metavar="N",
        type=whole_number(1),
        help="refuse a host that decodes totals of fewer operators",
    )
    add("--allow-offers", action="store_true", help="join talks by offers, in which the host learns stakes and costs")
    parser.set_defaults(handler=_join)


def _join(arguments: argparse.Namespace) -> int:
    from holdover.api.door.client import DoorClient
    from holdover.io.atomic import require_folder

    if arguments.out:
        require_folder(arguments.out)
    with DoorClient(arguments.url, arguments.token, patience=arguments.patience) as client:
        is_host = client.terms() is not None
    return _join_host(arguments) if is_host else _join_service(arguments)


def _join_host(arguments: argparse.Namespace) -> int:
    from holdover.api.door.joining import join

    account = join(
        arguments.url,
        arguments.scenario,
        token=arguments.token,
        out=arguments.out,
        approve=_ask if arguments.ask else None,
        key=arguments.key,
        pins=dict(arguments.pin or ()),
        least_operators=arguments.least_operators or 1,
        allow_offers=arguments.allow_offers,
        patience=arguments.patience,
        progress=lambda step: print(step, file=sys.stderr, flush=True),
    )
    changed = [row for row in account.plan if row["reason"]]
    if account.party.startswith("operator:"):
        gain, alone = map(account.currency.amount, (account.gain_over_alone, account.saved_alone))
        print(f"{account.party} gains {gain} over going alone, by the {account.basis} cost.")
        print(f"That counts the {abs(account.amount):,.2f} that it {'pays' if account.amount < 0 else 'receives'}.")
        print(f"Alone it would have saved {alone} on the status quo.")
    print(f"{len(changed):,} of its {len(account.plan):,} legs change:" if changed else "None of its legs changes.")
    for row in changed[:_SHOWN]:
        times = f"{row['without_talks']:%H:%M} -> {row['planned']:%H:%M}"
        print(f"  {row['leg']} {row['origin']} to {row['destination']}, {times}: {row['reason']}")
    if len(changed) > _SHOWN:
        print(
            f"  and {len(changed) - _SHOWN:,} more, which {'the report lists' if arguments.out else '--out DIR keeps'}"
        )
    print(*account.incidents, f"The digest of the agreed plan is {account.digest}.", sep="\n")
    if arguments.out:
        print(f"The report is {arguments.out / 'report.html'}.")
    return 0


def _ask(question: "Question") -> bool:
    print(f"This deal gains you {question.gain_over_alone:z,.2f} over going alone.", end=" ")
    print(f"That counts the {abs(question.amount):,.2f} that you {'pay' if question.amount < 0 else 'receive'}.")
    print(*(f"  {line}" for line in question.changes or ["None of your legs moves."]), sep="\n")
    try:
        return input("Approve it? [y/N] ").strip().lower() in ("y", "yes")
    except EOFError:
        return False


def _join_service(arguments: argparse.Namespace) -> int:
    from holdover.api.client import RoleClient

    for name in (name for name in _AT_A_HOST if getattr(arguments, name)):
        raise bad_option(name, "it is for the talks of `holdover host`, and this address is that of `holdover serve`")
    with RoleClient(arguments.url, arguments.token, patience=arguments.patience) as client:
        role = client.role()  # a wrong address or token shows before the solvers are loaded
        from holdover.api.joining import built_in_agent, moved_legs

        agent = built_in_agent(client, arguments.scenario)
        print(f"Acting as {role.seat} in the negotiation {role.negotiation}", file=sys.stderr, flush=True)
        if role.mechanism:
            print(f"The talks follow the host's own mechanism, {role.mechanism}", file=sys.stderr, flush=True)
        role = client.play(agent, lambda step: print(step, file=sys.stderr, flush=True))
    if role.status != "done":
        print(f"The negotiation ended with no settlement: its status is {role.status}.", file=sys.stderr)
        return NO_SETTLEMENT
    if arguments.out:
        _save(role, arguments.out)
    _show(role)
    for line in moved_legs(arguments.scenario, role):
        print(f"  {line}")
    return 0


def _save(role: "Seat", out: Path) -> None:
    import json
    from dataclasses import astuple, fields

    from holdover.coordination.settlement import Charge
    from holdover.io.atomic import staged
    from holdover.io.tables import write_table

    with staged(out, retire=("charges.csv",)) as folder:
        if role.sealed:
            rows = [(*astuple(each)[:-1], round(each.amount, 2)) for each in role.charges]
            write_table(folder / "charges.csv", [field.name for field in fields(Charge)], rows)
        write_table(folder / "plan.csv", ["leg", "delay"], role.plan.items())
        account = json.dumps({"format": 1} | role.model_dump(mode="json"), indent=1)
        (folder / "seat.json").write_text(f"{account}\n", encoding="utf-8")


def _show(role: "Seat") -> None:
    moved = len({award.leg for award in role.awards})
    print(f"{role.seat}: the talks ended with round {role.round}, and moved {moved:,} of {len(role.plan):,} legs.")
    if role.saving is None:
        print(f"Receives {role.balance:z,.2f} at the posted prices")
    elif role.seat.startswith("operator:"):
        gain = role.saving + role.balance
        print(f"Own saving {role.saving:z,.2f}, receives {role.balance:z,.2f}, net gain {gain:z,.2f}")
    for incident in role.incidents:
        print(incident)
