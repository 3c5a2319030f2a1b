"""The records that messages are made of.

Delays are in minutes, times in minutes since 1970, and money in the scenario's currency.
"""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from holdover.scenarios.restriction_rows import Weight
from holdover.scenarios.rows import Movement

Money = Annotated[float, Field(allow_inf_nan=False, ge=-1e13, le=1e13)]
Amount = Annotated[float, Field(allow_inf_nan=False, ge=0, le=1e13)]
Name = Annotated[str, Field(max_length=120)]
Int32 = Annotated[int, Field(ge=-(2**31), lt=2**31)]
Count = Annotated[int, Field(ge=0, lt=2**31)]


class Part(BaseModel):
    """The base of the records in messages. They cannot be changed, and refuse unknown fields."""

    model_config = ConfigDict(frozen=True, extra="forbid")


class Window(Part):
    """A capacity limit: at most `limit` movements at `place` from `start` until just before `end`.

    Attributes:
        place: the airport, station, sector or line.
        movement: what is counted, such as `arrivals`, `departures` or `movements`.
        start: when the window opens, in minutes since 1970.
        end: when it closes, in minutes since 1970.
        limit: the greatest count that is allowed.
        arrival_weight: in an `envelope`, what one arrival counts.
        departure_weight: in an `envelope`, what one departure counts.
        presences: for sectors, tracks and the other further kinds, the cases that count one each. Each is a leg's name,
            whether its arrival is meant rather than its departure, and the least and greatest delay at which it counts.
    """

    place: Name
    movement: Movement | Literal["envelope", "tracks", "sector", "connection", "runway", "taxiway", "bays", "line"]
    start: Int32
    end: Int32
    limit: Count
    arrival_weight: Weight = 0
    departure_weight: Weight = 0
    presences: tuple[tuple[str, bool, Int32, Int32], ...] = ()


class PricedWindow(Window):
    """A capacity window that a plan could overfill, with its price.

    Attributes:
        free: the number of slots that the agreed plan leaves free in it.
        price: the price of one slot.
    """

    free: int
    price: Amount


class Stake(Part):
    """What an operator loses if a connection is missed.

    Attributes:
        feeder: the leg on which the passengers arrive.
        onward: the leg on which they continue.
        slack: the connection is missed if the feeder's delay exceeds the onward leg's by more than these minutes.
        stake: the cost of missing it.
        payer: the operator that bears this cost.
    """

    feeder: Name
    onward: Name
    slack: Int32
    stake: Amount
    payer: Name


class Posting(Stake):
    """A stake on a connection between operators, with the agreed delays of its two legs.

    Attributes:
        feeder_delay: the feeder's arrival delay in minutes, or 1,000,000 if it is cancelled.
        onward_delay: the onward leg's departure delay in minutes, or -1,000,000 if it is cancelled.
    """

    feeder_delay: Int32
    onward_delay: Int32


class ConnectionPrice(Part):
    """A price that the feeder of a connection pays for landing late, and that the onward leg earns for waiting.

    Attributes:
        stake: the connection's position among the stakes or postings of the message.
        late: the feeder's arrival delay, in minutes, from which the price applies.
        price: the amount.
    """

    stake: Count
    late: Int32
    price: Amount


class Move(Part):
    """A new time for one leg, or its cancellation.

    Attributes:
        leg: the name of the leg.
        delay: its departure delay in minutes, counted from the schedule.
        arrival_delay: its arrival delay in minutes. None means the same as `delay`.
        cancelled: whether the leg is cancelled.
    """

    leg: str
    delay: Int32
    arrival_delay: Int32 | None = None
    cancelled: bool = False


class Offer(Part):
    """A set of moves that an operator offers to make, all or none, with their value to it.

    Attributes:
        moves: the moves, which must be of the operator's own legs. Two offers that move the same leg exclude each
            other.
        value: what the moves save on the agreed plan (negative: cost), counting the operator's own costs and the stakes
            posted to it.
        groups: numbers that the operator chooses. At most one of its offers with the same number is accepted.
    """

    moves: Annotated[list[Move], Field(min_length=1)]
    value: Money
    groups: list[Int32] = []


class Span(Part):
    """A condition on a plan: `leg` is not cancelled, and its departure delay is from `least` to `most` minutes."""

    leg: str
    least: Int32 = 0
    most: Int32 = 2**31 - 1


class Clash(Part):
    """A warning that two offers which move legs into both `spans` are together worth `surcharge` less than
    their sum.
    """

    spans: tuple[Span, Span]
    surcharge: Amount


class Exclusion(Part):
    """A combination of delays that a party cannot run: no plan may meet all of these `spans` at once."""

    spans: Annotated[list[Span], Field(min_length=1)]
