"""The limits of an airport's runway, taxiway and parking bays, and the check of a plan against them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from holdover.scenarios.arrays import Columns, Ints
from holdover.scenarios.plan import Moves
from holdover.scenarios.recovery.tables import Airfield, Bays
from holdover.scenarios.rows import minute
from holdover.scenarios.timetable import Timetable, clock

AIRSIDE = ("runway", "taxiway", "bays")  # the values of `Windows.movement` for these limits


@dataclass(frozen=True, eq=False)
class Taxiing(Columns):
    """The taxi times of legs at airfields, with a row for each period of the day in which one is constant.

    A leg taxis for `minutes` if it leaves its gate, or with `arrives` reaches it, from `start` until just before `end`.
    The periods of one departure or arrival cover all time and do not overlap.
    """

    leg: Ints
    arrives: Ints
    start: Ints
    end: Ints
    minutes: Ints


@dataclass(frozen=True, eq=False)
class Facility:
    """A runway or a taxiway that takes `limit` aircraft at a time, with the movements that use it.

    If it is punctual, movement i occupies the facility from `start[i]` until just before `end[i]`, and a delay shifts
    both. The entry applies only to delays from `least[i]` to `most[i]` minutes, since a departure or arrival has one
    entry for each taxi time that it can have.
    """

    name: str
    place: str
    limit: int
    leg: Ints
    arrives: Ints  # 1 for an arrival, 0 for a departure
    start: Ints
    end: Ints
    least: Ints
    most: Ints

    def delays(self, plan: Moves) -> Ints:
        """Returns each movement's delay in minutes, which is its leg's arrival delay or departure delay."""
        return np.where(self.arrives, plan.arrival_delay[self.leg], plan.delay[self.leg])

    def overloads(self, plan: Moves) -> Iterator[tuple[int, Ints]]:
        """Yields each minute at which the plan takes the facility over its limit, with the movements then on it."""
        delays = self.delays(plan)
        running = np.flatnonzero(~plan.cancelled[self.leg] & (self.least <= delays) & (delays <= self.most))
        start, end = ((times + delays)[running] for times in (self.start, self.end))
        load = np.searchsorted(np.sort(start), start, "right") - np.searchsorted(np.sort(end), start, "right")
        for time in np.unique(start[load > self.limit]).tolist():
            yield time, running[(start <= time) & (time < end)]


@dataclass(frozen=True, eq=False)
class Apron:
    """A limit on how many of one operator's aircraft are parked at an airport, from a row of `bays.csv`.

    `parked` aircraft stand there before the operator's first movement of the day.
    """

    operator: str
    place: str
    start: int
    end: int
    limit: int
    parked: int
    arrivals: Ints
    departures: Ints

    def overloads(self, timetable: Timetable, plan: Moves) -> Ints:
        """Returns the minutes at which too many aircraft are parked, checking the period's start and each arrival."""
        landing = np.sort((timetable.arrival + plan.arrival_delay)[self.arrivals[~plan.cancelled[self.arrivals]]])
        leaving = np.sort((timetable.departure + plan.delay)[self.departures[~plan.cancelled[self.departures]]])
        times = np.unique(np.r_[self.start, landing[(self.start <= landing) & (landing < self.end)]])
        load = self.parked + np.searchsorted(landing, times, "right") - np.searchsorted(leaving, times, "right")
        return times[load > self.limit]


@dataclass(frozen=True, eq=False)
class Airside:
    """The runways, taxiways and bays of some airports, with the taxi times of the legs that use them."""

    airfields: tuple[Airfield, ...]
    bays: tuple[Bays, ...]
    taxiing: Taxiing

    def __bool__(self) -> bool:
        return bool(self.airfields or self.bays)

    @property
    def places(self) -> set[str]:
        return {row.place for row in self.airfields} | {row.place for row in self.bays}

    def part(self, legs: Ints, place: str | None) -> "Airside":
        """Returns the limits of one airport for the `legs` that call there, given in rising order and numbered anew.

        If `place` is None, the result has no limits.
        """
        kept = self.taxiing.take(np.isin(self.taxiing.leg, legs) & (place is not None))
        return replace(
            self,
            airfields=tuple(row for row in self.airfields if row.place == place),
            bays=tuple(row for row in self.bays if row.place == place),
            taxiing=replace(kept, leg=np.searchsorted(legs, kept.leg)),
        )

    def facilities(self, timetable: Timetable) -> Iterator[Facility]:
        """Yields each runway and taxiway that has a limit, with the flights that use it."""
        for row in self.airfields:
            landing, leaving = _flights_at(timetable, row.place)
            inbound, outbound = (self.taxiing.take(self.taxiing.arrives == arrives) for arrives in (1, 0))
            taxiing = inbound.take(np.isin(inbound.leg, landing)).joined(outbound.take(np.isin(outbound.leg, leaving)))
            legs, arrives = taxiing.leg, taxiing.arrives
            gate = np.where(arrives, timetable.arrival[legs], timetable.departure[legs])
            runway = gate + np.where(arrives, -taxiing.minutes, taxiing.minutes)
            delays = taxiing.start - gate, taxiing.end - 1 - gate
            if row.separation:
                yield Facility("runway", row.place, 1, legs, arrives, runway, runway + row.separation, *delays)
            if row.taxiway:
                span = np.minimum(gate, runway), np.maximum(gate, runway)
                yield Facility("taxiway", row.place, row.taxiway, legs, arrives, *span, *delays)

    def aprons(self, timetable: Timetable) -> Iterator[Apron]:
        """Yields each limit on bays, with the operator's arrivals and departures at that airport."""
        for row in self.bays:
            landing, leaving = (
                legs[timetable.operator[legs] == row.operator] for legs in _flights_at(timetable, row.place)
            )
            # The fewest aircraft that must have stayed the night for the timetable to be flown.
            out = np.sort(timetable.departure[leaving])
            short = np.arange(1, len(out) + 1) - np.searchsorted(np.sort(timetable.arrival[landing]), out, "right")
            span = minute(row.start), minute(row.end)
            yield Apron(row.operator, row.place, *span, row.limit, int(short.max(initial=0)), landing, leaving)

    def faults(self, timetable: Timetable, plan: Moves) -> Iterator[tuple[str, int, str]]:
        """Yields the airport, one of the legs involved and a message for each limit that the plan breaks."""
        for facility in self.facilities(timetable):
            for time, movements in facility.overloads(plan):
                legs, where = facility.leg[movements], f"the {facility.name} of {facility.place} at {clock(time)}"
                text = f"{', '.join(timetable.leg[legs])} are on {where}, which takes {facility.limit} at a time"
                yield facility.place, int(legs[0]), text
        for apron in self.aprons(timetable):
            for time in apron.overloads(timetable, plan).tolist():
                leg = int(np.r_[apron.arrivals, apron.departures, 0][0])
                text = f"{apron.operator} needs more than its {apron.limit} bays at {apron.place} at {clock(time)}"
                yield apron.place, leg, text


def _flights_at(timetable: Timetable, place: str) -> tuple[Ints, Ints]:
    """Returns the flights that land at the airport, and those that leave it."""
    air = timetable.mode == "air"
    return np.flatnonzero(air & (timetable.destination == place)), np.flatnonzero(air & (timetable.origin == place))
