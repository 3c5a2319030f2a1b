"""Whether a problem has any schedule, and which jobs are to blame if it has none."""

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
    """A search for a schedule at any cost. If it has none and is proved, there is none."""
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


def culprits(jobs: Sequence[T], clash: Callable[[list[T]], bool]) -> list[T]:
    """Of jobs that clash, some that still do, and none of which can be spared (Junker's QuickXplain)."""

    def narrow(sure: list[T], open: list[T], grown: bool) -> list[T]:
        if grown and clash(sure):
            return []
        if len(open) == 1:
            return open
        early, late = open[: len(open) // 2], open[len(open) // 2 :]
        needed = narrow(sure + early, late, True)
        return narrow(sure + needed, early, bool(needed)) + needed

    return narrow([], list(jobs), False)


def why_none(graph: Graph, budget: Budget) -> str:
    """The cause, for a problem that is known to have no schedule."""
    problem = graph.problem
    for job in graph.stranded:
        return f"{problem.jobs[job].name} cannot keep its own time bounds on any route, even with the network to itself"

    def clash(jobs: list[int]) -> bool:
        search = any_schedule(problem.part(sorted(jobs)), budget.share(1))
        return search.is_proved and not search.schedule

    part = problem.part(sorted(culprits(range(len(problem.jobs)), clash)))
    users = Counter(
        name for job in part.jobs for name in dict.fromkeys(use.resource for o in job.operations for use in o.uses)
    )
    contested = [name for name, count in users.items() if count > 1]
    needs = [f"share {listed(contested)}"] * bool(contested) + ["keep their connections"] * bool(part.connections)
    names = listed([job.name for job in part.jobs])
    return f"{names} cannot {' and '.join(needs)} without a deadlock or a missed time bound"


def listed(names: Sequence[str]) -> str:
    shown = [*names[:_NAMED], f"{len(names) - _NAMED:,} more"] if len(names) > _NAMED else list(names)
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
