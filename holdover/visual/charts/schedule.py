"""The chart of the detailed landing and take-off sequence on an airport's runways."""

from collections import Counter
from collections.abc import Iterator

from markupsafe import Markup

from holdover.local_solvers.sequencing.sites.fitting import Fit
from holdover.local_solvers.sequencing.sites.site import Site
from holdover.local_solvers.sequencing.sites.terminal import TerminalArea
from holdover.planning.confirmation import fitters, legs_at
from holdover.visual.markup import clipped, count, figure, join, note
from holdover.visual.plot import WIDE, Axis, Plot, legend
from holdover.visual.snapshot import Snapshot

_HOURS = 3  # of a runway chart


def runways(view: Snapshot, place: str) -> Markup:
    """Returns the chart of an airport's runway sequence under the plan, or nothing if its runways are not modelled."""
    return join(_gantt(view, site, fit) for site, fit in _fits(view, place) if isinstance(site, TerminalArea))


def _fits(view: Snapshot, name: str) -> Iterator[tuple[Site, Fit]]:
    for fitter in fitters(view.day) if view.day.infrastructure else ():
        if fitter.site.name == name and (fit := fitter.fit(view.plan.take(legs_at(fitter.site, view.day)))).runs:
            yield fitter.site, fit


def tone_of(site: Site, fit: Fit, leg: int) -> str:
    """Returns the colour of a movement on the runway chart, by how late it is."""
    return "limit" if fit.lateness[leg] > site.tolerance else "later" if fit.lateness[leg] >= 60 else "plan"


def keys_of(site: Site) -> list[tuple[str, str]]:
    """Returns the legend entries for the colours of the runway chart."""
    return [("plan", "As planned"), ("later", "A minute or more late"), ("limit", f"Over {site.tolerance} s late")]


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
        plot.box((stay.start / 60, min(stay.end / 60, last)), (top, top + 0.38), tone_of(site, fit, stay.leg), tip)
    plot.upright(view.now, "now")
    text = f"The {_HOURS} hours with the most lateness: {len(shown):,} of {count(len(stays), 'movement')}."
    keys = legend(*keys_of(site), ("before faint", "Closed"))
    title = "On the runways: landings above, take-offs below"
    return figure("runways", title, plot.svg(title), keys, note(text))
