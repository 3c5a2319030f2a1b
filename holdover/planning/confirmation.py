"""The last word on a plan: whether track and runways can take it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count
from weakref import WeakKeyDictionary

import numpy as np

from holdover.coordination.messages import Exclusion, Span
from holdover.coordination.windows import as_arrays, as_window
from holdover.local_solvers.sequencing.sites.fitting import Fitter
from holdover.local_solvers.sequencing.sites.objections import Conflict, conflicts
from holdover.local_solvers.sequencing.sites.railway import Railway
from holdover.local_solvers.sequencing.sites.site import Site
from holdover.local_solvers.sequencing.sites.terminal import TerminalArea
from holdover.planning.planned import Planned
from holdover.scenarios.arrays import Ints, ints
from holdover.scenarios.day import Day
from holdover.scenarios.plan import Plan
from holdover.scenarios.slices import AirportSlice, ManagerSlice, OperatorSlice

_EXCLUSIONS = 12  # plans in which a conflict is ruled out as the talks do it. Then its legs get narrower spans
_NARROWINGS, _PINNINGS = (
    6,
    12,
)  # further plans, after which the legs of a conflict stand still, and then all of its site
_fitters: WeakKeyDictionary[Plan, list[Fitter]] = WeakKeyDictionary()  # by status quo. They remember what they solve


def fitters(day: Day) -> list[Fitter]:
    """One for each railway, manager and airport that has infrastructure, from what that party itself knows."""
    if day.status_quo not in _fitters:
        whole = day.infrastructure
        sites: list[Site] = [Railway.of_operator(name, OperatorSlice.of(day, name).day) for name in whole.railways]
        lines = (ManagerSlice.of(day, name) for name in whole.managers)
        sites += [Railway.of_manager(each) for each in lines if len(each.timetable)]
        areas = (AirportSlice.of(day, place).terminal for place in day.infrastructure.airports)
        _fitters[day.status_quo] = [Fitter(site) for site in sites + [TerminalArea(area) for area in areas if area]]
    return _fitters[day.status_quo]


def legs_at(site: Site, day: Day) -> Ints:
    return ints(day.timetable.index[leg] for leg in site.timetable.names)


def refusals(day: Day, plan: Plan) -> Iterator[str]:
    """Why track or runways cannot take a plan that keeps the checker's rules."""
    for site, conflict in _conflicts(day, plan):
        legs = " with ".join(site.timetable.names[leg] for leg in conflict)
        yield f"{site.name} cannot run {legs} as planned: {site.bottleneck(list(conflict))}"


def confirmed(plan: Callable[[Day], Planned], day: Day) -> Planned:
    """Plans again, with what the track and the runways refused ruled out, until they confirm.

    The bound stays that of the first plan, which knows of them only the windows that a manager declares.
    """
    first = planned = plan(day)
    for attempt in count():
        if not (found := list(_conflicts(day, planned.plan))):
            break
        for site, conflict in found:
            legs = legs_at(site, day)
            ruled_out = _excluding(day, legs, conflict) if attempt < _EXCLUSIONS else None
            day = ruled_out or _narrowed(day, planned.plan, legs, conflict, attempt - _EXCLUSIONS)
        planned = plan(day) if attempt <= _EXCLUSIONS + 2 * _PINNINGS else replace(planned, plan=day.status_quo)
    return replace(planned, bound=first.bound, figures={**planned.figures, **_bounds(first)})


def _bounds(planned: Planned) -> dict[str, float]:
    return {name: figure for name, figure in planned.figures.items() if name.endswith("bound")}


def _conflicts(day: Day, plan: Plan) -> Iterator[tuple[Site, Conflict]]:
    for fitter in fitters(day):
        legs = legs_at(fitter.site, day)
        yield from ((fitter.site, each) for each in conflicts(fitter, day.status_quo.take(legs), plan.take(legs)))


def _excluding(day: Day, legs: Ints, conflict: Conflict) -> Day | None:
    """With a window that takes all but one of the conflict's legs. None if that would rule out the status quo."""
    names = day.timetable.leg[legs[list(conflict)]].tolist()
    spans = [
        Span(leg=name, least=slot.least, most=slot.most) for name, slot in zip(names, conflict.values(), strict=True)
    ]
    window = as_arrays([as_window(Exclusion(spans=spans))])
    fits = (window.load(day.timetable, day.status_quo) <= window.limit).all()
    return replace(day, windows=day.windows.joined(window)) if fits else None


def _narrowed(day: Day, plan: Plan, legs: Ints, conflict: Conflict, attempt: int) -> Day:
    """Of the conflict's legs, the one that is nearest to the edge of its span must stay on the status quo's side."""
    ready, latest, start = day.ready.copy(), day.latest.copy(), day.status_quo.delay
    ways_out = [
        (abs(plan.delay[leg] - edge), leg, edge)
        for leg, slot in zip(legs[list(conflict)].tolist(), conflict.values(), strict=True)
        if not slot.least <= start[leg] <= slot.most
        for edge in [slot.least - day.step if start[leg] < slot.least else slot.most + day.step]
    ]
    if attempt >= _NARROWINGS or not ways_out:
        return day.holding_still(np.isin(np.arange(len(plan)), legs if attempt >= _PINNINGS else legs[list(conflict)]))
    _, leg, edge = min(ways_out)
    if edge < plan.delay[leg]:
        latest[leg] = min(latest[leg], edge)
    else:
        ready[leg] = max(ready[leg], edge)
    return replace(day, ready=ready, latest=latest)
