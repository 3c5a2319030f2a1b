"""Separates primary delays from the knock-on delays that a leg inherits from its vehicle's previous leg."""

from collections.abc import Mapping, Sequence

from holdover.scenarios.compiler import turns_of
from holdover.scenarios.models import Leg
from holdover.scenarios.rows import MAX_MINUTES
from holdover.scenarios.timetable import Timetable


def primary_delays(legs: Sequence[Leg], observed: Mapping[str, int]) -> dict[str, int]:
    """Returns each leg's primary delay in minutes: its observed delay, or 0 if its vehicle's earlier delay fully
    explains that.
    """
    turns = turns_of(legs, Timetable.of(legs))
    late = [observed.get(leg.leg, 0) for leg in legs]
    primary = {name: min(max(delay, 0), MAX_MINUTES) for name, delay in observed.items()}
    for earlier, later, slack in zip(turns.earlier.tolist(), turns.later.tolist(), turns.slack.tolist(), strict=True):
        if legs[later].leg not in observed:
            late[later] = late[earlier] - slack
        elif late[earlier] - slack >= late[later]:
            primary[legs[later].leg] = 0
    return primary
