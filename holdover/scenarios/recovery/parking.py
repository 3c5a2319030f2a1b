"""Assigns stands and parking bays in the status quo. An aircraft takes its planned stand, or else any free one, or else
waits. If its planned stand has `keep_planned`, it takes another only if no wait can get it that one.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from holdover.scenarios.arrays import texts
from holdover.scenarios.day import Day, Turns
from holdover.scenarios.plan import Plan
from holdover.scenarios.recovery.operations import DUSK, Base, Operations
from holdover.scenarios.timetable import Timetable, clock


@dataclass
class StuckError(Exception):
    """The status quo cannot meet a constraint however long legs wait. It names the table, row and column that state the
    constraint.
    """

    table: str
    row: int | None
    column: str
    cause: str


@dataclass(frozen=True)
class Wait:
    """A leg that must be at least `delay` minutes late to get a stand or a bay. `error` is raised if that wait is too
    long.
    """

    leg: int
    delay: int
    error: StuckError


@dataclass(frozen=True)
class _Visit:
    """One stay of an aircraft on the ground at an airport, between its `inbound` and `outbound` legs."""

    since: int
    until: int
    base: Base
    vehicle: str
    inbound: int | None
    outbound: int | None


def parked(day: Day, plan: Plan, turns: Callable[[], Turns]) -> tuple[Plan, Wait | None]:
    """Assigns a stand to every aircraft in a plan. Returns the plan with stands and None, or the unchanged plan and the
    first leg that must wait. `turns` gives the pairs of legs of which one waits for the other's aircraft or crew.
    """
    ops, leaving, landing = day.ops, [""] * len(plan), [""] * len(plan)
    taken: dict[tuple[Base, str], list[_Visit]] = defaultdict(list)
    visits = _visits(day, plan)
    for visit in sorted(visits, key=lambda visit: (_settled(day, visit) is None, visit.since, visit.until)):
        rows, allowed = ops.stands[visit.base], _allowed(day, visit)
        there = {
            name: [
                other
                for other in taken[visit.base, name]
                if other.until + rows[name].changeover > visit.since
                and other.since < visit.until + rows[name].changeover
            ]
            for name in allowed
        }
        stand: str | Wait | None = _settled(day, visit)
        if stand is None:
            stand = _kept(day, visit, there, turns) or _first_free(day, visit, there)
        if isinstance(stand, Wait):
            return plan, stand
        taken[visit.base, stand].append(visit)
        for names, leg in ((landing, visit.inbound), (leaving, visit.outbound)):
            if leg is not None:
                names[leg] = stand
    return replace(plan, stand=texts(leaving), arrival_stand=texts(landing)), None


def _visits(day: Day, plan: Plan) -> list[_Visit]:
    timetable, ops = day.timetable, day.ops
    lands, leaves = (timetable.arrival + plan.arrival_delay).tolist(), (timetable.departure + plan.delay).tolist()
    visits = []
    for tail, run in day.fleet_rotations(plan).items():
        frame = ops.aircraft[tail]
        for inbound, outbound in zip([None, *run], [*run, None], strict=True):
            base = tail[0], frame.place if inbound is None else str(timetable.destination[inbound])
            if base in ops.stands:
                span = (
                    frame.available if inbound is None else lands[inbound],
                    DUSK if outbound is None else leaves[outbound],
                )
                visits.append(_Visit(*span, base, tail[1], inbound, outbound))
    return visits


def _settled(day: Day, visit: _Visit) -> str | None:
    """Returns the stand that an aircraft already occupies or has left during this visit, or None if it can still be
    chosen.
    """
    if visit.outbound is not None and day.ops.flights.left[visit.outbound]:
        return str(day.status_quo.stand[visit.outbound])
    if visit.inbound is not None and day.ops.flights.landed[visit.inbound]:
        return str(day.status_quo.arrival_stand[visit.inbound])
    return None


def _turn(ops: Operations, visit: _Visit, stand: str) -> int:
    return 0 if visit.outbound is None else ops.turn(visit.outbound, visit.base, stand)


def _allowed(day: Day, visit: _Visit) -> list[str]:
    """Returns the stands that an aircraft may use for a visit, with the planned stand first."""
    timetable, ops = day.timetable, day.ops
    allowed, wish = list(ops.stands[visit.base]), ""
    for leg, other_end, planned in (
        (visit.inbound, timetable.origin, day.status_quo.arrival_stand),
        (visit.outbound, timetable.destination, day.status_quo.stand),
    ):
        if leg is not None:
            allowed = [name for name in ops.stands_for(leg, visit.base, str(other_end[leg])) if name in allowed]
            wish = str(planned[leg])
    if not allowed:
        legs = " and ".join(timetable.names[leg] for leg in (visit.inbound, visit.outbound) if leg is not None)
        raise StuckError("stands", None, "fleets", f"no stand at {visit.base[1]} can take {visit.vehicle} with {legs}")
    return sorted(allowed, key=lambda name: name != wish)


def _first_free(day: Day, visit: _Visit, there: dict[str, list[_Visit]]) -> str | Wait:
    """Returns the first stand of `there` that has room beside the visits listed for it, or else the wait for one."""
    rows = day.ops.stands[visit.base]
    needs = {name: _turn(day.ops, visit, name) for name, others in there.items() if len(others) < rows[name].count}
    fitting = (name for name, minutes in needs.items() if visit.since + minutes <= visit.until)
    return next(fitting, None) or _wait(day.timetable, day.ops, visit, there, needs)


def _kept(day: Day, visit: _Visit, there: dict[str, list[_Visit]], turns: Callable[[], Turns]) -> str | Wait | None:
    """Returns the planned stand if the aircraft must keep it, or the wait for it. Returns None if any stand will do.

    No wait helps if the leg that would wait has left already, or if it brings the crew of the aircraft in its way.
    """
    if visit.outbound is None or (name := str(day.status_quo.stand[visit.outbound])) not in there:
        return None
    row = day.ops.stands[visit.base][name]
    if not row.keep_planned or day.timetable.names[visit.outbound] not in row.planned:
        return None
    found = _first_free(day, visit, {name: there[name]})
    if isinstance(found, str):
        return found
    in_the_way = {other.outbound for other in (visit, *there[name]) if other.inbound != found.leg}
    return None if found.delay >= DUSK or in_the_way & _waiting_for(found.leg, turns()) else found


def _waiting_for(leg: int, turns: Turns) -> set[int]:
    """Returns the legs that cannot leave before this one has landed, because of an aircraft or a crew."""
    import networkx as nx  # slow to load, and few days need it

    graph = nx.DiGraph(zip(turns.earlier.tolist(), turns.later.tolist(), strict=True))
    return nx.descendants(graph, leg) if leg in graph else set()


def _wait(
    timetable: Timetable, ops: Operations, visit: _Visit, there: dict[str, list[_Visit]], needs: dict[str, int]
) -> Wait:
    cause = f"{visit.vehicle} finds no free stand at {visit.base[1]}, however long it waits. Add stands"
    error, rows = StuckError("stands", None, "count", cause), ops.stands[visit.base]
    if needs and visit.outbound is not None:  # a stand is free, but the turnaround takes longer there
        return Wait(visit.outbound, visit.since + min(needs.values()) - int(timetable.departure[visit.outbound]), error)
    others = [(other, rows[name].changeover) for name, visits in there.items() for other in visits]
    frees = min(other.until + changeover for other, changeover in others)
    if frees >= DUSK and visit.until < DUSK:  # those that stay for the night can come after it
        last, changeover = max(others, key=lambda each: each[0].since)
        visit, frees = last, visit.until + changeover
    if visit.inbound is None or ops.flights.left[visit.inbound]:
        return Wait(visit.inbound or 0, DUSK, error)
    return Wait(visit.inbound, frees - int(timetable.arrival[visit.inbound]), error)


def waits_for_a_bay(timetable: Timetable, ops: Operations, plan: Plan) -> Wait | None:
    """Finds the first arrival that exceeds its operator's parking bays, and returns its wait until the next departure,
    or None.
    """
    lands, leaves = timetable.arrival + plan.arrival_delay, timetable.departure + plan.delay
    overloads = [
        (int(times[0]), row, apron)
        for row, apron in enumerate(ops.airside.aprons(timetable))
        if len(times := apron.overloads(timetable, plan))
    ]
    if not overloads:
        return None
    time, row, apron = min(overloads)
    cause = f"{apron.operator} needs more than {apron.limit} bays at {apron.place} at {clock(time)}, and no wait helps"
    error = StuckError("bays", row, "limit", cause)
    free = ~plan.cancelled & ~ops.flights.left
    came = apron.arrivals[free[apron.arrivals] & (lands[apron.arrivals] <= time)]
    if not len(came):
        return Wait(0, DUSK, error)
    leg, going = (
        int(came[np.lexsort((timetable.leg[came], timetable.arrival[came], lands[came]))[-1]]),
        leaves[apron.departures[~plan.cancelled[apron.departures]]],
    )
    return Wait(leg, int(going[going > time].min(initial=apron.end) - timetable.arrival[leg]), error)
