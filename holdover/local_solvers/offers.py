"""Generating and valuing an operator's offers, which are retimings of its own legs relative to the agreed plan.

A set of candidate offers is a sparse matrix, with a row for each candidate and a column for each *time*, which is a
pair of a leg and a delay. A row marks the times to which the candidate moves legs.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from holdover.local_solvers.linear import TOLERANCE
from holdover.local_solvers.passes import Passes
from holdover.local_solvers.retiming import Retiming
from holdover.scenarios.arrays import Bools, Floats, Ints, expand
from holdover.scenarios.day import Connections


class OfferMaker:
    """Generates candidate changes to the agreed `plan`. Each is valued by the costs of `problem`, assuming that all
    other legs stay as agreed.
    """

    def __init__(self, problem: Retiming, plan: Ints) -> None:
        self.problem, self.plan, self._times = problem, plan, problem.times
        self._agreed = self._times.of_plan(plan)
        self._extra = self._extra_costs(problem)
        self._keys = np.random.default_rng(0).integers(1, 2**55, len(self._times))  # their sum is a candidate's hash
        self._made = np.zeros(1, np.int64)

    @cached_property
    def rotation(self) -> Ints:
        """The number of the rotation that each leg belongs to."""
        return _components(len(self.plan), self.problem.turns.earlier, self.problem.turns.later)

    def passes(self, priced: Retiming) -> Passes:
        """Returns the cheapest retiming of each rotation through each time, by the costs of `priced` relative to the
        agreed plan.
        """
        costs = self._extra_costs(priced)
        costs[self._agreed] -= TOLERANCE  # on a tie, the leg keeps its agreed time
        return Passes(self._times, priced.turns, costs)

    def along_rotations(self, passes: Passes, telling: Bools, margins: Floats) -> sparse.csr_array:
        """Returns a candidate for each leg and each set of windows that it could use: the cheapest such retiming of its
        rotation.

        A leg marked in `telling`, whose exact time matters to other operators, gets a candidate for every delay.
        Candidates that lose more than the leg's entry in `margins` are left out.
        """
        times, usage = self._times, self.problem.usage
        effect = usage.T @ np.random.default_rng(0).integers(1, 2**40, usage.shape[0])  # a hash of the set of windows
        effect = effect + np.where(telling[times.leg], times.steps, 0)
        near = np.flatnonzero(passes.through <= margins[times.leg])
        near = near[np.lexsort((passes.through[near], effect[near], times.leg[near]))]
        cheapest = (np.diff(times.leg[near], prepend=-1) != 0) | (np.diff(effect[near], prepend=-1) != 0)
        return self._moves(*passes.paths(near[cheapest]))

    def across_connections(self, passes: Passes, links: Connections, margin: float) -> sparse.csr_array:
        """Returns candidates that retime the rotations on both sides of a connection, where that is cheaper than the
        two moves separately and loses at most `margin`.
        """
        times, through = self._times, passes.through
        links = links.take(self.rotation[links.feeder] != self.rotation[links.onward])  # or a leg would move twice
        past = times.first + times.high - times.low + 1
        link, landing = expand(times.first[links.feeder], past[links.feeder])
        hopeful = through[landing] + np.minimum.reduceat(through, times.first)[links.onward[link]]
        hopeful = (hopeful <= margin + links.stake[link]) & (landing != self._agreed[links.feeder[link]])
        link, landing = link[hopeful], landing[hopeful]
        side, leaving = expand(times.first[links.onward[link]], past[links.onward[link]])
        joint = self._joint_costs(links, link[side], times.delay[landing[side]], times.delay[leaving])
        cost = through[landing[side]] + through[leaving] + joint
        pairs = np.flatnonzero((joint < 0) & (cost <= margin))
        pairs = pairs[np.argsort(cost[pairs], kind="stable")]
        pairs = pairs[np.unique(side[pairs], return_index=True)[1]]
        path, time = passes.paths(np.r_[landing[side[pairs]], leaving[pairs]])
        return self._moves(np.tile(np.arange(len(pairs)), 2)[path], time)

    def singly(self, times: Ints) -> sparse.csr_array:
        """Returns a candidate for each of these times that moves only that leg, even if its rotation could
        not follow.
        """
        return self._moves(np.arange(len(times)), times)

    def parts_of(self, reply: Ints) -> sparse.csr_array:
        """Splits the change to the plan `reply` into candidates whose savings are independent of each other."""
        links, moved = self.problem.connections, reply != self.plan
        tied = self._joint_costs(links, np.arange(len(links)), reply[links.feeder], reply[links.onward]) != 0
        rotation = self.rotation
        part = _components(len(reply), rotation[links.feeder[tied]], rotation[links.onward[tied]])[rotation]
        return self._moves(np.unique(part[moved], return_inverse=True)[1], self._times.of_plan(reply)[moved])

    def new_among(self, found: Sequence[sparse.csr_array]) -> sparse.csr_array:
        """Returns the distinct candidates in `found` that move at least one leg, and that no earlier call
        has returned.
        """
        moves = sparse.vstack(found, format="csr")
        keys, first = np.unique(moves.astype(np.int64) @ self._keys, return_index=True)
        new = np.sort(first[~np.isin(keys, self._made)])
        self._made = np.r_[self._made, keys]
        return moves[new].sorted_indices()

    def savings(self, moves: sparse.csr_array) -> Floats:
        """Returns the money that each candidate saves, compared with the agreed plan."""
        links, leg = self.problem.connections, self._times.leg[moves.indices]
        shift = self._times.delay[moves.indices] - self.plan[leg]
        shifts = sparse.csc_array((shift, leg, moves.indptr), shape=(len(self.plan), moves.shape[0])).tocsr()
        feeders, onwards = shifts[links.feeder], shifts[links.onward]
        feeders, onwards = (one.multiply(other != 0).tocoo() for one, other in ((feeders, onwards), (onwards, feeders)))
        link, candidate = feeders.row, feeders.col
        delays = self.plan[links.feeder[link]] + feeders.data, self.plan[links.onward[link]] + onwards.data
        return -(moves @ self._extra) - np.bincount(candidate, self._joint_costs(links, link, *delays), moves.shape[0])

    def rotations_in(self, moves: sparse.csr_array) -> sparse.csr_array:
        """Returns a matrix with a row for each candidate, which is nonzero in the columns of the rotations that it
        changes.
        """
        rotation = self.rotation[self._times.leg]
        member = sparse.csr_array((np.ones(len(rotation)), (np.arange(len(rotation)), rotation)))
        return (moves @ member).sorted_indices()

    def _extra_costs(self, problem: Retiming) -> Floats:
        """Returns the cost of moving each leg to each of its delays, while all other legs stay as agreed."""
        times, links, plan = self._times, problem.connections, self.plan
        costs = (
            problem.costs
            + times.cost_when_later(links.feeder, plan[links.onward] + links.slack, links.stake)
            + times.cost_when_earlier(links.onward, plan[links.feeder] - links.slack, links.stake)
        )
        return costs - costs[self._agreed][times.leg]

    def _joint_costs(self, links: Connections, link: Ints, feeder_delays: Ints, onward_delays: Ints) -> Floats:
        """Returns the interaction cost of each connection: the cost of moving both of its legs, less the costs of
        moving each by itself.
        """
        feeder, onward, slack = self.plan[links.feeder[link]], self.plan[links.onward[link]], links.slack[link]
        together = 1 * (feeder_delays - onward_delays > slack) + (feeder - onward > slack)
        return links.stake[link] * (together - (feeder_delays - onward > slack) - (feeder - onward_delays > slack))

    def _moves(self, candidate: Ints, time: Ints) -> sparse.csr_array:
        shape = candidate.max(initial=-1) + 1, len(self._times)
        moved = time != self._agreed[self._times.leg[time]]
        return sparse.csr_array((np.ones(moved.sum()), (candidate[moved], time[moved])), shape=shape)


def _components(size: int, one: Ints, other: Ints) -> Ints:
    edges = sparse.csr_array((np.ones(len(one)), (one, other)), shape=(size, size))
    return connected_components(edges, directed=False)[1].astype(np.int64)
