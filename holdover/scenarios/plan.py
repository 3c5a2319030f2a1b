"""A plan, and the part of it that shows outside an operator."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from holdover.scenarios.arrays import Bools, Columns, Ints, Texts

NEVER = 10**6  # minutes: how late a cancelled leg lands, and how early it is gone

Tail = tuple[str, str]  # an operator and one of its vehicles


@dataclass(frozen=True, eq=False)
class Moves(Columns):
    """How late legs leave and land, and whether they run: all that a message tells of a plan or an offer."""

    delay: Ints
    arrival_delay: Ints
    cancelled: Bools

    @staticmethod
    def shifted(delays: Ints) -> "Moves":
        return Moves(delays, delays, np.zeros(len(delays), bool))

    @property
    def altered(self) -> Bools:
        """The legs that are not merely shifted."""
        return self.cancelled | (self.arrival_delay != self.delay)

    @property
    def as_feeder(self) -> Ints:
        """How late each leg is for those who change from it."""
        return np.where(self.cancelled, NEVER, self.arrival_delay)

    @property
    def as_onward(self) -> Ints:
        """How late each leg is for those who change to it."""
        return np.where(self.cancelled, -NEVER, self.delay)

    @property
    def key(self) -> bytes:
        """The same for moves that are the same."""
        return np.r_[self.delay, self.arrival_delay, self.cancelled].tobytes()

    def differs(self, other: "Moves") -> Bools:
        return (self.as_feeder != other.as_feeder) | (self.as_onward != other.as_onward)


@dataclass(frozen=True, eq=False)
class Plan(Moves):
    """For each leg: its times or its cancellation, its vehicle, and what is done on the ground. A text may be empty."""

    vehicle: Texts
    stand: Texts  # that the leg leaves from
    arrival_stand: Texts
    quick_turn: Bools  # before the leg
    quick_transfers: Texts  # the legs whose passengers are driven to this one, separated by spaces
    standby_crew: Texts  # the resource from which a crew takes over, for this leg and the rest of the duty

    @classmethod
    def plain(cls, moves: Moves, vehicle: Texts) -> Self:
        """With no stands and no actions."""
        blank, no = np.full(len(moves), ""), np.zeros(len(moves), bool)
        return cls(moves.delay, moves.arrival_delay, moves.cancelled, vehicle, blank, blank, no, blank, blank)

    def timed(self, moves: Moves) -> Self:
        """The same decisions with other times and cancellations."""
        return replace(self, delay=moves.delay, arrival_delay=moves.arrival_delay, cancelled=moves.cancelled)

    def retimed(self, delays: Ints) -> Self:
        """The same decisions and block times with other departure delays."""
        return replace(self, delay=delays, arrival_delay=self.arrival_delay + delays - self.delay)

    def where(self, legs: Bools, other: "Plan") -> Self:
        """With all that `other` decides for these legs."""
        names = [field.name for field in fields(self)]
        return replace(self, **{name: np.where(legs, getattr(other, name), getattr(self, name)) for name in names})

    def with_rows(self, legs: Ints, part: "Plan") -> Self:
        """With `part`, a plan of these legs alone, in their place."""
        row = np.zeros(len(self), np.int64)
        row[legs] = np.arange(len(legs))
        return self.where(np.isin(np.arange(len(self)), legs), part.take(row))
