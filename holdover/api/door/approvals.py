"""Asks a person to approve each deal before it becomes binding."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path

from holdover.agents.at_home import Offered
from holdover.api.door.journal import write_private
from holdover.results.own_account import own_changes
from holdover.scenarios.local_time import Atlas

FILE = "approvals.json"


@dataclass(frozen=True)
class Question:
    """A deal that waits for an operator's approval. Amounts are in the scenario's currency.

    Attributes:
        gain_over_alone: what the operator gains compared with going alone, including the payment.
        amount: what the operator receives (negative: pays).
        changes: a line of text for each of its legs that the deal moves, compared with going alone.
    """

    gain_over_alone: float
    amount: float
    changes: list[str]


class Approvals:
    """Asks a person about each deal only once, even if the talks are replayed. With an `out` folder, the answers also
    survive a restart.
    """

    def __init__(
        self, ask: Callable[[Question], bool], out: Path | None, operator: str, atlas: Callable[[], Atlas]
    ) -> None:
        self._ask, self._out, self._operator, self._atlas = ask, out, operator, atlas
        try:
            self._answers = dict(json.loads((out / FILE).read_bytes())["answers"]) if out else {}
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            self._answers = {}

    def __call__(self, deal: Offered) -> bool:
        timetable, plans, changes = deal.day.timetable, (deal.day.status_quo, deal.plan), []
        for row in own_changes(deal.day, deal.plan, [], self._operator):
            leg, origin = row.leg, timetable.origin[row.leg]
            old, new = (self._atlas().clock(origin, timetable.departure[leg] + each.delay[leg]) for each in plans)
            changes.append(
                f"{timetable.names[leg]} {origin} to {timetable.destination[leg]}, {old} -> {new}: {row.reason}"
            )
        question = Question(round(deal.gain_over_alone, 2), deal.amount, changes)
        if (
            key := sha256(f"{deal.now} {timetable.departure.min()} {question}".encode()).hexdigest()
        ) not in self._answers:
            self._answers[key] = bool(self._ask(question))
            if self._out:
                write_private(self._out, FILE, json.dumps({"format": 1, "answers": self._answers}) + "\n")
        return self._answers[key] is True

    def forget(self) -> None:
        """Deletes the stored approvals once the talks have ended, so that later talks ask the person again."""
        if self._out:
            (self._out / FILE).unlink(missing_ok=True)
