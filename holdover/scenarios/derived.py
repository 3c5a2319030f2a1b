"""What is worked out from a scenario once, and kept for as long as the scenario lives."""

import weakref
from typing import Any, Self

from holdover.scenarios.models import Scenario

_known: dict[tuple[type, int], Any] = {}


class Derived:
    def __init__(self, scenario: Scenario) -> None:
        raise NotImplementedError

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        if (key := (cls, id(scenario))) not in _known:
            _known[key] = cls(scenario)
            weakref.finalize(scenario, _known.pop, key)
        found: Self = _known[key]
        return found
