"""Checks the tables of track and terminal areas against each other and against the timetable."""

from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter

from holdover.io.errors import Fault, did_you_mean
from holdover.scenarios.checks import Origins, unknown_leg
from holdover.scenarios.infrastructure.layout import Infrastructure
from holdover.scenarios.models import Scenario

MAX_SEGMENTS, MAX_RUNWAYS = 200, 20  # of one airport

_KEYS = {
    "sections": ("owner", "origin", "destination"),
    "platforms": ("owner", "station"),
    "runways": ("place", "runway"),
    "air_segments": ("place", "segment", "start", "end"),
    "holdings": ("place", "point"),
    "separations": ("place", "leader", "follower"),
    "wakes": ("place", "flight"),
}


def infrastructure_faults(scenario: Scenario, origins: Origins) -> Iterator[Fault]:
    """Yields an error for each row of track or terminal area that is repeated, refers to something unknown, or
    contradicts another.
    """
    whole = Infrastructure.of(scenario)
    yield from _repeats(scenario, origins)
    yield from _strangers(scenario, whole, origins)
    yield from _disruption_faults(whole, origins)
    for place in whole.airports:
        yield from _terminal_faults(scenario, place, origins)


def _repeats(scenario: Scenario, origins: Origins) -> Iterator[Fault]:
    for table, columns in _KEYS.items():
        first: dict[tuple[str, ...], int] = {}
        for number, row in enumerate(getattr(scenario, table)):
            owner, *rest = (getattr(row, column) for column in columns)
            key = owner, *(sorted(rest) if table == "sections" else rest)
            if (earlier := first.setdefault(key, number)) != number:
                cause = f"duplicate row for {', '.join(key)}: it already stands on line {origins.line(table, earlier)}"
                yield origins.fault(table, number, columns[-1], cause)


def _strangers(scenario: Scenario, whole: Infrastructure, origins: Origins) -> Iterator[Fault]:
    """Yields an error for each infrastructure row that names an unknown operator, place or flight, or gives a section
    an impossible owner or ends.
    """
    railways = {leg.operator for leg in scenario.legs if leg.mode == "rail"} if whole.sections else set()
    places = {place for leg in scenario.legs for place in (leg.origin, leg.destination)} if whole.runways else set()
    stations = {place for row in whole.sections for place in (row.origin, row.destination)}
    wanted = [
        ("sections", "operator", railways, "runs no train"),
        ("platforms", "operator", {row.operator or "" for row in whole.sections}, "has no sections"),
        ("platforms", "manager", {row.manager or "" for row in whole.sections}, "has no sections"),
        ("platform_closures", "station", {row.station for row in whole.platforms}, "has no row in platforms.csv"),
        ("platforms", "station", stations, "is at the end of no section"),
        ("runways", "place", places, "has no legs"),
    ]
    for table in ("air_segments", "holdings", "separations", "wakes", "runway_closures"):
        wanted.append((table, "place", set(whole.airports), "has no runways"))
    for table, column, known, cause in wanted:
        for number, row in enumerate(getattr(scenario, table)):
            if (name := getattr(row, column)) and name not in known:
                yield origins.fault(table, number, column, f"{name!r} {cause}.{did_you_mean(name, known)}")
    managed: dict[frozenset[str], str] = {}
    for number, section in enumerate(whole.sections):
        if section.manager and (other := managed.setdefault(section.ends, section.manager)) != section.manager:
            yield origins.fault("sections", number, "manager", f"{other} manages this section already")
        if section.manager in railways:
            yield origins.fault("sections", number, "manager", "an operator has this name. Give the manager its own")
        if section.origin == section.destination:
            yield origins.fault("sections", number, "destination", "a section joins two different stations")
    legs = {leg.leg for leg in scenario.legs} if whole.wakes else set()
    for number, wake in enumerate(whole.wakes):
        if wake.flight not in legs:
            yield origins.fault("wakes", number, "flight", unknown_leg(wake.flight, legs))


def _disruption_faults(whole: Infrastructure, origins: Origins) -> Iterator[Fault]:
    known = {row.ends: f"{row.origin} to {row.destination}" for row in whole.sections if row.blocks}
    for table in ("track_closures", "speed_restrictions"):
        for number, row in enumerate(getattr(whole, table)):
            if row.ends not in known:
                name = f"{row.origin} to {row.destination}"
                hint = did_you_mean(name, known.values()) or " `holdover track` derives sections from the timetable."
                yield origins.fault(table, number, "destination", f"sections.csv has no track from {name}.{hint}")
    for number, closure in enumerate(whole.platform_closures):
        most = max((row.platforms for row in whole.platforms if row.station == closure.station), default=0)
        if 0 < most < (closure.platform or 0):
            cause = f"{closure.station} has no platform {closure.platform}, only 1 to {most}"
            yield origins.fault("platform_closures", number, "platform", cause)


def _terminal_faults(scenario: Scenario, place: str, origins: Origins) -> Iterator[Fault]:
    runways = {number: row for number, row in enumerate(scenario.runways) if row.place == place}
    segments = {number: row for number, row in enumerate(scenario.air_segments) if row.place == place}
    for table, rows, most in (("runways", runways, MAX_RUNWAYS), ("air_segments", segments, MAX_SEGMENTS)):
        if len(rows) > most:
            yield origins.fault(table, max(rows), None, f"{place} has {len(rows):,} rows and the limit is {most}")
            return
    flights = [leg for leg in scenario.legs if leg.mode == "air"]
    for movement, end in (("arrivals", "destination"), ("departures", "origin")):
        served = any(row.movement in (movement, "movements") for row in runways.values())
        if not served and any(getattr(leg, end) == place for leg in flights):
            yield origins.fault("runways", min(runways), "movement", f"no runway at {place} takes its {movement}")
    names, starts = {row.runway for row in runways.values()}, {row.start for row in segments.values()}
    ends = starts | {row.runway for row in runways.values() if row.movement != "departures"}
    for number, closure in enumerate(scenario.runway_closures):
        if closure.place == place and closure.runway not in names:
            cause = f"{place} has no runway {closure.runway!r}.{did_you_mean(closure.runway, names)}"
            yield origins.fault("runway_closures", number, "runway", cause)
    for number, holding in enumerate(scenario.holdings):
        if holding.place == place and holding.point not in starts:
            cause = f"no segment starts at {holding.point!r}.{did_you_mean(holding.point, starts)}"
            yield origins.fault("holdings", number, "point", cause)
    for number, row in segments.items():
        if row.end not in ends:
            cause = f"{row.end!r} is neither a runway for arrivals nor a segment's start.{did_you_mean(row.end, ends)}"
            yield origins.fault("air_segments", number, "end", cause)
        for column in ("segment", "start"):
            if getattr(row, column) in names:
                yield origins.fault("air_segments", number, column, f"{getattr(row, column)!r} is a runway's name")
    try:
        TopologicalSorter({end: [row.start for row in segments.values() if row.end == end] for end in ends}).prepare()
    except CycleError as error:
        circle = error.args[1]
        number = next(number for number, row in segments.items() if [row.start, row.end] == circle[:2])
        yield origins.fault("air_segments", number, "end", f"the route is cyclic: {' -> '.join(circle)}")
