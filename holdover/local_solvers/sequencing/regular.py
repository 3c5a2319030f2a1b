"""An adapter that lets algorithms that start every operation as early as possible handle earliness penalties."""

from collections.abc import Callable
from dataclasses import replace

from holdover.local_solvers.sequencing.exact import retime
from holdover.local_solvers.sequencing.graph import Graph
from holdover.local_solvers.sequencing.problem import SequencingProblem
from holdover.local_solvers.sequencing.search import Search

Algorithm = Callable[[Search], object]


def by_earliest_times(algorithm: Algorithm) -> Algorithm:
    """Wraps an algorithm so that it also works for an objective that penalises earliness.

    The algorithm then chooses only the routes and the order, if possible with no operation before its due time. CP-SAT
    then optimises the start times.
    """

    def run(search: Search) -> None:
        problem = search.graph.problem
        if problem.objective.is_regular:
            algorithm(search)
            return
        dues = tuple(replace(due, early=0) for due in problem.objective.dues)
        for jobs in (_never_early(problem), problem):
            graph = Graph(replace(jobs, objective=replace(problem.objective, dues=dues)))
            inner = Search(graph, search.budget.share(0.8), lambda found: search.offer(found.schedule))
            if not inner.is_over:
                algorithm(inner)
            if inner.schedule:
                retime(search, inner.schedule)
                return

    return run


def _never_early(problem: SequencingProblem) -> SequencingProblem:
    targets = {(due.job, due.operation): due.time for due in problem.objective.dues if due.early and due.late}
    jobs = []
    for number, job in enumerate(problem.jobs):
        operations = (
            replace(each, earliest=max(each.earliest, targets.get((number, index), 0)))
            for index, each in enumerate(job.operations)
        )
        jobs.append(replace(job, operations=tuple(operations)))
    return replace(problem, jobs=tuple(jobs))
