"""Markdown tables, and the means and ranges in their cells, for the reports of the studies."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Returns a Markdown table with this header and these rows."""
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (header, ["---"] * len(header), *rows))


def change(value: float, base: float, digits: int = 0) -> str:
    """Returns the change from `base` to `value` as a signed percentage, or a dash if `base` is zero."""
    return f"{value / base - 1:+z.{digits}%}".replace("-", "−") if base else "–"


def spread(values: ArrayLike, form: str = ",.0f") -> str:
    """Returns the mean of one value for each seed, followed by their range in brackets."""
    each = np.asarray(values, float)
    return _ranged(each.mean(), each, lambda value: format(value, form))


def changes(values: ArrayLike, bases: ArrayLike, digits: int = 0) -> str:
    """Returns the percentage change from the sum of `bases` to the sum of `values`, with its range over the seeds."""
    return _ratios(values, bases, lambda ratio: change(ratio, 1, digits))


def shares(values: ArrayLike, wholes: ArrayLike) -> str:
    """Returns the sum of `values` as a percentage of the sum of `wholes`, with its range over the seeds."""
    return _ratios(values, wholes, lambda ratio: f"{ratio:.1%}")


def _ratios(values: ArrayLike, bases: ArrayLike, text: Callable[[float], str]) -> str:
    above, below = np.asarray(values, float), np.asarray(bases, float)
    return _ranged(above.sum() / below.sum(), above[below != 0] / below[below != 0], text) if below.sum() else "–"


def _ranged(middle: float, each: np.ndarray, text: Callable[[float], str]) -> str:
    least, most = text(each.min()), text(each.max())
    return text(middle) if least == most else f"{text(middle)} ({least} to {most})"
