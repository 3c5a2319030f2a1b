"""Delay costs that jump, fall and go below zero: every solver still finds the optimum, and its bounds are true."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from hubs import cheaper_plan, random_hub
from scipy import sparse
from small import brute_force, random_scenario

from holdover.local_solvers.blockwise import retime_dense
from holdover.local_solvers.priced import PricedProgram, Shared
from holdover.local_solvers.recovery import search
from holdover.local_solvers.recovery.problem import RecoveryProblem
from holdover.local_solvers.retiming import Retiming, retime
from holdover.local_solvers.stopping import Budget
from holdover.scenarios.checker import violations
from holdover.scenarios.compiler import day_of
from holdover.scenarios.day import DelayCosts


def wave(phase, delays):
    return 400 * np.sin(phase + 0.4 * delays) - 300


@dataclass(frozen=True, eq=False)
class Wavy(DelayCosts):
    phase: np.ndarray

    def at(self, delays):
        return super().at(delays) + wave(self.phase, delays)


def wavy_day(scenario, seed):
    day = day_of(scenario)
    phase = np.random.default_rng(seed).uniform(0, 7, len(day.timetable))
    return replace(day, costs=Wavy(day.costs.linear, day.costs.quadratic, phase))


def retiming_case(seed):
    """A day, and its least cost by brute force."""
    day = wavy_day(scenario := random_scenario(seed), seed)
    start, phase = (
        dict(zip(day.timetable.names, each, strict=True)) for each in (day.status_quo.delay, day.costs.phase)
    )
    return day, brute_force(scenario, start, lambda name, delays: wave(phase[name], delays))


@pytest.mark.parametrize("seed", range(20))
def test_a_retiming_equals_brute_force(seed):
    day, best = retiming_case(seed)
    problem, start = Retiming.of(day), day.status_quo.delay
    for solve in (retime, retime_dense):
        found = solve(problem, start, Budget())
        assert not any(violations(day, day.status_quo.retimed(found.plan)))
        assert found.bound - 0.01 <= best == pytest.approx(problem.cost(found.plan), abs=0.01)
        assert solve(problem, start, Budget(seconds=0)).bound <= best + 0.01


@pytest.mark.parametrize("seed", range(20))
def test_an_operators_priced_program_keeps_the_best_times(seed):
    day, best = retiming_case(seed)
    none = np.zeros(0, np.int64)
    shared = Shared(day.windows, day.connections.take(none), none > 0, none, none)
    own = PricedProgram(replace(day, windows=day.windows.take(none)), shared)
    rows, limits = sparse.vstack([own.program.rows, own.load], format="csr"), day.windows.limit - own.base
    found = replace(own.program, rows=rows, limits=np.r_[own.program.limits, limits]).solve(Budget())
    assert found.cost == pytest.approx(best, abs=0.01)


@pytest.mark.parametrize("seed", range(11))
def test_no_plan_is_cheaper_than_a_recovery_or_than_any_of_its_bounds(seed, monkeypatch):
    day = wavy_day(hub := random_hub(seed), seed)
    found = search.recover(RecoveryProblem(day), Budget())
    assert not any(violations(day, found.plan))
    assert cheaper_plan(hub, found.cost, day) is None
    assert cheaper_plan(hub, found.cost + 1, day) is not None
    assert search.recover(RecoveryProblem(day), Budget(seconds=0)).bound <= found.cost + 0.01
    monkeypatch.setattr(search, "_SIMPLEX", 0)
    assert search.recover(RecoveryProblem(day), Budget()).bound <= found.cost + 0.01
