"""Shows the results of a day as it is and with a supposed change, side by side."""

from itertools import islice
from pathlib import Path

from markupsafe import Markup

from holdover.io.atomic import staged
from holdover.results.results import outputs
from holdover.results.what_if import WhatIf
from holdover.scenarios.money import Currency
from holdover.visual.markup import count, el, integer, join, note, signed, subtitle, table
from holdover.visual.page import page
from holdover.visual.report import write_everything

_MOST_LEGS = 200


def side_by_side(found: WhatIf) -> Markup:
    """Returns a table that compares the figures of the two days, and a table of the legs whose plans differ."""
    rows = ([what, integer(one), integer(other), signed(other - one)] for what, one, other in found.figures())
    legs = list(found.legs())
    departures = table(["Leg", "Route", "As it is", "If so"], islice(legs, _MOST_LEGS), names=2)
    return join(
        table(["", "As it is", "If so", "Change"], rows),
        (note(f"The plans differ in {count(len(legs), 'leg')}. Departures are local."), departures)
        if legs
        else el("p", "warning", "That changes nothing in the plan."),
    )


def write_what_if(found: WhatIf, out: Path) -> None:
    """Writes both days' results and the page `what-if.html` into the folder `out`, all or none."""
    sides = {"as-it-is": found.before, "if-so": found.after}
    with staged(out, retire=[f"{side}/{file}" for side in sides for file in outputs(out / side)]) as folder:
        for side, results in sides.items():
            (folder / side).mkdir()
            write_everything(results, folder / side)
        about = subtitle(found.before.scenario.settings.name, Currency.of(found.before.scenario))
        text = page("Holdover", f"What if {found.supposed}?", about, side_by_side(found))
        (folder / "what-if.html").write_text(text, encoding="utf-8")
