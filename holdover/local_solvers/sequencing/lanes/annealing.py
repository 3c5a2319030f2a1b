"""Simulated annealing for large sequencing problems. A move removes a few neighbouring jobs, and reinserts them in
random order with randomised parameters.
"""

import math

from holdover.local_solvers.sequencing.graph import NEVER
from holdover.local_solvers.sequencing.kernel.state import END, OFF, length
from holdover.local_solvers.sequencing.lanes.routing import GRAIN, insert, withdraw
from holdover.local_solvers.sequencing.lanes.state import BEST, BITS, COST, WORK, LaneState, ProblemArrays
from holdover.local_solvers.sequencing.lanes.timing import commit, draw, mark_pending, shift_earlier, shift_later, undo

ANNEAL, ADD, RETIME = range(3)
_MOST_JOBS = 6  # in one move
_ANY = NEVER >> 8


def perform(g: ProblemArrays, s: LaneState, task: int, a: int, b: int, c: int) -> int:
    """Runs the inner loop that `task` names. Having a single entry point lets Numba compile the loops as one unit."""
    if task == ANNEAL:
        _anneal(g, s, a, b, c)
        return s.counters[BEST]
    before = s.counters[COST]
    if task == ADD and not (insert(g, s, a, b, 2 * GRAIN, 1, _ANY, c) and shift_later(g, s, a, _ANY)):
        undo(s, before)
        return NEVER
    if task == RETIME:
        for node in range(length(g.job)):
            if s.after[node] != OFF:
                mark_pending(s, node)
    shift_earlier(g, s)
    commit(s)
    return s.counters[COST]


def _anneal(g: ProblemArrays, s: LaneState, temperature: int, span: int, work: int) -> None:
    """Anneals at one temperature for `work` steps. `temperature` is in hundredths of a unit of cost, and `span` is a
    typical duration of an operation.
    """
    until, size = s.counters[WORK] + work, length(g.job)
    while s.counters[WORK] < until and s.counters[BEST] and not s.halt[0]:
        before = s.counters[COST]
        ceiling = before + int(-temperature / 100 * math.log((1 + draw(s, 10_000)) / 10_000))
        if not _reinsert(g, s, _choose(g, s, span), span, ceiling):
            undo(s, before)
            continue
        commit(s)
        if s.counters[COST] < s.counters[BEST]:
            s.counters[BEST] = s.counters[COST]
            s.counters[WORK] += size // 8
            for node in range(size):
                s.best[node], s.best[size + node] = s.after[node], s.time[node]


def _choose(g: ProblemArrays, s: LaneState, span: int) -> int:
    """Fills `s.chosen` with a few jobs that pass close to each other, in random order, and returns their number. The
    draw favours a job that others delay.
    """
    job, count = draw(s, length(g.floor)), 1
    for _ in range(draw(s, 4)):
        if s.time[length(g.node) + job] <= g.floor[job]:
            job = draw(s, length(g.floor))
    s.chosen[0] = job
    for _ in range(draw(s, 1 + draw(s, _MOST_JOBS + 1)) + draw(s, 2)):
        other = _neighbour(g, s, s.chosen[draw(s, count)], count, span)
        if other != END:
            place = draw(s, count + 1)
            s.chosen[count] = s.chosen[place]
            s.chosen[place] = other
            count += 1
    return count


def _neighbour(g: ProblemArrays, s: LaneState, job: int, count: int, span: int) -> int:
    """Draws a job that directly precedes or follows `job` on some resource and is not yet chosen, favouring those
    closest in time. Returns `END` if there is none.
    """
    node, nearest, distance = g.first[job], END, NEVER
    while s.after[node] != END:
        if g.use_at[node] < g.use_at[node + 1]:
            use = g.use_at[node] + draw(s, g.use_at[node + 1] - g.use_at[node])
            for side in range(2):
                other = g.node[s.after[use] if side else s.before[use]]
                if other == END:
                    continue
                gap = s.time[other] - s.time[s.after[node]] if side else s.time[node] - s.time[s.after[other]]
                room = ((gap >> BITS) + 1 + span // 4) * (1 + draw(s, 256))
                if room < distance:
                    for at in range(count):
                        room = NEVER if s.chosen[at] == g.job[other] else room
                if room < distance:
                    nearest, distance = g.job[other], room
        node = s.after[node]
        s.counters[WORK] += 8
    s.counters[WORK] += 8
    return nearest


def _reinsert(g: ProblemArrays, s: LaneState, count: int, span: int, ceiling: int) -> bool:
    """Removes the chosen jobs and reinserts them. Returns whether the result is feasible and costs at most
    `ceiling`.
    """
    owed = 0
    for at in range(count):
        withdraw(g, s, s.chosen[at])
        owed += g.floor[s.chosen[at]]
    leeway = 0  # an allowance for what the other jobs will save when they move earlier
    if draw(s, 2):
        shift_earlier(g, s)
    else:
        leeway = 2 * (ceiling - s.counters[COST] - owed) + 8 * span
    for at in range(count):
        job = s.chosen[at]
        owed -= g.floor[job]
        push = draw(s, 1 + (span << draw(s, 7))) if draw(s, 4) else 0
        push_weight = draw(s, GRAIN << draw(s, 3))
        noise = GRAIN * (1 + draw(s, span)) if draw(s, 4) == 0 else GRAIN // 2
        most = ceiling + leeway - owed
        if not (
            insert(g, s, job, push, push_weight, noise, most - s.counters[COST], draw(s, 2))
            and shift_later(g, s, job, most)
        ):
            return False
    shift_earlier(g, s)
    return s.counters[COST] <= ceiling
