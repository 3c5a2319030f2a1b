"""The cost of swaps in the flows of aircraft. Once times and cancellations are whole, it is exact."""

from typing import NamedTuple

import numpy as np

from holdover.local_solvers.builder import ZERO, Builder, Events
from holdover.scenarios.arrays import Floats, Ints
from holdover.scenarios.recovery.operations import DAWN, DUSK


class GroundStock(NamedTuple):
    """Event i adds `change[i]` aircraft at `time[i]` to a store that holds at most `most[i]`."""

    events: Events
    store: Ints
    time: Ints
    change: Ints
    most: Ints


def with_swap_costs(builder: Builder, traffic: GroundStock, part: Ints, fees: Floats) -> GroundStock:
    """Returns the traffic with each lane split into the rotations' own parts and a pool, and charges draws on the pool.

    `part` numbers each event's pair of lane and rotation, apart from the lanes' numbers. `fees` are by leg.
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
    """Returns for each event the least value among the events of its lane that are of another part."""
    least, second, holder = np.full((3, size), DUSK + 1)
    np.minimum.at(least, lane, values)
    holder[lane[values == least[lane]]] = part[values == least[lane]]
    np.minimum.at(second, lane[part != holder[lane]], values[part != holder[lane]])
    return np.where(part == holder[lane], second[lane], least[lane])
