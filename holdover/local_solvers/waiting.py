"""The rule of thumb that operators use today, which holds a departure for connecting passengers if the wait
is short.
"""

import numpy as np

from holdover.scenarios.arrays import Ints
from holdover.scenarios.day import Day
from holdover.scenarios.slots import Slots


def wait_for_connections(day: Day) -> Ints:
    """Returns each leg's delay, in minutes, under the waiting rule.

    Starting from the status quo and in order of departure, each leg waits for every feeder that its hold limit and the
    free slots allow.
    """
    holding = HeldPlan(day)
    links = day.connections.take(day.connections.passengers > 0)
    links = links.take(np.argsort(day.timetable.departure[links.onward], kind="stable"))
    for feeder, onward, slack in np.c_[links.feeder, links.onward, links.slack].tolist():
        holding.hold(onward, holding.plan[feeder] - slack)
    return np.array(holding.plan, np.int64)


class HeldPlan:
    """A plan that starts as the status quo and stays feasible while legs are held one by one."""

    def __init__(self, day: Day) -> None:
        self.plan: list[int] = day.status_quo.delay.tolist()
        self._latest, self._step = day.latest.tolist(), day.step
        self._slots = Slots(day.timetable, day.windows)
        for leg, delay in enumerate(self.plan):
            self._slots.take(leg, delay)
        rows = np.c_[day.turns.earlier, day.turns.later, day.turns.slack].tolist()
        self._after = {earlier: (later, slack) for earlier, later, slack in rows}

    def hold(self, leg: int, least: int) -> bool:
        """Delays a leg to at least `least` minutes, and returns whether that was possible.

        The leg and the later legs of its rotation must find free slots within their hold limits. No other leg is
        displaced.
        """
        plan, slots = self.plan, self._slots
        undo: list[tuple[int, int]] = []
        while plan[leg] < least:
            slots.give_back(leg, plan[leg])
            delay = slots.first_free(leg, range(least + -least % self._step, self._latest[leg] + 1, self._step))
            slots.take(leg, plan[leg])
            if delay is None:
                for moved, before in reversed(undo):
                    self._move(moved, before)
                return False
            undo.append((leg, plan[leg]))
            self._move(leg, delay)
            if leg in self._after:
                leg, least = self._after[leg][0], delay - self._after[leg][1]
        return True

    def _move(self, leg: int, delay: int) -> None:
        self._slots.give_back(leg, self.plan[leg])
        self._slots.take(leg, delay)
        self.plan[leg] = delay
