"""The solving behind a workshop: going alone, the sealed talks and the central plan, each on a day as it stands."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from holdover.api.workshop.pricing import ProposedPlan
from holdover.coordination.windows import as_arrays
from holdover.planning.methods import METHODS, talks_on
from holdover.planning.options import Options
from holdover.planning.planned import RunSetup
from holdover.scenarios.arrays import Bools
from holdover.scenarios.day import Day
from holdover.scenarios.models import Scenario
from holdover.scenarios.plan import Plan
from holdover.scenarios.pricing import connections_under

T = TypeVar("T")


class Planner:
    """Solves days that have the same news. Courses that stand alike share one solve, and so stay alike."""

    def __init__(self, base: Scenario, seed: int) -> None:
        self._run, self._solved = RunSetup.of(base, Options(seed=seed, protocol="sealed")), dict[bytes, Any]()

    def forget(self) -> None:
        """Drops what was solved, since the news has changed."""
        self._solved.clear()

    def plan(self, method: str, day: Day) -> Plan:
        """Returns the plan of `alone` or `central`."""
        return self._once(method, day, lambda: METHODS[method].plan(day, self._run).plan)

    def talks(self, day: Day) -> ProposedPlan:
        """Returns what sealed talks add to the day's standing plan."""

        def held() -> ProposedPlan:
            with talks_on(day, self._run) as model:
                model.negotiation.goes_alone = False  # or an operator would take back a hold that it was paid for
                model.run_model()
                return ProposedPlan(
                    model.whole_plan, model.negotiation.charges, as_arrays(model.negotiation.market.rows)
                )

        return self._once("talks", day, held)

    def _once(self, what: str, day: Day, solve: Callable[[], T]) -> T:
        columns = *vars(day.status_quo).values(), day.ready, day.latest, day.ops.flights.held, day.connections.stake
        if (key := b" ".join([what.encode(), *(each.tobytes() for each in columns)])) not in self._solved:
            self._solved[key] = solve()
        return self._solved[key]


def sheltering(day: Day, chosen: Bools) -> Day:
    """Returns the day without the `chosen` connections, in which no retiming can lose one of them that is kept.

    Their payer is then neither harmed by a deal nor charged for it.
    """
    start, links = day.status_quo, connections_under(day, day.status_quo)
    kept, ready, latest = links.take(chosen & ~links.missed(start)), day.ready.copy(), day.latest.copy()
    spare = (kept.slack - start.as_feeder[kept.feeder] + start.as_onward[kept.onward]) // day.step * day.step
    to_feeder = np.where(latest[kept.feeder] > start.delay[kept.feeder], spare, 0)  # the onward leg gets the rest
    np.minimum.at(latest, kept.feeder, start.delay[kept.feeder] + to_feeder)
    np.maximum.at(ready, kept.onward, start.delay[kept.onward] - spare + to_feeder)
    return replace(day, ready=ready, latest=latest, connections=day.connections.take(~chosen))
