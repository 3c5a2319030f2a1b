"""The options of `holdover host`. This module loads no solver, so that the command line can list them quickly."""

from typing import Annotated

from pydantic import Field

from holdover.io.options import OptionUse
from holdover.scenarios.rows import Row

RUN_OPTIONS = (
    "seed", "time_limit", "stay_out", "rounds", "deadline", "protocol", "payments", "count_seats", "scatter",
    "rolling", "horizon", "interval",
)  # fmt: skip


class HostOptions(Row):
    """The options that `holdover host` has in addition to those of a run."""

    least_operators: Annotated[int, OptionUse("N")] = Field(
        2, ge=1, description="the fewest operators whose masked total the host decodes. With fewer, each goes alone"
    )
    pace: Annotated[float, OptionUse("SECONDS")] = Field(
        0, ge=0, le=1e7, description="real seconds that each --interval of rolling talks lasts, so that news can come"
    )
