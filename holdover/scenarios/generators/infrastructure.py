"""Invents railway track and airport terminal areas that are large enough for a timetable."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

from holdover.scenarios.infrastructure.rows import AirSegment, Holding, Platforms, Runway, Section, Separation, Wake
from holdover.scenarios.models import Leg, Scenario, Source
from holdover.scenarios.rows import minute

_BLOCK_MINUTES = 5
_SINGLE_TRACK_GAP = 30  # minutes between trains, on average, from which a single track will do
_RUNWAY_RATE = 12  # movements in half an hour
_HUB_SHARE = 0.4  # a hub has at least this share of the busiest airport's flights
_ENTRIES = {"North": 300, "East": 360, "South": 330}  # seconds to the glide path
_SEPARATIONS = {"heavy": (100, 120, 160), "medium": (70, 70, 120), "light": (70, 70, 70)}  # seconds, by follower
_HEAVY, _LIGHT = 200, 80  # seats


def add_track(scenario: Scenario) -> Scenario:
    """Returns the scenario with platforms, and a track section wherever a train runs.

    Quiet sections at the end of a line are single track with passing loops, and all others are double track.
    """
    runs: dict[tuple[str, str, str], list[Leg]] = defaultdict(list)
    for leg in scenario.legs:
        if leg.mode == "rail" and leg.origin != leg.destination:
            runs[leg.operator, min(leg.origin, leg.destination), max(leg.origin, leg.destination)].append(leg)
    meeting = Counter((operator, station) for operator, *ends in runs for station in ends)
    sections = []
    for (operator, one, other), legs in runs.items():
        blocks = min(max(min(minute(leg.arrival) - minute(leg.departure) for leg in legs) // _BLOCK_MINUTES, 1), 12)
        times = [minute(leg.departure) for leg in legs]
        is_quiet = max(times) - min(times) >= _SINGLE_TRACK_GAP * (len(legs) - 1)
        single = is_quiet and 1 in (meeting[operator, one], meeting[operator, other])
        shape = {"tracks": 1, "loops": blocks - 1} if single else {}
        sections.append(Section(operator=operator, origin=one, destination=other, blocks=blocks, **shape))
    platforms = [
        Platforms(operator=operator, station=station, platforms=min(max(lines, 2), 30))
        for (operator, station), lines in meeting.items()
    ]
    return _noted(scenario, "track that suits the timetable", sections=sections, platforms=platforms)


def add_terminal_areas(scenario: Scenario) -> Scenario:
    """Returns the scenario with a terminal area at each hub.

    A hub gets enough runways for its peak traffic, three holding points, and a glide path for each pair of runways.
    """
    movements: dict[str, list[tuple[int, Leg]]] = defaultdict(list)
    for leg in scenario.legs:
        if leg.mode == "air":
            movements[leg.origin].append((minute(leg.departure), leg))
            movements[leg.destination].append((minute(leg.arrival), leg))
    busiest = max(map(len, movements.values()), default=0)
    tables: dict[str, list[Any]] = defaultdict(list)
    for place, calls in movements.items():
        if len(calls) < _HUB_SHARE * busiest:
            continue
        peak = max(Counter(time // 30 for time, _ in calls).values())
        runways = [f"RWY{number + 1}" for number in range(min(max(math.ceil(peak / _RUNWAY_RATE), 2), 8))]
        tables["runways"] += [Runway(place=place, runway=runway) for runway in runways]
        tables["air_segments"] += _segments(place, runways)
        tables["holdings"] += [Holding(place=place, point=point, circles=1) for point in _ENTRIES]
        tables["separations"] += [
            Separation(place=place, leader=leader, follower=follower, seconds=seconds)
            for leader, row in _SEPARATIONS.items()
            for follower, seconds in zip(_SEPARATIONS, row, strict=True)
        ]
        tables["wakes"] += [
            Wake(place=place, flight=name, category="heavy" if seats >= _HEAVY else "light")
            for name, seats in {leg.leg: leg.seats for _, leg in calls}.items()
            if seats and not _LIGHT < seats < _HEAVY
        ]
    return _noted(scenario, "terminal areas at the hubs, sized for their peaks", **tables)


def _segments(place: str, runways: list[str]) -> Iterator[AirSegment]:
    for number, runway in enumerate(runways):
        glide, gate = f"Glide{number // 2 + 1}", f"Gate{number // 2 + 1}"
        for point, seconds in _ENTRIES.items() if number % 2 == 0 else ():
            name = f"{point}-{gate}"
            yield AirSegment(place=place, segment=name, start=point, end=gate, least=seconds, most=seconds + 90)
        yield AirSegment(place=place, segment=glide, start=gate, end=runway, least=150, most=170)


def _noted(scenario: Scenario, note: str, **tables: Any) -> Scenario:
    sources = (Source(table=name, kind="generated", source="generate", note=note) for name in tables if tables[name])
    return scenario.replace(**tables).noting(*sources)
