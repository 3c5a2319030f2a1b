"""NumPy array types and helpers, and the base class of tables that are stored column by column."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
Texts = NDArray[np.str_]


def ints(values: Iterable[int]) -> Ints:
    """Returns the values as an array of 64-bit integers."""
    return np.fromiter(values, np.int64)


def floats(values: Iterable[float]) -> Floats:
    """Returns the values as an array of 64-bit floats."""
    return np.fromiter(values, np.float64)


def texts(values: Iterable[str]) -> Texts:
    """Returns the values as an array of strings."""
    return np.array(list(values), np.str_)


def expand(starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """Enumerates many integer ranges at once. Returns arrays (i, value) with an entry for each value from `starts[i]`
    up to, but excluding, `stops[i]`.
    """
    sizes = np.maximum(stops - starts, 0)
    owner = np.repeat(np.arange(len(sizes)), sizes)
    return owner, np.arange(len(owner)) + (starts - (np.cumsum(sizes) - sizes))[owner]


@dataclass(frozen=True, eq=False)
class Columns:
    """The base class of a table that is stored as a dataclass with one array for each column, all of
    the same length.
    """

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def take(self, rows: Ints | Bools) -> Self:
        return replace(self, **{field.name: getattr(self, field.name)[rows] for field in fields(self)})

    def __getitem__(self, rows: Ints | Bools) -> Self:
        """Returns the selected rows, as `take` does, so that one table can be a column of another."""
        return self.take(rows)

    def joined(self, other: Self) -> Self:
        names = [field.name for field in fields(self)]
        return replace(self, **{name: np.concatenate([getattr(self, name), getattr(other, name)]) for name in names})
