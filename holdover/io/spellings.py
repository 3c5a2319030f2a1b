"""Parsing numbers, dates and names in the many forms in which people and spreadsheets write them."""

import codecs
import re
import unicodedata
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cached_property, lru_cache
from typing import Annotated, Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BaseModel, ConfigDict

from holdover.io.errors import did_you_mean

BLANKS = frozenset({"", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NaT", "NULL", "null", "None", "\\N", "-"})
_FORMULA = re.compile(r"'*\s*[=+\-@]")
_NEGATIVE = re.compile(r"-(0|[1-9]\d*)(\.\d+)?(e[-+]?\d+)?")
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_SPACING = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}(\D|$))")
_MONTHS = "january february march april may june july august september october november december"
_CLOCK = r"(?P<hour>\d+):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?\s*(?P<half>[ap]\.?m\.?)?"
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?"
    r"(?P<a>\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?(?P<mark>[-/.\s])\s*(?P<b>\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?[-/.,\s]+"
    rf"(?P<c>\d{{1,4}})(?:[t,\s]+{_CLOCK}\s*(?P<zone>z|utc|gmt)?\s*(?P<offset>[-+]\d\d(?::?\d\d)?)?)?"
)
_SERIAL = re.compile(r"[2-7]\d{4}([.,]\d+)?")  # a spreadsheet's count of days, from 1954 to 2119


def known_zone(name: str) -> str:
    """Returns `name` if it is an IANA time zone. Raises `ValueError` with a suggestion otherwise."""
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = did_you_mean(name, available_timezones())
        raise ValueError(f"{name!r} is not a time zone such as Europe/Paris.{hint}") from None
    return name


def _known_encoding(name: str) -> str:
    try:
        "".encode(name)
        codecs.getincrementaldecoder(name)
    except (LookupError, ValueError):
        raise ValueError(f"{name!r} is not an encoding such as cp1250") from None
    return name


Zone = Annotated[str, AfterValidator(known_zone)]


class Reading(BaseModel):
    """The user's choices of encoding, date order and decimal mark, for tables that could be read in two ways. They do
    not change a table that is unambiguous.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    date_order: Literal["day-first", "month-first"] | None = None
    decimal: Literal["point", "comma"] | None = None

    def settle(self, option: str, value: str) -> str:
        """Returns a phrase for an error message, which tells the user how to set an option to this value."""
        return f"pass --{option.replace('_', '-')} {value}"


class FolderReading(Reading):
    """The choices of encoding, date order and decimal mark for a scenario's own tables, which come from
    `scenario.toml`.
    """

    def settle(self, option: str, value: str) -> str:
        return f'put {option} = "{value}" in scenario.toml'


@lru_cache(1 << 14)
def guarded(text: str) -> str:
    """Returns the text with an apostrophe in front where a spreadsheet would take it for a formula."""
    return f"'{text}" if _FORMULA.match(text) and not _NEGATIVE.fullmatch(text) else text


def unguarded(text: str) -> str:
    """Returns a cell's text with its Unicode normalised, and without the apostrophe that `guarded` puts before a
    formula.
    """
    if text.isascii() and not text.startswith("'"):
        return text
    text = unicodedata.normalize("NFC", text).replace("\u00a0", " ").replace("\u202f", " ")  # no-break spaces
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def fixed(time: datetime) -> datetime:
    """Returns the same moment with a fixed UTC offset, so that arithmetic on it gives elapsed time even across a clock
    change.
    """
    return time.replace(tzinfo=_plain_zone(time.utcoffset()), fold=0)


def instants(wall: datetime, zone: tzinfo) -> list[datetime]:
    """Returns the moments at which the zone's clocks show `wall`: none if they skip it, two if they repeat it."""
    before, after = zone.utcoffset(wall.replace(fold=0) if wall.fold else wall), zone.utcoffset(wall.replace(fold=1))
    first = wall.replace(tzinfo=_plain_zone(before), fold=0)
    if before == after:
        return [first]
    second = wall.replace(tzinfo=_plain_zone(after), fold=0)
    return [first, second] if first < second else []


@lru_cache(256)
def _plain_zone(offset: timedelta | None) -> timezone:
    return timezone(offset or timedelta())


@lru_cache(1 << 14)
def clock_seconds(text: str) -> int | None:
    """Returns the seconds after midnight of a time such as `8:15`, `8:15 PM` or `25:10:00`, or None if the text is no
    time.
    """
    match = re.fullmatch(_CLOCK, text.lower())
    return _seconds(match) if match else None


def _seconds(match: re.Match[str]) -> int | None:
    hour, minute, second = (int(match[part] or 0) for part in ("hour", "minute", "second"))
    if minute > 59 or second > 59 or hour > (12 if match["half"] else 999):
        return None
    if match["half"]:
        hour = hour % 12 + 12 * match["half"].startswith("p")
    return hour * 3600 + minute * 60 + second


class Numbers:
    """Parses the numbers of one table, with either decimal mark.

    An ambiguous number such as 1,234 is resolved by the table's other numbers, which `cells` yields.
    """

    def __init__(self, reading: Reading, cells: Callable[[], Iterable[str]], commas_separate: bool) -> None:
        self._reading, self._cells, self._commas_separate = reading, cells, commas_separate

    def __call__(self, text: str) -> float:
        if text.isascii() and text.isdigit():
            return float(text)
        values = self._values(text)
        if not values:
            raise ValueError(f"{text[:60]!r} is not a number")
        if len(set(values.values())) == 1:
            return next(iter(values.values()))
        mark = "." if self._commas_separate and "." in text else self._mark
        if not mark:
            settle = f"{self._reading.settle('decimal', 'comma')} (or point)"
            raise ValueError(f"{text!r} is ambiguous: {values[',']:g} or {values['.']:g}? To settle it, {settle}")
        return values[mark]

    @staticmethod
    def _values(text: str) -> dict[str, float]:
        """Returns the value of the text under each decimal mark with which it is a valid number."""
        text = _SPACING.sub("", text).replace("−", "-")
        values = {}
        for mark, other in (".,", ",."):
            bare = text.replace(other, "") if _GROUPED[mark].fullmatch(text) else text
            if other not in bare and _PLAIN.fullmatch(bare := bare.replace(mark, ".")):
                values[mark] = float(bare)
        return values

    @cached_property
    def _mark(self) -> str | None:
        if self._reading.decimal:
            return "," if self._reading.decimal == "comma" else "."
        readings = (self._values(text) for text in self._cells() if not text.isdigit())
        marks = {mark for values in readings if len(values) == 1 for mark in values}
        return marks.pop() if len(marks) == 1 else None


class Dates:
    """Parses the dates of one table, with or without a time of day.

    Whether the day or the month comes first is resolved by the table's other dates, which `cells` yields.
    """

    def __init__(self, reading: Reading, cells: Callable[[], Iterable[str]]) -> None:
        self._reading, self._cells = reading, cells

    def __call__(self, text: str) -> datetime:
        with suppress(ValueError):
            return datetime.fromisoformat(text)
        if _SERIAL.fullmatch(text):
            return datetime(1899, 12, 30) + timedelta(seconds=round(float(text.replace(",", ".")) * 86400))
        if re.fullmatch(r"\d{8}[.,]0+", text):
            return self(text[:8])
        values = self._values(text)
        if not values:
            raise ValueError(f"{text[:60]!r} is not a date or a time such as 2026-03-02T08:15+01:00")
        if len(set(values.values())) == 1:
            return next(iter(values.values()))
        if not self._order:
            either = " or ".join(f"{value.day} {value:%B}" for value in values.values())
            settle = f"{self._reading.settle('date_order', 'day-first')} (or month-first)"
            raise ValueError(f"{text!r} is ambiguous: {either}? To settle it, {settle}")
        return values[self._order]

    def _values(self, text: str) -> dict[str, datetime]:
        """Returns the date that the text means under each order of day and month in which it is valid."""
        match = _DATE.fullmatch(text.lower())
        if not match:
            return {}
        a, b, c = match["a"], match["b"], match["c"]
        if len(a) == 4 and a.isdigit():
            orders = {"": (a, b, c)}
        elif a.isalpha() or b.isalpha():
            orders = {"": (c, a, b) if a.isalpha() else (c, b, a)}
        elif match["mark"] == "." and not self._reading.date_order:  # nobody who writes dots puts the month first
            orders = {"": (c, b, a)}
        else:
            orders = {"day-first": (c, b, a), "month-first": (c, a, b)}
        return {order: time for order, parts in orders.items() if (time := _assembled(*parts, match))}

    @cached_property
    def _order(self) -> str | None:
        if self._reading.date_order:
            return self._reading.date_order
        orders = {order for text in set(self._cells()) if len(values := self._values(text)) == 1 for order in values}
        orders.discard("")
        return orders.pop() if len(orders) == 1 else None


def _assembled(year: str, month: str, day: str, match: re.Match[str]) -> datetime | None:
    seconds = _seconds(match)
    if seconds is None or seconds > 86400 or len(year) not in (2, 4):
        return None
    month = next((str(number) for number, name in enumerate(_MONTHS.split(), 1) if name.startswith(month)), month)
    try:
        zone = datetime.fromisoformat(f"2000-01-01T00:00{match['offset']}").tzinfo if match["offset"] else None
        century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
        midnight = datetime(century + int(year), int(month), int(day), tzinfo=zone or (UTC if match["zone"] else None))
        return midnight + timedelta(seconds=seconds)
    except (ValueError, OverflowError):
        return None
