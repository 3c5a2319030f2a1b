"""The rolling horizon, in which any method re-plans again and again while the day's news arrives."""

import os
import time
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import mesa
import numpy as np

from holdover.agents.batch import seed_of, seeded_by_rng, show_last_record
from holdover.agents.strategy import Strategy
from holdover.agents.venue import Plugins, Venue
from holdover.coordination.mechanism import Mechanism
from holdover.coordination.messages import PricedWindow
from holdover.coordination.parties import Incident, Participant
from holdover.coordination.settlement import settle
from holdover.io.options import bad_option, taking
from holdover.local_solvers.stopping import Horizon
from holdover.planning.functions import DayView, named
from holdover.planning.live_day import LiveDay
from holdover.planning.methods import method_of, recovering_operator
from holdover.planning.options import RECOVERED, Options
from holdover.planning.planned import Planned, Progress, RunSetup, Talks, time_left
from holdover.scenarios.arrays import Bools, Ints, ints
from holdover.scenarios.compiler import day_of
from holdover.scenarios.costs import CostModel
from holdover.scenarios.day import Day
from holdover.scenarios.folder import load
from holdover.scenarios.midday import followers
from holdover.scenarios.models import Scenario
from holdover.scenarios.money import Currency
from holdover.scenarios.news import news_times
from holdover.scenarios.plan import Plan
from holdover.scenarios.pricing import price
from holdover.scenarios.timetable import clock

_FIRST_STEP = 3  # it plans the whole day, and takes about so many times as long as a later re-planning
_LULL = 45  # minutes without a departure from the hub that part two banks
_OPTIONS = [name for name in Options.model_fields if name not in ("methods", "rolling", "executor", "ray_address")]


class RollingModel(mesa.Model):
    """A Mesa model of a day whose news arrives over time. Each step lets `interval` minutes pass, and then re-plans.

    The method knows only the news so far, starts from the standing plan, and never moves a leg that has left. The first
    step plans the whole day. A later step plans only if there is news, and then reopens the legs that could leave
    within `horizon` minutes and those that the news affects. The status quo is simulated beside it under the same news.
    It sets the limits on holds, and savings are counted from it.
    """

    @seeded_by_rng
    @taking(Options, *_OPTIONS)
    def __init__(
        self,
        scenario: Scenario | str | os.PathLike[str],
        method: str | Callable[[DayView], Any] = "negotiated",
        *,
        mechanism: Mechanism | str | None = None,
        strategies: Mapping[str, Strategy | str] | None = None,
        costs: CostModel | str | None = None,
        participants: Mapping[str, Participant] | None = None,
        rng: Any = None,
        _run: RunSetup | None = None,
        **options: Any,
    ) -> None:
        """Sets the clock to a time before the first leg leaves. It also takes the options of a run as keywords.

        Args:
            scenario: a scenario, or the path of its folder.
            method: the name of a built-in method, or a function of your own that takes a `DayView`.
            mechanism: a mechanism of your own or its `module:Name`, in place of `protocol` and `payments`.
            strategies: how operators bargain, by the operator's name. The others are honest.
            costs: a cost model in place of the scenario's costs.
            participants: objects that act for parties in place of the built-in agents, as `{"operator:AA": mine}`.
            rng: Mesa's name for `seed`.
        """
        seed = seed_of(options.pop("seed", None), rng)
        scenario = scenario if isinstance(scenario, Scenario) else load(scenario)
        if _run is None:
            values = {"seed": seed, "rolling": not options.get("by_bank"), **options}
            chosen, functions = named(day_of(scenario).timetable.operators, [method], values)
            if chosen.on_ray:
                raise bad_option("executor", "a Mesa model steps in this process. Use holdover.run for Ray")
            plugins = {"mechanism": mechanism, "strategies": strategies, "participants": participants}
            _run, method = RunSetup.of(scenario, chosen, None, functions, costs, **plugins), chosen.methods[0]
        super().__init__(rng=_run.options.solver_seed)
        scenario, self.method, self._truth = _run.scenario, str(method), day_of(_run.scenario)
        self._run, self._method = replace(_run, progress=lambda _: None), method_of(self.method, _run)
        self.horizon, self.interval = _run.options.horizon, _run.options.interval
        self._venue: Venue | None = None
        if method in ("negotiated", "alone"):
            terms, given = _run.terms_of_talks(trades := method == "negotiated")
            chosen_plugins = Plugins.of(terms, self._truth.timetable.operators, **given)
            self._venue = Venue(self, self._truth, _run.trips, terms, chosen_plugins, trades)
        # With the minute at which each bank ends, a step is a bank, and the whole day is in sight.
        by_bank = _run.options.by_bank and method == RECOVERED
        self._banks = banks(self._truth, recovering_operator(self._truth, _run)) if by_bank else []
        self._sight = Horizon(10**7 if by_bank else self.horizon, interval := self.interval)
        start = int(self._truth.timetable.departure.min()) // interval * interval
        self._status_quo = self._live_day(scenario, start, afresh=True)
        self._live = self._status_quo if method == "status-quo" else self._live_day(scenario, start, afresh=False)
        self._planned_for: tuple[int, Day] | None = None  # the last re-planning's news, and its day with its plan
        self._offers, self._figures = 0, dict[str, Any]()
        self._certified: float | None = None  # the share of what the step could save that it is proven to
        self.prices: list[PricedWindow] = []  # the last that each window had
        self.incidents: list[Incident] = []  # their `round` is the step
        self.out_of_time, self._settled_at = False, 0
        self._setbacks: dict[str, tuple[float, int]] = {}  # each operator's greatest loss to one step's news, and when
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
        """The time of the simulated clock, in minutes since 1970."""
        return self._live.now

    @property
    def plan(self) -> Ints:
        """The standing departure delay of each leg in minutes, as an array in the order of the scenario's legs."""
        return self._live.plan.delay

    @property
    def whole_plan(self) -> Plan:
        """The standing plan in full, with arrival delays, cancellations, vehicles and actions on the ground."""
        return self._live.plan

    @property
    def status_quo(self) -> Plan:
        """The plan that would stand under the same news with no coordination."""
        return self._status_quo.plan

    @property
    def changes(self) -> Ints:
        """The number of times that each leg's planned time has changed, as an array in the order of the legs."""
        return self._live.changes

    @property
    def day(self) -> Day:
        """The day as it is known now, with the status quo under the same news."""
        return replace(self._live.known(self.whole_plan, self._latest()), status_quo=self.status_quo)

    @property
    def payments(self) -> dict[str, float]:
        """What each operator would receive (negative: pay), in the scenario's currency, if the day ended as now
        planned.
        """
        if self._talks and self._planned_for:
            if self._settled_at != self.steps and self.running:
                self._settle(self._talks)
            return self._talks.negotiation.payments
        return settle({name: (self._run.options.payments != "none") * gain for name, gain in self._gains().items()})

    def step(self) -> None:
        """Runs the clock to the next re-planning and re-plans. Once every leg has left, `running` is false."""
        if not self.running:
            return
        if self.steps > 1:
            until = self._end_of_bank() or self.now + self.interval
            gains = self._gains() if self._talks else {}
            self._status_quo.advance(until)
            self._live.advance(until)
            for name, gain in self._gains().items() if self._talks else ():
                self._setbacks[name] = max(self._setbacks.get(name, (0, 0)), (round(gains[name] - gain, 2), self.now))
        self._offers, self._certified = 0, None
        if self._live is not self._status_quo:
            self._replan()
        self.datacollector.collect(self)
        self.running = not (self._live.left.all() and self._status_quo.left.all())
        if not self.running:
            if self._talks and self._planned_for:
                self._settle(self._talks)
                self._talks.negotiation.announce_settlement()
            if self._venue:
                self._venue.close()
            show_last_record(self)

    def _live_day(self, scenario: Scenario, start: int, afresh: bool) -> LiveDay:
        return LiveDay(scenario, start, afresh=afresh)

    def _followers(self, day: Day, legs: Bools, with_connections: bool) -> Bools:
        return followers(day, legs, with_connections)

    @property
    def _talks(self) -> Venue | None:
        return self._venue if self.method == "negotiated" else None

    def _gains(self) -> dict[str, float]:
        before, after = (price(self._truth, plan).by_operator for plan in (self.status_quo, self.whole_plan))
        return {name: before[name] - after[name] for name in before}

    def _settle(self, venue: Venue) -> None:
        self._settled_at = self.steps
        venue.settle(self.whole_plan, self.status_quo)
        self._note_incidents(venue)

    def _note_incidents(self, venue: Venue) -> None:
        fresh = venue.negotiation.messenger.fresh_incidents()
        self.incidents += [replace(incident, round=self.steps) for incident in fresh]

    def _end_of_bank(self) -> int | None:
        return next((end for end in self._banks if end > self.now), None)

    def _latest(self) -> Ints:
        holds = self._truth.latest - self._truth.status_quo.delay
        return self.status_quo.delay + (
            np.minimum(holds, self._run.options.wait) if self.method == "fixed-wait" else holds
        )

    def _reopened(self, day: Day, last: Day) -> Bools:
        """Returns the legs to re-plan: those within the horizon or touched by news, and those that depend on them."""
        timetable = day.timetable
        legs = self._sight.sees(self.now, timetable.departure + day.ready) | day.status_quo.differs(last.status_quo)
        legs |= (day.latest != last.latest) | (day.ready < last.ready)
        old, new = (
            {*zip(*(c.tolist() for c in (w.place, w.movement, w.start, w.end, w.limit)), strict=True)}
            for w in (last.windows, day.windows)
        )
        for place in {window[0] for window in old ^ new if window[3] > self.now + self.horizon}:
            legs |= timetable.calls_at(place)
        return self._followers(day, self._followers(day, legs & ~self._live.left, True), False)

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
        day = replace(day, ops=replace(day.ops, ground_until=bank or day.ops.ground_until)).holding_still(~in_sight)
        plan = self._negotiated(self._venue, day) if self._venue else self._planned(day, in_sight)
        live.adopt(plan)
        self._planned_for = live.revisions, replace(known, status_quo=plan)

    def _planned(self, day: Day, in_sight: Bools) -> Plan:
        links = day.connections  # of legs out of sight, only their aircraft, their seats or scatter can touch one
        if not (day.ops or self._run.scatter or self._run.trips):
            day = replace(day, connections=links.take(in_sight[links.feeder] | in_sight[links.onward]))
        planned = self._method.plan(day, replace(self._run, now=self.now, is_steady=bool(self._planned_for)))
        self._figures = {name: planned.figures[name] for name in ("operator", "means") if name in planned.figures}
        if planned.bound is not None:
            before = price(day, day.status_quo).cost
            self._certify(before - price(day, planned.plan).cost, before - planned.bound)
        self.out_of_time |= bool(planned.figures.get("out_of_time"))
        return planned.plan

    def _negotiated(self, venue: Venue, day: Day) -> Plan:
        negotiation, before = venue.negotiation, venue.negotiation.booked.saving
        venue.begin(day, self.now)
        while venue.running:
            venue.step()
            self._offers += negotiation.offers
        if negotiation.ceiling is not None and venue.bound is not None:
            self._certify(negotiation.booked.saving - before, negotiation.ceiling)
        self.out_of_time |= negotiation.out_of_time
        self._figures = negotiation.mechanism.figures(negotiation.market) if self._talks else {}
        self._note_incidents(venue)
        priced = [window for window in self.prices + negotiation.state.prices if window.price]
        self.prices = list({(w.place, w.movement, w.start, w.end): w for w in priced}.values())
        return venue.plan

    def _certify(self, saving: float, most: float) -> None:
        self._certified = min(saving / most, 1) if most > 0.005 else 1

    def planned(self) -> Planned:
        """Returns the standing plan with the record of the steps so far, and the payments if there are talks."""
        records = self.datacollector.model_vars
        steps = [dict(zip(records, row, strict=True)) for row in zip(*records.values(), strict=True)]
        talks = None
        if self._talks:
            talks = Talks(self.payments, steps)
            talks = Talks.of(self._talks.negotiation, steps) if self._planned_for else talks
            worst = max(self._setbacks.values(), default=(0, 0))  # the shares of a loss fall on others too
            setbacks = {
                name: (each if each[0] > 0 else worst)[1] for name, each in self._setbacks.items() if worst[0] > 0
            }
            talks = replace(talks, incidents=self.incidents, prices=self.prices, limits=[], exclusions=[])
            talks = replace(talks, out_of_time=self.out_of_time, setbacks=setbacks)
        figures = self._figures | {"out_of_time": True} if self.out_of_time else self._figures
        return Planned(self.whole_plan, None, talks, self.changes, {}, figures)


def roll(method: str, run: RunSetup) -> Planned:
    """Runs a method through the whole day with a rolling horizon, and returns the plan as it was finally flown."""
    model = RollingModel(run.scenario, method, _run=run)
    records, began = model.datacollector.model_vars, time.monotonic()
    busy = np.unique(-(-ints(news_times(run.scenario)) // model.interval)) * model.interval  # the steps with news
    while model.running:
        model.step()
        if method != "status-quo" and (model.now % 120 < model.interval or run.options.by_bank):
            saved = records["status_quo_cost"][-1] - records["cost"][-1]
            text = f"{clock(model.now)}, {Currency.of(run.scenario).amount(saved)} saved"
            text += " as scheduled" * bool(run.scatter or run.trips)
            left = time_left(began, ((busy <= model.now).sum() + _FIRST_STEP) / (len(busy) + _FIRST_STEP))
            run.progress(Progress(method, text, model.steps, records["cost"][-1], left))
    return model.planned()


def banks(day: Day, operator: str) -> list[int]:
    """Returns the time at which each bank of departures ends, at the airport from which the operator leaves
    most often.
    """
    timetable = day.timetable.take(day.timetable.operator == operator)
    hub = Counter(timetable.origin.tolist()).most_common(1)[0][0]
    departures = np.unique(timetable.departure[timetable.origin == hub])
    ends = departures[np.diff(departures, append=departures[-1] + _LULL) >= _LULL] + 1
    return [*ends[:-1].tolist(), int(timetable.departure.max()) + 1]
