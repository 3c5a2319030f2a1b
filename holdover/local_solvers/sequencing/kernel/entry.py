"""The single entry point of the inner loops in `kernel`, which lets Numba compile them as one unit."""

from holdover.local_solvers.sequencing.kernel.annealing import anneal
from holdover.local_solvers.sequencing.kernel.branching import branch
from holdover.local_solvers.sequencing.kernel.inserting import insert, withdraw
from holdover.local_solvers.sequencing.kernel.state import Arcs, State
from holdover.local_solvers.sequencing.kernel.timing import evaluate, reopen, restore

SETTLE, BRANCH, INSERT, ANNEAL, WITHDRAW, REOPEN, RESTORE = range(7)


def perform(g: Arcs, s: State, task: int, a: int, b: int, c: int) -> int:
    """Runs the inner loop that `task` names, with as many of the arguments `a`, `b` and `c` as that loop takes."""
    if task == SETTLE:
        return evaluate(g, s)
    if task == BRANCH:
        return branch(g, s, a, b, c)
    if task == INSERT:
        return int(insert(g, s, a, b, c))
    if task == ANNEAL:
        anneal(g, s, a, b, c)
    elif task == WITHDRAW:
        withdraw(g, s, a)
    elif task == REOPEN:
        reopen(g, s, a)
    else:
        restore(g, s)
    return 0
