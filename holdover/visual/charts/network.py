"""The chart of the network, with the mean delays of routes and places and the connections that are held."""

from collections.abc import Iterator

import numpy as np
from markupsafe import Markup

from holdover.scenarios.arrays import Floats, Ints
from holdover.visual.layout import HEIGHT, WIDTH, MapLayout
from holdover.visual.markup import clipped, count, el, figure, note
from holdover.visual.plot import LETTER, legend, path, svg, tooltip
from holdover.visual.snapshot import Snapshot, label

_BANDS = (5, 15, 30)  # minutes of mean delay at which the colour changes
_BAND_NAMES = ("Under 5 min late", "5–15", "15–30", "30 or more")
_MOST_LABELS = 22


def network(view: Snapshot) -> Markup:
    """Returns the map of the day's routes and places, coloured by their mean delay in the plan."""
    layout, awaited = view.layout, view.table.awaited
    ends = np.r_[layout.origin, layout.destination]
    traffic = np.bincount(ends)
    delay = np.bincount(ends, np.tile(view.plan.delay, 2)) / traffic
    held = np.bincount(layout.origin[awaited.onward], awaited.passengers, len(traffic)).astype(np.int64)
    radius = (1.6 if len(traffic) > 40 else 3.5) + 8 * np.sqrt(traffic / traffic.max())
    marks = (
        path("land", (outline.tolist() for outline in layout.land)),
        _routes(view, layout),
        _transfers(layout, layout.changes, "before"),
        _transfers(layout, np.c_[layout.destination[awaited.feeder], layout.origin[awaited.onward]], "bold held"),
        _places(view, layout, traffic, delay, held, radius),
        _labels(view, layout, np.lexsort((-traffic, held == 0)), radius + 4 * (held > 0)),
    )
    keys = [(f"delay{band}", name) for band, name in enumerate(_BAND_NAMES)]
    keys.append(("ring held", f"Connections held, for {count(int(held.sum()), 'passenger')}"))
    if len(set(view.day.timetable.mode.tolist())) > 1:
        keys += [("rule ink", "Air"), ("dashed ink", "Rail")]
    title = f"Mean delay by route and place: {label(view.method).lower()}"
    drawing = svg(WIDTH, HEIGHT, title, *marks, css="map" + " sea" * layout.geographic)
    return figure("network", title, drawing, legend(*keys), note(_caveats(layout)))


def _routes(view: Snapshot, layout: MapLayout) -> Iterator[Markup]:
    ends = np.sort(np.c_[layout.origin, layout.destination], axis=1)
    routes, which = np.unique(np.c_[ends, view.day.timetable.mode == "rail"], axis=0, return_inverse=True)
    bands = np.digitize(np.bincount(which.ravel(), view.plan.delay) / np.bincount(which.ravel()), _BANDS)
    crowding = "crowded" if len(routes) > 600 else "busy" if len(routes) > 60 else "bold"
    for band in range(len(_BAND_NAMES)):
        for rail in (False, True):
            chosen = routes[(bands == band) & (routes[:, 2] == rail), :2]
            yield path(f"line {crowding} delay{band}" + " rail" * rail, layout.points[chosen].tolist())


def _transfers(layout: MapLayout, changes: Ints, css: str) -> Markup:
    """Returns lines for the passenger connections between two different places, such as a station and its airport."""
    return path(f"line {css}", layout.points[np.unique(changes[changes[:, 0] != changes[:, 1]], axis=0)].tolist())


def _places(
    view: Snapshot, layout: MapLayout, traffic: Ints, delay: Floats, held: Ints, radius: Floats
) -> Iterator[Markup]:
    order = np.lexsort((traffic, held > 0))
    for place in order[layout.inside[order]].tolist():
        (x, y), name = layout.points[place].tolist(), view.place_name(layout.places[place])
        tip = f"{name}: {count(int(traffic[place]), 'movement')}, {delay[place]:.0f} min late on average"
        if held[place]:
            tip += f"; connections held for {count(int(held[place]), 'passenger')}"
            thickness = 1.2 + 2.3 * held[place] / held.max()
            yield el("circle", "ring held", cx=x, cy=y, r=radius[place] + 1 + thickness / 2, stroke_width=thickness)
        css = f"fill parted delay{np.digitize(delay[place], _BANDS)}"
        yield el("circle", css, tooltip(tip), cx=x, cy=y, r=radius[place])


def _labels(view: Snapshot, layout: MapLayout, order: Ints, radius: Floats) -> Iterator[Markup]:
    """Yields name labels for the first places in `order`, above or below each place, wherever no other label is in the
    way.
    """
    taken: list[tuple[float, float, float]] = []
    for place in order[layout.inside[order]][: 2 * _MOST_LABELS].tolist():
        name, (x, y) = layout.places[place], layout.points[place].tolist()
        text = clipped(name if len(name) <= 4 else view.place_name(name).removesuffix(f" ({name})"), 20)
        half = len(text) * LETTER / 2 + 4
        x = min(max(x, half), WIDTH - half)
        for line in (y - radius[place] - 4, y + radius[place] + 12):
            if len(taken) < _MOST_LABELS and all(abs(x - a) > half + w or abs(line - b) > 14 for a, b, w in taken):
                taken.append((x, line, half))
                yield el("text", "halo middle", text, x=x, y=line)
                break


def _caveats(layout: MapLayout) -> str:
    if layout.geographic:
        text = "Outlines: Natural Earth."
        text += f" With no coordinates, and drawn near a neighbour: {count(layout.guessed, 'place')}." * bool(
            layout.guessed
        )
    else:
        text = "Not a map: places are laid out by journey time. Add places.csv for coordinates."
    outside = int((~layout.inside).sum())
    return text + f" Outside the frame: {count(outside, 'remote place')}." * bool(outside)
