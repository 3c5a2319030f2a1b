"""HTML and SVG in which every plain string is escaped, so that users' text stays text."""

import math
from collections.abc import Iterable, Sequence
from importlib.resources import files
from numbers import Real

from markupsafe import Markup, escape

NOTHING = Markup()


def el(tag: str, css: str = "", /, *children: object, **attributes: object) -> Markup:
    """An element with the classes `css`. A child is markup, text, None or an iterable of those."""
    written = "".join(
        f' {name.replace("_", "-")}="{_attribute(value)}"'
        for name, value in {"class": css or None, **attributes}.items()
        if value is not None
    )
    return Markup(f"<{tag}{written}>{join(*children)}</{tag}>")


def join(*children: object) -> Markup:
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
    return el("figure", "", el("figcaption", "", title), *content, data_figure=name)


def fold(title: str, *content: object, is_open: bool = False) -> Markup:
    """Returns content that opens on a click on its title."""
    return el("details", "", el("summary", "", title), *content, open="" if is_open else None)


def warnings(lines: Iterable[str]) -> Markup:
    return join(el("p", "warning", line) for line in lines)


def table(header: Sequence[str], rows: Iterable[Sequence[object]], names: int = 1) -> Markup:
    """The first `names` columns hold words, and the others figures."""

    def line(tag: str, cells: Sequence[object]) -> Markup:
        return el("tr", "", (el(tag, "num" * (column >= names), cell) for column, cell in enumerate(cells)))

    body = el("tbody", "", (line("td", row) for row in rows))
    return el("div", "scroll", el("table", "", el("thead", "", line("th", header)), body))


def tiles(*figures: tuple[str, str]) -> Markup:
    """Headline figures, each a value and what it is."""
    return el("div", "tiles", (el("div", "tile", el("b", "", value), el("span", "", what)) for value, what in figures))


def integer(value: float) -> str:
    return "–" if math.isnan(value) else f"{value:z,.0f}".replace("-", "−")


def subtitle(*parts: object) -> str:
    return " · ".join(filter(None, map(str, parts)))


def signed(value: float) -> str:
    return "+" * (value > 0.5) + integer(value)


def percent(part: float | None, of: float = 1) -> str:
    return f"{part / of:z.1%}".replace("-", "−") if part is not None and of else "–"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def clipped(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - 1] + "…"
