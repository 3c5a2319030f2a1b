"""What both the report and the app show. A function added to one of the lists at the end appears in both."""

from collections.abc import Callable, Sequence

from markupsafe import Markup

from holdover.results.deals import Deal
from holdover.scenarios.money import Currency
from holdover.visual.actions import own_actions
from holdover.visual.charts.airport import demand, slot_prices
from holdover.visual.charts.cost import cost_trail
from holdover.visual.charts.gantt import gantt
from holdover.visual.charts.network import network
from holdover.visual.charts.schedule import runways
from holdover.visual.charts.track import time_distance
from holdover.visual.decision import gain_tiles, statement
from holdover.visual.markup import count, el, figure, integer, join, note, table, tiles
from holdover.visual.snapshot import Snapshot

_OWN_DEALS = 8


def overview(view: Snapshot) -> Markup:
    return el("div", "pair", (chart(view) for chart in OVERVIEW))


def airport_panel(view: Snapshot, place: str) -> Markup:
    return join(chart(view, place) for chart in AIRPORT)


def operator_panel(view: Snapshot, operator: str, page: int = 0) -> Markup:
    """`page` counts through the rotations of a fleet that is too large for one chart."""
    return join(_balance(view, operator), gantt(view, operator, page), (chart(view, operator) for chart in OPERATOR))


def deal_table(deals: Sequence[Deal], most: int, money: Currency) -> Markup:
    if not deals:
        return note("No holds or swaps.")
    holds = [deal for deal in deals if deal.kind == "hold"][: most // 2]
    shown = {*holds, *[deal for deal in deals if deal not in holds][: most - len(holds)]}
    rows = (
        [
            deal.kind.capitalize(),
            deal.text.rpartition("; ")[0],
            deal.payer,
            deal.payee,
            *map(integer, (deal.saving, deal.amount)),
        ]
        for deal in deals
        if deal in shown
    )
    header = ["Kind", "What happens", "Gains", "Gives way", money.heading("Saving"), money.heading("Cost")]
    rest = note(f"The holds and swaps with the largest net saving: {most} of {count(len(deals), 'deal')}.")
    return join(table(header, rows, names=4), rest if len(deals) > most else None)


def _balance(view: Snapshot, operator: str) -> Markup:
    payment, before = view.payments.get(operator, 0), view.costs_before[operator]
    balance = tiles(
        *gain_tiles(view, operator),
        (integer(before), view.money.heading("cost in the status quo")),
        (integer(before - view.saving(operator)), view.money.heading("cost in this plan")),
        (
            integer(abs(payment)),
            view.money.heading("paid to the others" if payment < 0 else "received from the others"),
        ),
    )
    return el("div", "", balance, data_figure="balance")


def _own_deals(view: Snapshot, operator: str) -> Markup:
    own = [deal for deal in view.deals if operator in (deal.payer, deal.payee)]
    return figure("deals", "Its deals", deal_table(own, _OWN_DEALS, view.money))


OVERVIEW: list[Callable[[Snapshot], Markup]] = [network, cost_trail]
AIRPORT: list[Callable[[Snapshot, str], Markup]] = [demand, slot_prices, runways]
OPERATOR: list[Callable[[Snapshot, str], Markup]] = [time_distance, own_actions, _own_deals, statement]
