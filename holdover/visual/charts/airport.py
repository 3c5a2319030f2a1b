"""Charts of one airport or station through the day: demand against capacity, and the price of a slot."""

from collections import Counter

import numpy as np
from markupsafe import Markup

from holdover.scenarios.arrays import Ints, texts
from holdover.scenarios.plan import Moves
from holdover.scenarios.timetable import MOVEMENTS, Timetable, Windows
from holdover.visual.markup import figure, integer, join, note
from holdover.visual.plot import WIDE, Axis, Plot, legend
from holdover.visual.snapshot import Snapshot, label

_MOST_SERIES = 4
_MOST_BARS = 300
_NO_LIMIT = -1


def demand(view: Snapshot, place: str) -> Markup:
    """Returns a chart of demand against capacity for each kind of limit at a place. A place with no limits gets a chart
    of its hourly movements.
    """
    calls = view.day.timetable.calls_at(place)
    timetable, plan, ready = view.day.timetable.take(calls), view.plan.take(calls), view.day.ready[calls]
    axis, windows = _time_axis(view, place), view.day.windows
    windows = windows.take(np.isin(windows.movement, MOVEMENTS))
    own = windows.take((windows.place == place) & (windows.end > axis.low) & (windows.start < axis.high))
    closures = own.take(own.limit == 0)
    series = _series(own) or [_hours(place, axis)]
    return join(_demand(view, axis, each, closures, _loads(each, timetable, ready, plan)) for each in series)


def slot_prices(view: Snapshot, place: str) -> Markup:
    """Returns a chart of the prices that the talks posted for a place's capacity windows."""
    title, axis = "Slot prices", _time_axis(view, place)
    priced = [window for window in view.prices if window.place == place and window.price > 0.005]
    if not priced:
        return figure("prices", title, note("No slot here has a price: one is posted only where talks contest it."))
    tones = dict.fromkeys((window.movement for window in priced), "other")
    tones |= {"arrivals": "held", "departures": "central", "movements": "alone", "runway": "plan", "bays": "later"}
    highest = max(window.price for window in priced)
    priced = [window for window in priced if window.price > highest / 500]  # a lower bar would be invisible
    plot = Plot(axis, Axis.numbers([0, highest], view.money.heading("Price of one slot"), 4), WIDE, 170)
    for window in priced:
        tip = f"{window.movement} {view.clock(window.start)}–{view.clock(window.end)}: {integer(window.price)}"
        plot.box(_span(window.start, window.end, axis), (0, window.price), f"sheer {tones[window.movement]}", tip)
    plot.upright(view.now, "now")
    keys = [(tones[kind], kind.capitalize()) for kind in sorted({window.movement for window in priced})]
    meaning = note("A price estimates what all operators together would save if the window took one more movement.")
    return figure("prices", title, plot.svg(title), legend(*keys), meaning)


def _time_axis(view: Snapshot, place: str) -> Axis:
    timetable = view.day.timetable
    leaving, coming = timetable.origin == place, timetable.destination == place
    times = np.r_[timetable.departure[leaving], timetable.arrival[coming]]
    delays = np.maximum(view.plan.delay, view.day.status_quo.delay)
    last = (times + np.r_[delays[leaving], delays[coming]]).max()
    return Axis.times(int(times.min()) // 60 * 60, int(last) // 60 * 60 + 60, view.zone)


def _series(windows: Windows) -> list[Windows]:
    """Groups capacity windows by movement and length, one group for each chart. Of windows that start together, only
    the tightest is kept.
    """
    lengths, found = windows.end - windows.start, []
    is_open = windows.limit > 0
    kinds = Counter(zip(windows.movement[is_open].tolist(), lengths[is_open].tolist(), strict=True))
    for movement, length in sorted(kind for kind, _ in kinds.most_common(_MOST_SERIES)):
        alike = windows.take((windows.movement == movement) & (lengths == length))
        alike = alike.take(np.lexsort((alike.limit, alike.start)))
        found.append(alike.take(np.unique(alike.start, return_index=True)[1]))
    return found


def _hours(place: str, axis: Axis) -> Windows:
    start = np.arange(int(axis.low), int(axis.high), 60)
    places, movements = (texts([text] * len(start)) for text in (place, "movements"))
    return Windows(places, movements, start, start + 60, np.full(len(start), _NO_LIMIT))


def _loads(windows: Windows, timetable: Timetable, ready: Ints, plan: Moves) -> Ints:
    """Returns two columns with a row for each window: the movements that want to use it, and those that the plan puts
    in it.
    """
    return np.c_[windows.load(timetable, Moves.shifted(ready)), windows.load(timetable, plan)]


def _demand(view: Snapshot, axis: Axis, windows: Windows, closures: Windows, loads: Ints) -> Markup:
    movement, length = str(windows.movement[0]), int(windows.end[0] - windows.start[0])
    # Windows that overlap are each drawn only up to the opening of the next.
    ends = np.minimum(windows.end, np.r_[windows.start[1:], windows.end[-1]])
    spans = [_span(start, end, axis) for start, end in zip(windows.start.tolist(), ends.tolist(), strict=True)]
    limited = bool(windows.limit[0] != _NO_LIMIT)
    # A limit far above all demand would flatten the bars.
    up = Axis.numbers([0, loads.max(), min(windows.limit.max(), 3 * loads.max())], f"Per {length} minutes", 4)
    plot = Plot(axis, up, WIDE, 230)
    closed = closures.take((closures.movement == movement) | (closures.movement == "movements") | (not limited))
    for start, end in zip(closed.start.tolist(), closed.end.tolist(), strict=True):
        plot.box(_span(start, end, axis), (0, up.high), "faint limit", f"Closed {view.clock(start)}–{view.clock(end)}")
    if len(windows) > _MOST_BARS:
        plot.line("plan", _steps(spans, loads[:, 1]))
    else:
        for window, (wanted, planned) in enumerate(loads.tolist()):
            when = f"{view.clock(windows.start[window])}–{view.clock(windows.end[window])}"
            tip = f"{when}: demand {wanted}, planned {planned}" + f", limit {windows.limit[window]}" * limited
            if planned:
                plot.box(spans[window], (0, planned), "parted pale", tip)
    plot.line("ink", _steps(spans, loads[:, 0]))
    keys = [("pale", label(view.method)), ("rule ink", "Demand: the schedule plus primary delays")]
    if limited:
        limits = np.minimum(windows.limit, up.high).tolist()
        plot.line("bold limit", *([(x, limit) for x in span] for span, limit in zip(spans, limits, strict=True)))
        keys.append(("rule limit", "Capacity"))
    if len(closed):
        keys.append(("faint limit", "Closed"))
    plot.upright(view.now, "now")
    title = f"{movement.capitalize()}: demand against capacity" if limited else "Movements, with no limit on the rate"
    return figure("demand", title, plot.svg(title), legend(*keys))


def _span(start: float, end: float, axis: Axis) -> tuple[float, float]:
    return min(max(start, axis.low), axis.high), max(min(end, axis.high), axis.low)


def _steps(spans: list[tuple[float, float]], heights: Ints) -> list[tuple[float, float]]:
    return [(x, height) for span, height in zip(spans, heights.tolist(), strict=True) for x in span]
