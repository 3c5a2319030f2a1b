"""Starts a worker process for each queued job, and stops the workers of jobs that were cancelled or deleted."""

import logging
import signal
import sqlite3
import threading
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.process import BaseProcess

from holdover.api.limits import Limits
from holdover.api.mailbox import Mailbox
from holdover.api.processes import worker_starter
from holdover.api.store import Attempt, Kind, Store, SupersededError
from holdover.api.worker import work

_TICK_SECONDS = 0.05
_TRIES = 3  # of a job whose worker dies

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Worker:
    """A worker process, with the kind of its job."""

    kind: Kind
    process: BaseProcess

    def stop(self) -> None:
        self.process.kill()
        self.process.join()


class Supervisor:
    """A thread that starts and stops the workers. Each kind of job has its own limit on workers, because a negotiation
    spends most of its time waiting for people.
    """

    def __init__(self, store: Store, mailbox: Mailbox, limits: Limits, ray_address: str | None) -> None:
        self._store, self._mailbox, self._ray_address = store, mailbox, ray_address
        self._room = {"run": limits.runs, "negotiation": limits.negotiations, "workshop": 1}
        self._workers: dict[Attempt, _Worker] = {}
        self._starter, self._stopping = worker_starter(), threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)

    def start(self) -> None:
        self._store.requeue_unfinished()
        self._thread.start()

    def stop(self) -> None:
        """Kills all workers. Their jobs stay unfinished in the database, and resume at the next start."""
        self._stopping.set()
        self._thread.join()
        for worker in self._workers.values():
            worker.stop()

    def _watch(self) -> None:
        if hasattr(signal, "pthread_sigmask"):  # children inherit this, so Ctrl-C cannot hit one that is still loading
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        while not self._stopping.wait(_TICK_SECONDS):
            try:
                self._reap()
                self._launch()
            except (sqlite3.Error, OSError, EOFError) as error:  # a full disk, say, which may pass
                logger.warning("cannot start or stop work: %s", error)
                self._stopping.wait(5)

    def _reap(self) -> None:
        for attempt, worker in list(self._workers.items()):
            if worker.process.is_alive() and self._store.holds(attempt):
                continue
            worker.stop()
            cause = f"its worker died {_TRIES} times, last with status {worker.process.exitcode}. Is memory short?"
            with suppress(SupersededError):
                self._store.note_death(attempt, cause, _TRIES)
            del self._workers[attempt]

    def _launch(self) -> None:
        busy = Counter(worker.kind for worker in self._workers.values())
        for id, kind in self._store.queued():
            if busy[kind] < self._room[kind] and (attempt := self._store.claim(id)):
                try:
                    with (line := self._mailbox.connect(attempt)).end:
                        given = self._store.database.path, kind, attempt, line, self._ray_address
                        process = self._starter.Process(target=work, args=given)
                        process.start()
                except (OSError, EOFError) as error:
                    self._store.note_death(attempt, f"its worker could not start: {error}", _TRIES)
                    raise
                self._workers[attempt] = _Worker(kind, process)
                busy[kind] += 1
