"""The payments between operators: their items, the sharing of the surplus, and rounding to cents."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

SHARE = "share"  # the kind of charge by which a surplus is shared


class UnbalancedError(ValueError):
    """Raised when a mechanism's charges do not sum to zero."""


@dataclass(frozen=True)
class Charge:
    """One item of an operator's payment, which becomes a row of `charges.csv`.

    Args:
        operator: the name of the operator.
        kind: what sort of item it is, such as `window` or `connection`. A mechanism may use any word.
        item: which window, connection or other thing is paid for.
        change: the number of slots or connections that the operator takes (negative: gives up). Otherwise 0.
        amount: what the operator receives (negative: pays), in the scenario's currency.
    """

    operator: str
    kind: str
    item: str
    change: int
    amount: float


def added_up(charges: Iterable[Charge], operators: Iterable[str]) -> dict[str, float]:
    """Returns what each operator receives in all, in whole cents. Raises `ValueError` unless that sums to zero."""
    amounts = dict.fromkeys(operators, 0.0)
    for charge in charges:
        if charge.operator not in amounts:
            raise ValueError(f"a charge names {charge.operator!r}, which is no operator")
        amounts[charge.operator] += charge.amount
    if not abs(total := sum(amounts.values())) <= 0.005 + 1e-9 * sum(map(abs, amounts.values())):
        raise UnbalancedError(f"the charges sum to {total:,.2f}, and money can only change hands")
    return in_cents(amounts)


def settle(savings: Mapping[str, float]) -> dict[str, float]:
    """Returns what each operator receives (negative: pays) when the surplus is shared, in cents that sum to zero.

    An operator that lost is compensated. The surplus is then shared in proportion to how much each operator's own cost
    changed, up or down. So an operator that helped earns from it, one that was not involved gets nothing, and no money
    changes hands unless somebody lost.
    """
    surplus, involved = sum(savings.values()), sum(map(abs, savings.values()))
    share = surplus / involved if involved else 0.0
    return in_cents({name: share * abs(saving) - saving for name, saving in savings.items()})


def shared_surplus(savings: Mapping[str, float]) -> list[Charge]:
    """Returns the payments of `settle` as charges."""
    return [Charge(name, SHARE, "the surplus", 0, amount) for name, amount in settle(savings).items() if amount]


def covering(shortfalls: Mapping[str, float], legs: Mapping[str, int]) -> list[Charge]:
    """Returns charges that pay each operator its shortfall. The other operators fund them in proportion to
    their legs.
    """
    payers, total = {name: count for name, count in legs.items() if name not in shortfalls}, sum(shortfalls.values())
    paid = {name: -total * count / sum(payers.values()) for name, count in payers.items() if total}
    return [Charge(name, "cover", "losses made good", 0, amount) for name, amount in {**shortfalls, **paid}.items()]


def in_cents(amounts: Mapping[str, float]) -> dict[str, float]:
    """Rounds amounts that sum to zero to whole cents, so that they still sum to zero."""
    exact = {name: 100 * amount for name, amount in amounts.items()}
    cents = {name: math.floor(amount + 1e-6) for name, amount in exact.items()}
    for name in sorted(cents, key=lambda name: cents[name] - exact[name])[: -sum(cents.values())]:
        cents[name] += 1
    return {name: amount / 100 for name, amount in cents.items()}
