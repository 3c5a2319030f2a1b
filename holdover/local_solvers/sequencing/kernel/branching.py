"""Depth-first branch and bound over the undecided alternative pairs, with the routes fixed."""

from holdover.local_solvers.sequencing.graph import NEVER
from holdover.local_solvers.sequencing.kernel.state import (
    AHEAD,
    BOUND,
    END,
    ENTERS_AHEAD,
    OFF,
    OPEN,
    OVERFLOW,
    TRAIL,
    WORK,
    Arcs,
    State,
    length,
)
from holdover.local_solvers.sequencing.kernel.timing import arcs_from, cost_of, evaluate


def branch(g: Arcs, s: State, cutoff: int, work: int, first_come: int) -> int:
    """Orders the undecided pairs as cheaply as `work` steps allow. Returns the cost, or `NEVER` if none is below
    `cutoff`.

    It branches on the earliest conflict, and leaves a lower bound in `counters[BOUND]`. With `first_come`, the earlier
    job goes first unless that causes a deadlock, and the search stops at its first solution.
    """
    root = cost = evaluate(g, s)
    count, best, depth, until = _list_undecided(g, s), cutoff, 0, s.counters[WORK] + work
    s.counters[TRAIL] = s.counters[OVERFLOW] = 0
    while s.counters[WORK] < until and not s.halt[0]:
        if cost >= best:
            while depth and s.floor[depth - 1] >= best:
                depth -= 1
            if not depth:
                break
            _undo(s, s.mark[depth - 1])
            s.floor[depth - 1] = NEVER
            cost = _decide(g, s, s.choice[depth - 1])
            continue
        edge, mark, rival = _earliest_conflict(g, s, count), s.counters[TRAIL], cost
        if edge < 0:
            best = cost
            _store_leaf(g, s, count)
            if first_come:
                break
            continue
        if not first_come:
            rival = _decide(g, s, g.twin[edge])
            _undo(s, mark)
        cost = _decide(g, s, edge)
        if rival < cost and not first_come:
            _undo(s, mark)
            edge, rival = g.twin[edge], cost
            cost = _decide(g, s, edge)
        s.choice[depth], s.floor[depth], s.mark[depth] = g.twin[edge], rival, mark
        depth += 1
    bound = min(best, cost)
    for level in range(depth):
        bound = min(bound, s.floor[level])
    s.counters[BOUND] = root if s.counters[OVERFLOW] else bound
    if best >= cutoff:
        return NEVER
    for position in range(count):
        s.ahead[s.leaf[position]], s.ahead[g.twin[s.leaf[position]]] = AHEAD, OPEN
    return evaluate(g, s)


def _list_undecided(g: Arcs, s: State) -> int:
    count = 0
    for node in range(length(g.job)):
        if s.after[node] != OFF:
            for edge in range(g.edge_at[node], g.edge_at[node + 1]):
                other = g.other[edge]
                if other > node and s.after[other] != OFF and s.ahead[edge] + s.ahead[g.twin[edge]] == OPEN:
                    s.undecided[count] = edge
                    count += 1
    return count


def _earliest_conflict(g: Arcs, s: State, count: int) -> int:
    """Returns the earliest violated pair, as the edge that leaves the job that arrives first, or -1 if there is none.

    A pair with no time to spare counts as violated, since its two jobs might swap places at one instant.
    """
    found, when, time, after = -1, NEVER, s.time, s.after
    for position in range(count):
        edge = s.undecided[position]
        one, other = g.other[g.twin[edge]], g.other[edge]
        if time[other] < time[one]:
            edge, one, other = g.twin[edge], other, one
        if time[one] >= when or s.ahead[edge] != OPEN or s.ahead[g.twin[edge]] != OPEN:
            continue
        room = time[other] - time[after[one]]
        if g.shared[one]:
            room = min(time[other] - time[one], time[after[other]] - time[after[one]])
        if room < max(g.gap[edge], 1):
            found, when = edge, time[one]
    s.counters[WORK] += count
    return found


def _store_leaf(g: Arcs, s: State, count: int) -> None:
    for position in range(count):
        edge = s.undecided[position]
        twin = g.twin[edge]
        is_open = s.ahead[edge] + s.ahead[twin] == OPEN
        leads = s.time[g.other[twin]] < s.time[g.other[edge]] if is_open else s.ahead[edge] == AHEAD
        s.leaf[position] = edge if leads else twin


def _decide(g: Arcs, s: State, edge: int) -> int:
    """Lets the job that the edge leaves go first, and returns the new cost, or `NEVER` if that is infeasible.

    The same order is implied along the whole stretch on which the two jobs cannot overtake each other.
    """
    if not _select(g, s, edge):
        return NEVER
    s.implied[0], pending = edge, 1
    while pending:
        pending -= 1
        one, other = g.other[g.twin[s.implied[pending]]], g.other[s.implied[pending]]
        for step in range(9):
            near, far = _beside(s, one, step // 3), _beside(s, other, step % 3)
            if near == END or far == END or (step % 4 and (g.shared[one] or g.shared[near])):
                continue
            found = _edge_between(g, near, far)
            if found >= 0 and s.ahead[found] + s.ahead[g.twin[found]] == OPEN:
                if not _select(g, s, found):
                    return NEVER
                s.implied[pending] = found
                pending += 1
    return cost_of(g, s)


def _beside(s: State, node: int, side: int) -> int:
    return s.before[node] if side == 0 else node if side == 1 else s.after[node]


def _edge_between(g: Arcs, node: int, other: int) -> int:
    low, high = g.edge_at[node], g.edge_at[node + 1]
    while low < high:
        middle = (low + high) // 2
        if g.other[middle] == other:
            return middle
        low, high = (middle + 1, high) if g.other[middle] < other else (low, middle)
    return -1


def _select(g: Arcs, s: State, edge: int) -> bool:
    one, other = g.other[g.twin[edge]], g.other[edge]
    if not _log_change(s, -1 - edge, s.ahead[edge]):
        return False
    if g.shared[one]:
        s.ahead[edge] = ENTERS_AHEAD
        if not _add_arc(g, s, one, other, g.gap[edge]):
            return False
        other = s.after[other]
    s.ahead[edge] = AHEAD
    return _add_arc(g, s, s.after[one], other, g.gap[edge])


def _add_arc(g: Arcs, s: State, tail: int, head: int, lag: int) -> bool:
    """Propagates the delay that a new arc causes, and returns whether the solution is still feasible.

    It is infeasible if a node passes its latest start, or if the arc closes a cycle.
    """
    size, taken, put, feasible = length(s.queue), 0, 1, True
    if s.time[tail] + lag > s.time[head]:
        s.queue[0] = tail
        while taken < put:
            node = s.queue[taken % size]
            s.queued[node] = 0
            taken += 1
            if not feasible:
                continue
            arcs = arcs_from(g, s, node, 0)
            if s.before[node] != END:
                s.head[arcs], s.lag[arcs] = s.before[node], -g.most[s.before[node]]
                arcs += 1
            for arc in range(arcs):
                reached, time = s.head[arc], s.time[node] + s.lag[arc]
                if time <= s.time[reached]:
                    continue
                if reached == tail or time > g.latest[reached] or not _log_change(s, reached, s.time[reached]):
                    feasible = False
                    break
                s.time[reached] = time
                if not s.queued[reached]:
                    s.queue[put % size], s.queued[reached] = reached, 1
                    put += 1
    return feasible and not (s.time[tail] == s.time[head] and _follows_at_once(g, s, head, tail))


def _follows_at_once(g: Arcs, s: State, start: int, goal: int) -> bool:
    """Returns whether a path of zero length leads from node `start` to node `goal`."""
    s.queue[0], s.queued[start], taken, put = start, 1, 0, 1
    while taken < put:
        for arc in range(arcs_from(g, s, s.queue[taken], 0)):
            reached = s.head[arc]
            if s.time[reached] == s.time[start] and not s.queued[reached]:
                s.queue[put], s.queued[reached] = reached, 1
                put += 1
        taken += 1
    found = s.queued[goal] == 1
    for position in range(put):
        s.queued[s.queue[position]] = 0
    return found


def _log_change(s: State, cell: int, value: int) -> bool:
    """Logs an old value for backtracking, and returns False if the log is full. `cell` is a node for a start time, or
    `-1 - edge` for the state of an edge.
    """
    top = s.counters[TRAIL]
    if top + 2 > length(s.trail):
        s.counters[OVERFLOW] = 1
        return False
    s.trail[top], s.trail[top + 1], s.counters[TRAIL] = cell, value, top + 2
    return True


def _undo(s: State, mark: int) -> None:
    for top in range(s.counters[TRAIL] - 2, mark - 2, -2):
        if s.trail[top] < 0:
            s.ahead[-1 - s.trail[top]] = s.trail[top + 1]
        else:
            s.time[s.trail[top]] = s.trail[top + 1]
    s.counters[TRAIL] = mark
