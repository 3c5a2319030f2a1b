"""A linear approximation, around one plan, of the real cost in which rebooked passengers compete for seats.

Each coefficient depends only on one trip's booking and on the posted free seats and prices, so an operator can compute
its own without seeing other bookings.
"""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from holdover.local_solvers.journeys import Journeys, Rebooking, RebookingOptions, RideNetwork
from holdover.scenarios.arrays import Columns, Floats, Ints, expand, floats, ints
from holdover.scenarios.day import Connections, Day
from holdover.scenarios.plan import Plan
from holdover.scenarios.trips import Breaks, Trips

_PLENTY = 1e6  # the seats assumed for a leg that has no limit
_REACH = 30  # a rebooking option counts as nearly reachable within this many minutes


@dataclass(frozen=True, eq=False)
class Boardings(Columns):
    """Costs of leaving without rebooked passengers. Each row loses `stake` if `leg` leaves less than `delay` minutes
    late, which is before they can board.
    """

    leg: Ints
    delay: Ints
    stake: Floats


Staked = TypeVar("Staked", Connections, Boardings)


@dataclass(frozen=True, eq=False)
class Values:
    """The coefficients of a linear approximation of the real cost around a plan."""

    stakes: Floats  # the cost of missing each connection
    cancel_costs: Floats
    relief: Floats  # each leg's reduction in cost per minute, for passengers who no longer travel on it
    fallbacks: Connections  # connections from the feeder of a broken trip to its rebooking options
    boardings: Boardings  # the same for trips whose first leg is cancelled, which have no feeder

    @classmethod
    def of(cls, day: Day) -> "Values":
        """Returns the coefficients of the planning cost, which ignores seats."""
        links, relief, none = day.connections, np.zeros(len(day.timetable)), ints([])
        return cls(
            links.stake, day.ops.flights.cancel_cost, relief, links.take(none), Boardings(none, none, floats([]))
        )

    def towards(self, other: "Values", share: float) -> "Values":
        """Returns the convex combination of these coefficients and `other`, in which `other` has the weight `share`."""

        def mixed(name: str) -> Floats:
            return (1 - share) * getattr(self, name) + share * getattr(other, name)

        def joined(old: Staked, new: Staked) -> Staked:
            both = replace(old, stake=old.stake * (1 - share)).joined(replace(new, stake=new.stake * share))
            return both.take(both.stake > 0)

        rows = joined(self.fallbacks, other.fallbacks), joined(self.boardings, other.boardings)
        return Values(mixed("stakes"), mixed("cancel_costs"), mixed("relief"), *rows)


class Valuer:
    """Computes the linear approximation of the real cost around `plan`, given the `free` seats on each leg and their
    `prices`.
    """

    def __init__(self, trips: Trips, plan: Plan, free: Floats, prices: Floats) -> None:
        self._trips, self._plan, self._free, self._prices = trips, plan, np.minimum(free, _PLENTY), prices
        self._network = RideNetwork(trips, plan, free >= 1)

    def values(self, day: Day, journeys: Journeys) -> Values:
        """Returns the approximation for the operator of `day`, which has rebooked its passengers as in `journeys`."""
        trips, plan, links, flights = self._trips, self._plan, day.connections, day.ops.flights
        alone = flights.cancellable[trips.leg]
        alone[trips.position(np.tile(links.itinerary, 2), np.r_[links.feeder, links.onward])] = False
        lost = trips.losing(np.flatnonzero(alone), plan)
        cancelling = trips.fees + np.bincount(lost.onward, self._losses(lost), len(plan)) + self._prices * self._free
        broken = trips.breaks(plan)
        each = trips.worth(broken.trip, broken.trip * 0 + 1) * trips.sizes[broken.trip]
        missed = trips.missing(links.take(links.missed(plan) & ~plan.cancelled[links.feeder]), plan)
        borne = journeys.rebooking.breaks
        near, taken = self._fallbacks(missed.joined(borne.take(borne.feeder < 0))), self._in_use(journeys)
        return Values(
            self._losses(trips.missing(links, plan)),
            np.where(flights.cancellable, cancelling, flights.cancel_cost),
            np.minimum(np.bincount(trips.last[broken.trip], each, len(plan)), day.costs.linear),
            near[0].joined(taken[0]),
            near[1].joined(taken[1]),
        )

    def _in_use(self, journeys: Journeys) -> tuple[Connections, Boardings]:
        """Returns a cost term for each rebooking option in use, with the price of its seats as the stake.

        The other terms assume that somebody else takes a seat that becomes free. But a leg that leaves too early for
        its rebooked passengers usually leaves with those seats empty.
        """
        rebooking, taken = journeys.rebooking, journeys.taken > 0
        ways, stakes = rebooking.ways.take(taken), journeys.taken * (rebooking.legs @ self._prices)
        return self._catching(rebooking.breaks.take(ways.entry), self._first_legs(ways), stakes[taken])

    def _first_legs(self, ways: RebookingOptions) -> Ints:
        rides = self._trips.services.rides
        return rides.legs[rides.start[ways.ride]]

    def _catching(self, breaks: Breaks, legs: Ints, stakes: Floats) -> tuple[Connections, Boardings]:
        """Returns cost terms that lose each stake unless the passengers of the break catch the corresponding leg."""
        timetable = self._trips.day.timetable
        slack = timetable.departure[legs] - timetable.arrival[breaks.feeder] - breaks.minutes
        changes = Connections(breaks.feeder, legs, slack, 0 * slack, stakes, self._trips.bearers(breaks), breaks.trip)
        boardings = Boardings(legs, breaks.time - timetable.departure[legs], stakes)
        return changes.take(breaks.feeder >= 0), boardings.take(breaks.feeder < 0)

    def _rebooking(self, breaks: Breaks) -> tuple[Rebooking, Floats, Floats]:
        """Returns the direct rebooking options, with each one's saving per passenger net of seat prices, and its free
        seats.
        """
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

    def _fallbacks(self, breaks: Breaks) -> tuple[Connections, Boardings]:
        """Returns cost terms for the rebooking options that are narrowly caught or narrowly missed. Each stake is the
        option's advantage over the later ones.
        """
        plan, timetable = self._plan, self._trips.day.timetable
        rebooking, gains, room = self._rebooking(replace(breaks, time=breaks.time - _REACH))
        entry, first = rebooking.ways.entry, self._first_legs(rebooking.ways)
        spare = (timetable.departure + plan.delay)[first] - (breaks.time + breaks.minutes)[entry]
        edge = np.flatnonzero((spare < _REACH) & (gains > 0))
        which, way = expand(*np.searchsorted(entry, [entry[edge], entry[edge] + 1]))
        later, sizes = spare[way] > spare[edge[which]], rebooking.sizes[entry[edge]]
        with_it, without = (
            np.bincount(which, _taking(which, sizes, gains[way] * some, room[way] * some) * gains[way], len(edge))
            for some in (later | (way == edge[which]), later)
        )
        return self._catching(breaks.take(entry[edge]), first[edge], 1.0 * (with_it - without))


def _taking(entry: Ints, sizes: Ints, gains: Floats, room: Floats) -> Floats:
    """Returns how many passengers take each option, if those of each break fill its best options first."""
    order, taken = np.lexsort((-gains, entry)), np.zeros(len(entry))
    before = (filled := np.cumsum(room[order]) - room[order]) - filled[np.searchsorted(entry, entry)]
    taken[order] = np.clip(sizes[entry] - before, 0, room[order])
    return taken
