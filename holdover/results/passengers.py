"""Counts what passengers really get, once those whose trips break have been rebooked on the free seats."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from holdover.local_solvers.journeys import Journeys
from holdover.scenarios.plan import Plan
from holdover.scenarios.services import STRANDED_DELAY

JOURNEY_COLUMNS = "itinerary", "passengers", "then"


@dataclass(frozen=True)
class PassengerOutcome:
    """The numbers of passengers who miss a connection, are rebooked or are stranded, and their delays.

    Each passenger is counted once, and a delay is the minutes at the end of the trip. `fares` is the money paid for
    seats on rivals.
    """

    passengers: int
    missed: int
    rebooked: int
    stranded: int
    total_delay: int
    p95_delay: int
    fares: float

    @classmethod
    def of(cls, plan: Plan, journeys: Journeys) -> "PassengerOutcome":
        rebooking, stranded = journeys.rebooking, int(journeys.stranded.sum())
        through, missed = rebooking.trips.sizes.copy(), int(rebooking.sizes.sum())
        through[rebooking.breaks.trip] = 0
        delays = np.r_[plan.arrival_delay[rebooking.trips.last], rebooking.ways.late, STRANDED_DELAY]
        counts = np.r_[through, journeys.taken, stranded]
        late = np.quantile(delays, 0.95, weights=counts, method="inverted_cdf") if counts.any() else 0
        fares = round(float(rebooking.ways.fare @ journeys.taken), 2)
        return cls(int(counts.sum()), missed, missed - stranded, stranded, int(delays @ counts), int(late), fares)


def journey_rows(journeys: Journeys) -> Iterator[tuple[int, int, str]]:
    """Yields the rows of `journeys.csv`, in no particular order."""
    rebooking = journeys.rebooking
    rides, names, numbers = rebooking.trips.services.rides, rebooking.trips.day.timetable.leg, rebooking.breaks.trip + 1
    ways = rebooking.ways.take(journeys.taken > 0)
    for entry, count, *taken in np.c_[ways.entry, journeys.taken[journeys.taken > 0], ways.ride, ways.then].tolist():
        legs = np.concatenate([rides.legs[rides.start[ride] : rides.end[ride]] for ride in taken if ride >= 0])
        yield int(numbers[entry]), count, " ".join(names[legs])
    yield from ((number, count, "") for number, count in np.c_[numbers, journeys.stranded].tolist() if count)
