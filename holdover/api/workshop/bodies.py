"""What the workshop's pages send and receive. Times are local clock times."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from holdover.api.bodies import Text
from holdover.scenarios.rows import Count, Minutes, Money

HOST = "host"
Phase = Literal["working", "open", "ended"]
Round = Annotated[int, Field(ge=0, lt=2**31)]


class _Order(BaseModel):
    model_config = ConfigDict(extra="forbid")


class WorkshopOrder(_Order):
    scenario: Text = Field(description="The id of an uploaded scenario.")
    seed: Round = 0


class Answer(_Order):
    """A seat's whole answer for a round. It replaces any earlier one, so sending it twice changes nothing."""

    round: Round
    refuse: list[Round] = Field([], description="Deals. All others are accepted.")
    protect: list[Text] = Field([], description="Own legs that no deal may move.")
    worth: dict[Text, Money] = Field({}, description="What own connections are worth, by their `key`.")
    limits: dict[Text, Count] = Field({}, description="An airport's or ATFM's new limits, by their `key`.")
    by_itself: bool = Field(False, description="From the next round on, the agent accepts for the seat.")


class Late(_Order):
    leg: Text
    minutes: Minutes


class Cut(_Order):
    place: Text
    start: Text
    end: Text
    share: float = Field(ge=0, le=1, description="Of its arrivals, that is left.")


class Step(_Order):
    """Closes `round`, and then does what else is given. It is refused for any other round, so it counts once."""

    round: Round
    minutes: Minutes = Field(0, description="By which the clock moves.")
    late: Late | None = None
    cut: Cut | None = None
    end: bool = False


class LegRow(BaseModel):
    leg: str
    route: str
    scheduled: str
    planned: str
    has_left: bool
    cost: float
    at_risk: int = Field(description="Passengers of the seat who miss a connection from or to it.")


class ConnectionRow(BaseModel):
    key: str
    passengers: int
    is_missed: bool
    worth: float


class LimitRow(BaseModel):
    key: str
    what: str
    limit: int
    loads: list[int] = Field(description="The planned movements in each of its windows to come.")


class Move(BaseModel):
    leg: str
    route: str
    old: str
    new: str
    reason: str


class DealRow(BaseModel):
    id: int
    moves: list[Move] = Field(description="Of the seat's own legs.")
    others: list[str] = Field(description="The other operators in it.")
    saving: float
    payment: float = Field(description="What the seat receives (negative: pays).")
    connections: dict[str, int] = Field(description="Those that it keeps (1) or loses (−1), by their `key`.")


class Position(BaseModel):
    """Where a seat would stand after the round, if the others accept too."""

    cost: float = 0
    payments: float = 0
    gain: float = Field(0, description="From all deals so far, with their payments.")
    deals: list[int] = Field([], description="Those that it would take.")
    displaced: int = Field(0, description="Movements that its new limits leave no room for.")


class Outcome(BaseModel):
    who: str
    gain_over_alone: float | None = Field(
        None, description="For the host the whole day's; for an operator its own, after payments."
    )
    share_over_alone: float | None = Field(None, description="Of the best gain over going alone that was found.")
    share: float | None = Field(description="Of the best saving found.")
    missed: int | None = Field(description="Passengers who miss a connection. The host's only.")
    cost: float | None = Field(description="For the host the whole day's; for an operator its own, after payments.")


class Sheet(BaseModel):
    """What one seat knows in a round."""

    name: str = ""
    currency: str = ""
    price_year: int | None = None
    clock: str = ""
    story: str = ""
    notices: list[str] = []
    standing: Position = Position()
    legs: list[LegRow] = []
    connections: list[ConnectionRow] = []
    protected: list[str] = []
    limits: list[LimitRow] = []
    deals: list[DealRow] = []
    agreed: list[str] = Field([], description="The deals of earlier rounds, in words.")
    debrief: list[Outcome] = []
    choices: dict[str, list[str]] = Field({}, description="For the host: the legs and places that can be disrupted.")


class Attendance(BaseModel):
    seat: str
    has_joined: bool
    has_answered: bool
    by_itself: bool
    deals: int


class View(BaseModel):
    seat: str
    round: int
    phase: Phase
    stamp: str = Field(description="Pass it as `after` to wait for a change.")
    sheet: Sheet
    answer: Answer | None
    by_itself: bool
    seats: list[Attendance] = Field([], description="The host's only.")
    error: str | None = Field(None, description="The host's only: why its last step was not taken.")
