"""The user's own methods, mechanism, strategies and cost model, with which the app was started."""

from collections.abc import Callable, Collection, Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

from holdover.agents.strategy import Strategy
from holdover.coordination.mechanism import Mechanism
from holdover.io.user_code import name_of
from holdover.planning.functions import named
from holdover.planning.options import METHOD_NAMES, Options, acting, built_in_likes
from holdover.planning.planned import RunSetup
from holdover.scenarios.costs import CostModel
from holdover.scenarios.models import Scenario


@dataclass(frozen=True, eq=False)
class OwnCode:
    """The methods, mechanism, strategies and cost model that the user gave to `holdover view`.

    Every run of the app is prepared by `setup`, so that no part of the page can leave them out.
    """

    functions: Mapping[str, Callable[..., Any]] = field(default_factory=dict)  # further methods, by name
    mechanism: Mechanism | None = None
    strategies: Mapping[str, Strategy] = field(default_factory=dict)
    costs: CostModel | None = None

    @property
    def methods(self) -> tuple[str, ...]:
        """The names of all methods that the app offers: the built-in ones, and then the user's."""
        return *METHOD_NAMES, *self.functions

    def applicable(self, method: str, values: Mapping[str, Any]) -> dict[str, Any]:
        """Returns the options among `values` that affect this method. A user's mechanism replaces two of them."""
        replaced = ("protocol", "payments") if self.mechanism else ()
        kept = {name: value for name, value in values.items() if name not in replaced}
        return acting(kept, built_in_likes([self.functions.get(method, method)]))

    def options(self, operators: Collection[str], method: str, values: Mapping[str, Any]) -> Options:
        """Returns the checked options for one method, from the `values` of the controls."""
        chosen = named(operators, self.functions.get(method, method), self.applicable(method, values))[0]
        return chosen.model_copy(update={"methods": (method,)})

    def setup(self, scenario: Scenario, options: Options) -> RunSetup:
        """Returns the setup of a run. Each run gets copies of the strategies, so that Reset clears their memory."""
        talks = {"mechanism": self.mechanism, "strategies": deepcopy(self.strategies)}
        plugins: dict[str, Any] = talks if "negotiated" in options.methods else {}
        return RunSetup.of(scenario, options, None, self.functions, self.costs, **plugins)

    def sentences(self, method: str) -> Iterator[str]:
        """Yields sentences that tell which of the user's rules are in play under this method, and which are not."""
        if method in self.functions:
            yield f"The plan is made by your method {method}."
        rules = [f"your mechanism {name_of(self.mechanism)}"] if self.mechanism else []
        rules += [f"your strategy {name_of(each)} for {operator}" for operator, each in self.strategies.items()]
        if rules and method == "negotiated":
            yield f"The talks use {' and '.join(rules)}."
        elif rules:
            yield f"This method holds no talks. Choose Negotiated to use {' and '.join(rules)}."
        if self.costs:
            yield (
                f"All plans and figures use your cost model {name_of(self.costs)}. "
                "A scenario that you take away keeps its own costs."
            )
