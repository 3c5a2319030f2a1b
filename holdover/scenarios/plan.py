"""The `Plan` class, with all decisions for each leg, and `Moves`, the part of a plan that other parties see."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from holdover.scenarios.arrays import Bools, Columns, Ints, Texts

NEVER = 10**6  # minutes. It stands for infinity, such as the arrival delay of a cancelled leg

Tail = tuple[str, str]  # an operator and one of its vehicles


@dataclass(frozen=True, eq=False)
class Moves(Columns):
    """The public part of a plan or an offer: each leg's departure and arrival delay in minutes, and whether it is
    cancelled.
    """

    delay: Ints
    arrival_delay: Ints
    cancelled: Bools

    @staticmethod
    def shifted(delays: Ints) -> "Moves":
        return Moves(delays, delays, np.zeros(len(delays), bool))

    @property
    def altered(self) -> Bools:
        """A mask of the legs that are cancelled or whose block time is changed, rather than simply delayed."""
        return self.cancelled | (self.arrival_delay != self.delay)

    @property
    def as_feeder(self) -> Ints:
        """Each leg's arrival delay as connecting passengers experience it. A cancelled leg counts as arriving too late
        for any connection.
        """
        return np.where(self.cancelled, NEVER, self.arrival_delay)

    @property
    def as_onward(self) -> Ints:
        """Each leg's departure delay as connecting passengers experience it. A cancelled leg counts as leaving too
        early for any connection.
        """
        return np.where(self.cancelled, -NEVER, self.delay)

    @property
    def key(self) -> bytes:
        """A hashable value that is equal for two objects with the same delays and cancellations."""
        return np.r_[self.delay, self.arrival_delay, self.cancelled].tobytes()

    def differs(self, other: "Moves") -> Bools:
        return (self.as_feeder != other.as_feeder) | (self.as_onward != other.as_onward)


@dataclass(frozen=True, eq=False)
class Plan(Moves):
    """All decisions for each leg: its delays or its cancellation, its vehicle, its stands, and any ground or crew
    action.

    An empty string means that the leg has no vehicle, stand or action of that kind.
    """

    vehicle: Texts
    stand: Texts  # the stand that the leg leaves from
    arrival_stand: Texts
    quick_turn: Bools  # whether the turnaround before the leg is a quick one
    quick_transfers: Texts  # the legs whose passengers are driven to this one, separated by spaces
    standby_crew: Texts  # the resource from which a crew takes over, for this leg and the rest of the duty

    @classmethod
    def plain(cls, moves: Moves, vehicle: Texts) -> Self:
        """Builds a plan from delays, cancellations and vehicles, with no stands and no ground or crew actions."""
        blank, no = np.full(len(moves), ""), np.zeros(len(moves), bool)
        return cls(moves.delay, moves.arrival_delay, moves.cancelled, vehicle, blank, blank, no, blank, blank)

    def timed(self, moves: Moves) -> Self:
        """Returns a copy of the plan with the delays and cancellations of `moves`."""
        return replace(self, delay=moves.delay, arrival_delay=moves.arrival_delay, cancelled=moves.cancelled)

    def retimed(self, delays: Ints) -> Self:
        """Returns a copy of the plan with new departure delays. Block times and all other decisions stay the same."""
        return replace(self, delay=delays, arrival_delay=self.arrival_delay + delays - self.delay)

    def where(self, legs: Bools, other: "Plan") -> Self:
        """Returns a copy of the plan that takes all decisions from `other` for the legs in the mask `legs`."""
        names = [field.name for field in fields(self)]
        return replace(self, **{name: np.where(legs, getattr(other, name), getattr(self, name)) for name in names})

    def with_rows(self, legs: Ints, part: "Plan") -> Self:
        """Returns a copy of the plan in which the legs with the indices `legs` take their decisions from `part`, a plan
        of only those legs.
        """
        row = np.zeros(len(self), np.int64)
        row[legs] = np.arange(len(legs))
        return self.where(np.isin(np.arange(len(self)), legs), part.take(row))
