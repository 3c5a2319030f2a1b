"""The groups of charts that both the report and the app show. A chart that is added to `OVERVIEW` or `AIRPORT` appears
in both.
"""

from collections.abc import Callable

from markupsafe import Markup

from holdover.visual.charts.airport import demand, slot_prices
from holdover.visual.charts.cost import cost_trail
from holdover.visual.charts.gantt import gantt
from holdover.visual.charts.network import network
from holdover.visual.charts.schedule import runways
from holdover.visual.decision import balance, own_legs, statement
from holdover.visual.markup import el, figure, join
from holdover.visual.snapshot import Snapshot


def overview(view: Snapshot) -> Markup:
    """Returns the charts of the whole day: the network, and the cost over time."""
    return el("div", "pair", (chart(view) for chart in OVERVIEW))


def airport_panel(view: Snapshot, place: str) -> Markup:
    """Returns the charts of one airport or station: its demand, slot prices and runways."""
    return join(chart(view, place) for chart in AIRPORT)


def operator_panel(view: Snapshot, operator: str, page: int | None = 0) -> Markup:
    """Returns an operator's figures, changed legs and account. `page` says which page of its rotations is charted, or
    is None for no chart.
    """
    moves = figure("moves", "Its moves", own_legs(view, operator, view.deals))
    return join(
        balance(view, operator), moves, None if page is None else gantt(view, operator, page), statement(view, operator)
    )


OVERVIEW: list[Callable[[Snapshot], Markup]] = [network, cost_trail]
AIRPORT: list[Callable[[Snapshot, str], Markup]] = [demand, slot_prices, runways]
