"""An operator's own share of working out the status quo: its legs wait for their vehicles, crews and stands.

Only where waiting cannot help does it call a standby crew, cancel flights, or swap aircraft to meet a maintenance
visit.
"""

from collections import Counter, defaultdict
from dataclasses import replace
from itertools import pairwise, takewhile

import numpy as np

from holdover.scenarios.arrays import Ints, texts
from holdover.scenarios.day import Day, Turns
from holdover.scenarios.plan import Plan, Tail
from holdover.scenarios.queueing import MAX_WAIT
from holdover.scenarios.recovery.ferrying import swaps_towards
from holdover.scenarios.recovery.operations import Grounding
from holdover.scenarios.recovery.parking import StuckError, Wait
from holdover.scenarios.timetable import clock


class Waiting:
    """Tracks the delays and cancellations that vehicles, crews and curfews force on a day's legs in the status quo.

    `floor` is a lower bound on each leg's delay in minutes, which rises as broken constraints are repaired.
    """

    def __init__(self, day: Day, floor: Ints) -> None:
        self.day, self.ops, self.timetable = day, day.ops, day.timetable
        self.start, self.left = day.status_quo, day.ops.flights.left
        self.asked = np.maximum(floor, day.ready)
        self.floor = self.asked.copy()
        made_up = day.flex.made_up(self.asked, day.step) * ~self.start.cancelled
        self.stretch = np.where(self.left, self.start.arrival_delay - self.start.delay, -made_up)
        self.runs = day.fleet_rotations(self.start)
        self.cancelled = self.start.cancelled.copy()
        self.open = ~self.left & (self.timetable.departure + self.asked >= day.ops.begins)
        self.rerouted: set[Grounding] = set()
        self.urgent: list[int] = []  # legs that bring an aircraft to its maintenance, and are served first
        self.origin, self.destination = self.ops.flights.source.tolist(), self.ops.flights.sink.tolist()
        for tail, frame in day.ops.aircraft.items():
            self._cancel_what_it_cannot_reach(frame.place, self.runs.get(tail, []))

    def turns(self) -> Turns:
        """Returns the aircraft and crew precedence constraints between legs that are not cancelled, with slack relative
        to the earlier leg's departure delay.
        """
        self.runs = {tail: [leg for leg in run if not self.cancelled[leg]] for tail, run in self.runs.items()}
        return self.running(self._precedences().joined(self.day.turns))

    def running(self, turns: Turns) -> Turns:
        """Returns the turns in which neither leg is cancelled, with their slack adjusted for the time that the earlier
        leg gains or loses en route.
        """
        turns = turns.take(~self.cancelled[turns.earlier] & ~self.cancelled[turns.later])
        return replace(turns, slack=turns.slack - self.stretch[turns.earlier])

    def at(self, delays: Ints) -> Plan:
        """Returns the plan with these departure delays and no new quick turnarounds or quick transfers."""
        start, runs = self.start, ~self.cancelled
        return replace(
            start,
            delay=delays,
            arrival_delay=delays + self.stretch,
            cancelled=self.cancelled.copy(),
            quick_turn=start.quick_turn & self.left,
            quick_transfers=np.where(self.left & runs, start.quick_transfers, ""),
            standby_crew=np.where(runs, start.standby_crew, ""),
        )

    def mend(self, plan: Plan) -> bool:
        """Repairs the first kind of broken constraint that it finds in a plan. Returns whether it did, in which case
        the queue must run again.
        """
        remedies = self._wait_for_growth, self._save_maintenance, self._cancel_for_curfews, self._find_crews
        return any(remedy(plan) for remedy in remedies)

    def waits(self, wait: Wait | None) -> bool:
        """Delays a leg that must wait for a stand or a parking bay, and returns whether there was one. Raises
        `StuckError` if waiting cannot help.
        """
        if wait and wait.delay > self.asked[wait.leg] + MAX_WAIT:
            if self.left.any():
                return False
            raise wait.error
        if wait:
            self.floor[wait.leg] = wait.delay
        return wait is not None

    def _wait_for_growth(self, plan: Plan) -> bool:
        """Delays the legs whose aircraft arrives late at an airport with a delay multiplier. Returns whether any leg
        was delayed.
        """
        timetable, before = self.timetable, self.floor.copy()
        for tail, run in self.runs.items() if self.ops.growth else ():
            for one, leg in pairwise(run):
                late, place = int(plan.arrival_delay[one]), self.origin[leg]
                turn = self.ops.turn(leg, (tail[0], place), str(self.start.stand[leg]))
                least = (
                    timetable.arrival[one] + late + self.ops.lingering(place, late) + turn - timetable.departure[leg]
                )
                if least > plan.delay[leg] and not self.left[leg]:
                    self.floor[leg] = least
        return bool((self.floor > before).any())

    def _cancel_what_it_cannot_reach(self, place: str, run: list[int]) -> None:
        for leg in run:
            if self.origin[leg] == place:
                place = self.destination[leg]
            else:
                self.cancelled[leg] = True

    def _precedences(self) -> Turns:
        """Returns the precedence constraints from the legs that bring each leg's crew and aircraft."""
        timetable, ops, needed = self.timetable, self.ops, []
        for duty in ops.duties:
            needs = {timetable.index[name]: need for name, need in zip(duty.legs, duty.needs, strict=True)}
            pairs = pairwise(leg for leg in needs if not self.cancelled[leg])
            needed += [(one, leg, needs[leg]) for one, leg in pairs if not self.start.standby_crew[leg]]
        for tail, run in self.runs.items():
            for one, leg in pairwise(run):
                needed.append((one, leg, ops.turn(leg, (tail[0], self.origin[leg]), str(self.start.stand[leg]))))
        return Turns.needing(timetable, needed)

    def barred(self) -> dict[int, list[tuple[int, int]]]:
        """Returns, for each leg, the half-open ranges of delay that a curfew or its aircraft's
        availability rules out.
        """
        timetable, barred = self.timetable, defaultdict(list)
        for flights, opens, closes in self.ops.bans(timetable):
            for leg, first, last in np.c_[flights, opens, closes].tolist():
                barred[leg].append((first, last))
        for tail, frame in self.ops.aircraft.items():
            for position, leg in enumerate(self.runs.get(tail, [])):
                leaves, lands = int(timetable.departure[leg]), int(timetable.arrival[leg])
                if position == 0:
                    turn = self.ops.turn(leg, (tail[0], self.origin[leg]), str(self.start.stand[leg]))
                    barred[leg].append((0, frame.available + turn - leaves))
                for event in frame.groundings:
                    if not event.place:
                        barred[leg].append((event.start - lands + 1, event.end - leaves))
                    elif not self._is_before(leg, event):
                        barred[leg].append((0, event.end - leaves))
        return barred

    def _is_before(self, leg: int, event: Grounding) -> bool:
        return bool(self.timetable.arrival[leg] + self.start.arrival_delay[leg] <= event.start)

    def _save_maintenance(self, plan: Plan) -> bool:
        """Repairs a missed maintenance visit by serving the aircraft first, cancelling a round trip, or swapping
        aircraft. Returns whether it acted.
        """
        lands, names = self.timetable.arrival + plan.arrival_delay, self.timetable.names
        for tail, frame in self.ops.aircraft.items():
            for event in (event for event in frame.groundings if event.place):
                run = [leg for leg in self.runs.get(tail, []) if self._is_before(leg, event)]
                place = self.destination[run[-1]] if run else frame.place
                if place != event.place:
                    why = f"its legs leave it at {place}"
                elif run and lands[run[-1]] > event.start:
                    if run[-1] not in self.urgent:
                        self.urgent.append(run[-1])
                        return True
                    why = f"{names[run[-1]]} brings it only at {clock(lands[run[-1]])}"
                    late = (self._cycle(run, leg) for leg in reversed(run) if plan.delay[leg])
                    if cycle := next(filter(None, late), None):
                        self._cancel(cycle, plan)
                        return True
                    why += ", and cancellations.csv lets no cycle before that be cancelled"
                else:
                    continue
                if event not in self.rerouted and self._reroute(tail, event, plan):
                    return True
                if not self.left.any():
                    why += ". No swap gets it there either"
                    cause = f"{tail[1]} cannot meet its maintenance at {event.place} from {clock(event.start)}: {why}"
                    raise StuckError("maintenance", event.row, "start", cause)
        return False

    def _reroute(self, tail: Tail, event: Grounding, plan: Plan) -> bool:
        """Gets an aircraft to its maintenance visit by swaps, or else by cancelling its legs after its last call at
        that airport. Returns whether that worked.
        """
        self.rerouted.add(event)
        if swapped := swaps_towards(self.day, plan, self.runs, tail, event, self.open):
            self.runs |= swapped
            owner = {leg: other[1] for other, run in swapped.items() for leg in run}
            vehicles = texts(owner.get(leg, vehicle) for leg, vehicle in enumerate(self.start.vehicle.tolist()))
            self.start = replace(self.start, vehicle=vehicles)
            return True
        run, lands = self.runs.get(tail, []), self.timetable.arrival + plan.arrival_delay
        for at in reversed(range(len(run))):
            if (
                self.origin[run[at]] == event.place
                and self._is_before(run[at], event)
                and not (at and lands[run[at - 1]] > event.start)
            ):
                dropped = [
                    *takewhile(lambda leg: self._is_before(leg, event) or self.origin[leg] != event.place, run[at:])
                ]
                if (self.ops.flights.cancellable & self.open)[dropped].all():
                    self._cancel(dropped, plan)
                    return True
        return False

    def _cancel_for_curfews(self, plan: Plan) -> bool:
        """Cancels the round trip of a flight that is delayed into a curfew, and returns whether it found one.

        A flight whose round trip cannot be cancelled waits for the curfew to end.
        """
        earlier = plan.delay - self.day.step
        shut = self.ops.fines(self.timetable, np.arange(len(plan)), earlier, earlier)
        for run in self.runs.values():
            for leg in run:
                if np.isinf(shut[leg]) and earlier[leg] >= self.floor[leg] and (cycle := self._cycle(run, leg)):
                    self._cancel(cycle, plan)
                    return True
        return False

    def _find_crews(self, plan: Plan) -> bool:
        """Calls a standby crew or cancels legs where a crew is out of position or out of hours, and returns whether it
        did.

        Only each operator's earliest such leg is handled, because that may solve the later ones too.
        """
        timetable, lapses, mended = self.timetable, [], set()
        for row, duty in enumerate(self.ops.duties):
            for lapse in duty.lapses(timetable, plan):
                leg = timetable.index[duty.legs[lapse.position]]
                lapses.append((int(timetable.departure[leg] + plan.delay[leg]), leg, row, lapse))
        for _, leg, row, lapse in sorted(lapses):
            duty = self.ops.duties[row]
            if duty.operator in mended:
                continue
            relievable = duty.legs[0 if lapse.is_late else lapse.position : lapse.position + 1]
            if self._call_standby([timetable.index[name] for name in relievable], plan) or self._ground(leg, plan):
                mended.add(duty.operator)
            elif lapse.is_late and not self.left.any():
                lands = clock(timetable.arrival[leg] + plan.arrival_delay[leg])
                cause = f"{timetable.names[leg]} lands only at {lands}, and no standby crew can relieve {duty.crew}"
                advice = "Add one to resources.csv, let the leg be cancelled, or run `holdover crews` again"
                raise StuckError("crews", row, "duty_limit", f"{cause}. {advice}")
        return bool(mended)

    def _call_standby(self, legs: list[int], plan: Plan) -> bool:
        """Assigns a standby crew to the last of `legs` that can get one, and returns whether any could."""
        timetable, called = self.timetable, plan.standby_crew.tolist()
        used = Counter(zip(timetable.operator.tolist(), timetable.origin.tolist(), called, strict=True))
        for leg in (leg for leg in reversed(legs) if self.open[leg] and not self.cancelled[leg]):
            for row in sorted(self.ops.standby_for(timetable, leg), key=lambda row: row.cost):
                if used[row.operator, row.place, row.resource] < row.units:
                    called = self.start.standby_crew.tolist()
                    called[leg] = row.resource
                    self.start = replace(self.start, standby_crew=texts(called))
                    return True
        return False

    def _ground(self, leg: int, plan: Plan) -> bool:
        """Cancels a leg with its round trip, or else with the rest of its aircraft's day. Returns whether that was
        allowed.
        """
        run = self.runs.get((str(self.timetable.operator[leg]), str(plan.vehicle[leg])), [leg])
        legs = self._cycle(run, leg) or run[run.index(leg) :]
        if may := bool((self.ops.flights.cancellable & self.open)[legs].all()):
            self._cancel(legs, plan)
        return may

    def _cancel(self, cycle: list[int], plan: Plan) -> None:
        """Cancels the legs in `cycle`. They keep the delays that they would have had, because their hold limits count
        from those.
        """
        self.cancelled[cycle], self.floor[cycle] = True, plan.delay[cycle]

    def _cycle(self, run: list[int], leg: int) -> list[int]:
        """Returns the shortest cancellable round trip in the rotation `run` that includes `leg`, or an empty list if
        there is none.
        """
        at, free = run.index(leg), self.ops.flights.cancellable & self.open
        cycles = (
            run[first : last + 1]
            for first in range(at + 1)
            for last in range(at, len(run))
            if self.origin[run[first]] == self.destination[run[last]] and free[run[first : last + 1]].all()
        )
        return min(cycles, key=len, default=[])
