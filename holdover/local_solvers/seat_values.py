"""What missed connections, delays and cancellations really cost near a plan, given the prices of the free seats.

Each figure rests on one trip's own booking and on what is posted, so its seller can work it out alone.
"""

from dataclasses import dataclass, replace

import numpy as np

from holdover.local_solvers.journeys import Network, Rebooking
from holdover.scenarios.arrays import Floats, Ints, expand
from holdover.scenarios.day import Connections, Day
from holdover.scenarios.plan import Plan
from holdover.scenarios.trips import Breaks, Trips

_PLENTY = 1e6  # seats, on a leg that has no limit
_REACH = 30  # minutes by which a feeder and the next way on might come closer


@dataclass(frozen=True, eq=False)
class Values:
    """A linear model of the real cost near a plan."""

    stakes: Floats  # of the connections
    cancel_costs: Floats
    relief: Floats  # of each leg: how much less a minute of its delay costs, since passengers of it travel otherwise
    fallbacks: Connections  # from the feeder of a broken trip to its ways on

    @classmethod
    def of(cls, day: Day) -> "Values":
        """Returns those of the planning cost."""
        links = day.connections
        return cls(links.stake, day.ops.flights.cancel_cost, np.zeros(len(day.timetable)), links.take(np.arange(0)))

    def towards(self, other: "Values", share: float) -> "Values":
        def mixed(name: str) -> Floats:
            return (1 - share) * getattr(self, name) + share * getattr(other, name)

        old, new = (
            replace(links, stake=links.stake * part)
            for links, part in ((self.fallbacks, 1 - share), (other.fallbacks, share))
        )
        both = old.joined(new)
        return Values(mixed("stakes"), mixed("cancel_costs"), mixed("relief"), both.take(both.stake > 0))


class Valuer:
    """`plan` leaves `free` seats, which have these prices."""

    def __init__(self, trips: Trips, plan: Plan, free: Floats, prices: Floats) -> None:
        self._trips, self._plan, self._free, self._prices = trips, plan, np.minimum(free, _PLENTY), prices
        self._network = Network(trips, plan, free >= 1)

    def values(self, day: Day) -> Values:
        trips, plan, links, flights = self._trips, self._plan, day.connections, day.ops.flights
        alone = flights.cancellable[trips.leg]
        alone[trips.position(np.tile(links.itinerary, 2), np.r_[links.feeder, links.onward])] = False
        lost = trips.losing(np.flatnonzero(alone), plan)
        cancelling = trips.fees + np.bincount(lost.onward, self._losses(lost), len(plan)) + self._prices * self._free
        broken = trips.breaks(plan)
        each = trips.worth(broken.trip, broken.trip * 0 + 1) * trips.sizes[broken.trip]
        return Values(
            self._losses(trips.missing(links, plan)),
            np.where(flights.cancellable, cancelling, flights.cancel_cost),
            np.minimum(np.bincount(trips.last[broken.trip], each, len(plan)), day.costs.linear),
            self._fallbacks(links.take(links.missed(plan) & ~plan.cancelled[links.feeder])),
        )

    def _rebooking(self, breaks: Breaks) -> tuple[Rebooking, Floats, Floats]:
        """Returns the ways on, what each saves a passenger who pays for its seats, and how many it has room for."""
        ways = self._network.ways(breaks)
        rebooking = Rebooking(self._trips, breaks, ways, legs := self._network.legs(ways))
        gains = np.maximum(rebooking.gains - legs @ self._prices, 0)
        return rebooking, gains, np.minimum.reduceat(self._free[legs.indices], legs.indptr[:-1]) if len(ways) else gains

    def _losses(self, breaks: Breaks) -> Floats:
        trips, plan, (rebooking, gains, room) = self._trips, self._plan, self._rebooking(breaks)
        saved = np.bincount(
            rebooking.ways.entry, _taking(rebooking.ways.entry, rebooking.sizes, gains, room) * gains, len(breaks)
        )
        (at, leg), last = trips.given_up(breaks), trips.last[breaks.trip]
        counted = trips.worth(breaks.trip, plan.arrival_delay[last]) * ~plan.cancelled[last]
        freed = np.bincount(at, self._prices[leg], len(breaks))
        return np.maximum(rebooking.sizes * (rebooking.stranding - counted - freed) - saved, 0)

    def _fallbacks(self, missed: Connections) -> Connections:
        """A way that is nearly in reach, or only just, is worth what its passengers would lose by the next best."""
        plan, timetable, breaks = self._plan, self._trips.day.timetable, self._trips.missing(missed, self._plan)
        rebooking, gains, room = self._rebooking(replace(breaks, time=breaks.time - _REACH))
        entry, legs = rebooking.ways.entry, self._trips.services.rides
        first = legs.legs[legs.start[rebooking.ways.ride]]
        spare = (timetable.departure + plan.delay)[first] - (breaks.time + breaks.minutes)[entry]
        edge = np.flatnonzero((spare < _REACH) & (gains > 0))
        which, way = expand(*np.searchsorted(entry, [entry[edge], entry[edge] + 1]))
        later, sizes = spare[way] > spare[edge[which]], rebooking.sizes[entry[edge]]
        with_it, without = (
            np.bincount(which, _taking(which, sizes, gains[way] * some, room[way] * some) * gains[way], len(edge))
            for some in (later | (way == edge[which]), later)
        )
        links, onward = missed.take(entry[edge]), first[edge]
        slack = timetable.departure[onward] - timetable.arrival[links.feeder] - breaks.minutes[entry[edge]]
        return replace(links, onward=onward, slack=slack, stake=1.0 * (with_it - without), passengers=0 * slack)


def _taking(entry: Ints, sizes: Ints, gains: Floats, room: Floats) -> Floats:
    """How many take each way, if each entry's passengers fill its best ways first."""
    order, taken = np.lexsort((-gains, entry)), np.zeros(len(entry))
    before = (filled := np.cumsum(room[order]) - room[order]) - filled[np.searchsorted(entry, entry)]
    taken[order] = np.clip(sizes[entry] - before, 0, room[order])
    return taken
