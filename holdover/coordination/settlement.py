"""Who pays whom."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Charge:
    """`operator` adds `change` to its load on a window or a connection, and receives `amount` (negative: pays)."""

    operator: str
    kind: str
    item: str
    change: int
    amount: float


def added_up(charges: Iterable[Charge], operators: Iterable[str]) -> dict[str, float]:
    """What each operator receives at posted prices."""
    amounts = dict.fromkeys(operators, 0.0)
    for charge in charges:
        amounts[charge.operator] += charge.amount
    return in_cents(amounts)


def settle(savings: Mapping[str, float]) -> dict[str, float]:
    """What each operator receives (negative: pays), in whole cents that sum to zero.

    Whoever lost is made whole, and the surplus is shared in proportion to how much each operator's own cost changed,
    up or down. So one that helped earns on it, one that was not involved gets nothing, and without a loser no money
    changes hands.
    """
    surplus, involved = sum(savings.values()), sum(map(abs, savings.values()))
    share = surplus / involved if involved else 0.0
    return in_cents({name: share * abs(saving) - saving for name, saving in savings.items()})


def in_cents(amounts: Mapping[str, float]) -> dict[str, float]:
    """Amounts that sum to zero, rounded so that they still do."""
    exact = {name: 100 * amount for name, amount in amounts.items()}
    cents = {name: math.floor(amount + 1e-6) for name, amount in exact.items()}
    for name in sorted(cents, key=lambda name: cents[name] - exact[name])[: -sum(cents.values())]:
        cents[name] += 1
    return {name: amount / 100 for name, amount in cents.items()}
