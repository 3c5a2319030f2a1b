"""Generates random itineraries that fill a timetable's legs up to their load factors."""

import random
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from functools import cache

from holdover.scenarios.compiler import is_connection, services_of, turns_of
from holdover.scenarios.geography import kilometres
from holdover.scenarios.models import Itinerary, Scenario
from holdover.scenarios.services import MIN_CONNECTION
from holdover.scenarios.timetable import Timetable

Partners = Mapping[str, list[str]]
Trip = tuple[int, ...]

_LONGEST_WAIT = 120  # minutes beyond the minimum connection time
_MOST_DETOUR = 1.8
_GROUP = 8  # the mean number of passengers on a connection
_LONGEST_RIDE = 4  # legs
_LOAD_SPREAD = 0.1


class Bookings:
    """Generates the passengers of a scenario. Call `connect` for the connecting passengers first, and then `fill` for
    the direct ones.
    """

    def __init__(self, scenario: Scenario, loads: Mapping[str, float], partners: Partners, rng: random.Random) -> None:
        self._legs, self._partners, self._rng = scenario.legs, partners, rng
        timetable = Timetable.of(scenario.legs)
        turns = turns_of(scenario.legs, timetable)
        self._missed_delay = cache(services_of(scenario, timetable).missed_delay)
        self._departure, self._arrival = timetable.departure.tolist(), timetable.arrival.tolist()
        self._room = [self._target(leg.seats or 0, loads[leg.mode]) for leg in self._legs]
        for itinerary in scenario.itineraries:
            for name in itinerary.legs:
                self._room[timetable.index[name]] = max(0, self._room[timetable.index[name]] - itinerary.passengers)
        self._next = {
            earlier: later
            for earlier, later in zip(turns.earlier.tolist(), turns.later.tolist(), strict=True)
            if self._legs[later].mode == "rail" and self._legs[earlier].destination == self._legs[later].origin
        }
        self._before = {later: earlier for earlier, later in self._next.items()}
        self._near: dict[str, list[str]] = defaultdict(list)
        for link in scenario.links:
            self._near[link.station].append(link.airport)
            self._near[link.airport].append(link.station)
        self._leaving: dict[tuple[str, str, str], list[int]] = defaultdict(list)
        for position in sorted(range(len(self._legs)), key=self._departure.__getitem__):
            leg = self._legs[position]
            self._leaving[leg.origin, leg.mode, leg.operator].append(position)
        places = {place.place: place for place in scenario.places}
        self._distance = cache(lambda one, other: kilometres(places.get(one), places.get(other)))
        self._direct: Counter[Trip] = Counter()
        self._connecting: dict[tuple[int, int], Itinerary] = {}
        self.connections: Counter[str] = Counter()

    def connect(self, share: float, rail_share: float, connections: int | None) -> None:
        """Books the passengers who change from one flight or train to another.

        `share` is the share of each mode's passengers who change within that mode. `rail_share` is the share of air
        passengers at an airport with a station who come or go by train. If `connections` is given, groups are sized to
        make that many connections, as far as the timetable allows.
        """
        flying = [(leg, room) for leg, room in zip(self._legs, self._room, strict=True) if leg.mode == "air"]
        stations = {place for leg in self._legs if leg.mode == "rail" for place in (leg.origin, leg.destination)}
        served = stations | {airport for station in stations for airport in self._near.get(station, ())}
        boardings = sum(room for _, room in flying)
        rides = (sum(self._room) - boardings) / ((1 + _LONGEST_RIDE) / 2)
        wanted = {
            ("rail", "air"): rail_share * sum(room for leg, room in flying if leg.origin in served),
            ("air", "rail"): rail_share * sum(room for leg, room in flying if leg.destination in served),
            ("rail", "rail"): rides * share / (1 + share),  # a connecting passenger boards twice
            ("air", "air"): boardings * share / (1 + share),
        }
        for modes in list(wanted):
            left = sum(wanted.values())
            if passengers := wanted.pop(modes):
                count = (
                    passengers / _GROUP
                    if connections is None
                    else (connections - len(self._connecting)) * passengers / left
                )
                self._connect(*modes, round(passengers), round(count), exact=connections is not None)

    def fill(self) -> None:
        """Fills each leg up to its load factor with passengers who do not change. Train passengers ride for up to a few
        legs.
        """
        for first in sorted(range(len(self._legs)), key=self._departure.__getitem__):
            for most, share in ((_LONGEST_RIDE, 0.5), (2, 0.5), (1, 1)) if self._legs[first].boarding else ():
                if not (trip := self._ride(first, self._next, most)):
                    break
                if passengers := int(min(self._room[leg] for leg in trip) * share):
                    self._take(trip, passengers)
                    self._direct[trip] += passengers

    def itineraries(self) -> list[Itinerary]:
        direct = [
            Itinerary(legs=self._names(trip), passengers=count, generated=True) for trip, count in self._direct.items()
        ]
        return [*(row for _, row in sorted(self._connecting.items())), *direct]

    def _target(self, seats: int, load: float) -> int:
        spread = min(_LOAD_SPREAD, load, 1 - load)
        return round(seats * self._rng.uniform(load - spread, load + spread))

    def _connect(self, by: str, onward_by: str, passengers: int, count: int, exact: bool) -> None:
        """Books connections from the mode `by` to the mode `onward_by`.

        The feeder legs take turns to draw one connection each, so that a shortage of seats affects them all equally.
        """
        needed, made = MIN_CONNECTION[by, onward_by], 0
        feeders = [position for position, leg in enumerate(self._legs) if leg.mode == by and leg.alighting]
        untried: dict[int, list[int]] = {}
        mean = max(1.0, passengers / max(count, 1))
        while feeders:
            for feeder in self._rng.sample(feeders, len(feeders)):
                if made >= count if exact else passengers <= 0:
                    return
                if feeder not in untried:
                    untried[feeder] = list(self._onward(feeder, onward_by, needed))
                size, booked = round(self._rng.uniform(1, 2 * mean - 1)), 0
                while (choices := untried[feeder]) and self._room[feeder] and not booked:
                    onward = choices.pop(self._rng.randrange(len(choices)))
                    booked = self._book(feeder, onward, needed, size if exact else min(size, passengers))
                passengers, made = passengers - booked, made + bool(booked)
                self.connections[f"{by}-{onward_by}"] += bool(booked)
            feeders = [feeder for feeder in feeders if untried[feeder] and self._room[feeder]]

    def _onward(self, feeder: int, mode: str, needed: int) -> Iterator[int]:
        """Yields the departures of partner operators that passengers from the leg `feeder` can connect to."""
        leg, earliest = self._legs[feeder], self._arrival[feeder] + needed
        for place in (leg.destination, *(self._near.get(leg.destination, ()) if mode != leg.mode else ())):
            for partner in self._partners[leg.operator]:
                if leaving := self._leaving.get((place, mode, partner)):
                    first = bisect_left(leaving, earliest, key=self._departure.__getitem__)
                    past = bisect_left(leaving, earliest + _LONGEST_WAIT + 1, key=self._departure.__getitem__)
                    yield from leaving[first:past]

    def _book(self, feeder: int, onward: int, needed: int, size: int) -> int:
        """Books up to `size` passengers on a connection that is new and plausible, and returns how many were booked."""
        is_taken = (feeder, onward) in self._connecting or not (self._room[onward] and self._legs[onward].boarding)
        if is_taken or not is_connection(self._legs[feeder], self._legs[onward]):
            return 0
        before = self._ride(feeder, self._before, self._rng.randint(1, _LONGEST_RIDE))
        after = self._ride(onward, self._next, self._rng.randint(1, _LONGEST_RIDE))
        trip = (*reversed(before), *after)
        passengers = min(size, *(self._room[leg] for leg in trip)) if before and after else 0
        if not passengers or not self._is_sensible(trip, feeder):
            return 0
        self._take(trip, passengers)
        self._connecting[feeder, onward] = Itinerary(
            legs=self._names(trip),
            passengers=passengers,
            min_connection=needed,
            missed_delay=self._missed_delay(onward, trip[-1]),
            generated=True,
        )
        return passengers

    def _is_sensible(self, trip: Trip, feeder: int) -> bool:
        """Returns whether a trip is plausible: it visits no place twice and makes no large detour."""
        stops = [self._legs[trip[0]].origin, *(self._legs[leg].destination for leg in trip)]
        if len(set(stops)) < len(stops) or stops[-1] in self._near.get(stops[0], ()):
            return False
        start, change, end = stops[0], self._legs[feeder].destination, stops[-1]
        direct, there, on = self._distance(start, end), self._distance(start, change), self._distance(change, end)
        return direct is None or there is None or on is None or there + on <= _MOST_DETOUR * direct

    def _ride(self, first: int, following: Mapping[int, int], most: int) -> Trip:
        """Returns consecutive legs of one vehicle, going forwards or backwards from `first` as `following` says.

        The ride has `most` legs, lengthened or shortened so that it ends at a stop where passengers may get on or off.
        """
        ride, seen = [first], {self._legs[first].origin, self._legs[first].destination}

        def can_end() -> bool:
            return self._legs[ride[-1]].alighting if following is self._next else self._legs[ride[-1]].boarding

        while (len(ride) < most or not can_end()) and (leg := following.get(ride[-1])) is not None:
            seen |= {self._legs[leg].origin, self._legs[leg].destination}
            if len(seen) < len(ride) + 2:  # the train has turned back
                break
            ride.append(leg)
        while ride and not can_end():
            ride.pop()
        return tuple(ride)

    def _take(self, trip: Trip, passengers: int) -> None:
        for leg in trip:
            self._room[leg] -= passengers

    def _names(self, trip: Trip) -> tuple[str, ...]:
        return tuple(self._legs[leg].leg for leg in trip)
