"""Calls the solvers for a workshop: going alone, the sealed talks and the central plan."""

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
    """Solves days under the same news, and caches the results. Timelines that are in the same state share one solve, so
    they cannot drift apart by chance.
    """

    def __init__(self, base: Scenario, seed: int) -> None:
        self._run, self._solved = RunSetup.of(base, Options(seed=seed, protocol="sealed")), dict[bytes, Any]()

    def forget(self) -> None:
        """Empties the cache. Call it when the news has changed."""
        self._solved.clear()

    def plan(self, method: str, day: Day) -> Plan:
        """Returns the day's plan by the method `alone` or `central`."""
        return self._once(method, day, lambda: METHODS[method].plan(day, self._run).plan)

    def talks(self, day: Day) -> ProposedPlan:
        """Holds sealed talks from the day's current plan, and returns the plan and the charges that they reach."""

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


def without_connections(day: Day, chosen: Bools) -> Day:
    """Returns the day without the `chosen` connections, and with the legs' ranges narrowed so that none of those that
    hold now can be broken.

    The operator that pays for such a connection is then neither harmed by a deal nor charged for it.
    """
    start, links = day.status_quo, connections_under(day, day.status_quo)
    kept, ready, latest = links.take(chosen & ~links.missed(start)), day.ready.copy(), day.latest.copy()
    spare = (kept.slack - start.as_feeder[kept.feeder] + start.as_onward[kept.onward]) // day.step * day.step
    to_feeder = np.where(latest[kept.feeder] > start.delay[kept.feeder], spare, 0)  # the onward leg gets the rest
    np.minimum.at(latest, kept.feeder, start.delay[kept.feeder] + to_feeder)
    np.maximum.at(ready, kept.onward, start.delay[kept.onward] - spare + to_feeder)
    return replace(day, ready=ready, latest=latest, connections=day.connections.take(~chosen))
