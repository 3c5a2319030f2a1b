"""Simulates a plan on days whose block times scatter as real ones do.

A leg leaves at its planned time, or once its vehicle has arrived and turned. Nobody waits for passengers longer than
the plan says, and capacity limits are not checked again.
"""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import Field

from holdover.io.atomic import staged
from holdover.io.errors import Fault, InputError
from holdover.io.options import Seed, checked
from holdover.io.tables import write_table
from holdover.planning.methods import METHODS
from holdover.planning.options import Options
from holdover.planning.planned import RunSetup
from holdover.scenarios.arrays import Floats, Ints
from holdover.scenarios.checker import violations
from holdover.scenarios.compiler import day_of
from holdover.scenarios.day import Day, Turns
from holdover.scenarios.models import Scenario
from holdover.scenarios.money import Currency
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
    """The costs and missed passengers of one plan on each simulated day."""

    costs: Floats  # a row for each day, and a column for each operator
    missed: Ints  # passengers, on each day


def fly(day: Day, plan: Plan, errors: Ints) -> Flown:
    """Simulates a plan on several days. `errors` has a row for each day, with the extra minutes that each leg takes."""
    view, operators = retiming_view(day, plan), day.timetable.operators
    turns, links, errors = view.turns, view.connections, errors * ~plan.cancelled
    leaves = _departures(turns, plan, errors)
    lands, gained = leaves + errors, plan.delay - plan.arrival_delay
    missed = lands[:, links.feeder] - leaves[:, links.onward] > links.slack
    on_legs = view.costs.at(np.maximum(lands - gained, 0)) - view.costs.at(plan.arrival_delay)
    on_links = links.stake * (1.0 * missed - links.missed(view.status_quo))
    bearer, priced = np.r_[day.timetable.operator_number, np.searchsorted(operators, links.payer)], price(day, plan)
    more = np.array([np.bincount(bearer, each, len(operators)) for each in np.c_[on_legs, on_links]])
    passengers = priced.missed_passengers + missed @ links.passengers - links.missed(view.status_quo) @ links.passengers
    return Flown(np.array(list(priced.by_operator.values())) + more, passengers)


def as_flown(day: Day, plan: Plan, errors: Ints) -> Plan:
    """Returns the plan with the delays that it has on one day, on which each leg takes `errors` minutes longer."""
    errors = errors * ~plan.cancelled
    leaves = _departures(retiming_view(day, plan).turns, plan, errors[None])[0]
    return replace(plan, delay=leaves, arrival_delay=np.maximum(plan.arrival_delay + leaves - plan.delay + errors, 0))


def _departures(turns: Turns, plan: Plan, errors: Ints) -> Ints:
    leaves = np.tile(plan.delay, (len(errors), 1))
    for _ in range(len(plan)):  # one pass for each leg of the longest rotation
        ready = (leaves + errors)[:, turns.earlier] - turns.slack
        if not (late := (ready > leaves[:, turns.later]).any(axis=0)).any():
            break
        leaves[:, turns.later[late]] = np.maximum(leaves[:, turns.later[late]], ready[:, late])
    return leaves


class Replayer:
    """Simulates plans on random days. Every plan meets the same days, and so does the status quo."""

    def __init__(self, day: Day, scatter: Sequence[BlockError], days: int = DAYS, seed: int = 0) -> None:
        self._day, self._scatter, self._days, self._seed = day, Scatter(scatter), days, seed
        self._before = self._flown(day.status_quo)

    def savings(self, plan: Plan) -> tuple[Floats, Flown]:
        """Returns what the plan saves each operator on each day, and the plan's own costs and missed passengers."""
        flown = self._flown(plan)
        return self._before.costs - flown.costs, flown

    def figures(
        self, savings: Floats, flown: Flown, payments: Mapping[str, float], alone: Floats | None
    ) -> dict[str, Any]:
        """Returns the means, intervals and chances of losing over the days. `alone` has the savings of going alone on
        them.
        """
        total, operators = np.sort(savings.sum(axis=1)), self._day.timetable.operators
        net = savings + np.array([payments.get(name, 0) for name in operators])
        figures = {
            "days": self._days,
            "cost": round(float(flown.costs.sum(axis=1).mean()), 2),
            **_estimate(total, "saving", "saving_low", "saving_high"),
            "worst_tenth": round(float(total[: max(len(total) // 10, 1)].mean()), 2),
            "missed_passengers": round(float(flown.missed.mean()), 1),
            "passengers_saved": round(float((self._before.missed - flown.missed).mean()), 1),
            "chance_of_losing": dict(zip(operators, map(_chance_of_losing, net.T), strict=True)),
        }
        if alone is not None:
            figures |= _estimate((savings - alone).sum(axis=1), "gain_over_alone", "gain_low", "gain_high")
            figures["over_alone"] = {
                name: _estimate(gains, "mean", "low", "high") | {"chance_of_losing": _chance_of_losing(gains)}
                for name, gains in zip(operators, (net - alone).T, strict=True)
            }
        return figures

    def _flown(self, plan: Plan) -> Flown:
        parts = [fly(self._day, plan, errors) for errors in self._drawn()]
        return Flown(np.concatenate([each.costs for each in parts]), np.concatenate([each.missed for each in parts]))

    def _drawn(self) -> Iterator[Ints]:
        day, rng = self._day, np.random.default_rng(self._seed)
        at_once = max(_CELLS // (len(day.timetable) + len(day.connections)), 1)
        for first in range(0, self._days, at_once):
            shares = rng.random((min(at_once, self._days - first), len(day.timetable)))
            yield self._scatter.at(day.timetable.mode, shares.T).T


def _estimate(daily: Floats, *keys: str) -> dict[str, float]:
    """Returns the mean over the days and the two ends of its 95% interval, under these three keys."""
    mean, margin = daily.mean(), 1.96 * daily.std(ddof=1) / np.sqrt(len(daily))
    return {key: round(float(mean + side * margin), 2) + 0 for key, side in zip(keys, (0, -1, 1), strict=True)}


def _chance_of_losing(daily: Floats) -> float:
    return round(float((daily < -0.005).mean()), 3)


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
    """Simulates plans on days with random block times, and returns a data frame with a row for each plan.

    A `payments.csv` beside a plan is counted with it. Gains over going alone count from `alone/plan.csv` in the plan's
    results folder. If there is none, going alone is planned with the default options. Amounts are in the scenario's
    currency.

    Args:
        scenario: the day that the plans were made for.
        plans: the paths of `plan.csv` files.
        scatter: the table of block-time errors in minutes, as a path or as rows.
        days: how many days to draw. Every plan meets the same ones.
        seed: fixes the draws.
        out: a folder for `replay.json` and `replay.csv`.
    """
    import pandas as pd

    chosen, day = checked(_ReplayOptions, scatter=scatter, days=days, seed=seed), day_of(scenario)
    replayer, before, found = (
        Replayer(day, scatter_of(chosen.scatter), chosen.days, chosen.seed),
        price(day, day.status_quo),
        {},
    )

    @cache
    def saved_alone(file: Path | None) -> Floats:
        run = RunSetup.of(scenario, Options(methods=("alone",)))
        return replayer.savings(_flyable(file, day) if file else METHODS["alone"].plan(day, run).plan)[0]

    for path in map(Path, [plans] if isinstance(plans, str | os.PathLike) else plans):
        plan, own = _flyable(path, day), path.resolve().parent.parent / "alone/plan.csv"
        alone = saved_alone(own if own.is_file() else None)
        paid = rows_of(beside, _Payment, "")[1].rows if (beside := path.with_name("payments.csv")).is_file() else []
        figures = replayer.figures(*replayer.savings(plan), {row.operator: row.amount for row in paid}, alone)
        found[str(path)] = {"nominal_saving": round(before.cost - price(day, plan).cost, 2)} | figures
    table = pd.DataFrame.from_dict(found, orient="index").rename_axis("plan")
    if out is not None:
        flat = table.drop(columns=["chance_of_losing", "over_alone"]).reset_index()
        with staged(Path(out)) as folder:
            write_table(folder / "replay.csv", list(flat.columns), flat.itertuples(index=False))
            record = {"format": FORMAT, "seed": chosen.seed, **Currency.of(scenario).fields(), "plans": found}
            (folder / "replay.json").write_text(json.dumps(record, indent=1) + "\n", encoding="utf-8")
    return table


def _flyable(path: Path, day: Day) -> Plan:
    plan, absent = read_plan(path, day)
    # A rolled plan can be over a limit that came too late, but any plan must have the legs' vehicles.
    broken = [f"{name} is not in the plan" for name in absent] or [
        each.text for each in violations(day, plan) if "limit" not in each.text
    ]
    if broken:
        raise InputError(Fault(str(path), f"the plan cannot be flown: {broken[0]}"))
    return plan
