"""Caches objects that are computed from a scenario, for as long as that scenario exists."""

import weakref
from typing import Any, Self

from holdover.scenarios.models import Scenario

_known: dict[tuple[type, int], Any] = {}


class Derived:
    """The base class of an object that is computed from a scenario. `of(scenario)` builds it once and then returns the
    cached copy.
    """

    def __init__(self, scenario: Scenario) -> None:
        raise NotImplementedError

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        if (key := (cls, id(scenario))) not in _known:
            _known[key] = cls(scenario)
            weakref.finalize(scenario, _known.pop, key)
        found: Self = _known[key]
        return found
