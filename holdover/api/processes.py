"""Starts the web server's child processes. Each ends when the server does, even if the server is killed."""

import asyncio
import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

from holdover.api.limits import RefusalError

T = TypeVar("T")
SPAWN = multiprocessing.get_context("spawn")  # a fork would copy the server's threads, sockets and connections


def worker_starter() -> Any:
    """Returns the multiprocessing context for workers. On Linux they are forked from an idle process that has already
    imported the solvers, which saves seconds for each job.
    """
    if sys.platform != "linux":
        return SPAWN
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["holdover.api.worker", "holdover.api.hosting", "holdover.api.workshop.engine"])
    return context


def follow_server() -> None:
    """Makes the calling child process ignore Ctrl-C and exit when the server does. Every child calls this first."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the server's to handle
    logging.getLogger("holdover").addHandler(logging.NullHandler())  # the uploader gets a scenario's warnings

    def watch() -> None:
        server = multiprocessing.parent_process()
        assert server
        server.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class Inspector:
    """A child process that checks callers' input, one piece at a time. It starts on first use, and
    restarts if it dies.
    """

    def __init__(self) -> None:
        self._pool = _new_pool()

    async def call(self, work: Callable[..., T], *arguments: Any) -> T:
        for _ in range(2):
            pool = self._pool
            try:
                return await asyncio.wrap_future(pool.submit(work, *arguments))
            except BrokenProcessPool:
                if self._pool is pool:
                    self._pool = _new_pool()
        raise RefusalError(413, "the process that read this died twice, most likely for lack of memory")

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)


def _new_pool() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, SPAWN, follow_server)
