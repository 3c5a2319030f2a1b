"""Reads a plan from a table, and chooses the columns with which one is written. See docs/formats.md."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from holdover.io.errors import Faults
from holdover.io.spellings import Reading
from holdover.io.tables import read_table
from holdover.scenarios.arrays import ints, texts
from holdover.scenarios.checks import Origins, repeated_legs, unknown_leg
from holdover.scenarios.day import Day
from holdover.scenarios.plan import Plan
from holdover.scenarios.recovery.tables import Words
from holdover.scenarios.rows import Name, Row


class _PlanRow(Row):
    """A row of a plan file: the decisions for one leg."""

    leg: str
    delay: int  # a negative delay makes the plan infeasible, but the file is still readable
    arrival_delay: Annotated[int, Field(ge=-(10**9), le=10**9)] | None = None
    cancelled: bool | None = None
    vehicle: Name | None = None
    stand: Name | None = None
    arrival_stand: Name | None = None
    quick_turn: bool = False
    quick_transfers: Words = ()
    standby_crew: Name | None = None


def read_plan(path: Path, day: Day, reading: Reading | None = None) -> tuple[Plan, list[str]]:
    """Reads a plan file, and returns the plan and the names of the legs that the file omits.

    A blank vehicle, stand or cancellation is taken from the status quo.
    """
    faults = Faults()
    table = read_table(path, _PlanRow, faults, reading)
    origins, given = Origins({"plan": path.name}, {"plan": table.lines}), {row.leg: row for row in table.rows}
    faults.add(*repeated_legs([row.leg for row in table.rows], "plan", origins))
    for position, row in enumerate(table.rows):
        if row.leg not in day.timetable.index:
            faults.add(origins.fault("plan", position, "leg", unknown_leg(row.leg, day.timetable.index)))
        if abs(row.delay) > 1e9:
            faults.add(origins.fault("plan", position, "delay", f"{row.delay} is no number of minutes"))
    faults.raise_any()
    rows = [given.get(name) or _PlanRow(leg=name, delay=0) for name in day.timetable.names]
    absent, start = [name for name in day.timetable.names if name not in given], day.status_quo

    def cells(column: str) -> list[Any]:
        pairs = zip(rows, getattr(start, column).tolist(), strict=True)
        return [usual if getattr(row, column) is None else getattr(row, column) for row, usual in pairs]

    lands = ints(row.delay if row.arrival_delay is None else row.arrival_delay for row in rows)
    times = ints(row.delay for row in rows), lands, np.array(cells("cancelled"), bool)
    return Plan(
        *times,
        vehicle=texts(cells("vehicle")),
        stand=texts(cells("stand")),
        arrival_stand=texts(cells("arrival_stand")),
        quick_turn=np.array([row.quick_turn for row in rows], bool),
        quick_transfers=texts(" ".join(row.quick_transfers) for row in rows),
        standby_crew=texts(row.standby_crew or "" for row in rows),
    ), absent


def plan_columns(day: Day, plan: Plan) -> dict[str, Sequence[Any]]:
    """Returns the columns that a plan file needs besides `delay`.

    Columns for decisions that the day does not offer are left out, so that a simple plan can be edited in one column.
    """
    ops = day.ops
    kinds = {row.kind for rows in ops.resources.values() for row in rows.values()}
    wanted = {
        "arrival_delay": ops or plan.altered.any(),
        "cancelled": ops or plan.altered.any(),
        "vehicle": ops,
        "stand": ops.stands,
        "arrival_stand": ops.stands,
        "quick_turn": ops.turnarounds,
        "quick_transfers": "transfer" in kinds,
        "standby_crew": "standby" in kinds,
    }
    cells = {name: getattr(plan, name) for name, is_wanted in wanted.items() if is_wanted}
    return {name: (column * 1 if column.dtype == bool else column).tolist() for name, column in cells.items()}
