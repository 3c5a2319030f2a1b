"""Why each leg of a plan differs from the status quo, and who gains by it."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from holdover.results.actions import ROUTINE, actions
from holdover.scenarios.day import Connections, Day
from holdover.scenarios.plan import Moves, Plan
from holdover.scenarios.pricing import connections_under
from holdover.scenarios.retiming_view import retiming_view

UNEXPLAINED = "Its operator's choice: no connection, turn or full slot that is known here calls for it"
Why = tuple[str, str, set[str], float]  # the kind, the words, the operators that gain, and what is at stake


@dataclass(frozen=True)
class Change:
    """`kind` is hold, gives way, knock-on, earlier or other. `stake` is roughly what it saves, to rank it by."""

    leg: int
    kind: str
    reason: str
    gains: tuple[str, ...]
    stake: float


def changed(day: Day, plan: Plan) -> list[int]:
    """In the order in which they leave."""
    start = day.status_quo
    legs = np.flatnonzero(plan.differs(start) | (plan.vehicle != start.vehicle))
    return legs[np.argsort((day.timetable.departure + plan.delay)[legs], kind="stable")].tolist()


class Reasons:
    def __init__(self, day: Day, plan: Plan) -> None:
        self._day, self._plan, self._start, self._names = day, plan, day.status_quo, day.timetable.names
        self._operator, self._legs = day.timetable.operator.tolist(), changed(day, plan)
        turns = day.turns if day.only_retimes else retiming_view(day, plan).turns
        self._before = {
            later: (earlier, slack) for earlier, later, slack in np.c_[turns.earlier, turns.later, turns.slack].tolist()
        }
        links, start = connections_under(day, plan), self._start
        links = links.take(~links.missed(plan) & (links.passengers > 0))
        self._awaited = _by(
            links.take(plan.as_feeder[links.feeder] - start.delay[links.onward] > links.slack), "onward"
        )
        self._caught = _by(
            links.take(start.as_feeder[links.feeder] - plan.as_onward[links.onward] > links.slack), "feeder"
        )
        self._saved = day.costs.at(start.arrival_delay) - day.costs.at(plan.arrival_delay)
        self._done = defaultdict(list)
        for action in actions(day, plan) if not day.only_retimes else ():
            if action.kind not in ROUTINE:
                self._done[day.timetable.index[action.leg]].append(action.text)
        old, new = self._windows_of(start), self._windows_of(plan)
        self._left, self._entered = (
            {leg: sorted(a[leg] - b[leg]) for leg in self._legs} for a, b in ((old, new), (new, old))
        )
        self._leavers, self._comers = (defaultdict[int, list[int]](list) for _ in range(2))
        for leg in self._legs:
            for windows, legs in ((self._left[leg], self._leavers), (self._entered[leg], self._comers)):
                for window in windows:
                    legs[window].append(leg)
        self._was_full, self._is_full = (
            day.windows.load(day.timetable, each) >= day.windows.limit for each in (start, plan)
        )

    def changes(self, reader: str | None = None) -> list[Change]:
        """For an operator as the `reader`: its own legs, with no count of passengers that another pays for."""
        self._is_known: Callable[[str], bool] = lambda payer: reader in (None, payer)
        self._found: dict[int, Change] = {}
        for leg in (leg for leg in self._legs if reader in (None, self._operator[leg])):
            kind, words, gains, stake = self._why(leg)
            words = (
                "; ".join(filter(None, [words, *self._done[leg]]))
                or "Follows a change of vehicles earlier in its rotation"
            )
            self._found[leg] = Change(leg, kind, words, tuple(sorted(gains)), stake)
        return list(self._found.values())

    def _windows_of(self, plan: Moves) -> dict[int, set[int]]:
        legs, found = np.array(self._legs, np.int64), defaultdict(set)
        for entry, window in np.c_[self._day.windows.hits(self._day.timetable, legs, plan.take(legs))].tolist():
            found[self._legs[entry]].add(window)
        return found

    def _why(self, leg: int) -> Why:
        plan, start = self._plan, self._start
        if plan.cancelled[leg] or start.cancelled[leg] or plan.delay[leg] == start.delay[leg]:
            return "other", "", {self._operator[leg]}, abs(float(self._saved[leg]))
        return self._later(leg) if plan.delay[leg] > start.delay[leg] else self._earlier(leg)

    def _later(self, leg: int) -> Why:
        plan, start, timetable = self._plan, self._start, self._day.timetable
        earlier, slack = self._before.get(leg, (-1, 0))
        turned = int(plan.arrival_delay[earlier] - slack) if earlier >= 0 else 0
        links = self._awaited.get(leg)
        if links and (plan.arrival_delay[links.feeder] - links.slack).max() > turned + -turned % self._day.step:
            words = f"Waits for {self._passengers(links)} from {self._listed(links.feeder.tolist())}"
            return "hold", words, set(links.payer.tolist()), float(links.stake.sum())
        if turned > start.delay[leg] and turned > plan.delay[leg] - self._day.step:
            return self._knock_on(leg, earlier)
        for window in (window for window in self._left[leg] if self._is_full[window]):
            takers = [other for other in self._comers[window] if other != leg]
            taker = max(takers, key=self._saved.__getitem__, default=None)
            if taker is None:
                return "gives way", f"Gives up its {self._slot(window)}", set(), 0
            caught = self._caught.get(taker)
            gains = {self._operator[taker], *(caught.payer.tolist() if caught else ())}
            stake = float(self._saved[taker] + (caught.stake.sum() if caught else 0))
            return "gives way", f"Gives its {self._slot(window)} to {self._names[taker]}", gains, stake
        if turned > start.delay[leg]:
            return self._knock_on(leg, earlier)
        if self._day.infrastructure:
            places = timetable.calls_at(timetable.origin[leg]) & timetable.calls_at(timetable.destination[leg])
            leaves = timetable.departure + plan.delay
            near = [
                other
                for other in self._legs
                if other != leg and places[other] and abs(leaves[other] - leaves[leg]) <= 60
            ]
            if near and timetable.mode[leg] == "rail":
                other = min(near, key=lambda other: abs(leaves[other] - leaves[leg]))
                gains = set(self._found[other].gains) if other in self._found else set()
                return "knock-on", f"Keeps clear of {self._names[other]} on the track", gains, 0
        return "other", UNEXPLAINED, set(), 0

    def _knock_on(self, leg: int, earlier: int) -> Why:
        vehicle = "aircraft" if self._day.timetable.mode[leg] == "air" else "train"
        gains = set(self._found[earlier].gains) if earlier in self._found else set()
        return "knock-on", f"Its {vehicle} comes later, on {self._names[earlier]}", gains, 0

    def _earlier(self, leg: int) -> Why:
        plan, start = self._plan, self._start
        earlier, slack = self._before.get(leg, (-1, 0))
        words = "Leaves as soon as it can: the status quo held it longer"
        if full := [window for window in self._entered[leg] if self._was_full[window]]:
            givers = [other for other in self._leavers[full[0]] if other != leg]
            giver = min(givers, key=self._saved.__getitem__, default=None)
            words = f"Takes {'a' if giver is None else 'the'} {self._slot(full[0])}"
            words += " that has come free" if giver is None else f" that {self._names[giver]} leaves"
        elif earlier >= 0 and start.arrival_delay[earlier] - slack > plan.delay[leg]:
            vehicle = "aircraft" if self._day.timetable.mode[leg] == "air" else "train"
            words = f"Its {vehicle} is ready sooner, after {self._names[earlier]}"
        gains, stake = {self._operator[leg]}, float(self._saved[leg])
        if links := self._caught.get(leg):
            words += f", so that {self._passengers(links)} can reach {self._listed(links.onward.tolist())}"
            gains, stake = gains | set(links.payer.tolist()), stake + float(links.stake.sum())
        return "earlier", words, gains, stake

    def _slot(self, window: int) -> str:
        windows = self._day.windows
        return (
            f"path on {windows.place[window]}'s line"
            if windows.movement[window] == "line"
            else f"slot at {windows.place[window]}"
        )

    def _passengers(self, links: Connections) -> str:
        count = int(links.passengers.sum())
        return (
            f"{count:,} passenger{'s' * (count != 1)}"
            if all(map(self._is_known, links.payer.tolist()))
            else "passengers"
        )

    def _listed(self, legs: list[int]) -> str:
        names = [self._names[leg] for leg in dict.fromkeys(legs)]
        return " and ".join(names) if len(names) <= 2 else f"{names[0]}, {names[1]} and {len(names) - 2} more"


def _by(links: Connections, end: str) -> dict[int, Connections]:
    """The greatest stake first."""
    rows = defaultdict(list)
    for row in np.argsort(-links.stake, kind="stable").tolist():
        rows[int(getattr(links, end)[row])].append(row)
    return {leg: links.take(np.array(some)) for leg, some in rows.items()}
