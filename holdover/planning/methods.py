"""The ways to plan a day. Each takes the same day and run, so that they can be set side by side."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from holdover.coordination.options import TalkOptions
from holdover.io.options import Use
from holdover.local_solvers.recovery.parts import entangled_legs
from holdover.local_solvers.recovery.problem import Problem
from holdover.local_solvers.recovery.search import recover
from holdover.planning import baselines
from holdover.planning.branches import for_each_end
from holdover.planning.confirmation import confirmed
from holdover.planning.options import RECOVERED, Options
from holdover.planning.planned import Planned, Progress, Run, Talks
from holdover.planning.seats import ROUNDS, counting_seats
from holdover.scenarios.checker import violations
from holdover.scenarios.day import Day, Flex
from holdover.scenarios.hedging import Scatter, hedged
from holdover.scenarios.plan import Moves
from holdover.scenarios.pricing import price
from holdover.scenarios.recovery.choices import MEANS, MODES
from holdover.scenarios.retiming_view import retiming_view
from holdover.scenarios.trips import Trips


def alone(day: Day, run: Run) -> Planned:
    """No trade: in name order, twice over, each operator makes its best reply, counting only its own costs."""
    plan, budget, operators = day.status_quo, replace(run.budget(), nodes=50), day.timetable.operators
    for turn in range(passes := min(len(operators), 2)):
        run.saying("alone")(f"best replies, pass {turn + 1} of {passes}")
        for name in operators:
            if budget.seconds_left:
                plan = recover(Problem(day.paid_by(name)), budget, plan, day.timetable.operator == name).plan
    return Planned(plan)


def central(day: Day, run: Run) -> Planned:
    """One planner with everybody's data: the operator's model, given all the legs."""
    found = recover(Problem(day), run.budget(), progress=run.saying("central"))
    return Planned(found.plan, found.bound)


def recovered(day: Day, run: Run) -> Planned:
    """One operator's best with the means of its mode, while the others keep their status quo."""
    name, means = recovering_operator(day, run), MODES[run.options.mode].difference(run.options.without)
    problem = Problem(day.paid_by(name), means)
    found = recover(problem, run.budget(), None, day.timetable.operator == name, run.saying("recover"))
    bound = max(price(problem.day, found.plan).by_operator[name] - (found.cost - found.bound), 0)
    figures = {"operator": name, "means": [each for each in MEANS if each in means], "own_bound": round(bound, 2)}
    return Planned(found.plan, figures=figures)


def recovering_operator(day: Day, run: Run) -> str:
    return run.options.operator or day.timetable.operators[0]


def negotiated(day: Day, run: Run) -> Planned:
    from holdover.agents.model import NegotiationModel

    if run.host:
        return run.host(day, run)
    options = {name: getattr(run.options, name) for name in TalkOptions.model_fields}
    options["time_limit"] = run.options.time_limit and max(run.budget().seconds_left, 1e-9)
    with NegotiationModel(
        day,
        participants=run.participants,
        transcript=run.transcript,
        _transport=run.transport,
        _memory=run.memory,
        **options,
    ) as model:
        costs = model.datacollector.model_vars["cost"]
        while model.running:
            model.step()
            agreement = model.negotiation.agreement
            offers = "" if model.options.is_sealed else f"{agreement.offers:,} offers, "
            text = f"round {agreement.round}, {offers}{costs[0] - costs[-1]:,.0f} saved"
            if not model.negotiation.out_of_time:
                run.progress(Progress("negotiated", text, agreement.round, costs[-1]))
        return Planned(model.whole_plan, model.bound, Talks.of(model))


@dataclass(frozen=True)
class Method:
    solve: Callable[[Day, Run], Planned]
    only_retimes: bool = False  # it knows nothing of fleets, crews and stands, and keeps the status quo's
    is_rule: bool = False  # in a rolling run it is applied to the status quo each time, not to the standing plan
    confirms_itself: bool = False

    def plan(self, day: Day, run: Run) -> Planned:
        """Those who stay out keep their times, and track and runways can take the plan."""
        day = day.holding_still(np.isin(day.timetable.operator, run.options.stay_out))
        run = replace(run, clock=(clock := run.budget()))
        run = replace(run, memory=run.memory if run.now is not None else {})
        if run.options.count_seats and self._minimises_cost:
            run = replace(run, options=run.options.model_copy(update={"rounds": min(run.options.rounds, ROUNDS)}))
            bearer = recovering_operator(day, run) if self.name == RECOVERED else None
            talks = self.name == "negotiated"
            most = 2 if talks and run.options.is_sealed else 3  # a later sealed sitting takes as long as the first
            planned = counting_seats(
                lambda each: self._hedged(each, run), day, Trips.of(run.scenario), bearer, talks, most
            )
        else:
            planned = self._hedged(day, run)
        return replace(planned, figures={**planned.figures, "out_of_time": True}) if clock.expired[0] else planned

    @property
    def name(self) -> str:
        return next(name for name, method in METHODS.items() if method is self)

    @property
    def _minimises_cost(self) -> bool:
        """Such a method can be given another cost: the real one, or the mean."""
        return self._heeds("count_seats")

    def _heeds(self, option: str) -> bool:
        return Use.of(Options.model_fields[option]).acts_on([self.name])

    def _hedged(self, day: Day, run: Run) -> Planned:
        """A bound on the mean cost is none on the planning cost."""
        scatter, ends = self._minimises_cost and run.scatter, self._heeds("cut_ends") and run.cut_ends
        if not (scatter or ends):
            return self._confirmed(day, run)
        day = hedged(day, Scatter(scatter)) if scatter else day
        planned = (
            for_each_end(lambda each: self._confirmed(each, run), day, ends) if ends else self._confirmed(day, run)
        )
        return replace(
            planned, bound=None, figures={name: each for name, each in planned.figures.items() if name != "own_bound"}
        )

    def _confirmed(self, day: Day, run: Run) -> Planned:
        if self.confirms_itself:
            return self.solve(day, run)
        return confirmed(lambda each: self._retime(each, run) if self.only_retimes else self.solve(each, run), day)

    def _retime(self, day: Day, run: Run) -> Planned:
        """If its plan breaks a rule that it does not know, it plans again with the legs under such rules held still."""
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
    "alone": Method(alone),
    "negotiated": Method(negotiated, confirms_itself=True),
    "central": Method(central),
    RECOVERED: Method(recovered),
    "fixed-wait": Method(baselines.fixed_wait, only_retimes=True, is_rule=True),
    "threshold": Method(baselines.threshold, only_retimes=True, is_rule=True),
    "compression": Method(baselines.compression, only_retimes=True),
    "udpp": Method(baselines.udpp, only_retimes=True),
    "gdp": Method(baselines.gdp, only_retimes=True),
    "gdp-pax": Method(baselines.gdp_pax, only_retimes=True),
    "air-rail": Method(baselines.air_rail, only_retimes=True),
}
