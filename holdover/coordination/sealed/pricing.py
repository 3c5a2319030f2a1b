"""Finding the prices: exchanges until the total load fits and little is left to gain."""

from dataclasses import dataclass

import numpy as np

from holdover.coordination.sealed.messages import Tally
from holdover.coordination.sealed.table import Table
from holdover.local_solvers.first_order import BATCH, LONG, Auctioneer
from holdover.scenarios.arrays import Floats

_WEIGHT = 2_000.0  # a first guess at the size of a price
_MOST_EXCHANGES = 12_000
_TIME = 0.4  # of a time limit. The rest is for the slots and the confirmation


@dataclass(frozen=True, eq=False)
class Priced:
    prices: Floats
    load: Floats  # that all parties want
    ceiling: float | None  # no plan saves more
    settled: bool


def auctioneer_of(table: Table, prices: Floats) -> Auctioneer:
    return Auctioneer(table.board.limits, table.reach, table.board.haste, prices, _WEIGHT)


def exchange(table: Table, auctioneer: Auctioneer, batches: int, lean: float = 0) -> None:
    for number in range(batches * BATCH):
        auctioneer.step(table.tick(auctioneer.posted, auctioneer.weight, auctioneer.since, 0 if number else lean))


def find_prices(table: Table, auctioneer: Auctioneer, closeness: float) -> Priced:
    """Until the relaxation's saving and the ceiling differ by the share `closeness`."""
    board, time = table.board, table.clock.share(_TIME)

    def tally(proving: bool) -> tuple[Priced, list[float]]:
        prices, weight = auctioneer.prices, auctioneer.weight
        answers = table.ask_all(
            lambda at: Tally(round=table.round, prices=prices[board.rows[at]], weight=weight, proving=proving)
        )
        load, (saving, most, owed, values, own, unproven) = table.load(answers), table.totals(answers)
        ceiling = most + float(prices @ board.limits)
        gap = abs(ceiling - saving) + owed + float(prices @ np.maximum(load - board.limits, 0))
        return (
            Priced(prices, load, None if unproven else ceiling, gap <= closeness * ceiling + 0.01),
            [values, own * weight**2],
        )

    while True:
        exchange(table, auctioneer, 1)
        is_due = auctioneer.since >= LONG * auctioneer.steps
        if is_due or not time.seconds_left or auctioneer.steps % (2 * BATCH) == 0:
            priced, movement = tally(False)
            if priced.settled or auctioneer.steps >= _MOST_EXCHANGES or not time.seconds_left:
                break
            if is_due:
                auctioneer.restart(*movement)
    return (
        priced
        if priced.ceiling is not None or not time.seconds_left
        else Priced(priced.prices, priced.load, tally(True)[0].ceiling, priced.settled)
    )
