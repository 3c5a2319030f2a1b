"""Time-distance diagrams of a railway line, in the status quo and in the plan. Distance is measured in running time."""

from collections.abc import Iterator
from itertools import accumulate, groupby, pairwise

from markupsafe import Markup

from holdover.local_solvers.sequencing.sites.fitting import Fit, Fitter, Stay
from holdover.local_solvers.sequencing.sites.railway import Railway
from holdover.planning.confirmation import fitters, legs_at
from holdover.results.story import closure_words
from holdover.scenarios.infrastructure.line import Line, block_name
from holdover.scenarios.infrastructure.rows import Section, TrackClosure
from holdover.scenarios.plan import Moves
from holdover.visual.markup import clipped, el, figure, join
from holdover.visual.plot import LETTER, WIDE, Axis, Plot, legend
from holdover.visual.snapshot import Snapshot

_MOST_OWNERS, _MOST_LINES = 8, 4
_AROUND = 90  # minutes that are drawn before and after a disruption
_SPELLS = {"limit": "Closed", "held": "Single-line working", "central": "Speed restriction"}  # by colour

Chain = list[tuple[Section, bool]]  # sections in a row, each with whether it is drawn forward


def time_distance(view: Snapshot) -> Markup:
    """Returns the time-distance diagrams of each track owner's main lines, with those of infrastructure
    managers first.
    """
    owners = [each for each in (fitters(view.day) if view.day.infrastructure else ()) if isinstance(each.site, Railway)]
    return join(
        _diagrams(view, fitter, site, chain)
        for fitter in sorted(owners, key=lambda each: each.site.name not in view.day.infrastructure.managers)[
            :_MOST_OWNERS
        ]
        if isinstance(site := fitter.site, Railway)
        for chain in _chains(site)
    )


def _chains(site: Railway) -> list[Chain]:
    """Returns a few chains of track sections to draw. They follow the longest train runs, disrupted ones first, and
    each adds a section that is not yet drawn.
    """
    rows = site.line.rows
    hit = {row.ends for row in (*rows.track_closures, *rows.speed_restrictions)}
    found = []
    for unit in site.units(site.start):
        ways = (way for leg in unit for way in site.line.routes[leg])
        for is_scheduled, some in groupby(ways, key=lambda way: way[0].blocks > 0):
            chain = list(some)
            turn = next((at for at, way in enumerate(chain) if way[0] in dict(chain[:at])), len(chain))
            found += [chain[:turn]] * is_scheduled
    chains, drawn = [], set[Section]()
    for chain in sorted(found, key=lambda chain: (hit.isdisjoint(row.ends for row, _ in chain), -len(chain))):
        if dict(chain).keys() - drawn:
            chains.append(chain)
            drawn |= dict(chain).keys()
    return chains[:_MOST_LINES]


def _diagrams(view: Snapshot, fitter: Fitter, site: Railway, chain: Chain) -> Markup:
    drawing = _Drawing(site.line, chain)
    plans = {"Status quo": site.start, "This plan": view.plan.take(legs_at(site, view.day))}
    if not plans["This plan"].differs(site.start).any():
        del plans["This plan"]
    fits = {name: fitter.fit(plan) for name, plan in plans.items()}
    times = [time / 60 for fit in fits.values() for run in fit.runs for time, _ in drawing.points(run)]
    first, last = min(times, default=0) - 5, max(times, default=0) + 5
    if spells := [span for span, *_ in drawing.spells() if span[0] < last and span[1] > first]:
        first, last = max(first, min(spells)[0] - _AROUND), min(last, max(end for _, end in spells) + _AROUND)
    across = Axis.times(int(first), int(last), view.zone)
    title = f"On the track of {site.name}: {drawing.stations[0]} to {drawing.stations[-1]}"
    keys = [
        ("plan", "As in the status quo"),
        ("later", "Later"),
        ("alone", "Earlier"),
        ("before faint", "Single track"),
    ]
    keys += [
        (f"{tone} band", words) for tone, words in _SPELLS.items() if tone in {each[2] for each in drawing.spells()}
    ]
    charts = (
        (el("p", "note", name), drawing.plot(view, across, site.start, plans[name], fit).svg(f"{title}, {name}"))
        for name, fit in fits.items()
    )
    return figure("time-distance", title, charts, legend(*keys))


class _Drawing:
    """Draws the time-distance diagrams of one chain of track sections."""

    def __init__(self, line: Line, chain: Chain) -> None:
        self._line, self._chain = line, chain
        ends = [(row.origin, row.destination) if forward else (row.destination, row.origin) for row, forward in chain]
        self.stations = [ends[0][0], *(end for _, end in ends)]
        self._height = dict(zip(self.stations, accumulate((row.minutes for row, _ in chain), initial=0), strict=True))
        self._blocks = {
            block_name(row, track, block): (row, block)
            for row, _ in chain
            for track in (True, False)
            for block in range(row.blocks)
        }

    def points(self, stays: list[Stay]) -> Iterator[tuple[float, float]]:
        for stay in stays:
            if stay.resource in self._blocks:
                row, block = self._blocks[stay.resource]
                start, end = self._height[row.origin], self._height[row.destination]
                edges = [start + (end - start) * at / row.blocks for at in (block, block + 1)]
                enters, leaves = edges if dict(self._line.routes[stay.leg])[row] else edges[::-1]
                yield from ((stay.start, enters), (stay.start + stay.least, leaves), (stay.end, leaves))

    def spells(self) -> Iterator[tuple[tuple[int, int], tuple[float, float], str, str]]:
        """Yields each disruption's span in minutes, its span on the distance axis, its colour and its description."""
        rows, height, thin = self._line.rows, self._height, self._height[self.stations[-1]] / 80
        for row in (*rows.track_closures, *rows.speed_restrictions):
            if row.ends in {section.ends for section, _ in self._chain}:
                minutes, up = (
                    (row.seconds[0] // 60, row.seconds[1] // 60),
                    (height[row.origin], height[row.destination]),
                )
                if isinstance(row, TrackClosure):
                    yield minutes, up, "limit" if rows.closes_all(row) else "held", closure_words(row, rows)
                else:
                    yield minutes, up, "central", f"{dict(row)['speed']:.0%} of the speed"
        for shut in (row for row in rows.platform_closures if row.station in height):
            around = height[shut.station] - thin, height[shut.station] + thin
            yield (shut.seconds[0] // 60, shut.seconds[1] // 60), around, "limit", closure_words(shut, rows)

    def plot(self, view: Snapshot, across: Axis, start: Moves, plan: Moves, fit: Fit) -> Plot:
        names = [(self._height[station], clipped(station, 22)) for station in self.stations]
        left = 16 + LETTER * max(len(name) for _, name in names)
        plot = Plot(across, Axis(names[-1][0], 0, names), WIDE, min(120 + 60 * len(self._chain), 480), left)
        for row in (row for row, _ in self._chain if row.tracks == 1):
            ends = self._height[row.origin], self._height[row.destination]
            plot.box((across.low, across.high), ends, "before faint", "Single track")
        for (first, last), up, tone, words in self.spells():
            if first < across.high and last > across.low:
                plot.box((max(first, across.low), min(last, across.high)), up, f"{tone} band", words)
        labels = []
        for leg, stays in (each for run in fit.runs for each in groupby(run, key=lambda stay: stay.leg)):
            points = [(time / 60, height) for time, height in self.points(list(stays))]
            if pieces := [pair for pair in pairwise(points) if across.low <= pair[0][0] and pair[1][0] <= across.high]:
                change = int(plan.delay[leg] - start.delay[leg])
                tone, timetable = "later" if change > 0 else "alone" if change else "plan", self._line.timetable
                plot.line(tone, *pieces)
                words = f"{timetable.names[leg]} of {timetable.operator[leg]}: {plan.delay[leg]} min late in the plan"
                plot.dot(*pieces[-1][1], tone, f"{words}, and {fit.lateness[leg]} s more on the track")
                labels.append((not change, timetable.names[leg], [pieces[0][0], *(end for _, end in pieces)]))
        for _, name, points in sorted(labels):  # those that change get the first choice of a place
            plot.label(clipped(name, 14), points)
        plot.upright(view.now, "now")
        return plot
