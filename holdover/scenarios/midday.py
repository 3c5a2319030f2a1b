"""What changes in a party's own problem once the day is under way."""

from collections import Counter
from dataclasses import replace
from datetime import timedelta

import numpy as np

from holdover.scenarios.arrays import Bools
from holdover.scenarios.checker import broken_groundings
from holdover.scenarios.costs import tabulated_delays, with_table
from holdover.scenarios.day import Day
from holdover.scenarios.plan import Moves
from holdover.scenarios.recovery.airside import Airside
from holdover.scenarios.recovery.compiler import allowing
from holdover.scenarios.retiming_view import retiming_view
from holdover.scenarios.timetable import Timetable

_FRICTION = 0.05  # of what a minute of its delay costs: the price of moving a leg by one, so that no trifle does
_FIRMNESS = 0.75  # of the cost of a cancellation: the price of making or revoking one


def steadied(day: Day, counts_seats: bool) -> Day:
    """Returns the day in which any change to the standing plan costs a little.

    Where seats are counted, making or revoking a cancellation costs more. The model of seats underrates what either
    does to other passengers, so flights would be cancelled and reinstated in turn.
    """
    moved, plan = abs(tabulated_delays(day) - day.status_quo.arrival_delay), day.status_quo
    firmness = _FIRMNESS * counts_seats * np.where(plan.cancelled, -1, 1) * ~day.ops.flights.called_off
    ops = day.ops.with_flights(cancel_cost=day.ops.flights.cancel_cost * (1 + firmness))
    return replace(with_table(day, _FRICTION * day.costs.linear * moved), ops=ops)


def followers(day: Day, legs: Bools, with_connections: bool) -> Bools:
    """Returns these legs and the next legs of their vehicles, and `with_connections` those that they feed."""
    found, turns, links = legs.copy(), retiming_view(day, day.status_quo).turns, day.connections
    found[turns.later[legs[turns.earlier]]] = True
    found[links.onward[legs[links.feeder] & with_connections]] = True
    return found


def rules_still_kept(day: Day) -> Day:
    """Returns the day without the rules of aircraft and crews that news came too late to keep.

    Those are maintenance, duty limits, and where crews and aircraft are left. The rest can then be planned.
    """
    missed = broken_groundings(day, day.status_quo)
    aircraft = {
        tail: replace(frame, groundings=tuple(each for each in frame.groundings if each not in missed))
        for tail, frame in day.ops.aircraft.items()
    }
    ops = day.ops.excusing_crews(day.timetable, day.status_quo, lateness=True)
    due = Counter(ops.due) | Counter(allowing(ops, day.timetable, day.status_quo.cancelled).due)
    return replace(day, ops=replace(ops, aircraft=aircraft, due=dict(due)))


def bays_still_kept(airside: Airside, timetable: Timetable, standing: Moves) -> Airside:
    """Returns the airports' rows with each limit on bays starting only once the standing plan keeps it."""
    leaves, bays = timetable.departure + standing.delay, []
    for row, apron in zip(airside.bays, airside.aprons(timetable), strict=True):
        if len(over := apron.overloads(timetable, standing)):
            going = leaves[apron.departures[~standing.cancelled[apron.departures]]]
            freed = np.unique(going[going > over[-1]]).tolist()
            clear = (at for at in freed if not len(replace(apron, start=at).overloads(timetable, standing)))
            row = row.model_copy(update={"start": row.start + timedelta(minutes=next(clear, apron.end) - apron.start)})
        bays += [row] * (row.start < row.end)
    return replace(airside, bays=tuple(bays))
