"""The solver for large sequencing problems, which builds a first schedule by insertion and improves it by simulated
annealing.
"""

import random
from itertools import count
from statistics import median

import numpy as np

from holdover.local_solvers.sequencing.graph import NEVER, Graph
from holdover.local_solvers.sequencing.kernel.loops import STEPS, Loops, listed
from holdover.local_solvers.sequencing.kernel.state import END, OFF
from holdover.local_solvers.sequencing.lanes import annealing
from holdover.local_solvers.sequencing.lanes.state import (
    BEST,
    BITS,
    COST,
    LaneState,
    ProblemArrays,
    arrays_of,
    empty_state,
)
from holdover.local_solvers.sequencing.problem import Schedule
from holdover.local_solvers.sequencing.search import Search
from holdover.local_solvers.sequencing.sequences import by_release
from holdover.local_solvers.stopping import Budget

_RESTARTS = 200  # the most attempts at a first schedule
_STAGES = 40  # temperatures in one cooling run
_FIRST_TEMPERATURE, _LAST_TEMPERATURE = 1.0, 0.03  # as shares of the mean cost that other traffic adds to a job
_EFFORT = 3e-5  # the work for each node in the shortest cooling run
_GROWTH = 3  # each cooling run is this many times as long as the last


class Dispatcher:
    """Schedules a problem by insertion and simulated annealing, updating start times incrementally.

    `floor` is a lower bound, which is the cost of the jobs with no other traffic.
    """

    def __init__(self, graph: Graph, budget: Budget) -> None:
        self._graph, self._budget, self._arrays = graph, budget, arrays_of(graph)
        self._loops: Loops[ProblemArrays, LaneState] = Loops(annealing.perform, self._arrays, self._empty(), budget)
        self._span = int(median([least for least in graph.least if least] or [1]))
        self.floor = int(self._arrays.floor.sum())  # no schedule costs less

    def first_schedule(self) -> Schedule | None:
        """Inserts the jobs in order of release, and returns the schedule, or None if none is found.

        If a job cannot be inserted, it moves to a random earlier place in the order and the construction restarts.
        """
        order, rng = by_release(self._graph), random.Random(self._budget.seed)
        budget = self._budget.share(0.5)
        for _ in range(min(_RESTARTS, len(order) ** 2)):
            self._load(self._empty())
            stuck = next((place for place, job in enumerate(order) if not self._add(job)), None)
            if stuck is None:
                state = self._loops.state
                return self._schedule(listed(state.after), listed(state.time))
            if not budget.left:
                break
            order.insert(rng.randrange(stuck or 1), order.pop(stuck))
        return None

    def improve(self, search: Search) -> None:
        """Anneals repeatedly from the best schedule, cooling more slowly each time. The last run uses the rest of the
        budget.
        """
        budget, size = self._budget, len(self._graph)
        for descent in count():
            if search.is_over or not budget.left or not search.schedule:
                return
            self._adopt(search.schedule)
            length = _EFFORT * size * _GROWTH ** min(descent, 30)
            whole = budget.share(1) if length * (1 + _GROWTH) > budget.left else budget.share(length / budget.left)
            for stage in range(_STAGES):
                part = whole.share(1 / (_STAGES - stage), length / _STAGES if whole.left == np.inf else np.inf)
                temperature = _FIRST_TEMPERATURE * (_LAST_TEMPERATURE / _FIRST_TEMPERATURE) ** (stage / (_STAGES - 1))
                while part.left and not search.is_over:
                    self._anneal(search, temperature * (search.cost - self.floor) / len(self._arrays.floor), part)

    def _anneal(self, search: Search, temperature: float, budget: Budget) -> None:
        loops, size = self._loops, len(self._graph)
        steps = max(int(loops.stride(budget) * STEPS), 1)
        loops.state.counters[BEST] = known = search.cost
        if loops.call(annealing.ANNEAL, int(100 * temperature), self._span, steps, budget) < known:
            best = listed(loops.state.best)
            search.offer(self._schedule(best[:size], best[size:]))

    def _add(self, job: int) -> bool:
        ways = (0, 0), (0, 1), (NEVER >> 8, 0), (NEVER >> 8, 1)  # the arguments `push` and `safely` of `insert`
        self._loops.expect()
        return any(self._loops.call(annealing.ADD, job, *way) < NEVER for way in ways)

    def _empty(self) -> LaneState:
        return empty_state(self._arrays, self._budget.seed, self._budget.halt)

    def _load(self, loaded: LaneState) -> None:
        state = self._loops.state
        state.after[:], state.before[:], state.time[:] = (each.tolist() for each in loaded[2:5])
        state.counters[COST] = int(loaded.time[len(self._arrays.node) :].sum())

    def _adopt(self, schedule: Schedule) -> None:
        graph, arrays, loaded, last = self._graph, self._arrays, self._empty(), dict[int, int]()
        after, before, starts = loaded.after, loaded.before, schedule.starts
        for rank, event in enumerate(schedule.events):
            node = graph.node(event.job, event.operation)
            before[node] = left = last.get(event.job, END)
            after[node], loaded.time[node], last[event.job] = END, (event.time << BITS) + rank, node
            if left != END:
                after[left] = node
            for use in range(arrays.use_at[node], arrays.use_at[node + 1]):
                left = before[head := arrays.head[use]]
                after[left], before[use], after[use], before[head] = use, left, head, use
        for due in graph.problem.objective.dues:
            if (due.job, due.operation) in starts:
                loaded.time[len(arrays.node) + due.job] += due.cost(starts[due.job, due.operation])
        self._load(loaded)
        self._loops.call(annealing.RETIME)

    def _schedule(self, after: list[int], moments: list[int]) -> Schedule:
        nodes = sorted((node for node in range(len(self._graph)) if after[node] != OFF), key=moments.__getitem__)
        return self._graph.schedule(nodes, [moment >> BITS for moment in moments])
