"""The report in which an import tells its user what it read, skipped and assumed."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field

from holdover.io.errors import Fault, InputError

_EXAMPLES = 6
_MOST_FAILURES = 3  # the most unusable rows that are tolerated for each row that is kept


@dataclass(frozen=True)
class Count:
    """The tally of one kind of input row: how many were read, how many kept, and how many skipped for each cause."""

    what: str
    read: int
    kept: int
    skipped: Mapping[str, int]

    def __str__(self) -> str:
        causes = "".join(f"\n    {count:,} {cause}" for cause, count in self.skipped.items())
        return f"{self.what}: {self.read:,} read, {self.kept:,} kept, {sum(self.skipped.values()):,} skipped{causes}"


@dataclass
class Report:
    """What an import did. Printing it gives the text that `holdover import` shows.

    Attributes:
        read: sentences on what the input held.
        skipped: sentences on what was left out, and why.
        assumed: sentences on what the importer had to assume.
        written: a line for each file that was written.
        counts: for each kind of input row, the numbers read, kept and skipped.
    """

    read: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)
    written: list[str] = field(default_factory=list)
    counts: list[Count] = field(default_factory=list)

    def __str__(self) -> str:
        parts = {"Read": self.read, "Skipped": self.skipped, "Assumed": self.assumed, "Written": self.written}
        parts["In all"] = [*map(str, self.counts)]
        return "\n".join("\n  ".join([f"{title}:", *lines]) for title, lines in parts.items() if lines)


class CaseCounter:
    """Counts what an import skips or assumes, by kind, and keeps the first few cases of each kind as examples."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._examples: dict[str, dict[str, None]] = {}

    def add(self, kind: str, example: str = "", count: int = 1) -> None:
        self._counts[kind] += count
        examples = self._examples.setdefault(kind, {})
        if example and len(examples) <= _EXAMPLES:
            examples["".join(filter(str.isprintable, example[:80]))] = None

    def count(self, what: str, read: int, kept: int) -> Count:
        return Count(what, read, kept, +self._counts)

    def require_fit(self, fault: Callable[[str], Fault], kinds: Collection[str], kept: int) -> None:
        """Raises `InputError` if over three quarters of the rows failed for one of `kinds`, which suggests that a
        column was misread.
        """
        if (failed := sum(self._counts[kind] for kind in kinds)) > _MOST_FAILURES * kept:
            causes = "; ".join(line for line in self.lines() if line.startswith(tuple(kinds)))
            raise InputError(
                fault(f"{failed:,} of {failed + kept:,} cannot be used, so a column must be wrong: {causes}")
            )

    def lines(self) -> list[str]:
        return [
            f"{kind}: {count:,}{listed(list(self._examples[kind]))}" for kind, count in self._counts.items() if count
        ]


def listed(examples: list[str]) -> str:
    """Returns the first few examples in brackets, ready to be appended to a sentence."""
    shown = examples[:_EXAMPLES] + ["..."] * (len(examples) > _EXAMPLES)
    return f" ({', '.join(shown)})" if shown else ""
