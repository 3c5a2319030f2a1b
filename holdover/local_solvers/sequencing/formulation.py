"""The alternative graph with all its routes as a CP-SAT model."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise, product
from typing import Any

from ortools.sat.python import cp_model
from scipy.cluster.hierarchy import DisjointSet

from holdover.local_solvers.sequencing.graph import NEVER, Bounds, Graph
from holdover.local_solvers.sequencing.problem import Objective, Schedule

Pair = tuple[int, int]


class Formulation:
    """The CP-SAT model of a sequencing problem, with variables for start times, routes and the order of each pair.

    `kept` gives some nodes a position, and two such nodes must stay in that order. With `ranked`, the model also
    forbids a cycle of jobs that each take the next one's resource at the same instant. Those constraints are costly and
    seldom needed, so they are added only after `schedule` has found such a cycle.
    """

    def __init__(self, graph: Graph, bounds: Bounds, kept: Mapping[int, int], *, ranked: bool) -> None:
        self.model: Any = cp_model.CpModel()
        self._graph, self._bounds, self._kept = graph, bounds, kept
        self._ranked, self._ranks = ranked, dict[int, Any]()
        self._nodes = [node for node in range(len(graph)) if bounds.latest[node] >= 0]
        self._onward = {n: [each for each in graph.successors[n] if bounds.latest[each] >= 0] for n in self._nodes}
        self._back = {n: [each for each in graph.predecessors[n] if bounds.latest[each] >= 0] for n in self._nodes}
        self._start: dict[int, Any] = {}
        self._end: dict[int, Any] = {}
        self._used: dict[int, list[Any]] = {}  # no literal for a node that is on every route
        self._steps: dict[Pair, list[Any]] = {}  # the literals that hold when one node follows the other
        self._leads: dict[Pair, Any] = {}
        self._routes()
        self._durations()
        self._connections()
        self._sequences()

    def cost(self, objective: Objective) -> Any:
        """Returns a linear expression that is at least the objective's cost, and equals it when it is minimised."""
        model, bounds, terms, most = self.model, self._bounds, [], 0
        for due in objective.dues:
            if (node := self._graph.node(due.job, due.operation)) not in self._used:
                continue
            start, used, parts = self._start[node], self._used[node], []
            late, early = max(bounds.latest[node] - due.time, 0), max(due.time - bounds.earliest[node], 0)
            for weight, reach, excess in ((due.late, late, start - due.time), (due.early, early, due.time - start)):
                if weight and reach:
                    parts.append(weight * (amount := model.new_int_var(0, reach, "")))
                    model.add(amount >= excess).only_enforce_if(used)
            if due.fine:
                parts.append(due.fine * (fined := model.new_bool_var("")))
                model.add(start < due.time).only_enforce_if([*used, ~fined])
            terms.append(sum(parts))
            most = max(most, due.late * late + due.fine, due.early * early)
        if not objective.worst:
            return sum(terms)
        worst = model.new_int_var(0, most, "")
        for term in terms:
            model.add(worst >= term)
        return worst

    def hint(self, schedule: Schedule) -> None:
        """Gives CP-SAT a known schedule as a warm start."""
        place = {self._graph.node(e.job, e.operation): (e.time, rank) for rank, e in enumerate(schedule.events)}
        hints: list[tuple[Any, int]] = [
            (literal, node in place) for node, used in self._used.items() for literal in used
        ]
        hints += [(self._start[node], time) for node, (time, _) in place.items() if node in self._used]
        hints += [(x, place[a] < place[b]) for (a, b), x in self._leads.items() if a in place and b in place]
        for variable, value in {variable.index: (variable, int(value)) for variable, value in hints}.values():
            self.model.add_hint(variable, value)

    def schedule(self, values: Sequence[int]) -> Schedule | None:
        """Converts the solver's values to a schedule. Returns None if jobs swap places in a cycle at one instant."""
        graph, times = self._graph, [0] * len(self._graph)
        nodes = [node for node in self._nodes if all(values[literal.index] for literal in self._used[node])]
        for node in nodes:
            times[node] = values[self._start[node].index]
        arcs = [(node, following) for node, following in pairwise(nodes) if graph.job[node] == graph.job[following]]
        after = dict(arcs)
        for one, other in self._gaps:
            if one in after and other in after:
                fixed = (one, other) not in self._leads
                leads = self._kept[one] < self._kept[other] if fixed else values[self._leads[one, other].index]
                a, b = (one, other) if leads else (other, one)
                arcs += [(a, b), (after[a], after[b])] if graph.shared[a] else [(after[a], b)]
        order: dict[int, list[int]] = {node: [] for node in nodes}
        for tail, head in [*arcs, *(link[:2] for link in graph.links)]:
            if tail in order and head in order and times[tail] == times[head]:
                order[head].append(tail)
        try:
            return graph.schedule(list(TopologicalSorter(order).static_order()), times)
        except CycleError:
            return None

    def _routes(self) -> None:
        """Adds the route variables, their flow conservation, and the start times.

        Where every node of one set leads to every node of another set and to no other, the second set shares one start
        variable.
        """
        graph, model = self._graph, self.model
        for job in range(len(graph.problem.jobs)):
            self._used |= {node: [] for node, _ in graph.unavoidable(job, self._bounds)}
        fans = defaultdict(list)
        for node in self._nodes:
            fans[tuple(self._onward[node])].append(node)
        junctions = {heads: tails for heads, tails in fans.items() if all(self._back[each] == tails for each in heads)}
        for node in self._nodes:
            heads = tuple(self._onward[self._back[node][0]]) if self._back[node] else (node,)
            heads = heads if heads in junctions and self._back[node] else (node,)
            self._start[node] = self._time(heads) if node == heads[0] else self._start[heads[0]]
            if node not in self._used:
                alone = len(heads) == 1 and len(junctions.get(heads, ())) == 1
                self._used[node] = self._used[self._back[node][0]] if alone else [model.new_bool_var("")]
        for heads, tails in fans.items():
            if heads and heads in junctions:
                self._end |= dict.fromkeys(tails, self._start[heads[0]])
                self._steps |= {(a, b): self._used[a] + self._used[b] for a, b in product(tails, heads)}
                model.add(sum(map(self._count, tails)) == sum(map(self._count, heads)))
            elif heads:
                self._fan_out(tails, heads)
        for node in self._nodes:
            if self._back[node] and tuple(self._onward[self._back[node][0]]) not in junctions:
                model.add(sum(self._steps[tail, node][0] for tail in self._back[node]) == self._count(node))

    def _fan_out(self, tails: Sequence[int], heads: Sequence[int]) -> None:
        for tail in tails:
            self._end[tail] = self._start[heads[0]] if len(heads) == 1 else self._time(heads)
            for head in heads:
                self._steps[tail, head] = step = [self.model.new_bool_var("")]
                if len(heads) > 1:
                    self.model.add(self._end[tail] == self._start[head]).only_enforce_if(step)
                    if self._ranked:
                        self.model.add(self._rank(self._end[tail]) == self._rank(self._start[head])).only_enforce_if(
                            step
                        )
            self.model.add(sum(self._steps[tail, head][0] for head in heads) == self._count(tail))

    def _durations(self) -> None:
        graph, model, bounds = self._graph, self.model, self._bounds
        for node in self._nodes:
            start, used = self._start[node], self._used[node]
            model.add_linear_constraint(start, bounds.earliest[node], bounds.latest[node]).only_enforce_if(used)
            if node in self._end:
                self._precede(start, self._end[node], graph.least[node], used)
                if graph.most[node] < NEVER:
                    model.add(self._end[node] <= start + graph.most[node]).only_enforce_if(used)
        # These redundant constraints between unavoidable nodes propagate before a route is chosen.
        for job in range(len(graph.problem.jobs)):
            for (one, near), (other, far) in pairwise(graph.unavoidable(job, bounds)):
                if len(self._onward[one]) == 1:
                    continue
                model.add(self._start[other] >= self._start[one] + far - near)
                model.add(self._start[other] >= self._end[one] + far - near - graph.least[one])
                most = max(graph.most[node] if self._onward[node] == [other] else NEVER for node in self._onward[one])
                if most < NEVER:
                    model.add(self._start[other] <= self._end[one] + most)

    def _connections(self) -> None:
        for feeder, onward, least in self._graph.links:
            if feeder in self._used and onward in self._used:
                self._precede(self._start[feeder], self._start[onward], least, self._used[feeder] + self._used[onward])

    def _sequences(self) -> None:
        pairs, low, end, kept = self._graph.pairs, self._bounds.earliest, self._bounds.end, self._kept
        rows = zip(*(column.tolist() for column in (pairs.one, pairs.other, pairs.gap, pairs.reverse)), strict=True)
        self._gaps = {
            (one, other): (gap, reverse)
            for one, other, gap, reverse in rows
            if one in self._used and other in self._used
            if end[one] + gap >= low[other] and end[other] + reverse >= low[one]
        }
        self._choices([(one, other) for one, other in self._gaps if one not in kept or other not in kept])
        for (one, other), (gap, reverse) in self._gaps.items():
            if (leads := self._leads.get((one, other))) is not None:
                self._follow(one, other, gap, [leads])
                self._follow(other, one, reverse, [~leads])
            elif kept[one] < kept[other]:
                self._follow(one, other, gap, [])
            else:
                self._follow(other, one, reverse, [])

    def _choices(self, pairs: list[Pair]) -> None:
        """Adds an order literal for each pair. Pairs along a stretch on which two jobs cannot overtake get the same
        value.
        """
        same, implied, parallel = DisjointSet(pairs), [], dict[tuple[int, ...], Pair]()
        for pair in pairs:
            times = tuple(time[node].index for node in pair for time in (self._start, self._end))
            same.merge(pair, parallel.setdefault(times, pair))
            for near, steps in self._beside(*pair):
                if near not in same:
                    continue
                if all(
                    self._used[a] is self._used[b] or not self._used[a] + self._used[b]
                    for a, b in zip(pair, near, strict=True)
                ):
                    same.merge(pair, near)
                else:
                    implied.append((pair, near, [*steps, *self._used[pair[0]], *self._used[pair[1]]]))
        literals = {pair: self.model.new_bool_var("") for pair in pairs if same[pair] == pair}
        self._leads = {pair: literals[same[pair]] for pair in pairs}
        for pair, near, when in implied:
            if (one := self._leads[pair]) is not (other := self._leads[near]):
                self.model.add_bool_or([~one, other]).only_enforce_if(when)
                self.model.add_bool_or([one, ~other]).only_enforce_if(when)

    def _beside(self, one: int, other: int) -> Iterator[tuple[Pair, list[Any]]]:
        shared, steps = self._graph.shared, self._steps
        for near, far in product(self._onward[one], self._onward[other]):
            yield (near, far), steps[one, near] + steps[other, far]
        if shared[one]:
            return
        for near in (node for node in self._onward[one] if not shared[node]):
            yield (near, other), steps[one, near]
            yield from (((near, far), steps[one, near] + steps[far, other]) for far in self._back[other])
        yield from (((one, far), steps[other, far]) for far in self._onward[other])

    def _follow(self, leader: int, follower: int, gap: int, when: list[Any]) -> None:
        when = when + self._used[leader] + self._used[follower]
        if self._graph.shared[leader]:
            self._precede(self._start[leader], self._start[follower], gap, when)
            self._precede(self._end[leader], self._end[follower], gap, when)
        else:
            self._precede(self._end[leader], self._start[follower], gap, when)

    def _precede(self, tail: Any, head: Any, lag: int, when: list[Any]) -> None:
        self.model.add(head >= tail + lag).only_enforce_if(when)
        if self._ranked and not lag:
            self.model.add(self._rank(head) > self._rank(tail)).only_enforce_if(when)

    def _rank(self, time: Any) -> Any:
        if time.index not in self._ranks:
            self._ranks[time.index] = self.model.new_int_var(0, len(self._nodes), "")
        return self._ranks[time.index]

    def _time(self, nodes: Sequence[int]) -> Any:
        earliest, latest = self._bounds.earliest, self._bounds.latest
        return self.model.new_int_var(min(earliest[n] for n in nodes), max(latest[n] for n in nodes), "")

    def _count(self, node: int) -> Any:
        return self._used[node][0] if self._used[node] else 1
