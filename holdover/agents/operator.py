"""Airlines and rail operators."""

from dataclasses import replace

import numpy as np

from holdover.agents.bidding import Bidder
from holdover.agents.clashes import clashes
from holdover.agents.party import PartyAgent
from holdover.coordination.messages import (
    Call,
    Columnar,
    Declaration,
    Declare,
    Offers,
    OfferTable,
    Proposal,
    Receipt,
    Settlement,
    Stake,
    Verdict,
)
from holdover.coordination.offer_table import moves_of_plan
from holdover.coordination.plans import as_plan
from holdover.coordination.stakes import as_connections
from holdover.coordination.windows import as_arrays
from holdover.local_solvers.retiming import Retiming
from holdover.scenarios.checker import operator_violations
from holdover.scenarios.day import Day
from holdover.scenarios.plan import Moves
from holdover.scenarios.pricing import price
from holdover.scenarios.slices import OperatorSlice


class OperatorAgent(PartyAgent):
    """Keeps its costs, bookings and rotations to itself, and offers to retime its own legs."""

    data: OperatorSlice
    agreed: Moves  # of its own legs, as this round began
    _bidder: Bidder

    def on_declare(self, request: Declare) -> Declaration:
        shared = self.data.shared
        keys = np.rec.fromarrays([shared.feeder, shared.onward, shared.slack])
        _, first, same = np.unique(keys, return_index=True, return_inverse=True)
        totals = replace(shared.take(first), stake=np.bincount(same, shared.stake).astype(np.float64))
        stakes = Columnar(Stake, vars(totals) | {"payer": np.full(len(first), self.data.name)})
        return Declaration(round=request.round, stakes=stakes)

    def on_call(self, request: Call) -> Offers:
        if request.number == 0:
            self.agreed = as_plan(self.data.day.timetable.names, request.plan, request.altered)
        return Offers(round=request.round, offers=self.offers(request), gain=self.gain())

    def on_proposal(self, request: Proposal) -> Verdict:
        day, proposed = self.data.day, self.plan_with(request)
        cost = self.cost_of(proposed)
        return Verdict(
            round=request.round,
            confirmed=cost is not None,
            savings={} if cost is None else {self.data.name: (self.cost_of(self.agreed) or 0) - cost},
            clashes=list(clashes(day.timetable.names, day.connections, self.agreed, proposed, request.awards)),
        )

    def on_settlement(self, request: Settlement) -> Receipt:
        return Receipt(round=request.round)

    def offers(self, call: Call) -> OfferTable:
        """Retimings of its rotations, and of its whole network, that it has not yet offered in this round."""
        if call.number == 0:
            self._bidder = Bidder(self.data.day, self.retiming(call), self.agreed.delay, call, self.seed)
        return self._bidder.offers(call)

    def gain(self) -> float | None:
        """The most that it could save at the last call's prices, if it looked."""
        return self._bidder.gain

    def cost_of(self, moves: Moves) -> float | None:
        """What a plan of its legs costs it, without the posted stakes; None if it cannot run the plan."""
        day, plan = self.data.day, self.data.day.status_quo.timed(moves)
        return None if any(operator_violations(day, plan)) else price(day, plan).cost

    def plan_with(self, proposal: Proposal) -> Moves:
        """The agreed plan with the proposal's moves made."""
        names, altered = self.data.day.timetable.names, self.agreed.altered
        standing = moves_of_plan(self.data.day.timetable.leg[altered].tolist(), self.agreed.take(altered))
        return as_plan(names, dict(zip(names, self.agreed.delay.tolist(), strict=True)), standing, *proposal.awards)

    def retiming(self, call: Call, day: Day | None = None) -> Retiming:
        """Its own retiming problem, within its own and the free slots, with the posted stakes counted as its own."""
        day = day or self.data.day
        problem = Retiming.of(replace(day, windows=as_arrays(call.windows)))
        times, posted = problem.times, as_connections(call.postings, day.timetable.index)
        feeding, awaiting = posted.onward < 0, posted.feeder < 0
        latest = call.postings.columns["onward_delay"] + posted.slack
        earliest = call.postings.columns["feeder_delay"] - posted.slack
        held = problem.usage[:, times.of_plan(self.agreed.delay)].sum(axis=1).astype(np.int64)
        return replace(
            problem,
            costs=problem.costs
            + times.cost_when_later(posted.feeder[feeding], latest[feeding], posted.stake[feeding])
            + times.cost_when_earlier(posted.onward[awaiting], earliest[awaiting], posted.stake[awaiting]),
            connections=day.connections.joined(posted.take(~feeding & ~awaiting)),
            limits=held + call.windows.columns["free"],
        )


class AirlineAgent(OperatorAgent):
    """An operator that flies."""


class RailOperatorAgent(OperatorAgent):
    """An operator that runs only trains."""
