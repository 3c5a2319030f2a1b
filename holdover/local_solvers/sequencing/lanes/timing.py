"""Incremental updates of a schedule's earliest start times, with an undo log for rejected moves."""

from holdover.local_solvers.sequencing.kernel.state import END, OFF, length
from holdover.local_solvers.sequencing.lanes.state import (
    BITS,
    COST,
    LOGGED,
    MOVE,
    PENDING,
    QUEUED,
    ROUND,
    SEED,
    WORK,
    LaneState,
    ProblemArrays,
)

_MOST_RISES = 5  # a node of a new route that is delayed this often is taken to be in a deadlock


def draw(s: LaneState, below: int) -> int:
    s.counters[SEED] = s.counters[SEED] * 48271 % 2147483647
    return s.counters[SEED] % below


def log_change(s: LaneState, item: int) -> None:
    """Saves one entry of the working solution in the undo log. Call it before changing that entry."""
    if s.logged_in[item] != s.counters[MOVE]:
        at = s.counters[LOGGED]
        s.log[at], s.log[at + 1], s.log[at + 2], s.log[at + 3] = item, s.after[item], s.before[item], s.time[item]
        s.logged_in[item], s.counters[LOGGED] = s.counters[MOVE], at + 4


def commit(s: LaneState) -> None:
    s.counters[MOVE] += 1
    s.counters[LOGGED] = 0


def undo(s: LaneState, cost: int) -> None:
    """Undoes every change since the last commit. `cost` is the solution's cost at that commit."""
    for at in range(0, s.counters[LOGGED], 4):
        item = s.log[at]
        s.after[item], s.before[item], s.time[item] = s.log[at + 1], s.log[at + 2], s.log[at + 3]
    for at in range(s.counters[QUEUED]):
        s.queued[s.heap[at]] = 0
    for at in range(s.counters[PENDING]):
        s.is_pending[s.pending[at]] = 0
    s.counters[COST], s.counters[QUEUED], s.counters[PENDING] = cost, 0, 0
    commit(s)


def due_cost(g: ProblemArrays, node: int, time: int) -> int:
    cost = 0
    for due in range(g.due_at[node], g.due_at[node + 1]):
        if time >= g.due_time[due]:
            cost += g.due_late[due] * (time - g.due_time[due]) + g.due_fine[due]
    return cost


def add_cost(g: ProblemArrays, s: LaneState, job: int, amount: int) -> None:
    if amount:
        log_change(s, length(g.node) + job)
        s.time[length(g.node) + job] += amount
        s.counters[COST] += amount


def _later(moment: int, lag: int) -> int:
    return ((moment >> BITS) + lag) << BITS if lag else moment + 1


def cleared(g: ProblemArrays, s: LaneState, use: int) -> int:
    """Returns when a resource is free for the next job after this `use`, including the headway. Directly preceding uses
    by the same job count too.
    """
    moment, job = 0, g.job[g.node[use]]
    while g.node[use] != END and g.job[g.node[use]] == job:
        moment = max(moment, _later(s.time[s.after[g.node[use]]], g.headway[use]))
        use = s.before[use]
    return moment


def _earliest(g: ProblemArrays, s: LaneState, node: int) -> int:
    moment, left = g.earliest[node] << BITS, s.before[node]
    if left != END:
        moment = max(moment, _later(s.time[left], g.least[left]))
    for use in range(g.use_at[node], g.use_at[node + 1]):
        leader = g.node[s.before[use]]
        if leader != END and g.job[leader] != g.job[node]:
            moment = max(moment, cleared(g, s, s.before[use]))
    return moment


def enqueue(s: LaneState, node: int) -> None:
    """Adds a node to the priority queue of nodes whose start must be recomputed."""
    if not s.queued[node]:
        at, key = s.counters[QUEUED], s.time[node]
        while at and s.key[(at - 1) >> 1] > key:
            s.heap[at], s.key[at] = s.heap[(at - 1) >> 1], s.key[(at - 1) >> 1]
            at = (at - 1) >> 1
        s.heap[at], s.key[at], s.queued[node] = node, key, 1
        s.counters[QUEUED] += 1


def _dequeue(s: LaneState) -> int:
    node, size, at = s.heap[0], s.counters[QUEUED] - 1, 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and s.key[child + 1] < s.key[child]:
            child += 1
        if s.key[child] >= s.key[size]:
            break
        s.heap[at], s.key[at], at = s.heap[child], s.key[child], child
    s.heap[at], s.key[at] = s.heap[size], s.key[size]
    s.counters[QUEUED], s.queued[node] = size, 0
    return node


def mark_pending(s: LaneState, node: int) -> None:
    """Marks a node that may be able to start earlier, for the next call of `shift_earlier`."""
    if not s.is_pending[node]:
        s.pending[s.counters[PENDING]], s.is_pending[node] = node, 1
        s.counters[PENDING] += 1


def enqueue_followers(g: ProblemArrays, s: LaneState, node: int) -> None:
    """Queues for retiming the next operation of another job on each resource that this node uses."""
    for use in range(g.use_at[node], g.use_at[node + 1]):
        follower = s.after[use]
        while g.node[follower] != END and g.job[g.node[follower]] == g.job[node]:
            follower = s.after[follower]
        if g.node[follower] != END:
            enqueue(s, g.node[follower])


def _move(g: ProblemArrays, s: LaneState, node: int, moment: int) -> None:
    if g.due_at[node] < g.due_at[node + 1]:
        add_cost(g, s, g.job[node], due_cost(g, node, moment >> BITS) - due_cost(g, node, s.time[node] >> BITS))
    log_change(s, node)
    s.time[node] = moment
    if s.after[node] != END:
        enqueue(s, s.after[node])
    if s.before[node] != END:
        enqueue_followers(g, s, s.before[node])


def shift_earlier(g: ProblemArrays, s: LaneState) -> None:
    """Moves the pending nodes to their earliest starts, and propagates the change to the nodes behind them."""
    for at in range(s.counters[PENDING]):
        s.is_pending[s.pending[at]] = 0
        if s.after[s.pending[at]] != OFF:
            enqueue(s, s.pending[at])
    s.counters[PENDING] = 0
    while s.counters[QUEUED]:
        node = _dequeue(s)
        s.counters[WORK] += 12
        moment = _earliest(g, s, node)
        if moment == s.time[node]:
            continue
        _move(g, s, node, moment)


def shift_later(g: ProblemArrays, s: LaneState, job: int, ceiling: int) -> bool:
    """Propagates the delays that a newly inserted job causes. Returns False on a deadlock, a missed deadline, or a cost
    above `ceiling`.
    """
    s.counters[ROUND] += _MOST_RISES + 1
    while s.counters[QUEUED]:
        node = _dequeue(s)
        s.counters[WORK] += 12
        moment = _earliest(g, s, node)
        if moment < s.time[node]:
            mark_pending(s, node)
        elif moment > s.time[node]:
            _move(g, s, node, moment)
            if g.job[node] == job:
                s.rises[node] = max(s.rises[node], s.counters[ROUND]) + 1
            if (
                moment >> BITS > g.latest[node]
                or s.counters[COST] > ceiling
                or s.rises[node] >= s.counters[ROUND] + _MOST_RISES
            ):
                return False
    return s.counters[COST] <= ceiling
