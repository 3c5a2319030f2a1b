"""Simulated annealing. A move takes out a few jobs that meet, and routes them anew in a random order and temper."""

import math

from holdover.local_solvers.sequencing.graph import NEVER
from holdover.local_solvers.sequencing.kernel.state import END, OFF, length
from holdover.local_solvers.sequencing.lanes.routing import GRAIN, insert, withdraw
from holdover.local_solvers.sequencing.lanes.state import BEST, BITS, COST, WORK, LaneState, ProblemArrays
from holdover.local_solvers.sequencing.lanes.timing import close_up, commit, draw, give_way, note, undo

ANNEAL, ADD, RETIME = range(3)
_MOST_JOBS = 6  # in one move
_ANY = NEVER >> 8


def perform(g: ProblemArrays, s: LaneState, task: int, a: int, b: int, c: int) -> int:
    """One door to all the loops, so that they are compiled as one."""
    if task == ANNEAL:
        _anneal(g, s, a, b, c)
        return s.tally[BEST]
    before = s.tally[COST]
    if task == ADD and not (insert(g, s, a, b, 2 * GRAIN, 1, _ANY, c) and give_way(g, s, a, _ANY)):
        undo(s, before)
        return NEVER
    if task == RETIME:
        for node in range(length(g.job)):
            if s.after[node] != OFF:
                note(s, node)
    close_up(g, s)
    commit(s)
    return s.tally[COST]


def _anneal(g: ProblemArrays, s: LaneState, heat: int, span: int, work: int) -> None:
    """A move that adds `heat` hundredths to the cost is taken one time in e. `span` is a typical duration."""
    until, size = s.tally[WORK] + work, length(g.job)
    while s.tally[WORK] < until and s.tally[BEST] and not s.halt[0]:
        before = s.tally[COST]
        ceiling = before + int(-heat / 100 * math.log((1 + draw(s, 10_000)) / 10_000))
        if not _reinsert(g, s, _choose(g, s, span), span, ceiling):
            undo(s, before)
            continue
        commit(s)
        if s.tally[COST] < s.tally[BEST]:
            s.tally[BEST] = s.tally[COST]
            s.tally[WORK] += size // 8
            for node in range(size):
                s.best[node], s.best[size + node] = s.after[node], s.time[node]


def _choose(g: ProblemArrays, s: LaneState, span: int) -> int:
    """Fills `chosen`, in random order, with jobs that come close to each other. The first is mostly a hindered one."""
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
    """A job that is next to this one in a lane and not yet chosen. The nearer in time, the likelier."""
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
        s.tally[WORK] += 8
    s.tally[WORK] += 8
    return nearest


def _reinsert(g: ProblemArrays, s: LaneState, count: int, span: int, ceiling: int) -> bool:
    """Whether that ends within the ceiling."""
    owed = 0
    for at in range(count):
        withdraw(g, s, s.chosen[at])
        owed += g.floor[s.chosen[at]]
    leeway = 0  # for what the others will gain when they close up
    if draw(s, 2):
        close_up(g, s)
    else:
        leeway = 2 * (ceiling - s.tally[COST] - owed) + 8 * span
    for at in range(count):
        job = s.chosen[at]
        owed -= g.floor[job]
        push = draw(s, 1 + (span << draw(s, 7))) if draw(s, 4) else 0
        regard = draw(s, GRAIN << draw(s, 3))
        noise = GRAIN * (1 + draw(s, span)) if draw(s, 4) == 0 else GRAIN // 2
        most = ceiling + leeway - owed
        if not (insert(g, s, job, push, regard, noise, most - s.tally[COST], draw(s, 2)) and give_way(g, s, job, most)):
            return False
    close_up(g, s)
    return s.tally[COST] <= ceiling
