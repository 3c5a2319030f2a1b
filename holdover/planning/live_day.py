"""A day as it unfolds, with a clock, the news so far, and a standing plan that is kept feasible."""

from bisect import bisect_right
from dataclasses import replace

import numpy as np

from holdover.io.errors import Fault, InputError
from holdover.scenarios.arrays import Bools, Ints
from holdover.scenarios.checks import Origins
from holdover.scenarios.compiler import day_of, no_route
from holdover.scenarios.day import Day
from holdover.scenarios.infrastructure.contests import with_line_windows
from holdover.scenarios.infrastructure.first_come import NoRouteError
from holdover.scenarios.midday import bays_still_kept, rules_still_kept
from holdover.scenarios.models import Scenario
from holdover.scenarios.news import delays_known, news_times, windows_known
from holdover.scenarios.plan import Plan
from holdover.scenarios.queueing import MAX_WAIT, NoSlotError
from holdover.scenarios.recovery.airside_windows import with_airside_windows
from holdover.scenarios.recovery.compiler import as_scheduled
from holdover.scenarios.recovery.operations import Operations
from holdover.scenarios.recovery.parking import StuckError
from holdover.scenarios.restrictions import Restrictions
from holdover.scenarios.status_quo import Serve, served
from holdover.scenarios.timetable import clock

_APPROACH = 30  # minutes before it could land from which a flight's arrival is settled


class LiveDay:
    """A day whose news arrives over time. It starts at `now`, before any leg has left, from the status quo as known
    then.

    When news makes the standing plan infeasible, it is repaired by first scheduled, first served, with no leg earlier
    than planned. With `afresh`, the status quo is instead worked out anew after each piece of news.
    """

    def __init__(self, scenario: Scenario, now: int, *, afresh: bool = False, serve: Serve = served) -> None:
        self._truth, self._afresh = day_of(scenario), afresh
        self._serve = serve
        self.hear(scenario)
        self._restrictions = Restrictions(scenario, self._truth.timetable, self._truth.turns)
        self._found_out: set[str] = set()
        self.now, self.revisions = now, 0
        self.changes = np.zeros(len(self._truth.timetable), np.int64)  # how often each leg's planned time has changed
        self._learn()
        # A given status quo is that of the whole day's news, which it would give away.
        self.plan = self._truth.status_quo
        if self._news and self._news[-1] > now:
            self.plan = as_scheduled(scenario, self._truth.ops.flights)
            self.plan = self.served(self.plan.delay)

    @classmethod
    def joined(cls, scenario: Scenario, now: int, plan: Plan) -> "LiveDay":
        """Returns the day of a party that is told the time and the standing plan, and knows only its own news."""
        live = cls(scenario, max(news_times(scenario), default=now))
        live.now, live.plan = now, plan
        live._learn()
        return live

    def hear(self, scenario: Scenario) -> None:
        """Takes future news from this scenario. Any row that it adds must become known later than now."""
        self._scenario, self._news = scenario, news_times(scenario)
        self._true_delays = delays_known(scenario.delays, self._truth.timetable)

    @property
    def left(self) -> Bools:
        """A mask of the legs whose planned departure has passed."""
        return self._truth.timetable.departure + self.plan.delay < self.now

    @property
    def _gone(self) -> Bools:
        """A mask of the legs that can no longer be moved, because they have left or leave before the recovery
        period.
        """
        return self._truth.timetable.departure + self.plan.delay < max(self.now, self._truth.ops.begins)

    def adopt(self, plan: Plan) -> None:
        self.changes += plan.differs(self.plan)
        self.plan = plan

    def advance(self, until: int) -> None:
        """Runs the clock to the minute `until`, and repairs the plan after each piece of news on the way."""
        truth = self._truth
        while True:
            # A leg that is not ready cannot leave, so its delay comes out at its planned departure at the latest.
            unready = np.flatnonzero((self.plan.delay < self._true_delays) & ~self.left)
            due = (truth.timetable.departure + self.plan.delay)[unready]
            coming = [*self._news[bisect_right(self._news, self.now) :][:1], *due.tolist()]
            if min(coming, default=until + 1) > until:
                self.now = until
                return
            self.now = min(coming)
            self._found_out.update(truth.timetable.leg[unready[due == self.now]].tolist())
            self._learn()
            self.adopt(self.served(self.plan.delay * (not self._afresh)))

    def served(self, floor: Ints) -> Plan:
        """Returns the plan in which the remaining legs go first scheduled, first served, with no delay below
        `floor`.
        """
        day = replace(
            self._truth, ready=self._ready, windows=self._windows, status_quo=self.plan, ops=self._ops(self.left)
        )
        try:
            return self._serve(day, floor, self._restrictions)
        except NoRouteError as error:
            raise InputError(no_route(self._scenario, error.line, error.legs[0], Origins())) from None
        except StuckError as error:
            table, column, cause = error.table, error.column, error.cause
        except NoSlotError as error:
            where = "" if error.window is None else f" at {self._windows.place[error.window]}"
            cause = (
                f"{day.timetable.leg[error.leg]} gets no slot{where} within {MAX_WAIT // 60} hours. Reopen it sooner"
            )
            table, column = "capacities", "limit"
        raise InputError(Fault(f"{table}.csv", f"by what is known at {clock(self.now)}, {cause}", column=column))

    def known(self, start: Plan, latest: Ints) -> Day:
        """Returns the day as it is known now, with `start` as its status quo. It holds none of the future news."""
        truth, left = self._truth, self._gone
        # What is in the air lands, also in a window that was cut after it took off.
        under_way = self._windows.load(truth.timetable.take(left), self.plan.take(left))
        windows = replace(self._windows, limit=np.maximum(self._windows.limit, under_way))
        ready = np.maximum(self._ready, truth.ops.begins - truth.timetable.departure)
        ready, latest = (np.where(left, self.plan.delay, each) for each in (ready, np.maximum(latest, start.delay)))
        day = replace(truth, ready=ready, status_quo=start, latest=latest, windows=windows, ops=self._ops(left))
        airside = bays_still_kept(day.ops.airside, day.timetable, start)
        day = rules_still_kept(replace(day, ops=replace(day.ops, airside=airside)))
        return with_line_windows(with_airside_windows(self._restrictions.imposed_on(day, under_way=True)))

    def _ops(self, left: Bools) -> Operations:
        """Returns the operations with the `left` legs under way. A leg in the air can still change its speed and its
        stand.
        """
        truth = self._truth
        lands = truth.timetable.arrival + self.plan.arrival_delay
        soonest = np.minimum(lands, truth.timetable.arrival + self.plan.delay - truth.flex.faster)
        held = left & (self.plan.cancelled | (soonest <= self.now + _APPROACH) | (self.now < truth.ops.begins))
        return truth.ops.with_flights(left=left, held=held, landed=left & (lands <= self.now))

    @property
    def _ready(self) -> Ints:
        return np.maximum(self._primary, self.now - self._truth.timetable.departure)

    def _learn(self) -> None:
        self._primary = delays_known(self._scenario.delays, self._truth.timetable, self.now, self._found_out)
        self._windows = windows_known([*self._scenario.capacities, *self._scenario.envelopes], self.now)[0]
        self.revisions += 1
