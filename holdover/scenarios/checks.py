"""Checks a scenario's rows against each other, once each row has been validated by itself."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from holdover.io.errors import Fault, did_you_mean
from holdover.scenarios.day import Day
from holdover.scenarios.models import Leg, Scenario
from holdover.scenarios.news import known_from
from holdover.scenarios.rows import minute

MAX_WINDOWS = 1_000_000
MAX_LEG_TIMES = 5_000_000
_MAX_NAMES_TO_COMPARE = 2_000


@dataclass
class Origins:
    """The file and line from which each row of a scenario was read, for error messages.

    For a scenario built in Python, it gives the file and line where `save` would write the row.
    """

    files: dict[str, str] = field(default_factory=dict)
    lines: dict[str, list[int]] = field(default_factory=dict)

    def line(self, table: str, row: int) -> int:
        return self.lines[table][row] if table in self.lines else row + 2

    def fault(self, table: str, row: int | None, column: str | None, cause: str) -> Fault:
        line = None if row is None else self.line(table, row)
        return Fault(self.files.get(table, f"{table}.csv"), cause, line, column)


def rotations(legs: Sequence[Leg]) -> list[list[int]]:
    """Returns each vehicle's rotation, as the indices of its legs in order of departure."""
    found = defaultdict(list)
    for position, leg in enumerate(legs):
        if leg.vehicle:
            found[leg.operator, leg.vehicle].append((leg.departure.timestamp() // 60, position))
    return [[position for _, position in sorted(rotation)] for rotation in found.values()]


def unknown_leg(name: str, known: Collection[str]) -> str:
    """Returns the error message for a reference to a leg that does not exist, with a suggestion if a
    similar name does.
    """
    hint = did_you_mean(name, known) if len(known) <= _MAX_NAMES_TO_COMPARE else ""
    return f"unknown leg {name!r}: the scenario's legs do not include it.{hint}"


def repeated_legs(names: Sequence[str], table: str, origins: Origins, times: Sequence[object] = ()) -> Iterator[Fault]:
    """Yields an error for each row of a table that repeats a leg. If `times` is given, a leg may appear once for each
    time.
    """
    first: dict[tuple[str, object], int] = {}
    for row, name in enumerate(names):
        if (earlier := first.setdefault((name, times[row] if times else None), row)) != row:
            cause = f"duplicate leg {name!r}: it already stands on line {origins.line(table, earlier)}"
            yield origins.fault(table, row, "leg", cause)


def contradictions(scenario: Scenario, origins: Origins, unread: Collection[str] = ()) -> Iterator[Fault]:
    """Yields an error for each row of a scenario that contradicts another, such as a booking on a leg that does not
    exist.

    `unread` names legs whose own rows were invalid, so that references to them are not reported as well.
    """
    names = [leg.leg for leg in scenario.legs]
    known = {*names, *unread}
    if not known:
        yield origins.fault("legs", None, None, "there are no legs")
        return
    yield from repeated_legs(names, "legs", origins)
    yield from _overlaps(scenario.legs, origins)
    operators = {leg.operator for leg in scenario.legs}
    for row, itinerary in enumerate(scenario.itineraries):
        for name in itinerary.legs:
            if name not in known:
                yield origins.fault("itineraries", row, "legs", unknown_leg(name, known))
        if len(set(itinerary.legs)) < len(itinerary.legs):
            yield origins.fault("itineraries", row, "legs", "the same leg stands twice in the itinerary")
        if itinerary.payer and itinerary.payer not in operators and not unread:
            cause = f"{itinerary.payer!r} operates no leg.{did_you_mean(itinerary.payer, operators)}"
            yield origins.fault("itineraries", row, "payer", cause)
    for table, delays in (("delays", scenario.delays), ("status_quo", scenario.status_quo or ())):
        times = [known_from(delay) for delay in delays if table == "delays"]
        yield from repeated_legs([delay.leg for delay in delays], table, origins, times)
        for row, delay in enumerate(delays):
            if delay.leg not in known:
                yield origins.fault(table, row, "leg", unknown_leg(delay.leg, known))
    yield from repeated_legs([block.leg for block in scenario.block_times], "block_times", origins)
    for row, block in enumerate(scenario.block_times):
        if block.leg not in known:
            yield origins.fault("block_times", row, "leg", unknown_leg(block.leg, known))
        if block.makes_up > block.max_faster:
            yield origins.fault("block_times", row, "makes_up", f"that is more than max_faster, {block.max_faster}")
    sizes = [len(capacity.openings()) for capacity in scenario.capacities]
    if sum(sizes) > MAX_WINDOWS:
        cause = f"the table makes {sum(sizes):,} windows and the limit is {MAX_WINDOWS:,}. Is the date wrong?"
        yield origins.fault("capacities", sizes.index(max(sizes)), "end", cause)


def _overlaps(legs: Sequence[Leg], origins: Origins) -> Iterator[Fault]:
    for rotation in rotations(legs):
        for before, row in pairwise(rotation):
            earlier, later = legs[before], legs[row]
            if minute(later.departure) < minute(earlier.arrival) and earlier.leg != later.leg:
                cause = (
                    f"{later.vehicle} is in two places at once: {later.leg} leaves before {earlier.leg} "
                    f"(line {origins.line('legs', before)}) has arrived"
                )
                yield origins.fault("legs", row, "vehicle", cause)


def too_large(day: Day) -> Iterator[Fault]:
    """Yields an error if the legs have so many possible departure times in total that the model would be too large."""
    times = int(((day.latest - day.ready) // day.step + 1).sum())
    if times > MAX_LEG_TIMES:
        cause = f"the legs could take {times:,} times in all and the limit is {MAX_LEG_TIMES:,}"
        yield Fault("scenario.toml", f"{cause}. Raise step or lower max_hold", column="step")


def doubts(scenario: Scenario, day: Day, origins: Origins) -> Iterator[Fault]:
    """Yields warnings about data that is odd but does occur in practice, such as an overbooked leg.

    Each kind of warning names its first row and counts the others.
    """
    booked: Counter[str] = Counter()
    for itinerary in scenario.itineraries:
        for name in itinerary.legs:
            booked[name] += itinerary.passengers
    over = [row for row, leg in enumerate(scenario.legs) if leg.seats is not None and booked[leg.leg] > leg.seats]
    if over:
        leg = scenario.legs[over[0]]
        cause = f"{leg.leg} is overbooked, with {booked[leg.leg]} passengers for {leg.seats} seats"
        yield origins.fault("legs", over[0], "seats", cause + _others(len(over)))
    tight = np.unique(day.connections.itinerary[day.connections.slack < 0]).tolist()
    if tight:
        cause = "a connection is scheduled below its minimum, so it is missed unless the onward leg waits"
        yield origins.fault("itineraries", tight[0], "min_connection", cause + _others(len(tight)))
    if barred := _boarding_where_forbidden(scenario, day):
        cause = "passengers get on or off where legs.csv forbids it"
        yield origins.fault("itineraries", barred[0], "legs", cause + _others(len(barred)))
    if riding := [row for row, duty in enumerate(day.ops.duties) if duty.rides]:
        duty = day.ops.duties[riding[0]]
        cause = f"a cancellation keeps {duty.crew} from {duty.legs[min(duty.rides)[1]]}, which has no standby crew"
        cause += " and cannot be cancelled, so the crew is taken to travel there as passengers"
        yield origins.fault("crews", riding[0], "legs", cause + _others(len(riding)))
    places = {*day.timetable.origin.tolist(), *day.timetable.destination.tolist()}
    for table, column in (("capacities", "place"), ("links", "station"), ("links", "airport")):
        named = [getattr(row, column) for row in getattr(scenario, table)]
        if idle := [row for row, place in enumerate(named) if place not in places]:
            cause = f"no leg uses {named[idle[0]]!r}{_others(len(idle))}.{did_you_mean(named[idle[0]], places)}"
            yield origins.fault(table, idle[0], column, cause)
    operators = day.timetable.operators
    idle = [row for row, each in enumerate(scenario.rebooking) if each.other not in (None, *operators)]
    if idle and len(operators) > 1:  # an operator's own folder need not hold its partners' legs
        name = str(scenario.rebooking[idle[0]].other)
        cause = f"{name!r} runs no leg{_others(len(idle))}.{did_you_mean(name, operators)}"
        yield origins.fault("rebooking", idle[0], "other", cause)
    empty = [row for row, capacity in enumerate(scenario.capacities) if not capacity.openings()]
    if empty:
        cause = "no window fits between start and end, so the row limits nothing"
        yield origins.fault("capacities", empty[0], "window", cause + _others(len(empty)))


def _boarding_where_forbidden(scenario: Scenario, day: Day) -> list[int]:
    on, off, index, links = day.timetable.boarding, day.timetable.alighting, day.timetable.index, day.connections
    if on.all() and off.all():
        return []
    rows = enumerate(scenario.itineraries)
    at_ends = (row for row, each in rows if not (on[index[each.legs[0]]] and off[index[each.legs[-1]]]))
    return sorted({*at_ends, *links.itinerary[~(off[links.feeder] & on[links.onward])].tolist()})


def _others(count: int) -> str:
    return f" (and {count - 1:,} more like it)" if count > 1 else ""
