"""Reads the two inputs that describe uncertainty: the distribution of block-time errors, and the possible ends of a
capacity cut.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, TypeVar

from pydantic import Field

from holdover.io.errors import Fault, Faults, InputError
from holdover.io.tables import Table, read_table
from holdover.scenarios.rows import DAY_MINUTES, Count, Mode, Name, Row, Time

RowT = TypeVar("RowT", bound=Row)
MAX_ENDS = 8


class BlockError(Row):
    """A row of a `--scatter` table, which is a histogram of block-time errors.

    `flights` is the number, or the weight, of legs that take `minutes` longer than scheduled.
    """

    minutes: Annotated[int, Field(ge=-DAY_MINUTES, le=DAY_MINUTES)]
    flights: Annotated[float, Field(ge=0, le=1e12, allow_inf_nan=False)]
    mode: Mode = "air"


class CutEnd(Row):
    """A row of a `--cut-ends` table: with this `probability`, the capacity cut at `place` ends at the time `end`.

    With no `end`, the cut lasts as long as `capacities.csv` says. After the end each window allows `limit` movements
    or, by default, the place's highest rate. `known_at` is when the outcome becomes known.
    """

    place: Name
    end: Time | None = None
    probability: Annotated[float, Field(gt=0, le=1)]
    known_at: Time
    limit: Count | None = None


def rows_of(given: Path | Sequence[RowT], model: type[RowT], option: str) -> tuple[str, Table[RowT]]:
    """Reads an option that is either a file or a list of rows. Returns a name to use in error messages,
    and the rows.
    """
    if not isinstance(given, Path):
        return option, Table(list(given), list(range(1, len(given) + 1)))
    if not given.is_file():
        raise InputError(Fault(str(given), "there is no such file"))
    table = read_table(given, model, faults := Faults())
    faults.raise_any()
    return given.name, table


def scatter_of(given: Path | Sequence[BlockError]) -> list[BlockError]:
    """Reads and validates a distribution of block-time errors, given as a file or as rows."""
    name, table = rows_of(given, BlockError, "--scatter")
    if not table.rows:
        raise InputError(Fault(name, "the scatter is empty. It needs rows of minutes and flights", 1))
    weighed = {row.mode for row in table.rows if row.flights}
    for row, line in zip(table.rows, table.lines, strict=True):
        if row.mode not in weighed:
            raise InputError(Fault(name, f"all weights of the mode {row.mode} are 0", line, "flights"))
    return table.rows


def cut_ends_of(given: Path | Sequence[CutEnd], places: Sequence[str]) -> list[CutEnd]:
    """Reads and validates the possible ends of a capacity cut, and returns them with the outcome that has no `end`
    first.

    `places` are the places that have capacity limits.
    """
    name, table = rows_of(given, CutEnd, "--cut-ends")
    rows, faults, last = table.rows, Faults(), max(table.lines, default=1)
    for row, line in zip(rows, table.lines, strict=True):
        if row.place not in places:
            faults.add(Fault(name, f"{row.place} has no capacities", line, "place"))
        if (row.place, row.known_at) != (rows[0].place, rows[0].known_at):
            faults.add(Fault(name, "all rows are outcomes of one cut, so they share the place and known_at", line))
    if abs((total := sum(row.probability for row in rows)) - 1) > 0.011:
        faults.add(Fault(name, f"the probabilities sum to {total:g}, not to 1", last, "probability"))
    elif sum(row.end is None for row in rows) != 1:
        faults.add(Fault(name, "just one row has a blank end: the cut as long as capacities.csv has it", last, "end"))
    if len(rows) > MAX_ENDS:
        faults.add(Fault(name, f"there are {len(rows):,} outcomes and the limit is {MAX_ENDS}", last))
    faults.raise_any()
    return sorted(rows, key=lambda row: row.end is not None)
