"""The rules of a workshop: the agents propose deals, the players answer, and after any news all plans
are made again.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from holdover.api.workshop import news
from holdover.api.workshop.bodies import HOST, Answer, NextRound, Sheet, name_of
from holdover.api.workshop.cards import connection_keys, with_cards
from holdover.api.workshop.planner import Planner, without_connections
from holdover.api.workshop.position import appraised
from holdover.api.workshop.pricing import PricedDeal, priced_deals, with_legs
from holdover.api.workshop.state import AGENTS, ALONE, CENTRAL, PEOPLE, TIMELINES, DealRecord, OpenDeal, WorkshopState
from holdover.api.workshop.world import World, first_state
from holdover.coordination.parties import operator_party
from holdover.io.errors import InputError
from holdover.planning.confirmation import refusals
from holdover.scenarios.arrays import Bools
from holdover.scenarios.checker import violations
from holdover.scenarios.day import Day
from holdover.scenarios.models import Scenario
from holdover.scenarios.plan import Plan
from holdover.scenarios.pricing import price

T = TypeVar("T", bound=OpenDeal | PricedDeal)
EVERYBODY = "*"  # in place of a role, for the notices that all get
_NAMED = 4  # the most legs that are named in a notice of what news has moved
Answers = Mapping[str, Answer | None]  # of the roles that people play: None for one who has not answered


class Game:
    """A workshop while one step of its host is computed. `say` is called with progress messages, which
    all players see.
    """

    def __init__(self, base: Scenario, seed: int, state: WorkshopState | None, say: Callable[[str], object]) -> None:
        self.state, self.seed, self._say = state or first_state(base), seed, say
        self.world, self._planner = World(base, self.state), Planner(base, seed)
        self.notices = defaultdict[str, list[str]](list)
        self._has_news, self._has_changed = state is None, False  # since the last plans, and the last proposal

    def take(self, step: NextRound, sheets: Mapping[str, Sheet], answers: Answers) -> None:
        """Closes the round with the players' answers to their sheets, applies the step's news, and prepares the next
        round.
        """
        if self.state.courses.keys() != set(TIMELINES):
            self._add_baselines()
        news.of_the_host(self.world, step)  # a step that must be refused is refused before any long work
        self._close_round(step.round, sheets, answers)
        before = self.world.plan
        self._hear_limits({role: answer for role, answer in answers.items() if answer})
        self._hear(news.of_the_host(self.world, step))
        self._has_news |= self.world.advance(step.minutes)
        if step.minutes:
            self.notices[EVERYBODY].append(f"The host has moved the clock by {step.minutes} min.")
        if self._has_news:
            self._plan_again()
            self._tell_of_moves(before if step.round else self.world.plan)
        if not step.end and (self._has_news or self._has_changed):
            self._say("The agents are looking for deals")
            self.state.proposal, self.state.deals = self._deals(())
        if step.end:
            if self._has_news:  # no player can answer any more, but the agents still can
                self._deal_at_once(
                    step.round, "A last deal", [role for role, each in answers.items() if not (each and each.by_itself)]
                )
            self.world.play_out()
        self.state.costs.append(price(self.world.truth, self.world.plan).cost)

    def valued_day(self) -> Day:
        """Returns the day of the players' plan, in which each connection has the value that its payer has typed."""
        day = self.world.day(PEOPLE)
        links, keys, stakes = day.connections, connection_keys(day), day.connections.stake.copy()
        for operator, values in self.state.worth.items():
            for key, worth in values.items():
                rows = (keys == key) & (links.payer == operator)
                stakes[rows] = worth * links.passengers[rows] / max(links.passengers[rows].sum(), 1)
        return replace(day, connections=replace(links, stake=stakes))

    def _close_round(self, round: int, sheets: Mapping[str, Sheet], answers: Answers) -> None:
        state, deals, day = self.state, self.state.deals, self.world.day(PEOPLE)
        state.deals, against = [], [_objections(deal, sheets, answers) for deal in deals]
        agreed = self._enact(
            PEOPLE,
            day,
            state.proposal or day.status_quo,
            [deal for deal, who in zip(deals, against, strict=True) if not who],
        )
        off = [deal for deal in deals if deal not in agreed]
        for number, (deal, who) in enumerate(zip(deals, against, strict=True), 1):
            for role, row in deal.rows.items():
                if answer := answers.get(role):
                    deal.rows[role] = row.model_copy(update={"saving": appraised(sheets[role], answer, row).saving})
                    if row.id in answer.refuse:
                        self._withhold(role, deal)
            why = "; ".join(
                f"{', '.join(name_of(role) for role in who if who[role] == did)} {did}"
                for did in dict.fromkeys(who.values())
            )
            why = why or "it needs another that is off"
            self._note(round, f"Deal {number}", deal, None if deal in agreed else why, who)
        for role, answer in answers.items():
            if answer:
                worth = state.worth.get(name_of(role), {})
                self._has_changed |= {*answer.protect} != {*state.protected.get(role, ())} or bool(answer.worth)
                state.protected[role], state.worth[name_of(role)] = answer.protect, worth | answer.worth
            elif sheets[role].deals and _is_operator(role):
                self.notices[role].insert(0, "You did not answer in time, so you keep your slots.")
        if off:
            self._has_changed = True
            willing = {
                role
                for role, answer in answers.items()
                if answer and not answer.ask_again
                for deal in off
                if role in deal.rows and deal.rows[role].id not in answer.refuse
            }
            self._deal_at_once(round, "A replacement deal", answers.keys() - willing)

    def _deal_at_once(self, round: int, name: str, outside: Collection[str]) -> None:
        """Has the agents negotiate and sign the best deals without asking the players. The roles in `outside` take no
        part.
        """
        operators = [name_of(role) for role in outside if _is_operator(role)]
        if len(operators) == len(self.world.timetable.operators):
            return
        self._say("The agents are making the deals again, among those who accept")
        proposal, deals = self._deals(operators)
        for deal in self._enact(PEOPLE, self.world.day(PEOPLE), proposal, deals):
            self._note(round, name, deal, None, ())

    def _deals(self, outside: Collection[str]) -> tuple[Plan, list[OpenDeal]]:
        """Holds sealed talks from the players' plan, and returns the proposed plan and its deals. The operators in
        `outside` keep their legs and connections.
        """
        day, timetable = self.valued_day(), self.world.timetable
        still, links = self._protected() | np.isin(timetable.operator, list(outside)), day.connections
        still[self.state.withheld] = True
        keys, excluded = connection_keys(day), np.isin(links.payer, list(outside))
        for name, declined in self.state.declined.items():
            excluded |= (links.payer == name) & np.isin(keys, declined)
        proposal = self._planner.talks(without_connections(day.holding_still(still), excluded))
        return proposal.plan, with_cards(self.world, day, proposal.plan, priced_deals(day, proposal, outside))

    def _protected(self) -> Bools:
        return np.isin(self.world.timetable.leg, [leg for legs in self.state.protected.values() for leg in legs])

    def _withhold(self, role: str, deal: OpenDeal) -> None:
        """Keeps the legs and connections that a player had in a refused deal out of later proposals."""
        row = deal.rows[role]
        self.state.withheld += [self.world.timetable.index[move.leg] for move in row.moves]
        self.state.declined.setdefault(name_of(role), []).extend(row.connections)

    def _enact(self, name: str, day: Day, proposal: Plan, deals: Sequence[T]) -> list[T]:
        """Applies deals to the timeline `name`, skipping any that would make the plan infeasible, and returns those
        that were applied.
        """
        timeline = self.state.courses[name]
        known = {each.text for each in violations(day, day.status_quo)}

        def plan(some: Sequence[T]) -> Plan:
            return with_legs(day.status_quo, [leg for deal in some for leg in deal.legs], proposal)

        def can_run(some: Sequence[T]) -> bool:
            found = plan(some)
            return all(each.text in known for each in violations(day, found)) and not any(refusals(day, found))

        made = list(deals)
        if made and not can_run(made):
            made = []
            for deal in deals:
                made.append(deal)
                if not can_run(made):
                    made.pop()
        timeline.plan = plan(made)
        for deal in made:
            timeline.charges += deal.charges
            timeline.promised |= {leg: int(timeline.plan.delay[leg]) for leg in (*deal.legs, *deal.promised)}
        return made

    def _note(self, round: int, name: str, deal: OpenDeal, why_off: str | None, against: Collection[str]) -> None:
        """Records what became of a deal, and tells the roles in it. The host is told only of one that is off."""
        outcome = f"Off: {why_off}" if why_off else "Agreed"
        who = [*map(name_of, against)]
        self.state.record.append(
            DealRecord(round=round, deal=name, outcome=outcome, is_agreed=not why_off, against=who, rows=deal.rows)
        )
        for role in (*deal.rows, *[HOST] * bool(why_off)):
            self.notices[role].append(f"{name} is off: {why_off}." if why_off else f"{name} is agreed.")

    def _hear(self, found: news.News) -> None:
        if found.texts:
            self.world.hear(found.scenario)
            self._has_news, clock = True, self.world.atlas.clock("", self.state.now)
            self.notices[EVERYBODY] += found.texts
            self.state.news += [f"{clock}: {text}" for text in found.texts]

    def _hear_limits(self, answers: Mapping[str, Answer]) -> None:
        """Applies the limits that airports and ATFM have changed. If they would leave a leg without any slot they are
        dropped, so that the round can still close.
        """
        try:
            self._hear(news.of_new_limits(self.world, answers))
        except InputError as error:
            for role in (HOST, *(role for role, answer in answers.items() if answer.limits)):
                self.notices[role].append(f"The new limits were dropped: {error.faults[0].cause.split(', ', 1)[-1]}.")

    def _plan_again(self) -> None:
        """Re-plans after news. In the players' timeline each operator goes alone, and each baseline is planned by its
        own method.
        """
        self.state.withheld, self.state.declined = [], {}
        self._planner.forget()
        self._say("Each operator is planning for itself")
        self._go_alone(PEOPLE, self.valued_day().holding_still(self._protected()))
        self._plan_baselines()

    def _plan_baselines(self) -> None:
        for name in (ALONE, AGENTS):
            self._go_alone(name, self.world.day(name))
        self._say("For comparison, the agents are negotiating by themselves")
        proposal = self._planner.talks(day := self.world.day(AGENTS))
        self._enact(AGENTS, day, proposal.plan, priced_deals(day, proposal))
        self._say("For comparison, a central planner is planning the day")
        self.state.courses[CENTRAL].plan = self._planner.plan("central", self.world.day(CENTRAL))

    def _go_alone(self, name: str, day: Day) -> None:
        timeline, promised = self.state.courses[name], np.zeros(len(day.timetable), bool)
        promised[[leg for leg, delay in timeline.promised.items() if timeline.plan.delay[leg] == delay]] = True
        timeline.plan = self._planner.plan("alone", day.holding_still(promised))

    def _add_baselines(self) -> None:
        """Computes the baselines for a workshop stored in format 1. That format kept no times of the news, so these
        baselines know the earlier news from the start.
        """
        state, now, fresh = self.state, self.state.now, first_state(self.world.base)
        people, state.courses, state.now = state.courses[PEOPLE], fresh.courses, fresh.now
        if (state.delays, state.capacities) != (fresh.delays, fresh.capacities):
            self.world.hear(self.world.scenario)
            state.news.append("The baselines of this workshop knew its earlier disruptions from the start.")
        self._plan_baselines()
        self.world.advance(now - state.now)
        state.courses[PEOPLE] = people
        self._planner.forget()

    def _tell_of_moves(self, before: Plan) -> None:
        """Tells each operator which of its legs the news has moved, directly or by its agent's new plan."""
        world, plan = self.world, self.world.plan
        for name in world.timetable.operators:
            legs = np.flatnonzero(plan.differs(before) & (world.timetable.operator == name)).tolist()
            legs.sort(key=lambda leg: -abs(plan.delay[leg] - before.delay[leg]))
            moves = [
                f"{world.timetable.names[leg]} from {world.time(leg, before)} to {world.time(leg, plan)}"
                for leg in legs
            ]
            if moves[_NAMED:]:
                moves[_NAMED:] = [f"and {len(moves) - _NAMED} more"]
            if moves:
                self.notices[operator_party(name)].append(f"The news has moved your {', '.join(moves)}.")


def _is_operator(role: str) -> bool:
    return role.startswith(operator_party(""))


def _objections(deal: OpenDeal, sheets: Mapping[str, Sheet], answers: Answers) -> dict[str, str]:
    """Returns the roles that block a deal, each with what it did. An infrastructure manager who does not answer counts
    as confirming.
    """
    found: dict[str, str] = {}
    for role in (role for role in deal.rows if role in answers):
        if not (answer := answers[role]):
            found |= {role: "did not answer"} if _is_operator(role) else {}
        elif deal.rows[role].id in answer.refuse:
            found[role] = "refused it"
        elif legs := appraised(sheets[role], answer, deal.rows[role]).protected:
            found[role] = f"protects {', '.join(legs)}"
    return found
