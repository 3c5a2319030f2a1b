"""Builds the two-stage stochastic program for a capacity cut whose end is uncertain, as one enlarged day (its
deterministic equivalent).
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import TypeVar

import numpy as np

from holdover.scenarios.arrays import Columns, Ints, expand
from holdover.scenarios.costs import weighted
from holdover.scenarios.day import Day, Turns
from holdover.scenarios.plan import Moves
from holdover.scenarios.rows import minute
from holdover.scenarios.timetable import Presence, Windows
from holdover.scenarios.uncertainty import CutEnd

ColumnsT = TypeVar("ColumnsT", bound=Columns)


class Branches:
    """A day in which the later legs are copied once for each possible end of a capacity cut.

    A leg that could depart before the end becomes known is shared by all outcomes. Costs are weighted by probability,
    so the cost of a plan for `day` is its expected cost. `legs[i]` gives each original leg's index in `day` under
    outcome i, and the first outcome keeps the original indices.
    """

    def __init__(self, day: Day, ends: Sequence[CutEnd]) -> None:
        size, earliest = len(day.timetable), day.ready.copy()
        for one, leg, slack in np.c_[day.turns.earlier, day.turns.later, day.turns.slack].tolist():
            earliest[leg] = max(earliest[leg], earliest[one] - slack)
        later = day.timetable.departure + earliest >= minute(ends[0].known_at)
        self.legs = [np.arange(size) for _ in ends]
        for number, legs in enumerate(self.legs[1:]):
            legs[later] = size + number * later.sum() + np.arange(later.sum())
        source = np.r_[np.arange(size), np.tile(np.flatnonzero(later), len(ends) - 1)]
        chances = np.array([end.probability for end in ends]) / sum(end.probability for end in ends)
        weight = np.bincount(np.concatenate(self.legs), chances.repeat(size))
        names = [
            *day.timetable.names,
            *(f"{name}@{at}" for at in range(1, len(ends)) for name in day.timetable.leg[later].tolist()),
        ]
        self.windows = [_lifted(day.windows, end) for end in ends]
        big = day.part(source)
        costs, turns, links = day.costs.take(source), day.turns, day.connections
        self.day = replace(
            big,
            timetable=replace(big.timetable, leg=np.array(names)),
            costs=weighted(costs, weight.astype(np.float64)),
            turns=_joined(
                [
                    Turns(legs[turns.earlier], legs[turns.later], turns.slack).take(later[turns.later] | (at == 0))
                    for at, legs in enumerate(self.legs)
                ]
            ),
            connections=_joined(
                [
                    replace(
                        links,
                        feeder=legs[links.feeder],
                        onward=legs[links.onward],
                        stake=links.stake * chance,
                        passengers=links.passengers * (at == 0),
                    )
                    for at, (legs, chance) in enumerate(zip(self.legs, chances, strict=True))
                ]
            ),
            windows=_joined(
                [_by_name(day, windows, legs, names) for windows, legs in zip(self.windows, self.legs, strict=True)]
            ),
        )


def _joined(tables: Sequence[ColumnsT]) -> ColumnsT:
    return reduce(lambda one, other: one.joined(other), tables)


def _lifted(windows: Windows, end: CutEnd) -> Windows:
    limits, there = windows.limit.copy(), (windows.place == end.place) & windows.counts_movements
    for window in np.flatnonzero(there & (windows.start >= minute(end.end))).tolist() if end.end else ():
        like = there & (windows.movement == windows.movement[window])
        usual = (windows.limit / (windows.end - windows.start))[like].max() * (windows.end - windows.start)[window]
        limits[window] = max(limits[window], int(np.ceil(usual - 1e-9)) if end.limit is None else end.limit)
    return replace(windows, limit=limits)


def _by_name(day: Day, windows: Windows, legs: Ints, names: list[str]) -> Windows:
    """Returns the capacity windows of one outcome that could be overloaded, each rewritten to list that outcome's legs
    by name.
    """
    leg, steps = expand(-(-day.ready // day.step), day.latest // day.step + 1)
    time, window = windows.hits(day.timetable, leg, Moves.shifted(steps * day.step))
    listed: list[list[Presence]] = [[] for _ in range(len(windows))]
    for at, name, delay in sorted(
        zip(window.tolist(), legs[leg[time]].tolist(), (steps[time] * day.step).tolist(), strict=True)
    ):
        last = listed[at][-1] if listed[at] else None
        if last and last.leg == names[name] and last.most + day.step == delay:
            listed[at][-1] = last._replace(most=delay)
        else:
            listed[at].append(Presence(names[name], False, delay, delay))
    presences = np.fromiter(map(tuple, listed), object, len(windows))
    named = Windows(
        windows.place, np.full(len(windows), "sector"), windows.start, windows.end, windows.limit, presences=presences
    )
    return named.take(np.array([len(each) for each in listed], np.int64) > windows.limit)
