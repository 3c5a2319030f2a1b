"""Running inner loops as plain Python at first, and as compiled code once there is enough work to justify compiling."""

import logging
import math
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, Generic, TypeVar

from holdover.local_solvers.sequencing.kernel.state import WORK
from holdover.local_solvers.stopping import Budget

G = TypeVar("G", bound=Any)
S = TypeVar("S", bound=Any)
Perform = Callable[..., int]

STEPS = 200_000_000  # steps of the inner loops in one unit of work
WORTH_COMPILING = 5_000_000  # steps: about a second as plain Python
_PLAIN_STRIDE, _STRIDE = 0.002, 0.5  # the work between two checks of the clock

logger = logging.getLogger(__name__)


class _Compiler:
    """Loads or compiles the machine code of one set of inner loops.

    Under a time limit a child process compiles it, and the search continues in plain Python meanwhile.
    """

    def __init__(self, perform: Perform) -> None:
        self.plain_steps = 0
        self.code: Any = None
        self._perform, self._lock = perform, threading.Lock()
        self._child: subprocess.Popen[bytes] | None = None

    def get(self, *, wait: bool) -> Any:
        if self.code or not self._lock.acquire(blocking=wait):
            return self.code
        try:
            from holdover.local_solvers.sequencing.kernel import machine

            if wait or not self._child:
                self.code = self.code or machine.load(self._perform, compile=wait or not machine.can_keep())
            elif self._child.poll() is not None:
                self.code = machine.load(self._perform, compile=True)
            if not (self.code or self._child):
                # The child may outlive a short run, so that the next run finds the code in the cache.
                script = (
                    "import sys; sys.path[:] = sys.argv[3:]; __import__(sys.argv[1], fromlist='*').keep(sys.argv[2])"
                )
                command = [
                    sys.executable,
                    "-c",
                    script,
                    machine.__name__,
                    self._perform.__module__,
                    *map(str, sys.path),
                ]
                quiet = subprocess.DEVNULL
                self._child = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
            return self.code
        finally:
            self._lock.release()


_compilers: dict[Perform, _Compiler] = {}


def compile_now(loops: Iterable[Perform]) -> float:
    """Loads the machine code of these loops, compiling it with a warning if it is not cached. Returns the seconds spent
    compiling.
    """
    from holdover.local_solvers.sequencing.kernel import machine

    compilers = {perform: _compilers.setdefault(perform, _Compiler(perform)) for perform in loops}
    for perform, compiler in compilers.items():
        compiler.code = compiler.code or machine.load(perform, compile=False)
    if not (lacking := [compiler for compiler in compilers.values() if not compiler.code]):
        return 0.0
    later = "Later runs reuse it" if machine.can_keep() else "Set NUMBA_CACHE_DIR to a writable folder to do this once"
    logger.warning("compiling the search first, which can take a minute and is outside the time limit. %s", later)
    began = time.monotonic()
    for compiler in lacking:
        compiler.get(wait=True)
    return time.monotonic() - began


class Loops(Generic[G, S]):
    """A set of inner loops bound to one graph and one state.

    Plain Python and compiled code give the same results, so small problems never need the compiler.
    """

    def __init__(self, perform: Perform, graph: G, state: S, budget: Budget) -> None:
        self._budget, self._compiler = budget, _compilers.setdefault(perform, _Compiler(perform))
        self.graph, self.state, self.is_plain = graph, state, True
        if self._compiler.code:
            self.use_compiled()
        else:
            self.graph = graph._make(cells.tolist() for cells in graph)
            self.state = state._make(cells.tolist() for cells in state)._replace(halt=budget.halt)
            self._perform: Perform = partial(perform, self.graph, self.state)

    def expect(self, work: float = 0) -> None:
        """Switches to compiled code if the work done so far, plus the `work` to come, justifies compiling."""
        if self._compiler.plain_steps + work * STEPS > WORTH_COMPILING:
            self.use_compiled()

    def use_compiled(self) -> None:
        """Switches to compiled code if it is ready. Without a time limit, waits until it is."""
        if self.is_plain and (code := self._compiler.get(wait=math.isinf(self._budget.seconds))):
            self.graph, self.state, self._perform = code(self.graph, self.state)
            self.is_plain = False

    def stride(self, budget: Budget) -> float:
        """Returns how much work one call may do before the clock must be checked again."""
        self.expect(min(budget.left, 1e9))
        if math.isinf(budget.seconds):
            return min(budget.left, _STRIDE)
        return min(
            budget.work_left, budget.seconds_left / 2 + _PLAIN_STRIDE, _PLAIN_STRIDE if self.is_plain else _STRIDE
        )

    def call(self, task: int, a: int = 0, b: int = 0, c: int = 0, budget: Budget | None = None) -> int:
        """Runs one inner loop, charges its work to the budget, and returns its result."""
        before = self.state.counters[WORK]
        result = self._perform(task, a, b, int(c))
        steps = int(self.state.counters[WORK] - before)
        self._compiler.plain_steps += steps * self.is_plain
        (budget or self._budget).spend(steps / STEPS)
        return result


def listed(cells: Any) -> list[int]:
    """Returns a list or an array of integers as a new list."""
    return list(cells) if isinstance(cells, list) else cells.tolist()
