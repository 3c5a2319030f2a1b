"""The command `holdover generate`, which invents a scenario or its infrastructure."""

import argparse
from pathlib import Path

from holdover.cli.options import Commands, whole_number
from holdover.cli.preparing import add_seed, given, working
from holdover.io.errors import Fault, InputError


def register(commands: Commands) -> None:
    parser = commands.add_parser("generate", help="invent a disrupted air-rail day of any size")
    add = parser.add_argument
    add("--out", "--into", metavar="DIR", type=Path, required=True, help="the scenario folder to write")
    for flag, summary in (
        ("--flights", "the number of flights (default: 400; at most 100,000)"),
        ("--trains", "the number of trains, which have four legs each (default: 40; at most 10,000)"),
        (
            "--connections",
            "the number of connections (default: what a quarter of the passengers make; at most 500,000)",
        ),
        ("--hubs", "the number of hubs (default: one for every 1,200 flights)"),
        ("--airlines", "the number of airlines, which are partners in pairs (default: 4)"),
        ("--railways", "the number of railways (default: 1)"),
    ):
        add(flag, metavar="N", type=whole_number(0), help=summary)
    add("--severity", metavar="SHARE", type=float, help="how severe the disruption is, from 0 to 1 (default: 0.5)")
    add(
        "--infrastructure",
        nargs="?",
        const="both",
        choices=["track", "runways", "both"],
        help="also make the railways' track, the hubs' terminal areas, or both (which the bare flag means)",
    )
    add("--name", help="the name of the scenario (default: generated)")
    add("--replace", action="store_true", help="write over a scenario that was not made by this command")
    add_seed(parser)
    parser.set_defaults(handler=_generate)


def _generate(arguments: argparse.Namespace) -> int:
    from holdover.scenarios.compiler import day_of
    from holdover.scenarios.folder import Draft, save
    from holdover.scenarios.generators import generate

    with working("Generating"):
        held = None if arguments.replace else Draft(arguments.out).scenario
        if held and held.legs and {row.source for row in held.sources} - {"demand", "disrupt"} != {"generate"}:
            raise InputError(Fault(str(arguments.out), "it holds a scenario. Pass --replace to write over it"))
        scenario = generate(**given(arguments, but=["out", "replace", "infrastructure"]))
        if arguments.infrastructure:
            from holdover.results.infrastructure import add_infrastructure

            scenario = add_infrastructure(scenario, arguments.infrastructure)
        day = day_of(scenario)
        save(scenario, arguments.out)
    print("Generated:", *dict.fromkeys(row.note for row in scenario.sources if row.table != "capacities"), sep="\n  ")
    print(f"Written:\n  {arguments.out}: {len(scenario.legs):,} legs, {len(day.connections):,} connections")
    return 0
