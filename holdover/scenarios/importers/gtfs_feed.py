"""Reads the tables of a GTFS feed, and finds which services run on a given day."""

import datetime as dt
import logging
from collections import defaultdict
from collections.abc import Container
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, Field

from holdover.io.errors import Fault, Faults, InputError, did_you_mean
from holdover.io.files import File, find
from holdover.io.spellings import Reading, Zone, clock_seconds
from holdover.io.tables import Table, read_table
from holdover.scenarios.importers.report import CaseCounter
from holdover.scenarios.rows import Name

ENDINGS = (".txt", ".csv", ".txt.gz", ".csv.gz", ".xlsx")
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")

RowT = TypeVar("RowT", bound=BaseModel)

logger = logging.getLogger(__name__)


def _seconds(text: Any) -> int:
    seconds = clock_seconds(text) if isinstance(text, str) else None
    if seconds is None:
        raise ValueError(f"{text!r} is not a time such as 08:15:00 or 25:10:00")
    return seconds


Time = Annotated[Any, BeforeValidator(_seconds)]  # seconds into the service day; not `int`, which is read as a number


class Agency(BaseModel):
    """A row of a GTFS feed's `agency.txt`: a transport company and its time zone."""

    agency_id: str = ""
    agency_name: Name | None = None
    agency_timezone: Zone | None = None


class Route(BaseModel):
    """A row of a GTFS feed's `routes.txt`: a line, with its agency and its type of vehicle."""

    route_id: str
    agency_id: str = ""
    route_short_name: str = ""
    route_long_name: str = ""
    route_type: int


class Week(BaseModel):
    """A row of a GTFS feed's `calendar.txt`: the weekdays and dates on which a service runs."""

    service_id: str
    monday: bool
    tuesday: bool
    wednesday: bool
    thursday: bool
    friday: bool
    saturday: bool
    sunday: bool
    start_date: dt.date
    end_date: dt.date


class ServiceDate(BaseModel):
    """A row of a GTFS feed's `calendar_dates.txt`: a date on which a service is added (type 1) or removed (type 2)."""

    service_id: str
    date: dt.date
    exception_type: int = Field(ge=1, le=2)


class Trip(BaseModel):
    """A row of a GTFS feed's `trips.txt`: one journey of a vehicle along a route."""

    route_id: str
    service_id: str
    trip_id: str
    trip_short_name: str = ""
    trip_headsign: str = ""
    block_id: str = ""
    direction_id: str = ""


class Stop(BaseModel):
    """A row of a GTFS feed's `stops.txt`: a station or one of its platforms."""

    stop_id: str
    stop_name: str = ""
    stop_lat: float | None = Field(None, ge=-90, le=90)
    stop_lon: float | None = Field(None, ge=-180, le=180)
    parent_station: str = ""
    stop_timezone: Zone | None = None


class StopTime(BaseModel):
    """A row of a GTFS feed's `stop_times.txt`: one call of a trip at a stop, with times in seconds into the service
    day.
    """

    trip_id: str
    stop_id: str = ""
    stop_sequence: int
    arrival_time: Time = None
    departure_time: Time = None
    shape_dist_traveled: float | None = None
    pickup_type: int = 0  # 1: nobody may get on
    drop_off_type: int = 0


class Frequency(BaseModel):
    """A row of a GTFS feed's `frequencies.txt`: a period in which a trip repeats at a fixed headway."""

    trip_id: str
    start_time: Time
    end_time: Time
    headway_secs: int = Field(ge=1)


class _Sieve:
    """A filter that accepts one date. It records all dates that it sees, so that an error can say which dates the feed
    covers.
    """

    def __init__(self, wanted: dt.date) -> None:
        self._wanted, self.seen = wanted, set[dt.date]()

    def __contains__(self, day: object) -> bool:
        if isinstance(day, dt.date):
            self.seen.add(day)
        return day == self._wanted


class Feed:
    """Reads the tables of a GTFS feed from its folder or zip."""

    def __init__(self, folder: File, reading: Reading) -> None:
        self._folder, self._reading = folder, reading
        self.repeats = CaseCounter()

    def keyed(
        self, name: str, model: type[RowT], column: str, only: tuple[str, Container[Any]] | None = None
    ) -> dict[str, RowT]:
        """Returns a table's rows, keyed by the id in `column`. If an id is repeated, the first row counts and `repeats`
        records the conflict.
        """
        table, first = self.table(name, model, only), dict[str, tuple[RowT, int]]()
        for row, line in zip(table.rows, table.lines, strict=True):
            earlier, its_line = first.setdefault(key := getattr(row, column), (row, line))
            if earlier is not row and earlier != row:
                kind = f"ids that {name}.txt gives to two different rows, of which the first counts"
                if not any(each.startswith(kind) for each in self.repeats.lines()):
                    cause = f"{key!r} stands on line {its_line} too, with other values. That first row counts"
                    logger.warning("%s", Fault(f"{name}.txt", cause, line, column))
                self.repeats.add(kind, f"{key or 'none'} on lines {its_line} and {line}")
        return {key: row for key, (row, _) in first.items()}

    def rows(self, name: str, model: type[RowT], only: tuple[str, Container[Any]] | None = None) -> list[RowT]:
        return self.table(name, model, only).rows

    def table(self, name: str, model: type[RowT], only: tuple[str, Container[Any]] | None = None) -> Table[RowT]:
        file, faults = find(self._folder, name, ENDINGS), Faults()
        if not file:
            if name in ("routes", "trips", "stops", "stop_times"):
                hint = did_you_mean(f"{name}.txt", (file.name for file in self._folder.iterdir()))
                raise InputError(Fault(f"{name}.txt", f"this file is missing, and every GTFS feed needs it.{hint}"))
            return Table()
        table = read_table(file, model, faults, self._reading, only=only)
        faults.raise_any()
        return table

    def services(self, day: dt.date) -> set[str]:
        """Returns the ids of the services that run on the day, by the calendar and its exceptions."""
        weeks, sieve = self.rows("calendar", Week), _Sieve(day)
        weekday = _WEEKDAYS[day.weekday()]
        running = {
            week.service_id for week in weeks if getattr(week, weekday) and week.start_date <= day <= week.end_date
        }
        for week in weeks:
            if week.service_id in running and week.start_date <= day <= week.end_date and not getattr(week, weekday):
                self.repeats.add("services whose rows in calendar.txt disagree, and are taken to run", week.service_id)
        for exception in self.keyed("calendar_dates", ServiceDate, "service_id", ("date", sieve)).values():
            (running.add if exception.exception_type == 1 else running.discard)(exception.service_id)
        if not running:
            days = sieve.seen | {day for week in weeks for day in (week.start_date, week.end_date)}
            span = f"The feed runs from {min(days)} to {max(days)}" if days else "The feed has no calendar"
            raise InputError(Fault("calendar.txt" if weeks else "calendar_dates.txt", f"nothing runs on {day}. {span}"))
        return running

    def calls(self, trips: Container[str]) -> dict[str, dict[int, StopTime]]:
        """Returns the stop times of each wanted trip in travel order, keyed by their line in `stop_times.txt`."""
        table, faults = self.table("stop_times", StopTime, ("trip_id", trips)), Faults()
        calls: dict[str, dict[int, tuple[int, StopTime]]] = defaultdict(dict)
        for call, line in zip(table.rows, table.lines, strict=True):
            if calls[call.trip_id].setdefault(call.stop_sequence, (line, call))[1] != call:
                cause = f"trip {call.trip_id!r} has another call with the number {call.stop_sequence}"
                faults.add(Fault("stop_times.txt", cause, line, "stop_sequence"))
        faults.raise_any()
        return {trip: dict(numbered[at] for at in sorted(numbered)) for trip, numbered in calls.items()}
