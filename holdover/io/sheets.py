"""Reading a table's header and rows as text, from a delimited text file or an Excel workbook."""

import csv
import io
import logging
import re
import warnings
from collections.abc import Collection, Generator, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from datetime import datetime, time, timedelta
from functools import lru_cache, partial
from itertools import chain, islice, takewhile
from typing import Any

from holdover.io.errors import Fault, InputError, did_you_mean
from holdover.io.files import KEPT, File, FileLimits, encoding_of, opened_text, read_bytes, too_long, unpacked
from holdover.io.spellings import Dates, Numbers, Reading

Rows = Generator[tuple[int, list[str]], None, None]

_DELIMITERS = ",;\t|"
_TITLE_ROWS = 50
_MAX_COLUMNS = 500
_END = "\x1a"  # how DOS ended a text file

logger = logging.getLogger(__name__)


@lru_cache(1 << 12)
def key(heading: str) -> str:
    """Returns a heading in lower case and without spaces or punctuation, for comparing headings."""
    return re.sub(r"[\W_]+", "", heading.casefold())


class Worksheet:
    """A table in a file, whose header is the row near the top that has most of the `expected` headings.

    Iterating yields the line number and the cells of each row that is not empty. Each iteration reads the file again,
    so the rows are not held in memory.
    """

    def __init__(self, file: File, expected: Iterable[str], reading: Reading, limits: FileLimits = KEPT) -> None:
        self.name, self.reading = file.name, reading
        self._file, self._limits = file, limits
        with unpacked(file, limits) as stream:
            self._is_workbook = stream.read(4) == b"PK\x03\x04"
        self._encoding = "" if self._is_workbook else encoding_of(file, reading, limits)
        self._way, self.header_line, self.header = self._find_header({key(name) for name in expected})
        self._keys = [key(heading) for heading in self.header]

    def position(self, *spellings: str) -> int | None:
        """Returns the index of the first of these spellings that the header has, or None. Raises `InputError` if that
        column appears twice.
        """
        for spelling in map(key, spellings):
            if self._keys.count(spelling) > 1:
                raise InputError(self.fault("this column stands twice. Remove one", self.header_line, spelling))
            if spelling in self._keys:
                return self._keys.index(spelling)
        return None

    def titles(self) -> list[str]:
        """Returns the text of each row above the header."""
        with closing(self._rows(self._way)) as rows:
            return [" ".join(cells) for _, cells in takewhile(lambda row: row[0] < self.header_line, rows)]

    def missing(self, column: str, taken: Collection[int]) -> Fault:
        """Returns the fault for a missing column. It suggests a similar heading, if there is one whose index is not in
        `taken`.
        """
        for at, heading in enumerate(self.header):
            if at not in taken and (hint := did_you_mean(heading.lower(), [column])):
                return self.fault(
                    f"this column is missing, and {heading!r} is unknown.{hint}", self.header_line, column
                )
        return self.fault("this column is missing", self.header_line, column)

    def fault(self, cause: str, line: int | None = None, column: str | None = None) -> Fault:
        return Fault(self.name, cause, line, column)

    def numbers(self, columns: Collection[int]) -> Numbers:
        return Numbers(self.reading, partial(self._cells, columns), self._is_workbook or self._way == ",")

    def dates(self, columns: Collection[int], reading: Reading | None = None) -> Dates:
        return Dates(reading or self.reading, partial(self._cells, columns))

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        width, first = len(self.header), self.header[0] if self.header else ""
        for line, cells in self._rows(self._way):
            if line <= self.header_line or not any(map(str.strip, cells)):
                continue
            if len(cells) < width:
                if len(cells) == 1 and cells[0].startswith(("#", _END, "\0")):
                    continue
                cells += [""] * (width - len(cells))
            elif len(cells) > width and not self._is_workbook and any(map(str.strip, cells[width:])):
                cause = f"the row has {len(cells)} cells and the header {width}. Quote any that holds {self._way!r}"
                raise InputError(self.fault(cause, line))
            if cells[0].lstrip("\ufeff") != first or [key(cell) for cell in cells[:width]] != self._keys:
                yield line, cells

    def _cells(self, columns: Collection[int]) -> Iterator[str]:
        return (cells[at].strip() for _, cells in self for at in columns)

    def _find_header(self, expected: set[str]) -> tuple[str, int, list[str]]:
        """Returns the delimiter or the worksheet's name, the header's line number, and the headings. On a tie, the
        first row wins.
        """
        found = []
        for way in self._worksheets() if self._is_workbook else _DELIMITERS:
            with closing(self._rows(way)) as rows, suppress(_NotDelimitedError):
                for line, cells in islice(rows, _TITLE_ROWS):
                    if any(map(str.strip, cells)):
                        score = len(expected.intersection(map(key, cells)))
                        found.append(((score, 0 if score else len(cells)), way, line, cells))
        if not found:
            return ",", 1, []
        best, way, line, cells = max(found, key=lambda entry: entry[0])
        if self._is_workbook and any(score == best and other != way for score, other, _, _ in found):
            logger.warning("%s", self.fault(f"several worksheets hold such a table. Only {way!r} is read"))
        return way, line, [cell.strip().strip('\ufeff"') for cell in cells]

    def _rows(self, way: str) -> Rows:
        return self._workbook_rows(way) if self._is_workbook else self._text_rows(way)

    def _text_rows(self, delimiter: str) -> Rows:
        with opened_text(self._file, self._encoding, self._limits) as text:
            # An end marker is appended, so that an unclosed quote shows itself by swallowing the marker.
            reader = csv.reader(chain(text, [_END]), delimiter=delimiter, skipinitialspace=True)
            line, cells, start = 1, [_END], 1
            try:
                for cells in reader:
                    start, line = line, reader.line_num + 1
                    if cells and len(cells[-1]) > 1 and cells[-1].endswith(_END) and line - start > 1:
                        raise _NotDelimitedError(self.fault("a quote opens here and is never closed", start))
                    if cells != [_END]:
                        yield start, cells
            except csv.Error as error:
                raise _NotDelimitedError(self.fault(f"this is not CSV: {error}. Is a quote left open?", line)) from None

    @contextmanager
    def _workbook(self) -> Iterator[Any]:
        from openpyxl import load_workbook

        data = io.BytesIO(read_bytes(self._file))
        try:
            with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
                book = load_workbook(data, read_only=True, data_only=True)
            with closing(book):
                yield book
        except InputError:
            raise
        except Exception as error:  # openpyxl passes on whatever its parsers raise
            raise InputError(self.fault(f"the workbook cannot be read: {error}")) from None

    def _worksheets(self) -> list[str]:
        with self._workbook() as book:
            return [sheet.title for sheet in sorted(book.worksheets, key=lambda sheet: sheet is not book.active)]

    def _workbook_rows(self, title: str) -> Rows:
        with self._workbook() as book:
            book[title].reset_dimensions()  # some writers state them wrongly
            for line, values in enumerate(book[title].iter_rows(values_only=True), 1):
                if line > KEPT.rows + 1 and values:
                    raise too_long(self.name, KEPT)
                yield line, [_text(value) for value in values[:_MAX_COLUMNS]]


class _NotDelimitedError(InputError):
    """Raised when a file's text cannot be split into cells by the delimiter that is being tried."""


def _text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, datetime):
        return (value + timedelta(milliseconds=500)).isoformat(timespec="seconds").removesuffix("T00:00:00")
    if isinstance(value, time):
        value = timedelta(hours=value.hour, minutes=value.minute, seconds=value.second, microseconds=value.microsecond)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None else str(value)
