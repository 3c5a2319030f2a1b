"""The entry point of the worker process that carries out one job."""

import os
import traceback
from contextlib import suppress
from pathlib import Path

from holdover.api.database import Database
from holdover.api.limits import RefusalError
from holdover.api.mailbox import MailboxConnection
from holdover.api.processes import follow_server
from holdover.api.store import Attempt, Kind, Store, SupersededError
from holdover.io.errors import InputError

_NICENESS = 10


def work(database: Path, kind: Kind, attempt: Attempt, line: MailboxConnection, ray_address: str | None) -> None:
    """Carries out one attempt at a job. If it raises an error, the job is stored as failed with the cause."""
    follow_server()
    if hasattr(os, "nice"):
        os.nice(_NICENESS)  # on a busy machine, answering comes before solving
    store = Store(Database(database))
    with suppress(SupersededError):
        try:
            _carry_out(store, kind, attempt, line, ray_address)
        except SupersededError:
            raise
        except Exception as error:
            with store.working(attempt):
                store.set_status(attempt.job, "failed", _cause(error))


def _carry_out(store: Store, kind: Kind, attempt: Attempt, line: MailboxConnection, ray_address: str | None) -> None:
    """Runs the job by its kind. The solvers are imported here, so that the web process does not have to load them."""
    if kind == "run":
        from holdover.api.running import carry_out_run

        carry_out_run(store, attempt, ray_address)
    elif kind == "workshop":
        from holdover.api.workshop.engine import take_step

        take_step(store, attempt)
    else:
        from holdover.api.hosting import ServiceHost

        ServiceHost(store, attempt, line, ray_address).play()


def _cause(error: Exception) -> str:
    if isinstance(error, RefusalError):
        return error.reason
    if isinstance(error, InputError | OSError):
        return str(error)
    traceback.print_exception(error)
    return f"{type(error).__name__}: {error}"
