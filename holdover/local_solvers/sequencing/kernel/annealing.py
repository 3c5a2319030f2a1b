"""Simulated annealing on the alternative graph. A move removes a few neighbouring jobs and reinserts them, and
sometimes reorders their pairs by branch and bound.
"""

import math

from holdover.local_solvers.sequencing.graph import NEVER
from holdover.local_solvers.sequencing.kernel.branching import branch
from holdover.local_solvers.sequencing.kernel.inserting import GRAIN, insert, withdraw
from holdover.local_solvers.sequencing.kernel.state import BEST, COST, OFF, WORK, Arcs, State, length
from holdover.local_solvers.sequencing.kernel.timing import draw, evaluate, reopen, restore, store

_MOST_JOBS = 5  # in one move
_BRANCH_EVERY = 6  # on average, one move in this many uses branch and bound
_BRANCH_EFFORT = 12  # the work allowed for that, in passes over the graph


def anneal(g: Arcs, s: State, temperature: int, span: int, work: int) -> None:
    """Anneals at one temperature for `work` steps, starting from the solution `s.kept`, whose cost is `counters[COST]`.

    The best solution is kept in `s.best`, and its cost in `counters[BEST]`. `temperature` is in hundredths of a unit of
    cost, and `span` is a typical duration of an operation.
    """
    until, budget = s.counters[WORK] + work, _BRANCH_EFFORT * (8 * length(g.job) + length(g.other))
    restore(g, s)
    while s.counters[WORK] < until and s.counters[BEST] and not s.halt[0]:
        count = _choose(g, s)
        ceiling = s.counters[COST] + 1 + int(-temperature / 100 * math.log((1 + draw(s, 10_000)) / 10_000))
        cost = _reinsert(g, s, count, span)
        if cost < ceiling:
            ceiling = cost
            _accept(g, s, cost)
        if draw(s, _BRANCH_EVERY) == 0:
            if cost == NEVER:
                restore(g, s)
                ceiling = s.counters[COST]
            for position in range(count):
                reopen(g, s, s.chosen[position])
            cost = branch(g, s, ceiling, budget, 0)
            if cost < ceiling:
                _accept(g, s, cost)
        if cost != s.counters[COST] or cost > ceiling:
            restore(g, s)


def _accept(g: Arcs, s: State, cost: int) -> None:
    s.counters[COST] = cost
    store(g, s, s.kept)
    if cost < s.counters[BEST]:
        s.counters[BEST] = cost
        store(g, s, s.best)


def _choose(g: Arcs, s: State) -> int:
    """Fills `s.chosen` with a few jobs that pass close to each other, in random order. Returns their number."""
    s.chosen[0], count = draw(s, length(g.first) - 1), 1
    for _ in range(draw(s, _MOST_JOBS)):
        job, nearest, distance = s.chosen[draw(s, count)], -1, NEVER
        low, high = g.edge_at[g.first[job]], g.edge_at[g.first[job + 1]]
        for _ in range(4 + draw(s, 200) if high > low else 0):
            edge = low + draw(s, high - low)
            one, other = g.other[g.twin[edge]], g.other[edge]
            if s.after[one] == OFF or s.after[other] == OFF:
                continue
            room = abs(max(s.time[other] - s.time[s.after[one]], s.time[one] - s.time[s.after[other]]))
            for position in range(count):
                room = NEVER if s.chosen[position] == g.job[other] else room
            if room < distance:
                nearest, distance = g.job[other], room
        if nearest >= 0:
            place = draw(s, count + 1)
            s.chosen[count] = s.chosen[place]
            s.chosen[place] = nearest
            count += 1
    s.counters[WORK] += 100 * count
    return count


def _reinsert(g: Arcs, s: State, count: int, span: int) -> int:
    for position in range(count):
        withdraw(g, s, s.chosen[position])
    closes_up = draw(s, 4)  # in three moves of four, the remaining jobs first move up into the freed time
    for position in range(count):
        if closes_up and evaluate(g, s) == NEVER:
            return NEVER
        push = draw(s, 1 + (span << draw(s, 4))) if draw(s, 2) else 0
        noise = GRAIN * (1 + draw(s, span)) if draw(s, 4) == 0 else GRAIN // 2
        if not insert(g, s, s.chosen[position], push, noise):
            return NEVER
    return evaluate(g, s)
