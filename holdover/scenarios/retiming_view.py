"""Reduces a day with fleets, crews and stands to a pure retiming problem, which has only turns, connections and
capacity windows.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from holdover.scenarios.arrays import Bools, Floats, Ints, ints
from holdover.scenarios.day import Day, DelayCosts, Turns
from holdover.scenarios.plan import NEVER, Moves, Plan, Tail
from holdover.scenarios.pricing import connections_under
from holdover.scenarios.recovery.operations import Operations
from holdover.scenarios.timetable import Presence, Windows


def retiming_view(day: Day, plan: Plan) -> Day:
    """Returns a day in which only delays can change, with `plan` as its status quo and that plan's vehicles, stands and
    actions fixed.

    A feasible plan of the result keeps all constraints of the original day, except those of crews and ground resources
    and the further growth of delays at an airport.
    """
    ops, timetable, gained, runs = day.ops, day.timetable, plan.delay - plan.arrival_delay, day.fleet_rotations(plan)
    still = plan.altered | ops.flights.held | ops.flights.left

    def turn(leg: int) -> int:
        base = str(timetable.operator[leg]), str(timetable.origin[leg])
        return ops.turn(leg, base, str(plan.stand[leg]), bool(plan.quick_turn[leg]))

    slacks = {
        (one, leg): int(timetable.departure[leg] - timetable.arrival[one])
        - turn(leg)
        - ops.lingering(str(timetable.origin[leg]), int(plan.arrival_delay[one]))
        for run in runs.values()
        for one, leg in pairwise(run)
    }
    turns = day.turns.joined(Turns(*np.array([(*pair, s) for pair, s in slacks.items()], np.int64).reshape(-1, 3).T))
    links = connections_under(day, plan)
    on_board = ints(slacks.get(pair, NEVER) for pair in zip(links.feeder.tolist(), links.onward.tolist(), strict=True))
    links = links.take(~plan.cancelled[links.feeder] & ~plan.cancelled[links.onward] & (on_board > links.slack))
    ready, latest = _clear_of_closures(day, ops, plan, runs)
    for tail, (first, *_) in runs.items():
        ready[first] = max(ready[first], ops.aircraft[tail].available + turn(first) - timetable.departure[first])
    # A cancelled leg stands still in its slots, so the windows make room for it.
    gone = np.flatnonzero(plan.cancelled)
    idle = np.bincount(
        day.windows.hits(timetable, gone, Moves.shifted(plan.delay[gone]))[1], minlength=len(day.windows)
    )
    windows = replace(day.windows, limit=day.windows.limit + idle)
    plain = replace(
        day,
        timetable=replace(timetable, arrival=timetable.arrival - gained),
        ready=ready,
        status_quo=Plan.plain(Moves.shifted(plan.delay), plan.vehicle),
        latest=latest,
        costs=_Curves(day.costs.linear, day.costs.quadratic, day.costs, np.arange(len(plan)), day),
        turns=replace(turns, slack=turns.slack + gained[turns.earlier]),
        connections=replace(links, slack=links.slack + gained[links.feeder]),
        windows=_shifted_presences(windows, dict(zip(timetable.leg[gained != 0], gained[gained != 0], strict=True))),
        flex=day.flex.but_for(still),
        ops=ops.emptied(),
    )
    return plain.holding_still(still)


@dataclass(frozen=True, eq=False)
class _Curves(DelayCosts):
    """Delay costs that include the legs' cost steps and the fines of curfews."""

    base: DelayCosts
    leg: Ints
    day: Day

    def take(self, rows: Ints | Bools) -> "_Curves":
        return _Curves(self.linear[rows], self.quadratic[rows], self.base.take(rows), self.leg[rows], self.day)

    def at(self, delays: Ints) -> Floats:
        costs, ops, timetable = self.base.at(delays), self.day.ops, self.day.timetable
        if not (len(ops.steps) or ops.curfews):
            return costs
        legs, late = (each.ravel() for each in np.broadcast_arrays(self.leg, delays))
        fines = ops.fines(timetable, legs, late, late)
        fines[np.isinf(fines)] = 0
        return costs + (ops.steps.at(legs, late) + fines).reshape(costs.shape)


def _clear_of_closures(day: Day, ops: Operations, plan: Plan, runs: dict[Tail, list[int]]) -> tuple[Ints, Ints]:
    """Returns the least and greatest delay of each leg that keep it on the same side of every curfew and aircraft
    grounding as in `plan`.
    """
    timetable, ready, latest = day.timetable, day.ready.copy(), day.latest.copy()

    def bar(legs: Ints, opens: Ints, closes: Ints) -> None:
        before, after = plan.delay[legs] < opens, plan.delay[legs] >= closes
        latest[legs[before]] = np.minimum(latest[legs], opens - 1)[before]
        ready[legs[after]] = np.maximum(ready[legs], closes)[after]

    for ban in ops.bans(timetable):
        bar(*ban)
    for tail, run in runs.items():
        for event in ops.aircraft[tail].groundings:
            bar(ints(run), event.start - timetable.arrival[run] + 1, event.end - timetable.departure[run])
    return ready, latest


def _shifted_presences(windows: Windows, gained: dict[str, int]) -> Windows:
    """Returns the windows adjusted to a timetable in which each leg in `gained` is scheduled to arrive that many
    minutes earlier.
    """
    if not gained:
        return windows

    def shifted(each: Presence) -> Presence:
        leg, arrival, least, most = each
        by = int(gained.get(leg, 0)) * arrival
        return Presence(leg, arrival, least + by, most + by)

    rows = (tuple(map(shifted, presences)) for presences in windows.presences)
    return replace(windows, presences=np.fromiter(rows, object, len(windows)))
