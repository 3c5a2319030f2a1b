"""The parser of all commands, whose help lists them by task."""

import argparse
import pkgutil
import textwrap
from importlib import import_module

import holdover.cli.commands

_TASKS = {
    "Start here": ("demo",),
    "Make a scenario": (
        "import",
        "generate",
        "demand",
        "predict",
        "costs",
        "fleets",
        "crews",
        "track",
        "disrupt",
        "check",
    ),
    "Plan a day and examine the result": ("run", "recover", "view", "explain", "what-if", "replay"),
    "Run experiments": ("sweep", "study", "backtest"),
    "Hold talks between separate parties": ("host", "join", "split", "key", "workshop", "serve"),
    "Schedule track and runways": ("dispatch", "sequence"),
}
_WIDTH, _INDENT = 80, 14


def all_commands() -> argparse.ArgumentParser:
    """Returns a parser with the commands of every module in `holdover.cli.commands`."""
    parser = argparse.ArgumentParser(
        prog="holdover",
        usage="holdover [-h] COMMAND ...",
        epilog="`holdover COMMAND --help` describes one command.\n"
        "Exit status: 0 done, 1 an infeasible plan, 2 bad input or usage, 130 interrupted.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    commands = parser.add_subparsers(prog="holdover", metavar="COMMAND", required=True, help=argparse.SUPPRESS)
    for module in pkgutil.iter_modules(holdover.cli.commands.__path__, "holdover.cli.commands."):
        import_module(module.name).register(commands)
    summaries = {action.dest: action.help for action in commands._choices_actions}
    lines = ["Air and rail disruption recovery by negotiation."]
    for task, names in (_TASKS | {"Other commands": tuple(summaries)}).items():
        if rows := [f"    {name}  ".ljust(_INDENT) + str(summaries.pop(name)) for name in names if name in summaries]:
            lines += ["", f"{task}:", *(textwrap.fill(row, _WIDTH, subsequent_indent=" " * _INDENT) for row in rows)]
    parser.description = "\n".join(lines)
    return parser
