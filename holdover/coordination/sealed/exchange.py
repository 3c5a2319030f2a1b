"""ATFM's side of the messages in one sealed round: it asks the operators, validates, and adds up the masked figures."""

from collections.abc import Callable, Mapping
from itertools import chain, pairwise
from typing import Any

import numpy as np

from holdover.coordination.messages import Message
from holdover.coordination.messenger import Messenger
from holdover.coordination.parties import Failure, operator_party
from holdover.coordination.sealed import messages as said
from holdover.coordination.sealed.masks import Words, opened, rings
from holdover.coordination.sealed.public_rows import PublicRows
from holdover.local_solvers.first_order import Singles
from holdover.scenarios.arrays import Floats
from holdover.scenarios.units import unit_for


class BeginAgainError(Exception):
    """Raised when an operator drops out or is restarted, so that the masks no longer cancel."""


class PriceExchange:
    """Sends prices to the operators of one round, and returns the totals of their masked loads.

    If the operators run ADMM (`iterates`), ATFM prices only the windows, and passes on their encrypted letters about
    the connections. Prices are counted in `unit` of money, which is found from the operators' costs unless it is given.
    """

    def __init__(
        self, messenger: Messenger, round: int, shared: PublicRows, keys: list[str], iterates: bool, unit: float | None
    ) -> None:
        self.shared, self.round, self._messenger, self.iterates = shared, round, messenger, iterates
        self._parties, self.clock = [operator_party(name) for name in shared.parties], messenger.clock
        self.rows = shared.windows_of if iterates else shared.rows  # of each party, that ATFM prices
        self.limits = shared.limits[: len(shared.windows) if iterates else None]
        self.unit = (unit or self._gauged(keys)) if iterates else 1.0
        self._rows, self._ends = np.concatenate(self.rows), np.cumsum([0, *map(len, self.rows)]).tolist()
        self._letters: list[Words | None] = [None] * len(keys)
        missed = 1 * shared.links.missed(shared.filing.status_quo)
        sides = self._agendas() if iterates else [{"before": one, "after": other} for one, other in rings(shared.rows)]

        def layout(at: int) -> said.Rows:
            links, rows = shared.links_of[at], shared.link_rows(at)
            return (said.Agenda if iterates else said.Layout)(
                round=round,
                windows=[shared.window_parts[window] for window in shared.windows_of[at]],
                links=[shared.link_parts[link] for link in links],
                missed=missed[links],
                link=np.searchsorted(links, shared.link[rows]),
                late=shared.late[rows],
                haste=shared.haste[shared.rows[at]],
                keys=keys,
                me=at,
                **sides[at],
            )

        self.reach = self.load(self.ask_all(layout))

    def _gauged(self, keys: list[str]) -> float:
        sizes = self.ask_all(lambda at: said.Gauge(round=self.round, parties=self.shared.parties, keys=keys, me=at))
        logs, count, *_ = self.totals(sizes)
        return unit_for(logs / said.LOG_SCALE, count)

    def _agendas(self) -> list[dict[str, Any]]:
        """Works out who sends which letter to whom, and returns the fields that each party's `Agenda` adds to
        its rows.
        """
        shared, count = self.shared, len(self.shared.windows)
        sender, row, receiver = shared.partners()
        self._delivery = np.lexsort((sender, row, receiver))
        self._post = np.searchsorted(sender, np.arange(len(shared.parties) + 1)).tolist()
        return [
            {
                "parties": shared.parties,
                "unit": self.unit,
                "size": count,
                "positions": shared.windows_of[at],
                "limits": shared.limits[count + shared.link_rows(at)],
                "letter_rows": np.searchsorted(shared.link_rows(at), row[sender == at]),
                "letter_parties": receiver[sender == at],
            }
            for at in range(len(shared.parties))
        ]

    def letters(self, party: int) -> Words | None:
        """Returns the letters that wait for a party, and removes them so that they are delivered only once."""
        letters, self._letters[party] = self._letters[party], None
        return letters

    def tally(self, prices: Floats, weight: float, proving: bool) -> list[Any]:
        """Returns each party's load and totals at these prices."""

        def request(at: int) -> Message:
            terms: dict[str, Any] = {"round": self.round, "prices": prices[self.rows[at]], "weight": weight}
            if self.iterates:
                return said.Look(**terms, proving=proving, letters=self.letters(at))
            return said.Tally(**terms, proving=proving)

        return self.ask_all(request)

    def ask_all(self, request: Callable[[int], Any]) -> list[Any]:
        return self.ask({at: request(at) for at in range(len(self._parties))})

    def ask(self, requests: Mapping[int, Any]) -> list[Any]:
        """Returns the answers of these parties, which go by their numbers. Raises `BeginAgainError` if any is
        invalid.
        """
        answers = self._messenger.exchange({self._parties[at]: request for at, request in requests.items()})
        is_whole = True
        for at, request in requests.items():
            if not isinstance(answer := answers[self._parties[at]], Failure) and (
                why := self._objection(at, request, answer)
            ):
                answer = Failure("nonsense", why)
            if isinstance(answer, Failure):
                is_whole = False
                self._messenger.dismiss(self.round, self._parties[at], answer)
        if not is_whole:
            raise BeginAgainError
        return [answers[self._parties[at]] for at in requests]

    def tick(self, prices: Singles, weight: float, since: int, lean: float = 0) -> Singles:
        """Has each operator make one PDHG step at these prices, and returns the total load on each row."""
        posted, ends = prices.take(self._rows), self._ends
        return self.load(
            self.ask_all(
                lambda at: said.Tick(
                    round=self.round, prices=posted[ends[at] : ends[at + 1]], weight=weight, since=since, lean=lean
                )
            )
        ).astype(np.float32)

    def load(self, answers: list[Any]) -> Floats:
        """Returns the total on each row that ATFM prices, and keeps any letters for the next request."""
        if self.iterates:
            count = len(self.limits)
            if isinstance(answers[0], said.Load):
                post = np.concatenate([answer.load[count:] for answer in answers])[self._delivery]
                self._letters = [post[start:end] for start, end in pairwise(self._post)]
            return opened(np.sum([answer.load[:count] for answer in answers], axis=0, dtype=np.uint32))
        total = np.zeros(self.shared.size, np.uint32)
        np.add.at(total, self._rows, np.concatenate([answer.load for answer in answers]))
        return opened(total)

    def totals(self, answers: list[Any]) -> list[float]:
        return opened(np.sum([answer.totals for answer in answers], axis=0, dtype=np.uint64)).tolist()

    def _objection(self, at: int, request: Message, answer: Any) -> str | None:
        shared, expected = self.shared, said.ANSWER_TO[type(request)]
        is_load = type(answer) is expected is said.Load and type(answer.load) is np.ndarray
        figures = len(self.limits if self.iterates else self.rows[at])
        figures += self._post[at + 1] - self._post[at] if self.iterates and expected is said.Load else 0
        if is_load and (answer.round, answer.load.dtype, answer.load.shape) == (self.round, "<u4", (figures,)):
            return None  # as nearly all are
        if not isinstance(answer, expected):
            return f"the answer to {type(request).__name__} is {expected.__name__}, not {type(answer).__name__}".lower()
        if answer.round != request.round:
            return f"the answer is for round {answer.round} and this is round {request.round}"
        for name, size, kind in (
            ("load", figures, "<u4"),
            ("totals", said.TOTALS, "<u8"),
            ("taken", len(shared.windows_of[at]), "<i8"),
        ):
            if (array := vars(answer).get(name, _ABSENT)) is _ABSENT:
                continue
            if not isinstance(array, np.ndarray) or array.dtype != kind:
                return f"its {name} is not made of finite whole numbers"
            if array.shape != (size,):
                return f"its {name} has {array.size:,} figures, not {size:,}"
        if isinstance(answer, said.Wanted):
            return _wishes(answer, int((shared.owner == at).sum()))
        if isinstance(answer, said.Billed) and answer.items:
            is_own = all(each.operator == shared.parties[at] for each in answer.items)
            adds_up = abs(sum(each.amount for each in answer.items) - answer.amount) <= 0.005
            return None if is_own and adds_up else "its items are not its own, or do not add up to its amount"
        if isinstance(answer, said.Revised):
            return self._messenger.vetting.of_moves(self._parties[at], answer.moves or [])
        if isinstance(answer, said.Consent):
            own, index = shared.owner == at, shared.filing.timetable.index
            spans = chain(*(each.spans for each in answer.exclusions))
            return next(
                (f"{span.leg!r} is not its leg" for span in spans if span.leg not in index or not own[index[span.leg]]),
                None,
            )
        return None


_ABSENT = object()


def _wishes(wanted: said.Wanted, legs: int) -> str | None:
    """Returns why an operator's wishes are invalid, or None if they are valid."""
    if not (
        len(wanted.leg) == len(wanted.delay) == len(wanted.share)
        and len(wanted.earlier) == len(wanted.later) == len(wanted.slack)
    ):
        return "its wishes or its turns have columns of different lengths"
    named = np.r_[wanted.leg, wanted.earlier, wanted.later]
    if ((named < 0) | (named >= legs)).any():
        return "it names a leg that it does not have"
    return (
        None if ((wanted.share >= 0) & (wanted.share <= 1.01)).all() else "a share is not a finite number from 0 to 1"
    )
