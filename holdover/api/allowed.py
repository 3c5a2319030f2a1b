"""The user's own code that a service may run: the names that `holdover serve --allow` was given.

A request can only choose among these names. Its text is compared with them, and nothing else is ever imported.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeVar

from holdover.agents.own_rules import OWN_RULES
from holdover.agents.strategy import Strategy
from holdover.api.bodies import AllowedRules
from holdover.api.limits import RefusalError
from holdover.api.orders import Order
from holdover.api.store import Store
from holdover.coordination.mechanism import Mechanism
from holdover.io.options import bad_option
from holdover.io.user_code import is_code_name, loaded
from holdover.scenarios.costs import CostModel

OrderT = TypeVar("OrderT", bound=Order)
_KINDS = {"mechanisms": Mechanism, "strategies": Strategy, "costs": CostModel}
_LACKING = "the service was restarted without "  # how the error of a job that can resume begins


class AllowList:
    """The mechanisms, strategies, cost models and methods that the service may run, as names of the form `module:Name`.

    Each is imported once when the service starts, so that a wrong name is reported at once.
    """

    def __init__(self, names: Iterable[str] = ()) -> None:
        self.rules, self._sealed = AllowedRules(), set[str]()
        for name in dict.fromkeys(names):
            code = loaded(name, "allow")
            kind = next((kind for kind, base in _KINDS.items() if isinstance(code, base)), None)
            if not (kind or callable(code)):
                raise bad_option("allow", f"{name} is no holdover.Mechanism, Strategy or CostModel, and no function")
            getattr(self.rules, kind or "methods").append(name)
            if isinstance(code, Mechanism) and code.sealed:
                self._sealed.add(name)

    def admit(self, order: OrderT) -> OrderT:
        """Returns the order as it is to be stored. Raises `RefusalError` if it names code that is not allowed."""
        for key, name, allowed in self._not_allowed(dict(order)):
            choice = f"Choose among {', '.join(allowed)}" if allowed else "It was started with none"
            raise RefusalError(422, f"{key}: this service does not allow {name!r}. {choice} (`holdover serve --allow`)")
        if order.mechanism and (order.protocol or order.payments):
            raise RefusalError(422, "mechanism: it has its own protocol and payments. Leave those out")
        # The web process tells by the stored protocol which route an operator uses, and so need not run the mechanism.
        return order.model_copy(update={"protocol": "sealed"}) if order.mechanism in self._sealed else order

    def review_jobs(self, store: Store) -> None:
        """Fails each unfinished job that needs a name which is no longer allowed, and resumes it once that is back."""
        for job in store.unfinished(or_failed_with=_LACKING):
            if names := list(dict.fromkeys(name for _, name, _ in self._not_allowed(job))):
                flags = " ".join(f"--allow {name}" for name in names)
                error = f"{_LACKING}{', '.join(names)}. Nothing is lost: start it with {flags}, and this job resumes"
                if error != job["error"]:
                    store.set_status(job["id"], "failed", error, may_resume=True)
            elif job["status"] == "failed":
                store.set_status(job["id"], "queued")

    def _not_allowed(self, terms: Mapping[str, Any]) -> Iterator[tuple[str, str, list[str]]]:
        """Yields the field, the name and the allowed names for each name in an order that is not among those."""
        mechanism, strategies, costs = (terms.get(key) for key in OWN_RULES)
        for key, names, allowed in (
            ("mechanism", [mechanism], self.rules.mechanisms),
            ("strategies", (strategies or {}).values(), self.rules.strategies),
            ("costs", [costs], self.rules.costs),
            ("methods", filter(is_code_name, terms.get("methods", ())), self.rules.methods),
        ):
            yield from ((key, name, allowed) for name in names if name is not None and name not in allowed)
