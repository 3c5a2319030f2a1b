"""Works out the cost that a run is judged on, by running the operators' review with direct calls."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from holdover.agents.accounts import Accountant, decisions_of
from holdover.agents.cost_terms import with_terms
from holdover.coordination.review import PassTerms, Review
from holdover.local_solvers.journeys import Journeys
from holdover.planning.planned import Planned
from holdover.scenarios.books import Books
from holdover.scenarios.day import Day
from holdover.scenarios.plan import Plan
from holdover.scenarios.pricing import price
from holdover.scenarios.trips import Trips
from holdover.scenarios.uncertainty import BlockError


class Judge:
    """Prices plans by the cost that the run is judged on.

    With `trips` that cost counts seats, and with `scatter` it is the mean over the block times. With neither it is the
    planning cost.
    """

    def __init__(self, day: Day, scatter: Sequence[BlockError], trips: Trips | None) -> None:
        self._day, self._trips = day, trips
        self.basis = " ".join(["mean"] * bool(scatter) + ["real"] * bool(trips)) or "planning"
        names = day.timetable.operators if scatter or trips else []
        self._accountants = {name: Accountant(Books.of(day, name, trips), scatter, bool(trips)) for name in names}
        follows = {name: each.follows for name, each in self._accountants.items()}
        self._review = Review(self._ask, day.timetable, follows, bool(trips), sealed=False)

    def costs(self, plan: Plan) -> dict[str, float]:
        """Returns what the plan costs each operator."""
        if not self._accountants:
            return price(self._day, plan).by_operator
        self._review.of(plan, True, lambda name: decisions_of(plan, self._day.timetable.operator == name))
        return {name: each.cost for name, each in self._accountants.items()}

    @property
    def journeys(self) -> Journeys | None:
        """The rebookings under the plan that was last priced, or None if seats are not counted."""
        parts = [each.journeys for each in self._accountants.values() if self._trips]
        return Journeys.pooled(self._trips, parts) if self._trips else None

    def best(
        self, solve: Callable[[Day], Planned], day: Day, passes: Sequence[PassTerms], bearer: str | None = None
    ) -> Planned:
        """Plans the day in passes, each on an approximation of the cost near the last plan, and returns the cheapest
        plan.

        With a `bearer`, only that operator's cost counts. Each of its passes starts from the status quo, since the
        limits on its recovery actions count from there.
        """

        def cost(plan: Plan) -> float:
            costs = self.costs(plan)
            return costs[bearer] if bearer else sum(costs.values())

        best, least, last = day.status_quo, cost(day.status_quo), Planned(day.status_quo)
        for each in passes:
            start, reach = (day.status_quo, None) if bearer else (last.plan, each.reach)
            if reach and start is not best:  # small moves are for the best plan, which must be reviewed again
                cost(start := best)
            terms = [accountant.terms(each.share, reach) for accountant in self._accountants.values()]
            last = solve(with_terms(day, terms, start, reach))
            if (found := cost(last.plan)) < least:
                best, least = last.plan, found
        figures = {name: figure for name, figure in last.figures.items() if not name.endswith("bound")}
        return replace(last, plan=best, bound=None, figures=figures)

    def _ask(self, requests: Mapping[str, Any]) -> dict[str, Any]:
        return {name: self._accountants[name].handle(request) for name, request in requests.items()}
