"""What the recovery model is asked, and how much of it one program decides."""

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
    """Connections with legs of others, which stand still.

    `stake` is lost if `leg` is cancelled, or if it `feeds` and lands over `delay` late, or else leaves less late.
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
    """Plan the day at the least cost with the means that are `on`. With `prices`, windows have those and no limits."""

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
        """The legs that may be cancelled or not. One that the start cancels can always be flown after all."""
        flights = self.ops.flights
        chosen = flights.cancellable if "cancellations" in self.on else self.day.status_quo.cancelled
        return chosen & ~flights.called_off & ~flights.left

    @cached_property
    def earliest(self) -> Ints:
        """The least delay of each leg. With no swaps, a leg that must run passes its own on to the next."""
        day, ops, timetable, earliest = self.day, self.ops, self.day.timetable, self.day.ready.copy()
        for tail, run in timetable.rotations(day.status_quo).items() if "swaps" not in self.on else ():
            for one, leg in pairwise(run if tail in ops.aircraft else []):
                if not (self.optional[one] or self.optional[leg]):
                    turn = ops.quickest_turn(leg, (tail[0], str(timetable.origin[leg])))
                    slack = timetable.departure[leg] - timetable.arrival[one] - turn + day.flex.faster[one]
                    earliest[leg] = max(earliest[leg], earliest[one] - slack)
        return earliest

    def without_groundings(self) -> "RecoveryProblem":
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
    """The part of `plan` that one program may change."""

    plan: Plan
    retimed: Bools  # the legs whose times and cancellations are open
    handled: Bools  # the legs whose stands and actions are open
    apart: frozenset[Tail] = (
        frozenset()
    )  # aircraft that are followed one by one. Others with maintenance keep their legs
    tidy: bool = False  # of equally cheap plans, the one is sought that is nearest to the start
