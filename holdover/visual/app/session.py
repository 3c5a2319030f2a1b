"""The day that the app's buttons drive."""

import logging
import time
from dataclasses import replace
from typing import Self

import numpy as np

from holdover.agents.model import NegotiationModel
from holdover.agents.party import release
from holdover.io.errors import InputError
from holdover.planning.judging import Judge
from holdover.planning.methods import planned_by, talks_on
from holdover.planning.options import Options
from holdover.planning.planned import Planned, Run
from holdover.planning.rolling import RollingModel
from holdover.results.pipeline import carry_out, evaluate
from holdover.results.results import Results, details
from holdover.scenarios.arrays import Bools
from holdover.scenarios.news import delays_known
from holdover.scenarios.plan import Plan
from holdover.scenarios.pricing import price
from holdover.visual.app.variants import Variant
from holdover.visual.snapshot import Snapshot, Trail


def reason(error: Exception) -> str:
    """What the page says in place of a traceback. That of a fault in Holdover goes to the terminal."""
    if not isinstance(error, InputError):
        logging.getLogger(__name__).error("The app met a fault", exc_info=error)
    return str(error) or type(error).__name__


class Session:
    """One method on one day. The talks step by rounds, a rolling run by the clock, and any other method once.

    Pages are drawn while the next step runs in another thread, so they read only `snapshot`, which a step replaces
    when it is done.
    """

    running: bool

    def __init__(self, variant: Variant, options: Options) -> None:
        self.variant, self.options, self.method, self.trouble = variant, options, options.methods[0], ""
        self._run, self._is_idle = Run.of(variant.scenario, options), False
        self._last_plan: Plan | None = None
        self._model: NegotiationModel | RollingModel | None = None
        self._plans = [Planned(variant.day.status_quo)]  # of a method that is one step
        if options.rolling or options.by_bank:
            self._model = RollingModel(variant.scenario, self.method, _run=self._run)
        elif self.method == "negotiated":
            self._model = talks_on(variant.day, self._run)
            release(self._model)  # so that talks which are left unfinished need no closing
        self._publish()

    def following(self, last: "Session") -> Self:
        """Notes what it takes to tell the user that their change was idle."""
        if last.variant is not self.variant or last.options != self.options:
            self._is_idle = last.options == self.options and self.variant.is_like(last.variant)
            self._last_plan = None if last.running or last.trouble else last.snapshot.plan
        return self

    @property
    def idleness(self) -> str:
        if self._is_idle:
            return "That change makes no difference to this day: it touches no leg and no limit that can bind."
        is_same = self._last_plan is not None and not self.running and self._last_plan.key == self.snapshot.plan.key
        return "That change made no difference: the plan is the same as before." * is_same

    def beside(self, view: Snapshot, yardsticks: dict[str, float]) -> Snapshot:
        """Returns a snapshot with these yardsticks. Going alone has had all the news, so it waits for the day's end."""
        costs = {} if view.now is not None and self.running else self.variant.costs_alone(self.options)
        alone = {name: view.costs_before[name] - cost for name, cost in costs.items()}
        return replace(view, yardsticks=yardsticks, alone=alone)

    def results(self) -> Results:
        """Of the plan that is shown."""
        plans: dict[str, tuple[Planned, float]] = {
            "status-quo": (Planned(self.snapshot.day.status_quo), 0.0),
            self.method: (self._planned, 0.0),
        }
        return evaluate(self._run, plans)

    def step(self) -> None:
        try:
            self._advance()
            self._publish()
        except Exception as error:  # such as news after which some leg finds no slot
            self.trouble, self.running = reason(error), False

    def _advance(self) -> None:
        model, shown = self._model, self.snapshot
        if model is None:
            self._plans.append(details(carry_out(self._run), self.method).planned)
            return
        if isinstance(model, NegotiationModel):  # the time limit does not count the user's pauses
            model.negotiation.messenger.clock.began += time.monotonic() - self._idle_since
        model.step()
        while (  # the clock runs on through spells in which no leg leaves and no plan changes
            isinstance(model, RollingModel)
            and model.running
            and np.array_equal(model.plan, shown.plan.delay)
            and np.array_equal(self._left(model, model.now), self._left(model, shown.now or 0))
        ):
            model.step()

    def _left(self, model: RollingModel, by: int) -> Bools:
        return self.variant.day.timetable.departure + model.plan < by

    def _publish(self) -> None:
        model, scenario, day, now = self._model, self.variant.scenario, self.variant.day, None
        if model is None:
            planned = self._plans[-1]
            records = [{"round": at, "cost": price(day, each.plan).cost} for at, each in enumerate(self._plans)]
        else:
            records = model.datacollector.get_model_vars_dataframe().to_dict("records")
        if isinstance(model, RollingModel):
            # The model's own day pins the legs that have left, which would hide the demand that there was.
            planned, now = model.planned(), model.now
            left = set(day.timetable.leg[self._left(model, now)].tolist())
            day = replace(model.day, ready=delays_known(scenario.delays, day.timetable, now, left))
        elif model:
            planned = planned_by(model)
        view = Snapshot.of(scenario, day, self.variant.layout, self.method, planned)
        if (self._run.trips or self._run.scatter) and not (isinstance(model, RollingModel) and model.running):
            judge = Judge(replace(self.variant.day, status_quo=day.status_quo), self._run.scatter, self._run.trips)
            before, costs = judge.costs(day.status_quo), judge.costs(planned.plan)
            savings = {name: before[name] - cost for name, cost in costs.items()}
            view = replace(view, savings=savings, costs=costs, basis=judge.basis)
        self.snapshot: Snapshot = replace(view, trail=Trail.of(records), now=now)
        self._planned: Planned = planned
        self.running = model.running if model else len(self._plans) == 1
        self._idle_since: float = time.monotonic()
