"""Taking a job out of the lanes, and finding it the cheapest way back in."""

from holdover.local_solvers.sequencing.graph import NEVER
from holdover.local_solvers.sequencing.kernel.state import END, OFF, length
from holdover.local_solvers.sequencing.lanes.state import BITS, TOP, WORK, LaneState, ProblemArrays
from holdover.local_solvers.sequencing.lanes.timing import (
    cleared,
    draw,
    due_cost,
    note,
    pay,
    remember,
    wake,
    wake_followers,
)

GRAIN = 16  # of penalty, to a unit of cost


def withdraw(g: ProblemArrays, s: LaneState, job: int) -> None:
    node = g.first[job]
    pay(g, s, job, -s.time[length(g.node) + job])
    while node != END:
        for use in range(g.use_at[node], g.use_at[node + 1]):
            left, right = s.before[use], s.after[use]
            remember(s, left)
            remember(s, right)
            s.after[left], s.before[right] = right, left
            if g.node[right] != END:
                note(s, g.node[right])
        remember(s, node)
        following = s.after[node]
        s.after[node], node = OFF, following
        s.tally[WORK] += 8


def insert(
    g: ProblemArrays, s: LaneState, job: int, push: int, regard: int, noise: int, budget: int, safely: int
) -> bool:
    """Routes a withdrawn job at a cost of at most `budget`, and wakes those behind it.

    It may hold another job up by `push`, and counts `regard` sixteenths of what that seems to cost. Each operation
    gets a random penalty below `noise`. With `safely` it passes only those who certainly do not wait for its leaders.
    """
    entry, last = g.first[job], g.first[job + 1] - 1
    s.tally[TOP] = 0
    for node in range(entry, last + 1):
        s.slots_at[node], ready = s.tally[TOP], g.earliest[node] if node == entry else NEVER
        for row in range(g.before_at[node], g.before_at[node + 1]):
            left = g.before[row]
            for slot in range(s.slots_at[left], s.slots_at[left + 1]):
                ready = min(ready, s.arrival[slot] + g.least[left])
        until = min(g.latest[node], g.spare[node] + budget // g.weight[node]) if g.weight[node] else g.latest[node]
        if max(ready, g.earliest[node]) <= until:
            _list_slots(g, s, node, max(ready, g.earliest[node]), until, push)
            s.slots_at[node + 1] = s.tally[TOP]
            _reach(g, s, node, until, push, regard, draw(s, noise), safely)
    slot = s.slots_at[last]
    if slot == s.tally[TOP] or s.arrival[slot] == NEVER:
        return False
    _lay(g, s, job, slot)
    return True


def _list_slots(g: ProblemArrays, s: LaneState, node: int, ready: int, until: int, push: int) -> None:
    """The gaps in the node's lanes that open by `until`, and are long enough."""
    uses, count, opens, leader, passed = g.use_at[node], g.use_at[node + 1] - g.use_at[node], ready, END, -1
    too_soon = max(ready + g.least[node] - push, 0) << BITS
    for at in range(count):
        use = s.after[g.head[uses + at]]
        while g.node[use] != END and s.time[g.node[use]] < too_soon:
            use = s.after[use]
            s.tally[WORK] += 1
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
        s.tally[WORK] += 4 + 2 * count
        if follower == END or (
            opens + g.least[node] <= closes + push and s.time[follower] > passed and not _locks(g, leader, follower)
        ):
            slot = s.tally[TOP]
            s.slot_node[slot], s.opens[slot], s.closes[slot], s.arrival[slot] = node, opens, closes, NEVER
            s.leader[slot], s.follower[slot], s.tally[TOP] = leader, follower, slot + 1
        if follower == END:
            break
        use, passed = s.cursor[lane], s.time[follower]
        opens, s.cursor[lane] = max(opens, (s.time[s.after[follower]] >> BITS) + g.headway[use]), s.after[use]
        if leader == END or s.time[s.after[follower]] > s.time[leader]:
            leader = s.after[follower]


def _locks(g: ProblemArrays, leader: int, follower: int) -> bool:
    """Whether the two are of one job, which would have to wait for itself."""
    return leader != END and follower != END and leader >= follower and g.job[leader] == g.job[follower]


def _reach(
    g: ProblemArrays, s: LaneState, node: int, until: int, push: int, regard: int, noise: int, safely: int
) -> None:
    """Gives each of the node's slots the best way to it."""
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
                s.tally[WORK] += 3
                if time > min(s.closes[slot] + push, until) or (safely and led >= _moment(s, behind, NEVER)):
                    break
                if time + g.least[node] > s.closes[onward] + push or _locks(g, s.leader[onward], behind):
                    continue
                penalty = s.penalty[slot] + noise + GRAIN * due_cost(g, node, time)
                pushed, charge = s.pushed[slot], s.charge[slot]
                if time > s.closes[slot]:
                    harm = regard * _harm(g, s, behind, time - s.closes[slot])
                    paid = charge if g.job[behind] == pushed else 0
                    penalty, pushed, charge = penalty + max(harm - paid, 0), g.job[behind], max(harm, paid)
                if s.arrival[onward] == NEVER or (
                    penalty + _haste(g, node, time) < s.penalty[onward] + _haste(g, node, s.arrival[onward])
                ):
                    s.arrival[onward], s.penalty[onward], s.parent[onward] = time, penalty, slot
                    s.led[onward], s.pushed[onward], s.charge[onward] = led, pushed, charge


def _moment(s: LaneState, node: int, otherwise: int) -> int:
    return otherwise if node == END else s.time[node]


def _haste(g: ProblemArrays, node: int, time: int) -> int:
    """What being here at this time is going to cost. Sooner is a little better even where it saves nothing."""
    return time + GRAIN * g.weight[node] * max(time - g.spare[node], 0)


def _harm(g: ProblemArrays, s: LaneState, node: int, delay: int) -> int:
    """What a delay to a node costs its own job for certain, and a little for those behind it."""
    then = g.weight[node] * ((s.time[node] >> BITS) + delay - g.spare[node])
    return min(max(then - s.time[length(g.node) + g.job[node]], 0), g.weight[node] * delay) + 1 + delay // 4


def _lay(g: ProblemArrays, s: LaneState, job: int, slot: int) -> None:
    """Puts the job on the way that ends in this slot."""
    following = END
    while slot != END:
        node = s.slot_node[slot]
        remember(s, node)
        s.after[node], s.before[node], s.time[node], s.slots_at[node] = following, END, s.arrival[slot] << BITS, slot
        if following != END:
            s.before[following] = node
        slot, following = s.parent[slot], node
    node = following
    while node != END:
        pay(g, s, job, due_cost(g, node, s.time[node] >> BITS))
        follower = s.follower[s.slots_at[node]]
        for use in range(g.use_at[node], g.use_at[node + 1]):
            right = _first_behind(g, s, use, follower)
            left = s.before[right]
            for item in (left, use, right):
                remember(s, item)
            s.after[left], s.before[use], s.after[use], s.before[right] = use, left, right, use
        wake(s, node)
        wake_followers(g, s, node)
        node = s.after[node]


def _first_behind(g: ProblemArrays, s: LaneState, use: int, follower: int) -> int:
    """The item of the use's lane that it goes before."""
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
        s.tally[WORK] += 1
    return right
