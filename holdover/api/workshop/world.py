"""The simulated day of a workshop. The players' plan and the baselines share one clock and get the same news."""

from dataclasses import replace

import numpy as np

from holdover.api.workshop.state import PEOPLE, STATUS_QUO, TIMELINES, Timeline, WorkshopState
from holdover.planning.live_day import LiveDay
from holdover.scenarios.arrays import Bools, expand
from holdover.scenarios.compiler import day_of
from holdover.scenarios.day import Day
from holdover.scenarios.local_time import Atlas
from holdover.scenarios.models import Scenario
from holdover.scenarios.news import delays_known, news_times
from holdover.scenarios.plan import Moves, Plan


class _Resumed(LiveDay):
    """A live day that resumes from a stored plan, with the news in `scenario`. Only the scenario `base` is compiled."""

    def __init__(self, base: Scenario, scenario: Scenario, now: int, plan: Plan, afresh: bool) -> None:
        super().__init__(base, max(news_times(base), default=now), afresh=afresh)
        self.hear(scenario)
        self.now, self.plan = now, plan
        self._learn()


def first_state(base: Scenario) -> WorkshopState:
    """Returns the state half an hour or more before the first departure, with every timeline at the status quo."""
    now = int(day_of(base).timetable.departure.min()) // 30 * 30 - 30
    plan = LiveDay(base, now).plan
    courses = {name: Timeline(plan=plan) for name in TIMELINES}
    return WorkshopState(now=now, delays=base.delays, capacities=base.capacities, courses=courses)


def _past_closures(day: Day) -> Day:
    """Returns the day with each leg's least delay raised past any closed capacity windows.

    No feasible plan is lost, and after a long closure the solvers have a few possible delays for each leg instead of
    hundreds.
    """
    closed, step, standing = day.windows.take(day.windows.limit == 0), day.step, day.status_quo.delay
    if not len(closed):
        return day
    legs, steps = expand(-(-day.ready // step), np.maximum(standing // step, -(-day.ready // step)))
    is_open, first = np.ones(len(legs), bool), standing.copy()
    is_open[closed.hits(day.timetable, legs, Moves.shifted(steps * step))[0]] = False
    np.minimum.at(first, legs[is_open], steps[is_open] * step)
    first = day.turns.passed_on(first, step) if day.only_retimes else first - day.flex.slower
    return replace(day, ready=np.maximum(day.ready, np.minimum(first, standing)))


class World:
    """Takes all timelines of a workshop through the same news at the same times. It repairs their plans to keep them
    feasible, but does not optimise them.
    """

    def __init__(self, base: Scenario, state: WorkshopState) -> None:
        self.base, self.state, self.truth, self.atlas = base, state, day_of(base), Atlas.of(base)
        self.timetable = self.truth.timetable
        self.scenario = base.replace(delays=state.delays, capacities=state.capacities, status_quo=None)

    @property
    def plan(self) -> Plan:
        """The players' current plan."""
        return self.state.courses[PEOPLE].plan

    def left(self, timeline: str = PEOPLE) -> Bools:
        """Returns for each leg whether it has already left in this timeline."""
        return self.timetable.departure + self.state.courses[timeline].plan.delay < self.state.now

    def time(self, leg: int, plan: Plan | None) -> str:
        """Returns a leg's local departure time in the plan, or with no plan its scheduled one."""
        if plan and plan.cancelled[leg]:
            return "cancelled"
        leaves = self.timetable.departure[leg] + (plan.delay[leg] if plan else 0)
        return self.atlas.clock(self.timetable.origin[leg], leaves)

    def route(self, leg: int) -> str:
        return f"{self.timetable.origin[leg]} → {self.timetable.destination[leg]}"

    def day(self, timeline: str) -> Day:
        """Returns the day as it is known now, starting from this timeline's plan. Legs that have left are fixed."""
        live, holds = self._live(timeline, self.scenario), self.truth.latest - self.truth.status_quo.delay
        return _past_closures(live.known(live.plan, self._status_quo.delay + holds).holding_still(live.left))

    def as_flown(self) -> Day:
        """Returns the day with all its news, and with the status quo under that news, for the report."""
        ready = delays_known(self.scenario.delays, self.timetable)
        return replace(self.truth, ready=ready, windows=self.day(STATUS_QUO).windows, status_quo=self._status_quo)

    def hear(self, scenario: Scenario) -> None:
        """Repairs every timeline's plan for the news in `scenario`. If one cannot be repaired, it raises `InputError`
        and changes nothing.
        """
        plans = {}
        for name, timeline in self.state.courses.items():
            plans[name] = self._live(name, scenario).served(timeline.plan.delay * (not self._is_afresh(name)))
        for name, plan in plans.items():
            self.state.courses[name].plan = plan
        self.scenario, self.state.delays, self.state.capacities = scenario, scenario.delays, scenario.capacities

    def advance(self, minutes: int) -> bool:
        """Moves the clock, and returns whether any of the scenario's own news has come out meanwhile."""
        has_news = False
        for name, timeline in self.state.courses.items() if minutes else ():
            live = self._live(name, self.scenario)
            known = live.revisions
            live.advance(self.state.now + minutes)
            timeline.plan, has_news = live.plan, has_news or live.revisions > known
        self.state.now += minutes
        return has_news

    def play_out(self) -> None:
        """Lets the scenario's remaining news come out, with no further planning in any timeline."""
        self.advance(int(np.max([self.state.now, *news_times(self.scenario)])) - self.state.now)

    @property
    def _status_quo(self) -> Plan:
        return self.state.courses[STATUS_QUO].plan

    def _is_afresh(self, timeline: str) -> bool:
        """Returns whether news makes this timeline's plan be worked out from scratch. That holds for the status quo,
        unless the scenario gives one.
        """
        return timeline == STATUS_QUO and self.base.status_quo is None

    def _live(self, timeline: str, scenario: Scenario) -> LiveDay:
        plan = self.state.courses[timeline].plan
        return _Resumed(self.base, scenario, self.state.now, plan, self._is_afresh(timeline))
