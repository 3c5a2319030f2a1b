"""An airline that learns from day to day how much to shade its bids.

It tries each level of shading once. After that it mostly repeats the level that has gained it most on average, and now
and then tries another (an epsilon-greedy bandit). The other airlines are honest.

Usage: python examples/learning_bidder.py
"""

import random

import pandas as pd

import holdover
from holdover.scenarios.generators import generate

LEVELS = 0.0, 0.2, 0.5  # shares by which it can understate what a deal is worth to it
EXPLORING = 0.2  # the chance of trying a level at random


class Shading(holdover.Strategy):
    """Understates its gains and overstates its losses by the share `level`."""

    def __init__(self, level=0.2):
        self.level = level

    def stated(self, value):
        return value - self.level * abs(value)


def learn(days, operator):
    """Returns a row for each day, with the level chosen, the gain over going alone, and that of honest bidding."""
    draw, rows = random.Random(0), []
    for number, day in enumerate(days):
        if number < len(LEVELS):
            level = LEVELS[number]
        elif draw.random() < EXPLORING:
            level = draw.choice(LEVELS)
        else:
            level = pd.DataFrame(rows).groupby("level")["gain"].mean().idxmax()
        runs = (holdover.run(day, "negotiated", strategies={operator: Shading(each)}) for each in (level, 0))
        gain, honest = (results.payments()["gain_over_alone"][operator] for results in runs)
        rows.append({"level": level, "gain": gain, "if_honest": honest})  # the learner does not look at the last
    return pd.DataFrame(rows)


if __name__ == "__main__":
    print(learn((generate(flights=60, trains=0, airlines=3, seed=seed) for seed in range(12)), "Air-1").round(2))
