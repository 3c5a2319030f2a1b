"""What to do, and each operator's own page."""

from collections.abc import Iterable, Sequence

from markupsafe import Markup

from holdover.results.changes import Change
from holdover.results.statements import Item
from holdover.visual.markup import NOTHING, count, el, figure, integer, join, note, signed, subtitle, table, tiles
from holdover.visual.page import page
from holdover.visual.snapshot import Snapshot, label

_FIRST, _MOST = 6, 600  # holds, and other changes, that are shown at once; and changes in all


def what_to_do(view: Snapshot) -> Markup:
    if view.method == "status-quo":
        return NOTHING
    if not (changes := view.changes):
        return el("p", "", "Nothing: the plan is the status quo.")
    if len(changes) <= 2 * _FIRST:
        return change_table(view, changes)
    ranked = sorted(changes, key=lambda change: -change.saving)
    first = {
        each
        for kinds in (("hold",), ("gives way", "earlier", "other"))
        for each in [c for c in ranked if c.kind in kinds][:_FIRST]
    }
    holds, kept = sum(change.kind == "hold" for change in changes), set(ranked[:_MOST])
    every = f"All {count(len(changes), 'change')}" if len(changes) <= _MOST else f"{_MOST} of them. plan.csv has all"
    return join(
        note(
            f"The plan changes {count(len(changes), 'leg')}, with {count(holds, 'hold')}. "
            "These matter most. Times are local."
        ),
        change_table(view, (change for change in changes if change in first)),
        el("details", "", el("summary", "", every), change_table(view, (each for each in changes if each in kept))),
    )


def change_table(view: Snapshot, changes: Iterable[Change]) -> Markup:
    timetable = view.day.timetable

    def cells(change: Change) -> Sequence[object]:
        leg, origin = change.leg, timetable.origin[change.leg]
        old, new = (
            "cancelled" if plan.cancelled[leg] else view.atlas.clock(origin, timetable.departure[leg] + plan.delay[leg])
            for plan in (view.day.status_quo, view.plan)
        )
        who = join(el("b", "", timetable.names[leg]), " ", el("span", "soft", timetable.operator[leg]))
        return (
            who,
            f"{origin} → {timetable.destination[leg]}",
            join(old, " → ", el("b", "", new)),
            change.gainer,
            change.reason,
        )

    return el(
        "div",
        "changes",
        table(["Flight or train", "Route", "Leaves", "Who gains", "Why"], map(cells, changes), names=5),
    )


def statement(view: Snapshot, operator: str) -> Markup:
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


def gain_tiles(view: Snapshot, operator: str) -> list[tuple[str, str]]:
    """Returns an operator's headline gains, with its payment."""
    over_alone = (
        [(signed(view.gain_over_alone(operator)), view.money.heading("its gain over going alone"))]
        if view.alone
        else []
    )
    return [*over_alone, (signed(view.gain(operator)), view.money.heading("its net gain on the status quo"))]


def operator_page(view: Snapshot, operator: str) -> str:
    """With no other operator's costs, bookings or plan."""
    changes = view.table.rows(operator)
    cost = integer(view.costs_before[operator]), view.money.heading(f"its {view.basis} cost with no coordination")
    return page(
        "Holdover",
        operator,
        subtitle(view.scenario.settings.name, label(view.method), "times are local", view.money),
        tiles(*gain_tiles(view, operator), cost, (integer(len(changes)), "of its legs change")),
        el("h2", "", "What to do"),
        change_table(view, changes) if changes else el("p", "", "Nothing: all its legs keep their times."),
        statement(view, operator),
    )
