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
    """A change of plan that a mechanism puts to the parties. It is made only if all concerned confirm it.

    Args:
        awards: the offers that are taken, or lists of moves. No leg may stand twice.
        charges: payments that come with the change, and that sum to zero.
        afresh: whether it counts from the status quo and replaces all that was agreed, rather than adding to that.
    """

    awards: Sequence[Offer | Sequence[Move]]
    charges: Sequence[Charge] = ()
    afresh: bool = False

    @property
    def moves(self) -> list[list[Move]]:
        """The moves of each award."""
        return [list(award.moves if isinstance(award, Offer) else award) for award in self.awards]


@dataclass(frozen=True)
class Agreement:
    """What the talks have achieved so far, before the settlement.

    Args:
        saving: what all operators together save on the status quo.
        savings: what each says that it saves. In sealed talks nobody tells, and this is empty.
        charges: those that came with the proposals that were taken.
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
    """A way to trade holds and slots. Write `round`, and override the others to change how the talks pay and stop.

    A mechanism sees only the `Market`: what is filed in public, and the parties' answers. Fleets, crews, seats,
    scatter, track and news are the affair of the parties and the loop, so it works with all of them. Each run takes
    a deep copy of it.
    """

    sealed = False
    """Whether the operators keep their savings to themselves."""
    needs_last_consent = True
    """False only if the mechanism's own confirmation already ensures that nobody ends below going alone."""

    @property
    def covers_losses(self) -> bool:
        """Whether the others make good a loss that shows only at the last consent. If not, the loser refuses the deal.

        By default they do, unless the mechanism has a settlement of its own.
        """
        return type(self).charges is Mechanism.charges

    def open(self, market: "Market") -> None:
        """Begins the rounds of an epoch or a pass, by having the parties declare their stakes and their windows."""
        market.collect_declarations()

    def round(self, market: "Market") -> Proposal | Iterable[Proposal] | None:
        """Plays one round, and returns a proposal or None. Of several that it yields, the best confirmed one is taken.

        After each yield, `market.answers` has what the parties said.
        """
        raise NotImplementedError(f"{type(self).__name__} has no method round(market)")

    def finished(self, market: "Market") -> bool:
        """Returns whether the round just played was the last. By default it is if it saved and taught nothing."""
        return not (market.gained or market.has_learnt)

    def charges(self, market: "Market", deal: Agreement) -> Sequence[Charge]:
        """Returns the payments for the whole deal, which sum to zero.

        By default they are those that came with the proposals. If none did, losers are made whole and the surplus is
        shared.
        """
        return deal.charges or shared_surplus(deal.savings)

    def answers(self, market: "Market", proposal: Proposal) -> "Answers":
        """Puts a proposal to the parties concerned. Override it only to ask them in other messages."""
        return market.verdicts(proposal)

    def figures(self, market: "Market") -> dict[str, Any]:
        """Returns further keys for the entry of the talks in `summary.json`."""
        return {"protocol": type(self).__name__}
