"""What a plan has the operators do, in words."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from holdover.scenarios.day import Day
from holdover.scenarios.plan import Plan
from holdover.scenarios.pricing import connections_under

ROUTINE = "wait", "dropped connection"  # the kinds that a short list leaves out first

Found = Iterator[tuple[int, str, str]]  # a leg, the kind of action, and the words


@dataclass(frozen=True)
class Action:
    operator: str
    leg: str
    kind: str
    text: str


def actions(day: Day, plan: Plan) -> list[Action]:
    """In the order in which the legs leave. Plain retimings are not among them."""
    timetable = day.timetable
    found = [each for find in (_flights, _swaps, _ground, _connections) for each in find(day, plan)]
    leaves = (timetable.departure + plan.delay).tolist()
    return [
        Action(str(timetable.operator[leg]), timetable.names[leg], kind, text)
        for leg, kind, text in sorted(found, key=lambda each: (leaves[each[0]], each[0]))
    ]


def _flights(day: Day, plan: Plan) -> Found:
    timetable = day.timetable
    for leg in np.flatnonzero(plan.altered | day.status_quo.cancelled).tolist():
        flight = f"{timetable.names[leg]} from {timetable.origin[leg]} to {timetable.destination[leg]}"
        lost = int(plan.arrival_delay[leg] - plan.delay[leg])
        if plan.cancelled[leg]:
            yield (
                leg,
                "cancellation",
                f"Cancel {flight}" + ", as the scenario has it" * bool(day.ops.flights.called_off[leg]),
            )
        elif day.status_quo.cancelled[leg]:
            yield leg, "reinstatement", f"Fly {flight}, which the status quo cancels"
        if lost < 0 and not plan.cancelled[leg]:
            yield leg, "faster", f"Fly {flight} faster, to make up {-lost} min"
        elif lost and not plan.cancelled[leg]:
            yield leg, "airborne holding", f"Hold {flight} in the air for {lost} min"


def _swaps(day: Day, plan: Plan) -> Found:
    """One for each leg with which an aircraft leaves the rotation that it was on."""
    for (_, vehicle), run in day.fleet_rotations(plan).items():
        rotation = vehicle
        for leg in run:
            if (scheduled := str(day.ops.flights.vehicle[leg])) != rotation:
                what = "back to its own rotation" if scheduled == vehicle else f"to the rotation of {scheduled}"
                yield (
                    leg,
                    "swap",
                    f"Swap {vehicle} {what} at {day.timetable.origin[leg]}, from {day.timetable.names[leg]} on",
                )
            rotation = scheduled


def _ground(day: Day, plan: Plan) -> Found:
    names, origin, start = day.timetable.names, day.timetable.origin, day.status_quo
    for leg in np.flatnonzero(plan.quick_turn).tolist():
        yield leg, "quick turnaround", f"Turn {plan.vehicle[leg]} around quickly at {origin[leg]}, for {names[leg]}"
    for leg in np.flatnonzero((plan.stand != start.stand) & (plan.stand != "") & (start.stand != "")).tolist():
        yield leg, "stand", f"Move {names[leg]} from stand {start.stand[leg]} to {plan.stand[leg]} at {origin[leg]}"
    for leg in np.flatnonzero(plan.quick_transfers != "").tolist():
        for feeder in plan.quick_transfers[leg].split():
            yield leg, "quick transfer", f"Drive the passengers of {feeder} straight to {names[leg]} at {origin[leg]}"
    for leg in np.flatnonzero(plan.standby_crew != "").tolist():
        yield leg, "standby crew", f"Call the standby crew {plan.standby_crew[leg]} for {names[leg]} at {origin[leg]}"


def _connections(day: Day, plan: Plan) -> Found:
    """Waits, and the connections that a late feeder loses."""
    links, names = connections_under(day, plan), day.timetable.names
    links = links.take(~plan.cancelled[links.feeder] & ~plan.cancelled[links.onward] & (links.passengers > 0))
    missed, needed = links.missed(plan), plan.arrival_delay[links.feeder] - links.slack
    awaited = ~missed & (needed > day.status_quo.delay[links.onward])
    for kind, some in (("wait", links.take(awaited)), ("dropped connection", links.take(missed))):
        groups: dict[int, Counter[str]] = {}
        for feeder, onward, passengers in np.c_[some.feeder, some.onward, some.passengers].tolist():
            groups.setdefault(onward, Counter())[names[feeder]] += passengers
        for leg, feeders in groups.items():
            who = f"{feeders.total()} passenger{'s' * (feeders.total() > 1)} from {', '.join(feeders)}"
            wait = plan.delay[leg] - day.status_quo.delay[leg]
            yield (
                leg,
                kind,
                f"Hold {names[leg]} {wait} min for {who}" if kind == "wait" else f"Let {names[leg]} go without {who}",
            )
