"""A flight as scheduled, with what the record says became of it."""

from dataclasses import dataclass
from datetime import timedelta

from holdover.scenarios.models import Leg


@dataclass
class Observed:
    """Delays are in minutes. A cause is None where the table does not report it."""

    leg: Leg
    carrier: str  # who flew it. The leg's operator may be the major for which it did
    tail: str | None
    marketing_carrier: str | None = None
    cancelled: bool = False
    lateness: int = 0  # of its departure, and never below 0
    overrun: int | None = None  # by which it took longer than scheduled
    arrival_delay: int | None = None
    stated_delay: int | None = None  # the table's own primary delay
    air_system_delay: int | None = None

    @property
    def left(self) -> float:
        """The time at which it really left, in seconds since 1970."""
        return (self.leg.departure + timedelta(minutes=self.lateness)).timestamp()

    def change(self, **columns: object) -> None:
        """Gives its leg these values."""
        self.leg = self.leg.model_copy(update=columns)
