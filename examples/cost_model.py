"""A cost model of one's own: a punctuality target, under which a flight costs more once it is 15 minutes late.

Usage: python examples/cost_model.py [SCENARIO_FOLDER]    (without a folder, it plans a generated day)
"""

import sys

import pandas as pd

import holdover
from holdover.scenarios.generators import generate


class Punctuality(holdover.CostModel):
    """Adds a `penalty`, in the scenario's money, for each flight that arrives `threshold` minutes late or more."""

    def __init__(self, penalty=5_000.0, threshold=15):
        self.penalty, self.threshold = penalty, threshold

    def delay(self, legs, minutes):
        return legs.usual(minutes) + self.penalty * (minutes >= self.threshold) * (legs.mode == "air")


def compare(day):
    """Returns how many legs each method leaves 15 minutes late, under the usual costs and under the target."""
    runs = {"usual costs": holdover.run(day), "with the target": holdover.run(day, costs=Punctuality())}
    return pd.DataFrame(
        {
            name: {method: (results.plan(method)["delay"] >= 15).sum() for method in results.methods}
            for name, results in runs.items()
        }
    )


if __name__ == "__main__":
    print(compare(holdover.load(sys.argv[1]) if sys.argv[1:] else generate(flights=60, trains=0, airlines=3)))
