"""The incumbent schedule and the lower bound, which all sequencing algorithms update."""

import threading
from collections.abc import Callable

from holdover.local_solvers.sequencing.graph import NEVER, Graph
from holdover.local_solvers.sequencing.problem import Schedule
from holdover.local_solvers.stopping import Budget


class Search:
    """The best schedule and the best lower bound found so far for one problem, with the budget of the search.

    Several threads may update it. Costs are the objective's integer costs, before its offset and scale.
    """

    def __init__(self, graph: Graph, budget: Budget, on_better: Callable[["Search"], object] = lambda _: None) -> None:
        self.graph, self.budget, self._on_better = graph, budget, on_better
        self.schedule: Schedule | None = None
        self.cost, self.bound = NEVER, NEVER if graph.stranded else 0
        self._lock = threading.Lock()

    @property
    def is_proved(self) -> bool:
        """Whether the best schedule is proved optimal, or the problem is proved infeasible."""
        return self.bound >= self.cost

    @property
    def is_over(self) -> bool:
        return self.is_proved or not self.budget.left

    def offer(self, schedule: Schedule | None) -> None:
        """Makes the schedule the incumbent if it costs less than the present one."""
        cost = self.graph.problem.objective.cost(schedule.starts) if schedule else NEVER
        with self._lock:
            if cost < self.cost:
                self.schedule, self.cost = schedule, cost
                self._on_better(self)

    def prove(self, bound: int) -> None:
        """Records a lower bound on the cost. A bound of `NEVER` means that the problem is infeasible."""
        with self._lock:
            self.bound = max(self.bound, bound)
