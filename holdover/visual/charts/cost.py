"""The chart of the plan's cost over the rounds or the day, against going alone and the lower bound."""

from markupsafe import Markup

from holdover.visual.markup import NOTHING, figure, integer, note
from holdover.visual.plot import HALF, Axis, Plot, legend
from holdover.visual.snapshot import Snapshot, label, tone


def cost_trail(view: Snapshot) -> Markup:
    """Returns the chart of the cost by round or by clock time, or nothing if the method has no such record."""
    if not (trail := view.trail):
        return NOTHING
    if trail.by_clock:
        title, levels = "Cost of the whole day, as known at each time", view.yardsticks
        across = Axis.times(trail.at[0], max(trail.at[-1], int(view.day.timetable.departure.max())), view.zone, 7)
    else:
        unit = "round" if view.method == "negotiated" else "step"
        title, levels = f"Cost by {unit}", {"status-quo": view.before.cost, **view.yardsticks}
        across = Axis.numbers([0, 4, trail.at[-1]], unit.title(), ticks=10)
    up = Axis.numbers([*trail.costs, *trail.status_quo, *levels.values()], view.money.heading("Planning cost"))
    plot = Plot(across, up, HALF, 400)
    keys = [("rule plan", f"{label(view.method)} {integer(trail.costs[-1])}")]
    for method, cost in levels.items():
        plot.level(cost, f"dashed {tone(method)}")
    if trail.by_clock:
        plot.line("bold before", zip(trail.at, trail.status_quo, strict=True))
        keys.append(("rule before", f"Status quo {integer(trail.status_quo[-1])}"))
    plot.line("bold plan", zip(trail.at, trail.costs, strict=True))
    points = list(zip(trail.at, trail.costs, strict=True))
    for at, cost in points if len(points) <= 30 else points[-1:]:
        plot.dot(at, cost, "plan", f"{view.clock(at) if trail.by_clock else f'{unit.title()} {at}'}: {integer(cost)}")
    keys += [(f"dashed {tone(method)}", f"{label(method)} {integer(cost)}") for method, cost in levels.items()]
    caveat = note("Dashed lines count all of the day's news, and the bound has hindsight.")
    return figure("cost", title, plot.svg(title), legend(*keys), caveat if trail.by_clock and levels else None)
