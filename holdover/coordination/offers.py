"""The talks by offers: in each round ATFM prices and clears what the operators offer. See docs/protocol.md."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

from holdover.coordination.market import Market
from holdover.coordination.mechanism import Agreement, Mechanism, Proposal
from holdover.coordination.messages import Book, Clear, Package, PricedWindow, Verdict
from holdover.coordination.parties import ATFM
from holdover.coordination.settlement import Charge

CALLS = 2  # calls for offers in a round
# If a round adds nothing while more than the share `_FAR` of the bound is left, one more round makes `_MORE_CALLS`.
_MORE_CALLS, _FAR = 8, 0.05
CLEARINGS = 4  # the most packages in a round, or twice as many while each leaves an operator with a loss
_SMALL_CLASHES = 0.05  # a package whose clashes cost less than this share of its saving is not cleared again
_CUSHION = 2  # without payments: how many times its loss in a refused package an operator must gain on paper
_UNLIMITED = 1e12  # stands for an infinite limit on losses, which a message cannot carry
_SLOW = 6e-2  # after a round that adds less than this share to the saving, operators make best replies
_SPENT = 3e-4  # a round that adds less than this share ends the talks, if it had best replies or no more is left


class ByOffers(Mechanism):
    """The built-in talks by offers: ATFM posts prices, operators offer moves, and ATFM picks the best package.

    To keep this trading and change who pays whom, subclass it and override `charges` and `loss_limits`.

    Args:
        payments: whether operators that lose are compensated and the surplus is shared. If not, no operator's cost may
            rise.
    """

    needs_last_consent = False

    def __init__(self, payments: bool = True) -> None:
        self.payments = payments
        self._prices: list[PricedWindow] = []  # the latest prices, which warm-start a later epoch or pass

    @property
    def covers_losses(self) -> bool:
        """Whether the others pay for a loss that shows at the final consent. They do if there are payments."""
        return self.payments

    def open(self, market: Market) -> None:
        """Collects the parties' declarations in the `market`, and starts from the prices of the last pass or epoch."""
        self._calls = CALLS
        market.collect_declarations()
        market.state = replace(market.state, prices=market.state.prices or self._prices)

    def round(self, market: Market) -> Iterator[Proposal]:
        """Calls for offers in the `market` at prices that ATFM updates, and yields the packages that ATFM picks."""
        book, gains, limits = market.book, (market.before + market.deal).savings, self.loss_limits(market)
        budgets = {name: min(max(gain + (limits or {}).get(name, 0), 0), _UNLIMITED) for name, gain in gains.items()}
        if book.open(None if limits is None else budgets) and all(
            book.reprice(Book(round=market.round, offers=book.call(last=number == self._calls - 1)))
            for number in range(self._calls)
        ):
            yield from self._packages(market)

    def loss_limits(self, market: Market) -> Mapping[str, float] | None:
        """Returns the most that each operator's own cost may rise in the `market`'s deal, or None for no limit.

        The amounts are in the scenario's currency, before payments, and ATFM picks its packages within them. An
        operator that is left out has a limit of zero. By default there is no limit if there are payments, and otherwise
        no operator's cost may rise.
        """
        return None if self.payments else {}

    def finished(self, market: Market) -> bool:
        """Returns whether the last round in the `market` added too little to be worth another."""
        now, little = market.state, _SPENT * market.state.saving
        proven = now.ceiling is not None and now.ceiling - now.saving <= little + 1e-6
        market.state, self._prices = replace(now, slow=market.gained <= _SLOW * now.saving), now.prices
        is_spent = market.gained <= little and (proven or (now.slow and not market.has_learnt))
        is_far = now.ceiling is not None and now.ceiling - now.saving > _FAR * (now.ceiling + max(market.head_start, 0))
        tries_again = is_spent and not proven and is_far and self.payments and self._calls == CALLS
        self._calls = _MORE_CALLS if tries_again else CALLS
        return is_spent and not tries_again

    def charges(self, market: Market, deal: Agreement) -> Sequence[Charge]:
        """Returns the payments for the `market`'s `deal`, which compensate losers and share the surplus.

        The list is empty if there are no payments.
        """
        return super().charges(market, deal) if self.payments else []

    def figures(self, market: Market) -> dict[str, Any]:
        """Returns an empty dictionary, since this `market` adds no keys to the summary."""
        return {}

    def _packages(self, market: Market) -> Iterator[Proposal]:
        """Yields ATFM's packages one by one. Each takes account of the objections to the earlier ones."""
        verdicts: list[Verdict] = []
        cushions, tries, has_one = Counter[str](), 0, False
        while tries < (2 * CLEARINGS if cushions and not has_one else CLEARINGS):
            request = Clear(
                round=market.round,
                clashes=[clash for verdict in verdicts for clash in verdict.clashes],
                limits=[limit for verdict in verdicts for limit in verdict.limits],
                exclusions=[exclusion for verdict in verdicts for exclusion in verdict.exclusions],
                cushions=cushions,
                frozen=sorted(market.frozen),
            )
            package = market.messenger.ask({ATFM: request}, Package).get(ATFM)
            if not (offers := list(chain(*package.awards.values())) if package else []):
                return
            absent = market.messenger.absent(market.round)
            yield Proposal(offers)
            answers = market.answers
            verdicts, saving = list(answers.verdicts.values()), sum(answers.savings.values())
            # A party that drops out costs no try: it can do so only once.
            tries += market.messenger.absent(market.round) == absent
            if not answers.confirmed:
                continue
            surcharges = sum(clash.surcharge for verdict in verdicts for clash in verdict.clashes)
            has_one |= not answers.losses and saving > 1e-6
            if not answers.losses and surcharges <= _SMALL_CLASHES * max(saving, 0):
                return
            if tries > 1:  # each clearing mends the known clashes and makes new ones
                cushions.update({name: _CUSHION * loss for name, loss in (answers.losses or {}).items()})
