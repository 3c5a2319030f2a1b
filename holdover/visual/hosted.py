"""The report of talks in which outside programs act for some operators. It leaves out those operators' costs, which the
host can only guess.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from holdover.results.cautions import cut_short, troubles
from holdover.results.deals import Trade
from holdover.results.story import what_went_wrong
from holdover.visual.decision import own_legs, what_to_do, who_pays
from holdover.visual.markup import el, fold, integer, join, note, percent, signed, subtitle, tiles, warnings
from holdover.visual.page import page
from holdover.visual.snapshot import Snapshot


def hosted_page(view: Snapshot, entry: Mapping[str, Any], savings: Mapping[str, float], deals: Sequence[Trade]) -> str:
    """Returns the HTML report, given the talks' `entry` in the host's summary. In `savings`, NaN marks an operator that
    has not told its saving.
    """
    figures = [(integer(len(view.changes)), "legs change")]
    if entry["gain_over_alone"] is not None:
        figures.insert(0, (signed(entry["gain_over_alone"]), view.money.heading("gained over going alone")))
    if entry["judged_saving"] is not None:
        figures.append((integer(entry["judged_saving"]), view.money.heading("saved on the status quo")))
    if entry.get("share_certified") is not None:
        figures.append((percent(entry["share_certified"]), "of the best saving, at least"))
    limits = (
        f"Played from outside: {', '.join(entry['unknown'])}. Their costs are not known here, and reasons and deals go "
        "by the bookings and rotations that the host has. There is no cost of the whole day, and no central plan."
    )
    untold = note("In sealed talks an outside operator tells nobody what it saves.")
    operators = view.day.timetable.operators
    sections = {
        "Who pays whom": join(
            who_pays(replace(view, savings=savings)), untold * any(map(math.isnan, savings.values()))
        ),
        "What to do": what_to_do(view, deals),
        "Operators": join(fold(name, own_legs(view, name, deals)) for name in operators),
    }
    return page(
        "Holdover report",
        view.scenario.settings.name,
        subtitle("Talks with outside roles", "times are local", view.money),
        warnings([*view.notes, *cut_short({"negotiated": entry}), *troubles({"negotiated": entry}, view.money)]),
        el("p", "lead", what_went_wrong(view.scenario, view.day)),
        tiles(*figures),
        note(limits),
        (el("section", "", el("h2", "", title), content) for title, content in sections.items() if content),
    )
