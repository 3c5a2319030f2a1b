"""Deciding whether a sequencing problem is feasible, and finding the jobs that make it infeasible."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

from holdover.local_solvers.sequencing.graph import NEVER, Graph
from holdover.local_solvers.sequencing.problem import Objective, SequencingProblem
from holdover.local_solvers.sequencing.search import Search
from holdover.local_solvers.sequencing.sequences import serve_in_order
from holdover.local_solvers.sequencing.workspace import Workspace
from holdover.local_solvers.stopping import Budget

T = TypeVar("T")

_NAMED = 6


def any_schedule(problem: SequencingProblem, budget: Budget) -> Search:
    """Searches for any feasible schedule, whatever it costs. If the returned search has no schedule and `is_proved`,
    the problem is infeasible.
    """
    search = Search(Graph(replace(problem, objective=Objective())), budget)
    if search.is_over:
        return search
    space = Workspace(search.graph, budget)
    if serve_in_order(space, budget.work_left / 100) < NEVER:
        search.offer(space.schedule())
    elif space.bound == NEVER and not search.graph.has_choices:
        search.prove(NEVER)
    else:
        from holdover.local_solvers.sequencing.exact import exact  # CP-SAT is slow to load, and seldom needed

        exact(search)
    return search


def minimal_conflict(jobs: Sequence[T], clash: Callable[[list[T]], bool]) -> list[T]:
    """Returns a subset of `jobs` for which `clash` is still true, and from which no job can be dropped.

    `clash` must be true for all of `jobs`. The algorithm is Junker's QuickXplain.
    """

    def narrow(sure: list[T], open: list[T], grown: bool) -> list[T]:
        if grown and clash(sure):
            return []
        if len(open) == 1:
            return open
        early, late = open[: len(open) // 2], open[len(open) // 2 :]
        needed = narrow(sure + early, late, True)
        return narrow(sure + needed, early, bool(needed)) + needed

    return narrow([], list(jobs), False)


def explain_infeasibility(graph: Graph, budget: Budget) -> str:
    """Returns a phrase that names the jobs and resources that make an infeasible problem infeasible."""
    problem = graph.problem
    for job in graph.stranded:
        return f"{problem.jobs[job].name} cannot keep its own time bounds on any route, even with the network to itself"

    def clash(jobs: list[int]) -> bool:
        search = any_schedule(problem.part(sorted(jobs)), budget.share(1))
        return search.is_proved and not search.schedule

    part = problem.part(sorted(minimal_conflict(range(len(problem.jobs)), clash)))
    users = Counter(
        name for job in part.jobs for name in dict.fromkeys(use.resource for o in job.operations for use in o.uses)
    )
    contested = [name for name, count in users.items() if count > 1]
    needs = [f"share {listed(contested)}"] * bool(contested) + ["keep their connections"] * bool(part.connections)
    names = listed([job.name for job in part.jobs])
    return f"{names} cannot {' and '.join(needs)} without a deadlock or a missed time bound"


def listed(names: Sequence[str]) -> str:
    """Joins names as "A, B and C". Names beyond the sixth are only counted."""
    shown = [*names[:_NAMED], f"{len(names) - _NAMED:,} more"] if len(names) > _NAMED else list(names)
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
