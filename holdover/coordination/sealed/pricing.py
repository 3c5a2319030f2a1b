"""Finds the prices of the shared rows, by exchanges that go on until the total load fits and the gap is small.

The method is ADMM for a sharing problem. In an exchange each operator minimises its own cost at the posted prices, plus
a quadratic penalty on changing its load. ATFM then moves each price by the row's excess load times its step size.
"""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from holdover.coordination.sealed.exchange import PriceExchange
from holdover.coordination.sealed.messages import Step
from holdover.coordination.sealed.row_prices import ON_WINDOWS, RowPrices
from holdover.local_solvers.first_order import BATCH, LONG, Auctioneer
from holdover.scenarios.arrays import Floats

SETTLED = 0.05  # the greatest gap, as a share of the bound, at which prices count as settled
_TIME = 0.4  # of a time limit. The rest is for the slots and the confirmation
_PRICE = 2_000.0  # a first guess at the size of a price, in the unit in which a minute of a typical leg costs 150
_PER_BATCH = 2  # exchanges that do the work of a batch of small steps. A lean needs twice as many


@dataclass(frozen=True, eq=False)
class Priced:
    """The prices that a round has found, with the total load at those prices and the bound that they prove."""

    prices: Floats
    load: Floats  # that all parties want
    ceiling: float | None  # no plan saves more
    gap: float  # between that and what the relaxation saves, as a share of the first


class Exchanges(Protocol):
    """ATFM's side of a method that finds prices. `weight` is the typical size of a price, and `max_dual` the
    greatest.
    """

    weight: float
    max_dual: float

    @property
    def prices(self) -> Floats: ...

    def is_spent(self, gap: float) -> bool:
        """Returns whether the search has used all the exchanges that it is allowed while this gap is left."""

    def search(self) -> None:
        """Makes exchanges until the next check of the gap is due."""

    def rebalance(self, movement: list[float]) -> None:
        """Adjusts the step sizes to how far the operators' variables and their own duals have moved."""

    def adapt(self, batches: int, lean: float = 0) -> None:
        """Makes further exchanges after the operators' programs have changed, or with a `lean` towards integer
        values.
        """


class FewExchanges:
    """Finds prices by ADMM, in which operators iterate locally and price their connections between themselves."""

    USUAL, MOST, LOOK = 130, 400, 26  # exchanges in the search, in one that is far from settled, and between two looks

    def __init__(self, channel: PriceExchange, prices: Floats) -> None:
        self._channel, self._windows, self._count = channel, RowPrices(prices, ON_WINDOWS), 0
        self.weight, self.max_dual = _PRICE, np.inf

    @property
    def prices(self) -> Floats:
        return self._windows.prices

    def is_spent(self, gap: float) -> bool:
        return self._count >= min(self.MOST, self.USUAL if gap <= SETTLED else self.MOST)

    def search(self) -> None:
        for _ in range(self.LOOK):
            self._exchange(adapts=True)

    def rebalance(self, movement: list[float]) -> None:
        """Does nothing, since each operator sets its own step sizes."""

    def adapt(self, batches: int, lean: float = 0) -> None:
        for number in range(batches * _PER_BATCH * (2 if lean else 1)):
            self._exchange(adapts=False, lean=0 if number else lean)

    def _exchange(self, adapts: bool, lean: float = 0) -> None:
        channel, posted, charges = self._channel, self._windows.posted, self._windows.steps * self._channel.reach
        terms: dict[str, Any] = {"round": channel.round, "adapts": adapts, "lean": lean}
        requests = {
            at: Step(prices=posted[own], charges=charges[own], letters=channel.letters(at), **terms)
            for at, own in enumerate(channel.rows)
        }
        self._windows.move(channel.load(channel.ask(requests)) - channel.limits, adapts, self.max_dual)
        self._count += 1


class SmallSteps:
    """Finds prices by one PDHG step in each exchange, which takes thousands. Programs of release 0.2.0 know
    only this.
    """

    MOST = 12_000

    def __init__(self, channel: PriceExchange, prices: Floats) -> None:
        self._channel, self.weight, self.max_dual = channel, _PRICE, 1e30
        self._auctioneer = Auctioneer(channel.shared.limits, channel.reach, channel.shared.haste, prices, _PRICE)

    @property
    def prices(self) -> Floats:
        return self._auctioneer.prices

    def is_spent(self, gap: float) -> bool:
        return self._auctioneer.steps >= self.MOST

    def search(self) -> None:
        self._run(1)
        if not self._is_due and self._auctioneer.steps % (2 * BATCH):
            self._run(1)

    def rebalance(self, movement: list[float]) -> None:
        if self._is_due:
            self._auctioneer.restart(*movement)
            self.weight = self._auctioneer.weight

    def adapt(self, batches: int, lean: float = 0) -> None:
        self._auctioneer.weight, self._auctioneer.max_dual = self.weight, self.max_dual
        self._auctioneer.restart()
        self._run(batches, lean)

    @property
    def _is_due(self) -> bool:
        return self._auctioneer.since >= LONG * self._auctioneer.steps

    def _run(self, batches: int, lean: float = 0) -> None:
        side = self._auctioneer
        for number in range(batches * BATCH):
            side.step(self._channel.tick(side.posted, side.weight, side.since, 0 if number else lean))


def find_prices(channel: PriceExchange, exchanges: Exchanges, closeness: float, trifle: float) -> Priced:
    """Makes exchanges until the relaxation's saving is near the bound, and returns the prices.

    It is near enough if they differ by at most the share `closeness` of the bound, plus the amount `trifle`.
    """
    time = channel.clock.share(_TIME)

    def tally(proving: bool) -> tuple[Priced, list[float]]:
        prices, weight = exchanges.prices, exchanges.weight
        answers = channel.tally(prices, weight, proving)
        load, (saving, most, owed, values, own, unproven) = channel.load(answers), channel.totals(answers)
        ceiling = most + float(prices @ channel.limits)
        gap = abs(ceiling - saving) + owed + float(prices @ np.maximum(load - channel.limits, 0))
        priced = Priced(prices, load, None if unproven else ceiling, max(gap - trifle, 0) / max(ceiling, trifle))
        return priced, [values, own * weight**2]

    while True:
        exchanges.search()
        priced, movement = tally(False)
        if priced.gap <= closeness or exchanges.is_spent(priced.gap) or not time.seconds_left:
            break
        exchanges.rebalance(movement)
    if priced.ceiling is not None or not time.seconds_left:
        return priced
    return Priced(priced.prices, priced.load, tally(True)[0].ceiling, priced.gap)
