"""The commands `holdover host`, which leads talks between parties that keep their own files, and `holdover key`."""

import argparse
from pathlib import Path

from holdover.api.door.options import RUN_OPTIONS, HostOptions
from holdover.cli.options import Commands, add_address_flags, add_flags, flagged
from holdover.planning.options import Options
from holdover.scenarios.money import Currency


def register(commands: Commands) -> None:
    """Adds the command `host` and the command `key` to the command line."""
    parser = commands.add_parser(
        "host",
        help="lead talks between parties that each keep their own files",
        epilog="The talks are sealed, unless --protocol is offers. --deadline also limits the wait for a party.",
    )
    add = parser.add_argument
    add("folder", metavar="FOLDER", type=Path, help="a folder with the terms in scenario.toml, and capacities.csv")
    add("--party", metavar="NAME", nargs="+", action="extend", required=True, help="a party, such as operator:AA")
    add("--out", metavar="DIR", type=Path, required=True, help="the folder for the tokens, the plan and the payments")
    add_address_flags(parser)
    add_flags(parser, HostOptions)
    add_flags(parser, Options, but=Options.model_fields.keys() - set(RUN_OPTIONS))
    parser.set_defaults(handler=_host)

    key = commands.add_parser("key", help="make a party's long-term key, and print the public key that others can pin")
    key.add_argument(
        "file", metavar="FILE", type=Path, help="the private key's file, made if it is missing. Keep it secret"
    )
    key.set_defaults(handler=_key)


def _host(arguments: argparse.Namespace) -> int:
    from holdover.api.door.hosting import host

    summary = host(
        arguments.folder,
        arguments.party,
        arguments.out,
        port=arguments.port,
        address=arguments.host,
        progress=lambda step: print(step, flush=True),
        **flagged(arguments, HostOptions),
        **flagged(arguments, Options),
    )
    money = Currency(summary["currency"])
    for name, amount in summary["payments"].items():
        print(f"{name} {'pays' if amount < 0 else 'receives'} {money.after(f'{abs(amount):,.2f}')}")
    print(*summary["incidents"], f"The digest of the agreed plan is {summary['digest']}.", sep="\n")
    print(f"The plan and the payments are in {arguments.out}. Each party has its own report.")
    return 0


def _key(arguments: argparse.Namespace) -> int:
    from holdover.api.door.keys import private_key

    print(private_key(arguments.file, may_create=True).public_key().public_bytes_raw().hex())
    return 0
