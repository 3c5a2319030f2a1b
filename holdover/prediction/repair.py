"""Fitting predicted passengers into the seats: Algorithm 3 of Jacquillat (2022)."""

import numpy as np

from holdover.scenarios.arrays import Floats, Ints


def within_seats(seats: Floats, direct: Ints, feeder: Ints, onward: Ints, changing: Ints) -> tuple[Ints, Ints]:
    """Reduces predicted passengers until they fit the seats, and returns the new `direct` and `changing` counts.

    `direct` is by leg, and `changing` by pair of legs, with the likeliest pair first. On an overfull leg, the direct
    passengers are first cut in proportion. Then the least likely pairs are dropped, starting with the fullest leg.
    """
    legs, changing = np.c_[feeder, onward].ravel(), changing.copy()
    load = np.bincount(legs, changing.repeat(2), len(seats))
    over = direct + load > seats
    direct = direct.copy()
    direct[over] = np.floor(direct[over] * seats[over] / (direct + load)[over])
    order = np.argsort(legs, kind="stable")
    starts = np.searchsorted(legs[order], np.arange(len(seats) + 1))
    excess = direct + load - seats
    while excess[fullest := int(np.argmax(excess))] > 0:
        pairs = order[starts[fullest] : starts[fullest + 1]] // 2
        dropped = pairs[np.cumsum(changing[pairs]) > seats[fullest] - direct[fullest]]
        np.subtract.at(excess, np.r_[feeder[dropped], onward[dropped]], np.tile(changing[dropped], 2))
        changing[dropped] = 0
    return direct, changing
