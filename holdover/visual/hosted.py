"""The report of talks with outside operators. Whatever the host's scenario says of their costs is left out."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from markupsafe import Markup

from holdover.results.deals import Deal
from holdover.results.story import what_went_wrong
from holdover.visual.decision import what_to_do
from holdover.visual.markup import NOTHING, el, integer, join, note, percent, signed, subtitle, table, tiles
from holdover.visual.page import page
from holdover.visual.panels import deal_table
from holdover.visual.sections import MOST_DEALS, caveats, incidents
from holdover.visual.snapshot import Snapshot


def hosted_page(view: Snapshot, entry: Mapping[str, Any], savings: Mapping[str, float], deals: Sequence[Deal]) -> str:
    """`entry` is that of the host's summary. A saving that was not told is NaN."""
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
    sections = {
        "What to do": what_to_do(view),
        "Gains": _gains(view, savings),
        "Deals": deal_table(deals, MOST_DEALS, view.money),
    }
    return page(
        "Holdover report",
        view.scenario.settings.name,
        subtitle("Talks with outside seats", "times are local", view.money),
        incidents({"negotiated": entry}, view.money),
        el("p", "lead", what_went_wrong(view.scenario, view.day)),
        tiles(*figures),
        note(limits),
        caveats({"negotiated": entry}, view.money),
        (el("section", "", el("h2", "", title), content) for title, content in sections.items() if content),
    )


def _gains(view: Snapshot, savings: Mapping[str, float]) -> Markup:
    def row(name: str, paid: float) -> list[object]:
        gain = savings[name] + paid
        over_alone = el("b", "", signed(gain - view.alone.get(name, math.nan)))
        return [el("b", "", name), over_alone, *map(signed, (savings[name], paid, gain))]

    rows = (row(name, paid) for name, paid in view.payments.items())
    untold = any(map(math.isnan, savings.values()))
    return join(
        table(["Operator", *map(view.money.heading, ("Gain over alone", "Own saving", "Payment", "Net gain"))], rows),
        note("In sealed talks an outside operator tells nobody what it saves.") if untold else NOTHING,
    )
