"""A crew's duty: where the crew can be, and what a plan asks of it that it cannot do."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from holdover.scenarios.plan import Plan
from holdover.scenarios.timetable import Timetable

START = -1  # the position in a duty before its first leg


class Lapse(NamedTuple):
    """The crew is not where the leg at `position` leaves, having last flown `after`; or else it lands too late."""

    position: int
    after: int
    is_late: bool


@dataclass(frozen=True)
class Duty:
    """A crew's legs, and the minutes that it needs before each. It may land after `end`, but not after `limit`."""

    operator: str
    crew: str
    legs: tuple[str, ...]
    needs: tuple[int, ...]
    end: int
    overrun_cost: float
    limit: int
    rides: frozenset[tuple[int, int]] = frozenset()  # pairs of positions between which it travels as passengers

    def reaches(self, timetable: Timetable, after: int, position: int) -> bool:
        """Whether the crew can fly the leg at `position` when the last that it flew is `after`.

        Where the duty itself goes on from another place than it lands at, the crew is taken there.
        """
        index, legs = timetable.index, self.legs
        wanted = timetable.origin[index[legs[position]]]
        has_landed_there = after != START and timetable.destination[index[legs[after]]] == wanted
        return has_landed_there or timetable.origin[index[legs[after + 1]]] == wanted or (after, position) in self.rides

    def lapses(self, timetable: Timetable, plan: Plan) -> Iterator[Lapse]:
        """Yields them in order. A standby crew starts where it takes over, and is within its own limit."""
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
        """Returns the duty with a ride wherever the plan has the crew out of place, and if asked with a later limit."""
        duty = self
        for lapse in self.lapses(timetable, plan):
            if not lapse.is_late:
                duty = replace(duty, rides=duty.rides | {(lapse.after, lapse.position)})
            elif lateness:
                leg = timetable.index[self.legs[lapse.position]]
                duty = replace(duty, limit=max(duty.limit, int(timetable.arrival[leg] + plan.arrival_delay[leg])))
        return duty
