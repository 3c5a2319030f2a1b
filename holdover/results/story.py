"""What went wrong on a day, in a sentence."""

from collections.abc import Iterator

import numpy as np

from holdover.scenarios.day import Day
from holdover.scenarios.generators.notice import by_place_and_movement, cuts_among
from holdover.scenarios.infrastructure.rows import Spell
from holdover.scenarios.local_time import Atlas
from holdover.scenarios.models import Scenario
from holdover.scenarios.news import delays_known
from holdover.scenarios.rows import minute

_MOST = 4  # troubles that are named


def what_went_wrong(scenario: Scenario, day: Day) -> str:
    troubles = [*_delays(scenario, day), *_cuts(scenario), *_closures(scenario)]
    if len(troubles) > _MOST + 1:
        troubles[_MOST:] = [f"{len(troubles) - _MOST:,} more things have gone wrong"]
    if not troubles:
        return "No leg has a delay of its own, and nothing is cut or closed."
    text = (
        troubles[0]
        if len(troubles) == 1
        else f"{', '.join(troubles[:-1])}{',' * (len(troubles) > 2)} and {troubles[-1]}"
    )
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
            f"{count:,} legs are cancelled"
            if count > 1
            else f"{timetable.leg[day.ops.flights.called_off][0]} is cancelled"
        )
    if count := sum(not row.place for row in scenario.maintenance):
        yield f"{count:,} aircraft {'are' if count > 1 else 'is'} out of service"


def _cuts(scenario: Scenario) -> Iterator[str]:
    atlas = Atlas.of(scenario)
    for (place, movement), rows in by_place_and_movement(scenario.capacities).items():
        for cuts in cuts_among(rows):
            first, last = minute(cuts[0].start), max(minute(row.end) for row in cuts)
            rates = np.full(last - first, np.inf)  # of each minute
            for row in cuts:
                span = rates[minute(row.start) - first : minute(row.end) - first]
                np.minimum(span, row.limit * 60 / row.window, out=span)
            state = f"takes only {round(rates.mean(), 1):g} {movement} an hour" if rates.any() else "is closed"
            yield f"{place} {state} from {atlas.clock(place, first)} to {atlas.clock(place, last)}"


def _closures(scenario: Scenario) -> Iterator[str]:
    atlas = Atlas.of(scenario)

    def during(row: Spell, place: str) -> str:
        return f"from {atlas.clock(place, minute(row.start))}" + (
            f" to {atlas.clock(place, minute(row.end))}" if row.end else " on"
        )

    for row in scenario.track_closures:
        state = "closed" if row.tracks == "all" else "down to one track"
        yield f"the line between {row.origin} and {row.destination} is {state} {during(row, row.origin)}"
    for slow in scenario.speed_restrictions:
        yield f"the line between {slow.origin} and {slow.destination} is slow {during(slow, slow.origin)}"
    for shut in scenario.platform_closures:
        what = f"platform {shut.platform} of {shut.station}" if shut.platform else shut.station
        yield f"{what} is closed {during(shut, shut.station)}"
    for runway in scenario.runway_closures:
        times = (atlas.clock(runway.place, minute(each)) for each in (runway.start, runway.end))
        yield f"the runway {runway.runway} of {runway.place} is closed from {' to '.join(times)}"
