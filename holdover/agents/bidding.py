"""Works out an operator's retiming offers for each call of a round."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from holdover.coordination.messages import Call, OfferTable
from holdover.coordination.stakes import as_connections
from holdover.local_solvers.offers import OfferMaker
from holdover.local_solvers.retiming import Retiming, retime
from holdover.local_solvers.stopping import Budget
from holdover.scenarios.arrays import Floats, Ints
from holdover.scenarios.day import Day
from holdover.scenarios.plan import Moves
from holdover.scenarios.timetable import LINE

# Prices move, and whole offers fit together only if some that lose a little at the posted ones are made too.
# These margins are in steps of delay of the operator's mean leg.
_MARGIN, _WIDE_MARGIN = 2, 8


class Bidder:
    """Makes one operator's offers in one round. `problem` is its retiming problem, including the stakes posted
    to it.
    """

    def __init__(self, day: Day, problem: Retiming, plan: Ints, first: Call, seed: int) -> None:
        self._day, self._maker = day, OfferMaker(problem, plan)
        self._posted = as_connections(first.postings, day.timetable.index)
        self._telling = np.isin(np.arange(len(plan)), np.r_[self._posted.feeder, self._posted.onward])
        times = problem.times
        contending = times.leg[problem.usage[first.windows.columns["movement"] == LINE].indices]
        self._on_line = np.isin(self._maker.rotation, self._maker.rotation[contending])
        self._delay_costs, later = times.delay_costs(day), np.flatnonzero(times.steps > times.low[times.leg])
        self._step_cost = float(abs(self._delay_costs[later] - self._delay_costs[later - 1]).sum()) / max(len(later), 1)
        self._budget = Budget(seed=seed, nodes=10, gap=max(_MARGIN * self._step_cost, 1e-4))
        self.gain: float | None = None  # the most that it could save at the last call's prices, if it looked

    def offers(self, call: Call) -> OfferTable:
        """Returns the offers that pay, or nearly pay, at the call's prices and that have not yet been made in this
        round.
        """
        maker, priced = self._maker, self._priced(call)
        self.gain = None
        if self._on_line.any():
            return self._leg_by_leg(call, priced)
        passes = maker.passes(priced)
        found = [maker.along_rotations(passes, self._telling, self._margins(call))]
        if call.connections is not None:
            found.append(maker.across_connections(passes, self._day.connections, _MARGIN * self._step_cost))
        # What spans more rotations shows only in the whole problem: at the prices, or within the slots it can have.
        if (call.last or call.best_reply) and call.connections is not None:
            best = retime(priced, maker.plan, replace(self._budget, gap=np.inf))
            self.gain = max(0.0, priced.cost(maker.plan) - best.bound)
            found.append(maker.parts_of(best.plan))
        if call.last and call.best_reply:
            found.append(maker.parts_of(retime(maker.problem, maker.plan, self._budget).plan))
        return self._table(maker.new_among(found))

    def _leg_by_leg(self, call: Call, priced: Retiming) -> OfferTable:
        """Returns the offers of an operator whose trains compete for paths. Each such leg is offered at every possible
        time.

        ATFM keeps the turns of these trains, since they are filed with their paths.
        """
        maker, times = self._maker, self._maker.problem.times
        if call.last and call.connections is not None:
            self.gain = max(
                0.0, priced.cost(maker.plan) - retime(priced, maker.plan, replace(self._budget, gap=np.inf)).bound
            )
        passes = maker.passes(priced)
        whole = maker.along_rotations(passes, self._telling, np.where(self._on_line, -np.inf, self._margins(call)))
        pairs = maker.across_connections(passes, self._day.connections, _MARGIN * self._step_cost)
        singles = self._table(maker.new_among([maker.singly(np.flatnonzero(self._on_line[times.leg]))]))
        singles = replace(singles, group_starts=0 * singles.group_starts, groups=singles.groups[:0])
        return singles + self._table(maker.new_among([whole, pairs]))

    def _priced(self, call: Call) -> Retiming:
        """Returns the operator's problem with slots bought at the posted prices. Prices on connections replace their
        stakes.
        """
        problem, prices = self._maker.problem, call.windows.columns["price"]
        if call.connections is None:
            return problem.at_prices(prices)
        stake, late, rates = (call.connections.columns[name] for name in ("stake", "late", "price"))
        times, links = problem.times, self._posted.take(stake)
        feeding, awaiting = links.feeder >= 0, links.onward >= 0
        paid = times.cost_when_later(links.feeder[feeding], late[feeding] - 1, rates[feeding])
        earned = times.cost_when_later(links.onward[awaiting], (late - links.slack)[awaiting] - 1, rates[awaiting])
        own = replace(problem, costs=self._delay_costs + paid - earned, connections=self._day.connections)
        return own.at_prices(prices)

    def _margins(self, call: Call) -> Floats:
        maker = self._maker
        margins = np.full(len(maker.plan), (_WIDE_MARGIN if call.best_reply else _MARGIN) * self._step_cost)
        if call.connections is None:  # nothing has a price yet, so a scarce slot may fetch any
            scarce = maker.problem.usage.T @ (call.windows.columns["free"] == 0) > 0
            margins[scarce[maker.problem.times.of_plan(maker.plan)]] = np.inf
        return margins

    def _table(self, moves: sparse.csr_array) -> OfferTable:
        times, groups = self._maker.problem.times, self._maker.rotations_in(moves)
        return OfferTable(
            self._maker.savings(moves),
            moves.indptr.astype(np.int64),
            self._day.timetable.names,
            times.leg[moves.indices],
            Moves.shifted(times.delay[moves.indices]),
            groups.indptr.astype(np.int64),
            groups.indices.astype(np.int64),
        )
