"""The recovery tables in compiled form, with every default filled in. The optimisation model and the feasibility
checker both read them.
"""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from holdover.scenarios.arrays import Bools, Columns, Floats, Ints, Texts, expand, floats, ints
from holdover.scenarios.plan import Plan, Tail
from holdover.scenarios.recovery.airside import Airside
from holdover.scenarios.recovery.duties import Duty
from holdover.scenarios.recovery.tables import Curfew, Resource, Stand
from holdover.scenarios.recovery.turnaround import Turnaround
from holdover.scenarios.rows import minute
from holdover.scenarios.timetable import Timetable

DAWN, DUSK = -(10**9), 10**9  # stand for minus and plus infinity among times in minutes
_SPAN = 2**32  # more than the range of any delay
Base = tuple[str, str]  # an operator and a place


@dataclass(frozen=True)
class Grounding:
    """A period in which an aircraft cannot fly: maintenance at `place` or, if that is None, an outage wherever the
    aircraft is.
    """

    place: str | None
    start: int
    end: int
    row: int


@dataclass(frozen=True)
class Airframe:
    """An aircraft of a fleet: where and when it becomes available, and the periods in which it is grounded."""

    fleet: str
    place: str  # where it begins the day
    available: int
    groundings: tuple[Grounding, ...]


@dataclass(frozen=True, eq=False)
class Flights(Columns):
    """The recovery data of each leg, such as its fleet, minimum turn time and cancellation cost, as one array for each
    column.
    """

    vehicle: Texts  # as scheduled
    fleet: Texts  # empty: the leg keeps its vehicle
    turn: Ints  # the minimum ground time before it, in minutes. With turnaround activities, a cap on their duration
    cancel_cost: Floats  # includes the loss of those of its passengers who have no connection to miss
    swap_cost: Floats  # charged if its aircraft comes over from another rotation
    cancellable: Bools
    called_off: Bools
    held: Bools  # its times and its cancellation stay as in the status quo
    left: Bools  # it has departed, so all decisions about its departure are fixed
    landed: Bools  # it has arrived, so all decisions about its arrival are fixed too
    # Where it finds its aircraft and where it leaves it: its two places, unless the aircraft is away. Each absence
    # is a place of its own, so the aircraft that goes away is the one that comes back, and no other leg can use it.
    source: Texts
    sink: Texts


@dataclass(frozen=True, eq=False)
class Steps(Columns):
    """Breakpoints of the legs' delay cost curves, sorted by leg.

    A leg that lands more than `delay` minutes late costs `step` more, plus `slope` for each further minute.
    """

    leg: Ints
    delay: Ints
    step: Floats
    slope: Floats

    def at(self, legs: Ints, delays: Ints) -> Floats:
        """Returns the total cost from the breakpoints of `legs[i]` when it lands `delays[i]` minutes late."""
        keys, fixed, slopes = self._passed
        at = np.searchsorted(keys, legs * _SPAN + np.clip(delays, 1 - _SPAN // 2, _SPAN // 2 - 1))
        at *= np.r_[-1, self.leg][at] == legs
        return fixed[at] + slopes[at] * delays

    @cached_property
    def _passed(self) -> tuple[Ints, Floats, Floats]:
        """A lookup table of the piecewise linear delay costs: the breakpoints' sorted keys and, from index 1 on, the
        intercept and slope after each.
        """
        rows = self.take(np.lexsort((self.delay, self.leg)))
        lines = np.c_[rows.step - rows.slope * rows.delay, rows.slope]
        rank = np.arange(len(rows)) - np.searchsorted(rows.leg, rows.leg)
        for at in (np.flatnonzero(rank == number) for number in range(1, rank.max(initial=0) + 1)):
            lines[at] += lines[at - 1]
        return rows.leg * _SPAN + rows.delay, np.r_[0, lines[:, 0]], np.r_[0, lines[:, 1]]


@dataclass(frozen=True, eq=False)
class Operations:
    """The operators' resources and constraints beyond the timetable, such as fleets, crews, stands and curfews. Any of
    the tables may be empty.
    """

    flights: Flights
    airside: Airside
    steps: Steps = field(default_factory=lambda: Steps(ints([]), ints([]), floats([]), floats([])))
    aircraft: Mapping[Tail, Airframe] = field(default_factory=dict)
    # Both are keyed by operator, fleet and place. `due` is how many aircraft short the fleet may end the day there.
    due: Mapping[tuple[str, str, str], int] = field(default_factory=dict)
    turnarounds: Mapping[tuple[str, str, str], Turnaround] = field(default_factory=dict)
    stands: Mapping[Base, Mapping[str, Stand]] = field(default_factory=dict)
    transfers: Mapping[Base, Mapping[tuple[str, str], int]] = field(default_factory=dict)
    resources: Mapping[Base, Mapping[str, Resource]] = field(default_factory=dict)
    duties: tuple[Duty, ...] = ()
    curfews: tuple[Curfew, ...] = ()
    growth: Mapping[str, float] = field(default_factory=dict)  # by place: a delay multiplier less 1
    begins: int = DAWN  # the start of the recovery period
    ground_until: int = DUSK  # no new action on the ground is planned for a leg that is due out later

    def __bool__(self) -> bool:
        tables = self.steps, self.aircraft, self.resources, self.duties, self.curfews, self.airside
        return bool(any(tables) or self.flights.cancellable.any())

    def with_flights(self, **columns: Any) -> "Operations":
        return replace(self, flights=replace(self.flights, **columns))

    def excusing_crews(self, timetable: Timetable, plan: Plan, *, lateness: bool) -> "Operations":
        """Returns a copy whose duties allow a plan's crews to be out of position and, if `lateness` is set, to land
        after their limits.
        """
        return replace(self, duties=tuple(duty.excusing(timetable, plan, lateness=lateness) for duty in self.duties))

    def emptied(self) -> "Operations":
        """Returns the recovery data with all fleets, cancellations, crews, curfews and ground resources removed."""
        no = np.zeros(len(self.flights), bool)
        flights = replace(self.flights, fleet=np.full(len(no), ""), cancellable=no, called_off=no)
        return Operations(flights, replace(self.airside, airfields=(), bays=()))

    def turn(self, leg: int, base: Base, stand: str = "", quick: bool = False) -> int:
        """Returns the minimum ground time in minutes before a leg that leaves from `base`, on this stand and with a
        normal or a quick turnaround.
        """
        most, turnaround = int(self.flights.turn[leg]), self.turnaround(leg, base)
        return most if turnaround is None else min(most, turnaround.minutes[self.is_remote(base, stand), quick])

    def lingering(self, place: str, arrival_delay: int) -> int:
        """Returns the extra ground minutes that an airport's delay multiplier adds when an aircraft lands
        `arrival_delay` minutes late.
        """
        return math.ceil(round(self.growth.get(place, 0) * max(arrival_delay, 0), 6))

    def quickest_turn(self, leg: int, base: Base) -> int:
        turnaround = self.turnaround(leg, base)
        return min([int(self.flights.turn[leg]), *(turnaround.minutes.values() if turnaround else ())])

    def turnaround(self, leg: int, base: Base) -> Turnaround | None:
        return self.turnarounds.get((base[0], self._fleets[leg], base[1]))

    def is_remote(self, base: Base, stand: str) -> bool:
        row = self.stands.get(base, {}).get(stand)
        return row is not None and row.remote

    def stands_for(self, leg: int, base: Base, other_end: str) -> list[str]:
        """Returns the names of the stands at `base` that a leg may use. A leg whose aircraft is in no
        fleet has none.
        """
        fleet = self._fleets[leg]
        return [
            name
            for name, row in self.stands.get(base, {}).items()
            if fleet and fleet in (row.fleets or [fleet]) and other_end in (row.places or [other_end])
        ]

    def bus(self, base: Base) -> Resource | None:
        return next((row for row in self.resources.get(base, {}).values() if row.kind == "transfer"), None)

    def standby_for(self, timetable: Timetable, leg: int) -> list[Resource]:
        """Returns the standby crews that can take over a leg: those at its origin that cover its fleet and its
        departure time.
        """
        base, due_out = (str(timetable.operator[leg]), str(timetable.origin[leg])), timetable.departure[leg]
        return [
            row
            for row in self.resources.get(base, {}).values()
            if row.kind == "standby"
            and row.fleet in (None, self._fleets[leg])
            and (minute(row.start) if row.start else DAWN) <= due_out < (minute(row.end) if row.end else DUSK)
        ]

    def fines(
        self, timetable: Timetable, legs: Ints, delay: Ints | None = None, arrival_delay: Ints | None = None
    ) -> Floats:
        """Returns the curfew fines of `legs` at these departure and arrival delays, or infinity where a curfew forbids
        the movement.

        If `delay` or `arrival_delay` is None, that end of the leg is not checked. Trains are never fined.
        """
        fines = np.zeros(len(legs))
        for (places, times), late in zip(timetable.ends, (delay, arrival_delay), strict=True):
            if self.curfews and late is not None:
                moved = times[legs] + late
                for row in self.curfews:
                    inside = np.flatnonzero((minute(row.start) <= moved) & (moved < minute(row.end)))
                    hit = (places[legs[inside]] == row.place) & (timetable.mode[legs[inside]] == "air")
                    fines[inside[hit]] += np.inf if row.fine is None else row.fine
        return fines

    def bans(self, timetable: Timetable) -> Iterator[tuple[Ints, Ints, Ints]]:
        """Yields, for each curfew with no fine, the flights that it affects and the half-open range of delays that it
        forbids for each.
        """
        for row in (row for row in self.curfews if row.fine is None):
            for places, times in timetable.ends:
                legs = np.flatnonzero((places == row.place) & (timetable.mode == "air"))
                yield legs, minute(row.start) - times[legs], minute(row.end) - times[legs]

    def part(self, legs: Ints, operators: Collection[str]) -> "Operations":
        """Returns the data of only these `operators`, whose legs have the indices `legs`. The airports' own tables are
        left out.
        """

        def own(table: Mapping) -> dict:  # type: ignore[type-arg]
            return {key: value for key, value in table.items() if key[0] in operators}

        entry, row = expand(np.searchsorted(self.steps.leg, legs), np.searchsorted(self.steps.leg, legs, "right"))
        return replace(
            self,
            flights=self.flights.take(legs),
            steps=replace(self.steps.take(row), leg=entry),
            aircraft=own(self.aircraft),
            due=own(self.due),
            turnarounds=own(self.turnarounds),
            stands=own(self.stands),
            transfers=own(self.transfers),
            resources=own(self.resources),
            duties=tuple(duty for duty in self.duties if duty.operator in operators),
            airside=self.airside.part(legs, None),
        )

    @cached_property
    def _fleets(self) -> list[str]:
        return self.flights.fleet.tolist()
