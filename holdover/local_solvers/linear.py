"""Linear and mixed-integer programs as sparse arrays, and their solution by OR-Tools.

HiGHS solves LP relaxations, PDLP approximates large ones, and SCIP does branch and bound.
"""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from ortools.math_opt import model_pb2, parameters_pb2, result_pb2
from scipy import sparse

from holdover.local_solvers import native
from holdover.local_solvers.background import in_child, interruptibly
from holdover.local_solvers.stopping import Budget
from holdover.scenarios.arrays import Bools, Floats

TOLERANCE = 1e-6
_LARGE = 50_000  # nonzeros from which a solve runs in a child process; smaller ones end quickly
_LONGEST_SECONDS = 1e9

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class LinearSolution:
    """A solution of a `Program`: the values of its variables, its objective value, and a lower bound."""

    values: Floats
    cost: float
    bound: float  # no solution of the program that was solved is cheaper


@dataclass(frozen=True, eq=False)
class Relaxation(LinearSolution):
    """A solution of an LP relaxation, with its duals, which are called `prices` and are not negative, and its reduced
    costs.
    """

    prices: Floats  # what one more unit of each row's limit would save
    reduced_costs: Floats

    @property
    def fractional(self) -> Bools:
        return np.abs(self.values - self.values.round()) > TOLERANCE


@dataclass(frozen=True, eq=False)
class Program:
    """A mixed-integer program: minimise `offset + cost · x` subject to `rows · x ≤ limits` and 0 ≤ x ≤ 1, with x binary
    where `integer` is true.
    """

    cost: Floats
    rows: sparse.csr_array
    limits: Floats
    integer: Bools
    offset: float = 0.0

    def relax(self, budget: Budget) -> Relaxation | None:
        """Returns the optimum of the LP relaxation, or None if there is none, time ran out or the solver failed."""
        if not len(self.cost):
            empty = Relaxation(np.zeros(0), self.offset, self.offset, np.zeros(len(self.limits)), np.zeros(0))
            return empty if (self.limits > -TOLERANCE).all() else None
        result = _run(self, budget, whole=False)
        if result.termination.reason != result_pb2.TERMINATION_REASON_OPTIMAL:
            return None
        primal, dual = result.solutions[0].primal_solution, result.solutions[0].dual_solution
        prices = np.maximum(-np.array(dual.dual_values.values), 0)
        return self.relaxation(np.array(primal.variable_values.values), primal.objective_value, prices)

    def relaxation(self, values: Floats, cost: float, prices: Floats) -> Relaxation:
        """Returns a relaxation with these values and duals. Its bound is the Lagrangian one, valid for any duals."""
        reduced = self.cost + self.rows.T @ prices
        bound = self.offset - prices @ self.limits + np.minimum(reduced, 0).sum()
        return Relaxation(values, cost, float(bound), prices, reduced)

    def estimate(self, values: Floats, prices: Floats, iterations: int) -> tuple[Floats, Floats]:
        """Returns approximate primal values and duals of the LP, after some PDLP iterations from this warm start.

        Where many duals are optimal, PDLP tends to those near the start, whereas the simplex method would jump to a
        vertex.
        """
        program, rows, columns = self.reduced(keeping=prices > 0)
        found = (self.cost < 0).astype(np.float64), np.zeros(len(prices))
        if rows.any():
            found[0][columns], found[1][rows] = _run_pdlp(program, values[columns], prices[rows], iterations)
        return found

    def reduced(self, keeping: Bools | bool = False) -> tuple["Program", Bools, Bools]:
        """Returns the program without redundant rows and useless columns, and masks of the rows and columns kept."""
        filling, relieving = self.rows.maximum(0), self.rows.minimum(0).T
        columns = np.ones(len(self.cost), bool)
        for _ in range(3):
            rows = (filling @ columns > self.limits + TOLERANCE) | keeping
            columns = (self.cost < 0) | (relieving @ rows < 0)
        matrix = self.rows[rows][:, columns]
        return Program(self.cost[columns], matrix, self.limits[rows], self.integer[columns], self.offset), rows, columns

    def solve(self, budget: Budget, free: Bools | None = None, values: Floats | None = None) -> LinearSolution | None:
        """Returns the best integer solution found, or None. With `free`, the other columns keep their `values`."""
        if free is not None and values is not None:
            solution = self.restricted(free, values)[0].solve(budget)
            if solution is None:
                return None
            whole = values.copy()
            whole[free] = solution.values
            return LinearSolution(whole, solution.cost, solution.bound if free.all() else -math.inf)
        if not len(self.cost):
            return self.relax(budget)
        result = _run(self, budget, whole=True)
        if not result.solutions:
            return None
        primal = result.solutions[0].primal_solution
        found = np.array(primal.variable_values.values)
        bound = result.termination.objective_bounds.dual_bound
        return LinearSolution(np.where(self.integer, found.round(), found), primal.objective_value, bound)

    def restricted(self, free: Bools, values: Floats, tolerance: float = TOLERANCE) -> tuple["Program", Bools]:
        """Returns the program over the `free` columns, with the others at `values`, and the rows that it keeps."""
        settled = np.where(free, 0, values)
        rows, limits = self._by_column[:, free].tocsr(), self.limits - self.rows @ settled
        binding = rows.maximum(0).sum(axis=1) > limits + tolerance
        offset = self.offset + float(self.cost @ settled)
        return Program(self.cost[free], rows[binding], limits[binding], self.integer[free], offset), binding

    @cached_property
    def _by_column(self) -> sparse.csc_array:
        return self.rows.tocsc()


def _run(program: Program, budget: Budget, *, whole: bool) -> Any:
    parameters = parameters_pb2.SolveParametersProto(random_seed=budget.seed % 2**31)
    if whole:
        # These programs have tight relaxations, so cuts and strong branching take time and gain nothing.
        parameters.cuts = parameters_pb2.EMPHASIS_OFF
        parameters.gscip.int_params.update({"presolving/maxrestarts": 0, "branching/pscost/priority": 100_000})
        parameters.gscip.bool_params["misc/catchctrlc"] = False
        parameters.node_limit, parameters.absolute_gap_tolerance = budget.nodes, budget.gap
    else:
        parameters.highs.int_options["threads"] = 1
    if budget.seconds_left < _LONGEST_SECONDS:
        parameters.time_limit.FromMilliseconds(max(1, int(budget.seconds_left * 1000)))
    solver = parameters_pb2.SOLVER_TYPE_GSCIP if whole else parameters_pb2.SOLVER_TYPE_HIGHS
    model = _proto(program, program.integer & whole)
    result = _call(program, native.solve, model.SerializeToString(), solver, parameters.SerializeToString())
    return result_pb2.SolveResultProto.FromString(result or b"")


def _run_pdlp(program: Program, values: Floats, prices: Floats, iterations: int) -> tuple[Floats, Floats]:
    rows = sparse.csc_matrix(program.rows)
    found = _call(program, native.estimate, program.cost, rows, program.limits, values, -prices, iterations)
    if not found or len(found[1]) != len(prices):
        return values, prices
    return found[0], np.maximum(-found[1], 0)


def _call(program: Program, solve: Callable[..., Any], *arguments: Any) -> Any:
    """Calls a solver and returns its answer. If the solver fails, logs a warning and returns None.

    A large program is solved in a child process, which Ctrl-C can kill. That is needed because OR-Tools cannot
    interrupt HiGHS, prints errors if SCIP is given an interrupter, and holds Python's global lock throughout PDLP.
    """
    try:
        return (in_child if program.rows.nnz >= _LARGE else interruptibly)(solve, *arguments)
    except RuntimeError as error:
        _log.warning("a solver failed, so the plan may cost more than it needs to: %s", error)
        return None


def _proto(program: Program, integer: Bools) -> Any:
    """Returns the program as a MathOpt proto, which unlike MathOpt's Python layer takes whole arrays."""
    height, width = program.rows.shape
    model = model_pb2.ModelProto()
    model.variables.ids.extend(range(width))
    model.variables.lower_bounds.extend([0.0] * width)
    model.variables.upper_bounds.extend([1.0] * width)
    model.variables.integers.extend(integer.tolist())
    model.objective.offset = program.offset
    model.objective.linear_coefficients.ids.extend(range(width))
    model.objective.linear_coefficients.values.extend(program.cost.tolist())
    model.linear_constraints.ids.extend(range(height))
    model.linear_constraints.lower_bounds.extend([-math.inf] * height)
    model.linear_constraints.upper_bounds.extend(program.limits.tolist())
    program.rows.sum_duplicates()
    entries = program.rows.tocoo()
    model.linear_constraint_matrix.row_ids.extend(entries.row.tolist())
    model.linear_constraint_matrix.column_ids.extend(entries.col.tolist())
    model.linear_constraint_matrix.coefficients.extend(entries.data.tolist())
    return model
