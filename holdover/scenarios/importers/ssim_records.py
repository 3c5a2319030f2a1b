"""Parses the 200-character records of an SSIM file (IATA's Standard Schedules Information Manual, chapter 7)."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone
from functools import lru_cache
from pathlib import Path

from holdover.io.errors import Fault, InputError
from holdover.io.files import SIFTED, encoding_of, opened_text
from holdover.io.spellings import Reading
from holdover.scenarios.importers.carriage import Carriage, carriage

_WIDTH = 200
_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC"
_DUPLICATE = "050"  # the data element that names the flight which really operates a leg
_CABIN = re.compile(r"[A-Z](\d+)")


class FieldError(ValueError):
    """A field of an SSIM record cannot be read. The arguments are the name of the field and the cause."""


@dataclass
class LegRecord:
    """An SSIM flight leg record (type 3). Character positions count from 1, as in IATA's manual."""

    line: int
    text: str
    is_utc: bool
    is_duplicate: bool = False

    def field(self, first: int, last: int | None = None) -> str:
        return self.text[first - 1 : last or first].strip()

    @property
    def airline(self) -> str:
        return self.field(3, 5)

    @property
    def flight(self) -> str:
        return self.airline + self.field(6, 9).lstrip("0") + self.field(2)

    @property
    def itinerary(self) -> tuple[str, str]:
        """A key that all legs of one flight on one set of days share."""
        return self.flight, self.field(128) + self.field(10, 11)

    @property
    def onward(self) -> str:
        """The number of the flight that the aircraft operates next, or an empty string if the record names none."""
        number = self.field(141, 144).lstrip("0")
        return (self.field(138, 140) or self.airline) + number + self.field(146) if number else ""

    @property
    def is_code_share(self) -> bool:
        return self.is_duplicate or self.field(149) in ("L", "Z")

    @property
    def carriage(self) -> Carriage:
        """Whether the record is a passenger flight, a flight without passengers, a train or a bus."""
        return carriage(self.field(14), self.field(73, 75))

    @property
    def seats(self) -> int | None:
        """The number of seats, from the aircraft configuration or else from the booking classes."""
        for text in (self.field(173, 192).partition("VV")[0], self.field(76, 95)):
            if cabins := _CABIN.findall(text.partition("LL")[0].partition("PP")[0]):
                return sum(map(int, cabins))
        return None

    @property
    def calendar(self) -> str:
        return self.text[14:36]

    def variation(self, end: int) -> int | None:
        """Returns the days from the flight's first departure to this leg's departure (`end` 0) or arrival (`end` 1), or
        None if blank.
        """
        mark = self.field(193 + end)
        if mark and mark not in "0123456789A":
            raise FieldError("date variation", f"{mark!r} is neither a digit nor A")
        return None if not mark else -1 if mark == "A" else int(mark)

    @property
    def period(self) -> tuple[date, date]:
        """The first and the last day of the record's period of operation. An open end is `date.min` or `date.max`."""
        return _date(self.field(15, 21), date.min), _date(self.field(22, 28), date.max)

    def operates(self, day: date) -> bool:
        (first, last), weekdays = self.period, self.field(29, 35)
        if not re.fullmatch(r"[1-7 ]+", weekdays):
            raise FieldError("days of operation", f"{weekdays!r} is not a list of days from 1 to 7")
        if not (first <= day <= last and str(day.isoweekday()) in weekdays):
            return False
        return self.field(36) != "2" or (day - first).days // 7 % 2 == 0

    def moment(self, day: date, end: int) -> datetime:
        """Returns the aircraft's departure (`end` 0) or arrival (`end` 1) on `day`, with the airport's UTC offset.

        `day` is a UTC date or a local date, whichever the file uses.
        """
        name, clock, offset = (
            ("arrival", self.field(58, 61) or self.field(62, 65), self.field(66, 70))
            if end
            else ("departure", self.field(44, 47) or self.field(40, 43), self.field(48, 52))
        )
        if not re.fullmatch(r"([01]\d|2[0-3])[0-5]\d|2400", clock):
            raise FieldError(name, f"{clock!r} is not a time such as 0815")
        if not re.fullmatch(r"[-+](0\d|1[0-4])[0-5]\d", offset):
            raise FieldError(name, f"{offset!r} is not an offset from UTC such as +0100")
        zone = timezone(int(f"{offset[0]}1") * _span(offset[1:]))
        return (datetime.combine(day, time(), UTC if self.is_utc else zone) + _span(clock)).astimezone(zone)


def _span(digits: str) -> timedelta:
    return timedelta(hours=int(digits[:2]), minutes=int(digits[2:]))


@lru_cache(4096)
def _date(text: str, open_ended: date) -> date:
    try:
        year = int(text[5:])
        return (
            open_ended
            if text == "00XXX00"
            else date(year + (2000 if year < 70 else 1900), _MONTHS.split().index(text[2:5].upper()) + 1, int(text[:2]))
        )
    except ValueError:
        raise FieldError("period", f"{text!r} is not a date such as 09JUN05") from None


def leg_records(path: Path, reading: Reading) -> Iterator[LegRecord]:
    """Yields the leg records of a file, each after the segment records (type 4) that follow it have been read."""
    last, mode = None, ""
    for line, text in _records(path, reading):
        if text[0] == "4":
            if last and text[30:33] == _DUPLICATE:
                last.is_duplicate = True
            continue
        if last and text[0] != "0":
            yield last
            last = None
        if text[0] == "2" and (mode := text[1]) not in "UL":
            raise InputError(
                Fault(path.name, f"{mode!r} is neither U for UTC nor L for local times", line, "time mode")
            )
        if text[0] == "3":
            if not mode:
                cause = "no carrier record (type 2) before this says whether times are UTC or local"
                raise InputError(Fault(path.name, cause, line))
            last = LegRecord(line, text, mode == "U")
        elif text[0] not in "0125":
            raise InputError(Fault(path.name, f"this is not SSIM: a record begins with 0 to 5, not {text[0]!r}", line))
    yield from filter(None, [last])


def _records(path: Path, reading: Reading) -> Iterator[tuple[int, str]]:
    """Yields each SSIM record with its line number, even if the file has lost its trailing spaces or all its line
    breaks.
    """
    with opened_text(path, encoding_of(path, reading, SIFTED, in_lines=False), SIFTED) as file:
        line = 1
        while text := file.readline(_WIDTH):
            if (record := text.strip("\r\n\x1a\ufeff\0").replace("\u00a0", " ")).strip():
                yield line, record.ljust(_WIDTH)
            line += text.endswith("\n")
