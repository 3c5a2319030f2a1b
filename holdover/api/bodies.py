"""What goes over HTTP, beside the protocol's own messages."""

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
    model_config = ConfigDict(extra="forbid")

    seat: Text


class Problem(BaseModel):
    """Why a request was refused."""

    detail: str


class Health(BaseModel):
    status: Literal["ok"] = "ok"


class AllowedRules(BaseModel):
    """The user's own code that this service runs on request. Each entry is a name of the form `module:Name`."""

    mechanisms: list[str] = Field([], description="The names that an order may give as its `mechanism`.")
    strategies: list[str] = Field([], description="The names that an order may give an operator in `strategies`.")
    costs: list[str] = Field([], description="The cost models that an order may give as its `costs`.")
    methods: list[str] = Field([], description="The functions that a run may list among its `methods`.")


class Page(BaseModel, Generic[ItemT]):
    """Newest first."""

    items: list[ItemT]
    next: int | None = Field(description="Pass it as `cursor` for the next page. Null on the last.")


class ScenarioFacts(BaseModel):
    name: str
    legs: int
    seats: list[str] = Field(description="Every seat that an outsider can take.")
    outside: list[str] = Field(description="The seats whose private rows `holdover split` left out.")
    warnings: list[str]


class StoredScenario(ScenarioFacts):
    id: str
    created: datetime


class Job(BaseModel):
    id: str
    status: Status
    scenario: str
    seed: int
    created: datetime
    mechanism: str | None = Field(None, description="The user's own mechanism that the order named, if any.")
    strategies: dict[str, str] = Field({}, description="The user's own strategies that the order named, by operator.")
    costs: str | None = Field(None, description="The user's own cost model that the order named, if any.")
    progress: str | None = Field(None, description="The latest step.")
    warnings: list[str] = Field([], description="In the answer to the order: its options that will do nothing.")
    error: str | None = Field(None, description="Why it failed.")
    summary: dict[str, Any] | None = Field(None, description="When done: `summary.json`. What is unknown is null.")


class Run(Job):
    methods: list[str]


class Negotiation(Job):
    seats: list[str]
    deadline: float
    declared: list[str] = Field(description="The seats that have been taken.")
    round: int | None = Field(description="The last agreed round. Null until the talks begin.")


class Tokens(BaseModel):
    tokens: dict[str, str] = Field(description="By seat. They are shown only this once.")


class OpenedNegotiation(Negotiation, Tokens):
    pass


class FiledLeg(BaseModel):
    """A leg as it is filed with ATFM. Times are minutes since 1970."""

    leg: str
    origin: str
    destination: str
    departure: int
    arrival: int
    status_quo: int
    ready: int | None = Field(None, description="The least delay. Only the leg's operator sees it.")
    latest: int | None = Field(None, description="The greatest delay. Only the leg's operator sees it.")
    faster: int | None = Field(None, description="Minutes that it may make up on its way. Likewise.")
    slower: int | None = Field(None, description="Minutes that it may lose on its way. Likewise.")
    cancellable: bool | None = None
    held: bool | None = Field(None, description="It keeps its plan: it stays out, is gone, or is past the horizon.")
    standing: dict[str, bool | int | str] | None = Field(
        None, description="When rolling: its row of the standing plan."
    )


class FiledLegs(BaseModel):
    step: int = Field(description="Every delay is a multiple of it.")
    legs: list[FiledLeg]
    now: int | None = Field(None, description="When rolling: the minute of the re-planning that this is filed for.")


class Award(Move):
    """A move that was agreed in a round."""

    round: int


class Account(BaseModel):
    """Where a seat stands after the last agreed round."""

    plan: dict[str, int] = Field(description="The agreed delays of its own legs, or of those that call there.")
    altered: list[Move] = Field([], description="Those of them that are also cancelled, sped up or slowed down.")
    awards: list[Award] = []
    saving: float | None = Field(
        0, description="On the status quo, before payments, by its own verdicts and stakes. Null if it is sealed."
    )
    balance: float = Field(0, description="What it receives (negative: pays) if the talks end here.")
    charges: list[Charge] = Field([], description="In sealed talks: its own, which add up to the balance.")
    prices: list[PricedWindow] = []
    incidents: list[Incident] = Field([], description="Its own.")


class Seat(Account):
    seat: str
    negotiation: str
    status: Status
    round: int | None
    seed: int
    deadline: float
    mechanism: str | None = Field(None, description="The name of the host's own mechanism, if the talks use one.")
    rolling: bool = Field(False, description="If so, its legs are filed anew before each `declare`.")
    sealed: bool = Field(False, description="An operator's in sealed talks. It is played at `/v1/seat/exchange`.")


class Asked(BaseModel):
    """A request of the protocol. One that is no longer open is shown so that a restarted client can catch up."""

    id: int
    state: Literal["open", "answered", "missed"]
    deadline: datetime | None = Field(description="Null if there is none, or while the service is resuming.")
    message: Annotated[Request | EpochRequest, Field(discriminator="kind")]


class Inbox(BaseModel):
    status: Status
    requests: list[Asked]


class SealedAsked(BaseModel):
    id: int
    deadline: datetime | None = Field(description="Null for the deal, which takes no reply.")
    message: Annotated[SealedRequest | EpochRequest, Field(discriminator="kind")]


class Exchange(BaseModel):
    status: Status
    request: SealedAsked | None = Field(description="Null if none came in the time. When done: the deal.")


class Restarted(BaseModel):
    """The reply of a program that has not heard the round's invitation. The round begins again."""

    kind: Literal["restarted"] = "restarted"


class Acknowledgement(BaseModel):
    """The reply is on disk."""

    repeated: bool = Field(description="The same reply had come before. It counts once.")


class Event(BaseModel):
    """The data of a server-sent event."""

    kind: str = Field(description="`status`, `progress`, `round`, `request` or `incident`.")
    text: str
    status: Status | None = None
    method: str | None = None
    round: int | None = None
    cost: float | None = None
    request: int | None = None
