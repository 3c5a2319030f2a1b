"""Inserting one job by a shortest path through the time gaps that the other jobs leave on each resource."""

from holdover.local_solvers.sequencing.graph import NEVER
from holdover.local_solvers.sequencing.kernel.state import AHEAD, END, OFF, OPEN, WORK, Arcs, State, length
from holdover.local_solvers.sequencing.kernel.timing import draw

GRAIN = 16  # units of penalty for each unit of time


def withdraw(g: Arcs, s: State, job: int) -> None:
    """Removes a job from the working solution."""
    for node in range(g.first[job], g.first[job + 1]):
        s.after[node] = OFF


def insert(g: Arcs, s: State, job: int, push: int, noise: int) -> bool:
    """Routes a removed job and decides all of its pairs, without reordering the others. Returns whether it found a
    route.

    The job may delay another by up to `push`. Each operation gets a random penalty below `noise`, to vary the route.
    Maximum durations and connections are ignored here, so `evaluate` must check the result.
    """
    entry, last, slots = g.first[job], g.first[job + 1] - 1, 0
    for node in range(entry, last + 1):
        s.slots_at[node] = slots
        slots = _list_slots(g, s, node, slots, push)
        s.waits[node] = draw(s, noise)
    s.slots_at[last + 1] = slots
    for slot in range(s.slots_at[entry], s.slots_at[entry + 1]):
        s.arrival[slot], s.penalty[slot], s.parent[slot] = s.opens[slot], 0, END
    for slot in range(s.slots_at[last]):
        if s.arrival[slot] < NEVER:
            _advance(g, s, slot)
    slot, following = s.slots_at[last], END
    if slot == slots or s.arrival[slot] == NEVER:
        return False
    while slot != END:
        node = s.slot_node[slot]
        s.after[node], s.before[node], s.time[node], s.rank[node] = following, END, s.arrival[slot], length(g.job)
        if following != END:
            s.before[following] = node
        for edge in range(g.edge_at[node], g.edge_at[node + 1]):
            leads = s.follower[slot] != END and not _is_sooner(s, g.other[edge], s.follower[slot])
            s.ahead[edge], s.ahead[g.twin[edge]] = (AHEAD, OPEN) if leads else (OPEN, AHEAD)
        slot, following = s.parent[slot], node
    return True


def _is_sooner(s: State, one: int, other: int) -> bool:
    return s.time[one] < s.time[other] or (s.time[one] == s.time[other] and s.rank[one] < s.rank[other])


def _list_slots(g: Arcs, s: State, node: int, slot: int, push: int) -> int:
    """Lists the gaps between other jobs on a node's resources that are long enough for it. Returns the next
    free index.
    """
    rivals, closes, count = s.implied, s.leaf, 0
    for edge in range(g.edge_at[node], g.edge_at[node + 1]):
        if s.after[g.other[edge]] != OFF:
            position = count
            while position and _is_sooner(s, g.other[edge], g.other[rivals[position - 1]]):
                rivals[position] = rivals[position - 1]
                position -= 1
            rivals[position] = edge
            count += 1
    closes[count] = NEVER
    for position in range(count - 1, -1, -1):
        other = g.other[rivals[position]]
        comes = s.time[s.after[other] if g.shared[node] else other]
        closes[position] = min(closes[position + 1], comes - g.gap[rivals[position]] + push)
    opens, lets_go, leader = g.earliest[node], 0, END
    for position in range(count + 1):
        other = g.other[rivals[position]] if position < count else END
        if opens <= g.latest[node] and max(opens + g.least[node], lets_go) <= closes[position]:
            s.slot_node[slot], s.leader[slot], s.follower[slot], s.arrival[slot] = node, leader, other, NEVER
            s.opens[slot], s.lets_go[slot], s.closes[slot] = opens, lets_go, closes[position]
            slot += 1
        if other != END:
            gap, leader = g.gap[g.twin[rivals[position]]], other if g.shared[node] else s.after[other]
            opens = max(opens, s.time[leader] + gap)
            lets_go = max(lets_go, s.time[s.after[other]] + gap)
    s.counters[WORK] += 16 + 8 * count
    return slot


def _advance(g: Arcs, s: State, slot: int) -> None:
    node, behind = s.slot_node[slot], s.follower[slot]
    if behind != END and g.shared[node]:
        behind = s.after[behind]
    ready = max(s.arrival[slot] + g.least[node], s.lets_go[slot])
    for row in range(g.successor_at[node], g.successor_at[node + 1]):
        successor = g.successor[row]
        for onward in range(s.slots_at[successor], s.slots_at[successor + 1]):
            time, leader = max(ready, s.opens[onward]), s.leader[onward]
            if time > min(s.closes[slot], g.latest[successor]):
                break
            swaps = behind != END and leader >= behind and g.job[leader] == g.job[behind]
            if swaps or time + g.least[successor] > s.closes[onward]:
                continue
            penalty = s.penalty[slot] + s.waits[successor]
            for due in range(g.due_at[successor], g.due_at[successor + 1]):
                if time >= g.due_time[due]:
                    penalty += GRAIN * (g.due_late[due] * (time - g.due_time[due]) + g.due_fine[due])
            if s.arrival[onward] == NEVER or GRAIN * (time - s.arrival[onward]) + penalty < s.penalty[onward]:
                s.arrival[onward], s.penalty[onward], s.parent[onward] = time, penalty, slot
