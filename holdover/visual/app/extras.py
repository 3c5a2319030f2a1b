"""The app's what-if comparison and its download buttons."""

# mypy: allow-untyped-decorators

from dataclasses import replace

import solara

from holdover.results.pipeline import carry_out
from holdover.results.what_if import WhatIf
from holdover.scenarios.folder import zipped
from holdover.visual.app.controls import Choices
from holdover.visual.app.session import Session, reason
from holdover.visual.app.variants import Variants
from holdover.visual.markup import figure, note
from holdover.visual.what_if import side_by_side


@solara.component
def SideBySide(variants: Variants, choices: Choices, session: Session) -> None:
    """Plans the day with and without the what-if change in a background thread, and shows the two results."""
    supposed = str(choices.disruption.supposition)

    def compare() -> WhatIf:
        with variants.solving:
            as_it_is = variants.get(replace(choices.disruption, leg=None), choices.max_hold)
            before, after = (carry_out(each.setup(session.options)) for each in (as_it_is, session.variant))
        return WhatIf(supposed, before, after)

    found = solara.use_thread(compare, [session], intrusive_cancel=False)
    is_ready = found.value and found.state == solara.ResultState.FINISHED
    content = (
        side_by_side(found.value) if is_ready else note(reason(found.error) if found.error else "Planning both days…")
    )
    solara.HTML(unsafe_innerHTML=str(figure("what-if", f"What if {supposed}?", content)), classes=["holdover"])


def exports(session: Session) -> None:
    """Shows the buttons that download the scenario, the plan and the report."""
    with solara.Card("Take away"), solara.Column(gap="6px"):
        solara.FileDownload(lambda: zipped(session.variant.scenario), "scenario.zip", "Scenario")
        solara.FileDownload(session.plan_file, f"plan{session.stage}.csv", "Plan")
        solara.FileDownload(session.report, f"report{session.stage}.html", "Report")
