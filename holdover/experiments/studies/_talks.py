"""What the talks reach on a study's day, beside one planner with everybody's data."""

from typing import Any

import pandas as pd

from holdover.experiments.studies._markdown import shares
from holdover.experiments.sweeps.jobs import Cell
from holdover.results.pipeline import run
from holdover.scenarios.models import Scenario


def savings(scenario: Scenario, **options: Any) -> dict[str, Cell]:
    methods = run(scenario, ["status-quo", "negotiated", "central"], **options).summary()["methods"]
    return {name: methods["status-quo"]["cost"] - methods[name]["cost"] for name in ("negotiated", "central")}


def captured(runs: pd.DataFrame) -> str:
    return shares(runs["negotiated"], runs["central"])
