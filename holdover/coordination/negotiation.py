"""The one loop of the talks, and its ledger. It holds what is filed in public, and no party's data.

    for each epoch:  review the baseline;  for each pass (a mechanism's rounds, review, last consent);  book the deal

A plain day is one epoch with one pass, and needs no review: the mechanism's own confirmation is on the true cost.
"""

import logging
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from holdover.coordination import epochs as said
from holdover.coordination.agreement import Agreement
from holdover.coordination.declarations import SeatKeepers
from holdover.coordination.market import Audit, Market
from holdover.coordination.mechanism import Deal, Mechanism
from holdover.coordination.messages import Message, Settlement
from holdover.coordination.messenger import Messenger, OutOfTimeError
from holdover.coordination.offer_table import moves_of_plan
from holdover.coordination.options import TalkOptions
from holdover.coordination.parties import ATFM, Failure, operator_party
from holdover.coordination.plans import as_fields, moves_in
from holdover.coordination.review import PassTerms, Review
from holdover.coordination.sealed import messages as sealed
from holdover.coordination.settlement import Charge, added_up, covering
from holdover.coordination.windows import as_arrays
from holdover.io.collector import collector_paused
from holdover.local_solvers.stopping import Budget
from holdover.scenarios.plan import Moves
from holdover.scenarios.slices import Filing

logger = logging.getLogger(__name__)
_ROUNDS = 3  # in one of several passes, at most: the next pass goes on from there
Rounds = Iterator[None]  # pauses before each round


class Negotiation:
    """Plays the talks under any mechanism. `seat_keepers` seats the airports and managers that a market needs."""

    def __init__(
        self,
        messenger: Messenger,
        mechanism: Mechanism,
        options: TalkOptions,
        seat_keepers: SeatKeepers,
        audit: Audit | None = None,
    ) -> None:
        self.messenger, self.mechanism, self._options = messenger, mechanism, options
        self._seat_keepers, self._audit = seat_keepers, audit
        self.sit: Callable[[Market, int], Rounds] = self.rounds_of  # a host puts its checkpoints around this
        self.booked = Deal()  # the ledger: what the epochs that are over have agreed
        self._covered: Sequence[Charge] = ()  # and what was paid in them to make losses good
        self.out_of_time, self.rounds, self.offers = False, 0, 0  # the offers of the last round
        self.done = 0.0  # the least share of the epoch's rounds that has been played

    @property
    def agreement(self) -> Agreement:
        """Where the rounds of the latest pass stand."""
        return self.market.agreement

    @property
    def plan(self) -> Moves:
        """The plan to which all have consented in this epoch. It is always feasible."""
        return self._plan if self._review else self.market.moves

    @property
    def keeps_baseline(self) -> bool:
        """Whether a review has yet to find anything better, so that even crews and stands stay as they were."""
        return bool(self._review) and self._plan is self._filing.status_quo

    @property
    def deal(self) -> Deal:
        """What has been agreed in all epochs, this one included."""
        return self.booked + (self._deal if self._review or self._is_booked else self.market.deal)

    @property
    def charges(self) -> list[Charge]:
        """The payments, item by item, if the talks end here."""
        return [*self.mechanism.charges(self.market, self.deal), *self._covered, *self._cover]

    @property
    def payments(self) -> dict[str, float]:
        """What each operator receives (negative: pays) if the talks end here."""
        return added_up(self.charges, self._filing.timetable.operators)

    @property
    def ceiling(self) -> float | None:
        """A saving that no plan exceeds in this epoch. A model of the cost near one plan proves none."""
        return self.agreement.ceiling if len(self._passes) == 1 and not self.agreement.refusing else None

    def epoch(self, filing: Filing, passes: Sequence[PassTerms], review: Review | None) -> Rounds:
        """Negotiates from the filing's status quo, and books the deal. A `review` follows each pass."""
        self._filing, self._passes, self._review, self._is_booked = filing, passes, review, False
        self._plan, self._deal, self._cover = filing.status_quo, Deal(), list[Charge]()
        self._pass = 0
        self._clock: Budget | None = None
        self.market, self.out_of_time = self._market(filing, Deal(), ()), False
        if review:
            yield from self._reviewed_passes(review)
        else:
            yield from self.sit(self.market, self._options.rounds)
            self._deal = self.market.deal
        self.booked, self._covered = self.booked + self._deal, [*self._covered, *self._cover]
        self._deal, self._cover, self._is_booked = Deal(), [], True

    def rounds_of(self, market: Market, most: int, spent: float = 0) -> Rounds:
        """Opens the market and plays at `most` so many rounds. Of the time limit, `spent` seconds are gone already."""
        messenger = self.messenger
        messenger.clock, messenger.vetting.filing = Budget(), market.filing
        self.mechanism.open(market)
        seconds, seed = max(self._options.seconds - spent, 1e-6), self._options.solver_seed
        messenger.clock = self._clock = self._clock or Budget(seconds, seed=seed)
        while not (self.out_of_time or market.agreement.final) and market.round < most:
            yield
            self._play_round(market)
            self.done = (self._pass + market.round / most) / max(len(self._passes), self._pass + 1)

    def close(
        self, review: Review, flown: Moves, baseline: Moves, decisions: Callable[[str, bool], said.Decisions]
    ) -> None:
        """Settles a day with news by what was flown, against the `baseline` that the same news would have led to."""
        self.messenger.begin_again(self.market.round + 2)
        review.of(moves_in(baseline), True, lambda name: decisions(name, True))
        found = review.of(moves_in(flown), False, lambda name: decisions(name, False))
        self.booked, self._covered = self._valued(self.booked, found.saving, found.savings), []
        self._covered = self._last_consent(self.booked, self._filing.timetable.operators)[0]

    def ask(self, requests: Mapping[str, Any]) -> dict[str, Any]:
        """Puts requests to operators by name, outside any round, and returns the sound replies."""
        replies = self.messenger.ask({operator_party(name): each for name, each in requests.items()}, Message)
        return {name: replies[party] for name in requests if (party := operator_party(name)) in replies}

    def announce_settlement(self) -> None:
        """Tells each operator its final plan and its payment."""
        timetable, plan, number, notices = self._filing.timetable, self.plan, self.market.round + 1, dict[str, Any]()
        savings, changed = self.deal.savings, plan.differs(self._filing.status_quo)
        for name, amount in self.payments.items():
            party, own = operator_party(name), timetable.operator == name
            if name not in savings:
                moves = moves_of_plan(timetable.leg[own & changed].tolist(), moves_in(plan).take(own & changed))
                notices[party] = sealed.Deal(round=number, moves=moves, amount=amount)
            elif party not in self.messenger.absent(0):
                terms = as_fields(timetable, plan, own)
                notices[party] = Settlement(round=number, **terms, saving=savings[name], amount=amount)
        self.messenger.tell(notices)

    def _market(self, filing: Filing, before: Deal, refusing: Collection[str]) -> Market:
        return Market(self.messenger, filing, self._seat_keepers, self._audit, self.mechanism.sealed, before, refusing)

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
            market.agreement = replace(market.agreement, final=True)
        else:
            self.rounds, self.offers = self.rounds + 1, market.agreement.offers

    def _reviewed_passes(self, review: Review) -> Rounds:
        """Plays the passes. The best plan to which all consent stands, and a pass of small moves starts from that."""
        waiting, refusing = list(self._passes), set[str]()
        most = min(self._options.rounds, _ROUNDS) if len(waiting) > 1 else self._options.rounds
        plan, deal, is_refused = self._filing.status_quo, Deal(), False
        review.of(plan, baseline=True)
        while waiting and not self.out_of_time:
            terms, last = waiting.pop(0), self.market
            if plan is not self._plan and (terms.reach or is_refused):
                plan, deal = self._plan, self._deal
                review.of(plan, baseline=plan is self._filing.status_quo)
            self.ask(dict.fromkeys(last.operators, said.Pass(round=0, share=terms.share, reach=terms.reach)))
            self.market = market = self._market(self._filing.about(plan, terms.reach), deal, refusing)
            market.agreement = _with_lessons(market, last.agreement)
            yield from self.sit(market, most)
            self.messenger.begin_again(market.round + 1)
            self._pass += 1
            # Even with no move, operators can do better than the baseline with their own crews and stands.
            if plan is not self._filing.status_quo and not market.moves.differs(plan).any():
                continue
            found, objecting = review.of(market.moves), list[str]()
            plan, deal = market.moves, self._valued(deal + market.deal, found.saving, found.savings)
            if not found.unable and deal.saving > self._deal.saving + 1e-6:
                cover, objecting = self._last_consent(deal, refusing)
                if not objecting:
                    self._plan, self._deal, self._cover = plan, deal, cover
            if is_refused := bool(found.unable) or not refusing.issuperset(objecting):  # the others try again
                waiting[:0] = [terms] * (not refusing.issuperset([*found.unable, *objecting]))
                refusing.update(found.unable, objecting)

    def _valued(self, deal: Deal, saving: float, savings: Mapping[str, float]) -> Deal:
        """Returns the deal with the reviewed savings. One who told none counts with what it confirmed in the rounds."""
        told = {**deal.savings, **savings}
        return replace(deal, saving=sum(told.values()) if told else saving, savings=told)

    def _last_consent(self, deal: Deal, bound: Collection[str]) -> tuple[list[Charge], list[str]]:
        """Returns the payments that make losses good, and the operators that refuse all the same.

        Those who are `bound` have no move to refuse, and so can object only to a loss.
        """
        timetable, shortfalls = self._filing.timetable, dict[str, float]()
        legs = dict(zip(timetable.operators, np.bincount(timetable.operator_number).tolist(), strict=True))
        charges, covers = self.mechanism.charges(self.market, deal), self.mechanism.covers_losses and deal.saving > 0
        while True:
            cover = covering(shortfalls, legs)
            amounts = added_up([*charges, *cover], legs)
            replies = self.ask({n: said.LastWord(round=0, amount=paid, covering=covers) for n, paid in amounts.items()})
            short = {name: each.shortfall for name, each in replies.items() if covers and each.shortfall > 0}
            if not short or short.keys() & shortfalls or len(shortfalls) + len(short) == len(legs):
                willing = {name for name, each in replies.items() if each.accepts or (name in bound and not each.loses)}
                return cover, [name for name in legs if name not in willing and (name in replies or name not in bound)]
            levied = added_up(cover, legs)
            shortfalls |= {name: shortfall + levied[name] for name, shortfall in short.items()}


def _with_lessons(market: Market, last: Agreement) -> Agreement:
    """Returns the market's agreement with those limits of the last pass that its own status quo keeps."""
    filing, market.agreement = market.filing, replace(market.agreement, limits=last.limits, exclusions=last.exclusions)
    rows = as_arrays(market.learnt)
    kept = iter((rows.load(filing.timetable, filing.status_quo) <= rows.limit).tolist())
    limits = [each for each in last.limits if next(kept)]
    return replace(market.agreement, limits=limits, exclusions=[each for each in last.exclusions if next(kept)])
