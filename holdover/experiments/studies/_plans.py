"""Planning a study's day by a built-in method, without the evaluation and the explanations that `run` adds."""

from typing import Any

from holdover.planning.methods import METHODS
from holdover.planning.options import Options
from holdover.planning.planned import RunSetup
from holdover.scenarios.checker import violations
from holdover.scenarios.compiler import day_of
from holdover.scenarios.day import Day
from holdover.scenarios.models import Scenario
from holdover.scenarios.plan import Plan


def plan_by(method: str, scenario: Scenario, day: Day | None = None, **options: Any) -> Plan:
    """Returns the method's plan for the scenario, or for `day` if that is given as a changed form of the scenario."""
    day = day or day_of(scenario)
    setup = RunSetup.of(scenario, Options(methods=(method,), **options))
    return feasible(day, METHODS[method].plan(day, setup).plan)


def feasible(day: Day, plan: Plan) -> Plan:
    """Returns the plan, or raises an error if it breaks a rule of the day, so that no study reports such a plan."""
    for violation in violations(day, plan):
        raise RuntimeError(f"the plan is infeasible: {violation.text}")
    return plan
