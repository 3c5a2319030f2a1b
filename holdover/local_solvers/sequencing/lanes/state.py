"""What the loops work on. Nodes, uses, the heads of the lanes and jobs are numbered in one run, as *items*."""

from typing import NamedTuple

import numpy as np

from holdover.local_solvers.sequencing.graph import NEVER, Graph
from holdover.local_solvers.sequencing.kernel.state import END, OFF, Cells, seed_of
from holdover.scenarios.arrays import ints

# A *moment* is a time shifted left by so many bits, plus a place among the events of that instant. So trains that
# would swap places in no time form a cycle like any other deadlock.
BITS = 20
WORK, SEED, COST, BEST, MOVE, LOGGED, QUEUED, PENDING, ROUND, TOP = range(10)  # the cells of `Traffic.tally`


class ProblemArrays(NamedTuple):
    first: Cells  # by job, as is `floor`: the least that it can cost
    floor: Cells
    # By node. From `spare` on, each further unit of time is sure to cost `weight` at a later due.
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
    tally: Cells
    halt: Cells
    # By item: its neighbours on a route or in a lane, and a node's moment or a job's cost. Then how to undo a move.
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
    led: Cells  # the last moment of all who are ahead on that way
    pushed: Cells  # the job that it last held up, and at what `charge`
    charge: Cells


def suits(graph: Graph) -> bool:
    """Whether the problem has nothing but blocking resources and a sum of lateness."""
    problem = graph.problem
    plain = not any(each.shared or each.separations for each in problem.resources.values())
    plain &= all(len({use.resource for use in each.uses}) == len(each.uses) for each in graph.operations)
    is_sum = problem.objective.is_regular and not problem.objective.worst
    return (
        plain and is_sum and not graph.links and min(graph.most) == NEVER and max(graph.bounds.latest) < NEVER >> BITS
    )


def layout_of(graph: Graph) -> ProblemArrays:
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


def traffic_for(layout: ProblemArrays, seed: int, halt: Cells) -> LaneState:
    """With no job on a route yet."""
    nodes, uses, items = len(layout.job), len(layout.head), len(layout.node) + len(layout.floor)
    crowd = np.bincount(layout.head[nodes:], minlength=1)[layout.head[nodes:]]
    slots = np.bincount(layout.job[layout.node[nodes:uses]], crowd, len(layout.floor)) + np.diff(layout.first)
    sizes = dict.fromkeys(LaneState._fields, nodes + 1) | dict.fromkeys(LaneState._fields[2:6], items)
    sizes |= dict.fromkeys(LaneState._fields[LaneState._fields.index("cursor") :], int(slots.max()) + 1)
    sizes |= {"tally": TOP + 1, "log": 4 * items, "best": 2 * nodes}
    traffic = LaneState(**{name: np.zeros(size, np.int64) for name, size in sizes.items()})._replace(halt=halt)
    traffic.after[:] = traffic.before[:] = np.arange(items)
    traffic.after[:nodes] = OFF
    traffic.tally[SEED], traffic.tally[MOVE] = seed_of(seed), 1
    return traffic
