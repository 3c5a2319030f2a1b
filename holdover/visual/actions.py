"""The actions of a plan, in words."""

from collections.abc import Mapping, Sequence
from typing import Any

from markupsafe import Markup

from holdover.results.actions import ROUTINE, Action
from holdover.visual.markup import NOTHING, count, el, figure, integer, join, note, table
from holdover.visual.snapshot import Snapshot, label

_MOST, _MOST_OWN = 60, 12


def all_actions(methods: Mapping[str, Mapping[str, Any]], view: Snapshot) -> Markup:
    """How many of each kind each method takes, and those of the plan that the charts show."""
    if not (kinds := sorted({kind for entry in methods.values() for kind in entry["actions"]})):
        return NOTHING
    rows = (
        [el("b", "", label(name)), *(integer(entry["actions"].get(kind, 0)) for kind in kinds)]
        for name, entry in methods.items()
    )
    listed = figure("actions", f"The plan “{label(view.method)}”", _table(view, view.actions, _MOST))
    return join(table(["Method", *map(str.capitalize, kinds)], rows), listed if view.actions else None)


def own_actions(view: Snapshot, operator: str) -> Markup:
    own = [action for action in view.actions if action.operator == operator]
    return figure("actions", "Its actions", _table(view, own, _MOST_OWN)) if own else NOTHING


def _table(view: Snapshot, actions: Sequence[Action], most: int) -> Markup:
    """Where there are too many, waits and dropped connections are the first to be left out."""
    timetable, chosen = view.day.timetable, set(sorted(actions, key=lambda action: action.kind in ROUTINE)[:most])
    leaves = timetable.departure + view.plan.delay
    rows = (
        [view.clock(leaves[timetable.index[action.leg]]), action.operator, action.text]
        for action in actions
        if action in chosen
    )
    rest = note(f"These are {most} of {count(len(actions), 'action')}. actions.csv lists them all.")
    return join(table(["Leaves", "Operator", "Action"], rows, names=3), rest if len(actions) > most else None)
