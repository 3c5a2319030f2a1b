"""Works out how soon each leg's vehicle and crew let it leave under a plan, and which legs bring them."""

from itertools import pairwise

import numpy as np

from holdover.scenarios.day import Day
from holdover.scenarios.plan import Plan, Tail
from holdover.scenarios.retiming_view import retiming_view


class Readiness:
    """For each leg, the `least` delay that its vehicle and crew allow under a plan.

    `what` says which of the two comes later, and `after` is the leg that brings it. `source` is the leg that brings the
    vehicle, or the vehicle itself at the start of its day.
    """

    def __init__(self, day: Day, plan: Plan) -> None:
        timetable, turns = day.timetable, day.turns if day.only_retimes else retiming_view(day, plan).turns
        turns = turns.take(~plan.cancelled[turns.earlier] & ~plan.cancelled[turns.later])
        self.least, self.after = np.zeros(len(plan), np.int64), np.full(len(plan), -1)
        self.least[turns.later], self.after[turns.later] = plan.delay[turns.earlier] - turns.slack, turns.earlier
        self.what: list[str] = np.where(timetable.mode == "air", "aircraft", "train").tolist()
        self.source: dict[int, int | Tail] = {run[0]: tail for tail, run in day.fleet_rotations(plan).items()}
        self.source |= dict(zip(turns.later.tolist(), turns.earlier.tolist(), strict=True))
        self.relief: dict[int, str] = {}  # for each leg with a standby crew, what is wrong with its own crew
        for duty in day.ops.duties:
            needs = {timetable.index[name]: need for name, need in zip(duty.legs, duty.needs, strict=True)}
            flown = [leg for leg in needs if not plan.cancelled[leg]]
            if called := [leg for leg in flown if plan.standby_crew[leg]]:
                is_long = timetable.arrival[flown[-1]] + plan.arrival_delay[flown[-1]] > duty.end
                is_astray = len(flown) < len(needs)
                why = "would run over its duty" if is_long else "loses a leg to a cancellation" * is_astray
                self.relief |= dict.fromkeys(called, why or "has little time to spare")
            for one, leg in pairwise(flown):
                least = timetable.arrival[one] + plan.arrival_delay[one] + needs[leg] - timetable.departure[leg]
                if leg in called and least > plan.delay[leg]:
                    self.relief[leg] = f"comes too late on {timetable.names[one]}"
                elif leg not in called and least > self.least[leg]:
                    self.least[leg], self.after[leg], self.what[leg] = least, one, "crew"
