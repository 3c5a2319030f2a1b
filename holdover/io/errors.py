"""Errors in a user's input, each with its file, line, column and cause."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass

MAX_FAULTS = 25


@dataclass(frozen=True)
class Fault:
    """One error or warning about the input, with the `file`, `line` and `column` that it concerns and its `cause` in
    words.
    """

    file: str
    cause: str
    line: int | None = None
    column: str | None = None

    def __str__(self) -> str:
        line = f" line {self.line}" if self.line else ""
        column = f", {self.column}" if self.column else ""
        return f"{self.file}{line}{column}: {self.cause}"


class InputError(ValueError):
    """Raised for input that Holdover cannot use. Its `faults` give the file, line and cause of each problem."""

    def __init__(self, *faults: Fault) -> None:
        super().__init__(*faults)
        self.faults = faults[:MAX_FAULTS]

    def __str__(self) -> str:
        more = [f"... and more: only the first {MAX_FAULTS} faults are shown"] * (len(self.args) > MAX_FAULTS)
        return "\n".join([*map(str, self.faults), *more])


class Faults:
    """Collects faults so that the user sees them all at once. It raises `InputError` as soon as it has more than
    `MAX_FAULTS`.
    """

    def __init__(self) -> None:
        self.found: list[Fault] = []

    def add(self, *faults: Fault) -> None:
        self.found += faults
        if len(self.found) > MAX_FAULTS:
            self.raise_any()

    def raise_any(self) -> None:
        if self.found:
            raise InputError(*self.found)


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """Returns " Did you mean 'x'?" for the known word closest to `word`, or an empty string if none is close."""
    close = difflib.get_close_matches(word, list(known), n=1, cutoff=0.7)
    return f" Did you mean {close[0]!r}?" if close else ""
