"""An operator's model of its cost near a plan, against sums that are worked out directly."""

from dataclasses import replace

import numpy as np
import pytest
from small import leg, scenario

from holdover.agents.cost_terms import CostTerms, with_terms
from holdover.scenarios.compiler import day_of
from holdover.scenarios.costs import tabulated_delays
from holdover.scenarios.day import Connections
from holdover.scenarios.pricing import price
from holdover.scenarios.recovery.operations import Steps


@pytest.mark.parametrize("seed", range(3))
def test_thinning_many_connections_changes_no_cost_while_one_leg_moves(seed):
    random, count, size = np.random.default_rng(seed), 2_000, 12
    legs = [leg(f"F{at}", "A", "X", "Y", 480, 540) for at in range(size)]
    day = day_of(scenario(legs, delays={each.leg: 5 * int(random.integers(3)) for each in legs}))
    plan, none = day.status_quo.retimed(day.ready + 5 * random.integers(4, size=size)), np.zeros(count, int)
    ends = random.integers(size // 2, size=count), random.integers(size // 2, size, size=count)
    stakes = random.exponential(100, count)
    links = Connections(*ends, random.integers(-40, 40, count), none, stakes, np.full(count, "A"), none)
    whole = CostTerms(np.arange(size), 0.0 * tabulated_delays(day), np.zeros(size), links)
    thin = whole.thinned(day, plan, None)
    assert len(thin.connections) < 0.7 * count

    def change(terms, other):
        planned = with_terms(day, [terms], plan, None)
        return price(planned, other).cost - price(planned, plan).cost

    for at in range(size):
        is_it = np.arange(size) == at
        others = [plan.retimed(np.where(is_it, day.ready + late, plan.delay)) for late in range(0, 35, 5)]
        assert [change(thin, each) for each in others] == pytest.approx([change(whole, each) for each in others])
        gone = replace(plan, cancelled=is_it)
        assert change(thin, gone) == pytest.approx(change(whole, gone))


def test_the_steps_of_a_cost_curve_add_up():
    random = np.random.default_rng(0)
    rows = np.sort(random.choice([1, 2, 4], 20)), random.integers(0, 90, 20), random.random(20), random.random(20)
    legs, delays = random.integers(6, size=300), random.integers(-10, 120, 300)
    expected = [
        sum(
            step + slope * (late - over)
            for of, over, step, slope in zip(*rows, strict=True)
            if of == at and late > over
        )
        for at, late in zip(legs, delays, strict=True)
    ]
    assert Steps(*rows).at(legs, delays) == pytest.approx(expected)
