"""Holds the bookings as arrays, and works out which trips a plan breaks and what their passengers' lateness costs."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from typing import Self

import numpy as np

from holdover.scenarios.arrays import Bools, Columns, Floats, Ints, Texts, expand, floats, ints, texts
from holdover.scenarios.compiler import day_of, services_of
from holdover.scenarios.day import Connections, Day
from holdover.scenarios.derived import Derived
from holdover.scenarios.models import Scenario
from holdover.scenarios.plan import Plan
from holdover.scenarios.pricing import connections_under, price
from holdover.scenarios.recovery.compiler import cabin_curves
from holdover.scenarios.services import STRANDED_DELAY


@dataclass(frozen=True, eq=False)
class Breaks(Columns):
    """The points at which booked trips fail. From `time` on, the passengers of `trip` need a replacement for the leg
    `onward`.

    `feeder` is the leg on which they came, or −1 if there is none. They need `minutes` to change to another leg from
    the same place. `bearer` is the index of the operator that rebooks them: the payer of the missed connection, or the
    operator of the cancelled leg.
    """

    trip: Ints
    feeder: Ints
    onward: Ints
    time: Ints
    minutes: Ints
    bearer: Ints


def _fare_table(scenario: Scenario, operators: Sequence[str]) -> Floats:
    """Returns a matrix of what each operator (row) pays to rebook a passenger on each operator (column), with infinity
    where it may not.
    """
    number, fares = {name: at for at, name in enumerate(operators)}, np.zeros((len(operators),) * 2)
    fares[ints(number[row.operator] for row in scenario.rebooking)] = np.inf
    for row in sorted(scenario.rebooking, key=lambda row: row.other is not None):
        if row.other is None or row.other in number:
            fares[number[row.operator], number[row.other] if row.other else slice(None)] = row.fare
    np.fill_diagonal(fares, 0)
    return fares


class Trips(Derived):
    """A scenario's itineraries as arrays, with the legs' seats, the rebooking fares and the passengers' delay cost
    curves.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.day = day = day_of(scenario)
        self.services, rows, index = services_of(scenario, day.timetable), scenario.itineraries, day.timetable.index
        self.sizes, self.number = ints(row.passengers for row in rows), np.arange(len(rows))
        self._lay_out(ints(index[leg] for row in rows for leg in row.legs), ints(len(row.legs) for row in rows))
        self.seats = floats(np.inf if leg.seats is None else leg.seats for leg in scenario.legs)
        self.seller = texts(row.payer or scenario.legs[index[row.legs[0]]].operator for row in rows)
        self.fees = np.zeros(len(index))  # of a cancellation, without its passengers
        self.fees[ints(index[row.leg] for row in scenario.cancellations)] = [row.cost for row in scenario.cancellations]
        self._fares = _fare_table(scenario, day.timetable.operators)
        curves = cabin_curves(scenario)
        self._curves = [*curves.values(), [(0, 0.0, scenario.settings.value_of_time)]]
        self._cabin = ints(list(curves).index(row.cabin) if row.cabin in curves else len(curves) for row in rows)

    def _lay_out(self, legs: Ints, lengths: Ints) -> None:
        self.leg, self.trip = legs, np.arange(len(lengths)).repeat(lengths)
        self.first, self.end = np.cumsum(lengths) - lengths, np.cumsum(lengths)  # among `leg` and `trip`
        self.last = self.leg[self.end - 1]
        self._order = np.argsort(key := (self.trip << 32) + self.leg, kind="stable")
        self._keys = key[self._order]

    def known_to(self, operator: str, day: Day) -> Self:
        """Returns the trips that an operator knows, which are those that it sells or that use one of its legs, on its
        own view `day`.

        The trips are renumbered, and `number` gives each one's row in the scenario. Only the operator's own seats and
        fares are kept.
        """
        own, known = self.day.timetable.operator == operator, self.on(day)
        kept = (np.bincount(self.trip, own[self.leg], len(self.sizes)) > 0) | (self.seller == operator)
        known._lay_out(self.leg[kept[self.trip]], (self.end - self.first)[kept])
        known.sizes, known.number, known.seller = self.sizes[kept], self.number[kept], self.seller[kept]
        known._cabin, known.seats, known.fees = self._cabin[kept], np.where(own, self.seats, 0), own * self.fees
        known._fares = np.where(np.array(self.day.timetable.operators)[:, None] == operator, self._fares, 0)
        return known

    def on(self, day: Day) -> Self:
        """Returns the same trips attached to `day`, which is a modified version of their original day."""
        other = copy(self)
        other.day = day
        return other

    @property
    def minute(self) -> float:
        """The cost per minute of a stranded passenger in the most expensive cabin. Prices of seats are expressed in
        this unit.
        """
        most = max(sum(step + slope * max(STRANDED_DELAY - at, 0) for at, step, slope in each) for each in self._curves)
        return most / STRANDED_DELAY or 1.0

    def worth(self, trips: Ints, minutes: Ints) -> Floats:
        """Returns the cost of one passenger of `trips[i]` arriving `minutes[i]` late."""
        late, where = np.unique(minutes, return_inverse=True)
        costs = np.zeros((len(self._curves), len(late)))
        for row, curve in zip(costs, self._curves, strict=True):
            at, step, slope = np.reshape(curve, (-1, 3)).T[:, :, None]
            row += ((late > at) * (step + slope * (late - at))).sum(axis=0)
        return costs[self._cabin[trips], where]

    def fares(self, bearers: Ints, booked: Ints, legs: Ints) -> Floats:
        """Returns the fare that each operator in `bearers` pays to move a passenger from a `booked` leg to another leg,
        or infinity if it may not.

        A ticket is valid for free on any leg of the operator that it was booked on.
        """
        operator = self.day.timetable.operator_number
        return np.where(operator[legs] == operator[booked], 0, self._fares[bearers, operator[legs]])

    def position(self, trips: Ints, legs: Ints) -> Ints:
        return self._order[np.searchsorted(self._keys, (trips << 32) + legs)]

    def given_up(self, breaks: Breaks) -> tuple[Ints, Ints]:
        """Returns the seats that disrupted trips free, as arrays (i, leg): the passengers of entry i of `breaks` no
        longer travel on that leg.
        """
        entry, at = expand(self.position(breaks.trip, breaks.onward), self.end[breaks.trip])
        return entry, self.leg[at]

    def on_board(self, breaks: Breaks, trips: Bools | bool = True) -> Floats:
        """Returns how many passengers still travel on each leg as booked, counting only the trips in
        the mask `trips`.
        """
        (entry, leg), sizes, legs = self.given_up(breaks), self.sizes * trips, len(self.seats)
        return 1.0 * np.bincount(self.leg, sizes[self.trip], legs) - np.bincount(leg, sizes[breaks.trip[entry]], legs)

    def missing(self, links: Connections, plan: Plan) -> Breaks:
        """Returns where and when passengers would need rebooking if each connection in `links` were missed.

        A connection that the plan keeps is treated as only just missed.
        """
        timetable = self.day.timetable
        needed = timetable.departure[links.onward] - timetable.arrival[links.feeder] - links.slack
        too_late = (plan.delay[links.onward] + links.slack + 1) * ~plan.cancelled[links.onward]
        lands = timetable.arrival[links.feeder] + np.maximum(plan.arrival_delay[links.feeder], too_late)
        payer = np.searchsorted(timetable.operators, links.payer)
        return Breaks(links.itinerary, links.feeder, links.onward, lands, needed, payer)

    def losing(self, positions: Ints, plan: Plan) -> Breaks:
        """Returns where and when passengers would need rebooking if each of some booked legs were cancelled.

        `positions` identifies those legs as indices into the arrays `leg` and `trip`.
        """
        timetable, trip, leg = self.day.timetable, self.trip[positions], self.leg[positions]
        feeder = np.where(positions > self.first[trip], self.leg[positions - 1], -1)
        time = np.where(feeder < 0, timetable.departure[leg], (timetable.arrival + plan.arrival_delay)[feeder])
        return Breaks(trip, feeder, leg, time, np.zeros_like(leg), timetable.operator_number[leg])

    def breaks(self, plan: Plan) -> Breaks:
        """Returns the first missed connection or cancelled leg of each trip that a plan disrupts, in the order of the
        trips.
        """
        links = connections_under(self.day, plan)
        found = self.missing(links.take(links.missed(plan) & ~plan.cancelled[links.feeder]), plan)
        found = found.joined(self.losing(np.flatnonzero(plan.cancelled[self.leg]), plan))
        found = found.take(np.argsort(self.position(found.trip, found.onward), kind="stable"))
        found = found.take(np.unique(found.trip, return_index=True)[1])
        return found.take(self.sizes[found.trip] > 0)

    def bearers(self, breaks: Breaks) -> Texts:
        """Returns the operator that pays for each disrupted trip: the payer of its missed connection, or the operator
        of its cancelled leg.
        """
        return texts(self.day.timetable.operators)[breaks.bearer]

    def real_costs(self, plan: Plan, breaks: Breaks, losses: Floats) -> dict[str, float]:
        """Returns each operator's cost under a plan, with the actual `losses` of the disrupted trips in place of the
        planning cost's estimates.
        """
        day: Day = self.day
        timetable, links, last = day.timetable, connections_under(day, plan), self.last[breaks.trip]
        missed = links.take(links.missed(plan))
        bearers = np.r_[self.bearers(breaks), missed.payer, timetable.operator[last], timetable.operator]
        counted = self.sizes[breaks.trip] * self.worth(breaks.trip, plan.arrival_delay[last]) * ~plan.cancelled[last]
        amounts = np.r_[losses, -missed.stake, -counted, plan.cancelled * (self.fees - day.ops.flights.cancel_cost)]
        changes = np.bincount(np.searchsorted(timetable.operators, bearers), amounts, len(timetable.operators)).tolist()
        return {
            name: cost + more for (name, cost), more in zip(price(day, plan).by_operator.items(), changes, strict=True)
        }
