"""Checks a plan against track and runways, and re-plans until they can take it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count
from weakref import WeakKeyDictionary

import numpy as np

from holdover.local_solvers.sequencing.sites.fitting import Fitter
from holdover.local_solvers.sequencing.sites.objections import conflicts, objections
from holdover.local_solvers.sequencing.sites.railway import Railway
from holdover.local_solvers.sequencing.sites.site import Site
from holdover.local_solvers.sequencing.sites.terminal import TerminalArea
from holdover.planning.planned import Planned
from holdover.scenarios.arrays import Ints, ints
from holdover.scenarios.day import Day
from holdover.scenarios.plan import Plan
from holdover.scenarios.slices import AirportSlice, ManagerSlice, OperatorSlice
from holdover.scenarios.timetable import Windows

_EXCLUSIONS = 12  # attempts that rule a conflict out as the talks do. Later ones narrow its legs' ranges
_NARROWINGS = 6  # after this many further attempts, the legs of a conflict keep their status quo
_PINNINGS = 12  # after this many, all legs of its line or airport do
_fitters: WeakKeyDictionary[Plan, list[Fitter]] = WeakKeyDictionary()  # by status quo. They remember what they solve


def fitters(day: Day) -> list[Fitter]:
    """Returns a checker for each railway, manager and airport with infrastructure, built from that party's own data."""
    if day.status_quo not in _fitters:
        whole = day.infrastructure
        sites: list[Site] = [Railway.of_operator(name, OperatorSlice.of(day, name).day) for name in whole.railways]
        lines = (ManagerSlice.of(day, name) for name in whole.managers)
        sites += [Railway.of_manager(each) for each in lines if len(each.timetable)]
        areas = (AirportSlice.of(day, place).terminal for place in day.infrastructure.airports)
        _fitters[day.status_quo] = [Fitter(site) for site in sites + [TerminalArea(area) for area in areas if area]]
    return _fitters[day.status_quo]


def legs_at(site: Site, day: Day) -> Ints:
    """Returns the positions in the day of the legs that use this line or terminal area."""
    return ints(day.timetable.index[leg] for leg in site.timetable.names)


def refusals(day: Day, plan: Plan) -> Iterator[str]:
    """Yields, in words, each reason why track or runways cannot take a plan that keeps the other rules."""
    for fitter in fitters(day):
        site, legs = fitter.site, legs_at(fitter.site, day)
        for conflict in conflicts(fitter, day.status_quo.take(legs), plan.take(legs)):
            names = " with ".join(site.timetable.names[leg] for leg in conflict)
            yield f"{site.name} cannot run {names} as planned: {site.bottleneck(list(conflict))}"


def confirmed(plan: Callable[[Day], Planned], day: Day) -> Planned:
    """Calls `plan` again and again, each time ruling out what track and runways refused, until they confirm.

    The result keeps the bound of the first plan, whose model has only the windows that a manager declares.
    """
    first = planned = plan(day)
    for attempt in count():
        if not (found := list(_objections(day, planned.plan))):
            break
        for legs, rows in found:
            # As in the clearing, a limit on movements makes room for the status quo. An exclusion of it is not added.
            standing = rows.load(day.timetable, day.status_quo)
            eased = replace(rows, limit=np.maximum(rows.limit, standing * rows.counts_movements))
            added = (standing <= eased.limit) & (attempt < _EXCLUSIONS)
            day = replace(day, windows=day.windows.joined(eased.take(added)))
            for row in np.flatnonzero(~added & (rows.load(day.timetable, planned.plan) > rows.limit)).tolist():
                day = _narrowed(day, planned.plan, legs, rows.take(ints([row])), attempt - _EXCLUSIONS)
        planned = plan(day) if attempt <= _EXCLUSIONS + 2 * _PINNINGS else replace(planned, plan=day.status_quo)
    return replace(planned, bound=first.bound, figures={**planned.figures, **_bounds(first)})


def _bounds(planned: Planned) -> dict[str, float]:
    return {name: figure for name, figure in planned.figures.items() if name.endswith("bound")}


def _objections(day: Day, plan: Plan) -> Iterator[tuple[Ints, Windows]]:
    """Yields, for each line or airport that refuses the plan, its legs and the constraints that it answers with."""
    for fitter in fitters(day):
        legs = legs_at(fitter.site, day)
        if rows := objections(fitter, day.status_quo.take(legs), plan.take(legs)):
            yield legs, rows


def _narrowed(day: Day, plan: Plan, legs: Ints, row: Windows, attempt: int) -> Day:
    """Returns the day with a leg's range of delays narrowed, so that the refused combination `row` cannot recur.

    It picks the leg that needs the smallest change, and keeps it on the status quo's side of the refused range.
    """
    ready, latest, start, every = day.ready.copy(), day.latest.copy(), day.status_quo.delay, np.arange(len(plan))
    ways_out = [
        (abs(plan.delay[leg] - edge), leg, edge)
        for name, _, least, most in row.presences[0]
        if not least <= start[leg := day.timetable.index[name]] <= most
        for edge in [least - day.step if start[leg] < least else most + day.step]
    ]
    if attempt >= _NARROWINGS or not ways_out:
        pinned = legs if attempt >= _PINNINGS else row.hits(day.timetable, every, plan)[0]
        return day.holding_still(np.isin(every, pinned))
    _, leg, edge = min(ways_out)
    if edge < plan.delay[leg]:
        latest[leg] = min(latest[leg], edge)
    else:
        ready[leg] = max(ready[leg], edge)
    return replace(day, ready=ready, latest=latest)
