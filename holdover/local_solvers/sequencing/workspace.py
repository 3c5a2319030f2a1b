"""The Python interface to the inner loops of `kernel`, which hold and change one working solution."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from statistics import median

from holdover.local_solvers.sequencing.graph import NEVER, Graph
from holdover.local_solvers.sequencing.kernel import entry
from holdover.local_solvers.sequencing.kernel.loops import STEPS, WORTH_COMPILING, Loops, listed
from holdover.local_solvers.sequencing.kernel.state import (
    BEST,
    BOUND,
    COST,
    END,
    OFF,
    OPEN,
    WORK,
    State,
    arcs_of,
    state_for,
)
from holdover.local_solvers.sequencing.problem import Schedule
from holdover.local_solvers.stopping import Budget

Saved = list[int]


class Workspace:
    """A working solution of a sequencing problem: each job's route, and the order chosen for each alternative pair.

    Methods that return a cost return `NEVER` if the solution is infeasible.
    """

    def __init__(self, graph: Graph, budget: Budget) -> None:
        self.graph, self.budget = graph, budget
        arcs = arcs_of(graph)
        self._loops = Loops(entry.perform, arcs, state_for(arcs, budget.seed, budget.halt), budget)
        self.pass_work = (8 * len(graph) + len(arcs.other)) / STEPS  # the work of one longest-path pass
        self.span = int(median([least for least in graph.least if least] or [1]))  # a typical duration

    @property
    def _state(self) -> State:
        return self._loops.state

    @property
    def times(self) -> list[int]:
        return listed(self._state.time)

    @property
    def causes(self) -> list[int]:
        """For each node, its predecessor on the longest path, which sets its start time; or -1 if there is none."""
        return listed(self._state.cause)

    @property
    def bound(self) -> int:
        """The lower bound that the last call of `branch` proved for the pairs that were undecided then."""
        return int(self._state.counters[BOUND])

    def route(self, job: int) -> list[int]:
        route, after = [self.graph.first[job]], self._state.after
        while after[route[-1]] >= 0:
            route.append(int(after[route[-1]]))
        return route

    def reroute(self, route: Sequence[int], *, keep: bool = False) -> None:
        """Puts a job on a route, and makes its pairs undecided. With `keep`, operations that it already used keep their
        order.
        """
        job, arcs, state = self.graph.job[route[0]], self._loops.graph, self._state
        new = [node for node in route if state.after[node] == OFF] if keep else []
        self.withdraw([job])
        state.before[route[0]], state.after[route[-1]] = END, END
        for node, successor in pairwise(route):
            state.after[node], state.before[successor] = successor, node
        for edge in (edge for node in new for edge in range(arcs.edge_at[node], arcs.edge_at[node + 1])):
            state.ahead[edge] = state.ahead[arcs.twin[edge]] = OPEN
        if not keep:
            self.reopen([job])

    def withdraw(self, jobs: Iterable[int]) -> None:
        for job in jobs:
            self._call(entry.WITHDRAW, job)

    def reopen(self, jobs: Iterable[int]) -> None:
        for job in jobs:
            self._call(entry.REOPEN, job)

    def insert(self, job: int, push: int = 0) -> bool:
        """Routes a job through the gaps between the others, which it may delay by `push`. Returns whether a route was
        found.
        """
        return bool(self._call(entry.INSERT, job, push, 1))

    def evaluate(self) -> int:
        """Computes the earliest start times of the current solution, and returns its cost."""
        return self._call(entry.SETTLE)

    def branch(self, work: float, cutoff: int = NEVER, *, first_come: bool = False) -> int:
        """Orders the undecided pairs by branch and bound within `work`. Returns the best cost below `cutoff`, or
        `NEVER`.
        """
        steps = int(min(work, 1e9) * STEPS)
        if self._loops.is_plain and steps > WORTH_COMPILING:
            ahead, spent = list(self._state.ahead), self._state.counters[WORK]
            cost = self._call(entry.BRANCH, cutoff, WORTH_COMPILING, first_come)
            if (spent := self._state.counters[WORK] - spent) < WORTH_COMPILING:
                return cost
            # Repeat the search in compiled code and count its work once, so that compiling does not change the result.
            self._state.ahead[:] = ahead
            self.budget.spend(-spent / STEPS)
        return self._call(entry.BRANCH, cutoff, steps, first_come)

    def anneal(self, temperature: float, work: float) -> int:
        """Anneals from the current solution at one temperature, and returns the least cost seen. `best` returns that
        schedule.
        """
        self._loops.expect(work)
        cost, state = self.evaluate(), self._state
        state.counters[COST] = state.counters[BEST] = cost
        state.kept[:] = state.best[:] = self.save()
        self._call(entry.ANNEAL, int(100 * temperature), self.span, int(work * STEPS))
        return int(self._state.counters[BEST])

    def best(self) -> Schedule:
        return self._schedule(listed(self._state.best))

    def schedule(self) -> Schedule:
        return self._schedule(self.save())

    def save(self) -> Saved:
        """Returns a copy of the current solution for `restore`. All of its pairs must be decided."""
        size, state = len(self.graph), self._state
        return listed(state.after[:size]) + listed(state.time[:size]) + listed(state.rank[:size])

    def restore(self, saved: Saved) -> None:
        self._state.kept[:] = saved
        self._call(entry.RESTORE)

    def adopt(self, schedule: Schedule) -> int:
        """Loads a schedule's routes and order, and returns their cost at the earliest start times."""
        size, last = len(self.graph), dict[int, int]()
        saved = [OFF] * size + [0] * 2 * size
        for rank, event in enumerate(schedule.events):
            node = self.graph.node(event.job, event.operation)
            saved[last.get(event.job, node)] = last[event.job] = node
            saved[node], saved[2 * size + node] = END, rank
        self.restore(saved)
        return self.evaluate()

    def _call(self, task: int, a: int = 0, b: int = 0, c: int = 0) -> int:
        if task in (entry.BRANCH, entry.INSERT):
            self._loops.expect()
        return self._loops.call(task, a, b, c)

    def _schedule(self, saved: Saved) -> Schedule:
        size = len(self.graph)
        nodes = sorted((node for node in range(size) if saved[node] != OFF), key=lambda node: saved[2 * size + node])
        return self.graph.schedule(nodes, saved[size : 2 * size])
