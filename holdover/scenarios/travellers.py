"""Counts bookings as the published models do: in passenger-minutes, and with each connection of a trip treated
separately.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from holdover.scenarios.arrays import Columns, Ints, expand
from holdover.scenarios.compiler import day_of
from holdover.scenarios.derived import Derived
from holdover.scenarios.models import Scenario
from holdover.scenarios.services import STRANDED_DELAY
from holdover.scenarios.trips import Trips


@dataclass(frozen=True, eq=False)
class Alternatives(Columns):
    """The direct services on which passengers who miss the connection `link` could be rebooked.

    They catch such a service unless their feeder's delay exceeds that of its `first` leg by more than `slack` minutes.
    """

    link: Ints
    ride: Ints  # a position in `Rides`
    first: Ints
    slack: Ints
    delay: Ints  # minutes that it arrives after the booked trip, by the timetable


class Travellers(Derived):
    """The passenger counts by leg and by connection that the published models use.

    The cost of missing each of its `connections` is in passenger-minutes, whatever the scenario's value of time.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.trips = trips = Trips.of(scenario)
        value, legs = scenario.settings.value_of_time, len(trips.seats)
        links = (trips.day if value else day_of(scenario.replace(value_of_time=1))).connections
        self.connections = replace(links, stake=links.stake / (value or 1)).take(links.passengers > 0)
        changes = np.bincount(links.itinerary, minlength=len(trips.sizes)) > 0
        self.ending = np.bincount(trips.last, trips.sizes, legs)  # passengers whose trip ends with each leg
        self.direct = np.bincount(trips.last, trips.sizes * ~changes, legs)  # those of them who never change
        self.booked = np.bincount(trips.leg, trips.sizes[trips.trip], legs)

    @cached_property
    def alternatives(self) -> Alternatives:
        """For each connection, the other direct services that its passengers could catch if the feeder were on time, in
        order of arrival.
        """
        timetable, rides, links = self.trips.day.timetable, self.trips.services.rides, self.connections
        last, (ride, start, goal) = self.trips.last[links.itinerary], rides.serving
        order = np.argsort(routes := (start << 32) + goal, kind="stable")
        wanted = (rides.origin[links.onward] << 32) + rides.destination[last]
        link, at = expand(*np.searchsorted(routes[order], [wanted, wanted + 1]))
        ride = ride[order[at]]
        first, final = rides.legs[rides.start[ride]], rides.legs[rides.end[ride] - 1]
        slack = links.slack[link] + timetable.departure[first] - timetable.departure[links.onward[link]]
        delay = np.maximum(timetable.arrival[final] - timetable.arrival[last[link]], 0)
        found = Alternatives(link, ride, first, slack, delay)
        payer = np.searchsorted(timetable.operators, links.payer)[link]
        may = np.isfinite(self.trips.fares(payer, links.onward[link], first))
        found = found.take(may & (first != links.onward[link]) & (slack >= 0) & (delay < STRANDED_DELAY))
        return found.take(np.lexsort((found.ride, found.delay, found.link)))
