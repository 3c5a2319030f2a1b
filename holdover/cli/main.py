"""The entry point: runs a command, and turns failures and signals into messages and exit statuses.

Nearly everything is imported late, so that Ctrl-C is handled from the first moment.
"""

import os
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, NoReturn

if TYPE_CHECKING:
    import argparse

BAD_INPUT, INTERRUPTED = 2, 130


def parser() -> "argparse.ArgumentParser":
    """Returns the parser of all commands."""
    from holdover.cli.parsing import all_commands

    return all_commands()


def main(argv: Sequence[str] | None = None) -> int:
    """Runs a command, and returns its exit status: 0 if it is done, 1 for an infeasible plan or failed runs, 2 for bad
    input.

    Args:
        argv: the command's words, without the program's name. By default they are the process's own arguments.
    """
    received: list[int] = []

    def terminate(number: int, _: object) -> None:
        if not received:  # a second signal must not cut the cleaning up short
            received.append(number)
            raise KeyboardInterrupt

    try:
        # An import may turn a KeyboardInterrupt into any other error, and there is nothing to clean up yet.
        with _handling(["SIGINT"], lambda *_: _stop(signal.SIGINT)):
            from holdover.cli.streams import warnings_on_stderr, write_any_text

            write_any_text()
            arguments = parser().parse_args(argv)
        with _handling(["SIGTERM", "SIGHUP"], terminate), warnings_on_stderr():
            return arguments.handler(arguments)
    except BaseException as error:
        if received or _is_interruption(error):
            _stop(received[0] if received else signal.SIGINT)
        from holdover.io.errors import InputError

        if isinstance(error, OSError) and error.filename:
            print(f"{error.filename}: {error.strerror}", file=sys.stderr)
        elif isinstance(error, InputError | OSError):
            print(error, file=sys.stderr)
        else:
            raise
        return BAD_INPUT


def _is_interruption(error: BaseException | None) -> bool:
    """Returns whether the error is Ctrl-C, or was raised because of it."""
    return error is not None and (
        isinstance(error, KeyboardInterrupt) or _is_interruption(error.__cause__ or error.__context__)
    )


@contextmanager
def _handling(names: Sequence[str], handler: Any) -> Iterator[None]:
    """Installs the handler for these signals while the block runs, except for those that are ignored or already
    handled.
    """
    before = {}
    for number in (getattr(signal, name) for name in names if hasattr(signal, name)):
        if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
            with suppress(ValueError):  # only the main thread may
                before[number] = signal.signal(number, handler)
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)


def _stop(number: int) -> NoReturn:
    """Ends the process at once, since a solver may be busy in another thread and an ordinary exit would wait for it."""
    with suppress(OSError, ValueError):  # the terminal may be gone
        print("\nInterrupted. Nothing was left half written.", file=sys.stderr, flush=True)
        sys.stdout.flush()
    if number != signal.SIGINT:
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
    os._exit(INTERRUPTED)
