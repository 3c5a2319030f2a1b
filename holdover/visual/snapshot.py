"""A plan for a day, together with everything that the charts show about it. The report and the app both draw from a
`Snapshot`.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, tzinfo
from functools import cached_property
from typing import Any

import numpy as np

from holdover.coordination.messages import PricedWindow
from holdover.coordination.settlement import Charge
from holdover.planning.planned import Planned
from holdover.results.actions import Action, actions
from holdover.results.causes import causes
from holdover.results.changes import Change, Changes
from holdover.results.deals import Trade, deals
from holdover.results.statements import Item, payment_parts, saving_parts
from holdover.scenarios.arrays import Ints, ints
from holdover.scenarios.day import Day
from holdover.scenarios.local_time import Atlas
from holdover.scenarios.models import Scenario
from holdover.scenarios.money import Currency
from holdover.scenarios.plan import Moves, Plan
from holdover.scenarios.pricing import Price, price
from holdover.visual.layout import MapLayout

_LABELS = {
    "alone": "Each alone",
    "bound": "Central bound",
    "udpp": "UDPP",
    "gdp": "GDP",
    "gdp-pax": "GDP-pax",
    "agents": "Agents only",
}
_TONES = {"status-quo": "before", "alone": "alone", "negotiated": "plan", "central": "central", "bound": "central"}


def label(method: str) -> str:
    """Returns the name of a method as the pages show it."""
    return _LABELS.get(method) or method.replace("-", " ").capitalize()


def tone(method: str) -> str:
    """Returns the CSS colour class of a method."""
    return _TONES.get(method, "other")


def yardsticks_of(entries: Mapping[str, Mapping[str, Any]]) -> dict[str, float]:
    """Returns the reference costs that charts show: the cost of `alone` and the best lower bound, if the methods'
    summary `entries` have them.
    """
    found = {"alone": entries["alone"]["cost"]} if "alone" in entries else {}
    bounds = [entry["bound"] for entry in entries.values() if "bound" in entry]
    return found | ({"bound": max(bounds)} if bounds else {})


def zone_of(scenario: Scenario) -> tzinfo:
    """Returns the time zone that all charts use, which is the scenario's or else that of its busiest place."""
    return Atlas.of(scenario).main_zone


@dataclass(frozen=True)
class Trail:
    """The plan's cost after each round, or in a rolling run at each clock time. In a rolling run, news also changes the
    cost of the `status_quo`.
    """

    at: list[int]
    costs: list[float]
    status_quo: list[float]

    @classmethod
    def of(cls, records: Sequence[Mapping[str, float]]) -> "Trail":
        """Returns the costs in the records of a Mesa model's data collector."""
        at = [int(row["time"] if "time" in row else row["round"]) for row in records]
        status_quo = [row["status_quo_cost"] for row in records if "time" in row]
        return cls(at, [row["cost"] for row in records], status_quo)

    @property
    def by_clock(self) -> bool:
        return bool(self.status_quo)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """One method's plan for a day at one moment, with its payments, prices and reference costs. Derived tables are
    computed on first use.
    """

    scenario: Scenario
    day: Day
    layout: MapLayout
    method: str
    plan: Plan
    payments: Mapping[str, float] = field(default_factory=dict)
    prices: Sequence[PricedWindow] = ()
    trail: Trail | None = None
    yardsticks: Mapping[str, float] = field(default_factory=dict)  # reference costs: "alone" and "bound"
    now: int | None = None  # in a rolling run, the current time in minutes since 1970
    charges: Sequence[Charge] | None = None  # None if all payments come from sharing the surplus
    # Each operator's saving and cost under the plan, if the run is judged by another cost than the planning cost.
    savings: Mapping[str, float] = field(default_factory=dict)
    costs: Mapping[str, float] = field(default_factory=dict)
    basis: str = "planning"
    alone: Mapping[str, float] = field(default_factory=dict)  # what each operator saves by going alone, if known
    from_alone: bool = True  # whether the payments count from going alone, and not from the status quo
    best: float | None = None  # the greatest saving that any method has found, once `central` is among them
    notes: Sequence[str] = ()  # what a reader must know of how the plan came about

    @classmethod
    def of(cls, scenario: Scenario, day: Day, layout: MapLayout, method: str, planned: Planned) -> "Snapshot":
        view = cls(scenario, day, layout, method, planned.plan)
        if talks := planned.talks:
            # The host of outside seats records only what each round has saved.
            rounds = [
                row if "cost" in row else {**row, "cost": view.before.cost - row["saving"]} for row in talks.rounds
            ]
            view = replace(view, payments=talks.payments, charges=talks.charges, from_alone=talks.from_alone)
            return replace(view, prices=talks.prices, trail=Trail.of(rounds))
        return view

    @cached_property
    def actions(self) -> list[Action]:
        return actions(self.table)

    @cached_property
    def table(self) -> Changes:
        return Changes(self.day, self.plan, self.basis)

    @cached_property
    def changes(self) -> list[Change]:
        return self.table.rows()

    @cached_property
    def causes(self) -> dict[int, str]:
        return causes(self.scenario, self.table)

    @cached_property
    def saving_parts(self) -> dict[str, list[Item]]:
        return saving_parts(self.day, self.plan)

    @property
    def atlas(self) -> Atlas:
        return Atlas.of(self.scenario)

    @property
    def money(self) -> Currency:
        return Currency.of(self.scenario)

    @cached_property
    def before(self) -> Price:
        return price(self.day, self.day.status_quo)

    @cached_property
    def after(self) -> Price:
        return price(self.day, self.plan)

    @cached_property
    def deals(self) -> list[Trade]:
        return deals(self.table, self.money)

    @cached_property
    def zone(self) -> tzinfo:
        return zone_of(self.scenario)

    @cached_property
    def airports(self) -> list[str]:
        """All airports and stations. Those whose demand most exceeds their limits come first, then the others with
        limits, then the rest.
        """
        timetable, windows = self.day.timetable, self.day.windows
        traffic = Counter(np.r_[timetable.origin, timetable.destination].tolist())
        limited, which = np.unique(windows.place, return_inverse=True)
        over = np.bincount(which, np.maximum(windows.load(timetable, Moves.shifted(self.day.ready)) - windows.limit, 0))
        excess = dict(zip(limited.tolist(), over.tolist(), strict=True))
        return sorted(traffic, key=lambda place: (-excess.get(place, -1), -traffic[place], place))

    @cached_property
    def operators(self) -> list[str]:
        """The names of the operators, with those whose legs move most first."""
        timetable, change = self.day.timetable, abs(self.plan.delay - self.day.status_quo.delay)
        moved = np.bincount(np.searchsorted(timetable.operators, timetable.operator), change)
        return [timetable.operators[position] for position in np.argsort(-moved, kind="stable")]

    @cached_property
    def costs_before(self) -> dict[str, float]:
        """What the status quo costs each operator, by the cost that the run is judged on."""
        return {name: cost + self.savings[name] for name, cost in self.costs.items()} or self.before.by_operator

    def saving(self, operator: str) -> float:
        return self.savings.get(operator, self.before.by_operator[operator] - self.after.by_operator[operator])

    def gain(self, operator: str) -> float:
        return self.saving(operator) + self.payments.get(operator, 0)

    def gain_over_alone(self, operator: str) -> float:
        """Returns an operator's gain over going alone, including its payment. If going alone is not known, the gain
        counts from the status quo.
        """
        return self.gain(operator) - self.alone.get(operator, 0)

    def payment_parts(self, operator: str) -> list[Item]:
        start = self.alone.get(operator) if self.from_alone else None
        return payment_parts(operator, self.saving(operator), self.payments.get(operator, 0), self.charges, start)

    def rotations(self, operator: str) -> list[tuple[str, Ints]]:
        """Returns each vehicle of an operator with its legs, the most changed first. A leg with no vehicle counts as
        its own rotation.
        """
        timetable, found = self.day.timetable, defaultdict(list)
        for leg in np.flatnonzero(timetable.operator == operator).tolist():
            vehicle = str(self.plan.vehicle[leg])
            found[vehicle or timetable.names[leg], bool(vehicle)].append(leg)
        change = abs(self.plan.delay - self.day.status_quo.delay) + 60 * self.plan.cancelled
        rotations = [(name, ints(legs)) for (name, _), legs in found.items()]
        return sorted(rotations, key=lambda each: (-change[each[1]].sum(), timetable.departure[each[1]].min()))

    def clock(self, minute: int, form: str = "%H:%M") -> str:
        return datetime.fromtimestamp(int(minute) * 60, self.zone).strftime(form)

    def place_name(self, place: str) -> str:
        return self._place_names.get(place, place)

    @cached_property
    def _place_names(self) -> dict[str, str]:
        named = (row for row in self.scenario.places if row.name and row.name != row.place)
        return {row.place: f"{row.name} ({row.place})" for row in named}
