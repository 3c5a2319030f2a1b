"""Reads a flight table: recognises its columns under the headings that publishers use, and parses the
rows of one day.
"""

import re
import shlex
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

from holdover.io.errors import Faults, InputError, did_you_mean
from holdover.io.files import KEPT, SIFTED, too_long
from holdover.io.options import bad_option
from holdover.io.sheets import Worksheet, key
from holdover.io.spellings import BLANKS, Reading, clock_seconds, unguarded
from holdover.scenarios.importers.guessing import guessed_columns

Clock = datetime | timedelta  # a full time, or one since midnight

# Our name for each column, and other people's in order of preference. Case, spaces and underscores do not count.
SPELLINGS = {
    "date": "FL_DATE FlightDate Date_(MM/DD/YYYY)",
    "year": "",
    "month": "",
    "day": "DayofMonth",
    "operator": "OP_UNIQUE_CARRIER UniqueCarrier Reporting_Airline Operating_Airline OP_CARRIER CARRIER AIRLINE_CODE "
    "IATA_CODE_Reporting_Airline Carrier_Code AIRLINE MKT_UNIQUE_CARRIER AC_Operator",
    "marketing_carrier": "MKT_UNIQUE_CARRIER Marketing_Airline_Network IATA_Code_Marketing_Airline MKT_CARRIER",
    "flight": "OP_CARRIER_FL_NUM FL_NUM FlightNum FLIGHT_NUMBER FL_NUMBER Flight_Number_Reporting_Airline "
    "Flight_Number_Operating_Airline MKT_CARRIER_FL_NUM ECTRL_ID callsign",
    "tail": "TAIL_NUM TAIL_NUMBER AC_Registration registration vehicle",
    "transponder": "icao24 mode_s hex",
    "origin": "ORIGIN_AIRPORT ADEP ORIGIN_AIRPORT_ID",
    "destination": "DEST DESTINATION_AIRPORT ADES DEST_AIRPORT_ID",
    "departure": "CRS_DEP_TIME SCHEDULED_DEPARTURE sched_dep_time Scheduled_Departure_Time "
    "FILED_OFF_BLOCK_TIME firstseen",
    "arrival": "CRS_ARR_TIME SCHEDULED_ARRIVAL sched_arr_time Scheduled_Arrival_Time FILED_ARRIVAL_TIME lastseen",
    "duration": "CRS_ELAPSED_TIME SCHEDULED_TIME Scheduled_Elapsed_Time_(Minutes)",
    "actual_departure": "DEP_TIME Actual_Departure_Time DEPARTURE_TIME ACTUAL_OFF_BLOCK_TIME",
    "actual_arrival": "ARR_TIME ARRIVAL_TIME ACTUAL_ARRIVAL_TIME",
    "actual_duration": "Actual_Elapsed_Time_(Minutes) ACTUAL_ELAPSED_TIME ELAPSED_TIME",
    "takeoff": "Wheels-off_Time",
    "departure_delay": "DEP_DELAY Departure_Delay_(Minutes)",
    "arrival_delay": "ARR_DELAY Arrival_Delay_(Minutes)",
    "cancelled": "canceled flight_status status",
    "cancellation_code": "CANCELLATION_REASON",
    "service_type": "STATFOR_Market_Segment market_segment",
    "icao_flight_type": "",
    "aircraft_type": "AC_Type typecode equipment",
    "primary_delay": "",
    "carrier_delay": "AIRLINE_DELAY DELAY_DUE_CARRIER Delay_Carrier_(Minutes)",
    "weather_delay": "DELAY_DUE_WEATHER Delay_Weather_(Minutes)",
    "nas_delay": "AIR_SYSTEM_DELAY DELAY_DUE_NAS Delay_National_Aviation_System_(Minutes)",
    "security_delay": "DELAY_DUE_SECURITY Delay_Security_(Minutes)",
    "seats": "",
    "origin_latitude": "ADEP_Latitude",
    "origin_longitude": "ADEP_Longitude",
    "destination_latitude": "ADES_Latitude",
    "destination_longitude": "ADES_Longitude",
}
CAUSES = ("carrier_delay", "weather_delay", "nas_delay", "security_delay")
_NAMES = (
    *("operator", "marketing_carrier", "flight", "tail", "transponder", "origin", "destination"),
    *("cancellation_code", "service_type", "icao_flight_type", "aircraft_type"),
)
_CLOCKS = ("departure", "arrival", "actual_departure", "actual_arrival", "takeoff")
_TITLE = re.compile(r"(origin|destination) airport\s*:.*\(([A-Z\d]{3,4})\)", re.IGNORECASE)
_NUMBERS = [name for name in SPELLINGS if name not in (*_NAMES, *_CLOCKS, "date", "cancelled")]
_CANCELLED = re.compile(r"true|yes|[ytcx]|si|sim|oui|ja|cnl|cxl?d?|(flight )?(cancel|annul|storn|anul).*|gestrichen")
_FLOWN = re.compile(
    r"false|no|[nf]|nao|non|nein|ok|realizado|operated|flown|landed|arrived|departed|completed|active|scheduled|on.?time"
    r"|delayed|late|early|diverted|not cancell?ed"
)
_CALLSIGN = re.compile(r"([A-Z]{3}|[A-Z][A-Z\d]|\d[A-Z]) ?\d[A-Z\d]*")
_REGISTRATION = re.compile(r"N\d{1,5}[A-Z]{0,2}")  # a US private aircraft uses its registration as its callsign
_MOST_UNDATED = 3  # the most rows without a date that are tolerated for each row with one
_SAMPLE = 200  # rows by which a column that the user did not name is judged
_LIKE_A_DATE = re.compile(r"\d{1,4}[-/. ]\w{1,9}[-/. ]\d{2,4}|^\d{8}$")
_LIKE_A_NUMBER = re.compile(r"[-+−\d\s.,'\u2019eE]+")
_ZEROS = re.compile(r"(?<=\d)[.,]0+$")


@dataclass(frozen=True)
class Record:
    """One parsed row of a flight table. `values` is keyed by the column names in `SPELLINGS`, and omits blank cells."""

    line: int
    day: date
    values: dict[str, Any]


class FlightTable:
    """A flight table whose headings have been matched to the columns that the importer knows.

    `columns` maps the importer's column names to headings that it would not recognise by itself.
    """

    def __init__(
        self, file: Path, columns: Mapping[str, str], reading: Reading, cancelled: Collection[str] = ()
    ) -> None:
        self._file, self._named, self._cancelled = file, dict(columns), {word.casefold() for word in cancelled}
        for ours in columns:
            if ours not in SPELLINGS:
                hint = did_you_mean(ours, SPELLINGS) or f" Ours are: {', '.join(SPELLINGS)}"
                raise bad_option("column", f"{ours!r} is not one of our columns.{hint}")
        spellings = {ours: [ours, *theirs.split()] for ours, theirs in SPELLINGS.items()}
        spellings |= {ours: [theirs] for ours, theirs in columns.items()}
        self.sheet = sheet = Worksheet(file, [name for names in spellings.values() for name in names], reading, SIFTED)
        mapped = {ours: self._mapped(ours, theirs) for ours, theirs in columns.items()}
        found = {ours: sheet.position(*names) for ours, names in spellings.items()}
        self.columns = {ours: at for ours, at in found.items() if at is not None and at not in mapped.values()} | mapped
        # BTS's "Detailed Statistics" are of one airport, which they name only above the header.
        titles = filter(None, map(_TITLE.search, sheet.titles()))
        self._stated = {end: title[2].upper() for title in titles if (end := title[1].lower()) not in self.columns}
        self.is_eurocontrol = sheet.position("FILED_OFF_BLOCK_TIME") is not None
        self._is_month_first = key(self.heading("date")).endswith("mmddyyyy")
        self._sample = [cells for _, cells in islice(sheet, _SAMPLE)]
        self.ignored = self._drop_misfits()
        # With no column for it, or with that of the flights, the operator is what a flight's name begins with.
        self.by_callsign = self.columns.get("operator") in (None, self.columns.get("flight")) and any(
            map(operator_of, self._sampled("flight"))
        )
        if "flight" not in self.columns and self._mostly("operator", operator_of):
            self.columns["flight"], self.by_callsign = self.columns["operator"], True
        if cancelled and "cancelled" not in self.columns:
            raise bad_option("cancelled", "the table has no such column. Name it with --column cancelled=HEADING")
        self._require()
        self._number = sheet.numbers(self._positions(*_NUMBERS))
        self._dates = sheet.dates(self._positions("date", *_CLOCKS))
        self.rows = 0
        self.undated: list[int] = []  # lines

    def day(self, wanted: date | None, faults: Faults) -> list[Record]:
        """Returns the rows of the wanted day, or of the table's only day if `wanted` is None."""
        days: Counter[date] = Counter()
        records = []
        readers = [(ours, at, lru_cache(1 << 16)(self._reader(ours))) for ours, at in self.columns.items()]
        for line, day, cells in self._dated(faults):
            days[day] += 1
            if day == wanted or (not wanted and len(days) == 1):
                values = self._stated.copy()
                for ours, at, read in readers:
                    try:
                        if (value := read(cells[at].strip())) is not None:
                            values[ours] = value
                    except ValueError as error:
                        faults.add(self.sheet.fault(str(error), line, self.heading(ours)))
                records.append(Record(line, day, values))
                if len(records) > KEPT.rows:
                    raise too_long(self.sheet.name, KEPT)
        faults.raise_any()
        self.rows = days.total() + len(self.undated)
        if len(self.undated) > _MOST_UNDATED * days.total():
            cause = f"{len(self.undated):,} of {self.rows:,} rows have no date"
            raise InputError(
                self.sheet.fault(
                    f"{cause}. If another column holds it, name it with --column date=HEADING", self.undated[0]
                )
            )
        if not days:
            raise InputError(self.sheet.fault("there are no flights in the table"))
        if not records or (not wanted and len(days) > 1):
            span = f"{len(days):,} days, from {min(days)} to {max(days)}" if len(days) > 1 else str(min(days))
            cause = f"{f'no flight is on {wanted}: ' if wanted else ''}the table holds {span}"
            raise InputError(self.sheet.fault(f"{cause}. Choose a date, such as --date {days.most_common(1)[0][0]}"))
        return records

    def days(self) -> set[date]:
        """Returns the days on which the table has a flight."""
        faults = Faults()
        found = {day for _, day, _ in self._dated(faults)}
        faults.raise_any()
        return found

    def heading(self, ours: str) -> str:
        return self.sheet.header[self.columns[ours]] if ours in self.columns else ours

    def _sampled(self, ours: str) -> list[str]:
        cells = (row[self.columns[ours]].strip() for row in self._sample) if ours in self.columns else ()
        return [cell for cell in cells if cell not in BLANKS]

    def _mostly(self, ours: str, holds: Callable[[str], object]) -> bool:
        return 2 * sum(bool(holds(cell)) for cell in self._sampled(ours)) > len(self._sampled(ours))

    def _drop_misfits(self) -> list[str]:
        """Ignores columns whose heading is recognised but whose cells hold something else, and returns
        their headings.
        """
        is_date, dropped = _LIKE_A_DATE.search, []
        if "day" in self.columns and "day" not in self._named and self._mostly("day", is_date):
            at = self.columns.pop("day")
            if not self._mostly("departure", is_date):
                self.columns.setdefault("date", at)
        for ours in _NUMBERS:
            if ours not in self._named and self._mostly(ours, lambda cell: not _LIKE_A_NUMBER.fullmatch(cell)):
                dropped.append(self.heading(ours))
                del self.columns[ours]
        return dropped

    def _mapped(self, ours: str, theirs: str) -> int:
        at = self.sheet.position(theirs)
        if at is None:
            cause = f"--column {ours}={theirs} names no column of the table.{did_you_mean(theirs, self.sheet.header)}"
            raise InputError(self.sheet.fault(cause, self.sheet.header_line))
        return at

    def _positions(self, *names: str) -> list[int]:
        return [self.columns[ours] for ours in names if ours in self.columns]

    def _require(self) -> None:
        if not self.sheet.header:
            raise InputError(self.sheet.fault("the file is empty"))
        missing = [ours for ours in ("operator", "origin", "destination") if ours not in {*self.columns, *self._stated}]
        missing = missing[1:] if self.by_callsign and "operator" in missing else missing
        for end, by_duration in (("departure", {"date", "arrival", "duration"}), ("arrival", {"duration"})):
            ways = [{end}, {f"actual_{end}", f"{end}_delay"}, by_duration]
            missing += [end] * (not any(way <= self.columns.keys() for way in ways))
        unused = {
            heading.lower(): heading for at, heading in enumerate(self.sheet.header) if at not in self.columns.values()
        }
        faults = Faults()
        for ours in missing:
            hints = (did_you_mean(name.lower(), unused) for name in (ours, *SPELLINGS[ours].split()))
            cause = f"this column is missing. Name it with --column {ours}=HEADING.{next(filter(None, hints), '')}"
            faults.add(self.sheet.fault(cause, self.sheet.header_line, ours))
        if missing and (guess := guessed_columns(self.sheet.header, self._sample, self.columns)):
            flags = [word for pair in (self._named | guess).items() for word in ("--column", "=".join(pair))]
            command = shlex.join(["holdover", "import", "flights", str(self._file), "--into", "DIR", *flags])
            faults.add(self.sheet.fault(f"by the look of its columns, this may be the command:\n  {command}"))
        faults.raise_any()

    def _dated(self, faults: Faults) -> Iterator[tuple[int, date, list[str]]]:
        """Yields each row's line, day and cells. Only the date is parsed, so that a month's table is read quickly."""
        parts = ["year", "month", "day"]
        if not all(part in self.columns for part in parts):
            parts = [next(ours for ours in ("date", "departure", "actual_departure") if ours in self.columns)]
        if parts == ["actual_departure"]:
            parts.append("departure_delay")
        positions = self._positions(*parts)

        @lru_cache(1 << 16)
        def day_of(*cells: str) -> date | None:
            values = [self._reader(ours)(cell.strip()) for ours, cell in zip(parts, cells, strict=True)]
            if len(values) == 3 and all(value is not None and value == int(value) for value in values):
                return date(*map(int, values))
            if None in values[: 1 if len(values) < 3 else 3]:
                return None
            if not isinstance(values[0], datetime):
                raise ValueError("the row has no date. If another column holds it, name it with --column date=HEADING")
            return (values[0] - timedelta(minutes=sum(filter(None, values[1:])))).date()

        for line, cells in self.sheet:
            try:
                day = day_of(*[cells[at] for at in positions])
                if day and not 1900 < day.year < 2200:
                    raise ValueError(f"the year {day.year} is not between 1900 and 2200")
            except (ValueError, OverflowError) as error:
                faults.add(self.sheet.fault(str(error), line, self.heading(parts[0])))
            else:
                if day:
                    yield line, day, cells
                elif not cells[0].lstrip().startswith("SOURCE:"):  # the footer of BTS's "Detailed Statistics"
                    self.undated.append(line)

    def _reader(self, ours: str) -> Callable[[str], Any]:
        if ours in _NAMES:
            blanks = {""} if ours == "operator" else BLANKS
            return lambda text: None if text in blanks else _ZEROS.sub("", unguarded(text))
        special: dict[str, Callable[[str], Any]] = {"date": self._moment, "cancelled": self._truth}
        read = self._clock if ours in _CLOCKS else special.get(ours, self._quantity)
        return lambda text: None if text in BLANKS else read(text)

    def _quantity(self, text: str) -> float:
        if abs(value := self._number(text)) > 1e6:
            raise ValueError(f"{text!r} is too large")
        return value

    def _moment(self, text: str) -> datetime:
        if not self.sheet.reading.date_order:  # each publisher's own spelling is not ambiguous
            if self._is_month_first and (match := re.fullmatch(r"(0?\d|1[0-2])/(\d\d?)/(\d{4})", text)):
                text = match.expand(r"\3-\1-\2")
            elif self.is_eurocontrol and (match := re.fullmatch(r"(\d\d)-(\d\d)-(\d{4})( .*)", text)):
                text = match.expand(r"\3-\2-\1\4")
            elif self.heading("date") == "FL_DATE" and (
                match := re.fullmatch(r"(\d+)/(\d+)/(\d{4}) 12:00:00 AM", text)
            ):
                text = match.expand(r"\3-\1-\2")
        time = self._dates(text)
        if not 1900 < time.year < 2200:
            raise ValueError(f"the year {time.year} is not between 1900 and 2200")
        return time

    def _clock(self, text: str) -> Clock:
        digits = _ZEROS.sub("", text)
        if digits.isdecimal() and len(digits) <= 4:
            seconds = clock_seconds(f"{int(digits) // 100}:{int(digits) % 100:02}")
        elif re.fullmatch(r"\d{1,2}:.*", text):
            seconds = clock_seconds(text)
        else:
            return self._moment(text)
        if seconds is None or seconds >= 30 * 3600:
            raise ValueError(f"{text!r} is not a time of day such as 0815 or 08:15")
        return timedelta(seconds=seconds)

    def _truth(self, text: str) -> bool | str:
        """Returns whether the cell says that the flight is cancelled, or its text if that is not a known word."""
        word = "".join(filter(str.isascii, unicodedata.normalize("NFD", text.casefold())))
        if self._cancelled:
            return unguarded(text).casefold() in self._cancelled
        if _LIKE_A_NUMBER.fullmatch(text) and text[-1].isdigit() and not self.guesses_status:
            return self._number(text) != 0
        return True if _CANCELLED.fullmatch(word) else False if _FLOWN.fullmatch(word) else text

    @property
    def guesses_status(self) -> bool:
        """Whether cancellations are read from a general status column that the user did not name, where unknown words
        are tolerated.
        """
        return "cancelled" not in self._named and self.heading("cancelled").lower().endswith("status")


def operator_of(flight: str) -> str | None:
    """Returns the airline's code in a callsign or a flight number, such as DLH9AB or LH 400."""
    match = None if _REGISTRATION.fullmatch(flight) else _CALLSIGN.fullmatch(flight)
    return match[1] if match else None
