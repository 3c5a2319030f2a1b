"""The rows of the optional tables that restrict a plan beyond `capacities.csv`. See docs/methods.md."""

from datetime import datetime
from typing import Annotated, Any, ClassVar

from pydantic import Field, ValidationInfo, field_validator

from holdover.scenarios.rows import Count, Minutes, Name, Row, Time, minute

MAX_WEIGHT = 100
Length = Annotated[int, Field(ge=1, le=1_000_000)]
Weight = Annotated[int, Field(ge=0, le=MAX_WEIGHT)]


class Series(Row):
    """The base class of a row that defines a series of time windows, each `window` minutes long, opening every `every`
    minutes from `start` until `end`.
    """

    @field_validator("end", check_fields=False)
    @classmethod
    def _after_start(cls, end: datetime, info: ValidationInfo) -> datetime:
        start = info.data.get("start")
        if start and minute(end) < minute(start):
            raise ValueError(f"{end.isoformat(timespec='minutes')} is before the start. Is the date wrong?")
        return end

    def openings(self: Any) -> range:
        """Returns the time at which each of the row's windows opens, in minutes since 1970."""
        return range(minute(self.start), minute(self.end) - self.window + 1, self.every or self.window)


class Envelope(Series):
    """One linear constraint of an airport's capacity envelope, which trades arrivals against departures. It is a row of
    `envelopes.csv`.

    Attributes:
        place: the airport.
        start: when the first window opens.
        end: the time by which the last window closes.
        window: the length of each window, in minutes.
        every: the minutes from one window's opening to the next. The default is `window`.
        arrival_weight: what each arrival counts, as a whole number.
        departure_weight: what each departure counts, as a whole number.
        limit: the most that the weighted arrivals and departures in a window may add up to.
        known_at: when a rolling run learns of the limit. By default it is known from the start.
    """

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
    """A limit on the number of trains that stand in a station at the same time. It is a row of `tracks.csv`.

    Attributes:
        place: the station.
        start: when the limit begins to apply.
        end: when the limit ends.
        limit: the most trains in the station at once.
        terminal_dwell: the minutes for which a train that starts or ends at the station occupies a track.
    """

    movement: ClassVar[str] = "tracks"
    window: ClassVar[int] = 1
    every: ClassVar[None] = None

    place: Name
    start: Time
    end: Time
    limit: Count
    terminal_dwell: Minutes = 10


class Sector(Series):
    """A limit on the flights in an en-route sector, in each of a series of time windows. It is a row of `sectors.csv`.

    Attributes:
        sector: the name of the sector, as the rows of `Crossing` use it.
        start: when the first window opens.
        end: the time by which the last window closes.
        window: the length of each window, in minutes.
        every: the minutes from one window's opening to the next. The default is `window`.
        limit: the most flights that may be in the sector at some time during a window.
    """

    movement: ClassVar[str] = "sector"

    sector: Name
    start: Time
    end: Time
    window: Length
    every: Length | None = None
    limit: Count

    @property
    def place(self) -> str:
        """The name of the sector, so that it can be handled like the place of any other capacity limit."""
        return self.sector


class Crossing(Row):
    """The passage of a flight through an en-route sector. It is a row of `crossings.csv`.

    Attributes:
        leg: the name of the flight.
        sector: the name of the sector.
        entry: the minutes after its departure at which the flight enters the sector.
        exit: the minutes after its departure at which it leaves the sector. Without this, only the entry is counted.
    """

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
    """A connection that no plan may break. It is a row of `protected_connections.csv`.

    Attributes:
        feeder: the name of the arriving leg.
        onward: the name of the departing leg, which must wait for the feeder.
        min_connection: the least minutes between the two, or the scheduled time if that is less. The default depends on
            the two modes.
    """

    feeder: str
    onward: str
    min_connection: Minutes | None = None


class SlotTolerance(Row):
    """The margin around an ATFM slot within which a leg must depart. It is a row of `slot_tolerances.csv`.

    Attributes:
        leg: the name of the leg. Its slot is its departure time in the status quo.
        before: by how many minutes it may leave before the slot.
        after: by how many minutes it may leave after the slot.
    """

    leg: str
    before: Minutes = 5
    after: Minutes = 10
