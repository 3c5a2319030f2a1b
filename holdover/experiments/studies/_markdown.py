"""Tables for the studies' reports."""

from collections.abc import Iterable, Sequence


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (header, ["---"] * len(header), *rows))


def change(value: float, base: float, digits: int = 0) -> str:
    return f"{value / base - 1:+.{digits}%}".replace("-", "−") if base else "–"
