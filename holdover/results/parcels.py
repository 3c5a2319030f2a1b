"""Splits a plan's changes into independent parcels, each of which can be accepted or refused by itself."""

from collections.abc import Iterable, Iterator

import networkx as nx
import numpy as np

from holdover.planning.confirmation import fitters, legs_at
from holdover.results.changes import slot_moves
from holdover.scenarios.arrays import Ints
from holdover.scenarios.day import Day
from holdover.scenarios.plan import Plan


def parcels(day: Day, plan: Plan) -> list[Ints]:
    """Returns the legs of each parcel. No turn, connection or window links two parcels, so their savings add up."""
    start = day.status_quo
    moved = np.any([getattr(plan, name) != column for name, column in vars(start).items()], axis=0)
    graph = nx.empty_graph(np.flatnonzero(moved).tolist())
    for legs in _ties(day, plan):
        nx.add_path(graph, [leg for leg in map(int, legs) if moved[leg]])
    return [np.array(sorted(legs)) for legs in nx.connected_components(graph)]


def _ties(day: Day, plan: Plan) -> Iterator[Iterable[int]]:
    start, timetable, turns, links = day.status_quo, day.timetable, day.turns, day.connections
    most = np.maximum(plan.arrival_delay, start.arrival_delay)[turns.earlier]
    yield from np.c_[turns.earlier, turns.later][most - np.minimum(plan.delay, start.delay)[turns.later] > turns.slack]
    (neither, onward), (feeder, both) = (
        [1 * (one.as_feeder[links.feeder] - other.as_onward[links.onward] > links.slack) for other in (start, plan)]
        for one in (start, plan)
    )
    yield from np.c_[links.feeder, links.onward][both + neither != feeder + onward]
    yield from (legs for _, free, legs in slot_moves(day, plan) if sum(max(n, 0) for n in legs.values()) > free)
    if day.ops:  # aircraft, crews and stands
        yield from (np.flatnonzero(timetable.operator == name) for name in timetable.operators)
    for site in (fitter.site for fitter in fitters(day) if fitter.site.name not in day.infrastructure.managers):
        own = legs_at(site, day)
        yield [own[leg] for unit in site.units(plan.take(own)) for leg in unit]
