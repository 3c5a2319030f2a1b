"""The talks from the status quo to the settlement."""

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

from holdover.coordination.agreement import Agreement
from holdover.coordination.declarations import collect_declarations
from holdover.coordination.messages import Settlement
from holdover.coordination.messenger import Messenger, OutOfTimeError
from holdover.coordination.offer_table import moves_of_plan
from holdover.coordination.options import TalkOptions
from holdover.coordination.parties import operator_party
from holdover.coordination.rounds import Audit, Round
from holdover.coordination.settlement import settle
from holdover.io.collector import collector_paused
from holdover.local_solvers.stopping import Budget
from holdover.scenarios.slices import Filing

__all__ = ["Agreement", "Negotiation"]

_SLOW = 6e-2  # after a round that adds less than this share to the saving, operators make best replies
_SPENT = 3e-4  # a round that adds less than this share ends the talks, if it had best replies or no more is left


class Negotiation:
    def __init__(
        self,
        messenger: Messenger,
        filing: Filing,
        seat_airports: Callable[[Collection[str]], Collection[str]],
        audit: Audit,
        options: TalkOptions,
    ) -> None:
        names, start = filing.timetable.names, filing.status_quo
        self.agreement = Agreement(
            plan=dict(zip(names, start.delay.tolist(), strict=True)),
            savings=dict.fromkeys(filing.timetable.operators, 0.0),
            altered=moves_of_plan(filing.timetable.leg[start.altered].tolist(), start.take(start.altered)),
        )
        self.out_of_time = False
        self._messenger, self._audit, self._rounds = messenger, audit, options.rounds
        self._payments = options.payments != "none"
        self._declarations = collect_declarations(messenger, filing, seat_airports)
        messenger.clock = Budget(options.seconds)

    @property
    def finished(self) -> bool:
        return self.out_of_time or self.agreement.round >= self._rounds or self.agreement.final

    @property
    def payments(self) -> dict[str, float]:
        savings = self.agreement.savings
        return settle(savings) if self._payments else dict.fromkeys(savings, 0.0)

    def remember(self, memory: dict[object, Any]) -> None:
        """Starts from the prices that earlier talks have left in `memory`, and leaves its own there."""
        self._memory, self.agreement = memory, replace(self.agreement, prices=memory.get("windows", []))

    @collector_paused()
    def play_round(self) -> None:
        last = self.agreement
        try:
            new = Round(last, self._messenger, self._declarations, self._audit, self._payments).play()
        except OutOfTimeError:
            self.out_of_time = True
            return
        gained, little = new.saving - last.saving, _SPENT * new.saving
        learnt = (new.limits, new.exclusions) != (last.limits, last.exclusions)
        proven = new.ceiling is not None and new.ceiling - new.saving <= little + 1e-6
        final = gained <= little and (proven or (last.slow and not learnt))
        self.agreement = replace(new, slow=gained <= _SLOW * new.saving, final=final)
        self._memory["windows"] = new.prices

    def announce_settlement(self) -> None:
        """Tells each operator its final plan and its payment."""
        final, payments = self.agreement, self.payments
        notices = {
            party: Settlement(
                round=final.round + 1,
                **final.of_legs(self._declarations.concerns[party]),
                saving=final.savings[name],
                amount=amount,
            )
            for name, amount in payments.items()
            if (party := operator_party(name)) not in self._declarations.missing
        }
        self._messenger.tell(notices)
