"""Splitting an operator's new plan into independent parts, each of which is feasible whether or not the others are
accepted.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from holdover.local_solvers.recovery.problem import RecoveryProblem
from holdover.scenarios.arrays import Bools, Ints, ints
from holdover.scenarios.day import Day
from holdover.scenarios.plan import Plan
from holdover.scenarios.pricing import connections_under


@dataclass(frozen=True, eq=False)
class PlanPart:
    """One independent part of a new plan, with the money that it saves.

    `legs` are all the legs that the part depends on, and `moves` are those whose times or cancellation change. `idle`
    numbers the spare aircraft that it uses.
    """

    legs: Ints
    moves: Ints
    idle: Ints
    saving: float


def entangled(day: Day) -> list[Ints]:
    """Returns the sets of legs that depend on each other through a crew, or through stands and ground resources."""
    ops, timetable = day.ops, day.timetable
    sets = [ints(timetable.index[name] for name in duty.legs) for duty in ops.duties]
    places = {place for _, place in (*ops.stands, *ops.resources)} | {place for *_, place in ops.turnarounds}
    return sets + [np.flatnonzero(timetable.calls_at(place)) for place in sorted(places)]


def entangled_legs(day: Day) -> Bools:
    """Returns the legs that share a crew or ground resources with others, or whose delay would grow on the ground."""
    growing = np.isin(day.timetable.destination, list(day.ops.growth))
    return growing | np.isin(np.arange(len(day.timetable)), np.concatenate([[], *entangled(day)]))


def parts_of(problem: RecoveryProblem, agreed: Plan, reply: Plan) -> Iterator[PlanPart]:
    """Yields the independent parts of the change from `agreed` to `reply`, each with its saving before any prices."""
    free = replace(problem, prices=np.zeros(len(problem.day.windows)))
    changed, before = agreed.differs(reply), free.cost(agreed)
    label, flown = _labels(problem, agreed, reply, changed), problem.day.timetable.rotations(agreed)
    is_idle = np.array([tail not in flown for tail in problem.ops.aircraft], bool)

    def part(labels: Ints) -> PlanPart | None:
        legs, aircraft = np.split(np.isin(label, labels), [len(agreed)])
        if not free.allows(mixed := agreed.where(legs, reply)):
            return None
        spares = np.flatnonzero(aircraft & is_idle)
        return PlanPart(np.flatnonzero(legs), np.flatnonzero(legs & changed), spares, before - free.cost(mixed))

    # A cycle of cancellations can span several parts, which are then feasible only together.
    alone = {number: part(ints([number])) for number in np.unique(label[: len(agreed)][changed]).tolist()}
    bound = ints(number for number, found in alone.items() if found is None)
    yield from filter(None, [*alone.values(), part(bound) if len(bound) else None])


def _labels(problem: RecoveryProblem, agreed: Plan, reply: Plan, changed: Bools) -> Ints:
    """Returns the number of the part to which each leg belongs, followed by that of each aircraft."""
    day, size = problem.day, len(agreed)
    nodes = {tail: size + number for number, tail in enumerate(problem.ops.aircraft)}
    edges = [np.c_[day.turns.earlier, day.turns.later], *(np.c_[legs[1:], legs[:-1]] for legs in entangled(day))]
    for plan in (agreed, reply):
        tails = zip(day.timetable.operator.tolist(), plan.vehicle.tolist(), strict=True)
        edges.append(np.c_[np.arange(size), ints(nodes.get(tail, leg) for leg, tail in enumerate(tails))])
    links = connections_under(day, agreed)
    links = links.take(changed[links.feeder] & changed[links.onward])
    (early, late), (soon, later) = (
        (one.as_feeder[links.feeder], one.as_onward[links.onward]) for one in (agreed, reply)
    )
    joint = 1 * (early - late > links.slack) + (soon - later > links.slack)
    joint -= 1 * (early - later > links.slack) + (soon - late > links.slack)
    edges.append(np.c_[links.feeder, links.onward][joint != 0])
    one, other = np.concatenate(edges).T
    graph = sparse.csr_array((np.ones(len(one)), (one, other)), shape=(size + len(nodes),) * 2)
    return connected_components(graph, directed=False)[1].astype(np.int64)
