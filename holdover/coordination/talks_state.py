"""The state of the talks between two rounds."""

from dataclasses import dataclass, field
from typing import Any

from holdover.coordination.columnar import Columnar
from holdover.coordination.parts import ConnectionPrice, Exclusion, Move, PricedWindow, Window
from holdover.coordination.settlement import Charge


@dataclass(frozen=True)
class TalksState:
    """Everything that one round hands to the next. Its plan is always feasible, so the talks can stop or resume
    here.
    """

    plan: dict[str, int]
    savings: dict[str, float]  # of each operator on the status quo, before payments
    round: int = 0
    altered: list[Move] = field(default_factory=list)  # the legs that are not merely shifted
    prices: list[PricedWindow] = field(default_factory=list)
    connections: Columnar[ConnectionPrice] | None = None
    limits: list[Window] = field(default_factory=list)  # that parties named on refusing a package
    exclusions: list[Exclusion] = field(default_factory=list)  # that parties named in the same way
    ceiling: float | None = None  # no plan saves more on the status quo
    offers: int = 0  # made in this round
    charges: list[Charge] = field(default_factory=list)  # that came with the accepted proposals
    refusing: list[str] = field(default_factory=list)  # operators that refused the deal, and keep their plan
    settled: bool = True  # whether the prices of the sealed talks converged
    slow: bool = False
    final: bool = False

    @property
    def saving(self) -> float:
        return sum(self.savings.values())

    def of_legs(self, legs: frozenset[str]) -> dict[str, Any]:
        """Returns the fields `plan` and `altered` with which a message gives the agreed plan of these legs."""
        altered = [move for move in self.altered if move.leg in legs]
        return {"plan": {leg: self.plan[leg] for leg in sorted(legs)}, "altered": altered}
