"""The tables of recovery with every default worked out: what the model and the checker both read."""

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

DAWN, DUSK = -(10**9), 10**9  # minutes before and after all others
_SPAN = 2**32  # more than the range of any delay
Base = tuple[str, str]  # an operator and a place


@dataclass(frozen=True)
class Grounding:
    """Maintenance at a place or, with none, an outage."""

    place: str | None
    start: int
    end: int
    row: int


@dataclass(frozen=True)
class Airframe:
    fleet: str
    place: str  # where it begins the day
    available: int
    groundings: tuple[Grounding, ...]


@dataclass(frozen=True, eq=False)
class Flights(Columns):
    """A row for each leg."""

    vehicle: Texts  # as scheduled
    fleet: Texts  # empty: the leg keeps its vehicle
    turn: Ints  # the least ground time before it; with activities, the most that they are given
    cancel_cost: Floats  # with that of its passengers who have no connection to miss
    swap_cost: Floats  # if its aircraft comes from another rotation
    cancellable: Bools
    called_off: Bools
    held: Bools  # its times and its cancellation stay as in the status quo
    left: Bools  # and here all that was decided for its departure
    landed: Bools  # and for its arrival
    # Where it finds its aircraft and where it leaves it: its two places, unless the aircraft is away. Each absence
    # is a place of its own, so the aircraft that goes away is the one that comes back, and no other leg can use it.
    source: Texts
    sink: Texts


@dataclass(frozen=True, eq=False)
class Steps(Columns):
    """A leg that lands over `delay` minutes late costs `step` more, and `slope` for each further minute.

    The rows are in the order of their legs.
    """

    leg: Ints
    delay: Ints
    step: Floats
    slope: Floats

    def at(self, legs: Ints, delays: Ints) -> Floats:
        """Returns what all the steps of `legs[i]` cost when it is `delays[i]` minutes late."""
        keys, fixed, slopes = self._passed
        at = np.searchsorted(keys, legs * _SPAN + np.clip(delays, 1 - _SPAN // 2, _SPAN // 2 - 1))
        at *= np.r_[-1, self.leg][at] == legs
        return fixed[at] + slopes[at] * delays

    @cached_property
    def _passed(self) -> tuple[Ints, Floats, Floats]:
        """The steps' keys in order and, from entry 1 on, the leg's cost line once each step has been passed."""
        rows = self.take(np.lexsort((self.delay, self.leg)))
        lines = np.c_[rows.step - rows.slope * rows.delay, rows.slope]
        rank = np.arange(len(rows)) - np.searchsorted(rows.leg, rows.leg)
        for at in (np.flatnonzero(rank == number) for number in range(1, rank.max(initial=0) + 1)):
            lines[at] += lines[at - 1]
        return rows.leg * _SPAN + rows.delay, np.r_[0, lines[:, 0]], np.r_[0, lines[:, 1]]


@dataclass(frozen=True, eq=False)
class Operations:
    """What operators have and must heed beyond their timetables. Any of its tables may be empty."""

    flights: Flights
    airside: Airside
    steps: Steps = field(default_factory=lambda: Steps(ints([]), ints([]), floats([]), floats([])))
    aircraft: Mapping[Tail, Airframe] = field(default_factory=dict)
    # By operator, fleet and place: its cancelled arrivals less departures at most, and its turnaround.
    due: Mapping[tuple[str, str, str], int] = field(default_factory=dict)
    turnarounds: Mapping[tuple[str, str, str], Turnaround] = field(default_factory=dict)
    stands: Mapping[Base, Mapping[str, Stand]] = field(default_factory=dict)
    transfers: Mapping[Base, Mapping[tuple[str, str], int]] = field(default_factory=dict)
    resources: Mapping[Base, Mapping[str, Resource]] = field(default_factory=dict)
    duties: tuple[Duty, ...] = ()
    curfews: tuple[Curfew, ...] = ()
    growth: Mapping[str, float] = field(default_factory=dict)  # by place: a delay multiplier less 1
    begins: int = DAWN  # the recovery period
    ground_until: int = DUSK  # no new action on the ground is planned for a leg that is due out later

    def __bool__(self) -> bool:
        tables = self.steps, self.aircraft, self.resources, self.duties, self.curfews, self.airside
        return bool(any(tables) or self.flights.cancellable.any())

    def with_flights(self, **columns: Any) -> "Operations":
        return replace(self, flights=replace(self.flights, **columns))

    def excusing_crews(self, timetable: Timetable, plan: Plan, *, lateness: bool) -> "Operations":
        """With duties that allow what the plan asks of crews: to be elsewhere, and if so wished to land too late."""
        return replace(self, duties=tuple(duty.excusing(timetable, plan, lateness=lateness) for duty in self.duties))

    def emptied(self) -> "Operations":
        """With no fleet, no cancellation and nothing on the ground."""
        no = np.zeros(len(self.flights), bool)
        flights = replace(self.flights, fleet=np.full(len(no), ""), cancellable=no, called_off=no)
        return Operations(flights, replace(self.airside, airfields=(), bays=()))

    def turn(self, leg: int, base: Base, stand: str = "", quick: bool = False) -> int:
        """The minutes on the ground before a leg that leaves from `base`."""
        most, turnaround = int(self.flights.turn[leg]), self.turnaround(leg, base)
        return most if turnaround is None else min(most, turnaround.minutes[self.is_remote(base, stand), quick])

    def lingering(self, place: str, arrival_delay: int) -> int:
        """The minutes that an aircraft loses on the ground, before its turn, by landing so late."""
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
        """The stands that can take the leg. There are none for a leg of no fleet."""
        fleet = self._fleets[leg]
        return [
            name
            for name, row in self.stands.get(base, {}).items()
            if fleet and fleet in (row.fleets or [fleet]) and other_end in (row.places or [other_end])
        ]

    def bus(self, base: Base) -> Resource | None:
        return next((row for row in self.resources.get(base, {}).values() if row.kind == "transfer"), None)

    def standby_for(self, timetable: Timetable, leg: int) -> list[Resource]:
        """The standby crews that can take the leg: those at its origin, for its fleet and its time."""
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
        """Returns what curfews charge these legs for leaving and for landing so late, or infinity for a ban.

        An end with no delays is not counted. Trains pay nothing.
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
        """Yields flights, and the half-open spans of their delays that a curfew with no fine rules out."""
        for row in (row for row in self.curfews if row.fine is None):
            for places, times in timetable.ends:
                legs = np.flatnonzero((places == row.place) & (timetable.mode == "air"))
                yield legs, minute(row.start) - times[legs], minute(row.end) - times[legs]

    def part(self, legs: Ints, operators: Collection[str]) -> "Operations":
        """What these operators know, whose legs are `legs`. The airports' rows are left out."""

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
