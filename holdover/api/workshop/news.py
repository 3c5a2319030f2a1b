"""Applies the news that people make in a workshop: the host's delays and cuts, and new limits of airports and ATFM."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta
from statistics import mode

from holdover.api.workshop.bodies import Answer, Cut, Late, NextRound, name_of
from holdover.api.workshop.world import World
from holdover.io.errors import Fault, InputError
from holdover.io.spellings import clock_seconds
from holdover.scenarios.checks import unknown_leg
from holdover.scenarios.generators.capacity import Traffic
from holdover.scenarios.generators.disruption import disrupt
from holdover.scenarios.models import Capacity, Delay, Scenario
from holdover.scenarios.news import known_from
from holdover.scenarios.rows import MAX_MINUTES, minute

_DAY = timedelta(days=1)


@dataclass(frozen=True)
class News:
    """A scenario that includes some news, and the sentences that announce it. If `texts` is empty,
    nothing has changed.
    """

    scenario: Scenario
    texts: list[str]


def of_the_host(world: World, step: NextRound) -> News:
    """Returns the delay and the capacity cut that a workshop's host announces in this step. Raises `InputError` for a
    leg that has left, or a cut that is over.
    """
    news = News(world.scenario, [])
    if step.late:
        news = _late(world, step.late)
    if step.cut:
        news = _cut(world, step.cut, news)
    return news


def _late(world: World, late: Late) -> News:
    if (leg := world.timetable.index.get(late.leg)) is None:
        raise InputError(Fault("late", unknown_leg(late.leg, world.timetable.index)))
    if world.left()[leg] or world.plan.cancelled[leg]:
        raise InputError(Fault("late", f"{late.leg} {'is cancelled' if world.plan.cancelled[leg] else 'has left'}"))
    if (delay := int(world.plan.delay[leg]) + late.minutes) > MAX_MINUTES:
        raise InputError(Fault("late", f"{late.leg} would be more than a week late"))
    if not late.minutes:
        return News(world.scenario, [])
    rows = [
        row
        for row in world.scenario.delays
        if row.leg != late.leg or (known_from(row) > world.state.now and row.delay > delay)
    ]
    ready = world.atlas.clock(world.timetable.origin[leg], world.timetable.departure[leg] + delay)
    text = f"The host has made {late.leg} {late.minutes} min later: it cannot leave before {ready}."
    return News(world.scenario.replace(delays=[*rows, Delay(leg=late.leg, delay=delay)]), [text])


def _cut(world: World, cut: Cut, news: News) -> News:
    times, zone = _on_local_clocks(world, cut), world.atlas.zone(cut.place)
    start, end = Traffic(world.scenario.legs).period("cut", cut.place, *times, zone)
    first, last, now = (world.atlas.clock(cut.place, each) for each in (minute(start), minute(end), world.state.now))
    if minute(end) <= world.state.now:
        raise InputError(Fault("cut", f"{first} to {last} is over: it is {now} at {cut.place}. Choose a later end"))
    text = f"The host has cut the arrivals at {cut.place} to {cut.share:.0%} from {first} to {last}."
    return News(disrupt(news.scenario, cut=[(cut.place, start, end, cut.share)]), [*news.texts, text])


def _on_local_clocks(world: World, cut: Cut) -> tuple[str | datetime, str | datetime]:
    """Returns the start and end of a cut, reading its clock times in the local time of its place, as the pages show
    them.

    The date is that of the place's busiest day, or the simulated today if that is later. Late in the evening, the times
    can mean tomorrow.
    """
    start, end, timetable = clock_seconds(cut.start), clock_seconds(cut.end), world.timetable
    if start is None or end is None:
        return cut.start, cut.end
    now = world.atlas.time(cut.place, world.state.now)
    days = [world.atlas.time(cut.place, each).date() for each in timetable.arrival[timetable.destination == cut.place]]
    midnight = datetime.combine(max(mode(days or [now.date()]), now.date()), time(), now.tzinfo)
    first, last = midnight + timedelta(seconds=start), midnight + timedelta(days=end < start, seconds=end)
    if last <= now and first + _DAY - now <= _DAY / 2:
        return first + _DAY, last + _DAY
    return first, last


def of_new_limits(world: World, answers: Mapping[str, Answer]) -> News:
    """Returns the news of the capacity limits that the players of airports and ATFM have changed.

    If both change one limit, the lower value holds. A new limit applies from the first of its time windows that is not
    over.
    """
    rows, asked, texts = list(world.scenario.capacities), defaultdict[int, dict[str, int]](dict), []
    for role, answer in answers.items():
        for key, limit in answer.limits.items():
            if limit != rows[int(key)].limit:
                asked[int(key)][name_of(role)] = limit
    for number, limits in asked.items():
        row, (who, *others) = rows[number], sorted(limits, key=limits.__getitem__)
        opens = next(each for each in row.openings() if each + row.window > world.state.now)
        rows[number] = row.model_copy(update={"limit": limits[who], "start": _time(opens)})
        if opens > minute(row.start):
            rows.append(row.model_copy(update={"end": _time(opens - (row.every or row.window) + row.window)}))
        texts.append(
            f"{who} has changed the limit of {described(world, rows[number])} from {row.limit} to {limits[who]}."
        )
        texts += [
            f"{name} asked for {limits[name]}, and the lower limit holds."
            for name in others
            if limits[name] > limits[who]
        ]
    return News(world.scenario.replace(capacities=rows), texts)


def described(world: World, row: Capacity) -> str:
    """Returns the words for a row of capacities, such as `HUB arrivals in 20 min, 07:00 to 10:00`."""
    times = " to ".join(world.atlas.clock(row.place, minute(each)) for each in (row.start, row.end))
    return f"{row.place} {row.movement} in {row.window} min, {times}"


def _time(minutes: int) -> datetime:
    return datetime.fromtimestamp(60 * minutes, UTC)
