"""What the workshop's pages send and receive. Times are local clock times, and money is in the scenario's unit."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from holdover.api.bodies import Text
from holdover.scenarios.rows import Count, Minutes, Money

HOST = "host"
Phase = Literal["working", "open", "ended"]
Round = Annotated[int, Field(ge=0, lt=2**31)]
_OVER_ALONE = "The cost when every operator goes alone, less the cost now, plus payments, by the scenario's own costs."


def name_of(seat: str) -> str:
    """Returns the name by which players know a seat, such as `AA` for `operator:AA`."""
    return seat.partition(":")[2] or seat.upper()


class _Order(BaseModel):
    model_config = ConfigDict(extra="forbid")


class WorkshopOrder(_Order):
    scenario: Text = Field(description="The id of an uploaded scenario.")
    seed: Round = 0


class Answer(_Order):
    """A seat's whole answer for a round. It replaces any earlier one, so sending it twice changes nothing."""

    round: Round
    refuse: list[Round] = Field([], description="The ids of the deals that the seat refuses. It accepts all others.")
    protect: list[Text] = Field([], description="The seat's legs that no deal may move.")
    worth: dict[Text, Money] = Field({}, description="What the seat's connections are worth to it, by their `key`.")
    limits: dict[Text, Count] = Field({}, description="An airport's or ATFM's new limits, by their `key`.")
    by_itself: bool = Field(False, description="From the next round on, the agent accepts for the seat.")
    ask_again: bool = Field(
        False, description="If a deal that the seat accepts is refused by another, its agent signs no replacement."
    )


class Late(_Order):
    leg: Text
    minutes: Minutes = Field(description="How much later than it is now planned the leg is ready to leave.")


class Cut(_Order):
    place: Text
    start: Text
    end: Text
    share: float = Field(ge=0, le=1, description="The share of the place's usual arrivals that is left.")


class NextRound(_Order):
    """Closes `round`, and then does what else is given. It is refused for any other round, so it counts once."""

    round: Round
    minutes: Minutes = Field(0, description="How far the clock moves.")
    late: Late | None = None
    cut: Cut | None = None
    end: bool = False


class HandOver(_Order):
    seat: Text = Field(description="The seat whose agent answers from now on, until its player answers again.")


class LegRow(BaseModel):
    leg: str
    route: str
    scheduled: str
    planned: str
    has_left: bool
    cost: float = 0
    at_risk: int = Field(0, description="Passengers of the seat who miss a connection from or to the leg.")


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


class MovedLeg(BaseModel):
    """A leg that a deal moves from the departure time `old` to `new`. A manager is told only the times."""

    leg: str
    route: str
    old: str
    new: str
    reason: str
    passengers: int | None = Field(None, description="How many are booked on the leg.")
    saving: float | None = Field(None, description="By how much the leg's own cost falls (negative: rises).")


class LinkRow(BaseModel):
    """A connection that a deal keeps or loses."""

    key: str
    passengers: int = Field(description="How many more passengers make the connection (negative: fewer).")
    saving: float


class DealRow(BaseModel):
    """One seat's part of a deal."""

    id: int
    moves: list[MovedLeg] = Field(description="An operator's own legs, or the trains on a manager's line.")
    others: list[str] = Field(description="The other operators in the deal.")
    saving: float
    payment: float = Field(description="What the seat receives (negative: pays).")
    connections: dict[str, int] = Field(description="Those that the seat keeps (1) or loses (−1), by their `key`.")
    links: list[LinkRow] = Field([], description="The same connections, with passengers and money.")


class DealValue(BaseModel):
    """What a deal is worth to a seat, by the worths and protections in its answer."""

    id: int
    saving: float
    gain: float = Field(description="The saving and the payment together.")
    links: list[LinkRow]
    protected: list[str] = Field(description="The protected legs that the deal would move. With any, it cannot stand.")


class Position(BaseModel):
    """Where a seat stands, or would stand after the round if the others accept too."""

    cost: float = 0
    payments: float = 0
    gain: float = Field(0, description="The sum of what each deal, with its payment, was worth when it was agreed.")
    gain_over_alone: float | None = Field(None, description=f"{_OVER_ALONE} A preview does not give it.")
    deals: list[int] = Field([], description="The deals that the seat would take.")
    displaced: int = Field(0, description="Movements that its new limits leave no room for.")
    appraisals: list[DealValue] = Field([], description="In a preview, one for each deal on the table.")


class DebriefRow(BaseModel):
    """A row of the debrief. Its gain and cost are the whole day's for the host, and an operator's own for it."""

    who: str
    gain_over_alone: float | None = Field(None, description=_OVER_ALONE)
    share_over_alone: float | None = Field(None, description="The share of the best gain over going alone found.")
    share: float | None = Field(description="The share of the best saving on the status quo found.")
    missed: int | None = Field(description="Passengers who miss a connection. Only the host is told.")
    cost: float | None = Field(description="An operator's is after payments.")


class RecordRow(BaseModel):
    """What became of a deal of an earlier round."""

    round: int
    deal: str
    parties: list[str]
    outcome: str
    is_agreed: bool
    against: list[str] = Field(description="Who refused it, protected one of its legs or did not answer.")
    payment: float | None = Field(description="What an operator receives (negative: pays) if the deal is agreed.")
    gain: float | None = Field(description="What it was worth: to an operator itself, or for the host to all.")
    changes: list[str] = Field(description="Its moves in words. One that no longer holds says so.")
    outdated: int = Field(description="How many of its legs news or a later deal has moved again.")


class Sheet(BaseModel):
    """What one seat knows in a round."""

    name: str = ""
    currency: str = ""
    price_year: int | None = None
    clock: str = ""
    story: str = ""
    notices: list[str] = Field([], description="What the host's last step has meant for the seat.")
    news: list[str] = Field([], description="All that the host, the airports and ATFM have announced, with times.")
    standing: Position = Position()
    legs: list[LegRow] = []
    connections: list[ConnectionRow] = []
    protected: list[str] = []
    limits: list[LimitRow] = []
    deals: list[DealRow] = []
    record: list[RecordRow] = Field([], description="The seat's deals of earlier rounds, agreed or not.")
    agreed: list[str] = Field([], description="The agreed ones in words.")
    debrief: list[DebriefRow] = []
    choices: dict[str, list[str]] = Field({}, description="For the host: the legs and places that can be disrupted.")

    @model_validator(mode="after")
    def _with_links(self) -> Self:
        """A sheet that was stored in format 1 has no `links`, which follow from its connections."""
        for deal in (deal for deal in self.deals if deal.connections and not deal.links):
            deal.links = [
                LinkRow(key=row.key, passengers=kept * row.passengers, saving=kept * row.worth)
                for row in self.connections
                if (kept := deal.connections.get(row.key))
            ]
        return self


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
    seats: list[Attendance] = Field([], description="Only the host is told.")
    error: str | None = Field(None, description="Why the host's last step was not taken. Only the host is told.")
    progress: str | None = Field(None, description="What the agents are doing, while the phase is `working`.")
