"""The planning methods. Each takes the same day and options, so that their plans can be compared."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from holdover.coordination.review import passes
from holdover.local_solvers.recovery.parts import entangled_legs
from holdover.local_solvers.recovery.problem import RecoveryProblem
from holdover.local_solvers.recovery.search import recover
from holdover.planning import baselines
from holdover.planning.branches import for_each_end
from holdover.planning.confirmation import confirmed
from holdover.planning.functions import plan_by
from holdover.planning.judging import Judge
from holdover.planning.options import RECOVERED
from holdover.planning.planned import Planned, Progress, RunSetup, Talks, time_left
from holdover.scenarios.checker import violations
from holdover.scenarios.day import Day, Flex
from holdover.scenarios.midday import steadied
from holdover.scenarios.money import Currency
from holdover.scenarios.plan import Moves
from holdover.scenarios.pricing import price
from holdover.scenarios.recovery.choices import MEANS, MODES
from holdover.scenarios.retiming_view import retiming_view

if TYPE_CHECKING:
    from holdover.agents.model import NegotiationModel


def alone(day: Day, run: RunSetup) -> Planned:
    """Returns the plan in which each operator re-plans for itself, with no trade."""
    run.saying("alone")("each operator plans for itself")
    with talks_on(day, run, trades=False) as model:
        model.run_model()
        return Planned(model.whole_plan, figures={"out_of_time": True} if model.negotiation.out_of_time else {})


def central(day: Day, run: RunSetup) -> Planned:
    """Returns the plan of one planner with everybody's data, by the same model that each operator uses."""
    found = recover(RecoveryProblem(day), run.budget(), progress=run.saying("central"))
    return Planned(found.plan, found.bound)


def recovered(day: Day, run: RunSetup) -> Planned:
    """Returns one operator's best plan with the means of its mode, while the others keep their status quo."""
    name, means = recovering_operator(day, run), MODES[run.options.mode].difference(run.options.without)
    problem = RecoveryProblem(day.paid_by(name), means)
    found = recover(problem, run.budget(), None, day.timetable.operator == name, run.saying("recover"))
    bound = max(price(problem.day, found.plan).by_operator[name] - (found.cost - found.bound), 0)
    figures = {"operator": name, "means": [each for each in MEANS if each in means], "own_bound": round(bound, 2)}
    return Planned(found.plan, figures=figures)


def recovering_operator(day: Day, run: RunSetup) -> str:
    """Returns the operator that the method `recovered` plans for."""
    return run.options.operator or day.timetable.operators[0]


def negotiated(day: Day, run: RunSetup) -> Planned:
    """Returns the plan that the talks agree on, and reports progress after each round."""
    began = time.monotonic()
    with talks_on(day, run) as model:
        costs, negotiation = model.datacollector.model_vars["cost"], model.negotiation
        while model.running:
            model.step()
            offers = f"{negotiation.offers:,} offers, " * bool(negotiation.offers)
            saved = negotiation.savings.saving if run.scatter or run.trips else costs[0] - costs[-1]
            text = f"round {negotiation.rounds}, {offers}{Currency.of(run.scenario).amount(saved)} saved"
            left = time_left(began, negotiation.done)
            if not negotiation.out_of_time:
                run.progress(
                    Progress("negotiated", text, negotiation.rounds, costs[-1], left if model.running else None)
                )
        return planned_by(model)


def talks_on(day: Day, run: RunSetup, trades: bool = True) -> "NegotiationModel":
    """Returns the run's negotiation on this day, before its first round."""
    from holdover.agents.model import NegotiationModel
    from holdover.agents.venue import Plugins

    options, given = run.terms_of_talks(trades)
    plugins = Plugins.of(options, day.timetable.operators, **given)
    return NegotiationModel(day, _plugins=plugins, _trips=run.trips, _trades=trades, **dict(options))


def planned_by(model: "NegotiationModel") -> Planned:
    """Returns the plan, bound and payments that the talks have reached so far."""
    negotiation, rounds = model.negotiation, model.datacollector.get_model_vars_dataframe().to_dict("records")
    talks = Talks.of(negotiation, rounds)
    return Planned(
        model.whole_plan,
        model.bound,
        replace(talks, alone=model._venue.alone),
        figures=negotiation.mechanism.figures(negotiation.market),
    )


@dataclass(frozen=True)
class Method:
    """A planning method: its function, and flags that say how a run must call it."""

    solve: Callable[[Day, RunSetup], Planned]
    only_retimes: bool = False  # it knows nothing of fleets, crews and stands, and keeps the status quo's
    is_rule: bool = False  # in a rolling run it is applied to the status quo each time, not to the standing plan
    confirms_itself: bool = False
    in_passes: bool = False  # it minimises the cost of the day that it is given, and so can be given a model of another
    branches: bool = False  # it can plan for the ends of a cut

    def plan(self, day: Day, run: RunSetup) -> Planned:
        """Returns the method's plan, confirmed by track and runways. Operators that stay out keep their status quo."""
        day = day.holding_still(np.isin(day.timetable.operator, run.options.stay_out))
        run = replace(run, clock=(clock := run.budget()))
        if self.branches and run.cut_ends:
            planned = for_each_end(lambda each: self._by_the_runs_cost(each, run), day, run.cut_ends)
        else:
            planned = self._by_the_runs_cost(day, run)
        return replace(planned, figures={**planned.figures, "out_of_time": True}) if clock.expired[0] else planned

    def _by_the_runs_cost(self, day: Day, run: RunSetup) -> Planned:
        planning = steadied(day, bool(run.trips)) if run.is_steady and self.in_passes else day
        if not (self.in_passes and (run.scatter or run.trips)):
            return self._confirmed(planning, run)
        schedule = passes(
            run.options.count_seats, bool(run.scatter), not run.is_steady, len(day.timetable), run.now is not None
        )
        bearer = recovering_operator(day, run) if self.solve is recovered else None
        return Judge(day, run.scatter, run.trips).best(
            lambda each: self._confirmed(each, run), planning, schedule, bearer
        )

    def _confirmed(self, day: Day, run: RunSetup) -> Planned:
        if self.confirms_itself:
            return self.solve(day, run)
        return confirmed(lambda each: self._retime(each, run) if self.only_retimes else self.solve(each, run), day)

    def _retime(self, day: Day, run: RunSetup) -> Planned:
        """Returns the plan of a method that only retimes.

        If that plan breaks a rule about crews or the ground, it plans again with the legs under such rules fixed.
        """
        start = day.status_quo
        view = retiming_view(day, start)
        for each in (view, replace(view.holding_still(entangled_legs(day)), flex=Flex.none(len(start)))):
            moves = (planned := self.solve(each, run)).plan
            plan = start.timed(
                Moves(moves.delay, moves.arrival_delay + start.arrival_delay - start.delay, start.cancelled)
            )
            if not any(violations(day, plan)):
                break
        return replace(planned, plan=plan)


METHODS = {
    "status-quo": Method(lambda day, _: Planned(day.status_quo), is_rule=True, confirms_itself=True),
    "alone": Method(alone, confirms_itself=True, branches=True),
    "negotiated": Method(negotiated, confirms_itself=True, branches=True),
    "central": Method(central, in_passes=True, branches=True),
    RECOVERED: Method(recovered, in_passes=True, branches=True),
    "fixed-wait": Method(baselines.fixed_wait, only_retimes=True, is_rule=True),
    "threshold": Method(baselines.threshold, only_retimes=True, is_rule=True),
    "compression": Method(baselines.compression, only_retimes=True),
    "udpp": Method(baselines.udpp, only_retimes=True, in_passes=True),
    "gdp": Method(baselines.gdp, only_retimes=True),
    "gdp-pax": Method(baselines.gdp_pax, only_retimes=True),
    "air-rail": Method(baselines.air_rail, only_retimes=True),
}


def method_of(name: str, run: RunSetup) -> Method:
    """Returns the built-in method of this name, or the user's function."""
    if name in run.functions:
        return Method(partial(plan_by, name, run.functions[name]), confirms_itself=True)
    return METHODS[name]
