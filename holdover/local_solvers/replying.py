"""An operator's best reply near a plan, within the slots that it can have."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from holdover.local_solvers.linear import Program
from holdover.local_solvers.recovery.problem import InterlineStakes
from holdover.local_solvers.retiming import Retiming, retime
from holdover.local_solvers.stopping import Budget
from holdover.scenarios.arrays import Floats
from holdover.scenarios.day import Day
from holdover.scenarios.plan import Plan

_NEAR = 3  # steps. The prices have looked further


def best_retiming(day: Day, stakes: InterlineStakes, plan: Plan, budget: Budget) -> Plan:
    ready, latest = (
        np.maximum(day.ready, plan.delay - _NEAR * day.step),
        np.minimum(day.latest, plan.delay + _NEAR * day.step),
    )
    problem = Retiming.of(replace(day, ready=ready, latest=latest))
    feeding, awaiting = stakes.take(stakes.feeds), stakes.take(~stakes.feeds)
    costs = problem.costs + problem.times.cost_when_later(feeding.leg, feeding.delay, feeding.stake)
    costs += problem.times.cost_when_earlier(awaiting.leg, awaiting.delay, awaiting.stake)
    return plan.retimed(retime(replace(problem, costs=costs), plan.delay, budget).plan)


def within(program: Program, load: sparse.csr_array, room: Floats) -> Program:
    return replace(program, rows=sparse.vstack([program.rows, load], format="csr"), limits=np.r_[program.limits, room])
