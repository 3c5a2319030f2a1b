"""The rule first scheduled, first served, by which each leg in turn takes the least delay that is still feasible."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from holdover.scenarios.arrays import Ints, ints
from holdover.scenarios.day import Turns
from holdover.scenarios.recovery.airside import Facility
from holdover.scenarios.rows import DAY_MINUTES
from holdover.scenarios.slots import Slots
from holdover.scenarios.stays import Occupancy
from holdover.scenarios.timetable import Timetable, Windows

MAX_WAIT = DAY_MINUTES


@dataclass
class NoSlotError(Exception):
    """Raised if a leg finds no slot within `MAX_WAIT` minutes. `window` is the last full window that it met, if any."""

    leg: int
    window: int | None


@dataclass(eq=False)
class Queue:
    """One pass of first scheduled, first served over a timetable.

    Each leg waits until it is `ready`, until the legs that precede it in `turns` have arrived, and until there is room
    in the windows, on runways and taxiways, and in stations and sectors.
    """

    timetable: Timetable
    step: int
    ready: Ints
    turns: Turns
    windows: Windows
    gone: Mapping[int, int] = field(default_factory=dict)  # delays of legs that keep their slots whatever the limits
    cancelled: Mapping[int, int] = field(default_factory=dict)  # delays of cancelled legs, which take no slot
    barred: Mapping[int, list[tuple[int, int]]] = field(default_factory=dict)  # half-open spans of forbidden delays
    facilities: Iterable[Facility] = ()
    occupancy: Occupancy | None = None  # the use of station tracks and airspace sectors

    def __post_init__(self) -> None:
        self._plan, self._least = {**self.gone, **self.cancelled}, self.ready.tolist()
        self._slots, self._busy = Slots(self.timetable, self.windows), Counter[tuple[int, int]]()
        self._before: dict[int, list[tuple[int, int]]] = defaultdict(list)
        self._after: dict[int, list[int]] = defaultdict(list)
        for earlier, later, slack in np.c_[self.turns.earlier, self.turns.later, self.turns.slack].tolist():
            self._before[later].append((earlier, slack))
            self._after[earlier].append(later)
        # For each leg: a facility, its limit, the minutes on it if punctual, and the delays for which that holds.
        self._needs: dict[int, list[tuple[int, int, range, range]]] = defaultdict(list)
        for number, each in enumerate(self.facilities):
            for leg, start, end, least, most in np.c_[each.leg, each.start, each.end, each.least, each.most].tolist():
                self._needs[leg].append((number, each.limit, range(start, end), range(least, most + 1)))
        for leg in self.gone:
            self._count(leg, +1)

    def served(self, urgent: Sequence[int] = ()) -> Ints:
        """Returns each leg's delay in minutes. The `urgent` legs go first, and the rest by scheduled arrival."""
        order = [*urgent, *np.lexsort((self.timetable.leg, self.timetable.arrival)).tolist()]
        # A train that is let into a station is also given its way out, so that its track is known to be free.
        plan, leaves_as = self._plan, self.occupancy.leaves_as if self.occupancy else {}
        waiting = order[::-1] + [leaves_as[leg] for leg in self.gone if leg in leaves_as]
        while waiting:
            if (leg := waiting.pop()) in plan:
                continue
            if unserved := [earlier for earlier, _ in self._before[leg] if earlier not in plan]:
                waiting += [leg, *unserved]
                continue
            plan[leg] = self._first_free(leg)
            self._count(leg, +1)
            if leg in leaves_as:
                waiting.append(leaves_as[leg])
            for entering, least in self.occupancy.refusals(leg, plan) if self.occupancy else ():
                if entering not in self.gone:
                    self._least[entering] = max(self._least[entering], least)
                    waiting += self._take_back(entering)
        return ints(plan[leg] for leg in range(len(self.timetable)))

    def _first_free(self, leg: int) -> int:
        """Returns the least delay at which the leg can run, given the legs that have been served so far."""
        least = max([self._least[leg], *(self._plan[earlier] - slack for earlier, slack in self._before[leg])])
        barred, taxis = sorted(self.barred.get(leg, ())), leg in self._needs
        for opens, past in barred:
            least = past if opens <= least < past else least
        least += -least % self.step
        for delay in range(least, least + MAX_WAIT + 1, self.step):
            if not (
                (full := self._slots.full(leg, delay))
                or (barred and any(opens <= delay < past for opens, past in barred))
                or (taxis and any(self._busy[each, at] >= limit for each, limit, at in self._uses(leg, delay)))
            ):
                return delay
        raise NoSlotError(leg, full[0] if full else None)

    def _uses(self, leg: int, delay: int) -> Iterator[tuple[int, int, int]]:
        """Yields the facility, its limit and the minute for each minute that the leg is on a runway or taxiway."""
        for facility, limit, minutes, delays in self._needs.get(leg, ()):
            if delay in delays:
                yield from ((facility, limit, at + delay) for at in minutes)

    def _count(self, leg: int, change: int) -> None:
        """Adds the leg's use of all capacity to the counts if `change` is +1, and removes it if `change` is -1."""
        (self._slots.take if change > 0 else self._slots.give_back)(leg, self._plan[leg])
        for each, _, at in self._uses(leg, self._plan[leg]):
            self._busy[each, at] += change
        if self.occupancy:
            self.occupancy.count(leg, self._plan, change)

    def _take_back(self, leg: int) -> list[int]:
        """Removes the leg from the plan, with the served legs that depend on it, and returns them with the leg last."""
        if leg not in self._plan or leg in self.gone or leg in self.cancelled:
            return []
        undone = [each for later in self._after[leg] for each in self._take_back(later)]
        self._count(leg, -1)
        del self._plan[leg]
        return [*undone, leg]
