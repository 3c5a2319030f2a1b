"""Checks a crew's duty against a plan: whether the crew is at the right airport for each leg, and lands within its
limit.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from holdover.scenarios.plan import Plan
from holdover.scenarios.timetable import Timetable

START = -1  # the position in a duty before its first leg


class Lapse(NamedTuple):
    """A leg that its crew cannot fly, because the crew is elsewhere or, if `is_late` is set, would land after its duty
    limit.

    `position` is the leg's index in the duty, and `after` the index of the last leg that the crew flew before it.
    """

    position: int
    after: int
    is_late: bool


@dataclass(frozen=True)
class Duty:
    """A crew's legs in order, with the minutes that it needs before each.

    Landing after `end` costs `overrun_cost`, and landing after `limit` is forbidden. Both times are in minutes since
    1970.
    """

    operator: str
    crew: str
    legs: tuple[str, ...]
    needs: tuple[int, ...]
    end: int
    overrun_cost: float
    limit: int
    rides: frozenset[tuple[int, int]] = frozenset()  # pairs of positions between which it travels as passengers

    def reaches(self, timetable: Timetable, after: int, position: int) -> bool:
        """Returns whether the crew can be at the origin of its leg number `position`, if the last leg that it flew was
        number `after`.

        Where the scheduled duty itself continues from another airport than the one where it lands, the crew is assumed
        to be taken there.
        """
        index, legs = timetable.index, self.legs
        wanted = timetable.origin[index[legs[position]]]
        has_landed_there = after != START and timetable.destination[index[legs[after]]] == wanted
        return has_landed_there or timetable.origin[index[legs[after + 1]]] == wanted or (after, position) in self.rides

    def lapses(self, timetable: Timetable, plan: Plan) -> Iterator[Lapse]:
        """Yields, in order, the legs of the duty that the crew cannot fly under a plan.

        A standby crew is assumed to be where it takes over, and to have no duty limit.
        """
        after, is_relieved = START, False
        for position, leg in enumerate(timetable.index[name] for name in self.legs):
            if plan.cancelled[leg]:
                continue
            if plan.standby_crew[leg]:
                is_relieved = True
            elif position > after + 1 and not self.reaches(timetable, after, position):
                yield Lapse(position, after, is_late=False)
            if not is_relieved and timetable.arrival[leg] + plan.arrival_delay[leg] > self.limit:
                yield Lapse(position, after, is_late=True)
            after = position

    def excusing(self, timetable: Timetable, plan: Plan, *, lateness: bool) -> "Duty":
        """Returns the duty relaxed to fit a plan: the crew travels as passengers wherever it is out of position.

        If `lateness` is set, the duty limit is also extended as far as the plan needs.
        """
        duty = self
        for lapse in self.lapses(timetable, plan):
            if not lapse.is_late:
                duty = replace(duty, rides=duty.rides | {(lapse.after, lapse.position)})
            elif lateness:
                leg = timetable.index[self.legs[lapse.position]]
                duty = replace(duty, limit=max(duty.limit, int(timetable.arrival[leg] + plan.arrival_delay[leg])))
        return duty
