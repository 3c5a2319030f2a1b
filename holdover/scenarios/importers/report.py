"""What an import tells its user."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field

from holdover.io.errors import Fault, InputError

_EXAMPLES = 6
_MOST_FAILURES = 3  # for each row that is kept


@dataclass(frozen=True)
class Count:
    """Every one of the `read` rows is `kept`, or `skipped` for one cause."""

    what: str
    read: int
    kept: int
    skipped: Mapping[str, int]

    def __str__(self) -> str:
        causes = "".join(f"\n    {count:,} {cause}" for cause, count in self.skipped.items())
        return f"{self.what}: {self.read:,} read, {self.kept:,} kept, {sum(self.skipped.values()):,} skipped{causes}"


@dataclass
class Report:
    """What was read, skipped and assumed, and what the folder gained, in sentences."""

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
    """Counts the cases of each kind, and keeps the first few as examples."""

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
        """Raises `InputError` if so many are of these kinds that the file cannot be what it is taken for."""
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
    """The first few in brackets, to append to a sentence."""
    shown = examples[:_EXAMPLES] + ["..."] * (len(examples) > _EXAMPLES)
    return f" ({', '.join(shown)})" if shown else ""
