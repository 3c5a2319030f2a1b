"""Generators that fill the gaps in a scenario or invent a whole one. See docs/importing.md.

Each function returns a new scenario, whose `sources` table says what was generated. The same seed gives the same
result.
"""

from holdover.scenarios.generators.costs import add_costs
from holdover.scenarios.generators.crews import add_crews
from holdover.scenarios.generators.demand import add_demand
from holdover.scenarios.generators.disruption import disrupt
from holdover.scenarios.generators.line import add_line
from holdover.scenarios.generators.network import generate

__all__ = ["add_costs", "add_crews", "add_demand", "add_line", "disrupt", "generate"]
