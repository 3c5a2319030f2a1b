"""Evaluates any method's plan in the same way: its cost, what passengers get, its actions, and its use of track."""

from collections import Counter
from dataclasses import astuple, dataclass, fields, replace

from holdover.coordination.settlement import Charge
from holdover.local_solvers.journeys import Journeys
from holdover.planning.judging import Judge
from holdover.planning.methods import recovering_operator
from holdover.planning.options import RECOVERED
from holdover.planning.planned import OutputTable, Planned, RunSetup
from holdover.results.actions import Action, actions
from holdover.results.changes import Changes
from holdover.results.cost_curves import HEADER, cost_curves
from holdover.results.infrastructure import with_schedule
from holdover.results.passengers import JOURNEY_COLUMNS, PassengerOutcome, journey_rows
from holdover.results.replay import Replayer
from holdover.scenarios.compiler import day_of
from holdover.scenarios.day import Day
from holdover.scenarios.plan import Plan
from holdover.scenarios.pricing import Price, price
from holdover.scenarios.trips import Trips


@dataclass(frozen=True, eq=False)
class Evaluated:
    """A method's plan with its costs, savings, passenger outcome and table of changes."""

    planned: Planned
    price: Price
    outcome: PassengerOutcome
    seconds: float
    costs: dict[str, float]  # of each operator, by the cost that the run is judged on
    savings: dict[str, float]  # on the status quo, by the same cost
    changes: Changes  # the table of which every file and page is a view


class Evaluator:
    """Evaluates the plans of one run against the status quo of `day`. Replays are also compared with the plan
    `alone`.
    """

    def __init__(self, run: RunSetup, day: Day, alone: Plan | None) -> None:
        self._run, self._day, self._trips = run, day, Trips.of(run.scenario)
        self._judge = Judge(day, run.scatter, run.trips)
        self._start, self.basis = self._judged(day.status_quo), self._judge.basis
        self._replayer = Replayer(day, run.scatter, seed=run.options.solver_seed) if run.scatter else None
        self._alone = self._replayer.savings(alone)[0] if self._replayer and alone else None
        self._really_before = sum(self._start[1].real_costs(day.status_quo).values())

    def _judged(self, plan: Plan) -> tuple[dict[str, float], Journeys]:
        return self._judge.costs(plan), self._judge.journeys or Journeys.of(self._trips, plan)

    def savings(self, plan: Plan) -> dict[str, float]:
        """Returns what a plan saves each operator, by the cost that the run is judged on."""
        return {name: self._start[0][name] - cost for name, cost in self._judge.costs(plan).items()}

    def of(self, method: str, planned: Planned, seconds: float) -> Evaluated:
        run, day, plan = self._run, self._day, planned.plan
        if day.infrastructure:
            run.saying(method)("fitting the plan to the infrastructure")
            planned = with_schedule(day_of(run.scenario), planned)
        taken, priced = actions(table := Changes(day, plan, self.basis)), price(day, plan)
        before, (judged, journeys) = self._start[0], self._start if plan is day.status_quo else self._judged(plan)
        if planned.talks and (confirmed := planned.talks.confirmed):
            judged = judged | {name: before[name] - saving for name, saving in confirmed.items()}
            if self.basis == "planning":
                priced = replace(priced, cost=sum(judged.values()), by_operator=judged)
        tables = {"actions": OutputTable([field.name for field in fields(Action)], [*map(astuple, taken)])}
        tables["journeys"], real = (
            OutputTable(JOURNEY_COLUMNS, sorted(journey_rows(journeys))),
            journeys.real_costs(plan),
        )
        if planned.talks and (charges := planned.talks.charges) is not None:
            rows = [(*astuple(each)[:-1], round(each.amount, 2)) for each in charges]
            tables["charges"] = OutputTable([field.name for field in fields(Charge)], rows)
        if method == RECOVERED:
            tables["cost_curves"] = OutputTable(HEADER, list(cost_curves(run.scenario, recovering_operator(day, run))))
        costs = {kind: round(cost, 2) for kind, cost in priced.by_kind.items()}
        figures: dict[str, object] = {"costs": costs, "actions": dict(Counter(action.kind for action in taken))}
        figures |= {"real_cost": round(sum(real.values()), 2)}
        figures |= {"real_saving": round(self._really_before - sum(real.values()), 2)}
        savings = {name: before[name] - judged[name] for name in before}
        if self._replayer:
            payments = planned.talks.payments if planned.talks else {}
            figures["replay"] = self._replayer.figures(*self._replayer.savings(plan), payments, self._alone)
        planned = replace(planned, tables={**planned.tables, **tables}, figures={**planned.figures, **figures})
        return Evaluated(planned, priced, PassengerOutcome.of(plan, journeys), seconds, judged, savings, table)
