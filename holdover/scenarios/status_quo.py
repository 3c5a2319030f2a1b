"""What happens with no coordination: legs queue, and wait for vehicles, crews, stands, paths and protected feeders."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from holdover.scenarios.arrays import Ints, ints
from holdover.scenarios.day import Day
from holdover.scenarios.infrastructure.first_come import FirstCome
from holdover.scenarios.infrastructure.line import Line, managed_lines
from holdover.scenarios.plan import Plan
from holdover.scenarios.queueing import Queue
from holdover.scenarios.recovery.parking import parked, waits_for_a_bay
from holdover.scenarios.restrictions import Restrictions
from holdover.scenarios.waiting import Waiting


class Serve(Protocol):
    """A way to work out the status quo: `served`, or the same by messages."""

    def __call__(self, day: Day, floor: Ints, restrictions: Restrictions, *, supplementing: bool = False) -> Plan: ...


def served(day: Day, floor: Ints, restrictions: Restrictions, *, supplementing: bool = False) -> Plan:
    """The day's standing plan, with each leg as early as `floor` and the rules allow. Legs that have left stay.

    Raises `NoSlotError` and `NoRouteError`; and `StuckError` for a rule that cannot be kept, unless it is too late
    to refuse.
    """
    return Server(day, floor, restrictions).plan(supplementing)


class Server(Waiting):
    """Serves the legs first scheduled, first served, again and again until no rule is broken."""

    def __init__(self, day: Day, floor: Ints, restrictions: Restrictions) -> None:
        super().__init__(day, floor)
        self.restrictions = restrictions

    def plan(self, supplementing: bool) -> Plan:
        timetable = replace(self.timetable, arrival=self.timetable.arrival + np.minimum(self.stretch, 0))
        lines, on_lines = managed_lines(self.day.infrastructure, timetable).values(), ints([])
        while True:
            if self.mend(plan := self.at(self.delays())):
                continue
            trains = np.where((self.timetable.mode == "rail") & ~plan.cancelled, plan.delay, -1)
            if lines and not np.array_equal(trains, on_lines):
                on_lines = self._wait_for_paths(lines, plan, trains, supplementing)
                continue
            plan, wait = parked(self.day, plan)
            if not self.waits(wait or waits_for_a_bay(self.timetable, self.ops, plan)):
                return plan

    def delays(self) -> Ints:
        """Returns each leg's delay by the rules as they stand."""
        return self.queued(self.floor, {})

    def queued(self, floor: Ints, barred: Mapping[int, Sequence[tuple[int, int]]]) -> Ints:
        """Returns the delays after one pass of the queue, in which these half-open spans of delays are barred too."""
        day, timetable = self.day, replace(self.timetable, arrival=self.timetable.arrival + self.stretch)
        turns, spans = self.turns().joined(self.running(self.restrictions.protected)), self.barred()
        fixed = np.where(self.left, self.start.delay, floor + -floor % day.step)
        return Queue(
            timetable,
            day.step,
            floor,
            turns,
            day.windows,
            gone={leg: int(fixed[leg]) for leg in np.flatnonzero(self.left & ~self.cancelled).tolist()},
            cancelled={leg: int(fixed[leg]) for leg in np.flatnonzero(self.cancelled).tolist()},
            barred=spans | {leg: [*spans.get(leg, ()), *more] for leg, more in barred.items()},
            facilities=self.ops.airside.facilities(timetable),
            occupancy=self.restrictions.occupancy(),
        ).served(self.urgent)

    def _wait_for_paths(self, lines: Iterable[Line], plan: Plan, delays: Ints, supplementing: bool) -> Ints:
        """Raises the floor to the delays that the lines call for. Gives those that the first of them has found."""
        turns, found = self.day.turns, []
        turns = replace(turns, slack=turns.slack - np.minimum(self.stretch, 0)[turns.earlier])
        for line in lines:
            server = FirstCome(line, self.day.step, turns, supplementing=supplementing)
            found.append(np.where(delays < 0, -1, server.served(np.maximum(delays, 0), plan.cancelled, self.left)))
            self.floor = np.where(found[-1] > delays, found[-1], self.floor)
            delays = found[-1]
        return found[0]
