"""Trade-offs between objectives: the Pareto front of two, and data envelopment analysis (DEA) of more (Samà 2016, 5.4
and 9.3).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linprog

from holdover.local_solvers.sequencing.exact import Cap, exact
from holdover.local_solvers.sequencing.graph import Graph
from holdover.local_solvers.sequencing.hybrid import hybrid
from holdover.local_solvers.sequencing.problem import Objective, Schedule, SequencingProblem
from holdover.local_solvers.sequencing.search import Search
from holdover.local_solvers.stopping import Budget
from holdover.scenarios.arrays import Floats

_TOLERANCE = 1e-6
_ENHANCEMENTS = 5  # the most rounds in which inefficient schedules are solved again


@dataclass(frozen=True)
class Point:
    """A schedule with its cost by each objective, and the relative optimality gap and work of the solve
    that found it.
    """

    schedule: Schedule
    costs: tuple[int, ...]
    gap: float
    work: float


@dataclass(frozen=True)
class Efficiency:
    """The DEA rating of one unit against the best convex combination of all units, which `weights` gives.

    `score` is below 1 if the combination is better in every output. `slack` is above 0 if it is better in some further
    input or output.
    """

    score: float
    slack: float
    weights: tuple[float, ...]

    @property
    def is_efficient(self) -> bool:
        return self.score > 1 - _TOLERANCE and self.slack < _TOLERANCE


@dataclass(frozen=True)
class Ranked:
    """The DEA result for one objective.

    `first` is the schedule that minimises the objective, and `efficiency` its rating. `last` is the schedule found
    under `caps`, which are upper limits on the other objectives by their position.
    """

    first: Point
    efficiency: Efficiency
    caps: dict[int, int]
    last: Point
    is_efficient: bool


def front(problem: SequencingProblem, one: Objective, other: Objective, budget: Budget, most: int = 12) -> list[Point]:
    """Returns non-dominated schedules, from the best by objective `one` to the best by objective `other`.

    It uses the epsilon-constraint method, with at most `most` steps.
    """
    both, points = (one, other), list[Point]()
    known = [_best(problem, both, which, {}, [], budget.share(0.2)) for which in (1, 0)]
    if not (known[0] and known[1]):
        return []
    found, floor, cap = [known[0], known[1]], known[0].costs[1], known[1].costs[1]
    while budget.left and len(points) < most:
        share = 1 / min(2 * (most - len(points)), 8)
        if not (point := _best(problem, both, 0, {1: cap}, found, budget.share(share))):
            break
        point = _best(problem, both, 1, {0: point.costs[0]}, [point], budget.share(share)) or point
        points.append(point)
        if point.costs[1] <= floor:
            break
        cap = point.costs[1] - max((point.costs[1] - floor) // max(most - len(points), 1), 1)
    kept: list[Point] = []
    for point in sorted(points + found, key=lambda each: each.costs):
        if not kept or point.costs[1] < kept[-1].costs[1]:
            kept.append(point)
    return kept


def rank(problem: SequencingProblem, objectives: Sequence[Objective], budget: Budget) -> list[Ranked]:
    """Solves for each objective and rates the schedules by DEA.

    An objective whose schedule is inefficient is solved again, with the other objectives capped at what its efficient
    peers reach.
    """
    count, first = len(objectives), []
    for which in range(count):
        if not (point := _best(problem, objectives, which, {}, [], budget.share(0.6 / (count - 0.6 * which)))):
            return []
        first.append(point)
    points, caps = list(first), [dict[int, int]() for _ in first]
    ratings = initial = _rate(points)
    for _ in range(_ENHANCEMENTS):
        costs, changed = np.array([point.costs for point in points]), False
        for which, rating in enumerate(ratings):
            target = np.floor(np.array(rating.weights) @ costs + 1e-3).astype(int).tolist()
            new = {j: target[j] for j in range(count) if j != which and target[j] < costs[which, j]}
            if new and budget.left and not rating.is_efficient:
                wanted = caps[which] | new
                if point := _best(problem, objectives, which, wanted, points, budget.share(1 / count)):
                    points[which], caps[which], changed = point, wanted, True
        if not changed:
            break
        ratings = _rate(points)
    efficient = [rating.is_efficient for rating in ratings]
    return [Ranked(*row) for row in zip(first, initial, caps, points, efficient, strict=True)]


def envelop(inputs: Floats, outputs: Floats) -> list[Efficiency]:
    """Rates units by the output-oriented DEA model of Banker, Charnes and Cooper, with its slack phase.

    `inputs` and `outputs` have one row for each unit.
    """
    units, found = len(inputs), []
    rows = np.r_[inputs.T, -outputs.T]
    for unit in range(units):
        growth = np.r_[np.zeros(inputs.shape[1]), outputs[unit]]
        limits = np.r_[inputs[unit], np.zeros(outputs.shape[1])]
        radial = linprog(np.r_[np.zeros(units), -1], np.c_[rows, growth], limits, [[1] * units + [0]], [1]).x[-1]
        limits = limits - radial * growth
        weights = linprog(rows.sum(axis=0), rows, limits + 1e-9, [[1] * units], [1]).x
        weights = np.where(weights > _TOLERANCE, weights, 0)
        weights /= weights.sum()
        found.append(Efficiency(1 / radial, float((limits - rows @ weights).sum()), tuple(weights.tolist())))
    return found


def as_outputs(costs: Floats) -> Floats:
    """Converts costs to DEA outputs by scaling each column, so that its least cost becomes 2 and its greatest 1."""
    return 2 - (costs - costs.min(axis=0)) / np.maximum(np.ptp(costs, axis=0), _TOLERANCE)


def _rate(points: Sequence[Point]) -> list[Efficiency]:
    work = np.array([[math.ceil(point.work + _TOLERANCE)] for point in points], float)
    costs = np.array([[*point.costs, point.gap, point.gap > 0] for point in points], float)
    return envelop(work / work.max(), as_outputs(costs))


def _best(
    problem: SequencingProblem,
    objectives: Sequence[Objective],
    which: int,
    most: dict[int, int],
    known: Sequence[Point],
    budget: Budget,
) -> Point | None:
    search = Search(Graph(replace(problem, objective=objectives[which])), budget)
    for point in known:
        if all(point.costs[other] <= cap for other, cap in most.items()):
            search.offer(point.schedule)
    caps: list[Cap] = [(objectives[other], cap) for other, cap in most.items()]
    if caps:
        exact(search, caps=caps)
    elif not search.is_proved:
        hybrid(search)
    if not (schedule := search.schedule):
        return None
    starts, size = schedule.starts, max(search.cost + objectives[which].offset, 1)
    gap = min(max(search.cost - search.bound, 0) / size, 1)
    return Point(schedule, tuple(objective.cost(starts) for objective in objectives), gap, budget.spent)
