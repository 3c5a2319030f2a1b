"""What a railway and a terminal area have in common."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from holdover.local_solvers.sequencing.problem import SequencingProblem
from holdover.scenarios.plan import Moves
from holdover.scenarios.timetable import Timetable

Unit = tuple[int, ...]  # the legs that make one job: a flight, or a train's run


@dataclass(frozen=True)
class Slot:
    """A leg leaves no sooner than `least` minutes late, and is due `most` minutes late, with `allowance` seconds more.

    In one plan the two are the same. Set apart, they stand for all plans with the leg's delay between them.
    """

    least: int
    most: int
    allowance: int | None
    stretch: int = 0  # minutes added to its way


Slots = Mapping[int, Slot]


class Site(ABC):
    """Times are seconds from `origin`, which is in minutes since 1970."""

    def __init__(self, name: str, timetable: Timetable, start: Moves, step: int, tolerance: int) -> None:
        self.name, self.timetable, self.start, self.step, self.tolerance = name, timetable, start, step, tolerance
        self.origin = (int(timetable.departure.min()) // 1440 - 1) * 1440
        self._departure = ((timetable.departure - self.origin) * 60).tolist()
        self._arrival = ((timetable.arrival - self.origin) * 60).tolist()

    @abstractmethod
    def units(self, plan: Moves) -> list[Unit]:
        """The legs that run here."""

    @abstractmethod
    def problem(self, units: Sequence[Unit], slots: Slots) -> SequencingProblem:
        """A job for each unit, and perhaps further ones that never move. An operation is named after its leg."""

    @abstractmethod
    def due(self, leg: int, slot: Slot) -> int:
        """When it should be at its platform or on the runway."""

    @abstractmethod
    def bottleneck(self, legs: Sequence[int]) -> str:
        """In words, what these legs contend for."""

    def deadline(self, leg: int, slot: Slot) -> int | None:
        return None if slot.allowance is None else self.due(leg, slot) + slot.allowance

    def slots(self, plan: Moves, units: Sequence[Unit], allowance: int | None) -> dict[int, Slot]:
        legs = [leg for unit in units for leg in unit]
        rows = zip(legs, plan.delay[legs].tolist(), plan.arrival_delay[legs].tolist(), strict=True)
        return {leg: Slot(delay, delay, allowance, lands - delay) for leg, delay, lands in rows}
