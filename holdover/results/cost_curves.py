"""Works out what a delay of each flight would cost on an otherwise punctual day, if nothing were done about it.

The curves follow Evler et al. They add up the flight's own cost, the cost of its aircraft's later legs, and the steps
at which connections, crew duties, curfews and maintenance are missed.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from holdover.scenarios.arrays import Floats, Ints
from holdover.scenarios.checks import rotations
from holdover.scenarios.compiler import day_of, turns_of
from holdover.scenarios.models import Scenario

PARTS = "own", "reactionary", "connections", "crew", "curfew", "maintenance"
HEADER = "leg", "delay", *PARTS, "cost", "cost_with_multipliers"
DELAYS = np.arange(0, 245, 5)
OWN_HUB, OTHER_HUB, OTHER_AIRPORT = 0.85, 1.6, 1.4  # the paper's table 2


def cost_curves(scenario: Scenario, operator: str) -> Iterator[tuple[object, ...]]:
    """Yields a row under `HEADER` for each of the operator's legs and each of `DELAYS`."""
    curves, multipliers = _Curves(scenario, operator), _multipliers(scenario, operator)
    for leg, row in enumerate(scenario.legs):
        if row.operator == operator:
            parts, multiplied = curves.parts(leg, defaultdict(lambda: 1.0)), curves.parts(leg, multipliers)
            columns = np.c_[parts.T, parts.sum(axis=0), multiplied.sum(axis=0)].round(2).tolist()
            yield from ((row.leg, delay, *cells) for delay, cells in zip(DELAYS.tolist(), columns, strict=True))


def _multipliers(scenario: Scenario, operator: str) -> dict[str, float]:
    """Returns the factor by which a delay grows at each airport. An airline's hub is the place that it leaves most
    often.
    """
    departures: dict[str, Counter[str]] = defaultdict(Counter)
    for leg in scenario.legs:
        if leg.mode == "air":
            departures[leg.operator][leg.origin] += 1
    hubs = {name: places.most_common(1)[0][0] for name, places in departures.items()}
    usual = dict.fromkeys(hubs.values(), OTHER_HUB) | {hubs.get(operator, ""): OWN_HUB}
    return defaultdict(lambda: OTHER_AIRPORT, usual | {row.place: row.multiplier for row in scenario.delay_multipliers})


class _Curves:
    def __init__(self, scenario: Scenario, operator: str) -> None:
        self._day = day = day_of(scenario)
        self._ops = ops = day.ops
        timetable, turns = day.timetable, turns_of(scenario.legs, day.timetable)
        self._links = day.connections.take(day.connections.payer == operator)
        self._next = {
            earlier: (later, slack) for earlier, later, slack in np.c_[turns.earlier, turns.later, turns.slack].tolist()
        }
        self._duties = {timetable.index[duty.legs[-1]]: duty for duty in ops.duties}
        self._due: dict[int, tuple[int, float]] = {}  # the last leg before maintenance: its start, and the cycle's cost
        for run in rotations(scenario.legs):
            frame = ops.aircraft.get((operator, scenario.legs[run[0]].vehicle or ""))
            for event in frame.groundings if frame and scenario.legs[run[0]].operator == operator else ():
                if event.place and (before := [leg for leg in run if timetable.arrival[leg] <= event.start]):
                    starts = [at for at, leg in enumerate(before) if timetable.origin[leg] == event.place]
                    self._due[before[-1]] = event.start, self._cancelling(before[max(starts, default=0) :])
            for earlier, later in pairwise(run):
                if ops.flights.fleet[later]:
                    turn = ops.turn(later, (operator, str(timetable.origin[later])))
                    self._next[earlier] = later, int(timetable.departure[later] - timetable.arrival[earlier]) - turn

    def parts(self, leg: int, multipliers: dict[str, float]) -> Floats:
        """Returns the cost of delaying a leg, with a row for each of `PARTS` and a column for each of `DELAYS`."""
        day, ops, timetable = self._day, self._ops, self._day.timetable
        parts, delays, row = np.zeros((len(PARTS), len(DELAYS))), DELAYS, 0
        while delays.any():
            legs, lands = np.full(len(delays), leg), timetable.arrival[leg] + delays
            parts[row] += day.costs.take(legs).at(delays) + ops.steps.at(legs, delays)
            parts[2] += self._missed(leg, delays)
            if duty := self._duties.get(leg):
                parts[3] += (lands > duty.end) * duty.overrun_cost
            fines = ops.fines(timetable, legs, delays, delays)
            if fines.any():
                parts[4] += np.maximum.accumulate(np.where(np.isinf(fines), self._cancelling([leg]), fines))
            if leg in self._due:
                parts[5] += (lands > self._due[leg][0]) * self._due[leg][1]
            if leg not in self._next:
                break
            grown, (leg, slack) = np.ceil(multipliers[str(timetable.destination[leg])] * delays), self._next[leg]
            delays, row = np.clip(grown - slack, 0, 1440).astype(np.int64), 1
        return parts

    def _missed(self, leg: int, delays: Ints) -> Floats:
        links = self._links
        feeds = (links.feeder == leg) & (links.onward != self._next.get(leg, (-1,))[0])
        return (delays[:, None] > links.slack[feeds]) @ links.stake[feeds]

    def _cancelling(self, legs: list[int]) -> float:
        broken = np.isin(self._links.feeder, legs) | np.isin(self._links.onward, legs)
        return float(self._ops.flights.cancel_cost[legs].sum() + self._links.stake[broken].sum())
