"""The tables of what limits a plan beyond `capacities.csv`: see docs/methods.md."""

from datetime import datetime
from typing import Annotated, Any, ClassVar

from pydantic import Field, ValidationInfo, field_validator

from holdover.scenarios.rows import Count, Minutes, Name, Row, Time, minute

MAX_WEIGHT = 100
Length = Annotated[int, Field(ge=1, le=1_000_000)]
Weight = Annotated[int, Field(ge=0, le=MAX_WEIGHT)]


class Series(Row):
    """Base of a row that opens windows of `window` minutes, one each `every`, from `start` until `end`."""

    @field_validator("end", check_fields=False)
    @classmethod
    def _after_start(cls, end: datetime, info: ValidationInfo) -> datetime:
        start = info.data.get("start")
        if start and minute(end) < minute(start):
            raise ValueError(f"{end.isoformat(timespec='minutes')} is before the start. Is the date wrong?")
        return end

    def openings(self: Any) -> range:
        """The minute at which each of its windows opens."""
        return range(minute(self.start), minute(self.end) - self.window + 1, self.every or self.window)


class Envelope(Series):
    """One side of an airport's capacity envelope: in each window, the weighted movements are at most `limit`."""

    movement: ClassVar[str] = "envelope"

    place: Name
    start: Time
    end: Time
    window: Length
    every: Length | None = None
    arrival_weight: Weight
    departure_weight: Weight
    limit: Count
    known_at: Time | None = None


class Tracks(Series):
    """At most `limit` trains stand in a station at once. One that starts or ends there stands for `terminal_dwell`."""

    movement: ClassVar[str] = "tracks"
    window: ClassVar[int] = 1
    every: ClassVar[None] = None

    place: Name
    start: Time
    end: Time
    limit: Count
    terminal_dwell: Minutes = 10


class Sector(Series):
    """At most `limit` flights are in an en-route sector at some time in each window."""

    movement: ClassVar[str] = "sector"

    sector: Name
    start: Time
    end: Time
    window: Length
    every: Length | None = None
    limit: Count

    @property
    def place(self) -> str:
        """The sector, under the name that other limits use."""
        return self.sector


class Crossing(Row):
    """A leg is in a sector from `entry` until `exit` minutes after it leaves. With no `exit`, its entry is counted."""

    leg: str
    sector: Name
    entry: Minutes
    exit: Minutes | None = None

    @field_validator("exit")
    @classmethod
    def _after_entry(cls, exit: int | None, info: ValidationInfo) -> int | None:
        if exit is not None and exit <= info.data.get("entry", -1):
            raise ValueError(f"{exit} is not after the entry, {info.data['entry']}")
        return exit


class ProtectedConnection(Row):
    """`onward` leaves at least `min_connection` minutes after `feeder` lands, or the scheduled time if less."""

    feeder: str
    onward: str
    min_connection: Minutes | None = None


class SlotTolerance(Row):
    """A leg under an ATFM slot leaves from `before` minutes before its time in the status quo to `after` past it."""

    leg: str
    before: Minutes = 5
    after: Minutes = 10
