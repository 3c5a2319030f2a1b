from itertools import product

import numpy as np
import pytest

import holdover
from holdover.local_solvers.offers import OfferMaker
from holdover.local_solvers.retiming import Retiming, retime
from holdover.local_solvers.stopping import Budget
from holdover.scenarios.checker import operator_violations
from holdover.scenarios.compiler import day_of
from holdover.scenarios.pricing import price


def plans_of(candidates, times, agreed):
    for row in candidates.toarray():
        plan = agreed.delay.copy()
        plan[times.leg[row > 0]] = times.delay[row > 0]
        yield agreed.retimed(plan)


@pytest.mark.parametrize("seed", range(3))
def test_every_offer_can_be_flown_and_saves_what_it_says(seed):
    day = day_of(holdover.demo_scenario(seed))
    problem = Retiming.of(day)
    maker, before = OfferMaker(problem, day.status_quo.delay), price(day, day.status_quo).cost
    prices = np.random.default_rng(seed).uniform(0, 3000, len(day.windows))
    best = retime(problem, day.status_quo.delay, Budget()).plan
    parts = maker.parts_of(best)

    passes, everything = maker.passes(problem.at_prices(prices)), np.ones(len(best), bool)
    pairs = maker.across_connections(passes, day.connections, 1e9)

    assert parts.shape[0] > 1 < pairs.shape[0]
    assert maker.savings(parts).sum() == pytest.approx(before - price(day, day.status_quo.retimed(best)).cost)
    for candidates in (maker.along_rotations(passes, everything, everything * np.inf), pairs, parts):
        plans = plans_of(candidates, problem.times, day.status_quo)
        for plan, saving in zip(plans, maker.savings(candidates), strict=True):
            assert not list(operator_violations(day, plan))
            assert saving == pytest.approx(before - price(day, plan).cost, abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_the_offers_hold_the_cheapest_retiming_of_each_rotation_at_the_prices(seed):
    whole = day_of(holdover.demo_scenario(seed).replace(step=15))
    day = whole.part(np.arange(4 * seed, 4 * seed + 4))  # one aircraft
    problem = Retiming.of(day)
    prices = np.random.default_rng(seed).uniform(0, 9000, len(day.windows))

    def priced(plan):
        return price(day, plan).cost + prices @ day.windows.load(day.timetable, plan)

    every = (
        day.status_quo.retimed(np.array(plan)) for plan in product(*(range(0, latest + 1, 15) for latest in day.latest))
    )
    cheapest = min(priced(plan) for plan in every if not any(operator_violations(day, plan)))
    maker = OfferMaker(problem, day.status_quo.delay)
    found = maker.along_rotations(maker.passes(problem.at_prices(prices)), np.zeros(4, bool), np.zeros(4))
    offered = plans_of(found, problem.times, day.status_quo)
    assert min(map(priced, [day.status_quo, *offered])) == pytest.approx(cheapest)
