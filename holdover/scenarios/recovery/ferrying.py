"""Searches for aircraft swaps that bring an aircraft to a maintenance visit which its own rotation would miss."""

from collections.abc import Iterator, Mapping

from holdover.scenarios.arrays import Bools
from holdover.scenarios.day import Day
from holdover.scenarios.plan import Plan, Tail
from holdover.scenarios.recovery.operations import DUSK, Grounding

Runs = dict[Tail, list[int]]
_MOST_SWAPS, _SWAP = 2, 30  # a swap counts like so many minutes of waiting


def swaps_towards(day: Day, plan: Plan, runs: Runs, tail: Tail, check: Grounding, is_open: Bools) -> Runs | None:
    """Returns the changed rotations that bring the aircraft `tail` to its maintenance `check` with the fewest swaps and
    least waiting.

    Only legs in the mask `is_open` may change aircraft. Returns None if two swaps are not enough.
    """
    found = _Search(day, plan, runs, tail, check, is_open).ways({tail: runs.get(tail, [])}, 0, 0)
    return min(found, key=lambda way: way[0], default=(0, None))[1]


class _Search:
    """A depth-first search over swaps between one aircraft and the others of its fleet."""

    def __init__(self, day: Day, plan: Plan, runs: Runs, tail: Tail, check: Grounding, is_open: Bools) -> None:
        self._day, self._tail, self._check, self._open, aircraft = day, tail, check, is_open, day.ops.aircraft
        self._lands = (day.timetable.arrival + plan.arrival_delay).tolist()
        self._leaves = (day.timetable.departure + plan.delay).tolist()
        self._earlier = max(
            (each.start for each in aircraft[tail].groundings if each.start < check.start), default=-DUSK
        )
        self._others = {
            other: runs.get(other, [])
            for other, frame in aircraft.items()
            if (other[0], frame.fleet) == (tail[0], aircraft[tail].fleet) and not frame.groundings
        }

    def ways(self, changed: Runs, first: int, cost: int) -> Iterator[tuple[int, Runs]]:
        """Yields the cost and the rotations of each way to reach the maintenance that extends the swaps in `changed`.

        No new swap is made before the aircraft's leg number `first`.
        """
        run, check = changed[self._tail], self._check
        for at in range(first, len(run) + 1):
            place, since, until = self._stay(self._tail, run, at)
            if since > check.start:
                return
            if place == check.place and (at == len(run) or self._day.timetable.arrival[run[at]] > check.start):
                yield cost + max(check.end - until, 0), changed
            if len(changed) <= _MOST_SWAPS and until > self._earlier and self._open[run[at:]].all():
                for other, its, there in self._meeting(place, since, until, changed):
                    swapped = {self._tail: run[:at] + its[there:], other: its[:there] + run[at:]}
                    yield from self.ways(changed | swapped, at, cost + _SWAP)

    def _meeting(
        self, place: str, since: int, until: int, busy: Mapping[Tail, object]
    ) -> Iterator[tuple[Tail, list[int], int]]:
        """Yields the aircraft that are on the ground at `place` in time for a swap, each with its rotation and the
        index of its next leg.
        """
        for other, run in self._others.items():
            for at in range(len(run) + 1 if other not in busy else 0):
                there, came, goes = self._stay(other, run, at)
                turn = self._day.ops.turn(run[at], (other[0], place)) if there == place and at < len(run) else 0
                if there == place and came <= until and since + turn <= goes and self._open[run[at:]].all():
                    yield other, run, at

    def _stay(self, tail: Tail, run: list[int], at: int) -> tuple[str, int, int]:
        """Returns the airport where an aircraft stands before its leg number `at`, and the start and end of that ground
        time.
        """
        frame, until = self._day.ops.aircraft[tail], self._leaves[run[at]] if at < len(run) else DUSK
        if not at:
            return frame.place, frame.available, until
        return str(self._day.ops.flights.sink[run[at - 1]]), self._lands[run[at - 1]], until
