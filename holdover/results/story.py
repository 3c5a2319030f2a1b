"""Sums up a day's disruptions in one sentence."""

from collections.abc import Iterator

import numpy as np

from holdover.scenarios.day import Day
from holdover.scenarios.generators.notice import by_place_and_movement, cuts_among
from holdover.scenarios.infrastructure.layout import Infrastructure
from holdover.scenarios.infrastructure.rows import PlatformClosure, RunwayClosure, Spell, TrackClosure
from holdover.scenarios.local_time import Atlas
from holdover.scenarios.models import Capacity, Scenario
from holdover.scenarios.news import delays_known
from holdover.scenarios.rows import minute

_MOST = 4  # troubles that are named


def what_went_wrong(scenario: Scenario, day: Day) -> str:
    """Returns a sentence on the day's primary delays, cuts and closures."""
    troubles = [*_delays(scenario, day), *_cuts(scenario), *_closures(scenario, day.infrastructure)]
    if len(troubles) > _MOST + 1:
        troubles[_MOST:] = [f"{len(troubles) - _MOST:,} more things have gone wrong"]
    if not troubles:
        return "No leg has a delay of its own, and nothing is cut or closed."
    text = ", ".join(troubles[:-1]) + "," * (len(troubles) > 2) + " and " * (len(troubles) > 1) + troubles[-1]
    return f"{text[0].upper() if text.startswith(('the ', 'platform')) else text[0]}{text[1:]}."


def _delays(scenario: Scenario, day: Day) -> Iterator[str]:
    delays, timetable = delays_known(scenario.delays, day.timetable), day.timetable
    if (count := int((delays > 0).sum())) == 1:
        yield f"{timetable.names[delays.argmax()]} is {delays.max()} min late"
    elif count:
        modes = {"flight": timetable.mode == "air", "train": timetable.mode == "rail"}
        counts = {noun: int((delays[legs] > 0).sum()) for noun, legs in modes.items()}
        who = " and ".join(f"{size:,} {noun}{'s' * (size > 1)}" for noun, size in counts.items() if size)
        yield f"{who} are up to {delays.max():,} min late"
    if count := int(day.ops.flights.called_off.sum()):
        yield (
            f"{count:,} legs are" if count > 1 else f"{timetable.leg[day.ops.flights.called_off][0]} is"
        ) + " cancelled"
    if count := sum(not row.place for row in scenario.maintenance):
        yield f"{count:,} aircraft {'are' if count > 1 else 'is'} out of service"


def cuts(scenario: Scenario) -> list[list[Capacity]]:
    """Returns the rows of `capacities` that make up each cut or closure of an airport or a station."""
    return [rows for alike in by_place_and_movement(scenario.capacities).values() for rows in cuts_among(alike)]


def _cuts(scenario: Scenario) -> Iterator[str]:
    atlas = Atlas.of(scenario)
    for rows in cuts(scenario):
        place, first, last = rows[0].place, minute(rows[0].start), max(minute(row.end) for row in rows)
        rates = np.full(last - first, np.inf)  # of each minute
        for row in rows:
            span = rates[minute(row.start) - first : minute(row.end) - first]
            np.minimum(span, row.limit * 60 / row.window, out=span)
        state = f"takes only {round(rates.mean(), 1):g} {rows[0].movement} an hour" if rates.any() else "is closed"
        yield f"{place} {state} from {atlas.clock(place, first)} to {atlas.clock(place, last)}"


def closure_words(row: TrackClosure | PlatformClosure, whole: Infrastructure) -> str:
    """Returns what a closure does, such as "the line between A and B is closed"."""
    if isinstance(row, PlatformClosure):
        return f"{f'platform {row.platform} of ' * bool(row.platform)}{row.station} is closed"
    line = f"line between {row.origin} and {row.destination} is"
    if not whole.closes_all(row):
        return f"the {line} down to one track"
    return f"the {line} closed" if row.tracks == "all" else f"the only track of the {line} closed"


def _closures(scenario: Scenario, whole: Infrastructure) -> Iterator[str]:
    told: list[tuple[str, str, Spell | RunwayClosure]] = [
        *((closure_words(row, whole), row.origin, row) for row in whole.track_closures),
        *((f"the line between {r.origin} and {r.destination} is slow", r.origin, r) for r in whole.speed_restrictions),
        *((closure_words(row, whole), row.station, row) for row in whole.platform_closures),
        *((f"the runway {row.runway} of {row.place} is closed", row.place, row) for row in whole.runway_closures),
    ]
    for words, place, row in told:
        start, end = (each and Atlas.of(scenario).clock(place, minute(each)) for each in (row.start, row.end))
        yield f"{words} from {start} {f'to {end}' if end else 'on'}"
