"""A first schedule in the lanes, and annealing from it."""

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
    layout_of,
    traffic_for,
)
from holdover.local_solvers.sequencing.problem import Schedule
from holdover.local_solvers.sequencing.search import Search
from holdover.local_solvers.sequencing.sequences import by_release
from holdover.local_solvers.stopping import Budget

_RESTARTS = 200  # of a first schedule
_STAGES = 40  # of one descent
_FIRST_HEAT, _LAST_HEAT = 1.0, 0.03  # of what the others cost a job, on average
_EFFORT = 3e-5  # work for each node, in the shortest descent
_GROWTH = 3  # from one descent to the next


class Dispatcher:
    def __init__(self, graph: Graph, budget: Budget) -> None:
        self._graph, self._budget, self._layout = graph, budget, layout_of(graph)
        self._loops: Loops[ProblemArrays, LaneState] = Loops(annealing.perform, self._layout, self._empty(), budget)
        self._span = int(median([least for least in graph.least if least] or [1]))
        self.floor = int(self._layout.floor.sum())  # no schedule costs less

    def first_schedule(self) -> Schedule | None:
        """Routes the jobs in order of release. One that finds no way is moved up, and all begins again."""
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
        """Cools down again and again from the best schedule, each time more slowly, the last with all that is left."""
        budget, size = self._budget, len(self._graph)
        for descent in count():
            if search.is_over or not budget.left or not search.schedule:
                return
            self._adopt(search.schedule)
            length = _EFFORT * size * _GROWTH ** min(descent, 30)
            whole = budget.share(1) if length * (1 + _GROWTH) > budget.left else budget.share(length / budget.left)
            for stage in range(_STAGES):
                part = whole.share(1 / (_STAGES - stage), length / _STAGES if whole.left == np.inf else np.inf)
                heat = _FIRST_HEAT * (_LAST_HEAT / _FIRST_HEAT) ** (stage / (_STAGES - 1))
                while part.left and not search.is_over:
                    self._anneal(search, heat * (search.cost - self.floor) / len(self._layout.floor), part)

    def _anneal(self, search: Search, heat: float, budget: Budget) -> None:
        loops, size = self._loops, len(self._graph)
        steps = max(int(loops.stride(budget) * STEPS), 1)
        loops.state.tally[BEST] = known = search.cost
        if loops.call(annealing.ANNEAL, int(100 * heat), self._span, steps, budget) < known:
            best = listed(loops.state.best)
            search.offer(self._schedule(best[:size], best[size:]))

    def _add(self, job: int) -> bool:
        ways = (0, 0), (0, 1), (NEVER >> 8, 0), (NEVER >> 8, 1)  # how long it may hold others up, and whether safely
        self._loops.expect()
        return any(self._loops.call(annealing.ADD, job, *way) < NEVER for way in ways)

    def _empty(self) -> LaneState:
        return traffic_for(self._layout, self._budget.seed, self._budget.halt)

    def _load(self, traffic: LaneState) -> None:
        state = self._loops.state
        state.after[:], state.before[:], state.time[:] = (each.tolist() for each in traffic[2:5])
        state.tally[COST] = int(traffic.time[len(self._layout.node) :].sum())

    def _adopt(self, schedule: Schedule) -> None:
        graph, layout, traffic, last = self._graph, self._layout, self._empty(), dict[int, int]()
        after, before, starts = traffic.after, traffic.before, schedule.starts
        for rank, event in enumerate(schedule.events):
            node = graph.node(event.job, event.operation)
            before[node] = left = last.get(event.job, END)
            after[node], traffic.time[node], last[event.job] = END, (event.time << BITS) + rank, node
            if left != END:
                after[left] = node
            for use in range(layout.use_at[node], layout.use_at[node + 1]):
                left = before[head := layout.head[use]]
                after[left], before[use], after[use], before[head] = use, left, head, use
        for due in graph.problem.objective.dues:
            if (due.job, due.operation) in starts:
                traffic.time[len(layout.node) + due.job] += due.cost(starts[due.job, due.operation])
        self._load(traffic)
        self._loops.call(annealing.RETIME)

    def _schedule(self, after: list[int], moments: list[int]) -> Schedule:
        nodes = sorted((node for node in range(len(self._graph)) if after[node] != OFF), key=moments.__getitem__)
        return self._graph.schedule(nodes, [moment >> BITS for moment in moments])
