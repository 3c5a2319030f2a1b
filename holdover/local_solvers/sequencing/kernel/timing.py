"""Longest paths in the alternative graph, which give the earliest start times for the chosen routes and order."""

from holdover.local_solvers.sequencing.graph import NEVER
from holdover.local_solvers.sequencing.kernel.state import AHEAD, END, OFF, OPEN, SEED, WORK, Arcs, Cells, State, length


def draw(s: State, below: int) -> int:
    """Returns a pseudo-random integer from 0 to `below` - 1. The sequence is the same in plain Python and compiled
    code.
    """
    s.counters[SEED] = s.counters[SEED] * 48271 % 2147483647
    return s.counters[SEED] % below


def cost_of(g: Arcs, s: State) -> int:
    total = 0
    for due in range(length(g.due_node)):
        node = g.due_node[due]
        if s.after[node] != OFF and s.time[node] >= g.due_time[due]:
            cost = g.due_late[due] * (s.time[node] - g.due_time[due]) + g.due_fine[due]
            total = max(total, cost) if g.worst[0] else total + cost
    s.counters[WORK] += length(g.due_node)
    return total


def arcs_from(g: Arcs, s: State, node: int, at: int) -> int:
    """Writes the arcs that leave a node into `s.head` and `s.lag`, from index `at`. Returns the index after the last
    one.
    """
    after, ahead, head, lag = s.after, s.ahead, s.head, s.lag
    if after[node] != END:
        head[at], lag[at] = after[node], g.least[node]
        at += 1
    left = s.before[node]
    if left != END:
        for edge in range(g.edge_at[left], g.edge_at[left + 1]):
            if ahead[edge] == AHEAD and after[g.other[edge]] != OFF:
                head[at], lag[at] = after[g.other[edge]] if g.shared[left] else g.other[edge], g.gap[edge]
                at += 1
    if g.shared[node]:
        for edge in range(g.edge_at[node], g.edge_at[node + 1]):
            if ahead[edge] != OPEN and after[g.other[edge]] != OFF:
                head[at], lag[at] = g.other[edge], g.gap[edge]
                at += 1
    for link in range(g.link_at[node], g.link_at[node + 1]):
        if after[g.link[link]] != OFF:
            head[at], lag[at] = g.link[link], g.link_lag[link]
            at += 1
    s.counters[WORK] += 8 + g.edge_at[node + 1] - g.edge_at[node]
    return at


def evaluate(g: Arcs, s: State) -> int:
    """Recomputes every start time and rank, and returns the cost, or `NEVER` if there is a deadlock or a missed
    deadline.
    """
    count = _put_in_order(g, s)
    if count < 0:
        return NEVER
    time, cause = s.time, s.cause
    while True:
        for position in range(count):
            node = s.queue[position]
            if time[node] > g.latest[node]:
                return NEVER
            for arc in range(s.arcs_at[node], s.arcs_end[node]):
                if time[node] + s.lag[arc] > time[s.head[arc]]:
                    time[s.head[arc]], cause[s.head[arc]] = time[node] + s.lag[arc], node
        pulled = END  # the last node that a maximum duration has forced to start later
        for position in range(count - 1, -1, -1):
            node = s.queue[position]
            left = s.before[node]
            if left != END and time[node] - g.most[left] > time[left]:
                time[left], cause[left], pulled = time[node] - g.most[left], node, left
        if pulled == END:
            return cost_of(g, s)
        s.counters[WORK] += 8 * count
        for _ in range(count):
            pulled = cause[pulled] if pulled != END else END
        if pulled != END:  # the longest path has a cycle of positive length
            return NEVER


def _put_in_order(g: Arcs, s: State) -> int:
    """Sorts the routed nodes topologically into `s.queue`. Returns their number, or -1 if there is a cycle."""
    count = arcs = done = ready = 0
    for job in range(length(g.first) - 1):
        node = g.first[job]
        while node != END and s.after[node] != OFF:
            s.nodes[count], s.waits[node], s.time[node], s.cause[node] = node, 0, g.earliest[node], END
            s.arcs_at[node] = arcs
            arcs = arcs_from(g, s, node, arcs)
            s.arcs_end[node] = arcs
            count, node = count + 1, s.after[node]
    for arc in range(arcs):
        s.waits[s.head[arc]] += 1
    for position in range(count):
        if s.waits[s.nodes[position]] == 0:
            s.queue[ready] = s.nodes[position]
            ready += 1
    while done < ready:
        node = s.queue[done]
        s.rank[node] = done
        done += 1
        for arc in range(s.arcs_at[node], s.arcs_end[node]):
            s.waits[s.head[arc]] -= 1
            if s.waits[s.head[arc]] == 0:
                s.queue[ready] = s.head[arc]
                ready += 1
    return count if done == count else -1


def store(g: Arcs, s: State, copy: Cells) -> None:
    size = length(g.job)
    for node in range(size):
        copy[node], copy[size + node], copy[2 * size + node] = s.after[node], s.time[node], s.rank[node]


def restore(g: Arcs, s: State) -> None:
    """Restores the solution saved in `s.kept`. The order of each pair follows from the saved ranks."""
    size, copy = length(g.job), s.kept
    for node in range(size):
        s.after[node], s.time[node], s.rank[node] = copy[node], copy[size + node], copy[2 * size + node]
        s.before[node] = END
    for node in range(size):
        if s.after[node] >= 0:
            s.before[s.after[node]] = node
            for edge in range(g.edge_at[node], g.edge_at[node + 1]):
                s.ahead[edge] = AHEAD if s.rank[node] < s.rank[g.other[edge]] else OPEN
    s.counters[WORK] += size + length(g.other) // 4


def reopen(g: Arcs, s: State, job: int) -> None:
    """Makes all the alternative pairs of a job undecided again."""
    for node in range(g.first[job], g.first[job + 1]):
        if s.after[node] != OFF:
            for edge in range(g.edge_at[node], g.edge_at[node + 1]):
                s.ahead[edge] = s.ahead[g.twin[edge]] = OPEN
