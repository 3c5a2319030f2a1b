"""The objectives of Samà 2016, 5.3.1 and 9.3, derived from a problem's own due times and weights."""

from collections.abc import Iterable
from dataclasses import replace

from holdover.io.errors import did_you_mean
from holdover.local_solvers.sequencing.choices import OBJECTIVE_NAMES
from holdover.local_solvers.sequencing.graph import Graph
from holdover.local_solvers.sequencing.problem import Due, Objective, SequencingProblem


def objective_named(problem: SequencingProblem, name: str) -> Objective:
    """Returns the objective of this name for the problem. Raises `ValueError` for an unknown name.

    A *consecutive* delay is the part of a delay that other jobs cause. A *final* due time is the last one on its route.
    """
    if name not in OBJECTIVE_NAMES:
        raise ValueError(f"unknown objective {name!r}.{did_you_mean(name, OBJECTIVE_NAMES)}")
    graph, own = Graph(problem), problem.objective
    earliest = graph.bounds.earliest
    timed = [due for due in own.dues if due.late and graph.bounds.latest[graph.node(due.job, due.operation)] >= 0]
    total = [Due(due.job, due.operation, due.time) for due in timed]
    consecutive = [replace(due, time=max(due.time, earliest[graph.node(due.job, due.operation)])) for due in total]
    is_final = _finals(graph, timed)
    weighted = [replace(due, late=old.late) for due, old in zip(consecutive, timed, strict=True)]
    jobs = range(len(problem.jobs))
    exits = [Due(job, len(graph.nodes(job)) - 1, 0) for job in jobs]
    releases = [earliest[graph.first[job]] for job in jobs]
    end = 2 * max(graph.bounds.latest)

    def final(dues: Iterable[Due]) -> tuple[Due, ...]:
        return tuple(due for due, keep in zip(dues, is_final, strict=True) if keep)

    def counted(dues: Iterable[Due]) -> Objective:
        return Objective(tuple(replace(due, time=due.time + 1, late=0, fine=1) for due in final(dues)))

    fines = tuple(replace(due, late=0, early=0) for due in own.dues if due.fine)
    deviations = [replace(due, late=2, early=1) for due in total] + [Due(job, 0, releases[job], 2) for job in jobs]
    return {
        "max-delay": Objective(tuple(total), worst=True),
        "max-consecutive-delay": Objective(tuple(consecutive), worst=True),
        "total-delay": Objective(tuple(consecutive)),
        "final-delay": Objective(final(consecutive)),
        "late-jobs": counted(total),
        "hindered-jobs": counted(consecutive),
        "priority-delay": Objective(final(weighted), scale=own.scale),
        "priority-cost": Objective(final(weighted) + fines, scale=own.scale),
        "deviation": Objective(tuple(deviations), scale=360),
        "completion": Objective(tuple(exits)),
        "travel-time": Objective((*exits, *(Due(job, 0, end, 0, 1) for job in jobs)), offset=-end * len(jobs)),
        "time-spent": Objective(tuple(replace(due, time=releases[due.job]) for due in exits)),
    }[name]


def _finals(graph: Graph, dues: list[Due]) -> list[bool]:
    nodes = [graph.node(due.job, due.operation) for due in dues]
    has_due, due_ahead = set(nodes), [False] * len(graph)
    for node in reversed(range(len(graph))):
        due_ahead[node] = any(each in has_due or due_ahead[each] for each in graph.onward(node))
    return [not due_ahead[node] for node in nodes]
