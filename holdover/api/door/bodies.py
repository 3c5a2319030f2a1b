"""The options of a host, and what passes its door beside the messages of the talks."""

from typing import Annotated, Literal

from pydantic import Field

from holdover.io.options import Use
from holdover.scenarios.models import Delay, Settings
from holdover.scenarios.own_files import Filed
from holdover.scenarios.rows import Row

DOOR = "/v1/door"
RUN_OPTIONS = (
    "seed", "time_limit", "stay_out", "rounds", "deadline", "protocol", "payments", "count_seats", "scatter",
    "rolling", "horizon", "interval",
)  # fmt: skip
Status = Literal["open", "agreed", "failed"]


class HostOptions(Row):
    least_operators: Annotated[int, Use("N")] = Field(
        2, ge=1, description="the least number of operators in a masked total. With fewer, each only goes alone"
    )
    pace: Annotated[float, Use("SECONDS")] = Field(
        0, ge=0, le=1e7, description="real seconds for each --interval of rolling talks, in which news can come"
    )


class Terms(Row):
    """What a party is told before it files anything."""

    party: str
    parties: list[str]
    settings: Settings
    sealed: bool
    least_operators: int
    seed: int
    basis: Literal["planning", "real", "mean", "mean real"]
    rolling: bool


class Application(Row):
    """A party's filing. `session` is new each time that its process starts, and `key` is its lasting public key."""

    session: Annotated[str, Field(max_length=64)]
    key: Annotated[str, Field(max_length=64)]
    filed: Filed


class Delays(Row):
    delays: list[Delay]


class Withdrawal(Row):
    cause: Annotated[str, Field(max_length=300, pattern=r"^[^\x00-\x1f\x7f-\x9f]*$")]


class Turn(Row):
    """The next request, as JSON with its `kind` and the `id` by which it is answered, or why the talks have failed."""

    status: Status
    id: str | None = None
    kind: str | None = None
    message: str | None = None
    detail: str = ""
