"""Checks on a table's cost columns, so that a missing or unreadable cost never counts as 0 without a message."""

import logging
import re
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass
from typing import Any, get_args

from pydantic import BaseModel

from holdover.io.errors import Faults, InputError, did_you_mean
from holdover.io.sheets import Worksheet, key

_LIKE_A_COST = re.compile(r"cost|price|penalt|kost|preis|co[uû]t|prix|custo|\b(fees?|fines?|eur|usd|gbp)\b|[€$£]")

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Cost:
    """An annotation that marks a field of a row model as money, so that a cell such as "n/a" is reported.

    `is_needed` takes a row, and says whether a cost of 0 would make something free. In such a row a cell like "n/a" is
    an error, and a blank cell gets a warning.
    """

    is_needed: Callable[[Any], object] | None = None


class CostCells:
    """Collects the errors and warnings about one table's cost cells that would otherwise count as 0."""

    def __init__(self, sheet: Worksheet, model: type[BaseModel], columns: Mapping[str, int], faults: Faults) -> None:
        self._sheet, self._at, self._faults = sheet, columns, faults
        marks = {name: _cost_mark(*each.metadata, each.annotation) for name, each in model.model_fields.items()}
        self._marks = {name: mark for name, mark in marks.items() if mark and (mark.is_needed or name in columns)}
        self.columns = self._marks.keys()
        self._unknown = [heading for at, heading in enumerate(sheet.header) if heading and at not in columns.values()]
        self._doubts: dict[tuple[str, str], list[int]] = {}  # the lines, by column and cause
        for name in (name for name, mark in marks.items() if mark and not mark.is_needed and name not in columns):
            for heading in (
                each for each in self._unknown if key(name) in key(each) and not did_you_mean(each.lower(), [name])
            ):
                self._doubts[heading, f"unknown column, ignored. Did you mean {name!r}?"] = [sheet.header_line]

    def note_blanks(self, row: BaseModel, line: int, cells: list[str], values: Container[str]) -> None:
        """Records an error or a warning, where one is due, for each cost column of a row that has no entry
        in `values`.
        """
        for name, mark in self._marks.items():
            if name in values:
                continue
            text, is_needed = (
                cells[self._at[name]].strip() if name in self._at else "",
                mark.is_needed and mark.is_needed(row),
            )
            if is_needed and text:
                cause = f"{text!r} is not a number. Give the cost, or 0 if this really is free"
                self._faults.add(self._sheet.fault(cause, line, name))
            elif is_needed:
                if name not in self._at and not self._doubts:
                    self._refuse_misspelt(name)
                self._doubts.setdefault((name, "no cost is given, so this is free. Write 0 if it is"), []).append(line)
            elif text and not mark.is_needed:
                self._doubts.setdefault((name, f"{text!r} is not a number, and counts as blank"), []).append(line)

    def _refuse_misspelt(self, name: str) -> None:
        for heading in self._unknown:
            if _LIKE_A_COST.search(heading.lower().replace("_", " ")) or did_you_mean(heading.lower(), [name]):
                cause = f"this column is missing, and {heading!r} is unknown. Rename it, or add a column {name!r}"
                raise InputError(self._sheet.fault(cause, self._sheet.header_line, name))

    def warn(self) -> None:
        """Logs one warning for each column and cause, with the first line that has it."""
        for (column, cause), lines in self._doubts.items():
            more = f" (and {len(lines) - 1:,} more like it)" * (len(lines) > 1)
            logger.warning("%s", self._sheet.fault(cause + more, lines[0], column))


def _cost_mark(*parts: Any) -> Cost | None:
    """Returns the last `Cost` among a field's annotations, at any depth."""
    marks = (part if isinstance(part, Cost) else _cost_mark(*get_args(part)) for part in reversed(parts))
    return next(filter(None, marks), None)
