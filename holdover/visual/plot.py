"""Draws axes and marks in SVG. A colour, called a tone, is a class in `style.css`, used as `fill <tone>` or `line
<tone>`.

A plotting library would need longer for one chart than a run can spare for its whole report.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo
from itertools import pairwise

from markupsafe import Markup

from holdover.visual.markup import el, integer

WIDE, HALF = 1040, 520
LETTER = 6.6  # the approximate width of a letter in a label, in pixels
_CAPITAL = 8.6
_SMALLEST = 0.68  # the scale below which labels cannot be read


@dataclass(frozen=True)
class Axis:
    """A chart's axis, which spans the values from `low` to `high` and has labelled ticks."""

    low: float
    high: float
    ticks: Sequence[tuple[float, str]] = ()
    title: str = ""

    @classmethod
    def numbers(cls, values: Iterable[float], title: str = "", ticks: int = 5) -> "Axis":
        """Returns an axis that covers all the values, with about `ticks` ticks at round whole numbers."""
        ordered = sorted(values) or [0]
        rough = max((ordered[-1] - ordered[0]) / ticks, 1)
        power = 10 ** math.floor(math.log10(rough))
        step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
        first = math.floor(ordered[0] / step)
        last = max(math.ceil(ordered[-1] / step), first + 1)
        marks = [step * multiple for multiple in range(first, last + 1)]
        return cls(marks[0], marks[-1], [(mark, _short(mark, step)) for mark in marks], title)

    @classmethod
    def times(cls, start: float, end: float, zone: tzinfo, ticks: int = 12) -> "Axis":
        """Returns an axis between two times in minutes since 1970, labelled with the time of day in `zone`."""
        end = max(end, start + 60)
        rough = (end - start) / ticks
        step = next((step for step in (15, 30, 60, 120, 180, 360, 720) if step >= rough), 0)
        step = step or 1440 * math.ceil(rough / 1440)
        opening = datetime.fromtimestamp(start * 60, zone)
        first = int(start) + -(opening.hour * 60 + opening.minute) % min(step, 1440)
        marks = [(mark, datetime.fromtimestamp(mark * 60, zone)) for mark in range(first, int(end) + 1, step)]
        labels = [(mark, f"{at:%H:%M}" if at.hour or at.minute else f"{at.day} {at:%b}") for mark, at in marks]
        return cls(start, end, labels, f"Time ({opening.tzname()})")


def _short(value: int, step: int) -> str:
    for size, unit in ((10**9, "bn"), (10**6, "M")):
        if abs(value) >= size and step >= size / 100:
            return f"{value / size:g}{unit}".replace("-", "−")
    return integer(value)


class Plot:
    """A chart with two axes. Marks are given in the units of the axes, and are drawn in the order in which they are
    added.
    """

    def __init__(self, x: Axis, y: Axis, width: float, height: float, left: float = 62, right: float = 18) -> None:
        self._x, self._y, self._width, self._height = x, y, width, height
        self._left, self._right = left, width - right
        self._top, self._bottom = 26 if y.title else 8, height - (40 if x.title else 24)
        self._marks: list[Markup] = []
        self._labels: list[tuple[float, float, float]] = []  # the middle of each, and half its width

    @classmethod
    def of_rows(cls, x: Axis, rows: Sequence[str], width: float, row_height: float, right: float = 18) -> "Plot":
        """Returns a chart with one labelled row for each name. Row i, counted from the top, spans y from i to i + 1."""
        y = Axis(len(rows), 0)
        left = 16 + max(sum(_CAPITAL if letter.isupper() else LETTER for letter in name) for name in rows) * 1.1
        plot = cls(x, y, width, len(rows) * row_height + (48 if x.title else 32), left, right)
        for row, name in enumerate(rows):
            plot.text(x.low, row + 0.5, name, "end", shift=-8)
        return plot

    def x(self, value: float) -> float:
        return self._left + (value - self._x.low) / (self._x.high - self._x.low) * (self._right - self._left)

    def y(self, value: float) -> float:
        return self._bottom - (value - self._y.low) / (self._y.high - self._y.low) * (self._bottom - self._top)

    def box(self, across: tuple[float, float], up: tuple[float, float], css: str, tip: str = "") -> None:
        (left, right), (top, bottom) = sorted(map(self.x, across)), sorted(map(self.y, up))
        size = {"width": max(right - left, 0.6), "height": bottom - top}
        self._marks.append(el("rect", f"fill {css}", tooltip(tip), x=left, y=top, **size))

    def line(self, css: str, *pieces: Iterable[tuple[float, float]]) -> None:
        self._marks.append(path(f"line {css}", ([(self.x(x), self.y(y)) for x, y in piece] for piece in pieces)))

    def level(self, y: float, css: str) -> None:
        """Draws a horizontal line across the chart."""
        self.line(css, [(self._x.low, y), (self._x.high, y)])

    def upright(self, x: float | None, css: str) -> None:
        """Draws a vertical line at `x`, if that is within the chart."""
        if x is not None and self._x.low <= x <= self._x.high:
            self.line(css, [(x, self._y.low), (x, self._y.high)])

    def dot(self, x: float, y: float, css: str, tip: str = "") -> None:
        self._marks.append(el("circle", f"fill {css}", tooltip(tip), cx=self.x(x), cy=self.y(y), r=3.5))

    def text(self, x: float, y: float, text: str, css: str = "", shift: float = 0) -> None:
        self._marks.append(el("text", css, text, x=self.x(x) + shift, y=self.y(y) + 4))

    def label(self, text: str, along: Sequence[tuple[float, float]]) -> None:
        """Writes a label on the line `along`, at the first point where it covers no other label. If there is no such
        point, it writes nothing.
        """
        half = len(text) * LETTER / 2 + 3
        for start, end in pairwise(along):
            for part in (0.25, 0.5, 0.75, 1):
                x, y = (scale(a + (b - a) * part) for scale, a, b in zip((self.x, self.y), start, end, strict=True))
                is_inside = self._left + half < x < self._right - half and self._top + 10 < y < self._bottom - 10
                if is_inside and all(abs(x - a) > half + wide or abs(y - b) > 13 for a, b, wide in self._labels):
                    self._labels.append((x, y, half))
                    self._marks.append(el("text", "halo middle", text, x=x, y=y + 4))
                    return

    def svg(self, description: str) -> Markup:
        across = [(self.x(value), label) for value, label in self._x.ticks]
        up = [(self.y(value), label) for value, label in self._y.ticks]
        grid = [[(self._left, y), (self._right, y)] for y, _ in up]
        grid = grid or [[(x, self._top), (x, self._bottom)] for x, _ in across]
        return svg(
            self._width,
            self._height,
            description,
            path("line grid", [*grid, *([(x, self._bottom), (x, self._bottom + 4)] for x, _ in across)]),
            (el("text", "soft middle", label, x=x, y=self._bottom + 17) for x, label in across),
            (el("text", "soft end", label, x=self._left - 7, y=y + 4) for y, label in up),
            el("text", "soft middle", self._x.title, x=(self._left + self._right) / 2, y=self._height - 5),
            el("text", "soft", self._y.title, x=0, y=12),
            self._marks,
        )


def svg(width: float, height: float, description: str, *marks: object, css: str = "") -> Markup:
    """Returns an SVG drawing that fills the page's width. On a narrow screen it scrolls sideways, so that its labels
    stay readable.
    """
    size = {"viewBox": f"0 0 {width:.0f} {height:.0f}", "style": f"min-width: {_SMALLEST * width:.0f}px"}
    return el("div", "scroll", el("svg", css, *marks, role="img", aria_label=description, **size))


def path(css: str, pieces: Iterable[Iterable[Sequence[float]]]) -> Markup:
    """Returns any number of polylines as one SVG element, which keeps a page with thousands of them small."""
    return el("path", css, d="".join("M" + " ".join(f"{x:.1f} {y:.1f}" for x, y in piece) for piece in pieces))


def tooltip(text: str) -> Markup | None:
    return el("title", "", text) if text else None


def legend(*entries: tuple[str, str]) -> Markup:
    """Returns a chart's legend. Each entry is the CSS classes of a key, and its caption."""
    return el("div", "legend", (el("span", "", el("i", css), text) for css, text in entries))
