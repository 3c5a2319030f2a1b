"""The comparison, on a study's day, of the negotiation with one planner who has everybody's data."""

from typing import Any

import pandas as pd

from holdover.experiments.studies._markdown import shares
from holdover.experiments.sweeps.jobs import Cell
from holdover.results.pipeline import run
from holdover.scenarios.models import Scenario


def savings(scenario: Scenario, **options: Any) -> dict[str, Cell]:
    """Returns what the methods `negotiated` and `central` each save on the status quo, in the scenario's money."""
    methods = run(scenario, ["status-quo", "negotiated", "central"], **options).summary()["methods"]
    return {name: methods["status-quo"]["cost"] - methods[name]["cost"] for name in ("negotiated", "central")}


def captured(runs: pd.DataFrame) -> str:
    """Returns the negotiation's saving as a percentage of the central planner's, from runs of `savings`."""
    return shares(runs["negotiated"], runs["central"])
