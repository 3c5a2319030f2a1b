"""The tables that a duty manager acts on: who pays whom, which legs change, and each operator's account."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from markupsafe import Markup

from holdover.results.deals import Trade
from holdover.results.statements import Item
from holdover.visual.markup import NOTHING, count, el, figure, fold, integer, join, note, signed, subtitle, table, tiles
from holdover.visual.page import page
from holdover.visual.snapshot import Snapshot, label

_FIRST = 4  # changes of each kind that are shown first
_NOUNS = {"faster": "faster flight", "stand": "stand change", "swap": "aircraft swap"}
_HEADER = "Flight or train", "Route", "Scheduled", "Status quo (no talks)", "Planned", "Who gains", "Why"


def who_pays(view: Snapshot, anchors: Mapping[str, str] | None = None) -> Markup:
    """Returns a table of each operator's payment and gains. With `anchors`, each name links to that operator's part of
    the page.
    """
    changed = Counter(view.day.timetable.operator[change.leg] for change in view.changes)
    rows = (
        [
            el("a", "", name, href=f"#{anchors[name]}") if anchors else name,
            *[el("b", "", signed(view.gain_over_alone(name)))] * bool(view.alone),
            *map(signed, (view.payments.get(name, 0), view.saving(name), view.gain(name))),
            changed[name],
        ]
        for name in view.day.timetable.operators
    )
    header = [*["Gain over alone"] * bool(view.alone), "Receives (+) or pays (−)", "Own saving", "Net gain"]
    meaning = "Both gains include the payment. The own saving and the net gain count from the status quo."
    return join(table(["Operator", *map(view.money.heading, header), "Legs changed"], rows), note(meaning))


def what_to_do(view: Snapshot, deals: Sequence[Trade]) -> Markup:
    """Returns a table of the plan's most important changes: holds, slot swaps, and measures such as cancellations."""
    if not (changes := view.changes):
        return NOTHING if view.method == "status-quo" else el("p", "", "Nothing: the plan is the status quo.")
    ranked, groups = (
        sorted(changes, key=lambda change: -change.saving),
        (["hold", "margin"], ["gives way", "earlier"], ["other"]),
    )
    first = [each for kinds in groups for each in [c for c in ranked if c.kind in kinds][:_FIRST]]
    shown = first if len(changes) > 3 * _FIRST else changes
    taken = Counter(kind for change in changes for kind, _ in view.table.measures.get(change.leg, ()))
    taken.update("hold" for change in changes if change.kind == "hold")
    kinds = "".join(f", {count(number, _NOUNS.get(kind, kind))}" for kind, number in taken.most_common())
    text = f"The plan changes {count(len(changes), 'leg')}{kinds.replace(',', ', with', 1)}. Times are local."
    text += " These changes matter most. Each operator's are listed in full below." * (shown is first)
    text += " What a move saves and costs is no payment, and leaves out the effects on later legs." * bool(deals)
    return join(note(text), leg_table(view, [change.leg for change in shown], deals))


def own_legs(view: Snapshot, operator: str, deals: Sequence[Trade] = (), *, private: bool = False) -> Markup:
    """Returns a table of an operator's changed legs. A folded table below it has the unchanged legs that are late or
    leave passengers behind.
    """
    reader, moved = operator if private else None, {change.leg for change in view.table.rows(operator)}
    own = np.flatnonzero(view.day.timetable.operator == operator).tolist()
    rest = [leg for leg in own if leg not in moved and (leg in view.causes or leg in view.table.dropped)]
    title = f"{count(len(rest), 'unchanged leg')} with a delay or a missed connection"
    return join(
        leg_table(view, moved, deals, reader) if moved else el("p", "", "The plan changes none of its legs."),
        fold(title, leg_table(view, rest, deals, reader)) if rest else None,
    )


def leg_table(view: Snapshot, legs: Iterable[int], deals: Sequence[Trade] = (), reader: str | None = None) -> Markup:
    """Returns a table with the times and reasons of these legs, in order of departure. If an operator is named as
    `reader`, other operators' bookings are left out.
    """
    timetable, plan, start = view.day.timetable, view.plan, view.day.status_quo
    changes, stakes = {row.leg: row for row in view.table.rows(reader)}, {deal.leg: deal.stakes for deal in deals}

    def cells(leg: int) -> Sequence[object]:
        name, origin, change = timetable.names[leg], timetable.origin[leg], changes.get(leg)
        due, old, new = (
            view.atlas.clock(origin, timetable.departure[leg] + late) for late in (0, start.delay[leg], plan.delay[leg])
        )
        left = ", ".join(dict.fromkeys(timetable.names[link.other] for link in view.table.dropped.get(leg, ())))
        why = {"reason": change and change.reason, "soft": stakes.get(name)}
        why["soft cancelled" if plan.cancelled[leg] else "soft cause"] = view.causes.get(leg)
        why["soft dropped"] = left and f"Leaves without the passengers from {left}"
        return (
            join(el("b", "", name), " ", el("span", "soft", timetable.operator[leg])),
            f"{origin} → {timetable.destination[leg]}",
            due,
            "cancelled" if start.cancelled[leg] else old,
            el("b", "", "cancelled" if plan.cancelled[leg] else new),
            change and change.gainer,
            (el("div", css, text) for css, text in why.items() if text),
        )

    ordered = sorted(legs, key=lambda leg: (timetable.departure[leg] + plan.delay[leg], leg))
    return el("div", "changes", table(_HEADER, map(cells, ordered), names=len(_HEADER)))


def statement(view: Snapshot, operator: str) -> Markup:
    """Returns an operator's account as a table, with the parts of its saving and of its payment."""
    saving, payment, parts = view.saving(operator), view.payments.get(operator, 0), view.saving_parts[operator]
    parts = [*parts, Item("Rebooking and scatter, as the run counts them", saving - sum(each.amount for each in parts))]
    paid = view.payment_parts(operator)

    def lines(items: Iterable[Item], what: str, total: float) -> list[list[object]]:
        rows: list[list[object]] = [[each.what, signed(each.amount)] for each in items if abs(each.amount) >= 0.5]
        return [*rows, [el("b", "", what), el("b", "", signed(total))]]

    rows = lines(parts, "Own saving", saving) + lines(paid, "It pays" if payment < 0 else "It is paid", payment)
    rows += lines([], "Net gain on the status quo", saving + payment)
    if view.alone:
        alone = Item("Less what it would save by going alone", -view.alone[operator])
        rows += lines([alone], "Gain over going alone", view.gain_over_alone(operator))
    return figure("statement", f"Its account, by the {view.basis} cost", table(["", view.money.name or ""], rows))


def balance(view: Snapshot, operator: str) -> Markup:
    """Returns an operator's headline figures: its gains, its payment, and its cost before and after."""
    paid, before = view.payments.get(operator, 0), view.costs_before[operator]
    figures = [
        *[(signed(view.gain_over_alone(operator)), "its gain over going alone")] * bool(view.alone),
        (signed(view.gain(operator)), "its net gain on the status quo"),
        (integer(abs(paid)), "it pays the others" if paid < 0 else "it receives from the others"),
        (integer(before), f"its {view.basis} cost in the status quo"),
        (integer(before - view.saving(operator)), f"its {view.basis} cost in this plan"),
    ]
    return el("div", "", tiles(*((value, view.money.heading(what)) for value, what in figures)), data_figure="balance")


def operator_page(view: Snapshot, operator: str) -> str:
    """Returns the HTML page to hand to one operator. It has no other operator's costs, bookings or plan."""
    about = subtitle(view.scenario.settings.name, label(view.method), "times are local departures", view.money)
    moves = el("h2", "", "What to do"), own_legs(view, operator, private=True)
    return page("Holdover", operator, about, balance(view, operator), moves, statement(view, operator))
