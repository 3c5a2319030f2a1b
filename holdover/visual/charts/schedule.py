"""The detailed schedule: a railway's time-distance diagram, and an airport's runways."""

from collections import Counter
from collections.abc import Iterator
from itertools import accumulate, groupby, pairwise

from markupsafe import Markup

from holdover.local_solvers.sequencing.sites.fitting import Fit, Stay
from holdover.local_solvers.sequencing.sites.railway import Railway
from holdover.local_solvers.sequencing.sites.site import Site
from holdover.local_solvers.sequencing.sites.terminal import TerminalArea
from holdover.planning.confirmation import fitters, legs_at
from holdover.visual.markup import clipped, count, figure, join, note
from holdover.visual.plot import LETTER, WIDE, Axis, Plot, legend
from holdover.visual.snapshot import Snapshot

_MOST_LINES = 4
_HOURS = 3  # of a runway chart


def time_distance(view: Snapshot, operator: str) -> Markup:
    return join(
        _diagram(view, site, fit, line)
        for site, fit in _fits(view, operator)
        if isinstance(site, Railway)
        for line in _lines(site, fit)
    )


def runways(view: Snapshot, place: str) -> Markup:
    return join(_gantt(view, site, fit) for site, fit in _fits(view, place) if isinstance(site, TerminalArea))


def _fits(view: Snapshot, name: str) -> Iterator[tuple[Site, Fit]]:
    for fitter in fitters(view.day) if view.day.infrastructure else ():
        if fitter.site.name == name and (fit := fitter.fit(view.plan.take(legs_at(fitter.site, view.day)))).runs:
            yield fitter.site, fit


def _tone(site: Site, fit: Fit, leg: int) -> str:
    return "limit" if fit.lateness[leg] > site.tolerance else "later" if fit.lateness[leg] >= 60 else "plan"


def _keys(site: Site) -> list[tuple[str, str]]:
    return [("plan", "As planned"), ("later", "A minute or more late"), ("limit", f"Over {site.tolerance} s late")]


def _lines(site: Railway, fit: Fit) -> list[list[str]]:
    """The stations of the longest runs, until every section is on a line."""
    routes = ([site.ends[leg] for leg, _ in groupby(run, key=lambda stay: stay.leg)] for run in fit.runs)
    lines, drawn = [], set[frozenset[str]]()
    for route in sorted(routes, key=len, reverse=True):
        stations = [route[0][0]]
        for _, station in route:
            if station in stations:
                break
            stations.append(station)
        if new := set(map(frozenset, pairwise(stations))) - drawn:
            lines.append(stations)
            drawn |= new
    return lines[:_MOST_LINES]


def _diagram(view: Snapshot, site: Railway, fit: Fit, stations: list[str]) -> Markup:
    """Distance is running time: a scenario has no lengths."""
    timetable, hops = site.timetable, list(map(frozenset, pairwise(stations)))
    hop = {leg: frozenset(site.ends[leg]) for leg in fit.lateness if frozenset(site.ends[leg]) in hops}
    minutes = {each: max(int(timetable.arrival[leg] - timetable.departure[leg]), 1) for leg, each in hop.items()}
    height = dict(zip(stations, accumulate((minutes[each] for each in hops), initial=0), strict=True))
    stays = [stay for run in fit.runs for stay in run if stay.leg in hop]
    across = Axis.times(min(s.start for s in stays) // 60 - 5, max(s.end for s in stays) // 60 + 5, view.zone)
    names = [(height[station], clipped(station, 18)) for station in stations]
    left = 16 + LETTER * max(len(name) for _, name in names)
    plot = Plot(across, Axis(height[stations[-1]], 0, names), WIDE, min(120 + 60 * len(hops), 560), left)
    for each in {each for leg, each in hop.items() if site.sections[leg].tracks == 1}:
        low, high = sorted(height[station] for station in each)
        plot.box((across.low, across.high), (low, high), "before faint", "Single track")
    plan = view.plan.take(legs_at(site, view.day))
    for leg, own in groupby(stays, key=lambda stay: stay.leg):
        start, end = (height[station] for station in site.ends[leg])
        leaves, lands = timetable.departure[leg] + plan.delay[leg], timetable.arrival[leg] + plan.arrival_delay[leg]
        plot.line("before rail", [(leaves, start), (lands, end)])
        plot.line(_tone(site, fit, leg), _path(list(own), start, end, site.sections[leg].blocks))
        plot.dot(lands, end, _tone(site, fit, leg), f"{timetable.names[leg]}: {fit.lateness[leg]} s later than planned")
    plot.upright(view.now, "now")
    title = f"On the track: {stations[0]} to {stations[-1]}"
    keys = legend(*_keys(site), ("before dashed", "The plan"), ("before faint", "Single track"))
    return figure("time-distance", title, plot.svg(title), keys)


def _path(stays: list[Stay], start: float, end: float, blocks: int) -> Iterator[tuple[float, float]]:
    passed = 0
    for stay in stays:
        yield stay.start / 60, start + (end - start) * passed / blocks
        passed += stay.resource.rpartition(" ")[0].endswith(" block")
        yield (stay.start + stay.least) / 60, start + (end - start) * passed / blocks
        yield stay.end / 60, start + (end - start) * passed / blocks


def _gantt(view: Snapshot, site: TerminalArea, fit: Fit) -> Markup:
    rows = list(site.runways)
    stays = [stay for run in fit.runs for stay in run if stay.resource in site.runways]
    trouble = Counter[int]()
    for stay in stays:
        trouble.update(
            dict.fromkeys(range(stay.start // 3600 - _HOURS + 1, stay.start // 3600 + 1), 1 + fit.lateness[stay.leg])
        )
    first = 60 * max(max(sorted(trouble), key=trouble.__getitem__), min(stay.start for stay in stays) // 3600)
    last = first + 60 * _HOURS
    plot = Plot.of_rows(Axis.times(first, last, view.zone), [clipped(name, 18) for name in rows], WIDE, 44)
    for start, end, runway in site.closures:
        span, row = (max(site.origin + start / 60, first), min(site.origin + end / 60, last)), rows.index(runway)
        if span[0] < span[1]:
            plot.box(span, (row + 0.05, row + 0.95), "before faint", f"{runway} is closed")
    shown = [stay for stay in stays if first <= stay.start / 60 < last]
    for stay in shown:
        lands, top = site.lands[stay.leg], rows.index(stay.resource) + (0.1 if site.lands[stay.leg] else 0.52)
        when = f"{'lands' if lands else 'takes off'} at {view.clock(stay.start // 60)}"
        tip = f"{site.timetable.names[stay.leg]} {when}, {fit.lateness[stay.leg]} s later than planned"
        plot.box((stay.start / 60, min(stay.end / 60, last)), (top, top + 0.38), _tone(site, fit, stay.leg), tip)
    plot.upright(view.now, "now")
    text = f"The {_HOURS} hours with the most lateness: {len(shown):,} of {count(len(stays), 'movement')}."
    keys = legend(*_keys(site), ("before faint", "Closed"))
    title = "On the runways: landings above, take-offs below"
    return figure("runways", title, plot.svg(title), keys, note(text))
