"""The loop of the talks and its ledger of payments. It holds only what is filed in public, and no party's data.

    for each epoch:  go alone;  for each pass (a mechanism's rounds, review, last consent);  book the deal

An epoch is one re-planning, and a pass is one attempt within it. A day without news, seats or scatter is one epoch with
one pass. If a party knows only the messages of the rounds, the talks start from the status quo instead of going alone.
On such a plain day they then need no review, since the mechanism's own confirmation uses the true cost.
"""

import logging
from collections.abc import Callable, Collection, Generator, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from holdover.coordination import epochs as said
from holdover.coordination.alone import go_alone
from holdover.coordination.declarations import StartPlaces
from holdover.coordination.market import Audit, Market
from holdover.coordination.mechanism import Agreement, Mechanism
from holdover.coordination.messages import Message, Settlement
from holdover.coordination.messenger import Messenger, OutOfTimeError
from holdover.coordination.offer_table import moves_of_plan
from holdover.coordination.options import TalkOptions
from holdover.coordination.parties import ATFM, Failure, operator_party
from holdover.coordination.plans import as_fields, moves_in
from holdover.coordination.review import PassTerms, Review, Reviewed, passes_alone
from holdover.coordination.sealed import messages as sealed
from holdover.coordination.settlement import Charge, added_up, covering
from holdover.coordination.talks_state import TalksState
from holdover.coordination.windows import as_arrays
from holdover.io.collector import collector_paused
from holdover.local_solvers.stopping import Budget
from holdover.scenarios.arrays import Bools
from holdover.scenarios.plan import Moves
from holdover.scenarios.slices import Filing

logger = logging.getLogger(__name__)
_WAVES = 3  # times that all operators reply to each other when they go alone in a single pass
_ROUNDS = 3  # the most rounds in a pass if there are several passes, since the next one continues the work
Rounds = Iterator[None]  # a generator that pauses before each round


class NegotiationLoop:
    """Runs the talks under any mechanism, epoch by epoch, and keeps the ledger of savings and payments."""

    def __init__(
        self,
        messenger: Messenger,
        mechanism: Mechanism,
        options: TalkOptions,
        start_places: StartPlaces,
        audit: Audit | None = None,
    ) -> None:
        self.messenger, self.mechanism, self._options = messenger, mechanism, options
        self._start_places, self._audit = start_places, audit
        self.sit: Callable[[Market, int], Rounds] = self.rounds_of  # a host puts its checkpoints around this
        self.trades, self.has_strategies = True, False  # without trading, the operators only go alone
        self.goes_alone = True  # False if the standing plan is already what the operators have reached alone
        self.needs_approval = False  # whether each operator must approve an epoch's deal before it binds
        self.booked = Agreement()  # the ledger: what the epochs that are over have agreed
        self.saved_alone = Agreement()  # what going alone had saved in them before the talks
        self._covered: Sequence[Charge] = ()  # what was paid in those epochs to cover losses
        self._flown: Agreement | None = None
        self._promised: dict[str, tuple[int, int]] = {}  # the times of legs that deals held, or moved for others
        self.out_of_time, self.rounds, self.offers = False, 0, 0  # the offers of the last round
        self.done = 0.0  # the least share of the epoch's rounds that has been played

    @property
    def state(self) -> TalksState:
        """The plan, prices and learnt limits that the rounds of the latest pass have reached."""
        return self.market.state

    @property
    def plan(self) -> Moves:
        """The plan to which all parties have consented in this epoch. It is always feasible."""
        return self.market.moves if self._is_open else self._plan

    @property
    def keeps_baseline(self) -> bool:
        """Whether no review has yet found a better plan than the baseline, so that even crews and stands are
        unchanged.
        """
        return not self._is_open and self._plan is self._filing.status_quo

    @property
    def deal(self) -> Agreement:
        """The savings and charges that the talks have added to going alone, over all epochs including this one."""
        return self.booked + (self.market.deal if self._is_open and not self._is_booked else self._deal)

    @property
    def savings(self) -> Agreement:
        """The savings of all epochs counted from the status quo, so including what going alone has saved."""
        return self._flown or self.saved_alone + self.deal

    @property
    def exchanges(self) -> int:
        """The number of requests that the busiest operator has received."""
        return max(self.messenger.asked[operator_party(name)] for name in self._filing.timetable.operators)

    @property
    def _is_open(self) -> bool:
        """Whether a round's result counts at once, with no review. It does if the rounds bargain on the true cost."""
        return not self._review or self._is_provisional

    @property
    def _has_true_costs(self) -> bool:
        """Whether the rounds bargain on the true cost, rather than on an approximation of it near one plan."""
        return not any(terms.share for terms in self._passes)

    @property
    def charges(self) -> list[Charge]:
        """The itemised payments that would be due if the talks ended now."""
        return [*self.mechanism.charges(self.market, self.deal), *self._covered, *self._cover]

    @property
    def payments(self) -> dict[str, float]:
        """The amount that each operator would receive (negative: pay) if the talks ended now."""
        return added_up(self.charges, self._filing.timetable.operators)

    @property
    def ceiling(self) -> float | None:
        """An upper bound on the saving of any plan in this epoch, or None if the rounds have proved none.

        Rounds that bargain on an approximate cost prove no bound.
        """
        return self.state.ceiling if self._has_true_costs and not self.state.refusing else None

    def epoch(self, filing: Filing, passes: Sequence[PassTerms], review: Review | None, from_alone: bool) -> Rounds:
        """Negotiates one epoch from the filing's status quo, and books the deal. It yields before each round.

        If there is a `review`, it finds the true savings after each pass.
        """
        self._filing, self._passes, self._review, self._is_booked = filing, passes, review, False
        self._flown = None
        self._plan, self._deal, self._cover = filing.status_quo, Agreement(), list[Charge]()
        self._pauses = True
        self._pass, self._from_alone, self._head_start, self._is_provisional = 0, from_alone, 0.0, False
        self.alone: Moves | None = None  # the plan from which the talks have started
        self._clock: Budget | None = None
        self.market, self.out_of_time = self._market(filing, Agreement(), ()), False
        if review:
            yield from self._reviewed_passes(review)
            self._note_promises(review)
        else:
            yield from self.sit(self.market, self._options.rounds)
            self._deal = self.market.deal
        self.booked, self._covered = self.booked + self._deal, [*self._covered, *self._cover]
        self._deal, self._cover, self._is_booked = Agreement(), [], True

    def rounds_of(self, market: Market, most: int, spent: float = 0) -> Rounds:
        """Opens the market and plays at `most` this many rounds. `spent` is the seconds of the time limit
        already used.
        """
        messenger = self.messenger
        messenger.clock, messenger.vetting.filing = Budget(), market.filing
        self.mechanism.open(market)
        self._start_clock(spent)
        while not (self.out_of_time or market.state.final) and market.round < most:
            if self._pauses:
                yield
            self._pauses = True
            self._play_round(market)
            self.done = (self._pass + market.round / most) / max(len(self._passes), self._pass + 1)

    def _start_clock(self, spent: float = 0) -> None:
        seconds, seed = max(self._options.seconds - spent, 1e-6), self._options.solver_seed
        self.messenger.clock = self._clock = self._clock or Budget(seconds, seed=seed)

    def close(
        self, review: Review, flown: Moves, baseline: Moves, decisions: Callable[[str, bool], said.Decisions]
    ) -> None:
        """Settles a day with news by comparing the plan as `flown` with the `baseline` under the same news."""
        self.messenger.begin_again(self.market.round + 2)
        review.of(moves_in(baseline), True, lambda name: decisions(name, True))
        found = review.of(moves_in(flown), False, lambda name: decisions(name, False))
        self._flown, self._cover = self._valued(self.saved_alone + self.booked, found.saving, found.savings), []
        if self._from_alone:  # each step has made its own losses good. More would put the payers below going alone
            return
        if not self.saved_alone.saving:  # the whole saving is then the mechanism's to share
            self.booked = replace(self._flown, charges=self.booked.charges)
        self._cover = self._last_consent(self.charges, self._flown.saving, self._filing.timetable.operators)[0]

    def ask(self, requests: Mapping[str, Any]) -> dict[str, Any]:
        """Sends requests to operators by name, outside any round, and returns the valid replies."""
        replies = self.messenger.ask({operator_party(name): each for name, each in requests.items()}, Message)
        return {name: replies[party] for name in requests if (party := operator_party(name)) in replies}

    def announce_settlement(self) -> None:
        """Tells each operator its final plan and its payment."""
        timetable, plan, number, notices = self._filing.timetable, self.plan, self.market.round + 1, dict[str, Any]()
        savings, changed = self.savings.savings, plan.differs(self._filing.status_quo)
        for name, amount in self.payments.items():
            party, own = operator_party(name), timetable.operator == name
            if name not in savings:
                moves = moves_of_plan(timetable.leg[own & changed].tolist(), moves_in(plan).take(own & changed))
                notices[party] = sealed.Deal(round=number, moves=moves, amount=amount)
            elif party not in self.messenger.absent(0):
                terms = as_fields(timetable, plan, own)
                notices[party] = Settlement(round=number, **terms, saving=savings[name], amount=amount)
        self.messenger.tell(notices)

    def _market(self, filing: Filing, before: Agreement, refusing: Collection[str]) -> Market:
        market = Market(
            self.messenger, filing, self._start_places, self._audit, self.mechanism.sealed, before, refusing
        )
        market.from_alone, market.head_start = self._from_alone, self._head_start
        return market

    @collector_paused()
    def _play_round(self, market: Market) -> None:
        try:
            market.play_round(self.mechanism)
        except OutOfTimeError:
            self.out_of_time = True
        except Exception as error:
            if not self._options.keep_going:
                raise
            logger.warning("The mechanism failed, and the talks end with what was agreed", exc_info=error)
            self.messenger.dismiss(market.round + 1, ATFM, Failure("crashed", f"{type(error).__name__}: {error}"))
            market.state = replace(market.state, final=True)
        else:
            self.rounds, self.offers = self.rounds + 1, market.state.offers

    def _go_alone(self, review: Review) -> None:
        """Has each operator re-plan for itself, in the same passes as the talks, and keeps the best joint plan."""
        plan, best, is_first = self._plan, Agreement(-np.inf), not self.rounds
        least = 0 if self._passes[-1].share else -np.inf  # a model of the cost can mislead, and then nobody moves
        standing = self._times(plan, np.ones(len(plan), bool))
        promised = dict(standing.items() & self._promised.items())  # unless news moved them
        for terms in passes_alone(self._passes, is_first):
            if terms.reach and plan is not self._plan:
                review.of(plan := self._plan, again=True)
            self.market = market = self._begin_pass(terms, plan, Agreement(), ())
            market.collect_declarations(with_stakes=False)
            self._start_clock()
            try:
                go_alone(market, review.told, _WAVES if is_first and self._has_true_costs else 1, is_first, promised)
            except OutOfTimeError:
                self.out_of_time = True
            self.messenger.begin_again(0)
            found = self._reviewed(review, plan := market.moves)
            if not found.unable and found.saving > max(best.saving, least):
                self._plan, best = plan, Agreement(found.saving, found.savings)
            if self.out_of_time:
                break
        if plan is not self._plan:
            review.of(self._plan, baseline=self._plan is self._filing.status_quo, again=True)
        self.alone, self._head_start = self._plan, best.saving if np.isfinite(best.saving) else 0
        self.saved_alone += replace(best, saving=self._head_start)
        self.messenger.forget(market.declared.stakes_at)

    def _note_promises(self, review: Review) -> None:
        """Records the times of the legs that this epoch's deal held, so that going alone cannot undo them later.

        An operator could otherwise take back a hold that it was paid for, and sell it again at each re-planning.
        """
        if self.alone is not None:
            is_held = self._plan.as_feeder > self.alone.as_feeder  # also for rebooked passengers, whom none follows
            self._promised |= self._times(self._plan, is_held | (review.followed & self._plan.differs(self.alone)))

    def _times(self, plan: Moves, legs: Bools) -> dict[str, tuple[int, int]]:
        times = zip(plan.as_onward[legs].tolist(), plan.as_feeder[legs].tolist(), strict=True)
        return dict(zip(self._filing.timetable.leg[legs].tolist(), times, strict=True))

    def _reviewed(self, review: Review, plan: Moves, baseline: bool = False, needing: Collection[str] = ()) -> Reviewed:
        """Reviews a plan with all operators. An operator that fails to answer is asked once more, and then left out."""
        parties = set(map(operator_party, review.told))
        self.messenger.forget(parties)
        found = review.of(plan, baseline, needing=review.told)
        if failed := parties & self.messenger.absent(0):
            self.messenger.forget(failed)
            found = review.of(plan, baseline, needing=needing)
        return found

    def _begin_pass(
        self, terms: PassTerms, plan: Moves, deal: Agreement, refusing: Collection[str], rebase: bool = False
    ) -> Market:
        """Tells the operators to start from the plan last reviewed, and returns a market that opens with that plan."""
        request = said.Pass(round=0, share=terms.share, reach=terms.reach, rebase=rebase)
        self.ask(dict.fromkeys(self.market.operators, request))
        market = self._market(self._filing.about(plan, terms.reach), deal, refusing)
        market.state = _with_lessons(market, self.market.state)
        return market

    def _reviewed_passes(self, review: Review) -> Rounds:
        """Has the operators go alone and then bargain. If an operator rejects the deal, the others try again without
        it.
        """
        refusing = set[str]()
        most = self._options.rounds if self._has_true_costs else min(self._options.rounds, _ROUNDS)
        if not most:
            return (yield from self.sit(self.market, most))
        yield
        self._pauses = False  # the first round follows at once
        self._reviewed(review, self._plan, baseline=True)
        if self._from_alone and self.goes_alone:
            self._go_alone(review)
        start = plan = self._plan
        while True:
            plan = yield from self._best_of_passes(review, plan, most, refusing)
            if not self.needs_approval or refusing.issuperset(objecting := self._approvals(review, plan)):
                return
            refusing.update(objecting)
            plan, self._plan, self._deal, self._cover = self._plan, start, Agreement(), []

    def _best_of_passes(
        self, review: Review, plan: Moves, most: int, refusing: set[str]
    ) -> Generator[None, None, Moves]:
        """Plays the passes of an epoch, and keeps the best plan to which all operators consent.

        `plan` is the plan that the operators reviewed last, and the result is the one that they have reviewed last
        afterwards. A pass of small moves starts from the best plan so far.
        """
        waiting, deal, is_refused = list(self._passes), Agreement(), bool(refusing)
        while waiting and self.trades and not (self.out_of_time and self._pass):
            terms = waiting.pop(0)
            if plan is not self._plan and (terms.reach or is_refused):
                plan, deal = self._plan, self._deal
                review.of(plan, baseline=plan is self._filing.status_quo, again=True)
            self.market = market = self._begin_pass(terms, plan, deal, refusing, self._from_alone and not self._pass)
            self._is_provisional = self._has_true_costs and not (
                self.mechanism.needs_last_consent or self.mechanism.sealed or self.has_strategies
            )
            yield from self.sit(market, most)
            # A sealed round has opened this plan's total. A second one without a leaver would expose its saving.
            away = self.messenger.absent(0) | self.messenger.absent(market.round)
            dealing = [name for name in review.told if name not in refusing and operator_party(name) not in away]
            self.messenger.begin_again(market.round + 1)
            self._pass, self._is_provisional = self._pass + 1, False
            # Even with no move, operators can do better than the status quo with their own crews and stands.
            if plan is not self._filing.status_quo and not market.moves.differs(plan).any():
                continue
            found = self._reviewed(review, market.moves, needing=dealing * self.mechanism.sealed)
            objecting = list[str]()
            plan, deal = market.moves, self._valued(deal + market.deal, found.saving, found.savings)
            if not found.unable and deal.saving > self._deal.saving + 1e-6:
                cover, objecting = self._last_consent(self.mechanism.charges(market, deal), deal.saving, refusing)
                if not objecting:
                    self._plan, self._deal, self._cover = plan, deal, cover
            if is_refused := bool(found.unable) or not refusing.issuperset(objecting):  # the others try again
                waiting[:0] = [terms] * (not refusing.issuperset([*found.unable, *objecting]))
                refusing.update(found.unable, objecting)
        return plan

    def _approvals(self, review: Review, reviewed: Moves) -> list[str]:
        """Asks each operator to approve the epoch's deal, and returns the names of those that do not."""
        if reviewed is not self._plan:
            review.of(self._plan, baseline=self._plan is self._filing.status_quo, again=True)
        amounts = added_up([*self.mechanism.charges(self.market, self._deal), *self._cover], self.market.operators)
        replies = self.ask({name: said.Approve(round=0, amount=amounts[name]) for name in review.told})
        return [name for name in review.told if self._deal.saving and not (name in replies and replies[name].accepts)]

    def _valued(self, deal: Agreement, saving: float, savings: Mapping[str, float]) -> Agreement:
        """Returns the deal with the savings that a review has found.

        An operator that reported no saving in the review keeps the one that it confirmed in the rounds.
        """
        told = {**deal.savings, **savings}
        return replace(deal, saving=sum(told.values()) if told else saving, savings=told)

    def _last_consent(
        self, charges: Sequence[Charge], saving: float, bound: Collection[str]
    ) -> tuple[list[Charge], list[str]]:
        """Asks for the operators' final consent. Returns the payments that cover losses, and who refuses even so.

        If the saving is large enough, the cover also brings every operator up to its result in the status quo. The
        operators in `bound` have no move in the deal to refuse, so they can object only to a loss.
        """
        timetable, covers = self._filing.timetable, self.mechanism.covers_losses and saving > 0
        legs = dict(zip(timetable.operators, np.bincount(timetable.operator_number).tolist(), strict=True))
        shortfalls, both = dict[str, float](), covers
        while True:
            cover = covering(shortfalls, legs)
            amounts = added_up([*charges, *cover], legs).items()
            replies = self.ask(
                {name: said.LastWord(round=0, amount=paid, covering=covers, both=both) for name, paid in amounts}
            )
            short = {name: each.shortfall for name, each in replies.items() if covers and each.shortfall > 0}
            if short and not (short.keys() & shortfalls or len(shortfalls) + len(short) == len(legs)):
                levied = added_up(cover, legs)
                shortfalls |= {name: shortfall + levied[name] for name, shortfall in short.items()}
            elif short and both:
                shortfalls, both = {}, False
            else:
                willing = {name for name, each in replies.items() if each.accepts or (name in bound and not each.loses)}
                return cover, [name for name in legs if name not in willing and (name in replies or name not in bound)]


def _with_lessons(market: Market, last: TalksState) -> TalksState:
    """Returns the market's state with the limits learnt in the last pass, except those that its opening plan breaks."""
    filing, market.state = market.filing, replace(market.state, limits=last.limits, exclusions=last.exclusions)
    rows = as_arrays(market.learnt)
    kept = iter((rows.load(filing.timetable, filing.status_quo) <= rows.limit).tolist())
    limits = [each for each in last.limits if next(kept)]
    return replace(market.state, limits=limits, exclusions=[each for each in last.exclusions if next(kept)])
