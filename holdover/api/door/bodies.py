"""The JSON bodies that pass between `holdover host` and `holdover join`, apart from the messages of the talks."""

from typing import Annotated, Literal

from pydantic import Field

from holdover.scenarios.models import Delay, Settings
from holdover.scenarios.own_files import Filed
from holdover.scenarios.rows import Row

DOOR = "/v1/door"
Status = Literal["open", "agreed", "failed"]


class JoiningTerms(Row):
    """The terms of the talks, which the host tells a party before that party files anything."""

    party: str
    parties: list[str]
    settings: Settings
    sealed: bool
    least_operators: int
    seed: int
    basis: Literal["planning", "real", "mean", "mean real"]
    rolling: bool


class Application(Row):
    """The public rows that a party files with the host. `session` is new each time that its process starts, and `key`
    is its long-term public key.
    """

    session: Annotated[str, Field(max_length=64)]
    key: Annotated[str, Field(max_length=64)]
    filed: Filed


class Delays(Row):
    """New primary delays that an operator reports for its own legs."""

    delays: list[Delay]


class Withdrawal(Row):
    """A party's notice that it leaves the talks, with the cause in words."""

    cause: Annotated[str, Field(max_length=300, pattern=r"^[^\x00-\x1f\x7f-\x9f]*$")]


class Turn(Row):
    """The host's answer to a party that polls. It holds the next request as JSON text, with its `kind` and the `id` to
    answer, or else the `status` with which the talks ended.
    """

    status: Status
    id: str | None = None
    kind: str | None = None
    message: str | None = None
    detail: str = ""
