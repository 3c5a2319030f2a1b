"""A scheduled flight together with what the flight table says really happened to it."""

from dataclasses import dataclass
from datetime import timedelta

from holdover.scenarios.models import Leg


@dataclass
class Observed:
    """A flight's leg with its actual delays, in minutes. A delay that the table does not report is None."""

    leg: Leg
    carrier: str  # the airline that flew it. The leg's operator may be the major that it flew for
    tail: str | None
    marketing_carrier: str | None = None
    cancelled: bool = False
    lateness: int = 0  # the departure delay, which is never below 0
    overrun: int | None = None  # the actual less the scheduled block time
    arrival_delay: int | None = None
    stated_delay: int | None = None  # the table's own primary delay
    air_system_delay: int | None = None

    @property
    def left(self) -> float:
        """The flight's actual departure time, in seconds since 1970."""
        return (self.leg.departure + timedelta(minutes=self.lateness)).timestamp()

    def change(self, **columns: object) -> None:
        """Replaces the flight's leg with a copy in which the given columns are changed."""
        self.leg = self.leg.model_copy(update=columns)
