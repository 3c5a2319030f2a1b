"""Dynamic programming along rotations, which finds the cheapest retiming of a rotation for each delay of each leg."""

import numpy as np

from holdover.local_solvers.times import Times
from holdover.scenarios.arrays import Floats, Ints
from holdover.scenarios.day import Turns


class Passes:
    """Shortest paths through all rotations, by one forward and one backward pass.

    `through` gives, for each leg and delay, the least cost of the leg's rotation when the leg has that delay.
    """

    def __init__(self, times: Times, turns: Turns, costs: Floats) -> None:
        self._times = times
        slack = turns.slack // self._times.step
        forward, self._before = self._sweep(costs, turns.earlier, turns.later, slack)
        backward, self._after = self._sweep(costs, turns.later, turns.earlier, slack, backward=True)
        self.through = forward + backward - costs

    def paths(self, through: Ints) -> tuple[Ints, Ints]:
        """Returns the cheapest retiming through each of these times, as two arrays that pair a path's number with each
        time on it.
        """
        paths, times = [np.arange(len(through))], [through]
        for pointer in (self._before, self._after):
            path, time = paths[0], through
            while (on := pointer[time] >= 0).any():
                path, time = path[on], pointer[time[on]]
                paths.append(path)
                times.append(time)
        return np.concatenate(paths), np.concatenate(times)

    def _sweep(
        self, costs: Floats, sources: Ints, targets: Ints, slack: Ints, backward: bool = False
    ) -> tuple[Floats, Ints]:
        """Runs one pass of the dynamic program. Returns, for each leg and delay, the least cost from one end of the
        rotation, and the preceding leg's choice.
        """
        times = self._times
        total, pointer = costs.copy(), np.full(len(times), -1)
        turn_from = np.full(len(times.low), -1)
        turn_from[sources] = np.arange(len(sources))
        front = np.flatnonzero(~np.isin(sources, targets))
        while len(front):
            source, target = sources[front], targets[front]
            ours, theirs = self._in_order(source, backward), self._in_order(target, backward)
            least = np.minimum.accumulate(total[ours], axis=1)
            # Where each running minimum was set.
            where = np.maximum.accumulate(np.where(total[ours] <= least, np.arange(ours.shape[1]), 0), axis=1)
            distance = times.steps[theirs] - times.steps[ours[:, :1]]
            reach = np.minimum((-distance if backward else distance) + slack[front, None], ours.shape[1] - 1)
            best = np.take_along_axis(ours, np.take_along_axis(where, reach, axis=1), axis=1)
            total[theirs], pointer[theirs] = costs[theirs] + total[best], best
            front = turn_from[target][turn_from[target] >= 0]
        return total, pointer

    def _in_order(self, legs: Ints, backward: bool) -> Ints:
        """Returns a matrix with each leg's possible delays in a row, in ascending or descending order. Short rows
        repeat their last entry.
        """
        span = (self._times.high - self._times.low)[legs, None]
        offsets = np.minimum(np.arange(span.max() + 1), span)
        return self._times.first[legs, None] + (span - offsets if backward else offsets)
