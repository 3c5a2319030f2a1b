"""Bookings as a planner who counts passengers needs them: heads and minutes, and the seats left for rebooking."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np

from holdover.scenarios.arrays import Columns, Floats, Ints, expand, floats, ints
from holdover.scenarios.compiler import day_of, services_of
from holdover.scenarios.derived import Derived
from holdover.scenarios.models import Scenario
from holdover.scenarios.services import STRANDED_DELAY, Service


@dataclass(frozen=True, eq=False)
class Alternatives(Columns):
    """Services for those who miss connection `link`, in reach unless the feeder is over `slack` more late."""

    link: Ints
    service: Ints  # a position in `Travellers.services`
    first: Ints  # its first leg
    slack: Ints
    delay: Ints  # minutes that it arrives after the booked trip, by the timetable


class Travellers(Derived):
    """The stake of each of `connections` is in passenger-minutes, whatever the scenario's value of time."""

    def __init__(self, scenario: Scenario) -> None:
        value = scenario.settings.value_of_time
        day = day_of(scenario if value else scenario.replace(value_of_time=1))
        self._timetable, links, rows = day.timetable, day.connections, scenario.itineraries
        self._services = services_of(scenario, day.timetable)
        self.connections = replace(links, stake=links.stake / (value or 1)).take(links.passengers > 0)
        index, size = day.timetable.index, ints(row.passengers for row in rows)
        self.last = ints(index[row.legs[-1]] for row in rows)  # of each itinerary
        changes = np.bincount(links.itinerary, minlength=len(rows)) > 0
        self.ending = np.bincount(self.last, size, len(index))  # passengers whose trip ends with each leg
        self.direct = np.bincount(self.last, size * ~changes, len(index))  # those of them who never change
        ridden = ints(index[leg] for row in rows for leg in row.legs)
        self.booked = np.bincount(ridden, size.repeat(ints(len(row.legs) for row in rows)), len(index))
        self._seats = floats(np.inf if leg.seats is None else leg.seats for leg in scenario.legs)
        self.services: list[Service] = []

    @property
    def free_seats(self) -> Floats:
        return np.maximum(self._seats - self.booked, 0)

    @cached_property
    def alternatives(self) -> Alternatives:
        """For each connection, soonest first, the other direct services that its feeder reaches when on time."""
        timetable, links = self._timetable, self.connections
        last = self.last[links.itinerary]
        routes = list(zip(timetable.origin[links.onward].tolist(), timetable.destination[last].tolist(), strict=True))
        spans = {}
        for route in dict.fromkeys(routes):
            start = len(self.services)
            self.services += self._services.between(*route)
            spans[route] = start, len(self.services)
        link, service = expand(ints(spans[route][0] for route in routes), ints(spans[route][1] for route in routes))
        first, final = (ints(each[end] for each in self.services)[service] for end in (0, -1))
        slack = links.slack[link] + timetable.departure[first] - timetable.departure[links.onward[link]]
        delay = np.maximum(timetable.arrival[final] - timetable.arrival[last[link]], 0)
        found = Alternatives(link, service, first, slack, delay)
        found = found.take((first != links.onward[link]) & (slack >= 0) & (delay < STRANDED_DELAY))
        return found.take(np.lexsort((found.service, found.delay, found.link)))

    def legs_of(self, services: Ints) -> tuple[Ints, Ints]:
        """Each pair (i, leg) such that `services[i]` runs the leg."""
        sizes = ints(map(len, self.services))
        ends = np.cumsum(sizes)
        entry, position = expand((ends - sizes)[services], ends[services])
        return entry, ints(chain.from_iterable(self.services))[position]
