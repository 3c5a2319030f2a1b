"""Tail assignment, which turns aircraft flows into a rotation for each aircraft, at the least swap cost and with the
fewest changes.
"""

from collections.abc import Hashable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.optimize import linear_sum_assignment

from holdover.scenarios.plan import Tail

Lane = TypeVar("Lane", bound=Hashable)

_FINE = 100  # saving 1/_FINE of the largest swap cost outweighs any number of changes to the plan


class AvailableAircraft(NamedTuple):
    """An aircraft that is on the ground from `time`. `source` is the leg that brought it, or the aircraft itself at the
    start of its day.
    """

    time: int
    source: int | Tail
    rotation: str


class Draw(NamedTuple):
    """A leg's demand for an aircraft from `time`. A leg that has already `left` must keep the aircraft that it was
    planned with.
    """

    time: int
    leg: int
    left: bool
    rotation: str
    swap_cost: float  # the cost of taking an aircraft from another rotation


def successions(
    supplies: Mapping[Lane, Sequence[AvailableAircraft]],
    draws: Mapping[Lane, Sequence[Draw]],
    planned: Mapping[Tail, list[int]],
) -> dict[int | Tail, int]:
    """Returns a map from each arriving leg, and each aircraft's start of day, to the leg that the aircraft flies next.

    It solves an assignment problem for each place and stand, and breaks ties towards the `planned` rotations.
    """
    wanted: dict[int, int | Tail] = {run[0]: tail for tail, run in planned.items()}
    wanted |= {leg: before for run in planned.values() for before, leg in pairwise(run)}
    after: dict[int | Tail, int] = {}
    for lane, needs in draws.items():
        there = supplies[lane]
        position = {supply.source: at for at, supply in enumerate(there)}
        kept = [(there[position[wanted[draw.leg]]], draw) for draw in needs if wanted.get(draw.leg) in position]
        if len(kept) == len(needs) and all(a.time <= b.time and a.rotation == b.rotation for a, b in kept):
            after |= {supply.source: draw.leg for supply, draw in kept}
            continue
        waits = np.array([draw.time for draw in needs])[:, None] - np.array([supply.time for supply in there])
        # On a tie, take the aircraft that arrived last, which leaves the others free.
        costs = np.where(waits >= 0, 1 + np.minimum(waits, 10_000) * 1e-8, np.inf)
        fees = np.array([draw.swap_cost for draw in needs])
        if fees.any():
            fees *= _FINE * len(needs) / fees.max()
            strange = np.array([draw.rotation for draw in needs])[:, None] != [supply.rotation for supply in there]
            costs += strange * fees[:, None]
        history = len(needs) + fees.sum() + 1
        for row, draw in enumerate(needs):
            if (at := position.get(wanted.get(draw.leg, -1))) is not None:
                costs[row, at] -= history if draw.left else 1
        for row, at in zip(*linear_sum_assignment(costs), strict=True):
            after[there[at].source] = needs[row].leg
    return after
