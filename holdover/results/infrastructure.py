"""Works out a plan's detailed schedule on track and runways, and so whether the plan can be run."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from holdover.coordination.messages import Span
from holdover.local_solvers.sequencing.sites.fitting import Fit
from holdover.local_solvers.sequencing.sites.knock_on import later
from holdover.local_solvers.sequencing.sites.site import Site
from holdover.planning.confirmation import fitters, legs_at
from holdover.planning.planned import OutputTable, Planned, Talks
from holdover.scenarios.arrays import Ints
from holdover.scenarios.compiler import day_of
from holdover.scenarios.day import Day
from holdover.scenarios.generators.infrastructure import add_terminal_areas, add_track
from holdover.scenarios.models import Delay, Scenario, Source
from holdover.scenarios.plan import Moves
from holdover.scenarios.timetable import MOVEMENTS, clock

_REPAIRS = 30  # rounds, at most


def fits(day: Day, plan: Moves) -> list[tuple[Site, Fit]]:
    """Returns, for each line and terminal area, the detailed schedule that best fits the plan."""
    return [(fitter.site, fitter.fit(plan.take(legs_at(fitter.site, day)))) for fitter in fitters(day)]


def with_schedule(day: Day, planned: Planned) -> Planned:
    """Returns the result with the table `schedule` and the summary's key `infrastructure` added."""
    found, tolerance = fits(day, planned.plan), day.infrastructure.tolerance
    late = [(site.timetable.names[leg], seconds) for site, fit in found for leg, seconds in fit.lateness.items()]
    over = sorted({leg for leg, seconds in late if seconds > tolerance})
    figures: dict[str, Any] = {
        "runnable": not over,
        "tolerance": tolerance,
        "legs_over_tolerance": over,
        "worst_lateness": max((seconds for _, seconds in late), default=0),
        "total_lateness": sum(seconds for _, seconds in late),
    }
    if planned.bound is not None:
        figures["bound_ignores_it"] = True
    if planned.talks:
        figures["refusals"] = list(_refusals(day, planned.talks))
    rows = [
        (
            site.name,
            site.timetable.names[stay.leg],
            stay.resource,
            _time(stay.start),
            _time(stay.end),
            fit.lateness[stay.leg],
        )
        for site, fit in found
        for run in sorted(fit.runs, key=lambda run: run[0].start)
        for stay in run
        if stay.resource or stay.end > stay.start
    ]
    schedule = OutputTable(["site", "leg", "resource", "start", "end", "lateness"], rows)
    return replace(
        planned, tables={**planned.tables, "schedule": schedule}, figures={**planned.figures, "infrastructure": figures}
    )


def add_infrastructure(scenario: Scenario, kind: str = "both") -> Scenario:
    """Returns a copy of the scenario with invented infrastructure, and with a status quo that can be run on it.

    Args:
        scenario: the scenario to start from.
        kind: what to add, which is "track", "runways" or "both".
    """
    if kind not in ("track", "runways", "both"):
        raise ValueError(f"the kind is 'track', 'runways' or 'both', not {kind!r}")
    scenario = scenario if kind == "runways" else add_track(scenario)
    return with_runnable_status_quo(scenario if kind == "track" else add_terminal_areas(scenario))


def with_runnable_status_quo(scenario: Scenario) -> Scenario:
    """Returns the scenario with a status quo in which each leg that did not fit the infrastructure is delayed until it
    does.
    """
    day = day_of(scenario)
    plan, index = day.status_quo, day.timetable.index
    for _ in range(_REPAIRS):
        over: dict[int, int] = {}
        for site, fit in fits(day, plan):
            over |= {index[site.timetable.names[leg]]: s for leg, s in fit.lateness.items() if s > site.tolerance}
        if not over:
            break
        floor = _rows(day, later(day, plan.delay, over, day.infrastructure.tolerance))
        plan = day_of(scenario.replace(delays=floor, status_quo=None)).status_quo
    if (plan.delay == day.status_quo.delay).all():
        return scenario
    note = "first scheduled, first served, within what the infrastructure can run"
    source = Source(table="status_quo", kind="generated", source="generate", note=note)
    return scenario.replace(status_quo=_rows(day, plan.delay)).noting(source)


def _rows(day: Day, delays: Ints) -> list[Delay]:
    return [Delay(leg=leg, delay=delay) for leg, delay in zip(day.timetable.names, delays.tolist(), strict=True)]


def _time(second: int) -> str:
    return datetime.fromtimestamp(second, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def _refusals(day: Day, talks: Talks) -> Iterator[str]:
    """Yields, in words, each reason that a railway or an airport gave for refusing a package."""
    for exclusion in talks.exclusions:
        for site in (fitter.site for fitter in fitters(day)):
            if all(span.leg in site.timetable.index for span in exclusion.spans):
                legs = [site.timetable.index[span.leg] for span in exclusion.spans]
                yield f"{site.name} cannot run {' with '.join(map(_span, exclusion.spans))}: {site.bottleneck(legs)}"
                break
    kinds = defaultdict(list)
    for limit in talks.limits:
        if limit.place in day.infrastructure.airports and limit.movement in MOVEMENTS:
            kinds[limit.place, limit.limit, limit.movement, limit.end - limit.start].append(limit)
    for (place, most, movement, minutes), windows in kinds.items():
        span = f"between {clock(min(each.start for each in windows))} and {clock(max(each.end for each in windows))}"
        yield f"{place} cannot take more than {most} {movement} planned within {minutes} min, {span}"


def _span(span: Span) -> str:
    if span.most == Span.model_fields["most"].default:
        return f"{span.leg} held {span.least} min or more"
    if not span.least:
        return f"{span.leg} at most {span.most} min late" if span.most else f"{span.leg} on time"
    return f"{span.leg} {span.least}{f' to {span.most}' * (span.most > span.least)} min late"
