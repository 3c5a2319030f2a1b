"""One round of the market: prices, offers, clearing and confirmation."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np

from holdover.coordination.agreement import Agreement
from holdover.coordination.declarations import Declarations
from holdover.coordination.messages import (
    Board,
    Book,
    Call,
    Clear,
    Columnar,
    ConnectionPrice,
    Move,
    Offers,
    OfferTable,
    Opening,
    Package,
    Posting,
    PricedWindow,
    Prices,
    Proposal,
    Standing,
    Verdict,
)
from holdover.coordination.messenger import Messenger
from holdover.coordination.parties import ATFM, Failure, operator_party
from holdover.coordination.plans import altered_after
from holdover.scenarios.arrays import Ints, ints

CALLS = 2  # for offers, in a round
CLEARINGS = 4  # at most, in a round; twice as many while every package leaves somebody out of pocket
_SMALL_CLASHES = 0.05  # a package whose clashes cost less than this share of its saving is not cleared again
_CUSHION = 2  # without payments: how many times its loss in a refused package an operator must gain on paper
_CENT = 0.005

# Given a plan, the parties whose rules it breaks and why. A simulation knows this; a real market has only their word.
Audit = Callable[[Mapping[str, int], list[Move]], Mapping[str, str]]


@dataclass(frozen=True)
class Accord:
    """A package that everybody confirmed: its moves, and what it saves each operator."""

    moves: list[Move] = field(default_factory=list)
    savings: dict[str, float] = field(default_factory=dict)

    @property
    def total(self) -> float:
        return sum(self.savings.values())


class Round:
    """Without `payments`, no operator may end up worse off than in the status quo."""

    def __init__(
        self, last: Agreement, messenger: Messenger, declarations: Declarations, audit: Audit, payments: bool
    ) -> None:
        self._now = replace(last, round=last.round + 1, offers=0)
        self._messenger, self._declared, self._audit, self._payments = messenger, declarations, audit, payments
        self._frozen: set[str] = set()  # legs that a party refused to see moved, without saying why
        self._unused = 0.0

    def play(self) -> Agreement:
        """With the best package that everybody confirms and that lowers the total, if there is one."""
        accord = self._clear() if self._collect() else Accord()
        now = self._now
        return replace(
            now,
            plan=now.plan | {move.leg: move.delay for move in accord.moves},
            altered=altered_after(now.altered, accord.moves),
            savings={name: saving + accord.savings.get(name, 0) for name, saving in now.savings.items()},
        )

    def _collect(self) -> bool:
        """Fills ATFM's book, unless ATFM fails."""
        now, postings = self._now, self._postings()
        opening = Opening(
            round=now.round,
            plan=now.plan,
            altered=now.altered,
            windows=self._declared.windows + now.limits,
            stakes=self._declared.stakes,
            prices=now.prices,
            connections=now.connections,
            exclusions=now.exclusions,
            budgets=None if self._payments else {name: max(saving, 0) for name, saving in now.savings.items()},
        )
        return self._reprice(opening) and all(self._reprice(self._call(number, *postings)) for number in range(CALLS))

    def _postings(self) -> tuple[Columnar[Posting], Ints]:
        """Those of the airports that answer, and their positions among the stakes."""
        declared, now = self._declared, self._now
        rows = declared.stakes_at
        requests = {
            party: Standing(round=now.round, stakes=declared.stakes.take(own), **now.of_legs(declared.concerns[party]))
            for party, own in rows.items()
            if party not in declared.missing
        }
        boards = self._messenger.ask(requests, Board)
        postings = Columnar.joined(Posting, (Columnar.of(Posting, board.postings) for board in boards.values()))
        return postings, np.concatenate([ints([]), *(rows[party] for party in boards)])

    def _reprice(self, request: Opening | Book) -> bool:
        if prices := self._messenger.ask({ATFM: request}, Prices).get(ATFM):
            self._now, self._unused = replace(self._now, prices=prices.windows), prices.unused
            if isinstance(request, Book):
                self._now = replace(self._now, connections=prices.connections)
        return prices is not None

    def _call(self, number: int, postings: Columnar[Posting], positions: Ints) -> Book:
        declared, now, calls = self._declared, self._now, {}
        names = [name for name in now.savings if operator_party(name) not in declared.missing]
        windows = Columnar.of(PricedWindow, now.prices)
        for name in names:
            own = np.isin(positions, declared.stakes_on[name], kind="table")
            calls[operator_party(name)] = Call(
                round=now.round,
                number=number,
                last=number == CALLS - 1,
                **now.of_legs(declared.concerns[operator_party(name)]),
                windows=windows,
                postings=postings.take(own),
                connections=None if now.connections is None else _prices_on(positions[own], now.connections),
                best_reply=now.slow,
            )
        replies = self._messenger.ask(calls, Offers)
        offers = {name: OfferTable.of(replies[p].offers) for name in names if (p := operator_party(name)) in replies}
        self._now = replace(now, offers=now.offers + sum(map(len, offers.values())))
        self._certify([reply.gain for reply in replies.values()])
        return Book(round=now.round, offers=offers)

    def _certify(self, gains: list[float | None]) -> None:
        """No plan saves more than what each operator could gain at the prices, plus the worth of what goes unused.

        That needs everybody's word, and no limit that may be stricter than the truth.
        """
        now, known = self._now, [gain for gain in gains if gain is not None]
        if len(known) == len(now.savings) and not (
            now.limits or self._messenger.absent(now.round) or self._declared.missing
        ):
            ceiling = now.saving + self._unused + sum(known)
            self._now = replace(now, ceiling=ceiling if now.ceiling is None else min(ceiling, now.ceiling))

    def _clear(self) -> Accord:
        best, tries, number = Accord(), 0, self._now.round
        verdicts: list[Verdict] = []
        cushions: Counter[str] = Counter()
        while tries < (2 * CLEARINGS if cushions and not best.moves else CLEARINGS):
            request = Clear(
                round=number,
                clashes=[clash for verdict in verdicts for clash in verdict.clashes],
                limits=[limit for verdict in verdicts for limit in verdict.limits],
                exclusions=[exclusion for verdict in verdicts for exclusion in verdict.exclusions],
                cushions=cushions,
                frozen=sorted(self._frozen_legs()),
            )
            package = self._messenger.ask({ATFM: request}, Package).get(ATFM)
            offers = list(chain(*package.awards.values())) if package else []
            if not offers:
                break
            absent = self._messenger.absent(number)
            verdicts, accord = self._confirm([offer.moves for offer in offers])
            # A party that drops out costs no try: it can do so only once.
            tries += self._messenger.absent(number) == absent
            if not accord:
                continue
            surcharges = sum(clash.surcharge for verdict in verdicts for clash in verdict.clashes)
            losses = self._losses(accord)
            if not losses and accord.total > best.total + 1e-6:
                best = accord
            if not losses and surcharges <= _SMALL_CLASHES * max(accord.total, 0):
                break
            if tries > 1:  # each clearing mends the known clashes and makes new ones
                cushions.update({name: _CUSHION * loss for name, loss in losses.items()})
        return best

    def _losses(self, accord: Accord) -> dict[str, float]:
        """What the package would leave operators out of pocket."""
        ends = {} if self._payments else {name: self._now.savings[name] + s for name, s in accord.savings.items()}
        return {name: -end for name, end in ends.items() if end < -_CENT}

    def _confirm(self, awards: list[list[Move]]) -> tuple[list[Verdict], Accord | None]:
        now, declared, made = self._now, self._declared, list(chain(*awards))
        concerning: dict[str, dict[int, list[Move]]] = defaultdict(lambda: defaultdict(list))
        for award, moves in enumerate(awards):
            for move in moves:
                for party in declared.concerned[move.leg]:
                    concerning[party][award].append(move)
        proposals = {
            party: Proposal(round=now.round, awards=list(concerning[party].values()))
            for party in declared.concerns
            if party in concerning and party not in declared.missing
        }
        verdicts = self._messenger.ask(proposals, Verdict)
        for party, verdict in verdicts.items():
            self._learn(verdict)
            if not (verdict.confirmed or verdict.limits or verdict.exclusions):
                self._frozen.update(move.leg for move in chain(*concerning[party].values()))
        heard = list(verdicts.values())
        if len(verdicts) < len(concerning) or not all(verdict.confirmed for verdict in heard):
            return heard, None
        if broken := self._audit(now.plan | {move.leg: move.delay for move in made}, altered_after(now.altered, made)):
            for party, why in broken.items():
                self._messenger.dismiss(now.round, party, Failure("nonsense", f"it confirmed a plan in which {why}"))
            return heard, None
        savings: Counter[str] = Counter()
        for verdict in heard:
            savings.update(verdict.savings)
        return heard, Accord(made, dict(savings))

    def _learn(self, verdict: Verdict) -> None:
        now = self._now
        exclusions = now.exclusions + [each for each in verdict.exclusions if each not in now.exclusions]
        self._now = replace(now, limits=list(dict.fromkeys(now.limits + verdict.limits)), exclusions=exclusions)

    def _frozen_legs(self) -> set[str]:
        absent = self._messenger.absent(self._now.round) | self._declared.missing
        return self._frozen.union(*(self._declared.concerns.get(party, ()) for party in absent))


def _prices_on(stakes: Ints, prices: Columnar[ConnectionPrice]) -> Columnar[ConnectionPrice]:
    """The prices on these stakes, which are in order, with positions among them."""
    own = prices.take(np.isin(prices.columns["stake"], stakes, kind="table"))
    return Columnar(ConnectionPrice, own.columns | {"stake": np.searchsorted(stakes, own.columns["stake"])})
