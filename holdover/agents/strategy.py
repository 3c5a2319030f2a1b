"""An operator's bargaining strategy: which costs it bids by, which savings it states, and which deals it accepts."""

from dataclasses import dataclass
from typing import TypeVar

from holdover.scenarios.arrays import Floats
from holdover.scenarios.costs import CostModel, ScaledCosts

Worth = TypeVar("Worth", float, Floats)
CENT = 0.011  # a loss that rounding to cents can cause


@dataclass(frozen=True)
class Situation:
    """What a strategy is told when it is asked for the costs that it reports.

    Attributes:
        operator: the name of the operator that uses the strategy.
        now: the time of the re-planning in minutes since 1970, or None if the day is planned once.
        sealed: whether the talks are sealed. No offer or saving is stated there, so only the reported costs have an
            effect.
    """

    operator: str
    now: int | None
    sealed: bool


class Strategy:
    """How an operator bargains, under any mechanism. This base class is honest, so override only what should differ."""

    def reported(self, true_costs: CostModel, situation: Situation) -> CostModel:
        """Returns the cost model by which the operator plans and bids. Results still judge it by its true costs.

        Args:
            true_costs: the operator's true cost model. Return it to be honest.
            situation: which operator this is, the time, and whether the talks are sealed.
        """
        return true_costs

    def stated(self, value: Worth) -> Worth:
        """Returns the saving that the operator states for an offer or a plan.

        Args:
            value: the saving by its reported costs, in the scenario's currency. It is a number or an array of numbers.
        """
        return value

    def accepts(self, saving: float, payment: float) -> bool:
        """Returns whether the operator accepts a deal. By default it does unless it would lose.

        Args:
            saving: what the deal truly saves it on going alone, in the scenario's currency.
            payment: what it would receive (negative: pay).
        """
        return saving + payment >= -CENT


@dataclass(frozen=True)
class Misreporting(Strategy):
    """A strategy that inflates its values by the share `bias`, or shades them if `bias` is negative.

    In the talks by offers it adds `bias` times its absolute size to each value, so an inflater's gains seem larger and
    its losses smaller. It then stands by what it has said, even at a loss. In sealed talks it bargains as if all its
    costs were higher by that share.
    """

    bias: float
    is_sealed: bool

    def reported(self, true_costs: CostModel, situation: Situation) -> CostModel:
        return ScaledCosts(1 + self.bias) if self.is_sealed else true_costs

    def stated(self, value: Worth) -> Worth:
        return value + self.bias * abs(value)

    def accepts(self, saving: float, payment: float) -> bool:
        return not self.is_sealed or super().accepts(saving, payment)
