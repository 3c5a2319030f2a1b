"""The statement of a recovery problem, and the scope of the decisions that one program may change."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from holdover.scenarios.arrays import Bools, Columns, Floats, Ints, floats, ints
from holdover.scenarios.checker import Violation, operator_violations, violations
from holdover.scenarios.day import Day
from holdover.scenarios.plan import Moves, Plan, Tail
from holdover.scenarios.pricing import price
from holdover.scenarios.recovery.choices import ALL, SHORT_HOLD
from holdover.scenarios.recovery.operations import Operations


@dataclass(frozen=True, eq=False)
class InterlineStakes(Columns):
    """The costs of an operator's connections with other operators' legs, whose times are taken as fixed.

    Each row loses `stake` if `leg` is cancelled. If the leg `feeds` the connection, the stake is also lost when it
    lands more than `delay` minutes late. If it is the onward leg, the stake is lost when it leaves less late than that.
    """

    leg: Ints
    feeds: Bools
    delay: Ints
    stake: Floats

    @classmethod
    def none(cls) -> "InterlineStakes":
        return cls(ints([]), np.zeros(0, bool), ints([]), floats([]))

    @classmethod
    def on(cls, feeder: Ints, onward: Ints, latest: Ints, earliest: Ints, stake: Floats) -> "InterlineStakes":
        """Returns the stakes of these connections, in which another operator's leg has a negative number."""
        legs, feeds = np.r_[feeder, onward], np.repeat([True, False], len(feeder))
        return cls(legs, feeds, np.r_[latest, earliest], np.r_[stake, stake]).take(legs >= 0)

    def lost(self, plan: Moves) -> Bools:
        return np.where(self.feeds, plan.as_feeder[self.leg] > self.delay, plan.as_onward[self.leg] < self.delay)


@dataclass(frozen=True, eq=False)
class RecoveryProblem:
    """The problem of planning a day at the least cost, using the kinds of action named in `on`.

    If `prices` are given, each use of a window is charged its price, and the windows' limits do not apply.
    """

    day: Day
    on: frozenset[str] = ALL
    prices: Floats | None = None
    stakes: InterlineStakes = field(default_factory=InterlineStakes.none)

    @property
    def ops(self) -> Operations:
        return self.day.ops

    @cached_property
    def latest(self) -> Ints:
        day = self.day
        return day.latest if "holds" in self.on else np.minimum(day.latest, day.status_quo.delay + SHORT_HOLD)

    @cached_property
    def optional(self) -> Bools:
        """A mask of the legs whose cancellation is a decision. A leg that only the status quo's rules cancelled can
        always be reinstated.
        """
        flights = self.ops.flights
        chosen = flights.cancellable if "cancellations" in self.on else self.day.status_quo.cancelled
        return chosen & ~flights.called_off & ~flights.left

    @cached_property
    def earliest(self) -> Ints:
        """The least delay of each leg, in minutes. Without swaps, it includes the delay inherited from earlier legs
        that must run.
        """
        day, ops, timetable, earliest = self.day, self.ops, self.day.timetable, self.day.ready.copy()
        for tail, run in timetable.rotations(day.status_quo).items() if "swaps" not in self.on else ():
            for one, leg in pairwise(run if tail in ops.aircraft else []):
                if not (self.optional[one] or self.optional[leg]):
                    turn = ops.quickest_turn(leg, (tail[0], str(timetable.origin[leg])))
                    slack = timetable.departure[leg] - timetable.arrival[one] - turn + day.flex.faster[one]
                    earliest[leg] = max(earliest[leg], earliest[one] - slack)
        return earliest

    def without_groundings(self) -> "RecoveryProblem":
        """Returns the relaxation of the problem that ignores maintenance and outages."""
        aircraft = {tail: replace(frame, groundings=()) for tail, frame in self.ops.aircraft.items()}
        return replace(self, day=replace(self.day, ops=replace(self.ops, aircraft=aircraft)))

    def using(self, on: frozenset[str]) -> "RecoveryProblem":
        return replace(self, on=on)

    def cost(self, plan: Plan) -> float:
        tolls = 0.0 if self.prices is None else self.prices @ self.day.windows.load(self.day.timetable, plan)
        return float(price(self.day, plan).cost + tolls + self.stakes.stake[self.stakes.lost(plan)].sum())

    def broken(self, plan: Plan) -> Iterator[Violation]:
        return (violations if self.prices is None else operator_violations)(self.day, plan)

    def allows(self, plan: Plan) -> bool:
        return not any(self.broken(plan))


@dataclass(frozen=True, eq=False)
class Scope:
    """The decisions that one program may change. All others stay as they are in `plan`."""

    plan: Plan
    retimed: Bools  # the legs whose times and cancellations are open
    handled: Bools  # the legs whose stands and actions are open
    # The aircraft that have a flow of their own. Other aircraft with maintenance keep their legs.
    apart: frozenset[Tail] = frozenset()
    tidy: bool = False  # whether ties are broken towards the status quo
