"""The index set of the time-indexed model, which numbers every pair of a leg and a delay that it can have."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from holdover.scenarios.arrays import Floats, Ints, expand
from holdover.scenarios.day import Day, Turns
from holdover.scenarios.plan import Moves
from holdover.scenarios.timetable import Timetable, Windows


@dataclass(frozen=True, eq=False)
class Times:
    """The possible delays of all legs: leg i can be from `low[i]` to `high[i]` steps late, and a step is `step`
    minutes.

    The pairs of a leg and a delay are numbered leg after leg, so that costs and uses of windows are plain arrays. The
    solvers call such a number a *time*.
    """

    step: int
    low: Ints
    high: Ints

    @classmethod
    def reachable(cls, day: Day) -> "Times":
        """Returns the delays that each leg can have, given its readiness, its hold limit and its turns."""
        low, high = (-(-day.ready // day.step)).tolist(), (day.latest // day.step).tolist()
        turns = np.c_[day.turns.earlier, day.turns.later, day.turns.slack // day.step].tolist()
        for earlier, later, slack in turns:
            low[later] = max(low[later], low[earlier] - slack)
        for earlier, later, slack in reversed(turns):
            high[earlier] = min(high[earlier], high[later] + slack)
        return cls(day.step, np.array(low, np.int64), np.array(high, np.int64))

    def within(self, turns: Turns) -> "Times":
        """Returns the delays that remain feasible under these turns, which may form cycles. Raises `ValueError` if a
        leg has none left.
        """
        low, high, slack = self.low.copy(), self.high.copy(), turns.slack // self.step
        while (
            (low[turns.earlier] - slack > low[turns.later]) | (high[turns.earlier] > high[turns.later] + slack)
        ).any():
            np.maximum.at(low, turns.later, low[turns.earlier] - slack)
            np.minimum.at(high, turns.earlier, high[turns.later] + slack)
            if (low > high).any():
                raise ValueError("the turns leave a leg no time")
        return Times(self.step, low, high)

    def __len__(self) -> int:
        return len(self.leg)

    @cached_property
    def leg(self) -> Ints:
        return expand(self.low, self.high + 1)[0]

    @cached_property
    def steps(self) -> Ints:
        return expand(self.low, self.high + 1)[1]

    @cached_property
    def first(self) -> Ints:
        """The number of each leg's first time, which is its least delay."""
        sizes = self.high - self.low + 1
        return np.cumsum(sizes) - sizes

    @property
    def delay(self) -> Ints:
        return self.steps * self.step

    def at(self, legs: Ints, steps: Ints) -> Ints:
        return self.first[legs] + steps - self.low[legs]

    def of_plan(self, plan: Ints) -> Ints:
        return self.first + plan // self.step - self.low

    def delay_costs(self, day: Day) -> Floats:
        return day.costs.take(self.leg).at(self.delay)

    def usage(self, timetable: Timetable, windows: Windows) -> sparse.csr_array:
        """Returns a matrix with a row for each window and a column for each leg and delay, which says how often the leg
        then counts in the window.
        """
        times, hit = windows.hits(timetable, self.leg, Moves.shifted(self.delay))
        return sparse.csr_array((np.ones(len(hit)), (hit, times)), shape=(len(windows), len(self)))

    def greatest_load(self, usage: sparse.csr_array) -> Ints:
        """Returns, for each window, a load that no plan exceeds."""
        hits = usage.sorted_indices().tocoo()
        if not hits.nnz:
            return np.zeros(usage.shape[0], np.int64)
        leg = self.leg[hits.col]
        firsts = np.flatnonzero(np.r_[True, (np.diff(hits.row) != 0) | (np.diff(leg) != 0)])
        return np.bincount(hits.row[firsts], np.maximum.reduceat(hits.data, firsts), usage.shape[0]).astype(np.int64)

    def cost_when_later(self, legs: Ints, than: Ints, stakes: Floats) -> Floats:
        """Returns a cost for each leg and delay, which charges `stakes[i]` where `legs[i]` is more than `than[i]`
        minutes late.
        """
        return self._sum_over(legs, than // self.step + 1, self.high[legs], stakes)

    def cost_when_earlier(self, legs: Ints, than: Ints, stakes: Floats) -> Floats:
        """Returns a cost for each leg and delay, which charges `stakes[i]` where `legs[i]` is less than `than[i]`
        minutes late.
        """
        return self._sum_over(legs, self.low[legs], -(-than // self.step) - 1, stakes)

    def _sum_over(self, legs: Ints, least: Ints, most: Ints, amounts: Floats) -> Floats:
        entry, steps = expand(np.maximum(least, self.low[legs]), np.minimum(most, self.high[legs]) + 1)
        return np.bincount(self.at(legs[entry], steps), amounts[entry], len(self)).astype(np.float64)
