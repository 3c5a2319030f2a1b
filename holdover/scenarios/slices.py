"""What each party knows of a day. An agent is built from its slice and never holds the whole."""

from dataclasses import dataclass, replace

import numpy as np

from holdover.scenarios.arrays import Bools, Columns, Floats, Ints, Texts
from holdover.scenarios.day import Connections, Day
from holdover.scenarios.infrastructure.layout import Terminal
from holdover.scenarios.plan import Moves
from holdover.scenarios.recovery.airside import Airside
from holdover.scenarios.timetable import Timetable, Windows


@dataclass(frozen=True, eq=False)
class Filing:
    """What operators file with ATFM: the timetable, and the delays between which each leg can be planned."""

    timetable: Timetable
    step: int
    ready: Ints
    status_quo: Moves
    latest: Ints
    faster: Ints  # minutes that a leg may make up on its way
    slower: Ints
    cancellable: Bools
    sectors: Windows  # which are ATFM's own

    def holding_still(self, legs: Bools) -> "Filing":
        ready, latest = (np.where(legs, self.status_quo.delay, each) for each in (self.ready, self.latest))
        faster, slower = (each * (~legs | self.status_quo.altered) for each in (self.faster, self.slower))
        cancellable = np.where(legs, self.status_quo.cancelled, self.cancellable)
        return replace(self, ready=ready, latest=latest, faster=faster, slower=slower, cancellable=cancellable)

    def undecided(self, links: Connections) -> Bools:
        """The connections that the filed times neither keep for sure nor miss for sure."""
        feeder, onward = links.feeder, links.onward
        can_miss = (self.latest + self.slower)[feeder] - self.ready[onward] > links.slack
        can_keep = (self.ready - self.faster)[feeder] - self.latest[onward] <= links.slack
        return can_keep & (can_miss | self.cancellable[feeder] | self.cancellable[onward])

    @classmethod
    def of(cls, day: Day) -> "Filing":
        flights, start = day.ops.flights, day.status_quo
        flex, sectors = day.flex.but_for(flights.held), day.windows.take(day.windows.movement == "sector")
        moves, cancellable = Moves(start.delay, start.arrival_delay, start.cancelled), flights.cancellable
        return cls(
            day.timetable, day.step, day.ready, moves, day.latest, flex.faster, flex.slower, cancellable, sectors
        )


@dataclass(frozen=True, eq=False)
class SharedConnections(Columns):
    """Connections that an operator pays for although another runs one of the legs, or both."""

    feeder: Texts
    onward: Texts
    slack: Ints
    stake: Floats


@dataclass(frozen=True, eq=False)
class OperatorSlice:
    """An operator's own legs with their costs, rotations and in-house connections, and its stakes on others."""

    name: str
    day: Day
    shared: SharedConnections

    @classmethod
    def of(cls, day: Day, name: str) -> "OperatorSlice":
        own, legs = day.timetable.operator == name, day.timetable.leg
        paid = day.connections.take(day.connections.payer == name)
        shared = paid.take(~(own[paid.feeder] & own[paid.onward]))
        day = replace(day, infrastructure=day.infrastructure.owned("operator", name))
        return cls(
            name,
            replace(day, connections=paid, windows=Windows.of([])).part(np.flatnonzero(own)),
            SharedConnections(legs[shared.feeder], legs[shared.onward], shared.slack, shared.stake),
        )


@dataclass(frozen=True, eq=False)
class AirportSlice:
    """An airport's or a station's windows, and the legs that call there."""

    place: str
    timetable: Timetable
    windows: Windows
    airside: Airside | None = None
    terminal: Terminal | None = None

    @classmethod
    def of(cls, day: Day, place: str) -> "AirportSlice":
        calling = day.timetable.take(day.timetable.calls_at(place))
        windows = day.windows.take((day.windows.place == place) & (day.windows.movement != "sector"))
        airside = day.ops.airside.part(np.flatnonzero(day.timetable.calls_at(place)), place)
        terminal = None
        if rows := day.infrastructure.owned("place", place):
            start = day.status_quo.take(day.timetable.calls_at(place))  # its vehicles are the operators' secret
            terminal = Terminal(
                place, rows, calling, Moves(start.delay, start.arrival_delay, start.cancelled), day.step
            )
        return cls(place, calling, windows, airside or None, terminal)
