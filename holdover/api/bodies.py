"""The JSON bodies of the HTTP service, apart from the messages of the negotiation protocol. The keys `seat` and `seats`
hold roles.
"""

from datetime import datetime
from typing import Annotated, Any, Generic, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field

from holdover.coordination.epochs import EpochRequest
from holdover.coordination.messages import Move, PricedWindow, Request
from holdover.coordination.parties import Incident
from holdover.coordination.sealed.messages import SealedRequest
from holdover.coordination.settlement import Charge

Status = Literal["queued", "running", "done", "failed", "cancelled"]
ENDED = ("done", "failed", "cancelled")
ItemT = TypeVar("ItemT")

Text = Annotated[str, Field(min_length=1, max_length=200)]


class TokenOrder(BaseModel):
    """A request for a new token for one role of a negotiation."""

    model_config = ConfigDict(extra="forbid")

    seat: Text = Field(description="The role, such as `operator:AA`.")


class Problem(BaseModel):
    """The body of every answer that refuses a request."""

    detail: str = Field(description="Why the request was refused, in words.")


class Health(BaseModel):
    """The answer of a service that is running."""

    status: Literal["ok"] = "ok"


class AllowedRules(BaseModel):
    """The user's own code that this service runs on request. Each entry is a name of the form `module:Name`."""

    mechanisms: list[str] = Field([], description="The names that an order may give as its `mechanism`.")
    strategies: list[str] = Field([], description="The names that an order may give an operator in `strategies`.")
    costs: list[str] = Field([], description="The cost models that an order may give as its `costs`.")
    methods: list[str] = Field([], description="The functions that a run may list among its `methods`.")


class Page(BaseModel, Generic[ItemT]):
    """One page of a list, with the newest item first."""

    items: list[ItemT]
    next: int | None = Field(description="The `cursor` with which to fetch the next page. It is null on the last page.")


class ScenarioFacts(BaseModel):
    """What the service found in an uploaded scenario."""

    name: str
    legs: int = Field(description="The number of legs.")
    seats: list[str] = Field(description="All roles that an outside program can take.")
    outside: list[str] = Field(description="The roles whose private rows `holdover split` left out of this scenario.")
    warnings: list[str] = Field(description="The warnings that `holdover check` would print.")


class StoredScenario(ScenarioFacts):
    """An uploaded scenario, with the id by which runs and negotiations refer to it."""

    id: str
    created: datetime


class Job(BaseModel):
    """The state that runs and negotiations have in common."""

    id: str
    status: Status
    scenario: str = Field(description="The id of the uploaded scenario.")
    seed: int
    created: datetime
    mechanism: str | None = Field(None, description="The user's own mechanism that the order named, if any.")
    strategies: dict[str, str] = Field({}, description="The user's own strategies that the order named, by operator.")
    costs: str | None = Field(None, description="The user's own cost model that the order named, if any.")
    progress: str | None = Field(None, description="The latest step of the work, in words.")
    warnings: list[str] = Field(
        [], description="Options that will have no effect. Only the answer to the order lists them."
    )
    error: str | None = Field(None, description="Why the job failed, if it did.")
    summary: dict[str, Any] | None = Field(
        None,
        description="The content of `summary.json` once the job is done. Figures that the host cannot know are null.",
    )


class Run(Job):
    """A run, in which Holdover plans a scenario by one or more methods and plays every party itself."""

    methods: list[str]


class Negotiation(Job):
    """A negotiation in which outside programs take some of the roles, as the host sees it."""

    seats: list[str] = Field(description="The roles that outside programs take.")
    deadline: float = Field(description="The seconds that a role has for each answer.")
    declared: list[str] = Field(description="The roles that have been taken so far.")
    round: int | None = Field(description="The last agreed round. It is null until the talks begin.")


class Tokens(BaseModel):
    """Newly made bearer tokens."""

    tokens: dict[str, str] = Field(description="The token of each role. The service shows them only this once.")


class OpenedNegotiation(Negotiation, Tokens):
    """A negotiation that has just been opened, with a token for each outside role."""

    pass


class FiledLeg(BaseModel):
    """One leg as it is filed with ATFM. Times are minutes since 1970 in UTC, and delays are minutes."""

    leg: str
    origin: str
    destination: str
    departure: int = Field(description="The scheduled departure.")
    arrival: int = Field(description="The scheduled arrival.")
    status_quo: int = Field(description="The leg's delay if nobody coordinates.")
    ready: int | None = Field(None, description="The least delay that the leg can have. Only its operator sees this.")
    latest: int | None = Field(
        None, description="The greatest delay that the leg can have. Only its operator sees this."
    )
    faster: int | None = Field(
        None, description="The minutes that the leg may make up en route. Only its operator sees this."
    )
    slower: int | None = Field(
        None, description="The minutes that the leg may lose en route. Only its operator sees this."
    )
    cancellable: bool | None = Field(None, description="Whether the leg may be cancelled. Only its operator sees this.")
    held: bool | None = Field(
        None,
        description="Whether the leg cannot move, because its operator stays out, it has left, or it is past the "
        "horizon.",
    )
    standing: dict[str, bool | int | str] | None = Field(
        None, description="In rolling talks, the leg's row in the plan that currently stands."
    )


class FiledLegs(BaseModel):
    """The legs that concern one role: an operator's own legs, or the legs that use an airport or a line."""

    step: int = Field(description="The minutes of which every delay is a multiple.")
    legs: list[FiledLeg]
    now: int | None = Field(
        None, description="In rolling talks, the time of the current re-planning, in minutes since 1970."
    )


class Award(Move):
    """A change to one leg that the parties have agreed, with the round in which they agreed it."""

    round: int


class Account(BaseModel):
    """The plan and the money of one role after the last agreed round. Amounts are in the scenario's currency."""

    plan: dict[str, int] = Field(description="The agreed delay in minutes of each leg that concerns the role.")
    altered: list[Move] = Field([], description="The legs of the plan that are also cancelled, sped up or slowed down.")
    awards: list[Award] = Field([], description="The agreed changes to the role's legs, round by round.")
    saving: float | None = Field(
        0,
        description="What the operator saves on the status quo before payments, by its own answers. It is null in "
        "sealed talks.",
    )
    balance: float = Field(0, description="What the operator receives (negative: pays) if the talks end here.")
    charges: list[Charge] = Field([], description="The operator's itemised payments, if the mechanism itemises them.")
    prices: list[PricedWindow] = Field([], description="The current prices of the capacity windows.")
    incidents: list[Incident] = Field([], description="Each time that this role was late or sent an invalid reply.")


class Seat(Account):
    """The state of one role in a negotiation, as the holder of that role sees it."""

    seat: str = Field(description="The name of the role, such as `operator:AA`.")
    negotiation: str = Field(description="The id of the negotiation.")
    status: Status
    round: int | None = Field(description="The last agreed round. It is null until the talks begin.")
    seed: int
    deadline: float = Field(description="The seconds that the role has for each answer.")
    mechanism: str | None = Field(None, description="The name of the host's own mechanism, if the talks use one.")
    rolling: bool = Field(
        False, description="Whether the talks roll through the day. If so, fetch the legs again at each `declare`."
    )
    sealed: bool = Field(
        False, description="Whether this is an operator in sealed talks, which answers at `/v1/seat/exchange`."
    )


class Asked(BaseModel):
    """One request of the negotiation protocol to a role. Requests that are already closed are listed too, so that a
    restarted client can catch up.
    """

    id: int
    state: Literal["open", "answered", "missed"]
    deadline: datetime | None = Field(
        description="When the reply is due. It is null if there is no deadline, and while the service is resuming."
    )
    message: Annotated[Request | EpochRequest, Field(discriminator="kind")]


class Inbox(BaseModel):
    """The requests that a role has received in the current round."""

    status: Status
    requests: list[Asked]


class SealedAsked(BaseModel):
    """One request to an operator in sealed talks."""

    id: int
    deadline: datetime | None = Field(
        description="When the reply is due. It is null for the final deal, which takes no reply."
    )
    message: Annotated[SealedRequest | EpochRequest, Field(discriminator="kind")]


class Exchange(BaseModel):
    """The answer to a call of `/v1/seat/exchange`, which holds the operator's next request in sealed talks."""

    status: Status
    request: SealedAsked | None = Field(
        description="The next request, or null if none came during the wait. Once the talks are done, it is the deal."
    )


class Restarted(BaseModel):
    """The reply by which an operator's program says that it was restarted and missed the invitation to this round. The
    round then begins again.
    """

    kind: Literal["restarted"] = "restarted"


class Acknowledgement(BaseModel):
    """The service's confirmation that it has stored a reply on disk."""

    repeated: bool = Field(description="Whether the same reply had come before. It counts only once.")


class Event(BaseModel):
    """The data of one server-sent event about a run or a negotiation."""

    kind: str = Field(description="One of `status`, `progress`, `round`, `request` and `incident`.")
    text: str = Field(description="What has happened, in words.")
    status: Status | None = None
    method: str | None = None
    round: int | None = None
    cost: float | None = None
    request: int | None = Field(None, description="The id of a new request to the role.")
