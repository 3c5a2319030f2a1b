"""Collecting the offers of one round: the airports' postings, ATFM's prices, and the calls to the operators."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from holdover.coordination.messages import (
    Board,
    Book,
    Call,
    Columnar,
    ConnectionPrice,
    Offers,
    OfferTable,
    Opening,
    Posting,
    PricedWindow,
    Prices,
    Standing,
)
from holdover.coordination.parties import ATFM, operator_party
from holdover.coordination.talks_state import TalksState
from holdover.scenarios.arrays import Ints, ints

if TYPE_CHECKING:
    from holdover.coordination.market import Market


class OrderBook:
    """Collects the prices and offers of one round, and keeps the bound on the saving that they prove."""

    def __init__(self, market: "Market") -> None:
        self._market, self._calls, self._unused = market, 0, 0.0
        self._is_open: bool | None = None

    def post(self, plan: TalksState, parties: Collection[str]) -> dict[str, Board]:
        """Tells these airports and managers the agreed plan, and returns the connections that they post."""
        declared, number = self._market.declared, self._market.round
        requests = {
            party: Standing(round=number, stakes=declared.stakes.take(own), **plan.of_legs(declared.concerns[party]))
            for party, own in declared.stakes_at.items()
            if party in parties and party not in declared.missing
        }
        return self._market.messenger.ask(requests, Board)

    def open(self, budgets: Mapping[str, float] | None = None) -> bool:
        """Asks ATFM for its opening prices, at most once in a round, and returns whether it gave them.

        `budgets` has how much each operator's cost may rise in this round, or is None if there is no limit.
        """
        if self._is_open is None:
            now, declared, _ = self._market.state, self._market.declared, self._postings
            opening = Opening(
                round=now.round,
                plan=now.plan,
                altered=now.altered,
                windows=declared.windows + now.limits,
                stakes=declared.stakes,
                prices=now.prices,
                connections=now.connections,
                exclusions=now.exclusions,
                budgets=None if budgets is None else dict(budgets),
            )
            self._is_open = self.reprice(opening)
        return self._is_open

    def reprice(self, request: Opening | Book) -> bool:
        """Sends a request to ATFM and stores the prices that it answers with. Returns whether it answered."""
        market = self._market
        if prices := market.messenger.ask({ATFM: request}, Prices).get(ATFM):
            market.state, self._unused = replace(market.state, prices=prices.windows), prices.unused
            if isinstance(request, Book):
                market.state = replace(market.state, connections=prices.connections)
        return prices is not None

    def call(self, last: bool) -> dict[str, OfferTable]:
        """Asks each operator for offers at the latest prices, and returns the new ones by operator."""
        market, calls, (postings, positions) = self._market, {}, self._postings
        declared, now = market.declared, market.state
        names = [n for n in market.operators if operator_party(n) not in declared.missing and n not in now.refusing]
        windows = Columnar.of(PricedWindow, now.prices)
        for name in names:
            own = np.isin(positions, declared.stakes_on[name], kind="table")
            calls[operator_party(name)] = Call(
                round=now.round,
                number=self._calls,
                last=last,
                **now.of_legs(declared.concerns[operator_party(name)]),
                windows=windows,
                postings=postings.take(own),
                connections=None if now.connections is None else _prices_on(positions[own], now.connections),
                best_reply=now.slow,
            )
        replies, self._calls = market.messenger.ask(calls, Offers), self._calls + 1
        offers = {name: OfferTable.of(replies[p].offers) for name in names if (p := operator_party(name)) in replies}
        market.state = replace(now, offers=now.offers + sum(map(len, offers.values())))
        self._certify([reply.gain for reply in replies.values()])
        return offers

    def ensure_called(self) -> None:
        """Calls for offers unless this round already has, since that call tells each operator the agreed plan."""
        if not self._calls:
            self.open()
            self.call(last=False)

    @cached_property
    def _postings(self) -> tuple[Columnar[Posting], Ints]:
        """The connections that the airports post, and the position of each among the declared stakes."""
        rows = self._market.declared.stakes_at
        boards = self.post(self._market.state, rows)
        postings = Columnar.joined(Posting, (Columnar.of(Posting, board.postings) for board in boards.values()))
        return postings, np.concatenate([ints([]), *(rows[party] for party in boards)])

    def _certify(self, gains: list[float | None]) -> None:
        """Tightens the Lagrangian bound on the saving, from what each operator could gain at the posted prices.

        The bound also counts the priced capacity that is unused. It holds only if every operator has answered, the
        prices are ATFM's own, and no learnt limit might be stricter than the true one.
        """
        market, known = self._market, [gain for gain in gains if gain is not None]
        now, is_whole = market.state, not (market.messenger.absent(market.round) or market.declared.missing)
        if len(known) == len(now.savings) and is_whole and not now.limits:
            ceiling = now.saving + self._unused + sum(known)
            market.state = replace(now, ceiling=ceiling if now.ceiling is None else min(ceiling, now.ceiling))


def _prices_on(stakes: Ints, prices: Columnar[ConnectionPrice]) -> Columnar[ConnectionPrice]:
    """Returns the connection prices that concern these sorted stakes, renumbered by position among them."""
    own = prices.take(np.isin(prices.columns["stake"], stakes, kind="table"))
    return Columnar(ConnectionPrice, own.columns | {"stake": np.searchsorted(stakes, own.columns["stake"])})
