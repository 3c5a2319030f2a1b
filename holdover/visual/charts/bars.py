"""Draws horizontal bar charts, with one labelled bar in each row."""

from collections.abc import Sequence
from dataclasses import dataclass

from markupsafe import Markup

from holdover.visual.markup import clipped, integer
from holdover.visual.plot import HALF, Axis, Plot


@dataclass(frozen=True)
class Bar:
    """One bar of a chart. Its `parts` are stacked from zero, and each is a value with its CSS colour class."""

    name: str
    parts: Sequence[tuple[float, str]]

    @property
    def total(self) -> float:
        return sum(value for value, _ in self.parts)


def bars(rows: Sequence[Bar], title: str, width: float = HALF) -> Markup:
    """Returns a horizontal bar chart whose axis has this title."""
    axis = Axis.numbers([0, *(row.total for row in rows)], title, ticks=int(width / 120))
    plot = Plot.of_rows(axis, [clipped(row.name, 22) for row in rows], width, 34 if len(rows) < 8 else 24, right=70)
    for position, row in enumerate(rows):
        reached = 0.0
        for value, tone in row.parts:
            if value:
                plot.box((reached, reached + value), (position + 0.18, position + 0.82), tone, integer(value))
            reached += value
        plot.text(max(reached, 0), position + 0.5, integer(reached), shift=6)
    return plot.svg(title)
