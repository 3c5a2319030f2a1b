"""Rebooking passengers whose trips break, by an LP in which they compete for the free seats.

A *break* is a group of passengers who miss a connection or whose leg is cancelled. A *ride* is one flight, or
consecutive legs of one train.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
from scipy import sparse

from holdover.local_solvers.linear import TOLERANCE, Program
from holdover.local_solvers.stopping import Budget
from holdover.scenarios.arrays import Bools, Columns, Floats, Ints, expand
from holdover.scenarios.plan import Plan
from holdover.scenarios.services import MIN_CONNECTION, STRANDED_DELAY
from holdover.scenarios.trips import Breaks, Trips

_DIRECT, _CHANGING = 24, 12  # the most direct options, and options with a change, for one break
_CHUNK = 1_000  # breaks whose changes are looked for at once
_CHANGE = np.array([[MIN_CONNECTION[one, other] for other in ("air", "rail")] for one in ("air", "rail")])


@dataclass(frozen=True, eq=False)
class RebookingOptions(Columns):
    """The options for rebooking passengers, as arrays with one row for each option.

    The passengers of break `entry` take `ride` and then the ride `then`, which is −1 for a direct option. They arrive
    `late` minutes late. `cost` is the cost of that lateness plus the `fare`, for one passenger.
    """

    entry: Ints
    ride: Ints
    then: Ints
    late: Ints
    fare: Floats
    cost: Floats

    def cheapest(self, most: int) -> "RebookingOptions":
        """Returns the `most` cheapest options of each break, sorted by break and then by cost."""
        ways = self.take(np.lexsort((self.then, self.ride, self.late, self.cost, self.entry)))
        return ways.take(np.arange(len(ways)) - np.searchsorted(ways.entry, ways.entry) < most)


class RideNetwork:
    """An index of the rides that a plan offers, by origin, destination and departure time. It uses only legs that run
    and are marked in `is_open`.
    """

    def __init__(self, trips: Trips, plan: Plan, is_open: Bools) -> None:
        self._trips, self._plan, self._rides = trips, plan, (rides := trips.services.rides)
        self._timetable = timetable = trips.day.timetable
        self._first, self._last = rides.legs[rides.start], rides.legs[rides.end - 1]
        self._leaves = (timetable.departure + plan.delay)[self._first]
        self._lands, self._rail = (timetable.arrival + plan.arrival_delay)[self._last], 1 * (timetable.mode == "rail")
        shut = np.r_[0, np.cumsum((plan.cancelled | ~is_open)[rides.legs])]
        ride, start, goal = rides.serving[:, (shut[rides.end] == shut[rides.start])[rides.serving[0]]]
        self._places, self._dawn = int(rides.serving[1:].max(initial=0)) + 2, int(timetable.departure.min())
        # Each ride is indexed by its origin and destination, and again by its origin alone.
        anywhere = np.unique(np.c_[ride, start], axis=0).T
        ride, start, goal = np.r_[ride, anywhere[0]], np.r_[start, anywhere[1]], np.r_[goal, anywhere[0] * 0 - 1]
        order = np.argsort(keys := self._key(start, goal, self._leaves[ride]), kind="stable")
        self._keys, self._ride = keys[order], ride[order]

    def ways(self, breaks: Breaks, changing: Bools | None = None) -> RebookingOptions:
        """Returns the rebooking options of these breaks, sorted by break. Only the breaks marked in `changing` get
        options with a change.
        """
        goal = self._rides.destination[self._trips.last[breaks.trip]]
        entry, ride = self._boarding(breaks, goal)
        found = self._arriving(breaks, entry, ride, ride * 0 - 1).cheapest(_DIRECT)
        some = np.flatnonzero(False if changing is None else changing)
        for part in np.split(some, np.arange(_CHUNK, len(some), _CHUNK)):
            entry, ride = self._boarding(breaks.take(part), part * 0 - 1)
            entry, there = part[entry], self._rides.destination[self._last[ride]]
            ready = self._lands[ride] + _CHANGE[self._rail[self._last[ride]]].min(axis=1)
            at, then = self._leaving(there, goal[entry], ready, most=3)
            needed = _CHANGE[self._rail[self._last[ride[at]]], self._rail[self._first[then]]]
            works = (self._leaves[then] - self._lands[ride[at]] >= needed) & (there != goal[entry])[at]
            found = found.joined(
                self._arriving(breaks, entry[at][works], ride[at][works], then[works]).cheapest(_CHANGING)
            )
        return found.cheapest(_DIRECT + _CHANGING)

    def legs(self, ways: RebookingOptions) -> sparse.csr_array:
        """Returns a matrix with a row for each rebooking option, and a 1 for each leg that it uses."""
        rides, second = self._rides, np.flatnonzero(ways.then >= 0)
        taken = np.r_[ways.ride, ways.then[second]]
        entry, at = expand(rides.start[taken], rides.end[taken])
        where = np.r_[np.arange(len(ways)), second][entry], rides.legs[at]
        return sparse.csr_array((np.ones(len(at)), where), shape=(len(ways), len(self._plan)))

    def _key(self, start: Ints, goal: Ints, time: Ints) -> Ints:
        return ((start * self._places + goal + 1) << 24) + np.clip(time - self._dawn, 0, 2**24 - 1)

    def _leaving(self, start: Ints, goal: Ints, ready: Ints, most: int = 2**30) -> tuple[Ints, Ints]:
        first, past = (
            np.searchsorted(self._keys, self._key(start, goal, ready + more)) for more in (0, STRANDED_DELAY * 2)
        )
        entry, at = expand(first, np.minimum(past, first + most))
        return entry, self._ride[at]

    def _boarding(self, breaks: Breaks, goal: Ints) -> tuple[Ints, Ints]:
        """Returns the pairs of a break and a ride that its passengers can board.

        The booked connection's minimum time holds for any ride that leaves from the same place.
        """
        rides, plan, operator, has_come = self._rides, self._plan, self._timetable.operator, breaks.feeder >= 0
        entry, ride = self._leaving(
            np.where(has_come, rides.destination[breaks.feeder], rides.origin[breaks.onward]), goal, breaks.time
        )
        leg, came = self._first[ride], np.where(has_come, breaks.feeder, breaks.onward)[entry]
        same_place = rides.origin[leg] == rides.origin[breaks.onward[entry]]
        needed = np.where(same_place, breaks.minutes[entry], _CHANGE[self._rail[came], self._rail[leg]])
        soon = np.flatnonzero((self._leaves[ride] - breaks.time[entry] < needed) & has_come[entry])
        one, other = came[soon], leg[soon]
        needed[soon] *= (
            (plan.vehicle[one] == "") | (plan.vehicle[one] != plan.vehicle[other]) | (operator[one] != operator[other])
        )
        works = (self._leaves[ride] - breaks.time[entry] >= needed) & (leg != breaks.onward[entry])
        return entry[works], ride[works]

    def _arriving(self, breaks: Breaks, entry: Ints, ride: Ints, then: Ints) -> RebookingOptions:
        """Returns the options among these rides that the operator may use, and that are no worse than being
        stranded.
        """
        trips, trip, last = self._trips, breaks.trip[entry], np.where(then < 0, ride, then)
        late = np.maximum(self._lands[last] - self._timetable.arrival[trips.last[trip]], 0)
        first, second = (trips.fares(breaks.bearer[entry], breaks.onward[entry], self._first[x]) for x in (ride, last))
        fare = np.maximum(first, second)  # one ticket covers both rides
        ways = RebookingOptions(entry, ride, then, late, fare, trips.worth(trip, late) + fare)
        stranding = trips.worth(breaks.trip, np.full(len(breaks), STRANDED_DELAY))
        return ways.take((late < STRANDED_DELAY) & ((fare == 0) | (ways.cost < stranding[entry])))


@dataclass(frozen=True, eq=False)
class Rebooking:
    """The LP that rebooks broken trips. Column i is the share of a break's passengers that takes option i."""

    trips: Trips
    breaks: Breaks
    ways: RebookingOptions
    legs: sparse.csr_array

    @classmethod
    def of(cls, trips: Trips, plan: Plan, breaks: Breaks, free: Floats) -> "Rebooking":
        """Builds the rebooking LP for these breaks, with direct and one-change options on the legs that have a `free`
        seat.
        """
        network = RideNetwork(trips, plan, free >= 1)
        ways = network.ways(breaks, np.ones(len(breaks), bool))
        return cls(trips, breaks, ways, network.legs(ways))

    @property
    def sizes(self) -> Ints:
        return self.trips.sizes[self.breaks.trip]

    @property
    def stranding(self) -> Floats:
        """What it costs to strand one passenger of each break."""
        return self.trips.worth(self.breaks.trip, np.full(len(self.breaks), STRANDED_DELAY))

    @property
    def gains(self) -> Floats:
        """What each rebooking option saves a passenger, compared with being stranded."""
        return self.stranding[self.ways.entry] - self.ways.cost

    def program(self) -> tuple[Program, sparse.csr_array]:
        """Returns the LP without the limits on seats, and the seats that each column takes on each leg."""
        count, sizes = len(self.ways), self.sizes[self.ways.entry]
        rows = sparse.csr_array((np.ones(count), (self.ways.entry, np.arange(count))), shape=(len(self.breaks), count))
        # Ties are broken towards the earlier arrival, which matters where lateness costs nothing.
        gains = self.gains + 1e-6 * (STRANDED_DELAY - self.ways.late - (self.ways.then >= 0))
        load = sparse.csr_array(self.legs.T * sizes)
        return Program(-gains * sizes, rows, np.ones(len(self.breaks)), np.zeros(count, bool)), load

    def wanted(self, prices: Floats, smoothing: float) -> Floats:
        """Returns the demand for seats on each leg at these prices, by a logit choice among each break's options.

        Prices and `smoothing`, which is the scale of the logit, are in minutes of a passenger's time.
        """
        entry, utility = self.ways.entry, (self._gains_in_minutes - self.legs @ prices) / smoothing
        best = np.zeros(len(self.breaks))  # being stranded is worth 0
        np.maximum.at(best, entry, utility)
        weights = np.exp(utility - best[entry])
        return self.legs.T @ (weights * (self.sizes / (np.bincount(entry, weights, len(best)) + np.exp(-best)))[entry])

    @cached_property
    def _gains_in_minutes(self) -> Floats:
        return self.gains / self.trips.minute

    def solve(self, free: Floats) -> Ints:
        """Returns the whole number of passengers on each option, by solving the LP within the `free` seats and
        rounding.
        """
        program, load = self.program()
        shares = np.diff(self.ways.entry, prepend=-1) > 0
        if (load @ shares <= free).all():
            return shares * self.sizes[self.ways.entry]
        tight = load.sum(axis=1) > free
        rows, limits = sparse.vstack([program.rows, load[tight]], format="csr"), np.r_[program.limits, free[tight]]
        relaxed = replace(program, rows=rows, limits=limits).relax(Budget())
        whole = np.floor((relaxed.values if relaxed else 0) * self.sizes[self.ways.entry] + 10 * TOLERANCE)
        return self._filled(whole, free)

    def _filled(self, whole: Floats, free: Floats) -> Ints:
        """Returns the rounded solution, with the passengers that rounding left behind put on the seats still free."""
        taken, ways, legs = whole.astype(np.int64), self.ways, self.legs
        left, waiting = free - legs.T @ taken, self.sizes - np.bincount(ways.entry, taken, len(self.breaks))
        for way in np.flatnonzero((waiting[ways.entry] > 0) & (legs @ (left < 1) == 0)).tolist():
            own = legs.indices[legs.indptr[way] : legs.indptr[way + 1]]
            more = max(int(min(waiting[ways.entry[way]], left[own].min())), 0)
            taken[way], left[own], waiting[ways.entry[way]] = (
                taken[way] + more,
                left[own] - more,
                waiting[ways.entry[way]] - more,
            )
        return taken


@dataclass(frozen=True, eq=False)
class Journeys:
    """The result of rebooking: how many passengers of each broken trip take each option."""

    rebooking: Rebooking
    taken: Ints  # passengers on each rebooking option

    @classmethod
    def of(cls, trips: Trips, plan: Plan) -> "Journeys":
        """Rebooks all the broken trips of a plan at the least total cost, in one LP."""
        breaks = trips.breaks(plan)
        rebooking = Rebooking.of(trips, plan, breaks, free := np.maximum(trips.seats - trips.on_board(breaks), 0))
        return cls(rebooking, rebooking.solve(free))

    @classmethod
    def pooled(cls, trips: Trips, parts: Sequence["Journeys"]) -> "Journeys":
        """Merges the rebookings that the operators have each made for their own passengers. `trips` must include all
        their trips.
        """
        each = [part.rebooking for part in parts]
        starts = np.cumsum([0, *(len(one.breaks) for one in each)])
        breaks = reduce(Breaks.joined, (replace(one.breaks, trip=one.trips.number[one.breaks.trip]) for one in each))
        ways = reduce(
            RebookingOptions.joined,
            (replace(one.ways, entry=one.ways.entry + starts[at]) for at, one in enumerate(each)),
        )
        legs = sparse.vstack([one.legs for one in each], format="csr")
        return cls(Rebooking(trips, breaks, ways, legs), np.concatenate([part.taken for part in parts]))

    @property
    def stranded(self) -> Ints:
        """The number of passengers of each break who could not be rebooked."""
        sizes = self.rebooking.sizes
        return sizes - np.bincount(self.rebooking.ways.entry, self.taken, len(sizes)).astype(np.int64)

    @property
    def losses(self) -> Floats:
        """The cost of each break, which is its passengers' lateness or stranding plus their fares."""
        each = self.rebooking
        return each.sizes * each.stranding - np.bincount(each.ways.entry, self.taken * each.gains, len(each.breaks))

    def real_costs(self, plan: Plan) -> dict[str, float]:
        return self.rebooking.trips.real_costs(plan, self.rebooking.breaks, self.losses)
