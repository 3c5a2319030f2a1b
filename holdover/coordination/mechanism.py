"""The rules by which operators trade. The talks by offers and the sealed talks are two of them; a user can add more."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from holdover.coordination.parts import Move, Offer
from holdover.coordination.settlement import Charge, shared_surplus

if TYPE_CHECKING:
    from holdover.coordination.market import Answers, Market


@dataclass(frozen=True)
class Proposal:
    """A change of plan that a mechanism proposes. It takes effect only if every party concerned confirms it.

    Args:
        awards: the offers that are accepted, or plain lists of moves. No leg may appear twice.
        charges: payments that come with the change. They must sum to zero.
        afresh: whether the moves count from the market's opening plan and replace everything agreed so far. By default
            they add to the agreed plan. Only the sealed talks may set this.
    """

    awards: Sequence[Offer | Sequence[Move]]
    charges: Sequence[Charge] = ()
    afresh: bool = False

    @property
    def moves(self) -> list[list[Move]]:
        """The moves of the proposal, as one list for each award."""
        return [list(award.moves if isinstance(award, Offer) else award) for award in self.awards]


@dataclass(frozen=True)
class Agreement:
    """The savings and charges that the talks have agreed so far, from which a mechanism works out the payments.

    Savings are in the scenario's currency and count from the plan of going alone, before any payment.

    Args:
        saving: what all operators together save.
        savings: what each operator says that it saves, by name. It is empty in sealed talks, where nobody tells.
        charges: the payments that came with the accepted proposals.
    """

    saving: float = 0
    savings: Mapping[str, float] = field(default_factory=dict)
    charges: Sequence[Charge] = ()

    def __add__(self, more: "Agreement") -> "Agreement":
        savings = {
            name: self.savings.get(name, 0) + more.savings.get(name, 0) for name in self.savings.keys() | more.savings
        }
        return Agreement(self.saving + more.saving, dict(sorted(savings.items())), [*self.charges, *more.charges])


class Mechanism:
    """The rules by which operators trade holds and slots. Subclass it and write `round`.

    Override the other methods to change who pays whom and when the talks stop. A mechanism sees only the `Market`,
    which holds the public filing and the parties' answers. The parties and the loop handle fleets, crews, seats,
    scatter, track and news, so every mechanism works with all of them. Each run works on a deep copy of the mechanism.
    """

    sealed = False
    """Whether the operators keep their savings to themselves."""
    needs_last_consent = True
    """False only if the mechanism's own confirmation already ensures that nobody ends below going alone."""

    @property
    def covers_losses(self) -> bool:
        """Whether the other operators pay for a loss that shows only when the final consent is asked for.

        If they do not, the operator that would lose refuses the deal. By default they do, unless the mechanism
        overrides `charges`.
        """
        return type(self).charges is Mechanism.charges

    def open(self, market: "Market") -> None:
        """Prepares the `market` before its first round. By default the parties declare their stakes and windows."""
        market.collect_declarations()

    def round(self, market: "Market") -> Proposal | Iterable[Proposal] | None:
        """Plays one round in the `market`, and returns a proposal, or None if there is nothing to propose.

        It may instead yield several proposals, and the confirmed one that saves most is then taken. After each yield,
        `market.answers` holds the parties' answers to that proposal.
        """
        raise NotImplementedError(f"{type(self).__name__} has no method round(market)")

    def finished(self, market: "Market") -> bool:
        """Returns whether the talks should stop after the round just played in the `market`.

        By default they stop after a round that saved nothing and in which no party named a new limit.
        """
        return not (market.gained or market.has_learnt)

    def charges(self, market: "Market", deal: Agreement) -> Sequence[Charge]:
        """Returns the payments for the whole `deal` that was reached in the `market`. They must sum to zero.

        By default they are the charges that came with the proposals. If there were none, operators that lose are
        compensated and the surplus is shared.
        """
        return deal.charges or shared_surplus(deal.savings)

    def answers(self, market: "Market", proposal: Proposal) -> "Answers":
        """Sends a `proposal` to the parties of the `market` that it concerns, and returns their answers.

        Override this only to ask them in other messages.
        """
        return market.verdicts(proposal)

    def figures(self, market: "Market") -> dict[str, Any]:
        """Returns further keys and values about the `market` for the entry `negotiated` in `summary.json`."""
        return {"protocol": type(self).__name__}
