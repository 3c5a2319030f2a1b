"""Builds HTML and SVG. Every plain string is escaped, so that text from a user's files can never become markup."""

import math
from collections.abc import Iterable, Sequence
from importlib.resources import files
from numbers import Real

from markupsafe import Markup, escape

NOTHING = Markup()


def el(tag: str, css: str = "", /, *children: object, **attributes: object) -> Markup:
    """Returns an HTML element with the CSS classes `css`. A child can be markup, text, None or an iterable of those."""
    written = "".join(
        f' {name.replace("_", "-")}="{_attribute(value)}"'
        for name, value in {"class": css or None, **attributes}.items()
        if value is not None
    )
    return Markup(f"<{tag}{written}>{join(*children)}</{tag}>")


def join(*children: object) -> Markup:
    """Concatenates pieces of markup and text, escaping the text and skipping None."""
    return Markup("".join(map(_child, children)))


def _child(child: object) -> str:
    if child is None:
        return ""
    if isinstance(child, Iterable) and not isinstance(child, str):
        return "".join(map(_child, child))
    return escape(child)


def _attribute(value: object) -> str:
    return f"{float(value):.1f}".removesuffix(".0") if isinstance(value, Real) else escape(value)


def stylesheet(name: str) -> Markup:
    return Markup(files("holdover.visual").joinpath(name).read_text(encoding="utf-8"))


def note(text: str) -> Markup:
    return el("p", "note", text)


def figure(name: str, title: str, *content: object) -> Markup:
    """Returns a figure with a caption. `name` identifies it for style sheets and tests."""
    return el("figure", "", el("figcaption", "", title), *content, data_figure=name)


def fold(title: str, *content: object, is_open: bool = False) -> Markup:
    """Returns a collapsed block that opens when its title is clicked."""
    return el("details", "", el("summary", "", title), *content, open="" if is_open else None)


def warnings(lines: Iterable[str]) -> Markup:
    return join(el("p", "warning", line) for line in lines)


def table(header: Sequence[str], rows: Iterable[Sequence[object]], names: int = 1) -> Markup:
    """Returns an HTML table. The first `names` columns hold words, and the others are aligned as numbers."""

    def line(tag: str, cells: Sequence[object]) -> Markup:
        return el("tr", "", (el(tag, "num" * (column >= names), cell) for column, cell in enumerate(cells)))

    body = el("tbody", "", (line("td", row) for row in rows))
    return el("div", "scroll", el("table", "", el("thead", "", line("th", header)), body))


def tiles(*figures: tuple[str, str]) -> Markup:
    """Returns a row of headline figures, each given as its value and its caption."""
    return el("div", "tiles", (el("div", "tile", el("b", "", value), el("span", "", what)) for value, what in figures))


def integer(value: float) -> str:
    """Returns a number rounded to a whole one, with thousands separators. NaN becomes a dash."""
    return "–" if math.isnan(value) else f"{value:z,.0f}".replace("-", "−")


def subtitle(*parts: object) -> str:
    return " · ".join(filter(None, map(str, parts)))


def signed(value: float) -> str:
    """Returns a number rounded to a whole one, with a plus sign if it is positive."""
    return "+" * (value > 0.5) + integer(value)


def percent(part: float | None, of: float = 1) -> str:
    """Returns `part` as a percentage of `of`, or a dash if that is undefined."""
    return f"{part / of:z.1%}".replace("-", "−") if part is not None and of else "–"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def clipped(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - 1] + "…"
