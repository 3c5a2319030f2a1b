"""Converts between a compiled day and the filed legs, which are all that an outside role is told about the day."""

from dataclasses import fields, replace
from typing import TypeVar

import numpy as np

from holdover.api.bodies import FiledLeg, FiledLegs
from holdover.scenarios.arrays import ints
from holdover.scenarios.day import Day
from holdover.scenarios.plan import Moves, Plan
from holdover.scenarios.slices import Filing

ColumnsT = TypeVar("ColumnsT", Day, Filing, Plan, Moves)
_LEEWAY = "ready", "latest", "faster", "slower", "cancellable"


def filed_legs(day: Day, role: str, now: int | None = None) -> FiledLegs:
    """Returns the legs that concern a role, with the fields that this role may see.

    In rolling talks, `now` is the time of the re-planning in minutes since 1970, and the day's status quo is the plan
    that currently stands.
    """
    filing, timetable, (kind, _, name) = Filing.of(day), day.timetable, role.partition(":")
    columns = {key: getattr(timetable, key) for key in ("leg", "origin", "destination", "departure", "arrival")}
    columns["status_quo"] = day.status_quo.delay
    if kind == "operator":
        columns |= {key: getattr(filing, key) for key in _LEEWAY} | {"held": day.ops.flights.held}
    own = timetable.operator == name if kind == "operator" else timetable.calls_at(name)
    if kind == "manager":
        own = filing.lines[name]
    if now is not None and kind == "airport":
        counted = [each.leg for some in day.windows.presences[day.windows.place == name] for each in some]
        own = own | np.isin(timetable.leg, counted)
    decided = {each.name: getattr(day.status_quo, each.name) for each in fields(Plan if kind == "operator" else Moves)}
    legs = [
        FiledLeg(
            **{key: column.item(leg) for key, column in columns.items()},
            standing=None if now is None else {key: column.item(leg) for key, column in decided.items()},
        )
        for leg in np.flatnonzero(own).tolist()
    ]
    return FiledLegs(step=day.step, legs=legs, now=now)


def as_filed(whole: ColumnsT, day: Day, rows: dict[str, dict[str, object]]) -> ColumnsT:
    """Returns a copy of `whole` in which the values in `rows`, given by leg and column, replace its own. Unknown legs
    and columns are ignored.
    """
    rows = {leg: row for leg, row in rows.items() if leg in day.timetable.index}
    legs, columns = ints(day.timetable.index[leg] for leg in rows), {}
    for key in {each.name for each in fields(whole)}.intersection(next(iter(rows.values()), ())):
        cells = np.array([row[key] for row in rows.values()])
        columns[key] = getattr(whole, key).astype(np.result_type(getattr(whole, key), cells))
        columns[key][legs] = cells
    return replace(whole, **columns)


def leeway(filed: FiledLegs) -> dict[str, dict[str, object]]:
    """Returns the limits within which each leg can move, by leg. They are empty unless the role is an operator."""
    return {leg.leg: leg.model_dump(include=set(_LEEWAY), exclude_none=True) for leg in filed.legs}


def standing(filed: FiledLegs) -> dict[str, dict[str, object]]:
    """Returns each leg's row of the plan that currently stands, by leg. The rows are empty unless the talks are
    rolling.
    """
    return {leg.leg: dict(leg.standing or {}) for leg in filed.legs}
