"""Reading and writing tables. Every table that Holdover reads or writes passes through here."""

import csv
import logging
from collections.abc import Callable, Collection, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import lru_cache
from pathlib import Path
from typing import Any, Generic, Literal, TextIO, TypeVar, get_args, get_origin
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ValidationError

from holdover.io.costs import CostCells
from holdover.io.errors import Faults, InputError, did_you_mean
from holdover.io.files import KEPT, SIFTED, File, too_long
from holdover.io.sheets import Worksheet
from holdover.io.spellings import BLANKS, Reading, guarded, instants, unguarded

RowT = TypeVar("RowT", bound=BaseModel)

EMPTY = "the file is empty, and is taken to have no rows. Did its export fail?"

logger = logging.getLogger(__name__)


@dataclass
class Table(Generic[RowT]):
    """The result of reading a table: the valid `rows`, the line number of each, and the values of the `refused` rows.

    `others` holds the cells of the columns that the row model does not know, by heading. It is filled only for
    Holdover's own formats.
    """

    rows: list[RowT] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    refused: list[dict[str, Any]] = field(default_factory=list)
    others: dict[str, list[str]] = field(default_factory=dict)
    passed: int = 0  # the number of rows that the filter `only` skipped


def read_table(
    file: File,
    model: type[RowT],
    faults: Faults,
    reading: Reading | None = None,
    *,
    timezone: str | None = None,
    names: Container[str] = (),
    only: tuple[str, Container[Any]] | None = None,
) -> Table[RowT]:
    """Reads a table into rows of the pydantic `model`. A blank cell takes the field's default, and each bad row is
    reported to `faults`.

    Times without an offset are taken to be in `timezone`. Texts in `names` are kept even if they look like a missing
    value, as the airline code NA does. `only` is a column and its wanted values: other rows are then skipped, and the
    file may be much larger.
    """
    sheet = Worksheet(file, model.model_fields, reading or Reading(), SIFTED if only else KEPT)
    table: Table[RowT] = Table()
    if not sheet.header:
        logger.warning("%s", sheet.fault(EMPTY))
        return table
    columns = _columns(sheet, model)
    readers = _readers(sheet, model, columns, timezone, names)
    known = [(name, at, readers[name]) for name, at in columns.items()]
    others = {heading: at for at, heading in enumerate(sheet.header) if heading and at not in columns.values()}
    if not _is_ours(model):
        others = {}
    table.others = {heading: [] for heading in others}
    costs = CostCells(sheet, model, columns, faults)
    for line, cells in sheet:
        if only and (wanted := readers[only[0]](cells[columns[only[0]]])) not in only[1] and type(wanted) is not _Bad:
            table.passed += 1
            continue
        values = {name: value for name, at, read in known if (value := read(cells[at])) is not None}
        if not values:
            continue
        try:
            table.rows.append(model.model_validate(values))
        except ValidationError as error:
            table.refused.append(values)
            for column, cause in dict(causes(error)).items():
                bad = values.get(column)
                faults.add(sheet.fault(bad.cause if isinstance(bad, _Bad) else cause, line, column))
            continue
        table.lines.append(line)
        if not costs.columns <= values.keys():
            costs.note_blanks(table.rows[-1], line, cells, values)
        for heading, at in others.items():
            table.others[heading].append(unguarded(cells[at]))
        if len(table.rows) > KEPT.rows:
            raise too_long(sheet.name, KEPT)
    costs.warn()
    return table


@dataclass(frozen=True)
class _Bad:
    """A placeholder for a cell that could not be parsed. No model accepts it, so it is reported together with the row's
    other faults.
    """

    cause: str


def _is_ours(model: type[BaseModel]) -> bool:
    """Returns whether the model is one of Holdover's own formats. Only there does an unknown column suggest a
    misspelling.
    """
    return model.model_config.get("extra") == "forbid"


def _columns(sheet: Worksheet, model: type[BaseModel]) -> dict[str, int]:
    fields = model.model_fields
    columns = {name: at for name in fields if (at := sheet.position(name)) is not None}
    absent = [name for name in fields if name not in columns]
    if missing := [name for name in absent if fields[name].is_required()]:
        raise InputError(*(sheet.missing(name, columns.values()) for name in missing))
    if _is_ours(model):
        for at, heading in enumerate(sheet.header):
            if at not in columns.values() and (hint := did_you_mean(heading.lower(), absent)):
                logger.warning("%s", sheet.fault(f"unknown column, ignored.{hint}", sheet.header_line, heading))
    return columns


def _kind(annotation: Any) -> Any:
    """Returns the plain type under any `Annotated` and `| None`."""
    origin = get_origin(annotation)
    if origin is None or origin in (tuple, Literal):
        return origin or annotation
    return _kind(get_args(annotation)[0])


def _readers(
    sheet: Worksheet, model: type[BaseModel], columns: Mapping[str, int], timezone: str | None, names: Container[str]
) -> dict[str, Callable[[str], Any]]:
    kinds = {name: _kind(model.model_fields[name].annotation) for name in columns}
    number = sheet.numbers([at for name, at in columns.items() if kinds[name] in (int, float)])
    moment = sheet.dates([at for name, at in columns.items() if kinds[name] in (date, datetime)])
    parsers: dict[Any, Callable[[str], Any]] = {
        int: lambda text: int(value) if abs(value := number(text)) < 1e15 and value.is_integer() else value,
        float: number,
        date: lambda text: moment(text).date(),
        datetime: lambda text: _placed(moment(text), timezone),
        bool: lambda text: text.lower().removesuffix(".0"),
        Literal: str.lower,
        tuple: lambda text: tuple(text.split() if text.isascii() and "'" not in text else map(unguarded, text.split())),
    }

    def reader(name: str) -> Callable[[str], Any]:
        is_name = kinds[name] in (str, tuple)
        blanks: Collection[str] = BLANKS
        if is_name:
            is_needed = model.model_fields[name].is_required()
            blanks = {""} if is_needed else {blank for blank in BLANKS if blank not in names}
        parse = parsers.get(kinds[name], unguarded)

        @lru_cache(1 << 16)
        def read(cell: str) -> Any:
            text = cell.strip()
            try:
                return None if text in blanks else parse(text)
            except (ValueError, OverflowError) as error:
                return _Bad(str(error))

        return read

    return {name: reader(name) for name in columns}


def _placed(time: datetime, timezone: str | None) -> datetime:
    if time.tzinfo or not timezone:
        return time
    found = instants(time, ZoneInfo(timezone))
    if len(found) != 1:
        what = "comes twice" if found else "does not exist"
        raise ValueError(f"{time:%Y-%m-%dT%H:%M} {what} in {timezone}, where the clocks change. Add the offset")
    return found[0]


def causes(error: ValidationError) -> list[tuple[str, str]]:
    """Returns each field that pydantic refused, with the cause in plain words."""
    found = []
    for detail in error.errors():
        value, message = repr(detail["input"])[:60], detail["msg"]
        if detail["type"] == "missing":
            cause = "a value is needed here"
        elif detail["type"] == "value_error":
            cause = message.removeprefix("Value error, ")
        elif detail["type"] == "greater_than_equal" and detail["ctx"]["ge"] == 0 and "-" in value:
            cause = f"{value} is negative"
        elif detail["type"].startswith("int_"):
            cause = f"{value} is not a whole number"
        elif detail["type"] == "float_parsing":
            cause = f"{value} is not a number"
        else:
            cause = message.replace("Input", value, 1) if message.startswith("Input") else f"{value}: {message}"
        found.append((str(detail["loc"][0]) if detail["loc"] else "", cause))
    return found


def write_table(path: Path, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Writes a CSV file in UTF-8. Text that a spreadsheet would take for a formula gets a leading apostrophe, which
    `read_table` removes again.
    """
    try:
        with path.open("w", encoding="utf-8", newline="") as file:
            write_rows(file, header, rows)
    except OSError as error:
        error.filename = error.filename or str(path)  # a full disk names no file
        raise


def write_rows(file: TextIO, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Writes a header and rows as CSV to an open file, guarding text against formulas as `write_table` does."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)


def _cell(value: object) -> object:
    if value is None or type(value) in (int, float):
        return value
    if isinstance(value, str):
        return guarded(value)
    if isinstance(value, datetime):
        return value.isoformat(timespec="seconds" if value.second else "minutes")
    if isinstance(value, bool):
        return "true" if value else "false"
    return " ".join(map(guarded, value)) if isinstance(value, tuple) else value
