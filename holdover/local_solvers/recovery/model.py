"""The recovery model, which joins the models of Evler et al. (2022) and Santos et al. (2017) in one
time-indexed MIP.
"""

from dataclasses import replace

from holdover.local_solvers.builder import Builder, with_constants
from holdover.local_solvers.recovery.ground import Crews, quick_turnarounds, stand_capacity
from holdover.local_solvers.recovery.problem import RecoveryProblem, Scope
from holdover.local_solvers.recovery.routing import Routing
from holdover.local_solvers.recovery.timing import DayTiming
from holdover.local_solvers.recovery.transfers import Transfers
from holdover.scenarios.arrays import Floats
from holdover.scenarios.plan import Plan


class Model:
    """The time-indexed MIP of a recovery problem. A kind of action that is switched off, or has no table, adds no
    variable.
    """

    def __init__(self, problem: RecoveryProblem, scope: Scope) -> None:
        builder = Builder()
        self.timing = timing = DayTiming(builder, problem, scope)
        self.routing = routing = Routing(builder, problem, scope, timing)
        stand_capacity(builder, problem.ops, routing)
        quick_turnarounds(builder, problem.ops, routing)
        self.crews = Crews(builder, problem, scope, timing)
        self._transfers = Transfers(builder, problem, scope, timing, routing)
        self.program = builder.program()

    def plan(self, values: Floats) -> Plan:
        """Converts an integer solution of the program to a plan."""
        values = with_constants(values)
        return replace(
            self.routing.recovery(values, self.timing.plan(values)),
            quick_transfers=self._transfers.quick_transfers(values),
            standby_crew=self.crews.standby_crews(values),
        )
