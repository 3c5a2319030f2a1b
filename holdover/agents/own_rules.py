"""The mechanism, strategies and cost model that a user brings, as objects or by name."""

from collections.abc import Mapping
from typing import Any

from holdover.agents.strategy import Strategy
from holdover.coordination.mechanism import Mechanism
from holdover.io.options import bad_option
from holdover.io.user_code import loaded_as
from holdover.scenarios.costs import CostModel

OWN_RULES = "mechanism", "strategies", "costs"  # their keywords


def with_objects(given: Mapping[str, Any]) -> dict[str, Any]:
    """Returns these keywords with an object for each name or class under `OWN_RULES`, and the others as they are."""
    found = dict(given)
    for key, kind in (("mechanism", Mechanism), ("costs", CostModel)):
        if found.get(key) is not None:
            found[key] = loaded_as(kind, found[key], key)
    if strategies := found.get("strategies"):
        if not isinstance(strategies, Mapping):
            raise bad_option("strategies", 'give one for each operator by name, as {"AA": mine}')
        found["strategies"] = {who: loaded_as(Strategy, its, "strategies") for who, its in strategies.items()}
    return found
