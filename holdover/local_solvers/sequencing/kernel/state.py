"""The arrays that the inner loops of `kernel` work on."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from holdover.local_solvers.sequencing.graph import Graph
from holdover.scenarios.arrays import Ints, ints

Cells = Any  # a list of integers, or an array of them
length = len  # an alias, which the compiled loops replace with a function on pointers

END, OFF = -1, -2  # values of `State.after`: the route ends here, or the node is on no route
# Values of `State.ahead`. AHEAD: the edge's tail goes first. ENTERS_AHEAD is temporary, while a pair on a shared
# resource is being decided.
OPEN, ENTERS_AHEAD, AHEAD = 0, 1, 2
WORK, SEED, TRAIL, BOUND, OVERFLOW, COST, BEST = range(7)  # the cells of `State.counters`


class Arcs(NamedTuple):
    """The alternative graph as flat arrays in compressed sparse row form.

    A node's entries in an array `x` run from `x_at[node]` to `x_at[node + 1]`. Each alternative pair is stored as two
    edges, one in each direction, which are each other's `twin`.
    """

    first: Cells
    job: Cells
    earliest: Cells
    latest: Cells
    least: Cells
    most: Cells
    shared: Cells
    successor_at: Cells
    successor: Cells
    edge_at: Cells
    other: Cells
    twin: Cells
    gap: Cells
    link_at: Cells
    link: Cells
    link_lag: Cells
    due_at: Cells
    due_node: Cells
    due_time: Cells
    due_late: Cells
    due_fine: Cells
    worst: Cells  # one cell


class State(NamedTuple):
    """The working solution (routes, the order of each pair, and start times), with the scratch arrays of the loops."""

    counters: Cells
    halt: Cells  # one cell, which another thread may set
    # By node.
    after: Cells
    before: Cells
    time: Cells
    rank: Cells  # the node's position in a topological order
    cause: Cells  # the node that set this one's time
    kept: Cells  # `after`, `time` and `rank`, one after another, of the solution to return to
    best: Cells  # the best solution, in the layout of `kept`
    nodes: Cells
    queue: Cells
    queued: Cells
    waits: Cells
    arcs_at: Cells
    arcs_end: Cells
    slots_at: Cells
    chosen: Cells  # jobs
    # By edge, or by arc.
    ahead: Cells
    head: Cells
    lag: Cells
    undecided: Cells
    leaf: Cells
    implied: Cells
    # By level of the branching.
    choice: Cells
    floor: Cells
    mark: Cells
    trail: Cells
    # By slot: a place in the order of the jobs on a node's resources.
    slot_node: Cells
    opens: Cells
    lets_go: Cells
    closes: Cells
    leader: Cells
    follower: Cells
    arrival: Cells
    penalty: Cells
    parent: Cells


def arcs_of(graph: Graph) -> Arcs:
    """Converts a graph to the flat arrays of the inner loops."""

    def rows(owners: Ints) -> Ints:
        return np.searchsorted(owners, np.arange(len(graph) + 1))

    pairs, objective = graph.pairs, graph.problem.objective
    owner, other = np.r_[pairs.one, pairs.other], np.r_[pairs.other, pairs.one]
    order = np.lexsort((other, owner))
    twin = np.argsort(order)[(order + len(pairs.one)) % max(len(order), 1)]
    steps = [(node, successor) for node in range(len(graph)) for successor in graph.onward(node)]
    dues = sorted((graph.node(due.job, due.operation), due.time, due.late, due.fine) for due in objective.dues)
    step, link, due = (
        np.array(table, np.int64).reshape(-1, width).T.copy()
        for table, width in ((steps, 2), (sorted(graph.links), 3), (dues, 4))
    )
    by_node: tuple[Sequence[int], ...] = (
        graph.first,
        graph.job,
        graph.bounds.earliest,
        graph.bounds.latest,
        graph.least,
        graph.most,
        graph.shared,
    )
    edges = rows(owner[order]), other[order], twin, np.r_[pairs.gap, pairs.reverse][order]
    columns = *map(ints, by_node), rows(step[0]), step[1], *edges, rows(link[0]), *link[1:], rows(due[0]), *due
    return Arcs._make((*columns, ints([objective.worst])))


def state_for(arcs: Arcs, seed: int, halt: Cells) -> State:
    """Allocates the state for a graph, with no job routed yet."""
    nodes, edges = len(arcs.job), len(arcs.other)
    sizes = dict.fromkeys(State._fields, nodes + 1)
    sizes |= dict.fromkeys(State._fields[State._fields.index("ahead") :], nodes + edges + len(arcs.link) + 1)
    sizes |= {"counters": BEST + 1, "kept": 3 * nodes, "best": 3 * nodes, "trail": min(nodes, 1000) * (nodes + 200)}
    state = State(**{name: np.zeros(size, np.int64) for name, size in sizes.items()})._replace(halt=halt)
    state.after[:] = OFF
    state.counters[SEED] = seed_of(seed)
    return state


def seed_of(seed: int) -> int:
    """Converts any seed to a valid state of the inner loops' random number generator."""
    return (seed * 7919 + 104_729) % (2**31 - 2) + 1
