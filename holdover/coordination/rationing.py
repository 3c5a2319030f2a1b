"""Works out the status quo by messages, so that no party has to share its data.

ATFM rations the slots by schedule, each operator answers with the knock-on delays that follow, and this repeats until
nothing moves. A leg's delay depends only on legs that are served before it, so the result is the same as with pooled
data.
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
    """Tells an operator that the plan `which` is worked out anew. It starts at `plan`, and no delay may be below
    `floor`.

    With `from_schedule` the operator uses its scheduled vehicles and stands, rather than those of the opening status
    quo. `called_off` lists the trains that closed track cancels, and `supplements` has the minutes that speed
    restrictions add.
    """

    kind: Literal["ration"] = "ration"
    which: Which
    from_schedule: bool
    floor: Integers
    left: Integers
    supplements: dict[str, Minutes]
    called_off: list[str]


class Rationed(Message):
    """Tells an operator the `delays` that its legs get. With `mend`, they have settled and it should check all its
    rules.
    """

    kind: Literal["rationed"] = "rationed"
    delays: Integers
    mend: bool = False


class Needs(Message):
    """An operator's reply in the rationing: the `least` delay of each leg that must wait, in minutes.

    `barred` has half-open ranges of delays that a leg cannot have. `urgent` legs bring an aircraft to its maintenance,
    and are served first. Only an operator that `has_rules` beyond turns is asked to mend its plan, and it then says
    whether it `has_mended` anything.
    """

    kind: Literal["needs"] = "needs"
    least: dict[str, Minutes] = {}
    barred: dict[str, list[tuple[int, Minutes]]] = {}
    cancelled: list[str] = []
    urgent: list[str] = []
    has_rules: bool = False
    has_mended: bool = False


class Reopen(Message):
    """Asks an operator which further legs must be re-planned if these `legs` are, because they share a vehicle.

    With `with_connections`, the legs that connect with them count too.
    """

    kind: Literal["reopen"] = "reopen"
    legs: list[str]
    with_connections: bool


class Reopened(Message):
    """An operator's reply to `Reopen`, with the further legs that it wants re-planned."""

    kind: Literal["reopened"] = "reopened"
    legs: list[str]


def reopened(ask: Ask, day: Day, legs: Bools, with_connections: bool) -> Bools:
    """Returns a mask of these legs and of the further ones that the operators want re-planned with them."""
    request = Reopen(round=0, legs=day.timetable.leg[legs].tolist(), with_connections=with_connections)
    replies = ask(dict.fromkeys(day.timetable.operators, request)).values()
    return legs | np.isin(day.timetable.leg, [leg for each in replies for leg in each.legs])


@dataclass
class Rationing:
    """A function that works out a status quo by messages. An operator that falls silent keeps its last answer."""

    ask: Ask
    which: Which
    from_schedule: bool = False

    def __call__(self, day: Day, floor: Ints, restrictions: Restrictions, *, supplementing: bool = False) -> Plan:
        return _Rationer(day, floor, restrictions, self).plan(supplementing)


class _Rationer(Server):
    """The first scheduled, first served rule, with the operators' answers in place of their private tables."""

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
            floor, barred = self._needed(lowest)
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

    def _needed(self, lowest: Ints) -> tuple[Ints, dict[int, list[tuple[int, int]]]]:
        """Returns each leg's least delay and barred ranges from the operators' answers, ignoring claims on others'
        legs.
        """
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
