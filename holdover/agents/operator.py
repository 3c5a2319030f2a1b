"""The agent of an airline or a railway."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from holdover.agents.accounts import Accountant
from holdover.agents.alone import best_alone
from holdover.agents.bidding import Bidder
from holdover.agents.clashes import clashes
from holdover.agents.party import PartyAgent
from holdover.agents.strategy import CENT, Situation, Strategy
from holdover.coordination import epochs
from holdover.coordination.messages import (
    Call,
    Columnar,
    CurrentDeclaration,
    Declaration,
    Declare,
    Exclusion,
    Move,
    Offer,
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
from holdover.coordination.sealed.messages import ANSWER_TO, Deal
from holdover.coordination.stakes import as_connections
from holdover.coordination.windows import as_arrays
from holdover.local_solvers.retiming import Retiming
from holdover.scenarios.checker import operator_violations
from holdover.scenarios.costs import CostModel, costed
from holdover.scenarios.day import Day
from holdover.scenarios.plan import Moves, Plan
from holdover.scenarios.pricing import price
from holdover.scenarios.slices import OperatorSlice

if TYPE_CHECKING:
    from holdover.agents.sealed import SealedOperator

_STAKE = "feeder", "onward", "slack", "stake"


class OperatorAgent(PartyAgent):
    """An airline or railway that plans its own legs under any mechanism, and keeps its costs, bookings and rotations
    private.
    """

    data: OperatorSlice  # its problem in this pass, with the costs that its strategy reports
    accountant: Accountant
    strategy, is_sealed = Strategy(), False
    truth: OperatorSlice | None = None  # the same with the true costs, once it has been asked anything
    agreed: Moves  # the plan of its own legs at the start of this round
    _bidder: Bidder
    _has_epoch = False

    def handle(self, request: Any) -> Any:
        if not (self.truth or isinstance(request, epochs.Epoch)):
            self._report(self.data)
        if epochs.needs_epoch(request) and not self._has_epoch:
            return Receipt(round=request.round)  # it was started after the epoch began, and must be told again
        if type(request) in ANSWER_TO or isinstance(request, Deal):
            return self._in_sealed_talks.handle(request)
        return super().handle(request) if hasattr(self, f"on_{request.kind}") else self.accountant.handle(request)

    def on_epoch(self, request: epochs.Epoch) -> epochs.Ready:
        ready, self._has_epoch = self.accountant.on_epoch(request), True
        self._report(self.accountant.problem())
        return ready

    def on_pass(self, request: epochs.Pass) -> epochs.Ready:
        if request.rebase:
            self.accountant.rebase()
        self._report(self.accountant.problem(request))
        return epochs.Ready(round=request.round)

    def on_go_alone(self, request: epochs.GoAlone) -> Offers:
        """Returns the operator's best plan for itself. It uses its true costs, since there is nobody to mislead."""
        assert self.truth
        names = self.data.day.timetable.names
        self.agreed = as_plan(names, request.plan, request.altered)
        found = best_alone(self.truth, request, self.seed, self._objections)
        moves = _moves(self.data.day, found, self.agreed)
        return Offers(round=request.round, offers=OfferTable.of([Offer(moves=moves, value=0)] if moves else []))

    def _objections(self, agreed: Moves, plan: Moves) -> list[Exclusion] | None:
        """Returns None if the change fits the operator's own track, and otherwise the delays that the track
        rules out.
        """
        if not self.data.day.infrastructure:
            return None
        verdict = self.on_proposal(Proposal(round=0, awards=[_moves(self.data.day, plan, agreed)]))
        return None if verdict.confirmed else verdict.exclusions

    def on_appraise(self, request: epochs.Appraise) -> epochs.Appraisal | Receipt:
        books, saving = self.accountant, self.accountant.appraise()
        if self._reported_costs:
            true = books.day.paid_by(books.name)
            for sign, day in ((1, costed(true, self._reported_costs)), (-1, true)):
                before, after = (price(day, plan).by_operator[books.name] for plan in (books.baseline, books.plan))
                saving += sign * (before - after)
        self._stated = saving if request.sealed else self.strategy.stated(saving)
        return books.appraisal(request, self._stated)

    def on_last_word(self, request: epochs.LastWord) -> epochs.Assent:
        saving = self.accountant.saving  # by which it decides, while a shortfall is claimed by what it has stated
        net = self._stated + request.amount + request.both * min(self.accountant.saved_alone, 0)
        loses = net < -CENT
        return epochs.Assent(
            round=request.round,
            accepts=bool(self.strategy.accepts(saving, request.amount)),
            loses=loses,
            shortfall=CENT - net if loses and request.covering else 0,
        )

    def on_approve(self, request: epochs.Approve) -> epochs.Assent:
        """Approves the deal, to which the agent has already consented. Only a person at its side can still refuse."""
        return epochs.Assent(round=request.round, accepts=True)

    def _report(self, truth: OperatorSlice) -> None:
        """Stores the true problem, and plans from now on with the costs that the operator's strategy reports."""
        true = CostModel()
        model = self.strategy.reported(true, Situation(truth.name, self.accountant.now, self.is_sealed))
        self.truth, self._reported_costs = truth, None if model is true else model
        self.work_on(truth if model is true else truth.costed(model))

    @cached_property
    def _in_sealed_talks(self) -> "SealedOperator":
        from holdover.agents.sealed import SealedOperator  # which loads the compiler

        return SealedOperator(self)

    def on_declare(self, request: Declare) -> Declaration:
        shared = self.data.shared
        keys = np.rec.fromarrays([shared.feeder, shared.onward, shared.slack])
        _, first, same = np.unique(keys, return_index=True, return_inverse=True)
        totals = replace(shared.take(first), stake=np.bincount(same, shared.stake).astype(np.float64))
        stakes = Columnar(
            Stake, {name: getattr(totals, name) for name in _STAKE} | {"payer": np.full(len(first), self.data.name)}
        )
        return CurrentDeclaration(round=request.round, stakes=stakes)

    def on_call(self, request: Call) -> Offers:
        if request.number == 0:
            self.agreed = as_plan(self.data.day.timetable.names, request.plan, request.altered)
        offers = self.offers(request)
        offers = replace(offers, values=self.strategy.stated(offers.values))
        return Offers(round=request.round, offers=offers, gain=self.gain())

    def on_proposal(self, request: Proposal) -> Verdict:
        day, proposed = self.data.day, self.plan_with(request)
        cost = self.cost_of(proposed)
        saving = 0 if cost is None else self.strategy.stated((self.cost_of(self.agreed) or 0) - cost)
        return Verdict(
            round=request.round,
            confirmed=cost is not None,
            savings={} if cost is None else {self.data.name: saving},
            clashes=list(clashes(day.timetable.names, day.connections, self.agreed, proposed, request.awards)),
        )

    def on_settlement(self, request: Settlement) -> Receipt:
        return Receipt(round=request.round)

    def offers(self, call: Call) -> OfferTable:
        """Returns the retimings of single rotations and of the whole network that have not yet been offered in this
        round.
        """
        if call.number == 0:
            self._bidder = Bidder(self.data.day, self.retiming(call), self.agreed.delay, call, self.seed)
        return self._bidder.offers(call)

    def gain(self) -> float | None:
        """Returns the most that the operator could save at the last call's prices, or None if it has not worked that
        out.
        """
        return self._bidder.gain

    def cost_of(self, moves: Moves) -> float | None:
        """Returns the operator's own cost at these times, without the posted stakes, or None if it cannot run them."""
        plan = self.completed(moves)
        return None if plan is None else price(self.data.day, plan).cost

    def completed(self, moves: Moves) -> Plan | None:
        """Returns the operator's full plan at these times, or None if it cannot run them."""
        plan = self.data.day.status_quo.timed(moves)
        return None if any(operator_violations(self.data.day, plan)) else plan

    def plan_with(self, proposal: Proposal) -> Moves:
        """Returns the agreed plan of the operator's legs, with the proposal's moves applied."""
        names, altered = self.data.day.timetable.names, self.agreed.altered
        standing = moves_of_plan(self.data.day.timetable.leg[altered].tolist(), self.agreed.take(altered))
        return as_plan(names, dict(zip(names, self.agreed.delay.tolist(), strict=True)), standing, *proposal.awards)

    def retiming(self, call: Call, day: Day | None = None) -> Retiming:
        """Returns the operator's retiming problem within its own and the free slots, including the stakes
        posted to it.
        """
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


def _moves(day: Day, plan: Moves, agreed: Moves) -> list[Move]:
    changed = plan.differs(agreed)
    return moves_of_plan(day.timetable.leg[changed].tolist(), plan.take(changed))


class AirlineAgent(OperatorAgent):
    """The agent of an operator that has at least one flight."""


class RailOperatorAgent(OperatorAgent):
    """The agent of an operator that runs only trains."""
