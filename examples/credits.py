"""Credits in place of money, carried from day to day, as Europe's user-driven prioritisation (UDPP) proposes.

An airline that gives way earns one credit for each unit of cost that it takes on. Those that gain spend them, and none
can spend more than it has. No money changes hands, so an airline can lose on one day and draw on that later.

Usage: python examples/credits.py [SCENARIO_FOLDER...]    (without folders, it plays five generated days)
"""

import sys
from collections import defaultdict

import pandas as pd

import holdover
from holdover.scenarios.generators import generate

ENDOWMENT = 2_000.0  # credits with which each operator begins


class Credits(holdover.ByOffers):
    """The built-in talks by offers, settled in credits. A deal that its gainers cannot afford is refused."""

    covers_losses = False

    def __init__(self, balances):
        super().__init__()
        self.balances = balances

    def charges(self, market, deal):
        owed = {name: -saving for name, saving in deal.savings.items() if saving < 0}
        means = {name: min(saving, self.balances[name]) for name, saving in deal.savings.items() if saving > 0}
        paid = min(sum(owed.values()), sum(means.values()))
        return [
            holdover.Charge(name, "credits", "the day", 0, sign * paid * amount / sum(amounts.values()))
            for sign, amounts in ((1, owed), (-1, means))
            for name, amount in amounts.items()
            if paid
        ]


def play(days):
    """Returns each day's gain over going alone under three rules, and the balances after each day."""
    balances, gains, history = defaultdict(lambda: ENDOWMENT), [], []
    for day in days:
        rules = {
            "prices": {"protocol": "sealed"},
            "credits": {"mechanism": Credits(balances)},
            "no payments": {"payments": "none"},
        }
        accounts = {name: holdover.run(day, "negotiated", **options).payments() for name, options in rules.items()}
        gains.append({name: account["gain_over_alone"].sum() for name, account in accounts.items()})
        for operator, credits in accounts["credits"]["amount"].items():
            balances[operator] += credits
        history.append(dict(balances))
    return pd.DataFrame(gains), pd.DataFrame(history)


if __name__ == "__main__":
    generated = (generate(flights=60, trains=0, airlines=3, seed=seed) for seed in range(5))
    gains, balances = play(map(holdover.load, sys.argv[1:]) if sys.argv[1:] else generated)
    print("Gain over going alone, by day", gains.round(), "Credits after each day", balances.round(), sep="\n\n")
