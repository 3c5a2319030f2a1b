"""The array types and the two array idioms that the rest of the code leans on."""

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
    return np.fromiter(values, np.int64)


def floats(values: Iterable[float]) -> Floats:
    return np.fromiter(values, np.float64)


def texts(values: Iterable[str]) -> Texts:
    return np.array(list(values), np.str_)


def expand(starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """Every value of the ranges `starts[i]` up to `stops[i]`, as the arrays (i, value)."""
    sizes = np.maximum(stops - starts, 0)
    owner = np.repeat(np.arange(len(sizes)), sizes)
    return owner, np.arange(len(owner)) + (starts - (np.cumsum(sizes) - sizes))[owner]


@dataclass(frozen=True, eq=False)
class Columns:
    """Base of a dataclass whose fields are arrays of one length: a table, column by column."""

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def take(self, rows: Ints | Bools) -> Self:
        return replace(self, **{field.name: getattr(self, field.name)[rows] for field in fields(self)})

    def __getitem__(self, rows: Ints | Bools) -> Self:
        """The same as `take`, so that a table can be a column of another."""
        return self.take(rows)

    def joined(self, other: Self) -> Self:
        names = [field.name for field in fields(self)]
        return replace(self, **{name: np.concatenate([getattr(self, name), getattr(other, name)]) for name in names})
