"""The arrays on which the incremental sequencing loops work.

Nodes, uses of resources, the heads of the resources' linked lists, and jobs share one numbering, and are together
called *items*.
"""

from typing import NamedTuple

import numpy as np

from holdover.local_solvers.sequencing.graph import NEVER, Graph
from holdover.local_solvers.sequencing.kernel.state import END, OFF, Cells, seed_of
from holdover.scenarios.arrays import ints

# A *moment* is a time shifted left by BITS, plus the event's rank among those at the same time. Two trains that would
# swap places in zero time then form a cycle of positive length, like any other deadlock.
BITS = 20
WORK, SEED, COST, BEST, MOVE, LOGGED, QUEUED, PENDING, ROUND, TOP = range(10)  # cells of `LaneState.counters`


class ProblemArrays(NamedTuple):
    """A sequencing problem as flat arrays. A node's entries in an array `x` run from `x_at[node]` to
    `x_at[node + 1]`.
    """

    first: Cells  # by job, as is `floor`: the least that it can cost
    floor: Cells
    # By node. Each unit of time that a node starts after `spare` costs at least `weight` at a later due time.
    job: Cells
    earliest: Cells
    latest: Cells
    least: Cells
    spare: Cells
    weight: Cells
    before_at: Cells
    before: Cells
    due_at: Cells
    due_time: Cells
    due_late: Cells
    due_fine: Cells
    use_at: Cells
    # By item.
    node: Cells  # of a use; `END` for the head of a lane
    head: Cells
    headway: Cells


class LaneState(NamedTuple):
    """The working solution as linked lists, with an undo log and the scratch arrays of the loops."""

    counters: Cells
    halt: Cells
    # By item: its neighbours on a route or in a lane, and a node's moment or a job's cost. The undo log follows.
    after: Cells
    before: Cells
    time: Cells
    logged_in: Cells
    log: Cells
    # By node.
    best: Cells  # `after`, then `time`
    heap: Cells
    key: Cells
    queued: Cells
    pending: Cells
    is_pending: Cells
    rises: Cells
    slots_at: Cells
    chosen: Cells
    # By use of one node.
    cursor: Cells
    # By slot: a gap in the lanes of a node, with the best way found to it.
    slot_node: Cells
    opens: Cells
    closes: Cells
    leader: Cells
    follower: Cells
    arrival: Cells
    penalty: Cells
    parent: Cells
    led: Cells  # the latest moment of any job that is ahead on that path
    pushed: Cells  # the job that the path last delayed; `charge` is the penalty for that
    charge: Cells


def suits(graph: Graph) -> bool:
    """Returns whether the fast, incremental loops can solve a sequencing problem.

    They need a sum of lateness costs as the objective, and allow no shared resources, separations, connections or
    maximum durations.
    """
    problem = graph.problem
    plain = not any(each.shared or each.separations for each in problem.resources.values())
    plain &= all(len({use.resource for use in each.uses}) == len(each.uses) for each in graph.operations)
    is_sum = problem.objective.is_regular and not problem.objective.worst
    return (
        plain and is_sum and not graph.links and min(graph.most) == NEVER and max(graph.bounds.latest) < NEVER >> BITS
    )


def arrays_of(graph: Graph) -> ProblemArrays:
    """Converts an alternative graph to the flat arrays of the incremental loops."""
    size, dues, bounds = len(graph), graph.problem.objective.dues, graph.bounds
    uses = [(node, use) for node, each in enumerate(graph.operations) for use in each.uses]
    names, lane = np.unique([use.resource for _, use in uses], return_inverse=True)
    rows = sorted((graph.node(due.job, due.operation), due.time, due.late, due.fine) for due in dues)
    due = np.array(rows, np.int64).reshape(-1, 4).T
    floor = np.zeros(len(graph.problem.jobs), np.int64)
    sure = {node for job in range(len(floor)) for node, _ in graph.unavoidable(job, bounds)}
    for each in dues:
        node = graph.node(each.job, each.operation)
        floor[each.job] += each.cost(bounds.earliest[node]) if node in sure else 0
    nodes, none = ints(node for node, _ in uses), np.zeros(size, np.int64)
    columns = (
        *(graph.first, floor, graph.job, bounds.earliest, bounds.latest, graph.least),
        *_deadlines(graph, {node: (time, late) for node, time, late, _ in rows if late}),
        np.cumsum([0, *map(len, graph.predecessors)]),
        [node for before in graph.predecessors for node in before],
        np.searchsorted(due[0], np.arange(size + 1)),
        *due[1:],
        size + np.searchsorted(nodes, np.arange(size + 1)),
        np.r_[none, nodes, np.full(len(names), END)],
        np.r_[none, size + len(uses) + lane],
        np.r_[none, ints(use.headway for _, use in uses)],
    )
    return ProblemArrays._make(np.array(column, np.int64) for column in columns)


def _deadlines(graph: Graph, dues: dict[int, tuple[int, int]]) -> tuple[list[int], list[int]]:
    spare, weight = [0] * len(graph), [0] * len(graph)
    for node in reversed(range(len(graph))):
        if ahead := [dues.get(each, (spare[each], weight[each])) for each in graph.onward(node)]:
            spare[node] = max(time for time, _ in ahead) - graph.least[node]
            weight[node] = min(late for _, late in ahead)
    return spare, weight


def empty_state(arrays: ProblemArrays, seed: int, halt: Cells) -> LaneState:
    """Allocates the working solution of the incremental loops, with no job routed yet."""
    nodes, uses, items = len(arrays.job), len(arrays.head), len(arrays.node) + len(arrays.floor)
    crowd = np.bincount(arrays.head[nodes:], minlength=1)[arrays.head[nodes:]]
    slots = np.bincount(arrays.job[arrays.node[nodes:uses]], crowd, len(arrays.floor)) + np.diff(arrays.first)
    sizes = dict.fromkeys(LaneState._fields, nodes + 1) | dict.fromkeys(LaneState._fields[2:6], items)
    sizes |= dict.fromkeys(LaneState._fields[LaneState._fields.index("cursor") :], int(slots.max()) + 1)
    sizes |= {"counters": TOP + 1, "log": 4 * items, "best": 2 * nodes}
    state = LaneState(**{name: np.zeros(size, np.int64) for name, size in sizes.items()})._replace(halt=halt)
    state.after[:] = state.before[:] = np.arange(items)
    state.after[:nodes] = OFF
    state.counters[SEED], state.counters[MOVE] = seed_of(seed), 1
    return state
