"""Keeping the moments of all nodes as early as their routes and lanes allow, and undoing a move."""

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

_MOST_RISES = 5  # of one node of a new route. More are taken for a deadlock


def draw(s: LaneState, below: int) -> int:
    s.tally[SEED] = s.tally[SEED] * 48271 % 2147483647
    return s.tally[SEED] % below


def remember(s: LaneState, item: int) -> None:
    """Before the item changes."""
    if s.logged_in[item] != s.tally[MOVE]:
        at = s.tally[LOGGED]
        s.log[at], s.log[at + 1], s.log[at + 2], s.log[at + 3] = item, s.after[item], s.before[item], s.time[item]
        s.logged_in[item], s.tally[LOGGED] = s.tally[MOVE], at + 4


def commit(s: LaneState) -> None:
    s.tally[MOVE] += 1
    s.tally[LOGGED] = 0


def undo(s: LaneState, cost: int) -> None:
    """Returns to the last commit, which had this cost."""
    for at in range(0, s.tally[LOGGED], 4):
        item = s.log[at]
        s.after[item], s.before[item], s.time[item] = s.log[at + 1], s.log[at + 2], s.log[at + 3]
    for at in range(s.tally[QUEUED]):
        s.queued[s.heap[at]] = 0
    for at in range(s.tally[PENDING]):
        s.is_pending[s.pending[at]] = 0
    s.tally[COST], s.tally[QUEUED], s.tally[PENDING] = cost, 0, 0
    commit(s)


def due_cost(g: ProblemArrays, node: int, time: int) -> int:
    cost = 0
    for due in range(g.due_at[node], g.due_at[node + 1]):
        if time >= g.due_time[due]:
            cost += g.due_late[due] * (time - g.due_time[due]) + g.due_fine[due]
    return cost


def pay(g: ProblemArrays, s: LaneState, job: int, amount: int) -> None:
    if amount:
        remember(s, length(g.node) + job)
        s.time[length(g.node) + job] += amount
        s.tally[COST] += amount


def _later(moment: int, lag: int) -> int:
    return ((moment >> BITS) + lag) << BITS if lag else moment + 1


def cleared(g: ProblemArrays, s: LaneState, use: int) -> int:
    """The moment from which the next job can follow this use, and its job's uses just before it."""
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


def wake(s: LaneState, node: int) -> None:
    """Has the node's moment worked out again, in its turn."""
    if not s.queued[node]:
        at, key = s.tally[QUEUED], s.time[node]
        while at and s.key[(at - 1) >> 1] > key:
            s.heap[at], s.key[at] = s.heap[(at - 1) >> 1], s.key[(at - 1) >> 1]
            at = (at - 1) >> 1
        s.heap[at], s.key[at], s.queued[node] = node, key, 1
        s.tally[QUEUED] += 1


def _next_awake(s: LaneState) -> int:
    node, size, at = s.heap[0], s.tally[QUEUED] - 1, 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and s.key[child + 1] < s.key[child]:
            child += 1
        if s.key[child] >= s.key[size]:
            break
        s.heap[at], s.key[at], at = s.heap[child], s.key[child], child
    s.heap[at], s.key[at] = s.heap[size], s.key[size]
    s.tally[QUEUED], s.queued[node] = size, 0
    return node


def note(s: LaneState, node: int) -> None:
    """That the node may be able to start sooner."""
    if not s.is_pending[node]:
        s.pending[s.tally[PENDING]], s.is_pending[node] = node, 1
        s.tally[PENDING] += 1


def wake_followers(g: ProblemArrays, s: LaneState, node: int) -> None:
    """The next of another job in each of the node's lanes."""
    for use in range(g.use_at[node], g.use_at[node + 1]):
        follower = s.after[use]
        while g.node[follower] != END and g.job[g.node[follower]] == g.job[node]:
            follower = s.after[follower]
        if g.node[follower] != END:
            wake(s, g.node[follower])


def _move(g: ProblemArrays, s: LaneState, node: int, moment: int) -> None:
    if g.due_at[node] < g.due_at[node + 1]:
        pay(g, s, g.job[node], due_cost(g, node, moment >> BITS) - due_cost(g, node, s.time[node] >> BITS))
    remember(s, node)
    s.time[node] = moment
    if s.after[node] != END:
        wake(s, s.after[node])
    if s.before[node] != END:
        wake_followers(g, s, s.before[node])


def close_up(g: ProblemArrays, s: LaneState) -> None:
    """Lets the noted nodes, and all behind them, take the room that is free."""
    for at in range(s.tally[PENDING]):
        s.is_pending[s.pending[at]] = 0
        if s.after[s.pending[at]] != OFF:
            wake(s, s.pending[at])
    s.tally[PENDING] = 0
    while s.tally[QUEUED]:
        node = _next_awake(s)
        s.tally[WORK] += 12
        moment = _earliest(g, s, node)
        if moment == s.time[node]:
            continue
        _move(g, s, node, moment)


def give_way(g: ProblemArrays, s: LaneState, job: int, ceiling: int) -> bool:
    """Delays whatever must wait for a new route. False after a deadlock, a missed deadline or too high a cost."""
    s.tally[ROUND] += _MOST_RISES + 1
    while s.tally[QUEUED]:
        node = _next_awake(s)
        s.tally[WORK] += 12
        moment = _earliest(g, s, node)
        if moment < s.time[node]:
            note(s, node)
        elif moment > s.time[node]:
            _move(g, s, node, moment)
            if g.job[node] == job:
                s.rises[node] = max(s.rises[node], s.tally[ROUND]) + 1
            if (
                moment >> BITS > g.latest[node]
                or s.tally[COST] > ceiling
                or s.rises[node] >= s.tally[ROUND] + _MOST_RISES
            ):
                return False
    return s.tally[COST] <= ceiling
