"""The market of one epoch or pass: the agreed plan, the shared rows, and the one way to have a change confirmed."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from holdover.coordination import messages as said
from holdover.coordination.declarations import SeatKeepers, collect_declarations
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

EVERYBODY = ""  # the one entry of an agreement's savings in sealed talks, where ATFM learns only their sum
_CENT = 0.011
# Given a plan, returns the outsiders whose own rules it breaks, and why. Only a simulator can know that.
Audit = Callable[[Moves], Mapping[str, str]]


class InfeasibleProposalError(ValueError):
    """A mechanism has proposed moves that the public filing rules out."""


@dataclass(frozen=True)
class Answers:
    """What the parties said to a proposal.

    Args:
        verdicts: those that came, by party.
        confirmed: whether every party concerned answered and confirmed.
        savings: what it saves each operator.
        losses: what it would leave operators below the status quo after payments. It is then not taken.
    """

    verdicts: Mapping[str, Verdict]
    confirmed: bool
    savings: Mapping[str, float]
    losses: Mapping[str, float] | None = None


class Market:
    """All that a mechanism sees. It holds what is filed in public and what parties have said, and no party's data.

    Attributes:
        filing: the timetable, and the delays between which each leg can be planned.
        answers: what the parties said to the last proposal.
        gained: what the last round added to the saving.
        from_alone: whether the filing's status quo is what the operators have reached alone.
        head_start: what that saves on the day's own status quo.
        has_learnt: whether a party named a new limit in the last round.
    """

    def __init__(
        self,
        messenger: Messenger,
        filing: Filing,
        seat_keepers: SeatKeepers,
        audit: Audit | None,
        sealed: bool,
        before: Agreement,
        refusing: Collection[str],
    ) -> None:
        self.messenger, self.filing, self._seat_keepers, self._audit = messenger, filing, seat_keepers, audit
        self.opening = self.agreement = TalksState(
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
        """The number of the round under way, from 1."""
        return self.agreement.round

    @property
    def operators(self) -> list[str]:
        """The names of all operators."""
        return self.filing.timetable.operators

    @property
    def plan(self) -> dict[str, int]:
        """The agreed delay of each leg, in minutes."""
        return self.agreement.plan

    @property
    def moves(self) -> Moves:
        """The agreed times and cancellations, as arrays in the order of the timetable."""
        return as_plan(self.filing.timetable.names, self.agreement.plan, self.agreement.altered)

    @property
    def deal(self) -> Agreement:
        """What has been agreed in this market."""
        agreed = self.agreement
        return Agreement(agreed.saving, {} if EVERYBODY in agreed.savings else agreed.savings, agreed.charges)

    @property
    def windows(self) -> list[PricedWindow]:
        """The windows that could overflow, with their free slots and the last prices."""
        self.book.open()
        return self.agreement.prices

    @property
    def frozen(self) -> set[str]:
        """The legs that cannot move in this round, since a party concerned is absent or refused without a reason."""
        absent = self.messenger.absent(self.round) | self.declared.missing
        absent |= set(map(operator_party, self.agreement.refusing))
        return self._frozen.union(*(self.declared.concerns.get(party, ()) for party in absent))

    def collect_declarations(self, with_stakes: bool = True) -> None:
        """Has airports and managers declare their windows and, `with_stakes`, operators their stakes on each other."""
        self.declared = collect_declarations(self.messenger, self.filing, self._seat_keepers, with_stakes)

    def offers(self, prices: Mapping[PricedWindow, float] | None = None) -> dict[str, list[Offer]]:
        """Asks each operator for offers at these prices of some of `windows`, and returns those new in this round."""
        posted = [each.model_copy(update={"price": (prices or {}).get(each, each.price)}) for each in self.windows]
        self.agreement = replace(self.agreement, prices=posted, connections=None)
        return {name: list(table) for name, table in self.book.call(last=True).items()}

    def fits(self, offers: Iterable[Offer]) -> bool:
        """Returns whether these offers can be taken together, as far as their groups and the known limits tell."""
        offers, timetable, now = list(offers), self.filing.timetable, self.agreement
        moves = [move for offer in offers for move in offer.moves]
        groups = [(timetable.operator[timetable.index[each.moves[0].leg]], n) for each in offers for n in each.groups]
        legs = {move.leg for move in moves}
        if len(legs) < len(moves) or len(set(groups)) < len(groups) or legs & self.frozen:
            return False
        rows = as_arrays(self.rows)
        return bool((rows.load(timetable, as_plan(timetable.names, now.plan, now.altered, moves)) <= rows.limit).all())

    @property
    def rows(self) -> list[Window]:
        """All shared rows that have a limit: ATFM's sectors, those declared, and those learnt."""
        return as_parts(self.filing.sectors) + self.declared.windows + self.learnt

    @property
    def learnt(self) -> list[Window]:
        """The rows that parties have named on refusing a proposal."""
        return self.agreement.limits + [as_window(each) for each in self.agreement.exclusions]

    def play_round(self, mechanism: Mechanism) -> None:
        """Has each of the mechanism's proposals confirmed, learns from the refusals, and takes the best."""
        last = self.agreement
        self.agreement, self._frozen, self.book = (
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
            self.agreement = last
            raise
        now = replace(self.agreement, plan=best.plan, altered=best.altered, savings=best.savings, charges=best.charges)
        self.gained, self.has_learnt = (
            now.saving - last.saving,
            (now.limits, now.exclusions) != (last.limits, last.exclusions),
        )
        self.agreement = now
        final = mechanism.finished(self)
        self.agreement = replace(self.agreement, final=final)

    def verdicts(self, proposal: Proposal, with_operators: bool = True) -> Answers:
        """Asks the airports and managers that a proposal concerns, and unless told otherwise the operators too."""
        declared, concerning = self.declared, defaultdict[str, dict[int, list[Move]]](lambda: defaultdict(list))
        for award, moves in enumerate(proposal.moves):
            for move in moves:
                for party in declared.concerned[move.leg]:
                    if with_operators or party in declared.stakes_at:
                        concerning[party][award].append(move)
        if with_operators:
            self.book.ensure_called()
        else:
            self.book.post(self.opening if proposal.afresh else self.agreement, concerning)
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
        """Makes a change that operators have chosen for themselves, if airports and managers confirm it."""
        if found := self._agreement_to(proposal, self.verdicts(proposal, with_operators=False)):
            self.agreement = replace(self.agreement, plan=found.plan, altered=found.altered)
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
        """Learns from the answers, and returns the agreement that the proposal would make, if it is confirmed."""
        self.answers, now, made = answers, self.agreement, list(chain(*proposal.moves))
        limits = [limit for verdict in answers.verdicts.values() for limit in verdict.limits]
        exclusions = list(now.exclusions)
        for exclusion in chain(*(verdict.exclusions for verdict in answers.verdicts.values())):
            exclusions += [exclusion] * (exclusion not in exclusions)
        self.agreement = replace(now, limits=list(dict.fromkeys(now.limits + limits)), exclusions=exclusions)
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
        """ATFM checks its own sectors. An outsider that has confirmed what it cannot run is dismissed."""
        sectors, broken = self.filing.sectors, self._audit(plan) if self._audit else {}
        for party, why in broken.items():
            self.messenger.dismiss(self.round, party, Failure("nonsense", f"it confirmed a plan in which {why}"))
        return not broken and not (len(sectors) and np.any(sectors.load(self.filing.timetable, plan) > sectors.limit))
