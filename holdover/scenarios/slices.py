"""The part of a compiled day that each party knows, called its slice. An agent is built from its slice and never sees
the whole day.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from holdover.scenarios.arrays import Bools, Columns, Floats, Ints, Texts
from holdover.scenarios.costs import CostModel, costed, stakes_by
from holdover.scenarios.day import Connections, Day, Turns, within_reach
from holdover.scenarios.infrastructure.layout import Infrastructure, Terminal
from holdover.scenarios.infrastructure.line import Line, managed_lines
from holdover.scenarios.plan import NEVER, Moves
from holdover.scenarios.recovery.airside import Airside
from holdover.scenarios.timetable import ATFM, Timetable, Windows


@dataclass(frozen=True, eq=False)
class Filing:
    """The public data that operators file with ATFM: the timetable, the status quo, and the range of delays that each
    leg can take.
    """

    timetable: Timetable
    step: int
    ready: Ints
    status_quo: Moves
    latest: Ints
    faster: Ints  # minutes that a leg may make up on its way
    slower: Ints
    cancellable: Bools
    sectors: Windows  # the en-route sectors, whose capacity ATFM itself manages
    lines: Mapping[str, Bools]  # the legs on each manager's track
    train_turns: Turns  # the turns of the trains that use a manager's track

    def holding_still(self, legs: Bools) -> "Filing":
        ready, latest = (np.where(legs, self.status_quo.delay, each) for each in (self.ready, self.latest))
        faster, slower = (each * (~legs | self.status_quo.altered) for each in (self.faster, self.slower))
        cancellable = np.where(legs, self.status_quo.cancelled, self.cancellable)
        return replace(self, ready=ready, latest=latest, faster=faster, slower=slower, cancellable=cancellable)

    def about(self, plan: Moves, reach: int | None) -> "Filing":
        """Returns the operators' filed data with `plan` as the status quo, and no leg allowed to move from it by more
        than `reach` minutes (at least one step).
        """
        ready, latest = within_reach(self.ready, self.latest, plan, max(NEVER if reach is None else reach, self.step))
        return replace(self, status_quo=plan, ready=ready, latest=latest)

    def undecided(self, links: Connections) -> Bools:
        """Returns a mask of the connections that can be either kept or missed, given the filed ranges of delays."""
        feeder, onward = links.feeder, links.onward
        can_miss = (self.latest + self.slower)[feeder] - self.ready[onward] > links.slack
        can_keep = (self.ready - self.faster)[feeder] - self.latest[onward] <= links.slack
        return can_keep & (can_miss | self.cancellable[feeder] | self.cancellable[onward])

    @classmethod
    def of(cls, day: Day) -> "Filing":
        flights, start = day.ops.flights, day.status_quo
        flex, sectors = day.flex.but_for(flights.held), day.windows.owned_by(ATFM)
        moves, cancellable = Moves(start.delay, start.arrival_delay, start.cancelled), flights.cancellable
        lines = {name: line.legs for name, line in managed_lines(day.infrastructure, day.timetable).items()}
        leeway = day.latest, flex.faster, flex.slower, cancellable
        return cls(day.timetable, day.step, day.ready, moves, *leeway, sectors, lines, _turns_on(day, lines.values()))


def _turns_on(day: Day, lines: Collection[Bools]) -> Turns:
    if not lines:
        return day.turns.take(np.arange(0))
    trains = np.strings.add(np.strings.add(day.timetable.operator, "\n"), day.ops.flights.vehicle)
    return day.turns.take(np.isin(trains, trains[np.any(list(lines), axis=0)])[day.turns.earlier])


@dataclass(frozen=True, eq=False)
class SharedConnections(Columns):
    """The connections that an operator pays for although another operator runs one or both of their legs."""

    feeder: Texts
    onward: Texts
    slack: Ints
    stake: Floats
    passengers: Ints


@dataclass(frozen=True, eq=False)
class OperatorSlice:
    """What an operator knows: its own legs with their costs, rotations and connections, and the connections with other
    operators that it pays for.
    """

    name: str
    day: Day
    shared: SharedConnections

    @classmethod
    def of(cls, day: Day, name: str) -> "OperatorSlice":
        own, legs = day.timetable.operator == name, day.timetable.leg
        paid = day.connections.take(day.connections.payer == name)
        shared = paid.take(~(own[paid.feeder] & own[paid.onward]))
        whole = day.infrastructure
        day = replace(
            day, infrastructure=whole.line(name) if name in whole.railways else Infrastructure(whole.tolerance)
        )
        return cls(
            name,
            replace(day, connections=paid, windows=Windows.of([])).part(np.flatnonzero(own)),
            SharedConnections(legs[shared.feeder], legs[shared.onward], shared.slack, shared.stake, shared.passengers),
        )

    def costed(self, model: CostModel) -> "OperatorSlice":
        """Returns the slice with a cost model's costs. For connections with other operators, the model sees −1 as the
        index of both legs.
        """
        shared, nowhere = self.shared, np.full(len(self.shared), -1)
        payer = np.full(len(shared), self.name)
        links = Connections(nowhere, nowhere, shared.slack, shared.passengers, shared.stake, payer, nowhere)
        return replace(self, day=costed(self.day, model), shared=replace(shared, stake=stakes_by(model, links)))


@dataclass(frozen=True, eq=False)
class AirportSlice:
    """What an airport or a station knows: its capacity windows, and the timetable of the legs that call there."""

    place: str
    timetable: Timetable
    windows: Windows
    airside: Airside | None = None
    terminal: Terminal | None = None

    @classmethod
    def of(cls, day: Day, place: str) -> "AirportSlice":
        calling = day.timetable.take(day.timetable.calls_at(place))
        windows = day.windows.owned_by(f"airport:{place}")
        airside = day.ops.airside.part(np.flatnonzero(day.timetable.calls_at(place)), place)
        terminal = None
        if rows := day.infrastructure.at(place):
            start = day.status_quo.take(day.timetable.calls_at(place))  # its vehicles are the operators' secret
            terminal = Terminal(
                place, rows, calling, Moves(start.delay, start.arrival_delay, start.cancelled), day.step
            )
        return cls(place, calling, windows, airside or None, terminal)

    def starting_from(self, standing: Moves) -> "AirportSlice":
        return replace(self, terminal=self.terminal and replace(self.terminal, start=standing))


@dataclass(frozen=True, eq=False)
class Track:
    """An infrastructure manager's tables, with the turns and the status quo of the trains that use its line."""

    infrastructure: Infrastructure
    turns: Turns
    start: Moves
    step: int


@dataclass(frozen=True, eq=False)
class ManagerSlice(AirportSlice):
    """What an infrastructure manager knows: its line and the legs on it, but no costs or bookings."""

    track: Track | None = None

    @classmethod
    def of(cls, day: Day, place: str) -> "ManagerSlice":
        rows = day.infrastructure.line(place)
        legs = np.flatnonzero(Line(rows, day.timetable).legs)
        part = day.part(legs)
        start = Moves(part.status_quo.delay, part.status_quo.arrival_delay, part.status_quo.cancelled)
        windows = day.windows.owned_by(f"manager:{place}")
        return cls(place, part.timetable, windows, track=Track(rows, part.turns, start, day.step))

    def starting_from(self, standing: Moves) -> "ManagerSlice":
        return replace(self, track=self.track and replace(self.track, start=standing))


def slice_of(day: Day, party: str) -> Filing | OperatorSlice | AirportSlice:
    """Returns the part of the day that a party knows, from which its agent is built."""
    role, _, name = party.partition(":")
    if role == ATFM:
        return Filing.of(day)
    if role == "operator":
        return OperatorSlice.of(day, name)
    return (ManagerSlice if role == "manager" else AirportSlice).of(day, name)
