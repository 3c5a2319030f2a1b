"""The market of one epoch or pass. It holds the agreed plan and the shared limits, and has changes confirmed."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from holdover.coordination import messages as said
from holdover.coordination.declarations import StartPlaces, collect_declarations
from holdover.coordination.mechanism import Agreement, Mechanism, Proposal
from holdover.coordination.messages import Move, Offer, PricedWindow, Verdict, Window
from holdover.coordination.messenger import Messenger
from holdover.coordination.order_book import OrderBook
from holdover.coordination.parties import Failure, operator_party
from holdover.coordination.plans import altered_after, as_fields, as_plan
from holdover.coordination.settlement import added_up
from holdover.coordination.talks_state import TalksState
from holdover.coordination.windows import as_arrays, as_parts, as_window
from holdover.scenarios.plan import Moves
from holdover.scenarios.slices import Filing

EVERYBODY = ""  # the key of the total saving in sealed talks, where ATFM learns no operator's own
_CENT = 0.011
# Given a plan, returns the outsiders whose own rules it breaks, and why. Only a simulator can know that.
Audit = Callable[[Moves], Mapping[str, str]]


class InfeasibleProposalError(ValueError):
    """Raised when a mechanism proposes moves that the public filing rules out."""


@dataclass(frozen=True)
class Answers:
    """The parties' answers to a proposal.

    Args:
        verdicts: each verdict that arrived, by party.
        confirmed: whether every party concerned answered and confirmed the proposal.
        savings: what the proposal saves each operator, in the scenario's currency.
        losses: how far it would leave operators below going alone after payments. A proposal with losses is not taken.
    """

    verdicts: Mapping[str, Verdict]
    confirmed: bool
    savings: Mapping[str, float]
    losses: Mapping[str, float] | None = None


class Market:
    """Everything that a mechanism can see and ask: the public filing, the agreed plan and the parties' answers.

    It holds none of any party's own tables. Holdover makes the market and passes it to the mechanism's methods.

    Attributes:
        filing: the timetable, and the least and greatest delay of each leg.
        answers: the parties' answers to the last proposal.
        gained: what the last round added to the total saving, in the scenario's currency.
        from_alone: whether the market opened with the plan that the operators reach alone, rather than the status quo.
        head_start: what that plan saves on the status quo.
        has_learnt: whether a party named a new limit in the last round.
    """

    def __init__(
        self,
        messenger: Messenger,
        filing: Filing,
        start_places: StartPlaces,
        audit: Audit | None,
        sealed: bool,
        before: Agreement,
        refusing: Collection[str],
    ) -> None:
        self.messenger, self.filing, self._start_places, self._audit = messenger, filing, start_places, audit
        self.opening = self.state = TalksState(
            **as_fields(filing.timetable, filing.status_quo),
            savings=dict.fromkeys([EVERYBODY] if sealed else filing.timetable.operators, 0.0),
            refusing=sorted(refusing),
        )
        self.before = before  # what earlier passes have agreed
        self.from_alone, self.head_start = False, 0.0
        self._frozen, self.book = set[str](), OrderBook(self)
        self.answers, self.gained, self.has_learnt = Answers({}, False, {}), 0.0, False

    @property
    def round(self) -> int:
        """The number of the current round, counted from 1."""
        return self.state.round

    @property
    def operators(self) -> list[str]:
        """The names of all operators."""
        return self.filing.timetable.operators

    @property
    def plan(self) -> dict[str, int]:
        """The agreed departure delay of each leg in minutes, by the leg's name."""
        return self.state.plan

    @property
    def moves(self) -> Moves:
        """The agreed times and cancellations, as arrays in the order of the timetable."""
        return as_plan(self.filing.timetable.names, self.state.plan, self.state.altered)

    @property
    def deal(self) -> Agreement:
        """The savings and charges that have been agreed in this market."""
        agreed = self.state
        return Agreement(agreed.saving, {} if EVERYBODY in agreed.savings else agreed.savings, agreed.charges)

    @property
    def windows(self) -> list[PricedWindow]:
        """The capacity windows that a plan could overfill, each with its free slots and its latest price."""
        self.book.open()
        return self.state.prices

    @property
    def frozen(self) -> set[str]:
        """The names of the legs that cannot move in this round.

        A leg is frozen if a party that must confirm its moves is absent, or has refused a move without giving a reason.
        """
        absent = self.messenger.absent(self.round) | self.declared.missing
        absent |= set(map(operator_party, self.state.refusing))
        return self._frozen.union(*(self.declared.concerns.get(party, ()) for party in absent))

    def collect_declarations(self, with_stakes: bool = True) -> None:
        """Asks airports and infrastructure managers for their windows.

        With `with_stakes`, it also asks each operator what it loses on the connections that it shares with others.
        """
        self.declared = collect_declarations(self.messenger, self.filing, self._start_places, with_stakes)

    def offers(self, prices: Mapping[PricedWindow, float] | None = None) -> dict[str, list[Offer]]:
        """Asks each operator for offers, and returns those not yet made in this round, by operator.

        Args:
            prices: the price of a slot in any of `windows`, in the scenario's currency. Other windows keep their last
                price.
        """
        posted = [each.model_copy(update={"price": (prices or {}).get(each, each.price)}) for each in self.windows]
        self.state = replace(self.state, prices=posted, connections=None)
        return {name: list(table) for name, table in self.book.call(last=True).items()}

    def fits(self, offers: Iterable[Offer]) -> bool:
        """Returns whether these `offers` can all be accepted together, as far as the market knows.

        They cannot if two move the same leg or share a group, if one moves a frozen leg, or if they break a known limit
        or the turn of a train on shared track.
        """
        offers, timetable, now = list(offers), self.filing.timetable, self.state
        moves = [move for offer in offers for move in offer.moves]
        groups = [(timetable.operator[timetable.index[each.moves[0].leg]], n) for each in offers for n in each.groups]
        legs = {move.leg for move in moves}
        if len(legs) < len(moves) or len(set(groups)) < len(groups) or legs & self.frozen:
            return False
        rows, plan = as_arrays(self.rows), as_plan(timetable.names, now.plan, now.altered, moves)
        turns = self.filing.train_turns  # trains on a manager's line are offered leg by leg
        if (turns.broken(plan) & ~turns.broken(self.moves)).any():
            return False
        return bool((rows.load(timetable, plan) <= rows.limit).all())

    @property
    def rows(self) -> list[Window]:
        """All limits that the operators share: ATFM's sectors, the declared windows, and the limits in `learnt`."""
        return as_parts(self.filing.sectors) + self.declared.windows + self.learnt

    @property
    def learnt(self) -> list[Window]:
        """The limits that parties have named as their reason for refusing a proposal."""
        return self.state.limits + [as_window(each) for each in self.state.exclusions]

    def play_round(self, mechanism: Mechanism) -> None:
        """Plays one round of the `mechanism`, and takes its best confirmed proposal. Only Holdover calls this."""
        last = self.state
        self.state, self._frozen, self.book = (
            replace(last, round=last.round + 1, offers=0),
            set[str](),
            OrderBook(self),
        )
        best = last
        try:
            proposed = mechanism.round(self)
            for proposal in [proposed] if isinstance(proposed, Proposal) else proposed or ():
                if (found := self._confirmed(mechanism, proposal)) and found.saving > best.saving + 1e-6:
                    best = found
        except BaseException:
            self.state = last
            raise
        now = replace(self.state, plan=best.plan, altered=best.altered, savings=best.savings, charges=best.charges)
        self.gained, self.has_learnt = (
            now.saving - last.saving,
            (now.limits, now.exclusions) != (last.limits, last.exclusions),
        )
        self.state = now
        final = mechanism.finished(self)
        self.state = replace(self.state, final=final)

    def verdicts(self, proposal: Proposal, with_operators: bool = True) -> Answers:
        """Sends a `proposal` to the airports and managers concerned, and returns their answers.

        It asks the operators concerned too, unless `with_operators` is false.
        """
        declared, concerning = self.declared, defaultdict[str, dict[int, list[Move]]](lambda: defaultdict(list))
        for award, moves in enumerate(proposal.moves):
            for move in moves:
                for party in declared.concerned[move.leg]:
                    if with_operators or party in declared.stakes_at:
                        concerning[party][award].append(move)
        if with_operators:
            self.book.ensure_called()
        else:
            self.book.post(self.opening if proposal.afresh else self.state, concerning)
        requests = {
            party: said.Proposal(round=self.round, awards=list(concerning[party].values()))
            for party in declared.concerns
            if party in concerning and party not in declared.missing
        }
        verdicts, savings = self.messenger.ask(requests, Verdict), Counter[str]()
        for party, verdict in verdicts.items():
            savings.update(verdict.savings)
            if not (verdict.confirmed or verdict.limits or verdict.exclusions):
                self._frozen.update(move.leg for move in chain(*concerning[party].values()))
        confirmed = len(verdicts) == len(concerning) and all(each.confirmed for each in verdicts.values())
        return Answers(verdicts, confirmed, dict(savings))

    def take_if_confirmed(self, proposal: Proposal) -> bool:
        """Applies a `proposal` that operators chose for themselves, if airports and managers confirm it.

        Returns whether they did. Holdover calls this while the operators go alone.
        """
        if found := self._agreement_to(proposal, self.verdicts(proposal, with_operators=False)):
            self.state = replace(self.state, plan=found.plan, altered=found.altered)
        return found is not None

    def _confirmed(self, mechanism: Mechanism, proposal: Proposal) -> TalksState | None:
        made = list(chain(*proposal.moves))
        if why := self.messenger.vetting.of_proposal(made) or (
            proposal.afresh and not mechanism.sealed and "only sealed talks can start afresh"
        ):
            raise InfeasibleProposalError(f"{type(mechanism).__name__} made a proposal that no party could take: {why}")
        found = self._agreement_to(proposal, mechanism.answers(self, proposal))
        if found and not mechanism.sealed:
            deal = self.before + Agreement(found.saving, found.savings, found.charges)
            paid = added_up(mechanism.charges(self, deal), self.operators)
            floor = {name: min(self.before.savings.get(name, 0), 0) for name in paid}  # a review may have found a loss
            losses = {name: -net for name in paid if (net := deal.savings[name] + paid[name]) < floor[name] - _CENT}
            self.answers = replace(self.answers, losses=losses)
        return None if self.answers.losses else found

    def _agreement_to(self, proposal: Proposal, answers: Answers) -> TalksState | None:
        """Records the limits in the answers. Returns the state after the proposal if it is confirmed, and otherwise
        None.
        """
        self.answers, now, made = answers, self.state, list(chain(*proposal.moves))
        limits = [limit for verdict in answers.verdicts.values() for limit in verdict.limits]
        exclusions = list(now.exclusions)
        for exclusion in chain(*(verdict.exclusions for verdict in answers.verdicts.values())):
            exclusions += [exclusion] * (exclusion not in exclusions)
        self.state = replace(now, limits=list(dict.fromkeys(now.limits + limits)), exclusions=exclusions)
        if not answers.confirmed:
            return None
        base = self.opening if proposal.afresh else now
        found = replace(
            base,
            plan=base.plan | {move.leg: move.delay for move in made},
            altered=altered_after(base.altered, made),
            savings={name: saving + answers.savings.get(name, 0) for name, saving in base.savings.items()},
            charges=[*base.charges, *proposal.charges],
        )
        if not self._keeps_the_rules(as_plan(self.filing.timetable.names, found.plan, found.altered)):
            self.answers = replace(answers, confirmed=False)
            return None
        return found

    def _keeps_the_rules(self, plan: Moves) -> bool:
        """Returns whether the plan fits ATFM's sectors and passes the audit. A party that confirmed an impossible plan
        is dismissed.
        """
        sectors, broken = self.filing.sectors, self._audit(plan) if self._audit else {}
        for party, why in broken.items():
            self.messenger.dismiss(self.round, party, Failure("nonsense", f"it confirmed a plan in which {why}"))
        return not broken and not (len(sectors) and np.any(sectors.load(self.filing.timetable, plan) > sectors.limit))
