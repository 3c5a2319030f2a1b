"""From the priced relaxation to a whole plan: by wishes or by claims, and then by best replies in turn."""

from dataclasses import replace
from itertools import takewhile

import numpy as np

from holdover.coordination.offer_table import moves_of_plan
from holdover.coordination.parts import Move
from holdover.coordination.plans import as_plan
from holdover.coordination.sealed.board import Board
from holdover.coordination.sealed.messages import Claim, Revise, Wish
from holdover.coordination.sealed.pricing import Priced, exchange
from holdover.coordination.sealed.table import Table
from holdover.local_solvers.allotting import Wishes, allot
from holdover.local_solvers.first_order import LEANS, Auctioneer
from holdover.local_solvers.recovery.diving import DEAREST
from holdover.local_solvers.stopping import Budget
from holdover.local_solvers.times import Times
from holdover.scenarios.arrays import Bools, Ints
from holdover.scenarios.day import Turns
from holdover.scenarios.plan import Moves
from holdover.scenarios.recovery.operations import DAWN
from holdover.scenarios.timetable import Windows

_REACH = 45  # minutes past the earliest open leg, up to which legs are claimed in one step
_SLOWER = 0.3  # times the weight, while claims are made
_DEAR = 1e7  # the price of giving up a connection that must be kept


class Wishing:
    """Where all only retime, ATFM gives each leg a time near its operator's wishes."""

    def __init__(self, table: Table, auctioneer: Auctioneer, priced: Priced) -> None:
        self._board, self._priced, self._weight = table.board, priced, auctioneer.weight
        time = table.clock.share(0.5)
        for lean in takewhile(lambda _: time.seconds_left, LEANS):
            auctioneer.restart()
            exchange(table, auctioneer, 1, lean * auctioneer.weight)
        none = np.zeros(0, np.int64)
        self._wishes, self._turns = Wishes(none, none, np.zeros(0)), Turns(none, none, none)
        for at, wanted in enumerate(table.ask_all(lambda _: Wish(round=table.round))):
            own = np.flatnonzero(table.board.owner == at)
            self._wishes = self._wishes.joined(Wishes(own[wanted.leg], wanted.delay, wanted.share.astype(np.float64)))
            self._turns = self._turns.joined(Turns(own[wanted.earlier], own[wanted.later], wanted.slack))

    @property
    def emphases(self) -> tuple[float, ...]:
        """Those worth a try. Rival trains each wish for half a path, and no one weight then settles who goes first."""
        return (1, 5, 25) if self._board.windows.is_path.any() else (1,)

    def plan(self, more: Windows, still: Bools, protected: Bools, emphasis: float, budget: Budget) -> Moves | None:
        """Within `more` windows too, with the `still` legs as they are and the `protected` links kept.

        The greater the `emphasis`, the more the wishes count against the prices.
        """
        board, prices = self._board, self._priced.prices / (emphasis * self._weight)
        filing = board.filing.holding_still(still)
        kept = board.links.take(protected)
        turns = self._turns.joined(Turns(kept.feeder, kept.onward, kept.slack))
        delays = allot(
            filing.timetable,
            Times(filing.step, -(-filing.ready // filing.step), filing.latest // filing.step),
            turns.take(~turns.broken(filing.status_quo)),
            replace(board.links, stake=board.link_prices(prices)),
            board.windows.joined(more),
            self._wishes,
            np.r_[prices[: len(board.windows)], np.zeros(len(more))],
            budget,
        )
        return None if delays is None else Moves.shifted(delays)


def claim(table: Table, auctioneer: Auctioneer, priced: Priced, care: int) -> list[Ints]:
    """Operators take slots in the order of the day, and the prices adapt after each step. Gives what each has taken."""
    board, until, time = table.board, DAWN, table.clock.share(0.7)
    taken = [np.zeros(len(board.windows), np.int64) for _ in board.parties]
    nexts: list[int | None] = [DAWN] * len(taken)
    auctioneer.weight, auctioneer.dearest = (
        auctioneer.weight * _SLOWER,
        DEAREST * float(priced.prices.max(initial=auctioneer.weight)),
    )
    for _ in range(2 * len(board.owner) + 2):
        unsure = False
        for at, own in enumerate(board.windows_of):
            if (due := nexts[at]) is not None and due <= until:
                room = board.limits[own].astype(np.int64) - (sum(taken) - taken[at])[own]
                request = Claim(
                    round=table.round,
                    until=until,
                    room=room,
                    wanted=priced.load[own],
                    prices=auctioneer.prices[board.rows[at]],
                    care=care,
                )
                (claimed,) = table.ask({at: request})
                taken[at][own], nexts[at] = claimed.taken, claimed.next
                unsure |= claimed.unsure
        if not (waiting := [due for due in nexts if due is not None]):
            break
        auctioneer.restart()
        exchange(table, auctioneer, (2 + care) * (unsure and until > DAWN and time.seconds_left > 0))
        until = min(waiting) + _REACH
    return taken


def revised(
    table: Table,
    plan: Moves,
    priced: Priced,
    more: Windows,
    protected: Bools,
    skipping: Bools,
    taken: list[Ints] | None = None,
) -> Moves | None:
    """Each party in turn replies within its own and the free slots. After claims, it first tells its plan."""
    board = table.board
    asked = np.where(protected, _DEAR, board.link_prices(priced.prices))
    slots = taken or [board.slots(at, plan) for at in range(len(board.parties))]
    for at, own in enumerate(board.windows_of):
        if skipping[at]:
            continue
        links = board.links.take(board.links_of[at])
        request = Revise(
            round=table.round,
            moves=None if taken else moves_of(board, plan, board.owner == at),
            room=board.limits[own].astype(np.int64) - (sum(slots) - slots[at])[own],
            feeders=plan.as_feeder[links.feeder],
            onwards=plan.as_onward[links.onward],
            prices=np.where(links.missed(plan) | bool(taken), asked[board.links_of[at]], _DEAR),
        )
        (answer,) = table.ask({at: request})
        if answer.moves is None and taken:
            return None
        new = with_moves(board, plan, board.owner == at, answer.moves or [])
        if answer.moves is not None and (more.load(board.filing.timetable, new) <= more.limit).all():
            plan, slots[at] = new, board.slots(at, new)
    return plan


def moves_of(board: Board, plan: Moves, legs: Bools) -> list[Move]:
    """How these legs differ from the status quo."""
    changed = legs & plan.differs(board.filing.status_quo)
    return moves_of_plan(board.filing.timetable.leg[changed].tolist(), plan.take(changed))


def with_moves(board: Board, plan: Moves, legs: Bools, moves: list[Move]) -> Moves:
    """With these legs as in the status quo, but for the moves."""
    timetable, start = board.filing.timetable, board.filing.status_quo
    moved = np.array([timetable.index[move.leg] for move in moves], np.int64)
    rows = as_plan([move.leg for move in moves], {move.leg: 0 for move in moves}, moves)
    columns = [
        np.where(legs, getattr(start, name), getattr(plan, name)) for name in ("delay", "arrival_delay", "cancelled")
    ]
    for column, values in zip(columns, (rows.delay, rows.arrival_delay, rows.cancelled), strict=True):
        column[moved] = values
    return Moves(*columns)
