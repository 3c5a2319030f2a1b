"""Flying a plan on days whose legs take as long as real ones do, and not as long as scheduled.

A leg leaves at its planned time, or once its vehicle has really come and turned. Nobody waits for passengers beyond the
plan, and capacity is not counted again.
"""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import Field

from holdover.io.atomic import staged
from holdover.io.errors import Fault, InputError
from holdover.io.options import Seed, checked
from holdover.io.tables import write_table
from holdover.scenarios.arrays import Floats, Ints
from holdover.scenarios.checker import violations
from holdover.scenarios.compiler import day_of
from holdover.scenarios.day import Day
from holdover.scenarios.models import Scenario
from holdover.scenarios.plan import Plan
from holdover.scenarios.plan_file import read_plan
from holdover.scenarios.pricing import price
from holdover.scenarios.retiming_view import retiming_view
from holdover.scenarios.rows import Name, Row
from holdover.scenarios.scatter import Scatter
from holdover.scenarios.uncertainty import BlockError, rows_of, scatter_of

if TYPE_CHECKING:
    import pandas as pd

DAYS, FORMAT = 200, 1
_CELLS = 2_000_000  # legs or connections times days, that are flown at a time


@dataclass(frozen=True, eq=False)
class Flown:
    costs: Floats  # a row for each day, and a column for each operator
    missed: Ints  # passengers, on each day


def fly(day: Day, plan: Plan, errors: Ints) -> Flown:
    """`errors` has a row for each day: how much longer each leg takes."""
    view, operators = retiming_view(day, plan), day.timetable.operators
    turns, links, errors = view.turns, view.connections, errors * ~plan.cancelled
    leaves = np.tile(plan.delay, (len(errors), 1))
    for _ in range(len(plan)):  # one pass for each leg of the longest rotation
        ready = (leaves + errors)[:, turns.earlier] - turns.slack
        if not (late := (ready > leaves[:, turns.later]).any(axis=0)).any():
            break
        leaves[:, turns.later[late]] = np.maximum(leaves[:, turns.later[late]], ready[:, late])
    lands, gained = leaves + errors, plan.delay - plan.arrival_delay
    missed = lands[:, links.feeder] - leaves[:, links.onward] > links.slack
    on_legs = view.costs.at(np.maximum(lands - gained, 0)) - view.costs.at(plan.arrival_delay)
    on_links = links.stake * (1.0 * missed - links.missed(view.status_quo))
    bearer, priced = np.r_[day.timetable.operator_number, np.searchsorted(operators, links.payer)], price(day, plan)
    more = np.array([np.bincount(bearer, each, len(operators)) for each in np.c_[on_legs, on_links]])
    passengers = priced.missed_passengers + missed @ links.passengers - links.missed(view.status_quo) @ links.passengers
    return Flown(np.array(list(priced.by_operator.values())) + more, passengers)


class Replayer:
    """Every plan meets the same drawn days, and so does the status quo."""

    def __init__(self, day: Day, scatter: Sequence[BlockError], days: int = DAYS, seed: int = 0) -> None:
        self._day, self._scatter, self._days, self._seed = day, Scatter(scatter), days, seed
        self._before = self._flown(day.status_quo)

    def savings(self, plan: Plan) -> tuple[Floats, Flown]:
        """Of each operator on each day, and how the plan itself fares."""
        flown = self._flown(plan)
        return self._before.costs - flown.costs, flown

    def figures(self, savings: Floats, flown: Flown, payments: Mapping[str, float]) -> dict[str, Any]:
        total, operators = np.sort(savings.sum(axis=1)), self._day.timetable.operators
        margin = 1.96 * total.std(ddof=1) / np.sqrt(len(total))
        losing = (savings + [payments.get(name, 0) for name in operators] < -0.005).mean(axis=0)
        return {
            "days": self._days,
            "cost": round(float(flown.costs.sum(axis=1).mean()), 2),
            "saving": round(float(total.mean()), 2),
            "saving_low": round(float(total.mean() - margin), 2),
            "saving_high": round(float(total.mean() + margin), 2),
            "worst_tenth": round(float(total[: max(len(total) // 10, 1)].mean()), 2),
            "missed_passengers": round(float(flown.missed.mean()), 1),
            "passengers_saved": round(float((self._before.missed - flown.missed).mean()), 1),
            "chance_of_losing": dict(zip(operators, losing.round(3).tolist(), strict=True)),
        }

    def _flown(self, plan: Plan) -> Flown:
        parts = [fly(self._day, plan, errors) for errors in self._drawn()]
        return Flown(np.concatenate([each.costs for each in parts]), np.concatenate([each.missed for each in parts]))

    def _drawn(self) -> Iterator[Ints]:
        day, rng = self._day, np.random.default_rng(self._seed)
        at_once = max(_CELLS // (len(day.timetable) + len(day.connections)), 1)
        for first in range(0, self._days, at_once):
            shares = rng.random((min(at_once, self._days - first), len(day.timetable)))
            yield self._scatter.at(day.timetable.mode, shares.T).T


class _Payment(Row):
    operator: Name
    amount: float = Field(allow_inf_nan=False)


class _ReplayOptions(Row):
    scatter: Path | tuple[BlockError, ...]
    days: int = Field(ge=2, le=100_000)
    seed: Seed


def replay(
    scenario: Scenario,
    plans: Sequence[str | os.PathLike[str]],
    scatter: str | os.PathLike[str] | Sequence[Mapping[str, Any]],
    *,
    days: int = DAYS,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
) -> "pd.DataFrame":
    """Flies plan files through drawn days, and gives a row for each. A `payments.csv` beside a plan counts with it.

    Args:
        scatter: the table of block-time errors, or its rows.
        out: a folder for `replay.json` and `replay.csv`.
    """
    import pandas as pd

    chosen, day = checked(_ReplayOptions, scatter=scatter, days=days, seed=seed), day_of(scenario)
    replayer, before, found = (
        Replayer(day, scatter_of(chosen.scatter), chosen.days, chosen.seed),
        price(day, day.status_quo),
        {},
    )
    for path in map(Path, [plans] if isinstance(plans, str | os.PathLike) else plans):
        plan, absent = read_plan(path, day)
        # A rolled plan can be over a limit that came too late, but any plan must have the legs' vehicles.
        broken = [f"{name} is not in the plan" for name in absent] or [
            each.text for each in violations(day, plan) if "limit" not in each.text
        ]
        if broken:
            raise InputError(Fault(str(path), f"the plan cannot be flown: {broken[0]}"))
        paid = rows_of(beside, _Payment, "")[1].rows if (beside := path.with_name("payments.csv")).is_file() else []
        figures = replayer.figures(*replayer.savings(plan), {row.operator: row.amount for row in paid})
        found[str(path)] = {"nominal_saving": round(before.cost - price(day, plan).cost, 2)} | figures
    table = pd.DataFrame.from_dict(found, orient="index").rename_axis("plan")
    if out is not None:
        flat = table.drop(columns="chance_of_losing").reset_index()
        with staged(Path(out)) as folder:
            write_table(folder / "replay.csv", list(flat.columns), flat.itertuples(index=False))
            record = {"format": FORMAT, "seed": chosen.seed, "plans": found}
            (folder / "replay.json").write_text(json.dumps(record, indent=1) + "\n", encoding="utf-8")
    return table
