"""A rolling horizon for sequencing, in which each stage schedules only the jobs that start soon (Samà 2016, 6.4)."""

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
    """Runs an algorithm in stages, each of which fixes the past and schedules the jobs released within its horizon.

    A stage is warm-started with the previous schedule, into which the new jobs are inserted. With `afresh`, that
    schedule is used only if the algorithm finds none.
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
    return space.schedule() if is_whole and space.evaluate() < NEVER else None


def _release(graph: Graph, job: int) -> int:
    """Returns a job's release time. If the job may wait at its entry, that is the earliest time at which it can use a
    resource.
    """
    entry = graph.operations[graph.first[job]]
    if entry.most is not None:
        return graph.bounds.earliest[graph.first[job]]
    usable = (node for node in graph.nodes(job) if graph.operations[node].uses and graph.bounds.latest[node] >= 0)
    return min((graph.bounds.earliest[node] for node in usable), default=entry.earliest)
