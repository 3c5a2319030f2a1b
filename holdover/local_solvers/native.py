"""The calls into OR-Tools' native solvers.

Run as a script, the module answers such calls for its parent process. It imports little, so that it starts quickly.
"""

import os
import pickle
import queue
import signal
import sys
import threading
from typing import Any


def solve(model: bytes, solver: int, parameters: bytes) -> bytes:
    """Runs a MathOpt solver on a serialised model, and returns the serialised result. Raises `RuntimeError` if the
    solver fails.
    """
    from ortools.math_opt import callback_pb2, model_parameters_pb2, model_pb2, parameters_pb2

    # A private binding, for which OR-Tools is pinned. The public one makes a Python object of every variable and row
    # in the answer, which makes whole runs 16% to 21% longer.
    from ortools.math_opt.core.python import solver as binding

    try:
        return binding.solve(
            model_pb2.ModelProto.FromString(model),
            solver,
            parameters_pb2.SolverInitializerProto(),
            parameters_pb2.SolveParametersProto.FromString(parameters),
            model_parameters_pb2.ModelSolveParametersProto(),
            None,
            callback_pb2.CallbackRegistrationProto(),
            None,
            None,
        ).SerializeToString()
    except Exception as error:  # StatusNotOk has no public home
        raise RuntimeError(f"{error}. Is a cost or a limit extremely large?") from None


def estimate(cost: Any, rows: Any, limits: Any, values: Any, duals: Any, iterations: int) -> tuple[Any, Any]:
    """Returns PDLP's primal values and duals after some iterations from this warm start. Both are empty if PDLP rejects
    the program.
    """
    from ortools.pdlp import solvers_pb2
    from ortools.pdlp.python import pdlp

    problem, start = pdlp.QuadraticProgram(), pdlp.PrimalAndDualSolution()
    problem.objective_vector, problem.constraint_matrix = cost, rows
    problem.constraint_lower_bounds, problem.constraint_upper_bounds = [-float("inf")] * len(limits), limits
    problem.variable_lower_bounds, problem.variable_upper_bounds = [0.0] * len(cost), [1.0] * len(cost)
    start.primal_solution, start.dual_solution = values, duals
    parameters = solvers_pb2.PrimalDualHybridGradientParams()
    parameters.termination_criteria.iteration_limit = iterations
    result = pdlp.primal_dual_hybrid_gradient(problem, parameters, start)
    return result.primal_solution, result.dual_solution


def _serve() -> None:
    calls: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                calls.put(pickle.load(sys.stdin.buffer))
        finally:  # the parent is gone
            os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    sys.path[:] = sys.argv[1:]
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a solver prints must not get among the answers
    threading.Thread(target=listen, daemon=True).start()
    while True:
        name, arguments = calls.get()
        try:
            answer = globals()[name](*arguments)
        except Exception as error:
            answer = RuntimeError(str(error))
        try:
            pickle.dump(answer, answers)
            answers.flush()
        except OSError:
            os._exit(0)


if __name__ == "__main__":
    _serve()
