"""Reads a table of bookings, which has either one row for each trip or one row for each flight or train
of a booking.
"""

import datetime as dt
import re
from collections import Counter, defaultdict
from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from holdover.io.errors import Faults, InputError, did_you_mean
from holdover.io.files import SIFTED
from holdover.io.options import bad_option
from holdover.io.sheets import Worksheet
from holdover.io.spellings import BLANKS, Reading, unguarded

SPELLINGS = {
    "booking": "booking_id PNR record_locator booking_reference itinerary itinerary_id trip_id",
    "passengers": "pax count passenger_count travellers travelers seats",
    "cabin": "",
    "number": "flight flight_number flight_no flt flights train train_number train_no trains service legs FL_NUM",
    "date": "flight_date travel_date departure_date dep_date service_date FL_DATE day",
    "operator": "carrier airline",
    "origin": "from",
    "destination": "dest to",
}
_OF_A_RIDE = "number", "date", "operator", "origin", "destination"
_PREFIXES = {
    1: ("inbound", "feeder", "first", "arriving"),
    2: ("outbound", "onward", "second", "connecting", "departing"),
}
_MOST_RIDES = 6  # the most flights and trains that one row can list in numbered columns
_NUMBER = re.compile(r"(?:(?:[^\W\d_]+|\d[^\W\d_]|[^\W\d_]\d) (?=\d+(?:\W|$)))?[^\s,;/|+>]+")  # "LH 400" is one number


@dataclass(frozen=True)
class Ride:
    """One flight or train in a booking, as the table names it. Fields that the table does not give are empty."""

    number: str
    date: dt.date | None
    operator: str
    origin: str
    destination: str


@dataclass(frozen=True)
class Booking:
    """A group of passengers and the flights and trains that they booked, with the lines of the table that list them."""

    lines: tuple[int, ...]
    rides: tuple[Ride, ...]
    passengers: int | None
    cabin: str
    is_ambiguous: bool = False  # its rows disagree on how many travel


def _together(rows: list[Booking]) -> Booking:
    """Merges the rows that share a booking reference into one booking.

    A table may have a row for each traveller, and those rows are added up. A repeated row with several passengers could
    mean the same people or more people, so the booking is then marked as ambiguous.
    """
    counts = Counter[tuple[Ride, ...]]()
    for row in rows:
        counts[row.rides] += row.passengers or 0
    sizes = set(counts.values()) - {0}
    repeats_a_party = len(counts) < len(rows) and any((row.passengers or 0) > 1 for row in rows)
    return Booking(
        tuple(line for row in rows for line in row.lines),
        tuple(ride for rides in counts for ride in rides),
        max(sizes, default=None),
        rows[0].cabin,
        len(sizes) > 1 or repeats_a_party,
    )


def _spellings() -> dict[str, list[str]]:
    """Returns the accepted headings of each column, including `number1`, `number2` and so on for rows with several
    rides.
    """
    found = {ours: [ours, *theirs.split()] for ours, theirs in SPELLINGS.items()}
    for ride in range(1, _MOST_RIDES + 1):
        for ours in _OF_A_RIDE:
            names = [f"{prefix}_{name}" for prefix in _PREFIXES.get(ride, ()) for name in found[ours]]
            bare = [*_PREFIXES.get(ride, ()), f"leg{ride}", f"segment{ride}"] if ours == "number" else []
            found[f"{ours}{ride}"] = [*(f"{name}{ride}" for name in found[ours]), *names, *bare]
    return found


class BookingTable:
    """A bookings file whose headings have been matched to the columns that the importer knows."""

    def __init__(self, file: Path, columns: Mapping[str, str], reading: Reading) -> None:
        spellings = _spellings()
        for ours in (ours for ours in columns if ours not in spellings):
            raise bad_option("column", f"{ours!r} is not one of our columns.{did_you_mean(ours, spellings)}")
        spellings |= {ours: [theirs] for ours, theirs in columns.items()}
        self.sheet = sheet = Worksheet(file, [name for names in spellings.values() for name in names], reading, SIFTED)
        self.columns = {ours: at for ours, names in spellings.items() if (at := sheet.position(*names)) is not None}
        for ours in columns.keys() - self.columns.keys():
            cause = f"--column {ours}={columns[ours]} names no column.{did_you_mean(columns[ours], sheet.header)}"
            raise InputError(sheet.fault(cause, sheet.header_line))
        self._rides = [f"{n}" for n in range(1, _MOST_RIDES + 1) if f"number{n}" in self.columns]
        self._rides = [""] * ("number" in self.columns and "1" not in self._rides) + self._rides
        if not self._rides:
            cause = "this column of flight or train numbers is missing. Name it with --column number=HEADING"
            raise InputError(
                sheet.fault(f"{cause}. The table has: {', '.join(sheet.header[:20])}", sheet.header_line, "number")
            )
        self._number = sheet.numbers([at for ours, at in self.columns.items() if ours == "passengers"])
        self._date = lru_cache(4096)(sheet.dates([at for ours, at in self.columns.items() if ours.startswith("date")]))

    def bookings(self, days: Container[dt.date]) -> Iterator[Booking]:
        """Yields the table's bookings, with the rows of one booking reference merged.

        A row whose date is not among `days`, such as a return journey, is yielded separately.
        """
        faults, named = Faults(), defaultdict[str, list[Booking]](list)
        for line, cells in self.sheet:
            row = {
                ours: unguarded(text) for ours, at in self.columns.items() if (text := cells[at].strip()) not in BLANKS
            }
            try:
                booking = Booking(
                    (line,), tuple(self._rides_of(row)), self._passengers(row), row.get("cabin", "")[:120]
                )
            except ValueError as error:
                faults.add(self.sheet.fault(str(error), line))
                continue
            if "booking" in row and all(ride.date is None or ride.date in days for ride in booking.rides[:1]):
                named[row["booking"]].append(booking)
            else:
                yield booking
        faults.raise_any()
        yield from map(_together, named.values())

    def _passengers(self, row: Mapping[str, str]) -> int | None:
        if "passengers" not in row:
            return None if "passengers" in self.columns else 1
        if not (0 <= (count := self._number(row["passengers"])) <= 1e6 and count.is_integer()):
            raise ValueError(f"{row['passengers']!r} is not a number of passengers")
        return int(count)

    def _rides_of(self, row: Mapping[str, str]) -> Iterator[Ride]:
        """Yields the rides in one row. An unnumbered date or origin applies to the first ride, and an unnumbered
        destination to the last.
        """
        named = [
            (ride, name)
            for ride in self._rides
            for name in _NUMBER.findall(row.get(f"number{ride}", ""))
            if name != "-"
        ]
        for at, (ride, number) in enumerate(named):
            own = {ours: row.get(f"{ours}{ride}", "") if ride else "" for ours in _OF_A_RIDE}
            date = own["date"] or row.get("date", "") * (not at)
            yield Ride(
                number,
                self._date(date).date() if date else None,
                own["operator"] or row.get("operator", ""),
                own["origin"] or row.get("origin", "") * (not at),
                own["destination"] or row.get("destination", "") * (at == len(named) - 1),
            )
