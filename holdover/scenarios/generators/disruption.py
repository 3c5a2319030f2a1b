"""Generates disruptions: late flights and trains, capacity cuts, closures and speed restrictions."""

import math
import random
from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import Field

from holdover.io.errors import Fault, InputError
from holdover.io.options import Seed, Share, bad_option, checked
from holdover.scenarios.checks import rotations
from holdover.scenarios.generators.capacity import Traffic, cut
from holdover.scenarios.generators.line import with_closed_platform, with_track
from holdover.scenarios.generators.notice import with_notice
from holdover.scenarios.infrastructure.rows import SpeedRestriction, TrackClosure
from holdover.scenarios.keywords import with_keywords
from holdover.scenarios.local_time import Atlas
from holdover.scenarios.models import Capacity, Delay, Scenario, Source
from holdover.scenarios.news import known_from
from holdover.scenarios.rows import DAY_MINUTES, Minutes, Movement, Row, minute

When = str | datetime

_USUAL_LATE_FLIGHTS, _USUAL_LATE_TRAINS, _USUAL_CUT, _USUAL_CUT_HOURS = 0.1, 0.2, 0.6, 3
_LOGNORMAL_SIGMA = 0.8
_TABLES = "delays", "capacities", "track_closures", "platform_closures", "speed_restrictions"


class DisruptionOptions(Row):
    """The keyword options of `disrupt`."""

    seed: Seed = Field(0, description="the seed of the random draws.")
    late_flights: Share | None = Field(None, description="the share of flights that get a primary delay.")
    late_trains: Share | None = Field(
        None, description="the share of trains that get a primary delay, on one of their legs."
    )
    mean_delay: Annotated[float, Field(ge=1, le=DAY_MINUTES)] = Field(
        25, description="the mean of those delays, in minutes."
    )
    distribution: Literal["exponential", "lognormal", "uniform", "fixed"] = Field(
        "exponential", description='the distribution of those delays: "exponential", "lognormal", "uniform" or "fixed".'
    )
    cut: tuple[tuple[str, When, When, Share], ...] = Field(
        (), description="capacity cuts, each as (place, start, end, share of the usual capacity that is left)."
    )
    close: tuple[tuple[str, When, When], ...] = Field(
        (), description="closures of an airport or a station, each as (place, start, end)."
    )
    close_track: tuple[tuple[str, str, When, When], ...] = Field(
        (), description="closures of all track between two stations, each as (station, station, start, end)."
    )
    single_line: tuple[tuple[str, str, When, When], ...] = Field(
        (),
        description="closures of the track from one station to another, so that both directions share the other "
        "track, each as (station, station, start, end).",
    )
    slow: tuple[tuple[str, str, When, When, Annotated[float, Field(ge=0.05, le=1)]], ...] = Field(
        (), description="speed restrictions, each as (station, station, start, end, share of the normal speed)."
    )
    close_platform: tuple[tuple[str, Annotated[int, Field(ge=1)], When, When], ...] = Field(
        (), description="platform closures, each as (station, platform number from 1, start, end)."
    )
    movement: Movement = Field(
        "arrivals", description='what a cut limits: "arrivals", "departures", or "movements" for both.'
    )
    window: Annotated[int, Field(ge=1, le=DAY_MINUTES)] = Field(
        15, description="the length of a cut's capacity windows, in minutes."
    )
    capacities: Annotated[int, Field(ge=0)] = Field(
        0, description="how many of the busiest airports get a capacity estimated from their schedule."
    )
    replace: bool = Field(
        False,
        description="whether the scenario's delays, capacities, closures and speed restrictions are removed first.",
    )
    delay_notice: Minutes | None = Field(
        None,
        description="how many minutes before departure a delay becomes known. Without it, delays are known from the "
        "start.",
    )
    capacity_notice: Minutes | None = Field(
        None,
        description="how many minutes before its start a cut or closure becomes known. Without it, these are known "
        "from the start.",
    )


@with_keywords(DisruptionOptions)
def disrupt(scenario: Scenario, **options: Any) -> Scenario:
    """Adds delays, capacity cuts, closures or speed restrictions to a scenario.

    If no disruption and no notice is given, a tenth of the flights and a fifth of the trains are late, and the busiest
    airport keeps 60% of its arrival capacity in its three busiest hours.

    A start or an end is a `datetime`, a full time such as "2026-03-02T08:00+01:00", or a clock time such as "08:00" on
    the place's busiest day. A time without a UTC offset is local time at the place, as in the reports.

    Args:
        scenario: the scenario to disrupt. Any status quo that it states is dropped, and worked out again.

    Returns:
        A copy of the scenario with the disruption.
    """
    chosen, traffic = checked(DisruptionOptions, **options), Traffic(scenario.legs)
    if not scenario.legs:
        raise InputError(Fault("legs.csv", "there are no legs"))
    named = chosen.late_flights, chosen.late_trains, chosen.delay_notice, chosen.capacity_notice
    on_track = chosen.close_track or chosen.single_line or chosen.slow or chosen.close_platform
    if on_track and chosen.capacity_notice is not None:
        raise bad_option("capacity_notice", "a disruption of the track is known from the start. Add it in another call")
    if all(option is None for option in named) and not (on_track or chosen.cut or chosen.close or chosen.capacities):
        airports = traffic.busiest[:1] * any(leg.mode == "air" for leg in scenario.legs)
        cuts = tuple((place, *traffic.peak(place, _USUAL_CUT_HOURS), _USUAL_CUT) for place in airports)
        usual = {"late_flights": _USUAL_LATE_FLIGHTS, "late_trains": _USUAL_LATE_TRAINS, "cut": cuts}
        chosen = chosen.model_copy(update=usual)
    if chosen.replace:
        sources = [row for row in scenario.sources if row.table not in _TABLES]
        scenario = scenario.replace(**dict.fromkeys(_TABLES, ()), sources=sources)
    scenario = _on_the_track(scenario, traffic, chosen)
    scenario = _with_capacities(_with_delays(scenario, chosen), traffic, chosen).replace(status_quo=None)
    return with_notice(scenario, chosen.delay_notice, chosen.capacity_notice)


def _period(
    scenario: Scenario, traffic: Traffic, flag: str, place: str, start: When, end: When
) -> tuple[datetime, datetime]:
    """Returns the start and end of a disruption, reading times without an offset on the clocks that reports show."""
    has_offsets = all(getattr(when, "tzinfo", None) for when in (start, end))  # then no airport need be looked up
    return traffic.period(flag, place, start, end, None if has_offsets else Atlas.of(scenario).zone(place))


def _source(table: str, note: str) -> Source:
    return Source(table=table, kind="generated", source="disrupt", note=note)


def _with_delays(scenario: Scenario, options: DisruptionOptions) -> Scenario:
    legs, notes = scenario.legs, []
    final = {row.leg: row.delay for row in sorted(scenario.delays, key=known_from)}
    drawn: dict[str, Delay] = {}
    trains = [run for run in rotations(legs) if legs[run[0]].mode == "rail"]
    trains += [[position] for position, leg in enumerate(legs) if leg.mode == "rail" and not leg.vehicle]
    flights = [[position] for position, leg in enumerate(legs) if leg.mode == "air"]
    for what, runs, share in (("flights", flights, options.late_flights), ("trains", trains, options.late_trains)):
        rng = random.Random(f"{what} {options.seed}")
        late = rng.sample(runs, math.ceil(round(len(runs) * (share or 0), 6)))
        for run in sorted(late):
            name, delay = legs[rng.choice(run)].leg, _draw(options, rng)
            if final.get(name, 0) < delay:
                drawn[name] = Delay(leg=name, delay=delay)
        if late:
            how = f"{options.distribution}, mean {options.mean_delay:g} min; seed {options.seed}"
            notes.append(_source("delays", f"{len(late):,} of {len(runs):,} {what} are late: {how}"))
    kept = [row for row in scenario.delays if row.leg not in drawn]
    return scenario.replace(delays=(*kept, *drawn.values())).noting(*notes)


def _draw(options: DisruptionOptions, rng: random.Random) -> int:
    mean = options.mean_delay
    draws = {
        "exponential": lambda: rng.expovariate(1 / mean),
        "lognormal": lambda: rng.lognormvariate(math.log(mean) - _LOGNORMAL_SIGMA**2 / 2, _LOGNORMAL_SIGMA),
        "uniform": lambda: rng.uniform(0, 2 * mean),
        "fixed": lambda: mean,
    }
    return min(max(1, round(draws[options.distribution]())), DAY_MINUTES)


def _with_capacities(scenario: Scenario, traffic: Traffic, options: DisruptionOptions) -> Scenario:
    rows, notes = list(scenario.capacities), []

    def usual(place: str, movement: Movement) -> list[Capacity]:
        given = [row for row in rows if (row.place, row.movement) == (place, movement)]
        if any(row.limit for row in given):  # a closure alone says nothing of the usual rate
            return given
        if not (estimate := traffic.estimate(place, movement)):
            return []
        rows.append(estimate)
        notes.append(f"{place} takes {estimate.limit} {movement} an hour, as in the busiest hour of its schedule")
        return [estimate]

    for place in traffic.busiest[: options.capacities]:
        usual(place, "arrivals")
        usual(place, "departures")
    for place, start, end, share in options.cut:
        first, last = _period(scenario, traffic, "cut", place, start, end)
        if not (before := usual(place, options.movement)):
            raise bad_option("cut", f"{place} has no {options.movement}. Choose others with --movement")
        rows += cut(before, first, last, share, options.window)
        notes.append(f"{place} {options.movement} are cut to {share:.0%} {_during(first, last)}")
    for place, start, end in options.close:
        first, last = _period(scenario, traffic, "close", place, start, end)
        window = minute(last) - minute(first)
        rows.append(Capacity(place=place, movement="movements", start=first, end=last, window=window, limit=0))
        notes.append(f"{place} is closed {_during(first, last)}")
    held = set(scenario.capacities)
    new = dict.fromkeys(row for row in rows if row not in held)
    return scenario.replace(capacities=(*scenario.capacities, *new)).noting(*(_source("capacities", n) for n in notes))


def _on_the_track(scenario: Scenario, traffic: Traffic, options: DisruptionOptions) -> Scenario:
    for flag in ("close_track", "single_line", "slow"):
        for one, other, start, end, *speed in getattr(options, flag):
            scenario, hops = with_track(scenario, flag, one, other)
            first, last = _period(scenario, traffic, flag, one, start, end)
            table, what = "track_closures", "is closed" if flag == "close_track" else "is worked on a single line"
            cells: dict[str, Any] = {"tracks": "all" if flag == "close_track" else "one"}
            if speed:
                table, what, cells = "speed_restrictions", f"is run at {speed[0]:.0%} of its speed", {"speed": speed[0]}
            kind = SpeedRestriction if speed else TrackClosure
            rows = [kind(origin=a, destination=b, start=first, end=last, **cells) for a, b in hops]
            scenario = scenario.replace(**{table: tuple(dict.fromkeys((*getattr(scenario, table), *rows)))})
            scenario = scenario.noting(_source(table, f"{one} to {other} {what} {_during(first, last)}"))
    for station, number, start, end in options.close_platform:
        first, last = _period(scenario, traffic, "close_platform", station, start, end)
        note = _source("platform_closures", f"platform {number} of {station} is closed {_during(first, last)}")
        scenario = with_closed_platform(scenario, station, number, first, last).noting(note)
    return scenario


def _during(start: datetime, end: datetime) -> str:
    return f"from {start.isoformat(timespec='minutes')} to {end.isoformat(timespec='minutes')}"
