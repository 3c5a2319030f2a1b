"""The rolling horizon: any method, re-planning through a day whose news comes bit by bit."""

import os
from collections import Counter
from dataclasses import replace
from typing import Any

import mesa
import numpy as np

from holdover.agents.batch import seed_of, seeded_by_rng, show_last_record
from holdover.coordination.messages import PricedWindow
from holdover.coordination.parties import Incident
from holdover.coordination.settlement import Charge, added_up, settle
from holdover.io.options import bad_option, taking
from holdover.local_solvers.stopping import Horizon
from holdover.planning.live_day import LiveDay
from holdover.planning.methods import METHODS, recovering_operator
from holdover.planning.options import RECOVERED, Options
from holdover.planning.planned import Planned, Progress, Run, Talks
from holdover.scenarios.arrays import Bools, Ints
from holdover.scenarios.compiler import day_of
from holdover.scenarios.day import Day
from holdover.scenarios.folder import load
from holdover.scenarios.hedging import ExpectedCosts
from holdover.scenarios.models import Scenario
from holdover.scenarios.plan import Plan
from holdover.scenarios.pricing import price
from holdover.scenarios.retiming_view import retiming_view
from holdover.scenarios.timetable import clock

_FRICTION = 0.05  # of what a minute of its delay costs: the price of moving a leg by one, so that no trifle does
_LULL = 45  # minutes without a departure from the hub that part two banks
_OPTIONS = [name for name in Options.model_fields if name not in ("methods", "rolling", "executor", "ray_address")]


class RollingModel(mesa.Model):
    """Each step lets `interval` minutes pass, then re-plans if there is news. Only what has left is fixed.

    A method knows only what has become known, starts from the standing plan, and never moves a leg that has left.
    The first step plans the whole day. Later ones reopen what could leave within `horizon` minutes, and what the news
    touches beyond that, while all else counts as it stands. The status quo runs beside it under the same news: it
    sets the hold limits, and the savings are counted from it.
    """

    @seeded_by_rng
    @taking(Options, *_OPTIONS)
    def __init__(
        self,
        scenario: Scenario | str | os.PathLike[str],
        method: str = "negotiated",
        *,
        rng: Any = None,
        _run: Run | None = None,
        **options: Any,
    ) -> None:
        """Starts before the first leg leaves. `scenario` may be a path, and `rng` is Mesa's name for `seed`."""
        seed = seed_of(options.pop("seed", None), rng)
        scenario = scenario if isinstance(scenario, Scenario) else load(scenario)
        self._truth = day_of(scenario)
        if _run is None:
            values = {"methods": method, "seed": seed, "rolling": not options.get("by_bank"), **options}
            if (chosen := Options.given(self._truth.timetable.operators, **values)).on_ray:
                raise bad_option("executor", "a Mesa model steps in this process. Use holdover.run for Ray")
            _run = Run.of(scenario, chosen)
        super().__init__(rng=_run.options.solver_seed)
        self._run, self._method = replace(_run, progress=lambda _: None, memory={}), METHODS[method]
        self.method, self.horizon, self.interval = method, _run.options.horizon, _run.options.interval
        # With the minute at which each bank ends, a step is a bank, and the whole day is in sight.
        by_bank = _run.options.by_bank and method == RECOVERED
        self._banks = banks(self._truth, recovering_operator(self._truth, _run)) if by_bank else []
        self._sight = Horizon(10**7 if by_bank else self.horizon, interval := self.interval)
        start = int(self._truth.timetable.departure.min()) // interval * interval
        self._status_quo = LiveDay(scenario, start, afresh=True)
        self._live = self._status_quo if method == "status-quo" else LiveDay(scenario, start)
        self._planned_for: tuple[int, Day] | None = None  # the last re-planning's news, and its day with its plan
        self._offers, self._figures = 0, dict[str, Any]()
        self._certified: float | None = None  # the share of what the step could save that it is proven to
        self.prices: list[PricedWindow] = []  # the last that each window had
        self.incidents: list[Incident] = []  # their `round` is the step
        self.out_of_time, self._charges = False, list[Charge]()
        self.running = True
        self.datacollector = mesa.DataCollector(
            model_reporters={
                "round": "steps",
                "time": "now",
                "cost": lambda model: price(model._truth, model.whole_plan).cost,
                "status_quo_cost": lambda model: price(model._truth, model.status_quo).cost,
                "missed_passengers": lambda model: price(model._truth, model.whole_plan).missed_passengers,
                "offers": "_offers",
                "certified": "_certified",
            }
        )
        self.datacollector.collect(self)

    @property
    def now(self) -> int:
        """Minutes since 1970."""
        return self._live.now

    @property
    def plan(self) -> Ints:
        """The standing delay of each leg, in the order of the scenario's legs."""
        return self._live.plan.delay

    @property
    def whole_plan(self) -> Plan:
        """The standing plan with its arrival delays, cancellations, vehicles and actions."""
        return self._live.plan

    @property
    def status_quo(self) -> Plan:
        """What happens under the same news with no coordination."""
        return self._status_quo.plan

    @property
    def changes(self) -> Ints:
        """How often each leg's planned time has changed."""
        return self._live.changes

    @property
    def day(self) -> Day:
        """The day as it is known now, with the status quo under the same news."""
        return replace(self._live.known(self.whole_plan, self._latest()), status_quo=self.status_quo)

    @property
    def payments(self) -> dict[str, float]:
        """The settlement of the standing plan against the status quo, or the sum of the sealed steps' payments."""
        if self._run.options.is_sealed:
            return added_up(self._charges, self._truth.timetable.operators)
        before, after = (price(self._truth, plan).by_operator for plan in (self.status_quo, self.whole_plan))
        paid = self._run.options.payments != "none"
        return settle({name: paid * (before[name] - after[name]) for name in before})

    def step(self) -> None:
        """Lets the clock run, and re-plans what is in sight."""
        if not self.running:
            return
        if self.steps > 1:
            until = self._end_of_bank() or self.now + self.interval
            self._status_quo.advance(until)
            self._live.advance(until)
        self._offers, self._certified = 0, None
        if self._live is not self._status_quo:
            self._replan()
        self.datacollector.collect(self)
        self.running = not (self._live.left.all() and self._status_quo.left.all())
        if not self.running:
            show_last_record(self)

    def _end_of_bank(self) -> int | None:
        return next((end for end in self._banks if end > self.now), None)

    def _latest(self) -> Ints:
        holds = self._truth.latest - self._truth.status_quo.delay
        return self.status_quo.delay + (
            np.minimum(holds, self._run.options.wait) if self.method == "fixed-wait" else holds
        )

    def _reopened(self, day: Day, last: Day) -> Bools:
        """The legs in sight or touched by news, with the next legs of their vehicles and those that they feed."""
        timetable, links, turns = day.timetable, day.connections, retiming_view(day, day.status_quo).turns
        legs = self._sight.sees(self.now, timetable.departure + day.ready) | day.status_quo.differs(last.status_quo)
        legs |= (day.latest != last.latest) | (day.ready < last.ready)
        old, new = (
            {*zip(*(c.tolist() for c in (w.place, w.movement, w.start, w.end, w.limit)), strict=True)}
            for w in (last.windows, day.windows)
        )
        for place in {window[0] for window in old ^ new if window[3] > self.now + self.horizon}:
            legs |= timetable.calls_at(place)
        legs &= ~self._live.left
        legs[np.r_[turns.later[legs[turns.earlier]], links.onward[legs[links.feeder]]]] = True
        legs[turns.later[legs[turns.earlier]]] = True
        return legs

    def _replan(self) -> None:
        live, method, bank = self._live, self._method, self._end_of_bank()
        day = live.known(live.plan, self._latest())
        if self._planned_for and self._planned_for[0] == live.revisions and not bank:
            return
        in_sight = ~live.left & (self._reopened(day, self._planned_for[1]) if self._planned_for else True)
        if day.flex.exists and not method.only_retimes:
            in_sight |= live.left & ~day.ops.flights.held
        if not in_sight.any():
            return
        known = day
        if method.is_rule:
            day = live.known(live.served(self.status_quo.delay), self._latest())
        elif method.only_retimes and (live.plan.altered & ~live.plan.cancelled & ~live.left).any():
            day = live.known(live.served(self.plan), self._latest())  # it starts from shifts alone
        links = day.connections  # of legs out of sight, only what is done with their aircraft can touch one
        links = links.take(in_sight[links.feeder] | in_sight[links.onward] | bool(day.ops))
        day = replace(day, connections=links, ops=replace(day.ops, ground_until=bank or day.ops.ground_until))
        if self._planned_for:
            costs = ExpectedCosts.of(day.costs)
            day = replace(
                day, costs=replace(costs, anchor=day.status_quo.arrival_delay, friction=_FRICTION * costs.linear)
            )
        planned = method.plan(day.holding_still(~in_sight), replace(self._run, now=self.now))
        live.adopt(planned.plan)
        self._planned_for = live.revisions, replace(known, status_quo=planned.plan)
        self._figures = {name: planned.figures[name] for name in ("operator", "means") if name in planned.figures}
        if planned.bound is not None:
            before, after = (price(day, plan).cost for plan in (day.status_quo, planned.plan))
            self._certified = (
                min((before - after) / (before - planned.bound), 1) if before - planned.bound > 0.005 else 1
            )
        self.out_of_time |= bool(planned.figures.get("out_of_time"))
        if talks := planned.talks:
            self._offers = int(sum(record["offers"] for record in talks.rounds))
            self.incidents += [replace(incident, round=self.steps) for incident in talks.incidents]
            self.out_of_time |= talks.out_of_time
            self._charges += talks.charges or ()
            priced = [window for window in self.prices + talks.prices if window.price]
            self.prices = list({(w.place, w.movement, w.start, w.end): w for w in priced}.values())

    def planned(self) -> Planned:
        """What has been run and agreed so far."""
        records = self.datacollector.model_vars
        steps = [dict(zip(records, row, strict=True)) for row in zip(*records.values(), strict=True)]
        paid = self._run.options.payments != "none"
        talks = Talks(self.payments, steps, self.incidents, self.out_of_time, self.prices, paid=paid)
        talks = replace(talks, charges=self._charges) if self._run.options.is_sealed else talks
        return Planned(
            self.whole_plan,
            None,
            talks if self.method == "negotiated" else None,
            self.changes,
            {},
            self._figures | {"out_of_time": True} if self.out_of_time else self._figures,
        )


def roll(method: str, run: Run) -> Planned:
    """The plan that was in fact run, when the day is over."""
    model = RollingModel(run.scenario, method, _run=run)
    records = model.datacollector.model_vars
    while model.running:
        model.step()
        if method != "status-quo" and (model.now % 120 < model.interval or run.options.by_bank):
            saved = records["status_quo_cost"][-1] - records["cost"][-1]
            run.progress(Progress(method, f"{clock(model.now)}, {saved:,.0f} saved", model.steps, records["cost"][-1]))
    return model.planned()


def banks(day: Day, operator: str) -> list[int]:
    """The minute at which each bank ends, at the place that the operator leaves most often."""
    timetable = day.timetable.take(day.timetable.operator == operator)
    hub = Counter(timetable.origin.tolist()).most_common(1)[0][0]
    departures = np.unique(timetable.departure[timetable.origin == hub])
    ends = departures[np.diff(departures, append=departures[-1] + _LULL) >= _LULL] + 1
    return [*ends[:-1].tolist(), int(timetable.departure.max()) + 1]
