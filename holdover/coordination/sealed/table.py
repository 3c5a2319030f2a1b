"""ATFM's line to the operators in one round: it asks, vets, and adds up what is masked."""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from holdover.coordination.messages import Message
from holdover.coordination.messenger import Messenger
from holdover.coordination.parties import Failure, operator_party
from holdover.coordination.sealed import messages as said
from holdover.coordination.sealed.board import Board
from holdover.coordination.sealed.masks import opened, rings
from holdover.local_solvers.first_order import Singles
from holdover.scenarios.arrays import Floats
from holdover.scenarios.units import unit_for


class BeginAgainError(Exception):
    """A party has dropped out or was restarted, so the masks no longer cancel."""


class Table:
    def __init__(self, messenger: Messenger, round: int, board: Board, keys: list[str], iterates: bool) -> None:
        self.board, self.round, self._messenger = board, round, messenger
        self._seats = [operator_party(name) for name in board.parties]
        self.clock = messenger.clock
        neighbours, missed = rings(board.rows), 1 * board.links.missed(board.filing.status_quo)

        self._sound = [(round, np.dtype("<u4"), rows.shape) for rows in board.rows]
        self.unit = 1.0  # of money, in which prices and totals are counted
        if iterates:
            logs, count, *_ = self.totals(self.ask_all(lambda at: said.Gauge(round=round, keys=keys, me=at)))
            self.unit = unit_for(logs / said.LOG_SCALE, count)

        def layout(at: int) -> said.Rows:
            links, rows = board.links_of[at], board.rows[at][len(board.windows_of[at]) :] - len(board.windows)
            return (partial(said.Agenda, unit=self.unit) if iterates else said.Layout)(
                round=round,
                windows=[board.window_parts[window] for window in board.windows_of[at]],
                links=[board.link_parts[link] for link in links],
                missed=missed[links],
                link=np.searchsorted(links, board.link[rows]),
                late=board.late[rows],
                haste=board.haste[board.rows[at]],
                keys=keys,
                me=at,
                before=neighbours[at][0],
                after=neighbours[at][1],
            )

        self._rows = np.concatenate(board.rows)
        self._ends = np.cumsum([0, *map(len, board.rows)]).tolist()
        self.reach = self.load(self.ask_all(layout))

    def ask_all(self, request: Callable[[int], Any]) -> list[Any]:
        return self.ask({at: request(at) for at in range(len(self._seats))})

    def ask(self, requests: Mapping[int, Any]) -> list[Any]:
        """The answers of these parties, by their numbers. Raises `BeginAgainError` unless all make sense."""
        answers = self._messenger.exchange({self._seats[at]: request for at, request in requests.items()})
        is_whole = True
        for at, request in requests.items():
            if not isinstance(answer := answers[self._seats[at]], Failure) and (
                why := self._objection(at, request, answer)
            ):
                answer = Failure("nonsense", why)
            if isinstance(answer, Failure):
                is_whole = False
                self._messenger.dismiss(self.round, self._seats[at], answer)
        if not is_whole:
            raise BeginAgainError
        return [answers[self._seats[at]] for at in requests]

    def tick(self, prices: Singles, weight: float, since: int, lean: float = 0) -> Singles:
        """One exchange: the total load at these prices."""
        posted, ends = prices.take(self._rows), self._ends
        return self.load(
            self.ask_all(
                lambda at: said.Tick(
                    round=self.round, prices=posted[ends[at] : ends[at + 1]], weight=weight, since=since, lean=lean
                )
            )
        ).astype(np.float32)

    def load(self, answers: list[Any]) -> Floats:
        total = np.zeros(self.board.size, np.uint32)
        np.add.at(total, self._rows, np.concatenate([answer.load for answer in answers]))
        return opened(total)

    def totals(self, answers: list[Any]) -> list[float]:
        return opened(np.sum([answer.totals for answer in answers], axis=0, dtype=np.uint64)).tolist()

    def _objection(self, at: int, request: Message, answer: Any) -> str | None:
        board, expected = self.board, said.ANSWER_TO[type(request)]
        is_load = type(answer) is expected is said.Load and type(answer.load) is np.ndarray
        if is_load and (answer.round, answer.load.dtype, answer.load.shape) == self._sound[at]:
            return None  # as thousands are in each round
        if not isinstance(answer, expected):
            return f"the answer to {type(request).__name__} is {expected.__name__}, not {type(answer).__name__}".lower()
        if answer.round != request.round:
            return f"the answer is for round {answer.round} and this is round {request.round}"
        for name, size, kind in (
            ("load", len(board.rows[at]), "<u4"),
            ("totals", said.TOTALS, "<u8"),
            ("taken", len(board.windows_of[at]), "<i8"),
        ):
            if (array := vars(answer).get(name, _ABSENT)) is _ABSENT:
                continue
            if not isinstance(array, np.ndarray) or array.dtype != kind:
                return f"its {name} is not made of finite whole numbers"
            if array.shape != (size,):
                return f"its {name} has {array.size:,} figures, not {size:,}"
        if isinstance(answer, said.Wanted):
            return _wishes(answer, int((board.owner == at).sum()))
        if isinstance(answer, said.Revised):
            return self._messenger.vetting.of_moves(self._seats[at], answer.moves or [])
        if isinstance(answer, said.Consent):
            own, index = board.owner == at, board.filing.timetable.index
            spans = chain(*(each.spans for each in answer.exclusions))
            return next(
                (f"{span.leg!r} is not its leg" for span in spans if span.leg not in index or not own[index[span.leg]]),
                None,
            )
        return None


_ABSENT = object()


def _wishes(wanted: said.Wanted, legs: int) -> str | None:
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
