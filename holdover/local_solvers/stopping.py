"""Limits that end a solver's search.

By default a solve is limited by work and not by the clock, so that a seed fixes the result.
"""

import math
import time
from dataclasses import dataclass, field, replace

import numpy as np

from holdover.scenarios.arrays import Bools, Ints


@dataclass(eq=False)
class Budget:
    """The time, work, nodes and optimality gap at which a solver stops, and its random seed.

    Every solver obeys the time limit. Each ignores the other limits that do not apply to it.
    """

    seconds: float = math.inf  # the time limit, counted from the budget's creation
    work: float = math.inf  # deterministic work of a sequencing search; a unit takes about a second
    seed: int = 0
    nodes: int = 500  # the node limit of one branch and bound
    gap: float = 1e-4  # the absolute optimality gap at which a search ends, in money
    relative_gap: float = 0.0  # the optimality gap as a share of the bound
    spent: float = 0.0
    halt: Ints = field(default_factory=lambda: np.zeros(1, np.int64))  # set to 1 to stop compiled loops
    expired: list[bool] = field(default_factory=lambda: [False])  # whether the time limit was reached
    began: float = field(default_factory=time.monotonic)
    within: "Budget | None" = None

    @property
    def seconds_left(self) -> float:
        left = max(0.0, self.began + self.seconds - time.monotonic())
        self.expired[0] |= not left
        return left

    @property
    def work_left(self) -> float:
        return max(0.0, self.work - self.spent)

    @property
    def left(self) -> float:
        return 0.0 if self.halt[0] else min(self.seconds_left, self.work_left)

    def spend(self, work: float) -> None:
        self.spent += work
        if self.within:
            self.within.spend(work)

    def share(self, part: float, work: float = math.inf) -> "Budget":
        """Returns a budget for a subtask, with the fraction `part` of the remaining time and work, and at most `work`.
        Its spending is charged to this budget too.
        """
        seconds, work = self.seconds_left * part, min(self.work_left * part, work)
        return replace(self, seconds=seconds, work=work, spent=0, began=time.monotonic(), within=self)


@dataclass(frozen=True)
class Horizon:
    """The settings of a rolling horizon: at every `interval`, plan what begins within `horizon`, and keep what has
    begun.
    """

    horizon: int
    interval: int

    def __post_init__(self) -> None:
        if not 0 < self.interval <= self.horizon:
            raise ValueError("the interval is above 0, and the horizon at least the interval")

    def sees(self, now: int, begins: Ints) -> Bools:
        return begins <= now + self.horizon

    def stages(self, begins: Ints) -> list[int]:
        """Returns the re-planning times at which one of the events that start at `begins` enters the horizon."""
        first = begins.min()
        return np.unique(
            np.maximum(-((first + self.horizon - begins) // self.interval), 0) * self.interval + first
        ).tolist()
