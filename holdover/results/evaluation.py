"""How any plan is judged: its price, what passengers get, its actions, and its schedule on track and runways."""

from collections import Counter
from dataclasses import astuple, dataclass, fields, replace

from holdover.planning.methods import recovering_operator
from holdover.planning.options import RECOVERED
from holdover.planning.planned import Planned, Run, Table
from holdover.results.actions import Action, actions
from holdover.results.cost_curves import HEADER, cost_curves
from holdover.results.infrastructure import with_schedule
from holdover.results.passengers import Outcome, Passengers
from holdover.scenarios.compiler import day_of
from holdover.scenarios.day import Day
from holdover.scenarios.pricing import Price, price


@dataclass(frozen=True, eq=False)
class Evaluated:
    planned: Planned
    price: Price
    outcome: Outcome
    seconds: float


class Evaluator:
    """Actions are told against the status quo of `day`."""

    def __init__(self, run: Run, day: Day) -> None:
        self._run, self._day, self._passengers = run, day, Passengers(run.scenario)

    def of(self, method: str, planned: Planned, seconds: float) -> Evaluated:
        run, day, plan = self._run, self._day, planned.plan
        if day.infrastructure:
            run.saying(method)("fitting the plan to the infrastructure")
            planned = with_schedule(day_of(run.scenario), planned)
        taken, priced = actions(day, plan), price(day, plan)
        if planned.talks and (confirmed := planned.talks.confirmed):
            before = price(day, day.status_quo).by_operator
            by_operator = priced.by_operator | {name: before[name] - saving for name, saving in confirmed.items()}
            priced = replace(priced, cost=sum(by_operator.values()), by_operator=by_operator)
        tables = {"actions": Table([field.name for field in fields(Action)], [*map(astuple, taken)])}
        if method == RECOVERED:
            tables["cost_curves"] = Table(HEADER, list(cost_curves(run.scenario, recovering_operator(day, run))))
        costs = {kind: round(cost, 2) for kind, cost in priced.by_kind.items()}
        figures = {"costs": costs, "actions": dict(Counter(action.kind for action in taken))}
        planned = replace(planned, tables={**planned.tables, **tables}, figures={**planned.figures, **figures})
        return Evaluated(planned, priced, self._passengers.outcome(plan), seconds)
