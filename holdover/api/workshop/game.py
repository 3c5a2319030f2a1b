"""The rules of a workshop. The agents propose, the proposal is cut into deals, and each stands if all in it accept."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime
from functools import cached_property
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel

from holdover.api.workshop.bodies import Answer, Sheet, Step
from holdover.api.workshop.position import saving, taken
from holdover.coordination.parties import operator_party
from holdover.coordination.settlement import settle
from holdover.io.errors import Fault, InputError
from holdover.planning.confirmation import refusals
from holdover.planning.live_day import LiveDay
from holdover.planning.methods import METHODS
from holdover.planning.options import Options
from holdover.planning.planned import Run
from holdover.results.parcels import parcels
from holdover.results.what_if import Supposition
from holdover.scenarios.arrays import Ints
from holdover.scenarios.checker import violations
from holdover.scenarios.compiler import day_of
from holdover.scenarios.day import Day
from holdover.scenarios.generators.disruption import disrupt
from holdover.scenarios.models import Capacity, Delay, Scenario
from holdover.scenarios.plan import Plan
from holdover.scenarios.pricing import price
from holdover.scenarios.rows import minute

_TRIFLE = 0.5  # money, below which an operator has no part in a deal that moves none of its legs


class Deal(BaseModel):
    legs: list[int]
    savings: dict[str, float]  # of each operator in it
    payments: dict[str, float]


class State(BaseModel):
    """All that the next round follows from."""

    format: Literal[1] = 1
    now: int
    plan: dict[str, list[Any]]
    proposal: dict[str, list[Any]] = {}
    deals: list[Deal] = []
    delays: tuple[Delay, ...]
    capacities: tuple[Capacity, ...]
    status_quo: tuple[Delay, ...] | None
    protected: dict[str, list[str]] = {}  # by seat
    withheld: list[int] = []  # legs of refused deals, which the agents leave alone
    worth: dict[str, dict[str, float]] = {}  # by operator and connection
    gains: dict[str, float] = {}
    payments: dict[str, float] = {}
    agreed: dict[str, list[str]] = {}  # by operator, in words
    costs: list[float] = []  # of the standing plan, at the start of each round


def _columns(plan: Plan) -> dict[str, list[Any]]:
    return {name: column.tolist() for name, column in vars(plan).items()}


def _plan(columns: Mapping[str, list[Any]]) -> Plan:
    return Plan(**{name: np.array(column) for name, column in columns.items()})


def connection_keys(day: Day) -> list[str]:
    names, links = day.timetable.names, day.connections
    return [f"{names[feeder]} → {names[onward]}" for feeder, onward in np.c_[links.feeder, links.onward].tolist()]


class Game:
    def __init__(self, base: Scenario, seed: int, state: State | None) -> None:
        if state is None:
            now = int(day_of(base).timetable.departure.min()) // 30 * 30 - 30
            tables = {name: getattr(base, name) for name in ("delays", "capacities", "status_quo")}
            state = State(now=now, plan=_columns(LiveDay(base, now).plan), **tables)
        self.state, self.seed, self.notices = state, seed, defaultdict[str, list[str]](list)
        self.scenario = base.replace(delays=state.delays, capacities=state.capacities, status_quo=state.status_quo)

    @property
    def plan(self) -> Plan:
        return _plan(self.state.plan)

    @property
    def proposal(self) -> Plan:
        return _plan(self.state.proposal)

    def with_legs(self, legs: list[int] | Ints, of: Plan) -> Plan:
        return self.plan.where(np.isin(np.arange(len(of)), legs), of)

    @cached_property
    def day(self) -> Day:
        """As it is known now, from the standing plan, with connections worth what their payers say."""
        day = self._live().known(self.plan, day_of(self.scenario).latest)
        links, keys = day.connections, np.array(connection_keys(day), np.str_)
        stakes = links.stake.copy()
        for operator, values in self.state.worth.items():
            for key, worth in values.items():
                rows = (keys == key) & (links.payer == operator)
                stakes[rows] = worth / rows.sum()
        return replace(day, connections=replace(links, stake=stakes))

    def close_round(self, sheets: Mapping[str, Sheet], answers: Mapping[str, Answer | None]) -> None:
        """`answers` has the seats that people play: None for one who is late."""
        for number, deal in enumerate(self.state.deals):
            seats = {operator_party(name): name for name in deal.savings}
            late = [seat for seat in seats if seat in answers and not answers[seat]]
            given = {seat: answer for seat in seats if (answer := answers.get(seat))}
            against = [seat for seat in given if number not in [each.id for each in taken(sheets[seat], given[seat])]]
            if late or against:
                who = ", ".join(seats[seat] for seat in (*against, *late))
                self._tell(deal, f"Deal {number + 1} is off: {who} did not accept it.")
                self._withhold(deal, [seats[seat] for seat in against if number in given[seat].refuse])
            else:
                self._enact(number, deal, sheets, answers)
        for seat, answer in answers.items():
            if answer:
                self.state.protected[seat] = answer.protect
                self.state.worth.setdefault(seat.partition(":")[2], {}).update(answer.worth)
            elif sheets[seat].deals:
                self.notices[seat].insert(0, "You did not answer in time, so you keep your slots.")
        self.state.deals = []
        self._change_limits(
            {key: limit for answer in answers.values() if answer for key, limit in answer.limits.items()}
        )

    def move_on(self, step: Step) -> None:
        if step.late:
            if self._live().left[day_of(self.scenario).timetable.leg == step.late.leg].any():
                raise InputError(Fault("late", f"{step.late.leg} has left"))
            self._disrupt(Supposition(late={step.late.leg: step.late.minutes}).applied(self.scenario))
        if cut := step.cut:
            self._disrupt(disrupt(self.scenario, cut=[(cut.place, cut.start, cut.end, cut.share)]))
        live = self._live()
        live.advance(self.state.now + step.minutes)
        self.state.now, self.state.plan = live.now, _columns(live.plan)
        vars(self).pop("day", None)
        self.state.costs.append(price(day_of(self.scenario), self.plan).cost)

    def propose(self) -> None:
        day, state = self.day, self.state
        still = np.isin(day.timetable.leg, [leg for legs in state.protected.values() for leg in legs])
        still[state.withheld] = True
        run = Run.of(self.scenario, Options(methods=("negotiated",), seed=self.seed))
        proposal = METHODS["negotiated"].plan(day.holding_still(still), run).plan
        state.proposal, before = _columns(proposal), price(day, day.status_quo).by_operator
        for legs in parcels(day, proposal):
            after, movers = (
                price(day, self.with_legs(legs, proposal)).by_operator,
                set(day.timetable.operator[legs].tolist()),
            )
            saved = {name: round(before[name] - after[name], 2) for name in before}
            savings = {name: each for name, each in saved.items() if name in movers or abs(each) >= _TRIFLE}
            if sum(savings.values()) >= _TRIFLE:
                state.deals.append(Deal(legs=legs.tolist(), savings=savings, payments=settle(savings)))
        state.deals.sort(key=lambda deal: -sum(deal.savings.values()))

    def _live(self) -> LiveDay:
        return LiveDay.joined(self.scenario, self.state.now, self.plan)

    def _tell(self, deal: Deal, text: str) -> None:
        for name in deal.savings:
            self.notices[operator_party(name)].append(text)

    def _withhold(self, deal: Deal, refusers: list[str]) -> None:
        """So that the next proposal is another. One that would only have paid has all the deal's legs left alone."""
        operators = self.day.timetable.operator
        for name in refusers:
            self.state.withheld += [leg for leg in deal.legs if operators[leg] == name] or deal.legs

    def _enact(
        self, number: int, deal: Deal, sheets: Mapping[str, Sheet], answers: Mapping[str, Answer | None]
    ) -> None:
        state, day, plan = self.state, self.day, self.with_legs(deal.legs, self.proposal)
        known = {each.text for each in violations(day, day.status_quo)}
        if any(each.text not in known for each in violations(day, plan)) or any(refusals(day, plan)):
            self._tell(deal, f"Deal {number + 1} is off: it cannot be run without another that is.")
            return
        state.plan = _columns(plan)
        self._tell(deal, f"Deal {number + 1} is agreed.")
        for name, paid in deal.payments.items():
            sheet, answer = sheets[operator_party(name)], answers.get(operator_party(name))
            row = next(row for row in sheet.deals if row.id == number)
            saved = saving(sheet, answer, row) if answer else row.saving
            state.gains[name], state.payments[name] = (
                state.gains.get(name, 0) + saved + paid,
                state.payments.get(name, 0) + paid,
            )
            state.agreed.setdefault(name, []).extend(
                f"{move.leg}, {move.old} → {move.new}: {move.reason}" for move in row.moves
            )

    def _change_limits(self, limits: Mapping[str, int]) -> None:
        """Each from its first window that is not over."""
        rows = list(self.scenario.capacities)
        for key, limit in limits.items():
            row = rows[int(key)]
            opens = next(time for time in row.openings() if time + row.window > self.state.now)
            rows[int(key)] = row.model_copy(update={"limit": limit, "start": datetime.fromtimestamp(60 * opens, UTC)})
            if opens > minute(row.start):
                end = datetime.fromtimestamp(60 * (opens - (row.every or row.window) + row.window), UTC)
                rows.append(row.model_copy(update={"end": end}))
        if any(limit != self.scenario.capacities[int(key)].limit for key, limit in limits.items()):
            self._disrupt(self.scenario.replace(capacities=rows, status_quo=None))

    def _disrupt(self, scenario: Scenario) -> None:
        """The standing plan is repaired first scheduled, first served."""
        self.scenario, state = scenario, self.state
        state.delays, state.capacities, state.status_quo = scenario.delays, scenario.capacities, scenario.status_quo
        state.plan, state.withheld = _columns(self._live().served(self.plan.delay)), []
