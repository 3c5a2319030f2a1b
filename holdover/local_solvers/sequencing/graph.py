"""The alternative graph of a sequencing problem, with all of its routes. Every sequencing algorithm works on it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from holdover.local_solvers.sequencing.problem import OperationStart, Schedule, SequencingProblem, UnschedulableError
from holdover.scenarios.arrays import Ints, expand, ints

NEVER = 1 << 60
MAX_PAIRS = 10_000_000


@dataclass(frozen=True)
class Bounds:
    """The earliest start, latest start and latest end of each node. A node that lies on no feasible route has `latest`
    -1.
    """

    earliest: list[int]
    latest: list[int]
    end: list[int]


@dataclass(frozen=True, eq=False)
class Pairs:
    """The alternative pairs, as arrays: nodes `one` < `other` of different jobs that use the same resource.

    `gap` is the headway if `one` goes first, and `reverse` the headway if `other` does.
    """

    one: Ints
    other: Ints
    gap: Ints
    reverse: Ints


class Graph:
    """The alternative graph, which has a node for each operation, numbered job after job.

    Two operations whose time bounds already keep them apart form no alternative pair.
    """

    def __init__(self, problem: SequencingProblem) -> None:
        self.problem = problem
        self.first = [0, *accumulate(len(job.operations) for job in problem.jobs)]
        self.operations = [operation for job in problem.jobs for operation in job.operations]
        self.job = [number for number, job in enumerate(problem.jobs) for _ in job.operations]
        self.successors = [
            [self.first[job] + successor for successor in operation.successors]
            for job, operation in zip(self.job, self.operations, strict=True)
        ]
        self.predecessors: list[list[int]] = [[] for _ in self.job]
        for node, successors in enumerate(self.successors):
            for successor in successors:
                self.predecessors[successor].append(node)
        self.least = [operation.least for operation in self.operations]
        self.most = [NEVER if operation.most is None else operation.most for operation in self.operations]
        shared = {name for name, resource in problem.resources.items() if resource.shared}
        self.shared = [any(use.resource in shared for use in operation.uses) for operation in self.operations]
        self.links = [(self.node(*link.feeder), self.node(*link.onward), link.least) for link in problem.connections]
        self._widest = {
            name: max((gap for row in resource.separations.values() for gap in row.values()), default=0)
            for name, resource in problem.resources.items()
        }
        horizon = self._horizon()
        self.bounds = self.tightened(
            [operation.earliest for operation in self.operations],
            [horizon if each.latest is None else min(each.latest, horizon) for each in self.operations],
        )

    def __len__(self) -> int:
        return len(self.job)

    def node(self, job: int, operation: int) -> int:
        return self.first[job] + operation

    def nodes(self, job: int) -> range:
        return range(self.first[job], self.first[job + 1])

    def onward(self, node: int) -> list[int]:
        """Returns the successors of a node that lie on a feasible route."""
        return [successor for successor in self.successors[node] if self.bounds.latest[successor] >= 0]

    @property
    def stranded(self) -> list[int]:
        """The jobs that cannot keep their own time bounds on any route, even with no other traffic."""
        return [job for job, entry in enumerate(self.first[:-1]) if self.bounds.latest[entry] < 0]

    @property
    def has_choices(self) -> bool:
        """Whether any job has more than one feasible route."""
        return any(len(self.onward(node)) > 1 for node in range(len(self)) if self.bounds.latest[node] >= 0)

    def default_route(self, job: int) -> list[int]:
        route = [self.first[job]]
        while onward := self.onward(route[-1]):
            route.append(onward[0])
        return route

    def unavoidable(self, job: int, bounds: Bounds) -> list[tuple[int, int]]:
        """Returns the nodes that lie on every route of a job, each with the shortest time to it from the
        job's entry.
        """
        found, reach, distance = [], 0, {self.first[job]: 0}
        for node in self.nodes(job):
            if node not in distance:
                continue
            if reach <= node:
                found.append((node, distance[node]))
            for successor in self.successors[node]:
                if bounds.latest[successor] >= 0:
                    reach = max(reach, successor)
                    distance[successor] = min(distance.get(successor, NEVER), distance[node] + self.least[node])
        return found

    def schedule(self, nodes: Sequence[int], times: Sequence[int]) -> Schedule:
        """Builds a schedule from the routed nodes, given in topological order, and the start time of every node."""
        ordered = sorted(nodes, key=times.__getitem__)
        return Schedule(tuple(OperationStart(times[n], self.job[n], n - self.first[self.job[n]]) for n in ordered))

    def tightened(self, earliest: Sequence[int], latest: Sequence[int]) -> Bounds:
        """Propagates the given earliest and latest start times along the routes, and returns the tightened bounds."""
        low, high, least, most = list(earliest), list(latest), self.least, self.most
        forward = [(node, before) for node, before in enumerate(self.predecessors) if before]
        backward = [(node, after) for node, after in enumerate(self.successors) if after][::-1]
        while True:
            usable = sum(map(int.__le__, low, high))
            for node, before in forward:
                live = [each for each in before if low[each] <= high[each]]
                low[node] = max(low[node], min([low[each] + least[each] for each in live], default=NEVER))
                high[node] = min(high[node], max([high[each] + most[each] for each in live], default=-1))
            for node, after in backward:
                live = [each for each in after if low[each] <= high[each]]
                low[node] = max(low[node], min([low[each] for each in live], default=NEVER) - most[node])
                high[node] = min(high[node], max([high[each] for each in live], default=-1) - least[node])
            if usable == sum(map(int.__le__, low, high)):
                break
        high = [last if first <= last else -1 for first, last in zip(low, high, strict=True)]
        ends = [max([high[each] for each in after], default=-1) for after in self.successors]
        return Bounds([min(first, NEVER) for first in low], high, ends)

    @cached_property
    def pairs(self) -> Pairs:
        names: dict[str, int] = {}
        rows = [
            (names.setdefault(use.resource, len(names)), self.bounds.earliest[node], node, use.headway)
            for node, operation in enumerate(self.operations)
            if self.bounds.latest[node] >= 0
            for use in operation.uses
        ]
        resource, start, node, headway = np.array(sorted(rows), np.int64).reshape(-1, 4).T
        widest = ints(self._widest.get(name, 0) for name in names)
        clear = ints(self.bounds.end)[node] + np.maximum(headway, widest[resource])
        edges = np.searchsorted(resource, np.arange(len(names) + 1)).tolist()
        past = np.zeros(len(node), np.int64)
        for low, high in pairwise(edges):
            past[low:high] = low + np.searchsorted(start[low:high], clear[low:high], side="right")
        following = np.arange(1, len(node) + 1)
        if (count := int((past - following).sum())) > MAX_PAIRS:
            raise UnschedulableError(f"{count:,} pairs of operations could meet, and the limit is {MAX_PAIRS:,}")
        one, other = expand(following, past)
        job = ints(self.job)[node]
        apart = job[one] != job[other]
        one, other = np.where(node[one] < node[other], (one, other), (other, one))[:, apart]
        gaps = np.array([headway[one], headway[other]])
        for number in np.flatnonzero(widest).tolist():
            here = resource[one] == number
            table, category = self._separations(list(names)[number])
            a, b = category[job[one[here]]], category[job[other[here]]]
            gaps[:, here] = np.maximum(gaps[:, here], [table[a, b], table[b, a]])
        keys, which = np.unique(node[one] * len(self) + node[other], return_inverse=True)
        merged = np.zeros((2, len(keys)), np.int64)
        for side in (0, 1):
            np.maximum.at(merged[side], which, gaps[side])
        return Pairs(keys // len(self), keys % len(self), merged[0], merged[1])

    def _separations(self, resource: str) -> tuple[Ints, Ints]:
        """Returns a resource's separations as a matrix by leading and following category, and each job's category."""
        rows = self.problem.resources[resource].separations
        kinds, category = np.unique([job.category for job in self.problem.jobs], return_inverse=True)
        names = kinds.tolist()
        return np.array([[rows.get(leader, {}).get(each, 0) for each in names] for leader in names]), category

    def _horizon(self) -> int:
        """Returns a time by which some optimal schedule has ended, to serve as the latest start where none is given."""
        fixed = [operation.earliest for operation in self.operations]
        fixed += [due.time for due in self.problem.objective.dues if due.early]
        gaps = (
            max((max(use.headway, self._widest.get(use.resource, 0)) for use in operation.uses), default=0)
            for operation in self.operations
        )
        return max(fixed, default=0) + sum(self.least) + 2 * sum(gaps) + sum(link[2] for link in self.links)
