"""Helpers for the commands that import users' tables and prepare scenarios."""

import argparse
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from holdover.cli.options import whole_number
from holdover.io.errors import Fault, InputError

if TYPE_CHECKING:
    from holdover.io.spellings import Reading
    from holdover.scenarios.models import Scenario


def add_reading_flags(parser: argparse.ArgumentParser, of: str = "the input") -> None:
    group = parser.add_argument_group(f"to settle what is ambiguous in {of}")
    group.add_argument("--encoding", metavar="NAME", help="the encoding of text that is not Unicode, such as cp1250")
    group.add_argument(
        "--date-order", choices=["day-first", "month-first"], help="how to read a date such as 03/04/2015"
    )
    group.add_argument("--decimal", choices=["point", "comma"], help="the decimal mark, for a number such as 1,234")


def reading_of(arguments: argparse.Namespace) -> "Reading":
    from holdover.io.options import checked
    from holdover.io.spellings import Reading

    return checked(Reading, **{name: getattr(arguments, name) for name in Reading.model_fields})


def add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", metavar="N", type=whole_number(0), help="the random seed (default: 0)")


def given(arguments: argparse.Namespace, but: Collection[str]) -> dict[str, Any]:
    """Returns only the flags that the user gave, so that each default is stated once, in the function that takes it."""
    return {
        name: value for name, value in vars(arguments).items() if value is not None and name not in (*but, "handler")
    }


def change_folder(folder: Path, change: "Callable[[Scenario], Scenario]") -> int:
    """Applies `change` to a scenario folder, rewrites the tables that differ, and prints what was generated."""
    from holdover.scenarios.folder import Draft

    with working("Generating"):
        draft = Draft(folder)
        if not draft.scenario.legs:
            raise InputError(Fault(str(folder / "legs.csv"), "there are no legs. Run `holdover import` first"))
        scenario = change(draft.scenario)
        written = draft.write(scenario)
    if notes := [row.note for row in scenario.sources if row not in draft.scenario.sources]:
        print("Generated:", *notes, sep="\n  ")
    print("Written:", *written, sep="\n  ")
    return 0


def pair(text: str) -> tuple[str, str]:
    left, equals, right = text.partition("=")
    if not equals or not left.strip():
        raise argparse.ArgumentTypeError(f"{text!r} is not two names with = between them")
    return left.strip(), right.strip()


@contextmanager
def working(what: str) -> Iterator[None]:
    """Shows the elapsed time on a terminal while the block runs."""
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
        progress.add_task(what)
        yield
