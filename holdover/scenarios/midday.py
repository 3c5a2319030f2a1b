"""Adjusts a party's optimisation problem for re-planning during the day, when a plan already stands and some legs have
left.
"""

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

_FRICTION = 0.05  # the penalty for moving a leg by a minute, as a share of its delay cost per minute
_FIRMNESS = 0.75  # the penalty for making or revoking a cancellation, as a share of its cost


def steadied(day: Day, counts_seats: bool) -> Day:
    """Returns the day with a small penalty on every change to the standing plan, so that re-planning makes no trivial
    changes.

    If seats are counted, making or revoking a cancellation gets a larger penalty. The seat model underestimates the
    effect of either on other passengers, and flights would otherwise be cancelled and reinstated in turn.
    """
    moved, plan = abs(tabulated_delays(day) - day.status_quo.arrival_delay), day.status_quo
    firmness = _FIRMNESS * counts_seats * np.where(plan.cancelled, -1, 1) * ~day.ops.flights.called_off
    ops = day.ops.with_flights(cancel_cost=day.ops.flights.cancel_cost * (1 + firmness))
    return replace(with_table(day, _FRICTION * day.costs.linear * moved), ops=ops)


def followers(day: Day, legs: Bools, with_connections: bool) -> Bools:
    """Extends a mask of legs by the next leg of each one's vehicle and, if `with_connections` is set, by the legs that
    they feed.
    """
    found, turns, links = legs.copy(), retiming_view(day, day.status_quo).turns, day.connections
    found[turns.later[legs[turns.earlier]]] = True
    found[links.onward[legs[links.feeder] & with_connections]] = True
    return found


def rules_still_kept(day: Day) -> Day:
    """Returns the day without the aircraft and crew constraints that the standing plan already breaks because news came
    too late.

    These are maintenance visits, duty limits, and the positions of crews and aircraft. Relaxing them keeps the rest of
    the day feasible.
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
    """Returns the airports' limits with each limit on parking bays postponed until the standing plan satisfies it."""
    leaves, bays = timetable.departure + standing.delay, []
    for row, apron in zip(airside.bays, airside.aprons(timetable), strict=True):
        if len(over := apron.overloads(timetable, standing)):
            going = leaves[apron.departures[~standing.cancelled[apron.departures]]]
            freed = np.unique(going[going > over[-1]]).tolist()
            clear = (at for at in freed if not len(replace(apron, start=at).overloads(timetable, standing)))
            row = row.model_copy(update={"start": row.start + timedelta(minutes=next(clear, apron.end) - apron.start)})
        bays += [row] * (row.start < row.end)
    return replace(airside, bays=tuple(bays))
