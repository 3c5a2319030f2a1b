"""The slot mechanisms in use today: substitution and compression in the United States, and Europe's User-Driven
Prioritisation Process (UDPP).
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from holdover.local_solvers.retiming import Retiming, retime
from holdover.local_solvers.stopping import Budget
from holdover.scenarios.arrays import Bools, Ints
from holdover.scenarios.day import Day
from holdover.scenarios.plan import Moves
from holdover.scenarios.queueing import NoSlotError, Queue

_PAST_SLOT = 1_000.0  # how much more a minute past a flight's slot weighs than any other minute of delay
_NEVER = 2**40


@dataclass(frozen=True)
class SlottedFlight:
    """A flight in a ground delay programme, with the slot that ration by schedule gave it."""

    airline: str
    earliest: int  # the earliest time at which it can use a slot
    slot: int  # the last minute of its slot


def compressed(claims: Sequence[SlottedFlight]) -> list[int | None]:
    """Returns each flight's slot after substitution and compression, or None if it can use none. `claims` must be in
    order of slot.

    A slot that its flight cannot reach goes to the same airline's next flight that can. Failing that, it goes to the
    next such flight of any airline, and the airline that gave it up gets that flight's slot in return.
    """
    holder = list(range(len(claims)))
    slots: list[int | None] = [None] * len(claims)
    for position, slot in enumerate(claim.slot for claim in claims):
        if claims[holder[position]].earliest > slot:
            able = [later for later in range(position + 1, len(claims)) if claims[holder[later]].earliest <= slot]
            own = [later for later in able if claims[holder[later]].airline == claims[holder[position]].airline]
            if not able:
                continue
            taker = (own or able)[0]
            holder[position], holder[taker] = holder[taker], holder[position]
        slots[holder[position]] = slot
    return slots


def compress(day: Day, budget: Budget) -> Ints:
    """Returns each leg's delay, in minutes, under substitution and compression.

    Each airport compresses its own slots. The retiming model then reconciles the results with the rotations and with
    each other.
    """
    problem = Retiming.of(replace(day, connections=day.connections.take(np.zeros(0, np.int64))))
    times = problem.times
    goals = compression_goals(day, times.low * day.step, problem.contested)
    late, past = times.delay / 60, np.maximum(times.delay - goals[times.leg], 0) / 60
    # Both terms are convex, so unavoidable delay is spread evenly and the flights keep their order.
    return retime(
        replace(problem, costs=late * (1 + late) + _PAST_SLOT * past * (1 + past)), day.status_quo.delay, budget
    ).plan


def compression_goals(day: Day, earliest: Ints, contested: Bools) -> Ints:
    """Returns, for each leg, the greatest delay that still meets its slot after compression, or its status quo delay if
    it has no slot.

    A leg is in the programme of its destination if it uses a contested window there, and otherwise in that of its
    origin.
    """
    timetable, legs = day.timetable, np.arange(len(day.timetable))
    scheduled = np.where(day.ready == day.latest, day.status_quo.delay, 0)  # a fixed leg is rationed at its fixed time
    try:
        rationed = Queue(
            timetable, day.step, scheduled, day.turns, day.windows.take(day.windows.counts_movements)
        ).served()
    except NoSlotError:
        return day.status_quo.delay
    windows = day.windows.take(contested & day.windows.counts_movements)
    closing, place, time = np.full(len(legs), _NEVER), timetable.origin, timetable.departure
    nowhere = np.full(len(legs), "")
    for end in (replace(timetable, destination=nowhere), replace(timetable, origin=nowhere)):
        entries, hit = windows.hits(end, legs, Moves.shifted(rationed))
        inside = np.isin(legs, entries)
        closing[inside] = _NEVER
        np.minimum.at(closing, entries, windows.end[hit] - 1)
        if end.origin is nowhere:
            place = np.where(inside, np.strings.add(timetable.destination, " in"), place)
            time = np.where(inside, timetable.arrival, time)
    programmes = defaultdict(list)
    for leg in np.lexsort((timetable.leg, time, closing)).tolist():
        if closing[leg] < _NEVER:
            programmes[place[leg]].append(leg)
    goals = day.status_quo.delay.copy()
    for members in programmes.values():
        claims = [
            SlottedFlight(timetable.operator[leg], int(time[leg] + earliest[leg]), int(closing[leg])) for leg in members
        ]
        for leg, slot in zip(members, compressed(claims), strict=True):
            if slot is not None:
                goals[leg] = slot - time[leg]
    return goals


def reorder_own_slots(day: Day, budget: Budget) -> Ints:
    """Returns each leg's delay, in minutes, under UDPP: each operator reassigns its own slots to minimise its own cost.

    No operator takes a free slot in a contested window, so all can decide at once, each assuming the others' status
    quo.
    """
    plan, contested = day.status_quo.delay.copy(), Retiming.of(day).contested
    windows = day.windows.take(contested)
    windows = replace(windows, limit=windows.load(day.timetable, day.status_quo))
    for name in day.timetable.operators:
        own = day.timetable.operator == name
        alone = replace(day.paid_by(name), windows=windows).holding_still(~own)
        if budget.seconds_left:
            plan[own] = retime(Retiming.of(alone), day.status_quo.delay, budget).plan[own]
    return plan
