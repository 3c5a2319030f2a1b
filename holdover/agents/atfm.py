"""The agent of air traffic flow management (ATFM), which is the auctioneer in the talks by offers."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from holdover.agents.book import ClearingTerms, OfferBook
from holdover.agents.party import PartyAgent
from holdover.agents.shared_connections import ConnectionRows
from holdover.coordination.epochs import Epoch, Ready
from holdover.coordination.messages import Book, Clear, Opening, Package, PricedWindow, Prices, Window
from holdover.coordination.plans import as_plan
from holdover.coordination.stakes import as_connections
from holdover.coordination.windows import as_arrays, as_parts, as_rows
from holdover.local_solvers.clearing import clear, clear_by_stretches, estimate_prices
from holdover.local_solvers.stopping import Budget
from holdover.local_solvers.times import Times
from holdover.scenarios.arrays import floats
from holdover.scenarios.plan import NEVER
from holdover.scenarios.slices import Filing
from holdover.scenarios.timetable import Presence, Windows

_QUICK, _THOROUGH = (10, 1e-2, 150), (50, 3e-3, 500)  # a clearing's node limit, relative gap and shortlist
# The first rounds clear quickly, since the next one improves their packages anyway. So do all rounds with loss limits.
_QUICK_ROUNDS = 2


class AtfmAgent(PartyAgent):
    """Prices windows and connections, and picks packages of offers. It knows only filed times, stakes and offers."""

    data: Filing

    def on_epoch(self, request: Epoch) -> Ready:
        filing = self._static = vars(self).get("_static", self.data)
        faster, slower = (minutes * (1 - request.held) for minutes in (filing.faster, filing.slower))
        filing = replace(filing, ready=request.ready, latest=request.latest, faster=faster, slower=slower)
        self.work_on(replace(filing, sectors=as_arrays(request.windows)))
        return Ready(round=request.round)

    def on_opening(self, request: Opening) -> Prices:
        filing, declared = self.data, request.windows + as_parts(self.data.sectors)
        timetable, windows = filing.timetable, as_arrays(declared)
        plan = as_plan(timetable.names, request.plan, request.altered)
        earliest, latest = filing.ready - filing.faster, filing.latest + filing.slower
        times = Times(filing.step, -(-earliest // filing.step), latest // filing.step)
        contested = times.greatest_load(times.usage(timetable, windows)) > windows.limit
        self._windows = [declared[window] for window in np.flatnonzero(contested)]
        self._free = np.maximum(windows.limit - windows.load(timetable, plan), 0)[contested]
        links = ConnectionRows(as_connections(request.stakes, timetable.index), filing, plan)
        rows = windows.take(contested).joined(as_rows([], request.exclusions)).joined(self._train_turns)
        self._terms = ClearingTerms(links, rows, request.budgets)
        self._book = self._promising = OfferBook.empty(timetable, plan)
        self._frozen: list[str] = []
        last = {_key(window): window.price for window in request.prices}
        self._slot_prices = floats(last.get(_key(window), 0) for window in self._windows)
        self._link_prices = links.prices_from(request.connections)
        return self._prices(request.round)

    def on_book(self, request: Book) -> Prices:
        self._book = self._book.adding(request.offers.values())
        self._reprice()
        return self._prices(request.round)

    def on_clear(self, request: Clear) -> Package:
        terms = self._terms
        terms.clashes, terms.cushions = terms.clashes + request.clashes, request.cushions
        if request.limits or request.exclusions or request.frozen != self._frozen:
            terms.windows = terms.windows.joined(as_rows(request.limits, request.exclusions))
            self._book, self._frozen = self._book.without(request.frozen), request.frozen
            self._reprice()
        nodes, gap, shortlist = _QUICK if request.round <= _QUICK_ROUNDS or terms.budgets else _THOROUGH
        budget, book = Budget(seed=self.seed, nodes=nodes, relative_gap=gap), self._promising
        if terms.windows.is_path.any():
            book, leaves = self._book, self.data.timetable.departure + self._book.plan.delay
            taken = clear_by_stretches(
                book.market(terms), leaves[book.offers.legs[book.offers.move_starts[:-1]]], budget
            )
        else:
            taken = clear(book.market(terms), budget, shortlist)
        return Package(round=request.round, awards=book.only(taken).by_operator())

    @cached_property
    def _train_turns(self) -> Windows:
        """The turns of trains on a manager's line, as constraints on a package, since such trains are offered leg by
        leg.
        """
        filing, turns, names = self.data, self.data.train_turns, self.data.timetable.names
        return Windows.excluding(
            (Presence(names[earlier], False, late, NEVER), Presence(names[later], False, 0, late - slack - 1))
            for earlier, later, slack in np.c_[turns.earlier, turns.later, turns.slack].tolist()
            for late in range(0, filing.latest[earlier] + 1, filing.step)
            if late >= filing.ready[earlier] and late - slack > filing.ready[later]
        )

    def _reprice(self) -> None:
        estimate = estimate_prices(self._book.market(self._terms), np.r_[self._link_prices, self._slot_prices])
        on_links, self._slot_prices, _ = np.split(estimate.prices, np.cumsum([len(self._link_prices), len(self._free)]))
        self._link_prices = self._terms.connections.within_stakes(on_links)
        self._promising = self._book.only(estimate.promising)

    def _prices(self, round: int) -> Prices:
        links = self._terms.connections
        posted = zip(self._windows, self._free.tolist(), self._slot_prices.tolist(), strict=True)
        return Prices(
            round=round,
            windows=[PricedWindow(**vars(window), free=free, price=price) for window, free, price in posted],
            connections=links.as_parts(self._link_prices),
            unused=float(self._slot_prices @ self._free) + links.unused(self._link_prices),
        )


def _key(window: Window) -> tuple[object, ...]:
    span = window.place, window.movement, window.start, window.end
    return *span, window.limit, window.arrival_weight, window.presences[:2]
