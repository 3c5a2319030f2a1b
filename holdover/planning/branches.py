"""Plans for a capacity cut whose end is uncertain."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from holdover.io.options import bad_option
from holdover.planning.planned import OutputTable, Planned
from holdover.scenarios.branching import Branches
from holdover.scenarios.day import Day
from holdover.scenarios.pricing import price
from holdover.scenarios.uncertainty import CutEnd


def for_each_end(solve: Callable[[Day], Planned], day: Day, ends: Sequence[CutEnd]) -> Planned:
    """Returns the plan for the longest cut. Its table `branches` has the plan for each possible end."""
    if not day.only_retimes or day.infrastructure:
        raise bad_option(
            "cut_ends", "an aircraft or a track cannot stand once for each outcome, so the day must only retime"
        )
    branches = Branches(day, ends)
    planned = solve(branches.day)
    plans, labels = (
        [planned.plan.take(legs) for legs in branches.legs],
        [end.end.isoformat() if end.end else "" for end in ends],
    )
    rows = [
        (label, name, delay)
        for label, plan in zip(labels, plans, strict=True)
        for name, delay in zip(day.timetable.names, plan.delay.tolist(), strict=True)
    ]
    outcomes = [
        {"end": label or None, "probability": end.probability, "cost": round(price(day, plan).cost, 2)}
        for label, end, plan in zip(labels, ends, plans, strict=True)
    ]
    figures = {"expected_cost": round(price(branches.day, planned.plan).cost, 2), "outcomes": outcomes}
    return replace(
        planned,
        plan=plans[0],
        bound=None,
        tables={"branches": OutputTable(["end", "leg", "delay"], rows)},
        figures={name: each for name, each in planned.figures.items() if name != "own_bound"} | figures,
    )
