"""The agents of talks in which each party keeps its own files. Each is built on its party's machine."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import mesa
import numpy as np

from holdover.agents.accounts import decisions_of
from holdover.agents.kinds import agent_for
from holdover.agents.knock_on import RationingReplies
from holdover.agents.operator import OperatorAgent
from holdover.agents.party import PartyAgent, release
from holdover.coordination import epochs
from holdover.coordination.gathering import Links, Outcome, Supplements, Timetables
from holdover.coordination.messages import Receipt, WithPlan
from holdover.coordination.plans import as_plan
from holdover.coordination.rationing import Needs, Ration, Rationed, Reopen, Reopened
from holdover.coordination.sealed.masks import Circle, Keys, UnsafeError, is_key
from holdover.coordination.windows import as_arrays
from holdover.io.errors import InputError
from holdover.local_solvers.recovery.completion import completed
from holdover.scenarios.arrays import ints
from holdover.scenarios.compiler import started, unserved, with_day
from holdover.scenarios.day import Day
from holdover.scenarios.midday import followers
from holdover.scenarios.own_files import OwnRows
from holdover.scenarios.plan import Moves, Plan
from holdover.scenarios.recovery.compiler import with_history
from holdover.scenarios.recovery.parking import StuckError
from holdover.scenarios.trips import Trips


@dataclass(frozen=True)
class Trust:
    """What a party trusts: its own long-term key, the keys that it has pinned for others, and the fewest operators in a
    total.
    """

    keys: Keys
    pins: Mapping[str, str]
    least: int

    def circle(self, name: str, publics: Mapping[str, str], absent: list[str]) -> Circle:
        """Returns the secrets that this party shares with each operator. Raises `UnsafeError` if the host gives a wrong
        key.
        """
        for other, key in publics.items():
            party = f"operator:{other}"
            if not is_key(key) or (key == self.keys.public) != (other == name):
                raise UnsafeError(f"the host gives a key for {party} that cannot be its own")
            if self.pins.get(party, key) != key:
                raise UnsafeError(f"the key of {party} does not match its pin: the host gives {key}")
        for party in self.pins.keys() - {f"operator:{other}" for other in publics} - set(absent):
            raise UnsafeError(f"{party} has a pin, and the host names no such party")
        return Circle(name, {other: self.keys.secret(key) for other, key in publics.items()}, self.least)


@dataclass(frozen=True)
class Offered:
    """A deal as one operator sees it when it is asked to approve. Amounts are in the scenario's currency.

    Attributes:
        now: the time of the re-planning in minutes since 1970, or None if the day is planned once.
        saved_alone: what going alone saves the operator on the status quo.
        saving: what the deal saves it on top of that, before payment.
        amount: what it receives (negative: pays).
        day: its own day, with the plan of going alone as the status quo.
        plan: the plan of the deal.
    """

    now: int | None
    saved_alone: float
    saving: float
    amount: float
    day: Day  # with what it reaches alone as the status quo
    plan: Plan

    @property
    def gain_over_alone(self) -> float:
        """What the operator gains by the deal, payment included."""
        return self.saving + self.amount


class AtHome:
    """An airport or manager on its own machine. It builds its agent once the first epoch has told it the status quo."""

    def __init__(self, own: OwnRows, seed: int) -> None:
        self._own, self._seed, self.name = own, seed, own.party.partition(":")[2]
        self.outcome: Outcome | None = None

    def handle(self, request: Any) -> Any:
        method = getattr(self, f"on_{request.kind}", None) or self._agent.handle
        return method(request)

    def on_timetables(self, request: Timetables) -> Links:
        self.rows, self._is_built = self._own.beside(request.told, request.absent), False
        self.day = unserved(self.rows.scenario, self.rows.origins)[0]
        return Links(round=0, links=self.rows.links())

    def on_supplements(self, request: Supplements) -> Receipt:
        self.day = _supplemented(self.day, request.minutes)
        return Receipt(round=0)

    def on_epoch(self, request: epochs.Epoch) -> Any:
        if not self._is_built:
            start = self.day.status_quo.timed(_moves(self.day, request))
            self._build(replace(self.day, status_quo=start, windows=as_arrays(request.windows)), None)
        return self._agent.handle(request)

    def on_outcome(self, request: Outcome) -> Receipt:
        self.outcome = request
        return Receipt(round=0)

    def _build(self, day: Day, trips: Trips | None) -> None:
        self._agent: PartyAgent = agent_for(mesa.Model(rng=self._seed), self._own.party, day, self._seed, trips)
        release(self._agent.model)
        self._is_built = True


class OperatorAtHome(AtHome):
    """An operator on its own machine. The host knows only times, so this keeps each plan's vehicles, crews and stands.

    `deals` has the last deal that was proposed to it in each epoch.
    """

    _agent: OperatorAgent

    def __init__(self, own: OwnRows, seed: int, trust: Trust, sealed: bool, approve: Callable[[Offered], bool]) -> None:
        super().__init__(own, seed)
        self._trust, self._is_sealed, self._approve = trust, sealed, approve

    @property
    def agent(self) -> OperatorAgent:
        return self._agent

    def on_timetables(self, request: Timetables) -> Links:
        self._circle = self._trust.circle(self.name, request.keys, request.absent)
        self._plans: dict[str, Plan] = {}
        self._known: object = None
        self.deals: dict[int | None, Offered] = {}
        self._refused: set[int | None] = set()
        return super().on_timetables(request)

    def on_links(self, request: Links) -> Receipt:
        links = dict.fromkeys([*self.rows.scenario.links, *request.links])
        self.rows = replace(self.rows, scenario=self.rows.scenario.replace(links=list(links)))
        return Receipt(round=0)

    def on_ration(self, request: Ration) -> Needs:
        if request.which == "opening":
            day = self._unserved(request)
        else:
            self._start()
            start = self._scheduled if request.from_schedule else self._standing(request.which, request)
            day = replace(self.day.part(self.legs), status_quo=start)
        day = replace(day, ready=request.floor, ops=day.ops.with_flights(left=request.left > 0))
        self._which, self._knock_on = request.which, RationingReplies(day, request.floor)
        return self.on_rationed(Rationed(round=0, delays=self._knock_on.plan.delay))

    def on_rationed(self, request: Rationed) -> Needs:
        try:
            needs = self._knock_on.take(request.delays, request.mend)
        except StuckError as error:
            raise InputError(self.rows.origins.fault(error.table, error.row, error.column, error.cause)) from None
        self._plans[self._which] = self._knock_on.plan
        return needs

    def on_reopen(self, request: Reopen) -> Reopened:
        day, legs = replace(self.day, status_quo=self.whole("agreed")), np.isin(self.day.timetable.leg, request.legs)
        more = followers(day, legs, request.with_connections) & ~legs
        return Reopened(round=0, legs=day.timetable.leg[more].tolist())

    def on_epoch(self, request: epochs.Epoch) -> Any:
        self._start()
        if not self._is_built:
            self._build(self.day, Trips.of(with_day(self.rows.scenario, self.day)) if request.count_seats else None)
            self._agent.accountant.circle, self._agent.is_sealed = self._circle, self._is_sealed
        return self._agent.handle(self._with_decisions(request, "agreed"))

    def on_survey(self, request: epochs.Survey) -> Any:
        return self._agent.handle(self._with_decisions(request, "status_quo" if request.baseline else "agreed"))

    def on_approve(self, request: epochs.Approve) -> epochs.Assent:
        """Asks the user whether to approve the deal. After a refusal the user is not asked again in that epoch."""
        books = self._agent.accountant
        day, self._plans["agreed"] = replace(books.day, status_quo=books.baseline), books.plan.take(self.legs)
        deal = self.deals[books.now] = Offered(
            books.now, books.saved_alone, books.saving, request.amount, day, books.plan
        )
        is_moved = bool(books.plan.differs(books.baseline)[self.legs].any())
        if (is_moved or request.amount) and books.now not in self._refused and not self._approve(deal):
            self._refused.add(books.now)
        return epochs.Assent(round=request.round, accepts=books.now not in self._refused)

    def on_outcome(self, request: Outcome) -> Receipt:
        """Stores the final plan. Raises `UnsafeError` if the plan or payment differs from the one that was approved."""
        self._start()
        agreed, deal = self._plans.get("agreed"), self.deals.get(None)
        self._plans["agreed"] = plan = self._standing("agreed", request)
        if deal and agreed is not None and (plan.differs(agreed).any() or abs(deal.amount - request.amount) > 0.011):
            raise UnsafeError("the host announces another plan or payment than the one that was put for approval")
        return super().on_outcome(request)

    def whole(self, which: str, moves: Moves | None = None) -> Plan:
        """Returns the operator's plan `which` extended to all legs. Others' legs are on time, or else as in `moves`."""
        others = self.day.status_quo if moves is None else self.day.status_quo.timed(moves)
        return others.with_rows(self.legs, self._plans.get(which, self._plans["opening"]))

    def _unserved(self, request: Ration) -> Day:
        """Returns the operator's own day before rationing, with the effects of closed track and speed restrictions."""
        if self._known != (known := (request.supplements, request.called_off)):
            scenario, off = self.rows.scenario, set(request.called_off)
            rows = [row.model_copy(update={"cancelled": row.leg in off}) for row in scenario.cancellations]
            day = unserved(scenario.replace(cancellations=rows), self.rows.origins)[0]
            self.day, self._known, self._is_started = _supplemented(day, request.supplements), known, False
            self.legs = np.flatnonzero(day.timetable.operator == self.name)
            self._scheduled = day.status_quo.take(self.legs)
        return self.day.part(self.legs)

    def _start(self) -> None:
        """Makes the opening plan the day's status quo, the first time that it is needed."""
        if not self._is_started:
            self.day, self._is_started = with_history(started(self.day, self.whole("opening"))), True

    def _standing(self, which: str, request: WithPlan) -> Plan:
        """Returns the plan of the operator's legs at the request's times, which differ from its own only if it missed a
        request.
        """
        kept, moves = self._plans.get(which, self._plans["opening"]), _moves(self.day, request).take(self.legs)
        if self._is_built and which == "agreed" and moves.differs(kept).any():
            kept = completed(self._agent.accountant.day.part(self.legs), moves) or kept
        return kept.timed(moves)

    def _with_decisions(self, request: epochs.Epoch | epochs.Survey, which: str) -> Any:
        if request.decisions is None:
            return request
        plan = self._plans[which] = self._standing(which, request)
        return request.model_copy(update={"decisions": decisions_of(plan, np.arange(len(plan)))})


def _moves(day: Day, request: WithPlan) -> Moves:
    """Returns the request's plan for all legs of the day. A leg that the request does not name is on time."""
    return as_plan(day.timetable.names, dict.fromkeys(day.timetable.names, 0) | request.plan, request.altered)


def _supplemented(day: Day, minutes: Mapping[str, int]) -> Day:
    return day.supplemented(ints(minutes.get(leg, 0) for leg in day.timetable.names)) if minutes else day
