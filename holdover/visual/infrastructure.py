"""The report's section on whether each plan can be run on the track and the runways."""

from collections.abc import Mapping
from typing import Any

from markupsafe import Markup

from holdover.visual.charts.schedule import runways
from holdover.visual.charts.track import time_distance
from holdover.visual.markup import NOTHING, count, el, integer, join, note, table
from holdover.visual.snapshot import Snapshot, label

_MOST_REFUSALS, _MOST_AIRPORTS = 8, 4


def infrastructure_section(methods: Mapping[str, Mapping[str, Any]], view: Snapshot) -> Markup:
    """Returns the section on track and runways, or nothing if the scenario has neither."""
    if not (found := {name: entry["infrastructure"] for name, entry in methods.items() if "infrastructure" in entry}):
        return NOTHING
    text = (
        f"A plan can be run if a schedule in seconds has no leg more than {view.day.infrastructure.tolerance} s later "
        "than planned. Each method's changes are confirmed against track and runways. A lower bound respects "
        "only the windows that a manager declares."
    )
    rows = (
        [
            el("b", "", label(name)),
            "Yes" if each["runnable"] else "No",
            *map(integer, (len(each["legs_over_tolerance"]), each["worst_lateness"], each["total_lateness"] / 60)),
        ]
        for name, each in found.items()
    )
    header = ["Method", "Can be run", "Legs over the tolerance", "Worst lateness (s)", "Total lateness (min)"]
    refusals = found.get("negotiated", {}).get("refusals", [])
    more = (
        note(f"summary.json lists all {count(len(refusals), 'refusal')}.") if len(refusals) > _MOST_REFUSALS else None
    )
    limited = set(view.day.windows.place.tolist())  # these have a panel of their own, with the chart in it
    places = [place for place in view.day.infrastructure.airports if place not in limited][:_MOST_AIRPORTS]
    return join(
        el("p", "", text),
        table(header, rows, names=2),
        (el("p", "warning", f"Refused: {refusal}.") for refusal in refusals[:_MOST_REFUSALS]),
        more,
        ((el("h3", "", view.place_name(place)), runways(view, place)) for place in places),
        time_distance(view),
        note("The runways of an airport with limits are under its name.")
        if limited & {*view.day.infrastructure.airports}
        else None,
    )
