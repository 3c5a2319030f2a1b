"""Running a solver in a thread or a child process, so that Ctrl-C takes effect even while native code is running."""

import atexit
import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Any, TypeVar

from holdover.local_solvers import native

T = TypeVar("T")

_POLL_SECONDS = 0.05  # Windows delivers Ctrl-C only between waits
_GRACE_SECONDS = 10.0
# Without these settings glibc frees each solve's memory, and the next solve spends a fifth of its time on page faults.
_KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**28)}
_exiting = threading.Event()
# Idle children by the id of their parent, since a fork must not share its pipes.
_idle: dict[int, list[subprocess.Popen[bytes]]] = {}


class _Work(threading.Thread, Future[T]):
    """A daemon thread that is also the future of its own result."""

    def __init__(self, work: Callable[[], T]) -> None:
        threading.Thread.__init__(self, name="holdover-work", daemon=True)
        Future.__init__(self)
        self._work = work
        self.abandoned = False

    def run(self) -> None:
        try:
            self.set_result(self._work())
        except BaseException as error:
            self.set_exception(error)

    def result(self, timeout: float | None = None) -> T:
        until = time.monotonic() + (float("inf") if timeout is None else timeout)
        try:
            while (left := until - time.monotonic()) > 0 and is_busy(self, min(left, _POLL_SECONDS)):
                pass
        except BaseException:
            self.abandoned = True
            if threading.current_thread() is threading.main_thread():  # which may now exit at once
                wait([self], 4 * _POLL_SECONDS)
            raise
        return super().result(0)


def in_background(work: Callable[..., T], *arguments: Any) -> Future[T]:
    """Calls `work` in a daemon thread, and returns its future. Ctrl-C during the wait for the result stops the work at
    its next solve.
    """
    raise_if_abandoned()
    running = _Work(lambda: work(*arguments))
    running.start()
    return running


def abandon(running: Future[Any]) -> None:
    """Makes work that `in_background` started stop at its next solve."""
    if isinstance(running, _Work):
        running.abandoned = True


def is_busy(running: Future[Any], seconds: float = _POLL_SECONDS) -> bool:
    """Waits up to `seconds` for a future, and returns whether it is still running. Raises `KeyboardInterrupt` if the
    calling thread's own work has been abandoned.
    """
    raise_if_abandoned()
    return bool(wait([running], seconds).not_done)


def interruptibly(work: Callable[..., T], *arguments: Any) -> T:
    """Calls `work` and returns its result, in such a way that Ctrl-C ends the wait at once. The work itself is not
    stopped, so it should be short.
    """
    if threading.current_thread() is threading.main_thread():
        return in_background(work, *arguments).result()
    raise_if_abandoned()
    return work(*arguments)


def in_child(work: Callable[..., T], *arguments: Any) -> T:
    """Calls a function of the module `native` in a child process, which Ctrl-C kills. Raises `RuntimeError` if the call
    fails.
    """
    idle = _idle.setdefault(os.getpid(), [])
    try:
        while (child := idle.pop()).poll() is not None:
            _end(child)
    except IndexError:
        command = [sys.executable, "-P", native.__file__, *map(str, sys.path)]
        child = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
            env=_KEEP_MEMORY | os.environ,
        )

    def ask() -> Any:
        assert child.stdin and child.stdout
        pickle.dump((work.__name__, arguments), child.stdin)
        child.stdin.flush()
        return pickle.load(child.stdout)

    try:
        answer = in_background(ask).result()
    except BaseException as error:
        _end(child)
        if isinstance(error, EOFError | OSError | pickle.UnpicklingError):
            raise RuntimeError(f"its process ended with status {child.returncode}. Is memory short?") from None
        raise
    idle.append(child)
    if isinstance(answer, Exception):
        raise answer
    return answer


def _end(child: subprocess.Popen[bytes]) -> None:
    child.kill()
    with suppress(OSError), child:  # closes the pipes, and waits
        pass


def raise_if_abandoned() -> None:
    """Ends the current thread by an exception if its work was abandoned, or if the interpreter is exiting."""
    if getattr(threading.current_thread(), "abandoned", False):
        raise KeyboardInterrupt
    if _exiting.is_set() and threading.current_thread().daemon:
        raise SystemExit  # which ends a thread in silence


@atexit.register
def _let_solvers_end() -> None:
    """Waits at exit for running solvers to stop, since one that runs during the interpreter's shutdown can crash it."""
    until = time.monotonic() + _GRACE_SECONDS
    _exiting.set()
    for thread in threading.enumerate():
        if isinstance(thread, _Work):
            thread.join(max(0.0, until - time.monotonic()))
    for child in _idle.pop(os.getpid(), []):
        _end(child)
