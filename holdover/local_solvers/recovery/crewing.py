"""The crews' part in a dive: whether a leg has its crew when it is settled, and which standby crews are called."""

from collections import Counter

import numpy as np

from holdover.local_solvers.builder import ONE
from holdover.local_solvers.recovery.ground import Crews
from holdover.scenarios.arrays import Bools, Floats, Ints, floats, ints
from holdover.scenarios.day import Day
from holdover.scenarios.recovery.duties import START
from holdover.scenarios.recovery.tables import Resource

_WANTED, _TOLERATED = 0.5, 0.05  # shares of a standby crew in the relaxation: it is called, or it is if one is needed


class Crewing:
    def __init__(self, day: Day, crews: Crews, is_open: Bools, delay: Ints, cancelled: Bools) -> None:
        """The three arrays are the dive's, which changes them in place as it settles legs."""
        self._timetable, self._standbys = day.timetable, crews.standbys
        self._open, self._delay, self._cancelled = is_open, delay, cancelled
        self._duty = {
            day.timetable.index[leg]: (duty, at) for duty in day.ops.duties for at, leg in enumerate(duty.legs)
        }
        given = [(leg, row) for leg, some in crews.standbys.items() for row, column in some if column == ONE]
        self._called = dict.fromkeys((leg for leg, _ in given), ONE)  # by leg: the column of its standby crew
        self._used = Counter(row for _, row in given)

    def take(self, leg: int, delay: int, values: Floats, gone: Ints) -> bool:
        """Whether the leg can have a crew at this delay. If so, a standby crew is called as the relaxation has it.

        `values` are those of the relaxation, and `gone` has the column of each leg's cancellation.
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
        """Returns the program's columns for the standby crews of these settled legs, and their values."""
        pairs = [(leg, column) for leg in legs for _, column in self._standbys.get(leg, ()) if column > ONE]
        return ints(column - 2 for _, column in pairs), floats(self._called.get(leg) == column for leg, column in pairs)

    def _has_crew(self, leg: int, delay: int, gone: Floats) -> bool:
        """An earlier leg of the duty that is still open counts as cancelled if the relaxation mostly cancels it."""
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
