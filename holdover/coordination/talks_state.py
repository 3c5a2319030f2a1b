"""Where the talks stand."""

from dataclasses import dataclass, field
from typing import Any

from holdover.coordination.columnar import Columnar
from holdover.coordination.parts import ConnectionPrice, Exclusion, Move, PricedWindow, Window
from holdover.coordination.settlement import Charge


@dataclass(frozen=True)
class TalksState:
    """All that one round hands to the next. The plan is always feasible, so the talks can stop, or resume, here."""

    plan: dict[str, int]
    savings: dict[str, float]  # of each operator on the status quo, before payments
    round: int = 0
    altered: list[Move] = field(default_factory=list)  # the legs that are not merely shifted
    prices: list[PricedWindow] = field(default_factory=list)
    connections: Columnar[ConnectionPrice] | None = None
    limits: list[Window] = field(default_factory=list)  # that parties named on refusing a package
    exclusions: list[Exclusion] = field(default_factory=list)  # likewise
    ceiling: float | None = None  # no plan saves more on the status quo
    offers: int = 0  # made in this round
    charges: list[Charge] = field(default_factory=list)  # of sealed talks
    refusing: list[str] = field(default_factory=list)  # operators that would lose by those, and so keep still
    settled: bool = True  # whether their prices were
    slow: bool = False
    final: bool = False

    @property
    def saving(self) -> float:
        return sum(self.savings.values())

    def of_legs(self, legs: frozenset[str]) -> dict[str, Any]:
        """The fields in which a message gives the plan of these legs."""
        altered = [move for move in self.altered if move.leg in legs]
        return {"plan": {leg: self.plan[leg] for leg in sorted(legs)}, "altered": altered}
