"""The mechanism of the sealed talks. Each round looks for a whole deal from the opening plan, and the best is kept."""

import logging
from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from holdover.coordination.market import EVERYBODY, Answers, Market
from holdover.coordination.mechanism import Agreement, Mechanism, Proposal
from holdover.coordination.messages import PricedWindow, Verdict
from holdover.coordination.messenger import RESTARTS
from holdover.coordination.parties import Failure, operator_party
from holdover.coordination.review import SMALL_DAY
from holdover.coordination.sealed.allotment import Wishing, claim, revised
from holdover.coordination.sealed.exchange import BeginAgainError, PriceExchange
from holdover.coordination.sealed.masks import is_key
from holdover.coordination.sealed.messages import CONNECTIONS, Bill, Entry, Invitation, Link, Terms
from holdover.coordination.sealed.pricing import SETTLED, Exchanges, FewExchanges, Priced, SmallSteps, find_prices
from holdover.coordination.sealed.public_rows import PublicRows, link_charges
from holdover.coordination.settlement import Charge, added_up
from holdover.coordination.windows import as_arrays
from holdover.scenarios.arrays import Floats
from holdover.scenarios.plan import Moves
from holdover.scenarios.slices import Filing

_CLOSE, _CLOSE_WITH_FLEETS = 1e-2, 8e-3  # the gap at which prices have settled, as a share of the saving
_TRIES = 8  # attempts to round the wishes to a plan, at one round's prices
# The emphasis and the quantile of each allotment that is tried, while the certificate leaves more than `_NEAR` to gain.
_ALLOTMENTS = (1, None), (5, None), (1, 0.5), (5, 0.9), (5, 0.1), (25, None), (25, 0.7), (25, 0.3)
_NEAR = 0.005  # as a share of the bound
_TRIFLE = 1e-4  # a gap below this share of what going alone has saved is not worth another exchange
# With fleets, the gap may also be the cost of a tenth of a minute for each open leg beyond the first `_FEW`.
_FEW, _TRIFLE_A_LEG = 50, 15

logger = logging.getLogger(__name__)
Proposing = Generator[Proposal, None, float | None]  # returns the saving of the proposal that was confirmed, if one was


class Sealed(Mechanism):
    """The sealed talks: ATFM sets prices from masked loads, and each operator pays for the load that it adds."""

    sealed, needs_last_consent, covers_losses = True, False, True

    def __init__(self, itemised: bool = True, least: int = 1) -> None:
        """Unless charges are `itemised`, ATFM learns only the sum of each operator's charges on connections.

        With fewer than `least` operators there is no trade.
        """
        self._itemised, self._least, self._bills = itemised, least, 0
        self._unit: float | None = None  # gauged once, since a second total would expose an operator that has left
        self._prices: dict[object, float] = {}  # the last of each row, from which a later epoch or pass starts
        self._links: dict[str, list[Link]] = {}  # also of those who no longer answer, since they stay protected

    def open(self, market: Market) -> None:
        self._market, self._trifle = market, 0.0
        market.collect_declarations(with_stakes=False)

    def round(self, market: Market) -> Iterator[Proposal]:
        self._is_final = False
        for _ in range((len(market.operators) + 1) * (RESTARTS + 1)):
            try:
                return (yield from self._bargain())
            except BeginAgainError:
                continue

    def finished(self, market: Market) -> bool:
        now, timetable = market.state, market.filing.timetable
        loads = as_arrays(now.prices).load(timetable, market.moves).tolist()
        prices = [
            each.model_copy(update={"free": each.limit - load}) for each, load in zip(now.prices, loads, strict=True)
        ]
        settled = now.settled if now.ceiling is None else self._is_within(SETTLED, now.saving)
        market.state = replace(now, prices=prices, settled=settled)
        # One that was late or wrong is asked again in the next round, but not for ever.
        failed = market.messenger.absent(market.round) - market.messenger.absent(market.round - 1)
        return self._is_final and not failed

    def _is_within(self, share: float, saving: float) -> bool:
        """Returns whether `saving` is within this `share` of the proven bound. Without a bound it counts as within."""
        ceiling, ahead = self._market.state.ceiling, max(self._market.head_start, 0)
        return ceiling is None or ceiling - saving <= share * (ceiling + ahead) + self._trifle

    def charges(self, market: Market, deal: Agreement) -> Sequence[Charge]:
        return deal.charges

    def figures(self, market: Market) -> dict[str, Any]:
        return {"protocol": "sealed", "prices_settled": market.state.settled}

    def answers(self, market: Market, proposal: Proposal) -> Answers:
        """Returns the parties' answers to a proposal. Each operator checks in private that it can run its part and
        gains.
        """
        channel, plan = self._channel, self._plan
        shared, amounts = channel.shared, added_up(proposal.charges, market.operators)
        missed, verdicts = 1 * shared.links.missed(plan), {}
        try:
            consents = channel.ask_all(
                lambda at: Terms(
                    round=market.round,
                    moves=shared.moves_of(plan, at),
                    missed=missed[shared.links_of[at]],
                    amount=amounts[shared.parties[at]],
                )
            )
        except BeginAgainError:
            self._is_whole = False
            return Answers({}, False, {})
        for name, each in zip(shared.parties, consents, strict=True):
            agrees = each.can_run and each.accepts
            verdicts[operator_party(name)] = Verdict(round=market.round, confirmed=agrees, exclusions=each.exclusions)
        keepers = market.verdicts(proposal, with_operators=False)
        for party, verdict in keepers.verdicts.items():
            if not (verdict.confirmed or verdict.limits or verdict.exclusions):
                market.messenger.dismiss(
                    market.round, party, Failure("nonsense", "it refused a plan and gave no limit")
                )
        # An airport that neither confirms nor objects has dropped out or was restarted.
        self._is_whole = keepers.confirmed or any(each.limits or each.exclusions for each in keepers.verdicts.values())
        confirmed = keepers.confirmed and all(each.confirmed for each in verdicts.values())
        return Answers(
            {**verdicts, **keepers.verdicts}, confirmed, {EVERYBODY: channel.totals(consents)[0] * channel.unit}
        )

    def _bargain(self) -> Iterator[Proposal]:
        """Plays one attempt at a round: collects the entries, finds prices, rounds to a plan, and proposes it."""
        market, known = self._market, self._known()
        if len(entries := self._entries()) < self._least:
            self._is_final = True
            return
        links = [link for name in sorted(self._links) for link in self._links[name]]
        shared, iterates = PublicRows(self._open_filing(), market.rows, links, list(entries)), market.from_alone
        keys = [each.key for each in entries.values()]
        self._channel = channel = PriceExchange(market.messenger, market.round, shared, keys, iterates, self._unit)
        self._unit = channel.unit if iterates else None
        rows = [
            *shared.window_parts,
            *zip((shared.link_parts[link] for link in shared.link), shared.late.tolist(), strict=True),
        ][: len(channel.limits)]
        last = np.array([self._prices.get(row, 0) for row in rows], float) / channel.unit
        exchanges: Exchanges = (FewExchanges if iterates else SmallSteps)(channel, last)
        only_retimes = (
            all(each.only_retimes for each in entries.values()) and not shared.filing.status_quo.altered.any()
        )
        many = 0 if only_retimes else max(int((shared.filing.latest > shared.filing.ready).sum()) - _FEW, 0)
        self._trifle = _TRIFLE * abs(market.head_start) + (0.01 + _TRIFLE_A_LEG * many) * channel.unit
        priced = find_prices(
            channel, exchanges, _CLOSE if only_retimes else _CLOSE_WITH_FLEETS, self._trifle / channel.unit
        )
        self._prices.update(zip(rows, (priced.prices * channel.unit).tolist(), strict=True))
        is_proof = len(entries) == len(market.operators) and not (market.state.limits or self._absent())
        ceilings = [
            market.state.ceiling,
            priced.ceiling * channel.unit if is_proof and priced.ceiling is not None else None,
        ]
        market.state = replace(
            market.state,
            settled=priced.gap <= SETTLED,
            prices=[
                PricedWindow(**vars(window), free=0, price=self._prices[window])
                for window in shared.window_parts
                if window.place != "exclusion"
            ],
            ceiling=min((each for each in ceilings if each is not None), default=None),
        )
        if only_retimes:
            found = yield from self._best_by_wishes(priced, Wishing(channel, exchanges, priced))
        else:
            taken, nobody, none = (
                claim(channel, exchanges, priced, market.round - 1),
                np.zeros(len(entries), bool),
                as_arrays([]),
            )
            plan = revised(channel, shared.filing.status_quo, priced, none, shared.protected(), nobody, taken)
            found = yield from self._propose(
                plan and revised(channel, plan, priced, none, shared.protected(), nobody), priced
            )
        self._is_final = (found is not None or priced.gap > SETTLED) and self._known() == known

    def _known(self) -> object:
        """Returns the limits and exclusions learnt so far. Another round is worth playing only if they have changed."""
        now = self._market.state
        return now.limits, now.exclusions

    def _absent(self) -> set[str]:
        return self._market.messenger.absent(0) | self._market.messenger.absent(self._market.round)

    def _open_filing(self) -> Filing:
        """Returns the filing with the legs fixed that call at an airport which does not answer."""
        filing, declared = self._market.filing, self._market.declared
        stuck = [leg for party in self._absent() & declared.stakes_at.keys() for leg in declared.concerns[party]]
        return filing.holding_still(np.isin(filing.timetable.leg, stuck)) if stuck else filing

    def _entries(self) -> dict[str, Entry]:
        """Invites the operators, and returns the valid entries by name."""
        market, entries = self._market, {}
        names = {operator_party(name): name for name in market.operators if name not in market.state.refusing}
        asked, index = [party for party in names if party not in self._absent()], market.filing.timetable.index
        for party, entry in market.messenger.exchange(dict.fromkeys(asked, Invitation(round=market.round))).items():
            if isinstance(entry, Failure) and entry.trouble == "restarted":
                market.messenger.dismiss(market.round, party, entry)
                raise BeginAgainError
            if not isinstance(entry, Entry | Failure):
                entry = Failure("nonsense", "the answer to invitation is entry")
            elif isinstance(entry, Entry) and not all(
                link.payer == names[party] and link.feeder in index and link.onward in index for link in entry.links
            ):
                entry = Failure("nonsense", "a link names another payer, or a leg that there is not")
            elif isinstance(entry, Entry) and not is_key(entry.key):
                entry = Failure("nonsense", "its key is not one of X25519")
            if isinstance(entry, Failure):
                market.messenger.dismiss(market.round, party, entry)
            else:
                entries[names[party]], self._links[names[party]] = entry, entry.links
        return dict(sorted(entries.items()))

    def _best_by_wishes(self, priced: Priced, wishing: Wishing) -> Proposing:
        """Proposes several roundings of the operators' wishes, and returns the best confirmed saving.

        An operator that refuses one of them is still asked about the next.
        """
        market, tried = self._market, []
        refusing, clock = market.state.refusing, market.messenger.clock
        # On a large day the first is all but always the best, unless rival trains each wish for half a path.
        is_hard = len(market.filing.timetable) <= SMALL_DAY or self._channel.shared.windows.is_path.any()
        near = _NEAR if is_hard else SETTLED
        for allotment in _ALLOTMENTS:
            market.state = replace(market.state, refusing=refusing)
            tried.append(((yield from self._by_wishes(priced, wishing, *allotment)), market.state.refusing))
            best = max(saving or 0 for saving, _ in tried)
            if clock.seconds_left < clock.seconds / 4 or self._is_within(near, best):
                break
        found, refusing = max(tried, key=lambda each: -np.inf if each[0] is None else each[0])
        market.state = replace(market.state, refusing=refusing)
        return found

    def _by_wishes(self, priced: Priced, wishing: Wishing, emphasis: float, quantile: float | None) -> Proposing:
        """Rounds the operators' wishes to a plan and proposes it. After a refusal it tries again at the same prices."""
        market, channel, shared = self._market, self._channel, self._channel.shared
        known = set(shared.window_parts)
        for _ in range(_TRIES):
            more, refusing = as_arrays([each for each in market.learnt if each not in known]), market.state.refusing
            skipping, before = np.isin(shared.parties, refusing), (self._known(), refusing)
            protected = np.isin(shared.links.payer, refusing) & ~shared.links.missed(shared.filing.status_quo)
            protected |= shared.protected()
            plan = wishing.plan(
                more, skipping[shared.owner] & ~shared.still, protected, emphasis, quantile, market.messenger.clock
            )
            for favour_feeders in (True, False):
                plan = plan and revised(channel, plan, priced, more, protected, skipping, None, favour_feeders)
            found = yield from self._propose(plan, priced)
            if found is not None or (self._known(), market.state.refusing) == before:
                return found
        return None

    def _on_links(self, changes: Floats, prices: Floats) -> list[list[Charge]] | None:
        """Returns each operator's charges on its connections, or None if the partners disagree about them."""
        channel, shared, self._bills = self._channel, self._channel.shared, self._bills + 1
        if not channel.iterates:
            parties = zip(shared.parties, changes, strict=True)
            return [link_charges(name, shared.link_parts, shared.link, -prices * change) for name, change in parties]
        if not changes.any():
            return [[] for _ in shared.parties]
        others, terms = changes.sum(axis=0) - changes, {"round": channel.round, "number": self._bills}
        bills = channel.ask_all(
            lambda at: Bill(
                **terms,
                change=changes[at, (own := shared.link_rows(at))],
                others=others[at, own],
                itemised=self._itemised,
            )
        )
        if abs(sum(each.amount for each in bills) / channel.unit - channel.totals(bills)[0]) > 0.01:
            logger.warning("The operators disagree on what is owed for their connections, so that plan is dropped")
            return None
        return [
            each.items or [Charge(name, CONNECTIONS, str(self._bills), 0, each.amount)] * bool(each.amount)
            for name, each in zip(shared.parties, bills, strict=True)
        ]

    def _propose(self, plan: Moves | None, priced: Priced) -> Proposing:
        """Proposes the plan if it keeps the shared limits. An operator that refuses it without a reason keeps its own
        plan.
        """
        market, shared, absent = self._market, self._channel.shared, self._absent()
        if not plan or shared.links.missed(plan)[shared.protected()].any():
            return None
        if (shared.windows.load(shared.filing.timetable, plan) > shared.windows.limit).any():
            return None
        changes, prices = shared.changes(plan, market.state.refusing), priced.prices * self._channel.unit
        if (on_links := self._on_links(changes[:, len(shared.windows) :], prices[len(shared.windows) :])) is None:
            return None
        self._plan, charges = plan, shared.charges(changes, prices, on_links, market.state.refusing)
        yield Proposal([shared.as_moves(plan, plan.differs(shared.filing.status_quo))], charges, afresh=True)
        if not self._is_whole or self._absent() != absent:
            raise BeginAgainError
        verdicts = market.answers.verdicts
        if not any(each.limits or each.exclusions for each in verdicts.values()):
            refusing = [name for name in shared.parties if not verdicts[operator_party(name)].confirmed]
            market.state = replace(market.state, refusing=sorted({*market.state.refusing, *refusing}))
        return market.answers.savings[EVERYBODY] if market.answers.confirmed else None
