"""From the operators' wishes to one time for each leg, within the windows. It knows no cost."""

from dataclasses import dataclass, replace

import numpy as np

from holdover.local_solvers.retiming import Retiming, RetimingProgram, improve, without_idle_holds
from holdover.local_solvers.stopping import Budget
from holdover.local_solvers.times import Times
from holdover.scenarios.arrays import Columns, Floats, Ints, expand
from holdover.scenarios.day import Connections, Turns
from holdover.scenarios.timetable import Timetable, Windows

_NEAR = 1, 4, 10**6  # steps by which a leg may leave its wishes, until a plan is found


@dataclass(frozen=True, eq=False)
class Wishes(Columns):
    """The relaxation has this `share` of the leg leave with this delay."""

    leg: Ints
    delay: Ints
    share: Floats

    def at(self, quantile: float) -> "Wishes":
        """Returns one wish for each leg: the least delay up to which it has this share."""
        wishes = self.take(np.lexsort((self.delay, self.leg)))
        total, first = np.cumsum(wishes.share), np.searchsorted(wishes.leg, wishes.leg)
        own = (total - (total - wishes.share)[first]) / np.bincount(wishes.leg, wishes.share)[wishes.leg]
        wishes = wishes.take(own >= quantile)
        wishes = wishes.take(np.unique(wishes.leg, return_index=True)[1])
        return replace(wishes, share=np.ones(len(wishes)))


def allot(
    timetable: Timetable,
    allowed: Times,
    turns: Turns,
    links: Connections,
    windows: Windows,
    wishes: Wishes,
    prices: Floats,
    budget: Budget,
) -> Ints | None:
    """The plan nearest to the wishes that leaves no dear slot empty. Stakes and prices are in steps of distance."""
    allowed, step = allowed.within(turns), allowed.step
    least, most = allowed.high.copy(), allowed.low.copy()
    np.minimum.at(least, wishes.leg, wishes.delay // step)
    np.maximum.at(most, wishes.leg, wishes.delay // step)
    for near in _NEAR:
        ends = (
            np.clip(end, allowed.low, allowed.high)
            for end in (np.minimum(least, most) - near, np.maximum(least, most) + near)
        )
        try:
            times = Times(step, *ends).within(turns)
        except ValueError:
            continue
        wish, steps = expand(times.low[wishes.leg], times.high[wishes.leg] + 1)
        distance = np.bincount(
            times.at(wishes.leg[wish], steps), wishes.share[wish] * abs(steps - wishes.delay[wish] // step), len(times)
        )
        usage = times.usage(timetable, windows)
        problem = Retiming(times, distance - usage.T @ prices, turns, links, usage, windows.limit)
        none = np.zeros(0, np.int64)
        found = improve(
            RetimingProgram(without_idle_holds(problem)), none, np.inf, replace(budget, nodes=50, gap=0.05)
        ).plan
        if found is not none:
            return found
    return None
