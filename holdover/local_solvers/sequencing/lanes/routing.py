"""Removing a job from a schedule, and reinserting it by a shortest path through the time gaps between the
other jobs.
"""

from holdover.local_solvers.sequencing.graph import NEVER
from holdover.local_solvers.sequencing.kernel.state import END, OFF, length
from holdover.local_solvers.sequencing.lanes.state import BITS, TOP, WORK, LaneState, ProblemArrays
from holdover.local_solvers.sequencing.lanes.timing import (
    add_cost,
    cleared,
    draw,
    due_cost,
    enqueue,
    enqueue_followers,
    log_change,
    mark_pending,
)

GRAIN = 16  # units of penalty for each unit of cost


def withdraw(g: ProblemArrays, s: LaneState, job: int) -> None:
    """Removes a job from every resource that it uses, and marks the operations behind it as able to start earlier."""
    node = g.first[job]
    add_cost(g, s, job, -s.time[length(g.node) + job])
    while node != END:
        for use in range(g.use_at[node], g.use_at[node + 1]):
            left, right = s.before[use], s.after[use]
            log_change(s, left)
            log_change(s, right)
            s.after[left], s.before[right] = right, left
            if g.node[right] != END:
                mark_pending(s, g.node[right])
        log_change(s, node)
        following = s.after[node]
        s.after[node], node = OFF, following
        s.counters[WORK] += 8


def insert(
    g: ProblemArrays, s: LaneState, job: int, push: int, push_weight: int, noise: int, budget: int, safely: int
) -> bool:
    """Routes a removed job at a cost of about `budget` at most, and queues the jobs behind it for retiming. Returns
    whether it found a route.

    The job may delay another by up to `push`, and the estimated cost of that is weighted by `push_weight` / 16. Each
    operation gets a random penalty below `noise`. With `safely`, the job only goes ahead of operations that start after
    all those that it follows, which rules out a deadlock.
    """
    entry, last = g.first[job], g.first[job + 1] - 1
    s.counters[TOP] = 0
    for node in range(entry, last + 1):
        s.slots_at[node], ready = s.counters[TOP], g.earliest[node] if node == entry else NEVER
        for row in range(g.before_at[node], g.before_at[node + 1]):
            left = g.before[row]
            for slot in range(s.slots_at[left], s.slots_at[left + 1]):
                ready = min(ready, s.arrival[slot] + g.least[left])
        until = min(g.latest[node], g.spare[node] + budget // g.weight[node]) if g.weight[node] else g.latest[node]
        if max(ready, g.earliest[node]) <= until:
            _list_slots(g, s, node, max(ready, g.earliest[node]), until, push)
            s.slots_at[node + 1] = s.counters[TOP]
            _label_slots(g, s, node, until, push, push_weight, draw(s, noise), safely)
    slot = s.slots_at[last]
    if slot == s.counters[TOP] or s.arrival[slot] == NEVER:
        return False
    _place(g, s, job, slot)
    return True


def _list_slots(g: ProblemArrays, s: LaneState, node: int, ready: int, until: int, push: int) -> None:
    """Lists the time gaps on an operation's resources that open by the time `until` and are long enough for it."""
    uses, count, opens, leader, passed = g.use_at[node], g.use_at[node + 1] - g.use_at[node], ready, END, -1
    too_soon = max(ready + g.least[node] - push, 0) << BITS
    for at in range(count):
        use = s.after[g.head[uses + at]]
        while g.node[use] != END and s.time[g.node[use]] < too_soon:
            use = s.after[use]
            s.counters[WORK] += 1
        s.cursor[at], use = use, s.before[use]
        if g.node[use] != END:
            opens, passed = max(opens, cleared(g, s, use) >> BITS), max(passed, s.time[g.node[use]])
            if leader == END or s.time[s.after[g.node[use]]] > s.time[leader]:
                leader = s.after[g.node[use]]
    while opens <= until:
        closes, follower, lane = NEVER, END, 0
        for at in range(count):
            other = g.node[s.cursor[at]]
            if other != END:
                closes = min(closes, (s.time[other] >> BITS) - g.headway[uses + at])
                if follower == END or s.time[other] < s.time[follower]:
                    follower, lane = other, at
        s.counters[WORK] += 4 + 2 * count
        if follower == END or (
            opens + g.least[node] <= closes + push and s.time[follower] > passed and not _deadlocks(g, leader, follower)
        ):
            slot = s.counters[TOP]
            s.slot_node[slot], s.opens[slot], s.closes[slot], s.arrival[slot] = node, opens, closes, NEVER
            s.leader[slot], s.follower[slot], s.counters[TOP] = leader, follower, slot + 1
        if follower == END:
            break
        use, passed = s.cursor[lane], s.time[follower]
        opens, s.cursor[lane] = max(opens, (s.time[s.after[follower]] >> BITS) + g.headway[use]), s.after[use]
        if leader == END or s.time[s.after[follower]] > s.time[leader]:
            leader = s.after[follower]


def _deadlocks(g: ProblemArrays, leader: int, follower: int) -> bool:
    """Returns whether a job between these two nodes would deadlock, because their own job would have to wait for
    itself.
    """
    return leader != END and follower != END and leader >= follower and g.job[leader] == g.job[follower]


def _label_slots(
    g: ProblemArrays, s: LaneState, node: int, until: int, push: int, push_weight: int, noise: int, safely: int
) -> None:
    """Labels each gap of a node with the best path to it from the gaps of the node's predecessors."""
    if g.before_at[node] == g.before_at[node + 1]:
        for slot in range(s.slots_at[node], s.slots_at[node + 1]):
            s.arrival[slot], s.penalty[slot] = s.opens[slot], GRAIN * due_cost(g, node, s.opens[slot])
            s.parent[slot], s.pushed[slot], s.led[slot] = END, END, _moment(s, s.leader[slot], -1)
    for row in range(g.before_at[node], g.before_at[node + 1]):
        left = g.before[row]
        for slot in range(s.slots_at[left], s.slots_at[left + 1]):
            if s.arrival[slot] == NEVER:
                continue
            ready, behind = s.arrival[slot] + g.least[left], s.follower[slot]
            for onward in range(s.slots_at[node], s.slots_at[node + 1]):
                time, led = max(ready, s.opens[onward]), max(s.led[slot], _moment(s, s.leader[onward], -1))
                s.counters[WORK] += 3
                if time > min(s.closes[slot] + push, until) or (safely and led >= _moment(s, behind, NEVER)):
                    break
                if time + g.least[node] > s.closes[onward] + push or _deadlocks(g, s.leader[onward], behind):
                    continue
                penalty = s.penalty[slot] + noise + GRAIN * due_cost(g, node, time)
                pushed, charge = s.pushed[slot], s.charge[slot]
                if time > s.closes[slot]:
                    harm = push_weight * _push_cost(g, s, behind, time - s.closes[slot])
                    paid = charge if g.job[behind] == pushed else 0
                    penalty, pushed, charge = penalty + max(harm - paid, 0), g.job[behind], max(harm, paid)
                if s.arrival[onward] == NEVER or (
                    penalty + _cost_to_go(g, node, time) < s.penalty[onward] + _cost_to_go(g, node, s.arrival[onward])
                ):
                    s.arrival[onward], s.penalty[onward], s.parent[onward] = time, penalty, slot
                    s.led[onward], s.pushed[onward], s.charge[onward] = led, pushed, charge


def _moment(s: LaneState, node: int, otherwise: int) -> int:
    return otherwise if node == END else s.time[node]


def _cost_to_go(g: ProblemArrays, node: int, time: int) -> int:
    """Estimates the later cost of starting a node at `time`. A small term in the time breaks ties towards earlier
    starts.
    """
    return time + GRAIN * g.weight[node] * max(time - g.spare[node], 0)


def _push_cost(g: ProblemArrays, s: LaneState, node: int, delay: int) -> int:
    """Estimates the cost of delaying a node: the certain cost to its own job, plus a little for the jobs behind it."""
    then = g.weight[node] * ((s.time[node] >> BITS) + delay - g.spare[node])
    return min(max(then - s.time[length(g.node) + g.job[node]], 0), g.weight[node] * delay) + 1 + delay // 4


def _place(g: ProblemArrays, s: LaneState, job: int, slot: int) -> None:
    """Inserts a job into the order of each resource on its route, along the shortest path that ends in the
    gap `slot`.
    """
    following = END
    while slot != END:
        node = s.slot_node[slot]
        log_change(s, node)
        s.after[node], s.before[node], s.time[node], s.slots_at[node] = following, END, s.arrival[slot] << BITS, slot
        if following != END:
            s.before[following] = node
        slot, following = s.parent[slot], node
    node = following
    while node != END:
        add_cost(g, s, job, due_cost(g, node, s.time[node] >> BITS))
        follower = s.follower[s.slots_at[node]]
        for use in range(g.use_at[node], g.use_at[node + 1]):
            right = _first_behind(g, s, use, follower)
            left = s.before[right]
            for item in (left, use, right):
                log_change(s, item)
            s.after[left], s.before[use], s.after[use], s.before[right] = use, left, right, use
        enqueue(s, node)
        enqueue_followers(g, s, node)
        node = s.after[node]


def _first_behind(g: ProblemArrays, s: LaneState, use: int, follower: int) -> int:
    """Returns the entry of a resource's ordered list before which `use` must be inserted, so that it precedes the
    operation `follower`.
    """
    if follower == END:
        return g.head[use]
    for right in range(g.use_at[follower], g.use_at[follower + 1]):
        if g.head[right] == g.head[use]:
            return right
    right = s.after[g.head[use]]
    while g.node[right] != END and (
        g.job[g.node[right]] == g.job[g.node[use]] or s.time[g.node[right]] < s.time[follower]
    ):
        right = s.after[right]
        s.counters[WORK] += 1
    return right
