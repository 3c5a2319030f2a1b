"""The data from which an operator works out what a plan costs it: its own tables and the public timetable."""

from dataclasses import dataclass, fields, replace

import numpy as np

from holdover.scenarios.arrays import Ints
from holdover.scenarios.day import Connections, Day
from holdover.scenarios.plan import Moves, Plan
from holdover.scenarios.slices import OperatorSlice
from holdover.scenarios.timetable import Timetable
from holdover.scenarios.trips import Trips


@dataclass(frozen=True, eq=False)
class Books:
    """An operator's private tables together with the public timetable of all operators.

    `links` holds the connections of the trips that the operator carries or pays for. A connection that another operator
    pays for has a cost of 0 here.
    """

    own: OperatorSlice
    timetable: Timetable
    links: Connections
    trips: Trips | None  # given only if the operator counts passengers' seats

    @classmethod
    def of(cls, day: Day, name: str, trips: Trips | None = None) -> "Books":
        own, links, runs = OperatorSlice.of(day, name), day.connections, day.timetable.operator == name
        if trips:
            trips = trips.known_to(name, own.day)
            links = links.take(np.isin(links.itinerary, trips.number))
            links = replace(links, itinerary=np.searchsorted(trips.number, links.itinerary))
        else:
            links = links.take((links.payer == name) | runs[links.feeder] | runs[links.onward])
        return cls(own, day.timetable, replace(links, stake=links.stake * (links.payer == name)), trips)

    @property
    def legs(self) -> Ints:
        """The indices of the operator's own legs in the public timetable."""
        return np.flatnonzero(self.timetable.operator == self.own.name)

    def day(self) -> Day:
        """Returns the whole day as this operator knows it, in which other operators' legs are on time and have no
        vehicle or constraints.

        The other columns of those legs hold placeholders, so only the operator's own share of this day's cost is
        meaningful.
        """
        day, legs, own = self.own.day, self.legs, self.timetable.operator == self.own.name
        row, ops = np.maximum(np.cumsum(own) - 1, 0), day.ops
        flights, none = ops.flights.take(row), np.zeros(len(own), np.int64)
        blanks = {
            each.name: np.where(own, column := getattr(flights, each.name), np.zeros_like(column))
            for each in fields(flights)
        }
        ops = replace(
            ops.with_flights(**blanks),
            steps=replace(ops.steps, leg=legs[ops.steps.leg]),
            airside=ops.airside.part(row, None),
        )
        return replace(
            day,
            timetable=self.timetable,
            ready=own * day.ready[row],
            status_quo=Plan.plain(Moves.shifted(none), np.full(len(own), "")).with_rows(legs, day.status_quo),
            latest=own * day.latest[row],
            costs=day.costs.take(row),
            turns=replace(day.turns, earlier=legs[day.turns.earlier], later=legs[day.turns.later]),
            connections=self.links,
            flex=day.flex.take(row).but_for(~own),
            ops=ops,
        )
