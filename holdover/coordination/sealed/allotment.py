"""Rounds the priced LP relaxation to a feasible plan, by wishes or by claims, and improves it by best replies."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import takewhile

import numpy as np

from holdover.coordination.parts import Move
from holdover.coordination.replies import side_by_side
from holdover.coordination.sealed.exchange import PriceExchange
from holdover.coordination.sealed.messages import Claim, Revise, Wish
from holdover.coordination.sealed.pricing import Exchanges, Priced
from holdover.local_solvers.allotting import Wishes, allot
from holdover.local_solvers.recovery.diving import MAX_DUAL
from holdover.local_solvers.stopping import Budget
from holdover.local_solvers.times import Times
from holdover.scenarios.arrays import Bools, Floats, Ints
from holdover.scenarios.day import Turns
from holdover.scenarios.plan import Moves
from holdover.scenarios.recovery.operations import DAWN
from holdover.scenarios.timetable import Windows

# The relaxation ends between equally good solutions. These multiples of the primal weight push it towards one of them.
_LEANS = 0.01, 0.03, 0.06, 0.1, 0.2, 0.4, 1.0
_REACH = 45  # minutes past the earliest open leg, up to which legs are claimed in one step
_SLOWER = 0.3  # the factor on the primal weight while claims are made
_KEPT = 2  # steps of distance from the wishes that it is worth to keep a connection which the wishes keep
_DEAR = 1e7  # the price of giving up a connection that must be kept


class Wishing:
    """The rounding for days on which all operators only retime: ATFM gives each leg a time near its operator's
    wishes.
    """

    def __init__(self, channel: PriceExchange, exchanges: Exchanges, priced: Priced) -> None:
        self._channel, self._board, self._priced, self._weight = channel, channel.shared, priced, exchanges.weight
        self._split = self._wished()
        time = channel.clock.share(0.5)
        for lean in takewhile(lambda _: time.seconds_left, _LEANS):
            exchanges.adapt(1, lean * exchanges.weight)
        self._leant = self._wished()

    def _wished(self) -> Wishes:
        none = np.zeros(0, np.int64)
        wishes, self._turns = Wishes(none, none, np.zeros(0)), Turns(none, none, none)
        for at, wanted in enumerate(self._channel.ask_all(lambda _: Wish(round=self._channel.round))):
            own = np.flatnonzero(self._board.owner == at)
            wishes = wishes.joined(Wishes(own[wanted.leg], wanted.delay, wanted.share.astype(np.float64)))
            self._turns = self._turns.joined(Turns(own[wanted.earlier], own[wanted.later], wanted.slack))
        return wishes

    def plan(
        self, more: Windows, still: Bools, protected: Bools, emphasis: float, quantile: float | None, budget: Budget
    ) -> Moves | None:
        """Returns a plan near the wishes, or None if there is none.

        The plan also fits the `more` windows, leaves the `still` legs unchanged, and keeps the `protected` connections.
        A greater `emphasis` makes the wishes count more against the prices. With a `quantile`, each leg wishes for that
        quantile of its fractional times, which keeps every turn and connection that the relaxation keeps.
        """
        shared, prices = self._board, self._priced.prices / (emphasis * self._weight)
        filing = shared.filing.holding_still(still)
        kept = shared.links.take(protected)
        turns = self._turns.joined(Turns(kept.feeder, kept.onward, kept.slack))
        wishes = self._leant if quantile is None else self._split.at(quantile)
        delays = allot(
            filing.timetable,
            Times(filing.step, -(-filing.ready // filing.step), filing.latest // filing.step),
            turns.take(~turns.broken(filing.status_quo)),
            replace(shared.links, stake=_KEPT * self._keeping(wishes)),
            shared.windows.joined(more),
            wishes,
            np.r_[prices[: len(shared.windows)], np.zeros(len(more))],
            budget,
        )
        return None if delays is None else Moves.shifted(delays)

    def _keeping(self, wishes: Wishes) -> Floats:
        """Returns the share of the wishes in which each connection is kept. ATFM uses it since it knows no connection's
        price.
        """
        kept = []
        for each in map(wishes.at, (0.1, 0.3, 0.5, 0.7, 0.9)):
            delays = self._board.filing.status_quo.delay.copy()
            delays[each.leg] = each.delay
            kept.append(~self._board.links.missed(Moves.shifted(delays)))
        return np.mean(kept, axis=0)


def claim(channel: PriceExchange, exchanges: Exchanges, priced: Priced, care: int) -> list[Ints]:
    """Has the operators claim slots in the order of the day, and returns the slots that each has taken in each window.

    The prices keep adapting between the claims.
    """
    shared, until, time = channel.shared, DAWN, channel.clock.share(0.7)
    taken = [np.zeros(len(shared.windows), np.int64) for _ in shared.parties]
    nexts: list[int | None] = [DAWN] * len(taken)
    exchanges.max_dual = MAX_DUAL * float(priced.prices.max(initial=exchanges.weight))
    exchanges.weight *= _SLOWER
    for _ in range(2 * len(shared.owner) + 2):
        unsure = False
        for at, own in enumerate(shared.windows_of):
            if (due := nexts[at]) is not None and due <= until:
                room = shared.limits[own].astype(np.int64) - (sum(taken) - taken[at])[own]
                request = Claim(
                    round=channel.round,
                    until=until,
                    room=room,
                    wanted=priced.load[own],
                    prices=exchanges.prices[channel.rows[at]],
                    care=care,
                )
                (claimed,) = channel.ask({at: request})
                taken[at][own], nexts[at] = claimed.taken, claimed.next
                unsure |= claimed.unsure
        if not (waiting := [due for due in nexts if due is not None]):
            break
        exchanges.adapt((2 + care) * (unsure and until > DAWN and time.seconds_left > 0))
        until = min(waiting) + _REACH
    return taken


def revised(
    channel: PriceExchange,
    plan: Moves,
    priced: Priced,
    more: Windows,
    protected: Bools,
    skipping: Bools,
    taken: list[Ints] | None = None,
    favour_feeders: bool = True,
) -> Moves | None:
    """Returns the plan after a best reply by each operator, or None if one cannot complete the slots that it has
    `taken`.

    Both sides of a connection move at the same time, so only one side may use its spare minutes: the feeder with
    `favour_feeders`, and otherwise the onward leg.
    """
    shared, links, failed = channel.shared, channel.shared.links, list[int]()
    prices = -1 if channel.iterates else shared.link_prices(priced.prices)
    asked = np.where(links.missed(plan) | bool(taken), prices, _DEAR)
    feeders, onwards = plan.as_feeder[links.feeder], plan.as_onward[links.onward]
    spare = np.maximum(onwards + links.slack - feeders, 0) * (not taken)
    feeders, onwards = (feeders + spare, onwards) if favour_feeders else (feeders, onwards - spare)

    def reply(rooms: Mapping[int, Ints]) -> dict[int, list[Move]]:
        requests = {
            at: Revise(
                round=channel.round,
                moves=None if taken else shared.moves_of(plan, at),
                room=room,
                feeders=feeders[own],
                onwards=onwards[own],
                prices=np.where(protected, _DEAR, asked)[own],
            )
            for at, room in rooms.items()
            for own in [shared.links_of[at]]
        }
        replies = dict(zip(rooms, (each.moves for each in channel.ask(requests)), strict=True))
        failed.extend(at for at, moves in replies.items() if moves is None)
        return {at: moves for at, moves in replies.items() if moves is not None}

    found = side_by_side(shared, plan, np.flatnonzero(~skipping).tolist(), reply, taken)
    if taken and failed:
        return None
    return found if (more.load(shared.filing.timetable, found) <= more.limit).all() else plan
