"""The features from which passengers are predicted, for single legs and for pairs of legs that allow a connection."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from holdover.io.errors import Fault, InputError
from holdover.scenarios.arrays import Floats, Ints, Texts, expand, floats, ints, texts
from holdover.scenarios.geography import kilometres
from holdover.scenarios.models import Scenario
from holdover.scenarios.timetable import Timetable

Matrix = NDArray[np.float32]

LONGEST_LAYOVER = 300  # minutes
MAX_PAIRS = 5_000_000
LEG_FEATURES, PAIR_FEATURES = 15, 21  # not counting the one-hot features for places and operators
_KM_PER_MINUTE = {"air": 10.0, "rail": 2.5}  # for a leg whose places have no position
_HUB_SHARE = 0.1  # a place with this share of an operator's departures is its hub


class Supply:
    """Computes features from a scenario's timetable, seats and places. It uses no bookings and no delays."""

    def __init__(self, scenario: Scenario) -> None:
        legs = scenario.legs
        self.timetable = table = Timetable.of(legs)
        self._links = [(link.station, link.airport) for link in scenario.links]
        self._names, codes = np.unique(np.r_[table.origin, table.destination], return_inverse=True)
        self._from, self._to = np.split(codes, 2)
        self._operator = np.unique(table.operator, return_inverse=True)[1]
        self._vehicle = np.unique(
            texts(repr((leg.operator, leg.vehicle or [leg.leg])) for leg in legs), return_inverse=True
        )[1]
        places = {place.place: place for place in scenario.places}
        self._between = cache(lambda one, other: kilometres(places.get(one), places.get(other)))
        self._block = table.arrival - table.departure
        self._km = floats(
            self._between(leg.origin, leg.destination) or _KM_PER_MINUTE[leg.mode] * max(block, 1)
            for leg, block in zip(legs, self._block.tolist(), strict=True)
        )
        self._leaves = floats(leg.departure.hour + leg.departure.minute / 60 for leg in legs)
        self._lands = floats(leg.arrival.hour + leg.arrival.minute / 60 for leg in legs)
        self._days = max(1, round(int(np.ptp(table.departure)) / 1440))
        self.seats = floats(np.inf if leg.seats is None else leg.seats for leg in legs)
        self._traffic = np.bincount(codes) / self._days
        self._route = self._from * len(self._names) + self._to
        self._routes = np.bincount(np.unique(self._route) // len(self._names), minlength=len(self._names))

    def of_legs(self, places: Sequence[str], operators: Sequence[str]) -> Matrix:
        """Returns a row of features for each leg, with one-hot columns for the given places and operators."""
        table, width = self.timetable, len(self._names)
        at_origin, at_destination = (
            _frequency(self._operator * width + end) / _frequency(end) for end in (self._from, self._to)
        )
        columns = [
            *(self._leaves, self._lands, self._block, self._km, table.mode == "rail"),
            *(_frequency(self._operator) / len(table), at_origin, at_destination),
            np.where(np.isinf(self.seats), 0, self.seats),
            np.isinf(self.seats),
            *(counts[end] for counts in (self._traffic, self._routes) for end in (self._from, self._to)),
            _frequency(self._route) / self._days,
        ]
        one_hot = [
            *_one_hot(table.origin, places),
            *_one_hot(table.destination, places),
            *_one_hot(table.operator, operators),
        ]
        return np.array([*columns, *one_hot], np.float32).T

    def pairs(self, needed: Mapping[str, int], partners: Collection[tuple[str, str]]) -> tuple[Ints, Ints]:
        """Returns the candidate connections, as arrays of feeders and onward legs.

        A candidate leaves at least the `needed` minutes and at most five hours to change, and is within one operator or
        between two `partners`.
        """
        table, near = self.timetable, defaultdict(list)
        for station, airport in self._links:
            near[station].append(airport)
            near[airport].append(station)
        code = {name: number for number, name in enumerate(self._names.tolist())}
        ways = [
            (leg, code[place])
            for leg, end in enumerate(table.destination.tolist())
            for place in dict.fromkeys((end, *near[end]))
            if place in code
        ]
        arriving, place = np.array(ways, np.int64).T
        leaving, landed = (self._from << 32) + table.departure, (place << 32) + table.arrival[arriving]
        order = np.argsort(leaving, kind="stable")
        first, past = np.searchsorted(leaving[order], [landed + min(needed.values()), landed + LONGEST_LAYOVER + 1])
        if (count := int((past - first).sum())) > MAX_PAIRS:
            cause = f"passengers could change between {count:,} pairs of legs, and the limit is {MAX_PAIRS:,}"
            raise InputError(Fault("legs.csv", cause))
        way, position = expand(first, past)
        feeder, onward = arriving[way], order[position]
        operators = table.operators
        sold = np.array([[a == b or (a, b) in partners for b in operators] for a in operators])
        possible = (
            sold[self._operator[feeder], self._operator[onward]]
            & (table.departure[onward] - table.arrival[feeder] >= self.minimum(feeder, onward, needed))
            & (self._vehicle[feeder] != self._vehicle[onward])
            & (self._from[feeder] != self._to[onward])
            & table.alighting[feeder]
            & table.boarding[onward]
        )
        return feeder[possible], onward[possible]

    def minimum(self, feeder: Ints, onward: Ints, needed: Mapping[str, int]) -> Ints:
        """Returns the minimum connection time of each pair of legs. `needed` gives the minutes by keys such as
        `rail-air`.
        """
        minutes = np.array([[needed[f"{one}-{other}"] for other in ("air", "rail")] for one in ("air", "rail")])
        by_rail = 1 * (self.timetable.mode == "rail")
        return minutes[by_rail[feeder], by_rail[onward]]

    def of_pairs(self, feeder: Ints, onward: Ints, places: Sequence[str], operators: Sequence[str]) -> Matrix:
        """Returns a row of features for each pair of a feeder and an onward leg."""
        table, width = self.timetable, len(self._names)
        start, end, km = self._from[feeder], self._to[onward], self._km[feeder] + self._km[onward]
        markets, market = np.unique(start * width + end, return_inverse=True)
        shortest_change, shortest_leg = np.full(len(markets), np.inf), np.full(len(markets), np.inf)
        np.minimum.at(shortest_change, market, km)
        served = np.isin(self._route, markets)
        of_leg = np.searchsorted(markets, self._route[served])
        np.minimum.at(shortest_leg, of_leg, self._km[served])
        shortest = np.minimum(shortest_change, shortest_leg)
        ends = zip(self._names[markets // width].tolist(), self._names[markets % width].tolist(), strict=True)
        direct = floats(self._between(*two) or least for two, least in zip(ends, shortest.tolist(), strict=True))
        is_hub = _frequency(self._operator * width + self._from) / _frequency(self._operator) >= _HUB_SHARE
        seats = np.where(np.isinf(self.seats), 0, self.seats)
        columns = [
            *(self._leaves[feeder], self._leaves[onward], self._lands[onward], direct[market], is_hub[onward]),
            self._operator[feeder] == self._operator[onward],
            *(table.mode[feeder] == "rail", table.mode[onward] == "rail"),
            table.departure[onward] - table.arrival[feeder],
            *(km / np.maximum(least[market], 1) for least in (direct, shortest, shortest_change)),
            *(counts[place] for counts in (self._traffic, self._routes) for place in (start, end)),
            self._traffic[self._from[onward]],
            np.bincount(of_leg, minlength=len(markets))[market] / self._days,
            _frequency(market) / self._days,
            *(seats[feeder], seats[onward]),
        ]
        one_hot = [column[onward] for column in _one_hot(table.origin, places)]
        one_hot += [column[legs] for column in _one_hot(table.operator, operators) for legs in (feeder, onward)]
        return np.array([*columns, *one_hot], np.float32).T


def commonest(columns: Sequence[Texts], most: int) -> list[str]:
    """Returns the `most` names that occur most often in these columns."""
    return [name for name, _ in Counter(np.concatenate(columns).tolist()).most_common(most)]


def _frequency(keys: Ints) -> Floats:
    """Returns, for each entry of `keys`, how many entries have the same value."""
    _, which, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return counts[which].astype(float)


def _one_hot(column: Texts, names: Sequence[str]) -> list[Ints]:
    return [ints(column == name) for name in names]
