"""Works out a flight's scheduled times and delays from local clock times that carry neither a date nor a UTC offset."""

import math
from datetime import date, datetime, time, timedelta, tzinfo
from functools import lru_cache

from holdover.io.spellings import fixed, instants
from holdover.scenarios.importers.flight_table import Clock, Record

_LONGEST_FLIGHT = timedelta(hours=20)
_DAYS_AROUND = -1, 0, 1, 2  # the days, relative to the departure day, on which a clock time may fall


def departures(record: Record, zone: tzinfo, arrival_zone: tzinfo) -> list[datetime]:
    """Returns the candidates for a flight's scheduled departure.

    There is usually one. There are two in the hour that repeats when summer time ends, and none if the row gives no
    time.
    """
    values = record.values
    if "departure" in values:
        return _moments(values["departure"], record.day, (0,), zone)
    times = _before_delay(record, "departure", zone)
    if not times and "arrival" in values and values.get("duration", 0) > 0:
        landing = _moments(values["arrival"], record.day, _DAYS_AROUND, arrival_zone)
        times = [each - timedelta(minutes=values["duration"]) for each in landing]
    if isinstance(values.get("actual_departure"), datetime):
        return times
    return [each for each in times if each.astimezone(zone).date() == record.day]


def schedule(record: Record, leaving: list[datetime], zone: tzinfo) -> tuple[datetime, datetime | None, bool]:
    """Returns a flight's scheduled departure, its arrival (None if unknown), and whether the stated duration overruled
    a stated arrival time.
    """
    values = record.values
    if "arrival" in values:
        landing = _moments(values["arrival"], record.day, _DAYS_AROUND, zone)
    else:
        landing = _before_delay(record, "arrival", zone)
    if isinstance(values.get("arrival"), datetime) and len(leaving) == len(landing) == 1:
        return leaving[0], landing[0], False  # stated in full, so there is nothing to choose or to overrule
    pairs = [(start, end) for start in leaving for end in landing if timedelta() < end - start <= _LONGEST_FLIGHT]
    if values.get("duration", 0) > 0:
        duration = timedelta(minutes=values["duration"])
        agreeing = [(start, end) for start, end in pairs if end - start == duration]
        return (*agreeing[0], False) if agreeing else (leaving[0], leaving[0] + duration, bool(landing))
    return (*pairs[0], False) if pairs else (leaving[0], None, False)


def late_by(record: Record, end: str, due: datetime, zone: tzinfo) -> int | None:
    """Returns by how many minutes, rounded up, a flight's `end` ("departure" or "arrival") was late, or None if the row
    does not say.
    """
    values = record.values
    if f"{end}_delay" in values:
        return math.ceil(values[f"{end}_delay"])
    if f"actual_{end}" not in values:
        other, sign = ("arrival_delay", -1) if end == "departure" else ("departure_delay", 1)
        if other in values and values.get("actual_duration") and values.get("duration"):
            return math.ceil(values[other] + sign * (values["actual_duration"] - values["duration"]))
        return None
    late = [each - due for each in _moments(values[f"actual_{end}"], record.day, _DAYS_AROUND, zone)]
    # A clock time well before the scheduled one is on the next day.
    return next((math.ceil(each / timedelta(minutes=1)) for each in late if each > -timedelta(hours=3)), 0)


def _before_delay(record: Record, end: str, zone: tzinfo) -> list[datetime]:
    actual, delay = record.values.get(f"actual_{end}"), record.values.get(f"{end}_delay")
    if actual is None or delay is None:
        return []
    late = timedelta(minutes=delay)
    days = tuple(late.days + step for step in _DAYS_AROUND)
    return [each - late for each in _moments(actual, record.day, days, zone)]


def _moments(clock: Clock, day: date, days_later: tuple[int, ...], zone: tzinfo) -> list[datetime]:
    if isinstance(clock, datetime):
        if clock.tzinfo:
            return [clock]
        return _placed([clock], zone)
    return _on_days(clock, day, days_later, zone)


@lru_cache(1 << 15)
def _on_days(clock: timedelta, day: date, days_later: tuple[int, ...], zone: tzinfo) -> list[datetime]:
    return _placed([datetime.combine(day, time()) + timedelta(days=later) + clock for later in days_later], zone)


def _placed(walls: list[datetime], zone: tzinfo) -> list[datetime]:
    # A time in the hour that the clocks skip is read by the clocks of before the change.
    return [each for wall in walls for each in instants(wall, zone) or [fixed(wall.replace(tzinfo=zone))]]
