"""The public data of a day: its timetable, and the capacity windows in which its legs count."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from holdover.scenarios.arrays import Bools, Columns, Ints, Texts, expand, ints, texts
from holdover.scenarios.models import Leg
from holdover.scenarios.plan import Moves, Plan, Tail
from holdover.scenarios.rows import Movement, minute

_UNSET: Any = None


def clock(when: int) -> str:
    """Formats a time in minutes since 1970 as a UTC timestamp, for messages."""
    return f"{datetime.fromtimestamp(int(when) * 60, UTC):%Y-%m-%dT%H:%MZ}"


@dataclass(frozen=True, eq=False)
class Timetable(Columns):
    """The public schedule of all legs, as one array for each column. Times are in minutes since 1970."""

    leg: Texts
    operator: Texts
    mode: Texts
    origin: Texts
    destination: Texts
    departure: Ints
    arrival: Ints
    boarding: Bools = _UNSET
    alighting: Bools = _UNSET
    supplement: Ints = _UNSET  # minutes by which speed restrictions have put the arrival back

    def __post_init__(self) -> None:
        for name, usual in (("boarding", True), ("alighting", True), ("supplement", 0)):
            if getattr(self, name) is None:
                object.__setattr__(self, name, np.full(len(self), usual))

    @classmethod
    def of(cls, legs: Sequence[Leg]) -> "Timetable":
        return cls(
            texts(leg.leg for leg in legs),
            texts(leg.operator for leg in legs),
            texts(leg.mode for leg in legs),
            texts(leg.origin for leg in legs),
            texts(leg.destination for leg in legs),
            ints(minute(leg.departure) for leg in legs),
            ints(minute(leg.arrival) for leg in legs),
            np.array([leg.boarding for leg in legs], bool),
            np.array([leg.alighting for leg in legs], bool),
        )

    @cached_property
    def names(self) -> list[str]:
        return self.leg.tolist()

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.names)}

    @cached_property
    def operators(self) -> list[str]:
        return np.unique(self.operator).tolist()

    @cached_property
    def operator_number(self) -> Ints:
        """The index in `operators` of each leg's operator."""
        return np.searchsorted(self.operators, self.operator)

    @property
    def ends(self) -> tuple[tuple[Texts, Ints], tuple[Texts, Ints]]:
        """Two pairs of arrays: the legs' origins and departure times, and their destinations and arrival times."""
        return (self.origin, self.departure), (self.destination, self.arrival)

    def calls_at(self, place: str) -> Bools:
        return (self.origin == place) | (self.destination == place)

    def rotations(self, plan: Plan, legs: Bools | bool = True) -> dict[Tail, list[int]]:
        """Returns the legs that each vehicle runs in a plan, in order of planned departure. Only legs in the mask
        `legs` are included.
        """
        found, run = defaultdict(list), np.flatnonzero(~plan.cancelled & (plan.vehicle != "") & legs)
        run = run[np.lexsort((self.departure[run], (self.departure + plan.delay)[run]))]
        tails = zip(self.operator[run].tolist(), plan.vehicle[run].tolist(), strict=True)
        for leg, tail in zip(run.tolist(), tails, strict=True):
            found[tail].append(leg)
        return dict(found)


class Presence(NamedTuple):
    """A term of a shared constraint. It counts 1 if the leg's delay is from `least` to `most` minutes.

    The delay is that of the arrival if `arrival` is set, and otherwise that of the departure.
    """

    leg: str
    arrival: bool
    least: int
    most: int


MOVEMENTS: tuple[Movement, ...] = "arrivals", "departures", "movements"
LINE = "line"  # the `movement` of a path, whose `place` is the manager
ATFM = "atfm"

Listed = tuple[str, str, int, int, tuple[Presence, ...]]  # a row's place, kind, minute, limit and presences


@dataclass(frozen=True, eq=False)
class Windows(Columns):
    """The capacity constraints that operators share. Each is a half-open time window at a place, whose load may not
    exceed `limit`.

    Each arrival or departure in the window adds its weight to the load, and by default the movements that `movement`
    names have a weight of 1. A window for station `tracks`, a `sector`, a railway `line` or a protected `connection`
    counts its `presences` instead.
    """

    place: Texts
    movement: Texts
    start: Ints
    end: Ints
    limit: Ints
    arrival_weight: Ints = _UNSET
    departure_weight: Ints = _UNSET
    presences: NDArray[np.object_] = _UNSET  # a tuple of them for each window

    def __post_init__(self) -> None:
        for name, kind in (("arrival_weight", "arrivals"), ("departure_weight", "departures")):
            if getattr(self, name) is None:
                object.__setattr__(self, name, 1 * ((self.movement == kind) | (self.movement == "movements")))
        if self.presences is None:
            object.__setattr__(self, "presences", np.fromiter(repeat(()), object, len(self)))

    @classmethod
    def of(cls, capacities: Sequence[Any]) -> "Windows":
        """Builds the windows that rows of `capacities`, `envelopes`, `tracks` or `sectors` define."""
        sizes = ints(len(row.openings()) for row in capacities)
        start = ints(opens for row in capacities for opens in row.openings())
        windows = cls(
            texts(row.place for row in capacities).repeat(sizes),
            texts(row.movement for row in capacities).repeat(sizes),
            start,
            start + ints(row.window for row in capacities).repeat(sizes),
            ints(row.limit for row in capacities).repeat(sizes),
        )
        for name in ("arrival_weight", "departure_weight"):
            getattr(windows, name)[:] += ints(getattr(row, name, 0) for row in capacities).repeat(sizes)
        return windows

    @classmethod
    def listing(cls, rows: Sequence[Listed]) -> "Windows":
        """Builds one-minute capacity windows, each from an explicit list of the legs and ranges of delay that count in
        it.
        """
        place, movement, start, limit, presences = zip(*rows, strict=True) if rows else [()] * 5
        listed = np.fromiter(presences, object, len(rows))
        return cls(texts(place), texts(movement), ints(start), ints(start) + 1, ints(limit), presences=listed)

    @classmethod
    def excluding(cls, conflicts: Iterable[Sequence[Presence]]) -> "Windows":
        """Builds a no-good constraint for each conflict. A conflict lists legs with ranges of delay, and not all of
        those may hold together.
        """
        return cls.listing([("exclusion", "sector", 0, len(each) - 1, tuple(each)) for each in conflicts])

    @cached_property
    def owner(self) -> Texts:
        """The party that manages each window: ATFM for a sector, the infrastructure manager for a line, and otherwise
        the airport.
        """
        role = np.where(self.is_path, "manager:", "airport:")
        return np.where(self.movement == "sector", ATFM, np.strings.add(role, self.place))

    def owned_by(self, party: str) -> "Windows":
        return self.take(self.owner == party)

    @property
    def is_path(self) -> Bools:
        """A mask of the windows that keep trains apart on an infrastructure manager's line."""
        return self.movement == LINE

    @property
    def counts_movements(self) -> Bools:
        return self.arrival_weight + self.departure_weight > 0

    def hits(self, timetable: Timetable, legs: Ints, moves: Moves) -> tuple[Ints, Ints]:
        """Finds the windows in which legs count. Returns arrays (i, window), meaning that `legs[i]` counts there with
        the delays in row i of `moves`.

        A movement with a weight of n appears n times.
        """
        running = np.flatnonzero(~moves.cancelled)
        _, codes = np.unique(np.concatenate([self.place, timetable.origin, timetable.destination]), return_inverse=True)
        # One sorted axis serves all places, each of which gets a stretch of it longer than any time.
        own, origin, destination = np.split(codes << 32, [len(self), len(self) + len(timetable)])
        searches = []
        for weights, times, late in (
            (self.departure_weight, origin + timetable.departure, moves.delay),
            (self.arrival_weight, destination + timetable.arrival, moves.arrival_delay),
        ):
            counted = np.arange(len(self)).repeat(weights)
            searches.append((times[legs] + late, counted, (own + self.start)[counted], (own + self.end)[counted]))
        names, listed = self._listed
        if names:
            window, name, arrival, least, most = listed
            leg = ints(timetable.index.get(each, -1) for each in names)[name] << 32
            for chosen, late in ((arrival == 0, moves.delay), (arrival == 1, moves.arrival_delay)):
                searches.append(((legs << 32) + late, window[chosen], (leg + least)[chosen], (leg + most + 1)[chosen]))
        entries, windows = [], []
        for events, counted, opens, closes in searches:
            order = running[np.argsort(events[running], kind="stable")]
            window, position = expand(*np.searchsorted(events[order], [opens, closes]))
            entries.append(order[position])
            windows.append(counted[window])
        return np.concatenate(entries), np.concatenate(windows)

    def load(self, timetable: Timetable, plan: Moves) -> Ints:
        """Returns the load that a plan puts on each window."""
        return np.bincount(self.hits(timetable, np.arange(len(plan)), plan)[1], minlength=len(self))

    def describe(self, window: int) -> str:
        place, movement, start = self.place[window], self.movement[window], clock(self.start[window])
        if movement == "connection":
            return f"the protected connection of {' and '.join(each[0] for each in self.presences[window])} at {place}"
        if movement == LINE:
            return f"the path of {' or '.join(each[0] for each in self.presences[window])} on {place}'s line at {start}"
        if movement == "tracks":
            return f"{place} tracks at {start}"
        return f"{place} {movement} from {start} to {clock(self.end[window])}"

    def excess(self, window: int, leg: str, load: int) -> str:
        """Returns the error message for a window whose `load` exceeds its limit, naming `leg` as one of
        the legs in it.
        """
        where, movement, limit = self.describe(window), self.movement[window], self.limit[window]
        if movement == LINE:
            legs, line = " and ".join(each[0] for each in self.presences[window]), f"{self.place[window]}'s line"
            return f"{legs} would {'meet on one track of' if limit else 'run on a closed track of'} {line}"
        if movement in MOVEMENTS:
            return f"{leg} is one of {load} in {where}, whose limit is {limit}"
        return (
            f"{where} is missed" if movement == "connection" else f"{leg} is in {where}, {load - limit} over the limit"
        )

    @cached_property
    def _listed(self) -> tuple[list[str], Ints]:
        """The legs and ranges of delay that windows list explicitly, as a list of leg names and five arrays: window,
        name index, arrival, least and most.
        """
        names: dict[str, int] = {}
        rows = [
            (window, names.setdefault(leg, len(names)), arrival, least, most)
            for window in np.flatnonzero(~self.counts_movements).tolist()
            for leg, arrival, least, most in self.presences[window]
        ]
        return list(names), np.array(rows, np.int64).reshape(-1, 5).T
