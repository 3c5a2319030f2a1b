"""The status quo by messages: ATFM rations by schedule, operators answer with their knock-on, until nothing moves.

A leg's delay depends only on legs that are served before it, so the result is the one that pooled data would give.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from holdover.coordination.messages import Message, WithPlan
from holdover.coordination.plans import as_fields
from holdover.coordination.wire import Integers
from holdover.scenarios.arrays import Bools, Ints, ints
from holdover.scenarios.day import Day
from holdover.scenarios.plan import Plan
from holdover.scenarios.restrictions import Restrictions
from holdover.scenarios.rows import Minutes
from holdover.scenarios.status_quo import Server

# The plans that are kept up to date: the day's own status quo, and in rolling talks those with and without the talks.
Which = Literal["opening", "status_quo", "agreed"]
Ask = Callable[[Mapping[str, Any]], Mapping[str, Any]]  # puts requests to operators by name
_MOST_MENDS = 10_000  # after which an operator that keeps changing its answer is no longer asked


class Ration(WithPlan):
    """To an operator: `which` plan is worked out anew. It stands at `plan`, and no leg can be less late than `floor`.

    With `from_schedule`, the scheduled vehicles and stands count, and not those of the opening status quo. Closed
    track has `called_off` some trains, and speed restrictions give others `supplements` of running time.
    """

    kind: Literal["ration"] = "ration"
    which: Which
    from_schedule: bool
    floor: Integers
    left: Integers
    supplements: dict[str, Minutes]
    called_off: list[str]


class Rationed(Message):
    """To an operator: its legs get these `delays`. With `mend`, nothing moves any more, and it checks all its rules."""

    kind: Literal["rationed"] = "rationed"
    delays: Integers
    mend: bool = False


class Needs(Message):
    """The `least` delays of the legs that must wait, and half-open spans of delays at which a leg is `barred`.

    `urgent` legs bring an aircraft to its maintenance, and are served first. Only an operator that `has_rules` beyond
    turns is asked to mend, and it then says whether it `has_mended` anything.
    """

    kind: Literal["needs"] = "needs"
    least: dict[str, Minutes] = {}
    barred: dict[str, list[tuple[int, Minutes]]] = {}
    cancelled: list[str] = []
    urgent: list[str] = []
    has_rules: bool = False
    has_mended: bool = False


class Reopen(Message):
    """To an operator: these legs will be re-planned. Which follow from them by a vehicle, or also by a connection?"""

    kind: Literal["reopen"] = "reopen"
    legs: list[str]
    with_connections: bool


class Reopened(Message):
    """The further legs that it wants re-planned."""

    kind: Literal["reopened"] = "reopened"
    legs: list[str]


def reopened(ask: Ask, day: Day, legs: Bools, with_connections: bool) -> Bools:
    """Returns these legs, and those that follow from them by the operators' word."""
    request = Reopen(round=0, legs=day.timetable.leg[legs].tolist(), with_connections=with_connections)
    replies = ask(dict.fromkeys(day.timetable.operators, request)).values()
    return legs | np.isin(day.timetable.leg, [leg for each in replies for leg in each.legs])


@dataclass
class Rationing:
    """Works out one plan by messages, each time that it is called. An operator that is silent keeps its last word."""

    ask: Ask
    which: Which
    from_schedule: bool = False

    def __call__(self, day: Day, floor: Ints, restrictions: Restrictions, *, supplementing: bool = False) -> Plan:
        return _Rationer(day, floor, restrictions, self).plan(supplementing)


class _Rationer(Server):
    def __init__(self, day: Day, floor: Ints, restrictions: Restrictions, how: Rationing) -> None:
        super().__init__(day, floor, restrictions)
        timetable, self._ask, self._mends = day.timetable, how.ask, 0
        self._own = {name: timetable.operator == name for name in timetable.operators}
        self._told = np.where(self.left, self.start.delay, np.maximum(self.start.delay, self.asked))
        slowed = timetable.supplement > 0
        terms: dict[str, Any] = {
            "supplements": dict(
                zip(timetable.leg[slowed].tolist(), timetable.supplement[slowed].tolist(), strict=True)
            ),
            "called_off": timetable.leg[day.ops.flights.called_off].tolist(),
        }
        terms |= {"round": 0, "which": how.which, "from_schedule": how.from_schedule}
        self._needs: dict[str, Needs] = {}
        self._hear(
            {
                name: Ration(
                    **terms, **as_fields(timetable, self.start, own), floor=self.asked[own], left=self.left[own]
                )
                for name, own in self._own.items()
            }
        )

    def delays(self) -> Ints:
        seen, lowest = set[bytes](), self.floor
        while True:
            floor, barred = self._heeded(lowest)
            delays = self.queued(floor, barred)
            if not (moved := delays != self._told).any():
                return delays
            # Stations that turn trains away can undo earlier legs. Should that go in a circle, delays only rise.
            if delays.tobytes() in seen or len(seen) > len(delays):
                lowest = np.maximum(floor, delays)
            seen.add(delays.tobytes())
            self._told = delays
            self._hear(
                {name: Rationed(round=0, delays=delays[own]) for name, own in self._own.items() if moved[own].any()}
            )

    def mend(self, plan: Plan) -> bool:
        ruled = [name for name, each in self._needs.items() if each.has_rules and self._mends < _MOST_MENDS]
        replies = self._hear({name: Rationed(round=0, delays=plan.delay[self._own[name]], mend=True) for name in ruled})
        self._mends += 1
        return any(each.has_mended for each in replies.values())

    def _hear(self, requests: Mapping[str, Any]) -> Mapping[str, Needs]:
        self._needs.update(replies := self._ask(requests))
        return replies

    def _heeded(self, lowest: Ints) -> tuple[Ints, dict[int, list[tuple[int, int]]]]:
        """Returns the floor and the barred spans. What an operator says of a leg that is not its own is passed over."""
        floor, barred, index, self.urgent = lowest.copy(), dict[int, Any](), self.timetable.index, []
        for name, needs in self._needs.items():
            named = {*needs.least, *needs.barred, *needs.cancelled, *needs.urgent} & index.keys()
            own = {leg: index[leg] for leg in named if self._own[name][index[leg]]}
            for leg in needs.least.keys() & own.keys():
                floor[own[leg]] = max(floor[own[leg]], needs.least[leg])
            barred |= {own[leg]: spans for leg, spans in needs.barred.items() if leg in own}
            self.cancelled[ints(own[leg] for leg in needs.cancelled if leg in own)] = True
            self.urgent += [own[leg] for leg in needs.urgent if leg in own]
        return floor, barred
