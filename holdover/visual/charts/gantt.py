"""The Gantt chart of an operator's rotations, in the status quo and in the plan."""

import numpy as np
from markupsafe import Markup

from holdover.visual.markup import clipped, count, figure, note, signed
from holdover.visual.plot import LETTER, WIDE, Axis, Plot, legend
from holdover.visual.snapshot import Snapshot, label

ROWS = 12  # rotations to a page
_BEFORE, _AFTER = (0.12, 0.34), (0.38, 0.88)  # the lanes of a row


def gantt(view: Snapshot, operator: str, page: int = 0) -> Markup:
    """Returns the Gantt chart of one page of an operator's rotations, with the most changed ones first."""
    everything, timetable, before = view.rotations(operator), view.day.timetable, view.day.status_quo.delay
    first = min(page, (len(everything) - 1) // ROWS) * ROWS
    shown = everything[first : first + ROWS]
    legs = np.concatenate([legs for _, legs in shown])
    end = (timetable.arrival + np.maximum(view.plan.arrival_delay, before))[legs].max()
    axis = Axis.times(int(timetable.departure[legs].min()) - 10, int(end) + 10, view.zone)
    plot = Plot.of_rows(axis, [clipped(name, 18) for name, _ in shown], WIDE, 32)
    for row, (_, rotation) in enumerate(shown):
        for leg in rotation.tolist():
            _draw_leg(plot, view, row, leg)
    plot.upright(view.now, "now")
    keys = ("before", "Status quo (upper bar)"), ("plan", "Earlier"), ("later", "Later"), ("same", "Unchanged")
    more = [("limit", "Cancelled")] * bool(view.plan.cancelled[legs].any()) + [("central", "Action")] * bool(
        view.actions
    )
    title = f"Rotations: status quo and {label(view.method).lower()}"
    extent = f"{first + 1} to {first + len(shown)} of {count(len(everything), 'rotation')}, the most changed first."
    return figure("gantt", title, plot.svg(title), legend(*keys, *more), note(f"{extent} Changes are in minutes."))


def _draw_leg(plot: Plot, view: Snapshot, row: int, leg: int) -> None:
    timetable, before, after = view.day.timetable, int(view.day.status_quo.delay[leg]), int(view.plan.delay[leg])
    name, departure, arrival = timetable.names[leg], int(timetable.departure[leg]), int(timetable.arrival[leg])
    route, change = f"{timetable.origin[leg]}–{timetable.destination[leg]}", after - before
    tip = f"{name} {route}, due out {view.clock(departure)}: {before} min late in the status quo, {after} in this plan"
    lands, is_cancelled = int(view.plan.arrival_delay[leg]), view.plan.cancelled[leg]
    taken = ". ".join(action.text for action in view.actions if action.leg == name)
    tip = taken if is_cancelled and taken else f"{tip}. {taken}" if taken else tip
    tone = "limit" if is_cancelled else "later" if change > 0 else "plan" if change < 0 else "same"
    plot.box((departure + before, arrival + before), (row + _BEFORE[0], row + _BEFORE[1]), "before")
    plot.box((departure + after, arrival + lands), (row + _AFTER[0], row + _AFTER[1]), tone, tip)
    if taken:
        plot.dot(departure + after, row + _AFTER[0], "central", taken)
    room, moved = plot.x(arrival) - plot.x(departure) - 4, f" {signed(change)}" if change else ""
    for text in (route + moved, name + moved, moved.strip()):
        if text and len(text) * LETTER <= room:
            css = "small middle" + " inverse" * (tone != "same")
            plot.text((departure + arrival) / 2 + after, row + sum(_AFTER) / 2, text, css)
            break
