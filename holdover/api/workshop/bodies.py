"""The JSON bodies that a workshop's pages send and receive. Times are local clock times, and amounts are in the
scenario's currency.
"""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from holdover.api.bodies import Text
from holdover.scenarios.rows import Count, Minutes, Money

HOST = "host"
Phase = Literal["working", "open", "ended"]
Round = Annotated[int, Field(ge=0, lt=2**31)]
_OVER_ALONE = "The cost when every operator goes alone, less the cost now, plus payments, by the scenario's own costs."


def name_of(role: str) -> str:
    """Returns the name by which players know a role, such as `AA` for `operator:AA`."""
    return role.partition(":")[2] or role.upper()


class _Order(BaseModel):
    """The base of the request bodies, which refuses unknown fields."""

    model_config = ConfigDict(extra="forbid")


class WorkshopOrder(_Order):
    """A request to open a workshop on an uploaded scenario."""

    scenario: Text = Field(description="The id of an uploaded scenario.")
    seed: Round = Field(0, description="The random seed, which fixes the agents' proposals.")


class Answer(_Order):
    """A player's whole answer for one round. It replaces any earlier answer, so sending it twice changes nothing."""

    round: Round
    refuse: list[Round] = Field(
        [], description="The ids of the deals that the player refuses. All other deals are accepted."
    )
    protect: list[Text] = Field([], description="The player's legs that no deal may move.")
    worth: dict[Text, Money] = Field(
        {}, description="What each of the operator's connections is worth to it, by the connection's `key`."
    )
    limits: dict[Text, Count] = Field({}, description="New limits that an airport or ATFM sets, by the limit's `key`.")
    by_itself: bool = Field(
        False, description="Whether the built-in agent answers for this role from the next round on."
    )
    ask_again: bool = Field(
        False,
        description="Whether the player wants to see a replacement for a deal that another has refused. If not, the "
        "agent signs it.",
    )


class Late(_Order):
    """A new delay that the host gives one leg."""

    leg: Text
    minutes: Minutes = Field(description="How much later than it is now planned the leg is ready to leave.")


class Cut(_Order):
    """A reduction of an airport's or a station's arrival capacity, which the host announces for a period."""

    place: Text
    start: Text = Field(description="The local time at which the cut begins, such as 09:00.")
    end: Text = Field(description="The local time at which the cut ends.")
    share: float = Field(ge=0, le=1, description="The share of the place's usual arrivals that is left.")


class NextRound(_Order):
    """The host's step, which closes a round and can then announce news and move the clock. It names the round, so that
    sending it twice takes it only once.
    """

    round: Round = Field(description="The round to close.")
    minutes: Minutes = Field(0, description="The minutes by which the clock moves on.")
    late: Late | None = None
    cut: Cut | None = None
    end: bool = Field(False, description="Whether to end the workshop and show the debrief.")


class HandOver(_Order):
    """The host's request to let the built-in agent answer for a player who has left."""

    seat: Text = Field(description="The role whose agent answers from now on, until its player answers again.")


class LegRow(BaseModel):
    """One leg on a player's page, with its scheduled and planned departure times."""

    leg: str
    route: str
    scheduled: str
    planned: str
    has_left: bool
    cost: float = 0
    at_risk: int = Field(0, description="The operator's passengers who miss a connection from or to this leg.")


class ConnectionRow(BaseModel):
    """One connection that an operator pays for if it is missed, with its `worth` to that operator."""

    key: str
    passengers: int
    is_missed: bool
    worth: float


class LimitRow(BaseModel):
    """One capacity limit that an airport or ATFM can change."""

    key: str
    what: str
    limit: int
    loads: list[int] = Field(description="The planned movements in each of this limit's remaining time windows.")


class MovedLeg(BaseModel):
    """A leg that a deal moves from the departure time `old` to `new`. An infrastructure manager sees only the times."""

    leg: str
    route: str
    old: str
    new: str
    reason: str
    passengers: int | None = Field(None, description="How many are booked on the leg.")
    saving: float | None = Field(None, description="By how much the leg's own cost falls (negative: rises).")


class LinkRow(BaseModel):
    """A connection that a deal saves or breaks, with the effect on passengers and money."""

    key: str
    passengers: int = Field(description="How many more passengers make the connection (negative: fewer).")
    saving: float


class DealRow(BaseModel):
    """The part of a proposed deal that one role sees."""

    id: int
    moves: list[MovedLeg] = Field(description="An operator's own legs, or the trains on a manager's line.")
    others: list[str] = Field(description="The other operators in the deal.")
    saving: float = Field(description="What the deal saves the operator before payments.")
    payment: float = Field(description="What the operator receives (negative: pays).")
    connections: dict[str, int] = Field(
        description="The operator's connections that the deal saves (1) or breaks (−1), by their `key`."
    )
    links: list[LinkRow] = Field([], description="The same connections, with their passengers and their worth.")


class DealValue(BaseModel):
    """What a deal is worth to an operator, given the connection values and protected legs in its answer."""

    id: int
    saving: float
    gain: float = Field(description="The saving plus the payment.")
    links: list[LinkRow]
    protected: list[str] = Field(
        description="The protected legs that the deal would move. If there are any, the deal is off."
    )


class Position(BaseModel):
    """A role's cost, payments and gain, either now or, in a preview, after the round if all others accept."""

    cost: float = 0
    payments: float = 0
    gain: float = Field(
        0, description="The sum of what the agreed deals were worth, with their payments, when they were agreed."
    )
    gain_over_alone: float | None = Field(None, description=f"{_OVER_ALONE} A preview does not give it.")
    deals: list[int] = Field([], description="The ids of the deals that the player would accept.")
    displaced: int = Field(0, description="The number of movements for which the player's new limits leave no room.")
    appraisals: list[DealValue] = Field([], description="In a preview, the worth of each proposed deal.")


class DebriefRow(BaseModel):
    """One plan in the final comparison. The host sees the gain and cost of the whole day, and an
    operator sees its own.
    """

    who: str
    gain_over_alone: float | None = Field(None, description=_OVER_ALONE)
    share_over_alone: float | None = Field(None, description="The share of the best gain over going alone found.")
    share: float | None = Field(description="The share of the best saving on the status quo found.")
    missed: int | None = Field(description="The number of passengers who miss a connection. Only the host sees it.")
    cost: float | None = Field(
        description="For the host, the cost of the day. For an operator, its own cost after payments."
    )


class RecordRow(BaseModel):
    """The outcome of one deal from an earlier round."""

    round: int
    deal: str
    parties: list[str]
    outcome: str
    is_agreed: bool
    against: list[str] = Field(
        description="The roles that refused the deal, protected one of its legs or did not answer."
    )
    payment: float | None = Field(description="What an operator receives (negative: pays) if the deal is agreed.")
    gain: float | None = Field(
        description="What the deal was worth to the operator, or on the host's page to all operators together."
    )
    changes: list[str] = Field(description="The deal's changes in words. A change that no longer holds says so.")
    outdated: int = Field(description="How many of the deal's legs have been moved again by news or by a later deal.")


class Sheet(BaseModel):
    """Everything that one role is shown in one round."""

    name: str = ""
    currency: str = ""
    price_year: int | None = None
    clock: str = ""
    story: str = ""
    notices: list[str] = Field([], description="What the host's last step has meant for this role.")
    news: list[str] = Field([], description="All that the host, the airports and ATFM have announced, with times.")
    standing: Position = Position()
    legs: list[LegRow] = []
    connections: list[ConnectionRow] = []
    protected: list[str] = []
    limits: list[LimitRow] = []
    deals: list[DealRow] = []
    record: list[RecordRow] = Field([], description="This role's deals of earlier rounds, whether agreed or not.")
    agreed: list[str] = Field([], description="The changes of the agreed deals, in words.")
    debrief: list[DebriefRow] = []
    choices: dict[str, list[str]] = Field({}, description="For the host: the legs and places that can be disrupted.")

    @model_validator(mode="after")
    def _with_links(self) -> Self:
        """Fills in each deal's `links` from its `connections`, because sheets stored in format 1 lack them."""
        for deal in (deal for deal in self.deals if deal.connections and not deal.links):
            deal.links = [
                LinkRow(key=row.key, passengers=kept * row.passengers, saving=kept * row.worth)
                for row in self.connections
                if (kept := deal.connections.get(row.key))
            ]
        return self


class Attendance(BaseModel):
    """Whether a role has a player, and whether that player has answered in this round."""

    seat: str
    has_joined: bool
    has_answered: bool
    by_itself: bool
    deals: int


class View(BaseModel):
    """The state of a workshop as the holder of one token sees it."""

    seat: str = Field(description="The role of the token's holder, or `host`.")
    round: int
    phase: Phase
    stamp: str = Field(description="A text that changes with the view. Pass it as `after` to wait for the next change.")
    sheet: Sheet
    answer: Answer | None
    by_itself: bool
    seats: list[Attendance] = Field([], description="The state of each role. Only the host sees this.")
    error: str | None = Field(None, description="Why the host's last step was not taken. Only the host sees this.")
    progress: str | None = Field(None, description="What the agents are doing, while the phase is `working`.")
