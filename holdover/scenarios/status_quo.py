"""Works out the status quo, the plan with no coordination.

Legs queue for slots in scheduled order, and wait for their vehicles, crews, stands, train paths and protected
connections.
"""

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
    """The signature of a function that works out the status quo, either directly, like `served`, or by messages between
    the parties.
    """

    def __call__(self, day: Day, floor: Ints, restrictions: Restrictions, *, supplementing: bool = False) -> Plan: ...


def served(day: Day, floor: Ints, restrictions: Restrictions, *, supplementing: bool = False) -> Plan:
    """Returns the first-scheduled, first-served plan, in which each leg has the least feasible delay that is at least
    its entry in `floor`.

    Legs that have already left keep their times. Raises `NoSlotError` or `NoRouteError` if a leg finds no slot or path.
    Raises `StuckError` for a constraint that cannot be met, unless the day is already under way.
    """
    return Server(day, floor, restrictions).plan(supplementing)


class Server(Waiting):
    """Computes the status quo by repeating the first-scheduled, first-served queue, and repairing broken constraints,
    until the plan is feasible.
    """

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
            plan, wait = parked(self.day, plan, self.turns)
            if not self.waits(wait or waits_for_a_bay(self.timetable, self.ops, plan)):
                return plan

    def delays(self) -> Ints:
        """Returns each leg's delay in minutes after one pass of the queue, with the current lower bounds and
        cancellations.
        """
        return self.queued(self.floor, {})

    def queued(self, floor: Ints, barred: Mapping[int, Sequence[tuple[int, int]]]) -> Ints:
        """Returns each leg's delay after one pass of the queue, with lower bounds `floor` and the half-open ranges of
        delay in `barred` forbidden.
        """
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
        """Raises the trains' lower bounds on delay until each has a path on every manager's line. Returns the delays
        found on the first line.
        """
        turns, found = self.day.turns, []
        turns = replace(turns, slack=turns.slack - np.minimum(self.stretch, 0)[turns.earlier])
        for line in lines:
            server = FirstCome(line, self.day.step, turns, supplementing=supplementing)
            found.append(np.where(delays < 0, -1, server.served(np.maximum(delays, 0), plan.cancelled, self.left)))
            self.floor = np.where(found[-1] > delays, found[-1], self.floor)
            delays = found[-1]
        return found[0]
