"""Deriving an operator's vehicles and ground actions from its agreed times, so that its messages need hold only times
and cancellations.
"""

import numpy as np

from holdover.local_solvers.recovery.diving import can_dive
from holdover.local_solvers.recovery.model import Model
from holdover.local_solvers.recovery.problem import RecoveryProblem, Scope
from holdover.local_solvers.recovery.search import best_values
from holdover.local_solvers.stopping import Budget
from holdover.scenarios.day import Day
from holdover.scenarios.plan import Moves, Plan
from holdover.scenarios.pricing import leg_costs
from holdover.scenarios.slices import OperatorSlice
from holdover.scenarios.units import in_unit, own_unit


def completed(day: Day, plan: Moves) -> Plan | None:
    """Returns the cheapest vehicles and actions found with which the operator of `day` can run these times, or None."""
    problem = RecoveryProblem(day)
    ops, nothing = problem.ops, np.zeros(len(plan), bool)
    unchanged, has_actions = day.status_quo.timed(plan), bool(ops.stands or ops.resources or ops.turnarounds)
    is_simple = not has_actions or can_dive(day)
    if is_simple and _leaves_nothing_to_save(day, unchanged) and problem.allows(unchanged):
        return unchanged
    problem = RecoveryProblem(in_unit(day, own_unit(day)))
    grounded = frozenset(tail for tail, frame in ops.aircraft.items() if frame.groundings)
    for apart in dict.fromkeys([grounded] if has_actions else [frozenset(), grounded]):
        model = Model(problem, Scope(unchanged, nothing, ~nothing, apart, tidy=True))
        if solution := best_values(model.program, Budget(nodes=200, gap=0.1))[0]:
            found = model.plan(solution.values).timed(plan)
            return found if problem.allows(found) else None
    return None


def _leaves_nothing_to_save(day: Day, plan: Plan) -> bool:
    """Returns whether the legs that have not yet left incur no swap cost and no crew cost that a standby crew could
    change.
    """
    costs, is_open = leg_costs(day, plan), ~day.ops.flights.left
    has_crew_costs = bool(day.ops.resources) and bool(((costs["crews"] > 0) | (plan.standby_crew != ""))[is_open].any())
    return not (costs["swaps"][is_open].any() or has_crew_costs)


class Completions:
    """Turns times and cancellations into full plans, for all operators of a day. An operator that cannot run the times
    keeps the vehicles and actions of its status quo.
    """

    def __init__(self, day: Day) -> None:
        self._day = day
        self._own = {name: OperatorSlice.of(day, name).day for name in day.timetable.operators if day.ops}
        self._last: dict[str, tuple[bytes, Plan | None]] = {}

    def of(self, moves: Moves) -> Plan:
        plan = self._day.status_quo.timed(moves)
        for name, day in self._own.items():
            legs = np.flatnonzero(self._day.timetable.operator == name)
            own = moves.take(legs)
            if name not in self._last or self._last[name][0] != own.key:
                self._last[name] = own.key, completed(day, own)
            if (found := self._last[name][1]) is not None:
                plan = plan.with_rows(legs, found)
        return plan
