"""A CP-SAT fallback for when inserting jobs one by one gets stuck."""

from dataclasses import replace

import numpy as np

from holdover.local_solvers.sequencing.causes import any_schedule
from holdover.local_solvers.sequencing.graph import NEVER
from holdover.local_solvers.sequencing.problem import Schedule
from holdover.local_solvers.sequencing.workspace import Workspace
from holdover.local_solvers.stopping import Budget
from holdover.scenarios.arrays import ints

_WIDTHS, _WORK = (12, 24), 0.1


def rescue(space: Workspace, placed: Schedule, order: list[int]) -> bool:
    """Tries to schedule the last job of `order` by rescheduling it with the jobs just before it. Returns whether that
    worked.

    `placed` is a schedule of all the jobs of `order` but the last. The earlier jobs keep their times. On success,
    `space` holds the new schedule.
    """
    graph = space.graph
    problem, one, other = graph.problem, ints(graph.job)[graph.pairs.one], ints(graph.job)[graph.pairs.other]
    for width in _WIDTHS:
        free = order[-width:]
        met = {*other[np.isin(one, free)].tolist(), *one[np.isin(other, free)].tolist()}
        near = sorted(met.intersection(order[:-width]))
        still = [event for event in placed.events if event.job not in free]
        part = problem.resumed(still, 0).part([*near, *free])
        if found := any_schedule(part, Budget(work=_WORK)).schedule:
            events = [replace(event, job=[*near, *free][event.job]) for event in found.events]
            events += [event for event in still if event.job not in near]
            if space.adopt(Schedule(tuple(sorted(events, key=lambda event: event.time)))) < NEVER:
                return True
        if width >= len(order):
            break
    return False
