"""The command `holdover check`, which validates a scenario, or a plan against its scenario."""

import argparse
from pathlib import Path

from holdover.cli.options import Commands
from holdover.cli.preparing import add_reading_flags, reading_of
from holdover.io.errors import MAX_FAULTS

INFEASIBLE = 1


def register(commands: Commands) -> None:
    parser = commands.add_parser("check", help="validate a scenario, or a plan against it, and print its cost")
    parser.add_argument("scenario", metavar="SCENARIO", type=Path, help="a scenario folder, or a zip of one")
    parser.add_argument(
        "plan", metavar="PLAN_CSV", type=Path, nargs="?", help="the plan to check (default: the status quo)"
    )
    add_reading_flags(parser, "the plan file (a scenario's own go in its scenario.toml)")
    parser.set_defaults(handler=_check)


def _check(arguments: argparse.Namespace) -> int:
    from holdover.scenarios.checker import violations
    from holdover.scenarios.compiler import day_of
    from holdover.scenarios.folder import load
    from holdover.scenarios.money import Currency
    from holdover.scenarios.plan_file import read_plan
    from holdover.scenarios.pricing import price

    scenario = load(arguments.scenario)
    day = day_of(scenario)
    print(
        f"{scenario.settings.name}: {len(day.timetable):,} legs, {len(day.timetable.operators):,} operators, "
        f"{len(scenario.itineraries):,} itineraries, {len(day.connections):,} connections, {len(day.windows):,} windows"
    )
    plan = day.status_quo
    if arguments.plan:
        plan, absent = read_plan(arguments.plan, day, reading_of(arguments))
        broken = [f"{name} is not in the plan" for name in absent]
        if not broken:
            broken = [violation.text for violation in violations(day, plan)]
        if day.infrastructure and not broken:
            from holdover.planning.confirmation import refusals

            broken = list(refusals(day, plan))
        if broken:
            print(f"The plan is infeasible. Rules broken: {len(broken):,}", *broken[:MAX_FAULTS], sep="\n  ")
            return INFEASIBLE
    priced = price(day, plan)
    subject = "The plan is feasible" if arguments.plan else "The status quo"
    cost = f"{priced.cost:,.2f} {Currency.of(scenario)}".rstrip()
    print(f"{subject}: cost {cost}, {priced.missed_passengers:,} passengers miss a connection")
    return 0
