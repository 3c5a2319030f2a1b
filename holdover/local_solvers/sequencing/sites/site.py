"""The base class of the places at which a plan is scheduled in seconds: railway lines and terminal areas."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from holdover.local_solvers.sequencing.problem import SequencingProblem
from holdover.scenarios.plan import Moves
from holdover.scenarios.timetable import Timetable

Unit = tuple[int, ...]  # the legs that make one job: a flight, or a train's run


@dataclass(frozen=True)
class DelayRange:
    """A range of planned delays for one leg, in minutes, with the lateness that its schedule may add.

    The leg may leave `least` minutes late. It is due `most` minutes late, and its deadline is `allowance` seconds after
    that. For a single plan `least` equals `most`. A wider range is a relaxation of every plan whose delay lies within
    it.
    """

    least: int
    most: int
    allowance: int | None
    stretch: int = 0  # minutes added to the leg's running time


DelayRanges = Mapping[int, DelayRange]


class Site(ABC):
    """A railway line or a terminal area, which turns a plan into a sequencing problem.

    Times are in seconds after `origin`, which is in minutes since 1970. A *unit* is the legs that form one job: a
    single flight, or a train's run. `start` is the status quo.
    """

    def __init__(self, name: str, timetable: Timetable, start: Moves, step: int, tolerance: int) -> None:
        self.name, self.timetable, self.start, self.step, self.tolerance = name, timetable, start, step, tolerance
        self.origin = (int(timetable.departure.min()) // 1440 - 1) * 1440
        self._departure = ((timetable.departure - self.origin) * 60).tolist()
        self._arrival = ((timetable.arrival - self.origin) * 60).tolist()

    @abstractmethod
    def units(self, plan: Moves) -> list[Unit]:
        """Returns the flights or train runs that use this site under the plan."""

    @abstractmethod
    def problem(self, units: Sequence[Unit], ranges: DelayRanges) -> SequencingProblem:
        """Returns the sequencing problem with a job for each flight or train run, followed by fixed jobs for closures.
        Each operation is named after its leg.
        """

    @abstractmethod
    def due(self, leg: int, delays: DelayRange) -> int:
        """Returns the time at which the leg is due at its arrival platform or on the runway."""

    @abstractmethod
    def bottleneck(self, legs: Sequence[int]) -> str:
        """Returns a phrase that says which part of the infrastructure keeps these legs from running together."""

    def deadline(self, leg: int, delays: DelayRange) -> int | None:
        return None if delays.allowance is None else self.due(leg, delays) + delays.allowance

    def slots(self, plan: Moves, units: Sequence[Unit], allowance: int | None) -> dict[int, DelayRange]:
        """Returns the planned delay of each leg of these flights or train runs, as a range of one value with
        `allowance` seconds of further lateness.
        """
        legs = [leg for unit in units for leg in unit]
        rows = zip(legs, plan.delay[legs].tolist(), plan.arrival_delay[legs].tolist(), strict=True)
        return {leg: DelayRange(delay, delay, allowance, lands - delay) for leg, delay, lands in rows}
