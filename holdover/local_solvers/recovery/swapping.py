"""Swap costs in the aircraft flows of the recovery model. They are exact once times and cancellations are integral."""

from typing import NamedTuple

import numpy as np

from holdover.local_solvers.builder import ZERO, Builder, Events
from holdover.scenarios.arrays import Floats, Ints
from holdover.scenarios.recovery.operations import DAWN, DUSK


class GroundStock(NamedTuple):
    """Changes to the inventories of aircraft on the ground. Event i adds `change[i]` aircraft at `time[i]` to
    `store[i]`, which holds at most `most[i]`.
    """

    events: Events
    store: Ints
    time: Ints
    change: Ints
    most: Ints


def with_swap_costs(builder: Builder, traffic: GroundStock, part: Ints, fees: Floats) -> GroundStock:
    """Splits each inventory of aircraft into one for each rotation and a common pool, and returns the new events.

    A leg that takes an aircraft from the pool is charged its entry in `fees`. `part` numbers each event's pair of
    inventory and rotation, with numbers that no inventory has.
    """
    events, lane, time, change, most = traffic
    leaves, size = change < 0, int(part.max(initial=0)) + 1
    is_priced = np.bincount(lane[leaves], fees[events.leg[leaves]], size)[lane] > 0
    # An event uses the pool only if another rotation could be at the other end.
    first_in = _of_others(lane, part, np.where(leaves, DUSK, time), size)
    last_out = -_of_others(lane, part, np.where(leaves, -time, -DAWN + 1), size)
    at = np.flatnonzero(is_priced & np.where(leaves, first_in <= time, time <= last_out))
    pooled, rows = builder.columns(len(at), integer=False), np.arange(len(at))
    builder.rows(np.zeros(len(at)), (rows, pooled, 1), *events.take(at).terms(rows, -1))
    builder.charge(pooled, leaves[at] * fees[events.leg[at]])
    into = Events.of_columns(pooled)
    out_of = Events(into.leg, into.delay, np.full(len(at), ZERO), pooled)
    # A part needs to hold no more aircraft than its rotation has legs that land there, and one for the morning.
    landings = np.unique(np.c_[part, events.leg][~leaves], axis=0)[:, 0]
    own = np.where(is_priced, np.minimum(most, np.bincount(landings, minlength=size)[part] + 1), most)
    return GroundStock(
        events.joined(out_of).joined(into),
        np.r_[np.where(is_priced, part, lane), part[at], lane[at]],
        np.r_[time, time[at], time[at]],
        np.r_[change, change[at], change[at]],
        np.r_[own, own[at], most[at]],
    )


def _of_others(lane: Ints, part: Ints, values: Ints, size: int) -> Ints:
    """Returns, for each event, the least of `values` among the events in the same inventory that belong to another
    rotation.
    """
    least, second, holder = np.full((3, size), DUSK + 1)
    np.minimum.at(least, lane, values)
    holder[lane[values == least[lane]]] = part[values == least[lane]]
    np.minimum.at(second, lane[part != holder[lane]], values[part != holder[lane]])
    return np.where(part == holder[lane], second[lane], least[lane])
