"""What passes a host's door beside the messages of the talks."""

from typing import Annotated, Literal

from pydantic import Field

from holdover.scenarios.models import Delay, Settings
from holdover.scenarios.own_files import Filed
from holdover.scenarios.rows import Row

DOOR = "/v1/door"
Status = Literal["open", "agreed", "failed"]


class JoiningTerms(Row):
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
