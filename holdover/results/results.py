"""The results of a run, as data frames for Python and as files."""

import json
import os
import re
from collections.abc import Mapping
from dataclasses import asdict, astuple, fields, replace
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from holdover.io.atomic import staged
from holdover.io.tables import write_table
from holdover.local_solvers.stopping import Horizon
from holdover.planning.options import HINDSIGHT, METHOD_NAMES
from holdover.planning.planned import Talks
from holdover.results.causes import causes
from holdover.results.conditions import conditions, helpful_closures
from holdover.results.deals import Trade, deals
from holdover.results.evaluation import Evaluated
from holdover.results.statements import payment_parts
from holdover.scenarios.checker import violations
from holdover.scenarios.compiler import day_of
from holdover.scenarios.day import Day
from holdover.scenarios.folder import zipped
from holdover.scenarios.local_time import Atlas
from holdover.scenarios.models import Scenario
from holdover.scenarios.money import Currency
from holdover.scenarios.plan import Plan
from holdover.scenarios.plan_file import plan_columns
from holdover.scenarios.pricing import price
from holdover.scenarios.timetable import clock

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
CENTS = 0.025  # of a loss that rounding can cause
TRANSCRIPT = "negotiated/transcript.jsonl"
REPORT = "report.html"
INPUTS = "run-scenario.zip"  # for `holdover explain`
OPERATORS = "operators"  # the folder of what each may be handed
_TABLES = (
    "plan",
    "equity",
    "actions",
    "journeys",
    "charges",
    "branches",
    "cost_curves",
    "schedule",
)  # that a method's folder may hold
_OUTPUTS = (
    *(f"{name}/{table}.csv" for name in (*METHOD_NAMES, HINDSIGHT) for table in _TABLES),
    "negotiated/payments.csv",
    "negotiated/deals.csv",
    "negotiated/payment_parts.csv",
    INPUTS,
    TRANSCRIPT,
    REPORT,
)


class Results:
    """The plans that `holdover.run` has made, one for each method, with their costs and what passengers get.

    Amounts are in the scenario's currency, and delays in minutes. The attribute `scenario` is the day that was planned.
    """

    def __init__(
        self,
        scenario: Scenario,
        methods: Mapping[str, Evaluated],
        seed: int,
        rolling: Horizon | None = None,
        status_quo: Plan | None = None,
        basis: str = "planning",
        alone: Mapping[str, float] | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self._options = dict(options or {})
        self.scenario, self._methods, self._seed = scenario, dict(methods), seed
        self._alone = alone  # what each operator saves by going alone
        self._rolling, self._basis, day = rolling, basis, day_of(scenario)
        self._day = day if status_quo is None else replace(day, status_quo=status_quo)
        self._before = price(self._day, self._day.status_quo)
        self._causes = cache(lambda method: causes(scenario, self._result(method).changes))
        atlas = Atlas.of(scenario)
        self._local = cache(lambda place, when: atlas.time(place, when).isoformat(timespec="minutes"))

    @property
    def methods(self) -> list[str]:
        """The names of the methods, in the order in which they were run."""
        return list(self._methods)

    def comparison(self) -> "pd.DataFrame":
        """Returns a row for each method, with its cost, its share of the best saving and what passengers get."""
        columns = ["cost", "saving", "share_captured", "missed_passengers", "real_cost", "real_saving"]
        outcome = ["rebooked", "stranded", "total_delay", "p95_delay"]
        columns += ["changes_per_leg"] * bool(self._rolling)
        columns += ["gain_over_alone", "share_over_alone"]
        columns += ["judged_cost", "judged_saving"] * (self._basis != "planning")
        rows = [
            [name, *(entry.get(key) for key in columns), *(entry["outcome"][key] for key in outcome), entry["seconds"]]
            for name, entry in self.summary()["methods"].items()
        ]
        return _frame(rows, ["method", *columns, *outcome, "seconds"]).set_index("method")

    def operators(self) -> "pd.DataFrame":
        """Returns a tidy table with a row for each method and operator.

        `cost` and `saving` (on the status quo) are by the cost that the run is judged on, before payments. `payment` is
        what the operator receives, and `gain_over_alone` includes it. That is blank if the run does not know `alone`.
        """
        rows = []
        for method, result in self._methods.items():
            for name, saving in result.savings.items():
                paid = result.planned.talks.payments[name] if result.planned.talks else 0.0
                gain = round(saving + paid - self._alone[name], 2) + 0 if self._alone else None
                rows.append((method, name, round(result.costs[name], 2), round(saving, 2), paid, gain))
        return _frame(rows, ["method", "operator", "cost", "saving", "payment", "gain_over_alone"])

    def plan(self, method: str = "negotiated") -> "pd.DataFrame":
        """Returns a method's plan as a data frame, with a row for each leg and the columns of `plan.csv`.

        Args:
            method: the name of one of the run's methods.
        """
        columns, rows = self._plan_table(method)
        return _frame(rows, columns).set_index("leg")

    def table(self, name: str, method: str = "negotiated") -> "pd.DataFrame":
        """Returns a further table of a method, such as "schedule" or "equity", by the name of its CSV file."""
        tables = self._result(method).planned.tables
        if name not in tables:
            raise ValueError(f"{method} has no table {name!r}. It has: {', '.join(tables) or 'none'}")
        return _frame(list(tables[name].rows), list(tables[name].header))

    def payments(self) -> "pd.DataFrame":
        """Returns the settlement of the talks, with a row for each operator.

        `amount` is what it receives (negative: pays), `saving` is what the plan saves it on the status quo, and
        `net_gain` is their sum. `gain_over_alone` is how much better off it is than by going alone.
        """
        return _frame(self._payment_rows(), _PAYMENT_COLUMNS).set_index("operator")

    def deals(self) -> "pd.DataFrame":
        """Returns a row for each hold and slot swap of the talks, the largest saving first."""
        return _frame([astuple(deal) for deal in self._deals], _DEAL_COLUMNS)

    def rounds(self) -> "pd.DataFrame":
        """Returns the cost after each round of the talks. Round 0 is the status quo."""
        return _frame(self._talks.rounds, None).set_index("round")

    def summary(self) -> dict[str, Any]:
        """Returns the content of `summary.json`: the figures of each method, and the options of the run."""
        methods = {name: self._entry(result) for name, result in self._methods.items()}
        head: dict[str, Any] = {
            "format": FORMAT,
            "scenario": self.scenario.settings.name,
            "seed": self._seed,
            "basis": self._basis,
            "options": self._options,
        }
        head |= Currency.of(self.scenario).fields()
        return head | ({"rolling": asdict(self._rolling)} if self._rolling else {}) | {"methods": methods}

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Writes the files of `holdover run` into `folder`, in place of an earlier run's.

        If that fails, none changes.
        """
        with staged(Path(folder), retire=outputs(Path(folder))) as scratch:
            write_results(self, scratch)
            write_inputs(self, scratch)

    def __repr__(self) -> str:
        return f"<Results of {self.scenario.settings.name!r}: {', '.join(self._methods)}>"

    def _result(self, method: str) -> Evaluated:
        if method not in self._methods:
            raise ValueError(f"this run has no {method!r} plan, only {', '.join(self._methods)}")
        return self._methods[method]

    @property
    def _talks(self) -> Talks:
        talks = self._result("negotiated").planned.talks
        assert talks
        return talks

    @cached_property
    def _deals(self) -> list[Trade]:
        return deals(self._result("negotiated").changes, Currency.of(self.scenario))

    def _share(self, result: Evaluated, start: Mapping[str, float] | None = None) -> float | None:
        """Returns a plan's share of the best saving found, counted beyond what the operators save at the `start`.

        It returns None if the run has no `central`, since the best possible saving is then unknown.
        """
        best = max((sum(each.savings.values()) for name, each in self._methods.items() if name != HINDSIGHT), default=0)
        return share(sum(result.savings.values()), best, start or {}) if "central" in self._methods else None

    def _entry(self, result: Evaluated) -> dict[str, Any]:
        entry: dict[str, Any] = {
            "cost": round(result.price.cost, 2),
            "missed_passengers": result.price.missed_passengers,
            "by_operator": {name: round(cost, 2) for name, cost in result.price.by_operator.items()},
            "seconds": round(result.seconds, 3),
            "judged_cost": round(sum(result.costs.values()), 2),
            "judged_saving": round(sum(result.savings.values()), 2),
            "judged_savings": {name: round(saving, 2) for name, saving in result.savings.items()},
            "saving": round(self._before.cost - result.price.cost, 2),
            "share_captured": self._share(result),
            "share_over_alone": self._share(result, self._alone) if self._alone else None,
            "gain_over_alone": round(sum(result.savings.values()) - sum(self._alone.values()), 2)
            if self._alone
            else None,
            "outcome": asdict(result.outcome),
        }
        if result.planned.bound is not None:
            entry["bound"] = min(round(result.planned.bound, 2), entry["cost"])
            most = self._before.cost - entry["bound"]
            entry["share_certified"] = round(min(1.0, entry["saving"] / most), 6) if most > 0.005 else 1.0
        if (changes := result.planned.changes) is not None:
            entry["plan_changes"], entry["changes_per_leg"] = int(changes.sum()), round(float(changes.mean()), 4)
            entry["rules_broken_in_hindsight"] = len(self._broken(result))
        if talks := result.planned.talks:
            incidents = [asdict(incident) for incident in talks.incidents]
            entry |= {"payments": talks.payments, "rounds": talks.rounds, "incidents": incidents}
            entry |= {"out_of_time": talks.out_of_time, "exchanges": talks.exchanges, "from_alone": talks.from_alone}
            entry["left_behind"] = [
                {"operator": name, "below": floor, "loss": -gain, "news": news and clock(news)}
                for name, _, _, *gains in self._payment_rows()
                for floor, gain, news in zip(
                    ("status-quo", "alone"), gains, [talks.setbacks.get(name)] * 2, strict=True
                )
                if gain is not None and gain < -CENTS
            ]
        return entry | dict(result.planned.figures)

    def _broken(self, result: Evaluated) -> list[str]:
        """Returns the rules that a rolled plan breaks, judged by all of the day's news."""
        if result.planned.changes is None:
            return []
        return [each.text for each in violations(day_of(self.scenario), result.planned.plan)]

    def _plan_table(self, method: str, reader: str | None = None) -> tuple[list[str], list[tuple[Any, ...]]]:
        """Returns the header and rows of `plan.csv`. With a `reader`, the table has only that operator's legs
        and data.
        """
        timetable, start, result = self._day.timetable, self._day.status_quo, self._result(method)
        plan, rows = result.planned.plan, {row.leg: row for row in result.changes.rows(reader)}
        legs = np.flatnonzero(timetable.operator == reader) if reader else np.arange(len(plan))
        columns: dict[str, Any] = {"leg": timetable.leg, "delay": plan.delay}
        if not reader:
            columns |= {"operator": timetable.operator, "status_quo": start.delay, "changes": result.planned.changes}
        columns |= plan_columns(self._day, plan) | {"origin": timetable.origin, "destination": timetable.destination}
        cells = {name: np.asarray(column)[legs].tolist() for name, column in columns.items() if column is not None}
        for name, delay in (("scheduled", 0), ("uncoordinated", start.delay), ("planned", plan.delay)):
            cells[name] = list(map(self._local, cells["origin"], (timetable.departure + delay)[legs].tolist()))
        cells["gains"] = [rows[leg].gainer if leg in rows else "" for leg in legs.tolist()]
        cells["reason"] = [rows[leg].reason if leg in rows else "" for leg in legs.tolist()]
        cells["cause"] = [self._causes(method).get(leg, "") for leg in legs.tolist()]
        return list(cells), list(zip(*cells.values(), strict=True))

    @cached_property
    def _conditions(self) -> list[str]:
        return [*conditions(self._options), *helpful_closures(self.scenario)]

    def _payment_parts(self) -> list[tuple[Any, ...]]:
        start = saved_alone(self) if self._talks.from_alone else {}
        return [
            (name, part.what, part.amount)
            for name, amount, saving, *_ in self._payment_rows()
            for part in payment_parts(name, saving, amount, self._talks.charges, start.get(name))
        ]

    def _payment_rows(self) -> list[tuple[Any, ...]]:
        rows, alone = [], self._alone
        for name, paid in self._talks.payments.items():
            saving = round(self._result("negotiated").savings[name], 2)
            rows.append(
                (
                    name,
                    paid,
                    saving,
                    round(paid + saving, 2),
                    round(paid + saving - alone[name], 2) + 0 if alone else None,
                )
            )
        return rows


_PAYMENT_COLUMNS = ["operator", "amount", "saving", "net_gain", "gain_over_alone"]
_DEAL_COLUMNS = [field.name for field in fields(Trade)]


def share(saving: float, best: float, start: Mapping[str, float]) -> float | None:
    """Returns a saving as a share of the `best`, both counted from what the operators save at the `start`."""
    ahead = sum(start.values())
    return round((saving - ahead) / (best - ahead), 6) if best - ahead > 0.005 else None


def conditions_of(results: Results) -> list[str]:
    """Returns a sentence for each unusual condition of the run, such as an operator that stays out."""
    return results._conditions


def details(results: Results, method: str) -> Evaluated:
    """Returns a method's result in Holdover's inner form, for the charts and the service."""
    return results._result(method)


def plan_table(results: Results, method: str) -> tuple[list[str], list[tuple[Any, ...]]]:
    """Returns the header and the rows of a method's `plan.csv`."""
    return results._plan_table(method)


def day_behind(results: Results) -> Day:
    """Returns the day with the status quo that savings count from. In a rolling run, that is the rolled status quo."""
    return results._day


def saved_alone(results: Results) -> Mapping[str, float]:
    """Returns what each operator saves by going alone, or nothing if the run does not know that."""
    return results._alone or {}


def shown_method(results: Results) -> str:
    """Returns the method whose plan the pages show: the talks, or else the cheapest that could have been run."""
    ranks = {"negotiated": 0, "status-quo": 2, HINDSIGHT: 3}
    return min(results.methods, key=lambda name: (ranks.get(name, 1), -sum(details(results, name).savings.values())))


def operator_files(results: Results) -> dict[str, str]:
    """Returns a distinct file name for each operator, without an ending, that is safe on any operating system."""
    found: dict[str, str] = {}
    for name in results._day.timetable.operators:
        stem = re.sub(r"[^\w-]+", "_", name).strip("_-")[:50] or "operator"
        is_taken = stem.casefold() in map(str.casefold, found.values()) or re.fullmatch(
            r"(?i)con|prn|aux|nul|(com|lpt)\d", stem
        )
        found[name] = f"{stem}~{len(found) + 1}" if is_taken else stem
    return found


def outputs(folder: Path) -> list[str]:
    """Returns the files that a run may write. Any that a later run into the same folder does not write is removed."""
    handouts = (path for ending in ("csv", "html") for path in folder.glob(f"*/{OPERATORS}/*.{ending}"))
    return [
        *_OUTPUTS,
        *(path.relative_to(folder).as_posix() for path in handouts if path.parent.parent.name in METHOD_NAMES),
    ]


def write_inputs(results: Results, folder: Path) -> None:
    """Writes the copy of the scenario that `holdover explain` reads."""
    (folder / INPUTS).write_bytes(zipped(results.scenario))


def write_results(results: Results, folder: Path) -> None:
    """Writes every table of the results, and `summary.json`, into a folder that the caller has staged."""
    for method in results.methods:
        (folder / method).mkdir(exist_ok=True)
        write_table(folder / method / "plan.csv", *results._plan_table(method))
        for name, table in details(results, method).planned.tables.items():
            write_table(folder / method / f"{name}.csv", table.header, table.rows)
    if "negotiated" in results.methods:
        write_table(folder / "negotiated/payments.csv", _PAYMENT_COLUMNS, results._payment_rows())
        write_table(folder / "negotiated/deals.csv", _DEAL_COLUMNS, map(astuple, results._deals))
        write_table(folder / "negotiated/payment_parts.csv", ["operator", "part", "amount"], results._payment_parts())
    if (method := shown_method(results)) != "status-quo":
        (handouts := folder / method / OPERATORS).mkdir(exist_ok=True)
        for operator, stem in operator_files(results).items():
            write_table(handouts / f"{stem}.csv", *results._plan_table(method, operator))
    (folder / "summary.json").write_text(json.dumps(results.summary(), indent=1) + "\n", encoding="utf-8")


def _frame(rows: list[Any], columns: list[str] | None) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(rows, columns=columns)


def broken_in_hindsight(results: Results) -> list[str]:
    """Returns a sentence for each rolled plan that `holdover check` would refuse."""
    return [
        f"In hindsight, {name} breaks {len(broken):,} rule{'s, such as' if broken[1:] else ''}: {broken[0]}."
        for name, result in results._methods.items()
        if (broken := results._broken(result))
    ]
