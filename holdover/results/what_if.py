"""Plans one day twice, as it is and with a change to a few named legs, and compares the results."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field

from holdover.coordination.options import Names
from holdover.io.options import bad_option, checked
from holdover.results.pipeline import run
from holdover.results.results import Results, day_behind, details, shown_method
from holdover.scenarios.checks import unknown_leg
from holdover.scenarios.compiler import day_of
from holdover.scenarios.local_time import Atlas
from holdover.scenarios.models import Delay, Scenario
from holdover.scenarios.money import Currency
from holdover.scenarios.recovery.tables import Cancellation
from holdover.scenarios.rows import Minutes, Row


class Supposition(Row):
    """The changes to a day that a user wants to try."""

    late: dict[str, Minutes] = Field({}, description="LEG=MINUTES: its primary delay")
    cancel: Names = Field((), description="a leg that is cancelled")
    hold: dict[str, Minutes] = Field(
        {}, description="LEG=MINUTES: it leaves at least so much later than in the status quo"
    )
    no_hold: Names = Field((), description="a leg that may not leave later than in the status quo")

    def __str__(self) -> str:
        parts = [f"{leg} is {minutes} min late" for leg, minutes in self.late.items()]
        parts += [f"{leg} is cancelled" for leg in self.cancel]
        parts += [f"{leg} is held {minutes} min" for leg, minutes in self.hold.items()]
        return " and ".join([*parts, *(f"{leg} is not held" for leg in self.no_hold)])

    def applied(self, scenario: Scenario) -> Scenario:
        """Returns the scenario with these changes. A forced hold becomes a primary delay, so the new status quo has it
        too.
        """
        day, seen = day_of(scenario), set[str]()
        for option, leg in ((option, leg) for option, legs in self for leg in legs):
            if leg not in day.timetable.index:
                raise bad_option(option, unknown_leg(leg, day.timetable.index))
            if leg in seen and not (option == "no_hold" and leg in self.late):
                raise bad_option(option, f"{leg} is named twice, and cannot be both")
            seen.add(leg)
        standing = dict(zip(day.timetable.names, day.status_quo.delay.tolist(), strict=True))
        ready = self.late | {leg: standing[leg] + minutes for leg, minutes in self.hold.items()}
        rows = {row.leg: row for row in scenario.cancellations}
        rows |= {
            leg: rows.get(leg, Cancellation(leg=leg)).model_copy(update={"cancelled": True}) for leg in self.cancel
        }
        supposed = scenario.replace(
            legs=[leg.model_copy(update={"max_hold": 0}) if leg.leg in self.no_hold else leg for leg in scenario.legs],
            delays=[*(row for row in scenario.delays if row.leg not in ready), *_rows(ready)],
            cancellations=list(rows.values()),
        )
        if not (scenario.status_quo and ready):
            return supposed
        # A given status quo stays, but for what the change pushes back.
        served = day_of(supposed.replace(delays=_rows(standing | ready), status_quo=None)).status_quo
        return supposed.replace(status_quo=_rows(dict(zip(standing, served.delay.tolist(), strict=True))))


def _rows(delays: Mapping[str, int]) -> list[Delay]:
    return [Delay(leg=leg, delay=delay) for leg, delay in delays.items()]


@dataclass(frozen=True)
class WhatIf:
    """The two results that `what_if` returns.

    Attributes:
        supposed: the changes, in words.
        before: the results for the day as it is.
        after: the results for the day with the changes.
    """

    supposed: str
    before: Results
    after: Results

    def figures(self) -> Iterator[tuple[str, float, float]]:
        """Yields the name of each cost or passenger count, with its value before and after the changes."""
        method = shown_method(self.before)
        one, other = (each.summary()["methods"] for each in (self.before, self.after))
        money = Currency.of(self.before.scenario)
        yield from ((money.heading(f"Cost, {name}"), one[name]["cost"], other[name]["cost"]) for name in one)
        yield "Passengers who miss a connection", one[method]["missed_passengers"], other[method]["missed_passengers"]
        yield "Passengers stranded", one[method]["outcome"]["stranded"], other[method]["outcome"]["stranded"]
        for name, cost in one[method]["by_operator"].items():
            yield money.heading(f"Own cost of {name}"), cost, other[method]["by_operator"][name]

    def legs(self) -> Iterator[tuple[str, str, str, str]]:
        """Yields each leg whose plan differs, with its route and its local departure time before and after the
        changes.
        """
        timetable, atlas = day_behind(self.before).timetable, Atlas.of(self.before.scenario)
        plans = [details(each, shown_method(self.before)).planned.plan for each in (self.before, self.after)]
        for leg in sorted(np.flatnonzero(plans[0].differs(plans[1])).tolist(), key=timetable.departure.__getitem__):
            origin, leaves = timetable.origin[leg], timetable.departure[leg]
            one, other = (
                "cancelled" if plan.cancelled[leg] else atlas.clock(origin, leaves + plan.delay[leg]) for plan in plans
            )
            yield timetable.names[leg], f"{origin} → {timetable.destination[leg]}", one, other


def what_if(
    scenario: Scenario,
    *,
    late: Mapping[str, int] | None = None,
    cancel: str | Iterable[str] = (),
    hold: Mapping[str, int] | None = None,
    no_hold: str | Iterable[str] = (),
    **options: Any,
) -> WhatIf:
    """Plans a day twice, as it is and with some changes, and returns the two results side by side.

    Args:
        scenario: the day as it is.
        late: minutes of primary delay, by the name of the leg.
        cancel: the legs that do not run.
        hold: minutes for which legs must be held, by the name of the leg.
        no_hold: the legs that may not be held.
        options: the keywords of `holdover.run`.
    """
    supposition = checked(Supposition, late=late or {}, cancel=cancel, hold=hold or {}, no_hold=no_hold)
    if not str(supposition):
        raise bad_option("late", "suppose something, with this or with --cancel, --hold or --no-hold")
    supposed, options = supposition.applied(scenario), {"methods": ("status-quo", "negotiated")} | options
    return WhatIf(str(supposition), run(scenario, **options), run(supposed, **options))
