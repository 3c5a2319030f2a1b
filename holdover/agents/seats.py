"""The market for free seats. Each seller rebooks its own passengers, and ATFM prices the seats against total demand."""

import numpy as np

from holdover.local_solvers.first_order import Auctioneer, Block
from holdover.local_solvers.journeys import Network, Rebooking
from holdover.scenarios.arrays import Floats
from holdover.scenarios.plan import Plan
from holdover.scenarios.trips import Breaks, Trips

_RESTARTS, _EXCHANGES = 6, 100


def seat_prices(trips: Trips, plan: Plan, breaks: Breaks, free: Floats) -> Floats:
    """Of a seat on each leg. The plan and the free seats are posted, and a seller sees no trip but its own."""
    network, limited, sellers = Network(trips, plan, free >= 1), np.isfinite(free), trips.seller[breaks.trip]
    haste, desks = np.ones(limited.sum()), []
    for name in np.unique(sellers):
        own = breaks.take(sellers == name)
        ways = network.ways(own)
        program, load = Rebooking(trips, own, ways, network.legs(ways)).program()
        desks.append(Block(program, load[limited], haste, np.zeros(len(ways))))
    prices = np.zeros(len(free))
    if desks:
        atfm = Auctioneer(free[limited], np.sum([desk.reach for desk in desks], axis=0), haste, prices[limited], 1e3)
        for _ in range(_RESTARTS):
            for _ in range(_EXCHANGES):
                posted = atfm.posted
                atfm.step(np.sum([desk.step(posted, atfm.weight, atfm.since) for desk in desks], axis=0))
            atfm.restart(*np.sum([desk.movement() for desk in desks], axis=0))
        prices[limited] = atfm.prices
    return prices
