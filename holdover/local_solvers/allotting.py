"""Rounding in the sealed talks: choosing one delay for each leg, close to the operators' LP solutions and within the
windows' limits. It uses no operator's costs.
"""

from dataclasses import dataclass, replace

import numpy as np

from holdover.local_solvers.retiming import Retiming, RetimingProgram, improve, without_idle_holds
from holdover.local_solvers.stopping import Budget
from holdover.local_solvers.times import Times
from holdover.scenarios.arrays import Columns, Floats, Ints, expand
from holdover.scenarios.day import Connections, Turns
from holdover.scenarios.timetable import Timetable, Windows

_NEAR = 1, 4, 10**6  # how many steps a leg may be from its LP delays; tried in turn until there is a plan


@dataclass(frozen=True, eq=False)
class Wishes(Columns):
    """The operators' fractional LP solutions. Each row says that this `share` of `leg` leaves with this `delay`, in
    minutes.
    """

    leg: Ints
    delay: Ints
    share: Floats

    def at(self, quantile: float) -> "Wishes":
        """Returns one delay for each leg: the given quantile of the leg's fractional delays."""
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
    """Returns the delays, in minutes, of the feasible plan closest to the `wishes`, or None if none is found.

    The objective is the distance in steps, plus the stakes of missed `links`, less the `prices` of the slots that are
    used, so that valuable slots are not left empty. Stakes and prices must be given in steps of distance.
    """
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
