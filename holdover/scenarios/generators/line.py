"""Derives an infrastructure manager's track from the stations and the timetable, and adds the track that a disruption
refers to.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import accumulate, pairwise
from typing import Annotated, Any

from pydantic import Field

from holdover.io.errors import Fault, InputError, did_you_mean
from holdover.io.options import bad_option, checked
from holdover.scenarios.geography import kilometres
from holdover.scenarios.infrastructure.line import chains
from holdover.scenarios.infrastructure.rows import PlatformClosure, Platforms, Seconds, Section
from holdover.scenarios.keywords import with_keywords
from holdover.scenarios.models import Leg, Scenario, Source
from holdover.scenarios.rows import Name, Row, minute

MANAGER = "Infrastructure"
_DETOUR, _SLOWER = 1.25, 1.8  # a leg uses a chain of sections up to this many times its own distance and time
_MOST_BLOCKS = 12
_HEADWAYS = 30, 60  # seconds


class TrackOptions(Row):
    """The keyword options of `add_line`."""

    manager: Name = Field(MANAGER, description="the name of the infrastructure manager.")
    between: tuple[tuple[str, str], ...] = Field(
        (), description="pairs of stations. If any are given, only the track between them limits the trains."
    )
    block_minutes: Annotated[float, Field(ge=0.5, le=60)] = Field(
        2, description="the minutes that the quickest train takes to pass one signal block."
    )
    headway: Seconds | None = Field(
        None,
        description="the least seconds between two trains in a block. Without it, it follows from the timetable, "
        "between 30 and 60.",
    )


@with_keywords(TrackOptions)
def add_line(scenario: Scenario, **options: Any) -> Scenario:
    """Adds double track that an infrastructure manager owns, wherever trains run. Existing rows of `sections` are kept.

    Args:
        scenario: the scenario, which must have trains.

    Returns:
        A copy of the scenario with the track sections.
    """
    chosen, runs = checked(TrackOptions, **options), defaultdict(list)
    own = {(row.operator, row.ends) for row in scenario.sections}
    for leg in scenario.legs:
        ends = frozenset((leg.origin, leg.destination))
        if leg.mode == "rail" and len(ends) == 2 and (leg.operator, ends) not in own:
            runs[ends].append(leg)
    if not runs:
        raise InputError(Fault("legs.csv", "there is no train that lacks a track"))
    given = [row for row in scenario.sections if row.manager]
    new = list(_sections(scenario, runs, given, chosen))
    if chosen.between:
        hops = {frozenset(hop) for ends in chosen.between for hop in hops_of("between", [*given, *new], *ends)}
        new = [row if row.ends in hops else row.model_copy(update={"blocks": 0}) for row in new]
        # A section that an earlier call left out has no blocks yet.
        bare = [row for row in given if row.ends in hops and not row.blocks]
        new += [_section(row.origin, row.destination, row.minutes, runs[row.ends], chosen) for row in bare]
    note = (
        f"{sum(bool(row.blocks) for row in new):,} sections of {chosen.manager}'s double track, with blocks of "
        f"{chosen.block_minutes:g} min, derived from the timetable"
    )
    kept = [row for row in scenario.sections if row.operator or row.ends not in {each.ends for each in new}]
    source = Source(table="sections", kind="generated", source="track", note=note)
    return scenario.replace(sections=(*kept, *new), status_quo=None).noting(source) if new else scenario


def hops_of(flag: str, sections: Sequence[Section], origin: str, destination: str) -> list[tuple[str, str]]:
    """Returns the pairs of neighbouring stations on the shortest route between two stations. An error names the option
    `flag`.
    """
    stations = {station for row in sections for station in row.ends}
    for station in (station for station in (origin, destination) if station not in stations):
        raise bad_option(flag, f"no train calls at {station!r}.{did_you_mean(station, stations)}")
    if not (hops := list(pairwise(chains(sections)(origin, destination)))):
        raise bad_option(flag, f"no track leads from {origin} to {destination}")
    return hops


def _sections(
    scenario: Scenario, runs: dict[frozenset[str], list[Leg]], given: list[Section], options: TrackOptions
) -> Iterator[Section]:
    """Yields the track sections that the trains need, shortest first.

    A train that passes stations where other trains stop runs over their sections, and gets no section of its own.
    """
    import networkx as nx

    places, graph = {row.place: row for row in scenario.places}, nx.Graph()
    graph.add_weighted_edges_from((row.origin, row.destination, row.minutes) for row in given)

    def length(*stations: str) -> float:
        hops = [kilometres(places.get(one), places.get(other)) for one, other in pairwise(stations)]
        return sum(filter(None, hops)) if all(hops) else 0

    quickest = {ends: max(min(minute(x.arrival) - minute(x.departure) for x in legs), 1) for ends, legs in runs.items()}
    for ends in sorted(runs, key=lambda ends: (length(*ends), quickest[ends], sorted(ends))):
        (one, other), minutes = sorted(ends), min(quickest[ends], 1440)
        if graph.has_edge(one, other):
            continue
        if one in graph and other in graph and nx.has_path(graph, one, other):
            taken, chain = nx.bidirectional_dijkstra(graph, one, other)
            if taken <= _SLOWER * minutes and length(*chain) <= _DETOUR * length(one, other):
                continue
        graph.add_edge(one, other, weight=minutes)
        yield _section(one, other, minutes, runs[ends], options)


def _section(one: str, other: str, minutes: int, legs: list[Leg], options: TrackOptions) -> Section:
    """Returns the track section between two stations. Unless a headway is given, it is what the two closest scheduled
    trains leave, from 30 to 60 seconds.
    """
    blocks = min(max(round(minutes / options.block_minutes), 1), _MOST_BLOCKS)
    times = (sorted({minute(leg.departure) for leg in legs if leg.origin == start}) for start in (one, other))
    closest = min((later - earlier for each in times for earlier, later in pairwise(each)), default=1440)
    headway = min(max(60 * closest - 60 * minutes // blocks, _HEADWAYS[0]), _HEADWAYS[1])
    headway = headway if options.headway is None else options.headway
    return Section(
        manager=options.manager, origin=one, destination=other, blocks=blocks, headway=headway, minutes=minutes
    )


def with_track(scenario: Scenario, flag: str, origin: str, destination: str) -> tuple[Scenario, list[tuple[str, str]]]:
    """Returns the scenario, with track derived between two stations if it had none, and the pairs of neighbouring
    stations on that stretch.
    """
    if not chains([row for row in scenario.sections if row.blocks])(origin, destination):
        manager = next((row.manager for row in scenario.sections if row.manager), MANAGER)
        try:
            scenario = add_line(scenario, manager=manager, between=[(origin, destination)])
        except InputError as error:
            raise bad_option(flag, error.faults[0].cause) from None
    return scenario, hops_of(flag, [row for row in scenario.sections if row.blocks], origin, destination)


def with_closed_platform(scenario: Scenario, station: str, number: int, start: datetime, end: datetime) -> Scenario:
    """Returns the scenario with one platform of a station closed from `start` to `end`.

    A station with no platforms listed first gets as many as the timetable needs, and at least two.
    """
    if not any(row.station == station for row in scenario.platforms):
        trains = [leg for leg in scenario.legs if leg.mode == "rail" and station in (leg.origin, leg.destination)]
        if not trains:
            raise bad_option("close_platform", f"no train calls at {station!r}")
        for ends in dict.fromkeys((leg.origin, leg.destination) for leg in trains):
            scenario = with_track(scenario, "close_platform", *ends)[0]
        changes: Counter[int] = Counter()
        for leg in trains:  # for five minutes around each movement
            time = minute(leg.departure if leg.origin == station else leg.arrival)
            changes.update({time - 2: 1, time + 3: -1})
        needed = min(max(2, *accumulate(changes[time] for time in sorted(changes))), 30)
        section = next(row for row in scenario.sections if station in row.ends and row.blocks)
        row = Platforms(operator=section.operator, manager=section.manager, station=station, platforms=needed)
        note = Source(table="platforms", kind="generated", source="disrupt", note=f"{station} has {needed} platforms")
        scenario = scenario.replace(platforms=(*scenario.platforms, row)).noting(note)
    closure = PlatformClosure(station=station, platform=number, start=start, end=end)
    return scenario.replace(platform_closures=tuple(dict.fromkeys((*scenario.platform_closures, closure))))
