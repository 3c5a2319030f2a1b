"""An airline that learns from day to day how much to shade its bids.

It begins by bidding honestly. After each day it replays that day at every level of shading, and on the next day it uses
the level that would have gained it most so far (the rule "follow the leader"). The other airlines are honest. A real
airline could not replay a day so exactly, so this learner is quicker than a real one would be.

Usage: python examples/learning_bidder.py
"""

import pandas as pd

import holdover
from holdover.scenarios.generators import generate

LEVELS = 0.0, 0.2, 0.5  # shares by which it can understate what a deal is worth to it


class Shading(holdover.Strategy):
    """Understates its gains and overstates its losses by the share `level`."""

    def __init__(self, level=0.2):
        self.level = level

    def stated(self, value):
        return value - self.level * abs(value)


def learn(days, operator):
    """Returns a row for each day, with the level chosen, the gain over going alone, and that of honest bidding."""
    totals, rows = dict.fromkeys(LEVELS, 0.0), []
    for day in days:
        chosen = max(totals, key=totals.get)
        runs = {level: holdover.run(day, "negotiated", strategies={operator: Shading(level)}) for level in LEVELS}
        gains = {level: results.payments()["gain_over_alone"][operator] for level, results in runs.items()}
        rows.append({"level": chosen, "gain": gains[chosen], "if_honest": gains[0]})
        totals = {level: totals[level] + gains[level] for level in LEVELS}
    return pd.DataFrame(rows)


if __name__ == "__main__":
    print(learn((generate(flights=60, trains=0, airlines=3, seed=seed) for seed in range(12)), "Air-1").round(2))
