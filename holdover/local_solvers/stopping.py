"""When a solver stops. By default work ends a solve and the clock does not, so that a seed fixes the result."""

import math
import time
from dataclasses import dataclass, field, replace

import numpy as np

from holdover.scenarios.arrays import Bools, Ints


@dataclass(eq=False)
class Budget:
    """What any solver may spend. Each heeds the limits that mean something to it, and all heed the clock."""

    seconds: float = math.inf  # from when this is made
    work: float = math.inf  # of a sequencing search: about a second each, but the same on any machine
    seed: int = 0
    nodes: int = 500  # of one branch and bound
    gap: float = 1e-4  # money: a search ends once no more than this is left to gain
    relative_gap: float = 0.0  # the same as a share of the bound
    spent: float = 0.0
    halt: Ints = field(default_factory=lambda: np.zeros(1, np.int64))  # compiled loops watch it
    expired: list[bool] = field(default_factory=lambda: [False])  # whether the clock has cut it, or a share, short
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
        """Returns a budget with this `part` of what is left, and at most `work`. What it spends counts here too."""
        seconds, work = self.seconds_left * part, min(self.work_left * part, work)
        return replace(self, seconds=seconds, work=work, spent=0, began=time.monotonic(), within=self)


@dataclass(frozen=True)
class Horizon:
    """The terms of a rolling horizon: every `interval`, plan what begins within `horizon`. What has begun is fixed."""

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
