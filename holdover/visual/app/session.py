"""The state of one method on one day in the app, which the buttons Step and Play advance."""

import io
import logging
import threading
import time
from dataclasses import replace
from typing import Self

import numpy as np

from holdover.agents.model import NegotiationModel
from holdover.agents.own_rules import OWN_RULES
from holdover.agents.party import release
from holdover.io.errors import InputError
from holdover.io.tables import write_rows
from holdover.planning.judging import Judge
from holdover.planning.methods import planned_by, talks_on
from holdover.planning.options import Options
from holdover.planning.planned import Planned
from holdover.planning.rolling import RollingModel
from holdover.results.cautions import cut_short
from holdover.results.conditions import conditions, options_of
from holdover.results.evaluation import Evaluated
from holdover.results.pipeline import carry_out, evaluate
from holdover.results.results import Results, details, plan_table
from holdover.scenarios.arrays import Bools
from holdover.scenarios.news import delays_known
from holdover.scenarios.plan import Plan
from holdover.scenarios.pricing import price
from holdover.visual.app.variants import Variant
from holdover.visual.report import report_page, run_of
from holdover.visual.snapshot import Snapshot, Trail

_MOST_INCIDENTS = 5


def reason(error: Exception) -> str:
    """Returns the text that the page shows for an error. Unless it is an `InputError`, its traceback is also logged to
    the terminal.
    """
    if not isinstance(error, InputError):
        logging.getLogger(__name__).error("The app met a fault", exc_info=error)
    return str(error) or type(error).__name__


class Session:
    """One method planning one day, step by step. A step is a round of the talks, an interval of a rolling run, or the
    whole solve of any other method.

    The page is drawn while the next step runs in another thread. It therefore reads only `snapshot`, which each step
    replaces when it is done.
    """

    running: bool

    def __init__(self, variant: Variant, options: Options) -> None:
        self.variant, self.options, self.method, self.trouble = variant, options, options.methods[0], ""
        self._run, self._is_idle = variant.setup(options), False
        self._last_plan: Plan | None = None
        self._steps, self._seconds, self._lock = 0, 0.0, threading.Lock()
        self._model: NegotiationModel | RollingModel | None = None
        self._plans = [Planned(variant.day.status_quo)]  # used by a method that takes a single step
        if options.rolling or options.by_bank:
            self._model = RollingModel(variant.scenario, self.method, _run=self._run)
        elif self.method == "negotiated":
            self._model = talks_on(variant.day, self._run)
            release(self._model)  # so that talks which are left unfinished need no closing
        self._publish()

    def following(self, last: "Session") -> Self:
        """Compares this session with the previous one, so that the page can say if the user's change had no effect.
        Returns this session.
        """
        if last.variant is not self.variant or last.options != self.options:
            self._is_idle = last.options == self.options and self.variant.is_like(last.variant)
            self._last_plan = None if last.running or last.trouble else last.snapshot.plan
        return self

    @property
    def idleness(self) -> str:
        """A sentence that tells the user that their last change had no effect, or an empty text."""
        if self._is_idle:
            return "That change makes no difference to this day: it touches no leg and no limit that can bind."
        is_same = self._last_plan is not None and not self.running and self._last_plan.key == self.snapshot.plan.key
        return "That change made no difference: the plan is the same as before." * is_same

    def beside(self, view: Snapshot, yardsticks: dict[str, float]) -> Snapshot:
        """Returns the snapshot with these reference costs added, and with the savings of going alone and of the best
        plan found.
        """
        rivals = {name: each.costs for name, each in self._rivals(view).items()}
        alone = {name: view.costs_before[name] - cost for name, cost in rivals.get("alone", {}).items()}
        savings = [sum(view.costs_before.values()) - sum(costs.values()) for costs in rivals.values()]
        best = max(0, sum(map(view.saving, view.operators)), *savings) if "central" in rivals else None
        return replace(view, yardsticks=yardsticks, alone=alone, best=best)

    def _rivals(self, view: Snapshot) -> dict[str, Evaluated]:
        """Returns the known results of `alone` and `central`. They cover the whole day's news, so a rolling run gets
        them only at the end of the day.
        """
        return {} if view.now is not None and self.running else self.variant.rivals(self.options)

    def results(self) -> Results:
        """Returns the results of the plan that is shown, with those of `alone` and `central` if they are known. Before
        the first step it has only the status quo.
        """
        plans = {"status-quo": (Planned(self.snapshot.day.status_quo), 0.0)}
        if self._steps:
            plans |= {name: (each.planned, each.seconds) for name, each in self._rivals(self.snapshot).items()}
            plans[self.method] = self._planned, self._seconds
        ordered = sorted(plans, key=self.variant.own.methods.index)
        return evaluate(self._run, {name: plans[name] for name in ordered})

    def plan_file(self) -> bytes:
        write_rows(text := io.StringIO(), *plan_table(self.results(), self.method if self._steps else "status-quo"))
        return text.getvalue().encode()

    def report(self) -> str:
        """Returns the HTML report of the plan that is shown. The report says so if that plan is not final."""
        with self._lock:
            run, view, notes = run_of(self.results()), self.snapshot, []
            if not self._steps:
                notes = ["No plan had been made when this was saved, so it shows the status quo alone."]
            elif self.running or self.trouble:
                stage = f"after round {self._steps} of the talks" if view.now is None else f"at {view.clock(view.now)}"
                notes = [f"This plan is not final: it was saved {stage}, before the end. {self.trouble}".rstrip()]
        notes += dict.fromkeys([*self.variant.notes, *run.view.notes])
        return report_page(replace(run, view=replace(run.view, notes=notes)))

    @property
    def stage(self) -> str:
        """The suffix for the names of downloaded files, such as `-unfinished`. It is empty once the plan is final."""
        return "-status-quo" if not self._steps else "-unfinished" if self.running or self.trouble else ""

    def step(self) -> None:
        """Advances by one step. An error ends the session, and its text is kept in `trouble`."""
        with self._lock:  # a page that is reloaded shares its session with the one before
            began = time.perf_counter()
            try:
                if self.running:
                    self._advance()
                    self._steps, self._seconds = self._steps + 1, self._seconds + time.perf_counter() - began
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
        self.out_of_time: bool = bool(
            planned.figures.get("out_of_time") or (planned.talks and planned.talks.out_of_time)
        )
        options = {name: value for name, value in options_of(self._run).items() if name not in OWN_RULES}
        notes = [*self.variant.own.sentences(self.method), *self.variant.notes, *conditions(options)]
        notes += [*map(str, planned.talks.incidents[:_MOST_INCIDENTS])] if planned.talks else []
        if self.out_of_time or not (model and model.running):
            notes += cut_short({self.method: {**planned.figures, "out_of_time": self.out_of_time}})
        self.snapshot: Snapshot = replace(view, trail=Trail.of(records), now=now, notes=notes)
        self._planned: Planned = planned
        self.running = model.running if model else len(self._plans) == 1
        self._idle_since: float = time.monotonic()
