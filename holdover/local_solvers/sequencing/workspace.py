"""A solution in the making: routes and decided pairs, changed by the inner loops."""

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
    def __init__(self, graph: Graph, budget: Budget) -> None:
        self.graph, self.budget = graph, budget
        arcs = arcs_of(graph)
        self._loops = Loops(entry.perform, arcs, state_for(arcs, budget.seed, budget.halt), budget)
        self.sweep = (8 * len(graph) + len(arcs.other)) / STEPS  # the work of timing the graph once
        self.span = int(median([least for least in graph.least if least] or [1]))  # a typical duration

    @property
    def _state(self) -> State:
        return self._loops.state

    @property
    def times(self) -> list[int]:
        return listed(self._state.time)

    @property
    def causes(self) -> list[int]:
        """For each node, the one that it waits for, or -1."""
        return listed(self._state.cause)

    @property
    def bound(self) -> int:
        """No completion of what was last branched on costs less."""
        return int(self._state.tally[BOUND])

    def route(self, job: int) -> list[int]:
        route, after = [self.graph.first[job]], self._state.after
        while after[route[-1]] >= 0:
            route.append(int(after[route[-1]]))
        return route

    def reroute(self, route: Sequence[int], *, keep: bool = False) -> None:
        """Puts a job on a route with all its pairs undecided or, with `keep`, those of its new operations only."""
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
        return bool(self._call(entry.INSERT, job, push, 1))

    def settle(self) -> int:
        return self._call(entry.SETTLE)

    def branch(self, work: float, cutoff: int = NEVER, *, first_come: bool = False) -> int:
        steps = int(min(work, 1e9) * STEPS)
        if self._loops.is_plain and steps > WORTH_COMPILING:
            ahead, spent = list(self._state.ahead), self._state.tally[WORK]
            cost = self._call(entry.BRANCH, cutoff, WORTH_COMPILING, first_come)
            if (spent := self._state.tally[WORK] - spent) < WORTH_COMPILING:
                return cost
            # It is done again, compiled, and counted once, so that the result is the same either way.
            self._state.ahead[:] = ahead
            self.budget.spend(-spent / STEPS)
        return self._call(entry.BRANCH, cutoff, steps, first_come)

    def anneal(self, heat: float, work: float) -> int:
        """Walks on from the present solution, and gives the cost of the best on the way, which `best` then has."""
        self._loops.expect(work)
        cost, state = self.settle(), self._state
        state.tally[COST] = state.tally[BEST] = cost
        state.kept[:] = state.best[:] = self.save()
        self._call(entry.ANNEAL, int(100 * heat), self.span, int(work * STEPS))
        return int(self._state.tally[BEST])

    def best(self) -> Schedule:
        return self._schedule(listed(self._state.best))

    def schedule(self) -> Schedule:
        return self._schedule(self.save())

    def save(self) -> Saved:
        """A solution whose pairs are all decided."""
        size, state = len(self.graph), self._state
        return listed(state.after[:size]) + listed(state.time[:size]) + listed(state.rank[:size])

    def restore(self, saved: Saved) -> None:
        self._state.kept[:] = saved
        self._call(entry.RESTORE)

    def adopt(self, schedule: Schedule) -> int:
        """Takes a schedule's routes and order, and gives the cost of their earliest times."""
        size, last = len(self.graph), dict[int, int]()
        saved = [OFF] * size + [0] * 2 * size
        for rank, event in enumerate(schedule.events):
            node = self.graph.node(event.job, event.operation)
            saved[last.get(event.job, node)] = last[event.job] = node
            saved[node], saved[2 * size + node] = END, rank
        self.restore(saved)
        return self.settle()

    def _call(self, task: int, a: int = 0, b: int = 0, c: int = 0) -> int:
        if task in (entry.BRANCH, entry.INSERT):
            self._loops.expect()
        return self._loops.call(task, a, b, c)

    def _schedule(self, saved: Saved) -> Schedule:
        size = len(self.graph)
        nodes = sorted((node for node in range(size) if saved[node] != OFF), key=lambda node: saved[2 * size + node])
        return self.graph.schedule(nodes, saved[size : 2 * size])
