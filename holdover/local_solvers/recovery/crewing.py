"""Crew feasibility during a dive: whether a leg has a crew when it is fixed, and which standby crews are called."""

from collections import Counter

import numpy as np

from holdover.local_solvers.builder import ONE
from holdover.local_solvers.recovery.ground import Crews
from holdover.scenarios.arrays import Bools, Floats, Ints, floats, ints
from holdover.scenarios.day import Day
from holdover.scenarios.recovery.duties import START
from holdover.scenarios.recovery.tables import Resource

# The LP value from which a standby crew is called, if the regular crew can or cannot fly the leg.
_WANTED, _TOLERATED = 0.5, 0.05


class DiveCrews:
    """Tracks the crews while a dive fixes the legs one by one."""

    def __init__(self, day: Day, crews: Crews, is_open: Bools, delay: Ints, cancelled: Bools) -> None:
        """Shares the arrays `is_open`, `delay` and `cancelled` with the dive, which updates them in place."""
        self._timetable, self._standbys = day.timetable, crews.standbys
        self._open, self._delay, self._cancelled = is_open, delay, cancelled
        self._duty = {
            day.timetable.index[leg]: (duty, at) for duty in day.ops.duties for at, leg in enumerate(duty.legs)
        }
        given = [(leg, row) for leg, some in crews.standbys.items() for row, column in some if column == ONE]
        self._called = dict.fromkeys((leg for leg, _ in given), ONE)  # by leg: the column of its standby crew
        self._used = Counter(row for _, row in given)

    def take(self, leg: int, delay: int, values: Floats, gone: Ints) -> bool:
        """Returns whether the leg can have a crew at this delay, and calls a standby crew if the LP solution does.

        `values` is the LP solution, and `gone` gives the column of each leg's cancellation.
        """
        if leg not in self._duty or leg in self._called:
            return True
        has_crew, some = self._has_crew(leg, delay, values[gone]), self._standbys.get(leg, ())
        free: list[tuple[Resource, int]] = [each for each in some if self._used[each[0]] < each[0].units]
        if sum(values[column] for _, column in free) < (_WANTED if has_crew else _TOLERATED):
            return has_crew
        row, self._called[leg] = max(free, key=lambda each: values[each[1]])
        self._used[row] += 1
        return True

    def columns_of(self, legs: list[int]) -> tuple[Ints, Floats]:
        """Returns the standby-crew columns of legs that the dive has fixed, and the values to fix those columns at."""
        pairs = [(leg, column) for leg in legs for _, column in self._standbys.get(leg, ()) if column > ONE]
        return ints(column - 2 for _, column in pairs), floats(self._called.get(leg) == column for leg, column in pairs)

    def _has_crew(self, leg: int, delay: int, gone: Floats) -> bool:
        """Returns whether the duty's present crew can fly the leg. An unfixed earlier leg counts as cancelled if the LP
        mostly cancels it.
        """
        timetable, (duty, position) = self._timetable, self._duty[leg]
        earlier = ints(timetable.index[name] for name in duty.legs[:position])
        flown = np.flatnonzero(np.where(self._open[earlier], gone[earlier] < 0.5, ~self._cancelled[earlier])).tolist()
        after = flown[-1] if flown else START
        if flown:
            one = earlier[after]
            ready = timetable.arrival[one] + self._delay[one] + duty.needs[position]
            if self._open[one] or timetable.departure[leg] + delay < ready:
                return False
        is_relieved = any(one in self._called for one in earlier.tolist())
        return duty.reaches(timetable, after, position) and (
            is_relieved or timetable.arrival[leg] + delay <= duty.limit
        )
