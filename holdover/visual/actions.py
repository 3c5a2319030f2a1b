"""The actions of a plan, in words."""

from collections import Counter
from collections.abc import Sequence

from markupsafe import Markup

from holdover.results.actions import ROUTINE, Action
from holdover.visual.markup import NOTHING, count, figure, integer, join, note, table, tiles
from holdover.visual.snapshot import Snapshot

_MOST, _MOST_OWN = 60, 12


def all_actions(view: Snapshot) -> Markup:
    if not view.actions or view.method == "status-quo":
        return NOTHING
    counts = Counter(action.kind for action in view.actions)
    return join(
        tiles(*((integer(number), kind) for kind, number in counts.most_common())), _table(view, view.actions, _MOST)
    )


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
