"""Estimates a place's capacity from its schedule, and writes the rows of a capacity cut."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta, tzinfo
from itertools import groupby
from zoneinfo import ZoneInfo

from holdover.io.errors import did_you_mean
from holdover.io.options import bad_option
from holdover.io.spellings import clock_seconds, fixed
from holdover.scenarios.models import Capacity, Leg
from holdover.scenarios.rows import Movement, minute

_HOUR = timedelta(hours=1)
_OVERRUN = 6 * _HOUR  # how long after the last scheduled movement a place's capacity still holds


class Traffic:
    """The scheduled arrival and departure times at each airport and station."""

    def __init__(self, legs: Sequence[Leg]) -> None:
        self._times: dict[tuple[str, str], list[datetime]] = defaultdict(list)
        for leg in legs:
            self._times[leg.origin, "departures"].append(leg.departure)
            self._times[leg.destination, "arrivals"].append(leg.arrival)
        self.places = {place for place, _ in self._times}
        flights = [leg for leg in legs if leg.mode == "air"] or legs
        self.busiest = [place for place, _ in Counter(leg.destination for leg in flights).most_common()]

    def times(self, place: str, movement: Movement) -> list[datetime]:
        kinds = ("arrivals", "departures") if movement == "movements" else (movement,)
        return sorted(when for kind in kinds for when in self._times.get((place, kind), ()))

    def estimate(self, place: str, movement: Movement) -> Capacity | None:
        """Returns a capacity that allows in every hour as many movements as the place's busiest scheduled hour, or None
        if it has none.
        """
        times = self.times(place, movement)
        if not times:
            return None
        start = times[0].replace(minute=0, second=0, microsecond=0)
        limit = max(Counter((when - start) // _HOUR for when in times).values())
        end = start + ((times[-1] - start) // _HOUR + 1) * _HOUR + _OVERRUN
        return Capacity(place=place, movement=movement, start=start, end=end, window=60, limit=limit)

    def peak(self, place: str, hours: int) -> tuple[datetime, datetime]:
        """Returns the start and end of the period of `hours` whole hours with the most arrivals at a place."""
        times, span = self.times(place, "arrivals"), hours * _HOUR
        starts = sorted({when.replace(minute=0, second=0, microsecond=0) for when in times})
        start = max(starts, key=lambda start: bisect_left(times, start + span) - bisect_left(times, start))
        return start, start + span

    def period(
        self, flag: str, place: str, start: str | datetime, end: str | datetime, zone: tzinfo | None = None
    ) -> tuple[datetime, datetime]:
        """Resolves the start and end of a disruption at a place to full times. An error names the option `flag`.

        A clock time is on the place's busiest day, and an end before the start is on the next day. Times without
        an offset are read in the place's time `zone` or, if that is not a named zone, with the offset of its legs.
        """
        if place not in self.places:
            raise bad_option(flag, f"no leg uses {place!r}.{did_you_mean(place, self.places)}")
        times = self.times(place, "movements")
        if isinstance(zone, ZoneInfo):
            times = [fixed(when.astimezone(zone)) for when in times]
        day = Counter(when.date() for when in times).most_common(1)[0][0]
        first, last = (_moment(flag, text, day, times) for text in (start, end))
        if last < first and isinstance(end, str) and clock_seconds(end) is not None:
            last += 24 * _HOUR
        if not timedelta(minutes=1) <= last - first <= 7 * 24 * _HOUR:
            raise bad_option(flag, f"{end} must be after {start}, by a week at most")
        if last <= times[0] or first > times[-1] + _OVERRUN:
            span = " to ".join(when.isoformat(timespec="minutes") for when in (times[0], times[-1]))
            raise bad_option(flag, f"nothing moves at {place} then: its legs run from {span}")
        return first, last


def _moment(flag: str, given: str | datetime, day: date, times: list[datetime]) -> datetime:
    if isinstance(given, datetime):
        wall = given
    elif (seconds := clock_seconds(given)) is not None:
        wall = datetime.combine(day, time()) + timedelta(seconds=seconds)
    else:
        try:
            wall = datetime.fromisoformat(given)
        except ValueError:
            raise bad_option(flag, f"{given!r} is not a time such as 06:30 or 2026-03-02T06:30+01:00") from None
    if wall.tzinfo:
        return wall
    return wall.replace(tzinfo=min(times, key=lambda when: abs(when.replace(tzinfo=None) - wall)).tzinfo)


def cut(usual: Sequence[Capacity], start: datetime, end: datetime, share: float, window: int) -> Iterator[Capacity]:
    """Yields capacity rows that allow `share` of a place's usual rate from `start` to `end`, in windows of `window`
    minutes.

    A fraction of a slot is carried over to the next window.
    """

    def rate(rows: Sequence[Capacity]) -> float:
        return max(row.limit / row.window for row in rows)

    step, limits, owed = timedelta(minutes=window), [], 0.5
    for number in range(-((start - end) // step)):
        opens = start + number * step
        width = min(window, minute(end) - minute(opens))
        # The highest rate in force is the usual one, whatever earlier cuts lie over it.
        owed += share * width * rate([row for row in usual if row.start <= opens < row.end] or usual)
        limits.append((opens, width, int(owed)))
        owed -= int(owed)
    for (width, limit), run in groupby(limits, key=lambda entry: entry[1:]):
        openings = [opens for opens, _, _ in run]
        if width:
            span = {"start": openings[0], "end": openings[-1] + timedelta(minutes=width), "window": width}
            yield Capacity(place=usual[0].place, movement=usual[0].movement, limit=limit, **span)
