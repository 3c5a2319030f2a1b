"""One party's account of a deal, made from its own files and from what the host has announced."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from holdover.coordination.messages import PricedWindow
from holdover.coordination.settlement import Charge
from holdover.coordination.windows import as_arrays
from holdover.results.changes import UNEXPLAINED, Change, Changes
from holdover.scenarios.arrays import ints
from holdover.scenarios.day import Day
from holdover.scenarios.local_time import Atlas
from holdover.scenarios.models import Scenario
from holdover.scenarios.money import Currency
from holdover.scenarios.plan import Plan

_FOR_OTHERS = "Agreed for another operator's passengers or slot"


@dataclass(frozen=True)
class OwnAccount:
    """One party's result of the talks, which `holdover.join` returns.

    Attributes:
        party: the party's name, such as `operator:AA`.
        digest: a hash of the whole agreed plan, which is the same for all parties.
        plan: a row for each of the party's legs, as in its `plan.csv`.
        gain_over_alone: what it gains by joining, including its payment. It is 0 for an airport or a manager.
        saved_alone: what it would have saved on the status quo by itself.
        amount: what it receives (negative: pays).
        charges: the items that add up to that amount.
        steps: for each deal, its `gain_over_alone`, and its `time` in rolling talks.
        incidents: a sentence for each failure of any party.
        currency: the currency of all amounts.
        basis: which cost the amounts are by: `planning`, `real` (with seats), `mean` (with scatter) or `mean real`.
    """

    party: str
    digest: str
    plan: list[dict[str, Any]]
    gain_over_alone: float
    saved_alone: float
    amount: float
    charges: list[Charge]
    steps: list[dict[str, Any]]
    incidents: list[str]
    currency: Currency
    basis: str


def leg_rows(
    scenario: Scenario, day: Day, plan: Plan, start: Plan, legs: Iterable[int], more: Iterable[str]
) -> list[dict[str, Any]]:
    """Returns a row of `plan.csv` for each of these legs, with local departure times and the plan's `more` columns."""
    timetable, atlas, columns = day.timetable, Atlas.of(scenario), {name: getattr(plan, name) for name in more}
    columns = {name: (each * 1 if each.dtype == bool else each).tolist() for name, each in columns.items()}
    times = {"scheduled": 0 * plan.delay, "without_talks": start.delay, "planned": plan.delay}
    return [
        {"leg": timetable.names[leg], "delay": int(plan.delay[leg])}
        | {name: column[leg] for name, column in columns.items()}
        | {name: str(getattr(timetable, name)[leg]) for name in ("operator", "origin", "destination")}
        | {
            name: atlas.time(timetable.origin[leg], timetable.departure[leg] + each[leg])
            for name, each in times.items()
        }
        | {"status_quo_delay": int(start.delay[leg])}
        for leg in legs
    ]


def own_changes(day: Day, plan: Plan, prices: Sequence[PricedWindow], operator: str) -> list[Change]:
    """Returns the operator's changed legs with their reasons, as far as its own day and the posted windows tell."""
    windows = as_arrays(prices)
    windows = replace(windows, limit=windows.load(day.timetable, plan) + ints(each.free for each in prices))
    rows = Changes(replace(day, windows=windows), plan).rows(operator)
    return [replace(row, reason=row.reason.replace(UNEXPLAINED, _FOR_OTHERS)) for row in rows]
