"""An operator's answers while ATFM rations slots by schedule. They reveal none of its rotations, crews or stands."""

import numpy as np

from holdover.coordination.rationing import Needs
from holdover.scenarios.arrays import Ints
from holdover.scenarios.day import Day
from holdover.scenarios.recovery.parking import parked
from holdover.scenarios.waiting import Waiting


class RationingReplies(Waiting):
    """Works out the delays that an operator's own rules require, given the delays that ATFM has handed out.

    `day` has only the operator's own legs. `plan` is how it would run them at the delays that it was last given.
    """

    def __init__(self, day: Day, floor: Ints) -> None:
        super().__init__(day, floor)
        self.plan = self.at(np.where(self.left, self.start.delay, np.maximum(self.start.delay, self.asked)))

    def take(self, delays: Ints, mend: bool) -> Needs:
        """Returns the least delays that the operator needs, given these ones. Raises `StuckError` if no wait can keep a
        rule.
        """
        self.plan, has_mended = self.at(delays), False
        if mend and not (has_mended := self.mend(self.plan)):
            self.plan, wait = parked(self.day, self.plan, self.turns)
            has_mended = self.waits(wait)
        names, least = self.timetable.names, self._least(delays)
        barred = {leg: [span for span in spans if span[1] > least[leg]] for leg, spans in self.barred().items()}
        return Needs(
            round=0,
            least={names[leg]: int(least[leg]) for leg in np.flatnonzero((least > self.asked) & ~self.left).tolist()},
            barred={names[leg]: spans for leg, spans in barred.items() if spans and not self.left[leg]},
            cancelled=self.timetable.leg[self.cancelled & ~self.day.status_quo.cancelled].tolist(),
            urgent=[names[leg] for leg in self._before_urgent()],
            has_rules=bool(self.ops),
            has_mended=has_mended,
        )

    def _least(self, delays: Ints) -> Ints:
        """Returns each leg's least delay. Knock-on is carried through whole rotations at once, which saves
        exchanges.
        """
        turns, late = self.turns(), delays
        while True:
            least = self.floor.copy()
            np.maximum.at(least, turns.later, late[turns.earlier] - turns.slack)
            later = np.where(self.left, delays, np.maximum(delays, least + -least % self.day.step))
            if np.array_equal(later, late):
                return least
            late = later

    def _before_urgent(self) -> list[int]:
        """Returns the urgent legs, each after all those that bring it its aircraft or its crew."""
        turns, order = self.turns(), dict[int, None]()

        def serve(leg: int) -> None:
            for earlier in turns.earlier[turns.later == leg].tolist()[::-1] if leg not in order else ():
                serve(earlier)
            order[leg] = None

        for leg in self.urgent:
            serve(leg)
        return list(order)
