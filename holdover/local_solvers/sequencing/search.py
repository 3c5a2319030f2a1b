"""What all algorithms share: the best schedule so far and the best bound."""

import threading
from collections.abc import Callable

from holdover.local_solvers.sequencing.graph import NEVER, Graph
from holdover.local_solvers.sequencing.problem import Schedule
from holdover.local_solvers.stopping import Budget


class Search:
    """Several threads may offer schedules and bounds. Costs are in the objective's whole units."""

    def __init__(self, graph: Graph, budget: Budget, on_better: Callable[["Search"], object] = lambda _: None) -> None:
        self.graph, self.budget, self._on_better = graph, budget, on_better
        self.schedule: Schedule | None = None
        self.cost, self.bound = NEVER, NEVER if graph.stranded else 0
        self._lock = threading.Lock()

    @property
    def is_proved(self) -> bool:
        """Whether the schedule is the best, or there is none."""
        return self.bound >= self.cost

    @property
    def is_over(self) -> bool:
        return self.is_proved or not self.budget.left

    def offer(self, schedule: Schedule | None) -> None:
        cost = self.graph.problem.objective.cost(schedule.starts) if schedule else NEVER
        with self._lock:
            if cost < self.cost:
                self.schedule, self.cost = schedule, cost
                self._on_better(self)

    def prove(self, bound: int) -> None:
        with self._lock:
            self.bound = max(self.bound, bound)
