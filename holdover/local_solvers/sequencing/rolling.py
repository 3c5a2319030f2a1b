"""A long day in stages, each of which sees only the jobs that start soon (Samà 2016, 6.4)."""

from dataclasses import replace

from holdover.local_solvers.sequencing.graph import NEVER, Graph
from holdover.local_solvers.sequencing.problem import OperationStart, Schedule
from holdover.local_solvers.sequencing.regular import Algorithm
from holdover.local_solvers.sequencing.search import Search
from holdover.local_solvers.sequencing.sequences import by_release, fit_in
from holdover.local_solvers.sequencing.workspace import Workspace
from holdover.local_solvers.stopping import Budget, Horizon
from holdover.scenarios.arrays import ints


def roll(search: Search, algorithm: Algorithm, rolling: Horizon, *, afresh: bool) -> None:
    """Each stage schedules the jobs that are released within its horizon.

    A stage starts from the last one's schedule with the new jobs fitted in. With `afresh` that is only the last resort.
    """
    graph, problem = search.graph, search.graph.problem
    releases = ints(_release(graph, job) for job in range(len(problem.jobs)))
    stages = rolling.stages(releases)
    events: list[OperationStart] = []
    for stage, now in enumerate(stages):
        seen = rolling.sees(now, releases).nonzero()[0].tolist()
        part = problem.resumed((event for event in events if event.time < now), now if stage else 0).part(seen)
        inner = Search(Graph(part), search.budget.share(1 / (len(stages) - stage + 1)))
        if inner.is_proved:
            return
        number = {job: position for position, job in enumerate(seen)}
        carried = _continued(inner, Schedule(tuple(replace(event, job=number[event.job]) for event in events)))
        inner.offer(None if afresh else carried)
        if not inner.is_over:
            algorithm(inner)
        if not (schedule := inner.schedule or carried):
            return
        events = [replace(event, job=seen[event.job]) for event in schedule.events]
    search.offer(Schedule(tuple(events)))


def _continued(search: Search, schedule: Schedule) -> Schedule | None:
    space, known = Workspace(search.graph, Budget()), {event.job for event in schedule.events}
    space.adopt(schedule)
    is_whole = all(fit_in(space, job) for job in by_release(space.graph) if job not in known)
    return space.schedule() if is_whole and space.settle() < NEVER else None


def _release(graph: Graph, job: int) -> int:
    """A job that can stand still at its start, holding nothing, is released when it can first take a resource."""
    entry = graph.operations[graph.first[job]]
    if entry.most is not None:
        return graph.bounds.earliest[graph.first[job]]
    usable = (node for node in graph.nodes(job) if graph.operations[node].uses and graph.bounds.latest[node] >= 0)
    return min((graph.bounds.earliest[node] for node in usable), default=entry.earliest)
