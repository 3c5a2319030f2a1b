"""The entry point: finds the command, and turns failures into messages and exit statuses."""

import argparse
import logging
import os
import pkgutil
import sys
from collections.abc import Sequence
from importlib import import_module

import holdover.cli.commands
from holdover.io.errors import InputError

BAD_INPUT, INTERRUPTED = 2, 130


def parser() -> argparse.ArgumentParser:
    main = argparse.ArgumentParser(
        prog="holdover",
        description="Air and rail disruption recovery by negotiation.",
        epilog="Exit status: 0 done, 1 an infeasible plan, 2 bad input or usage, 130 interrupted.",
    )
    commands = main.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in pkgutil.iter_modules(holdover.cli.commands.__path__, "holdover.cli.commands."):
        import_module(module.name).register(commands)
    return main


def main(argv: Sequence[str] | None = None) -> int:
    arguments = parser().parse_args(argv)
    warnings = logging.StreamHandler()
    warnings.setFormatter(logging.Formatter("warning: %(message)s"))
    logging.getLogger("holdover").addHandler(warnings)
    try:
        return arguments.handler(arguments)
    except InputError as error:
        print(error, file=sys.stderr)
        return BAD_INPUT
    except OSError as error:
        print(f"{error.filename}: {error.strerror}" if error.filename else error, file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("\nInterrupted. Nothing was left half written.", file=sys.stderr, flush=True)
        # A solver may still be busy in another thread, and an ordinary exit would wait for it or crash under it.
        os._exit(INTERRUPTED)
    finally:
        logging.getLogger("holdover").removeHandler(warnings)
