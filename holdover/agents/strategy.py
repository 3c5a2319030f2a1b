"""How an operator bargains: which costs it acts on, what it says of them, and which deals it takes."""

from dataclasses import dataclass
from typing import TypeVar

from holdover.scenarios.arrays import Floats
from holdover.scenarios.costs import CostModel, ScaledCosts

Worth = TypeVar("Worth", float, Floats)
CENT = 0.011  # a loss that rounding to cents can cause


@dataclass(frozen=True)
class Situation:
    """What a strategy knows when an epoch begins.

    `now` is the minute of a re-planning since 1970, or None if the day is planned once. In `sealed` talks no offer or
    saving is told, so only the reported costs have an effect.
    """

    operator: str
    now: int | None
    sealed: bool


class Strategy:
    """An operator's way of bargaining, under any mechanism. This one is honest: override what should differ."""

    def reported(self, true_costs: CostModel, situation: Situation) -> CostModel:
        """Returns the costs that the operator plans and bids by. It is still judged by the true ones."""
        return true_costs

    def stated(self, value: Worth) -> Worth:
        """Returns what it says that an offer or a plan saves it, given what that saves by its reported costs."""
        return value

    def accepts(self, saving: float, payment: float) -> bool:
        """Returns whether it takes a deal with this true saving, in which it receives `payment` (negative: pays)."""
        return saving + payment >= -CENT


@dataclass(frozen=True)
class Misreporting(Strategy):
    """Inflates its values by the share `bias`, or below 0 shades them.

    Where values are told, each gets `bias` times its size added: an inflater's gains seem larger and its losses
    smaller, and a shader's the reverse. It then stands by what it has said, also at a loss. In sealed talks it bargains
    as if all its costs were that share higher.
    """

    bias: float
    is_sealed: bool

    def reported(self, true_costs: CostModel, situation: Situation) -> CostModel:
        return ScaledCosts(1 + self.bias) if self.is_sealed else true_costs

    def stated(self, value: Worth) -> Worth:
        return value + self.bias * abs(value)

    def accepts(self, saving: float, payment: float) -> bool:
        return not self.is_sealed or super().accepts(saving, payment)
