"""Credits in place of money, carried from day to day, as Europe's user-driven prioritisation (UDPP) proposes.

An airline that gives way earns one credit for each unit of cost that it takes on, and those that gain are debited in
proportion to their savings. No money changes hands, so a credit is worth something only if others give way in return
on a later day. An airline therefore stops giving way once it holds `limit` credits.

Usage: python examples/credits.py [SCENARIO_FOLDER...]    (without folders, it plays five generated days)
"""

import sys
from collections import Counter

import pandas as pd

import holdover
from holdover.scenarios.generators import generate


class Credits(holdover.ByOffers):
    """The built-in talks by offers, settled in credits. Every balance starts at zero, and may be negative."""

    covers_losses = False

    def __init__(self, limit=2_000):
        super().__init__()
        self.limit, self.balances = limit, Counter()

    def loss_limits(self, market):
        return {name: max(self.limit - self.balances[name], 0) for name in market.operators}

    def charges(self, market, deal):
        limits = self.loss_limits(market)
        earned = {name: min(-saving, limits[name]) for name, saving in deal.savings.items() if saving < 0}
        gains = {name: saving for name, saving in deal.savings.items() if saving > 0}
        spent = {name: -sum(earned.values()) * gain / sum(gains.values()) for name, gain in gains.items()}
        amounts = earned | spent if gains else {}
        return [holdover.Charge(name, "credits", "the day", 0, amount) for name, amount in amounts.items() if amount]


def play(days, limits=(2_000,), **options):
    """Returns a row for each day, rule and operator, with its gain over going alone in money, and its credits."""
    rules = {"prices": {"protocol": "sealed"}, "no payments": {"protocol": "offers", "payments": "none"}}
    rules |= {f"credits up to {limit:,}": {"mechanism": Credits(limit)} for limit in limits}
    rows = []
    for number, day in enumerate(days, 1):
        for rule, chosen in rules.items():
            account = holdover.run(day, "negotiated", **chosen, **options).payments()
            for operator, gain, amount in account[["gain_over_alone", "amount"]].itertuples():
                balance = 0
                if credits := chosen.get("mechanism"):  # a run works on a copy, so the balances are kept here
                    credits.balances[operator] += amount
                    gain, balance = gain - amount, credits.balances[operator]
                rows.append({"day": number, "rule": rule, "operator": operator, "gain": gain, "credits": balance})
    return pd.DataFrame(rows)


if __name__ == "__main__":
    generated = (generate(flights=60, trains=0, airlines=3, seed=seed) for seed in range(5))
    rows = play(map(holdover.load, sys.argv[1:]) if sys.argv[1:] else generated)
    print("Gain over going alone", rows.pivot_table("gain", "operator", "rule", "sum").round(), sep="\n")
    print(
        "Credits", rows[rows["rule"].str.match("credits")].pivot_table("credits", "day", "operator").round(), sep="\n"
    )
