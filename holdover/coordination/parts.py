"""What messages are made of. Delays are minutes, times are minutes since 1970, and money is in the scenario's unit."""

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
    model_config = ConfigDict(frozen=True, extra="forbid")


class Window(Part):
    """At most `limit` movements at `place` from `start` until just before `end`.

    In an `envelope` each arrival and departure counts its weight. The other kinds count the `presences` that hold:
    (leg, of its arrival and not its departure, least delay, greatest delay).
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
    """A contested window, with the slots that the agreed plan leaves free in it and the price of one."""

    free: int
    price: Amount


class Stake(Part):
    """`payer` loses `stake` if `feeder` is over `slack` minutes more late than `onward`."""

    feeder: Name
    onward: Name
    slack: Int32
    stake: Amount
    payer: Name


class Posting(Stake):
    """A connection between operators, and how late its feeder lands and its onward leg leaves in the agreed plan.

    A cancelled feeder is 1,000,000 minutes late, and a cancelled onward leg as many early.
    """

    feeder_delay: Int32
    onward_delay: Int32


class ConnectionPrice(Part):
    """A price on the connection at position `stake` in the message's stakes or postings.

    The feeder pays it if it lands at least `late` minutes late, and the onward leg gets it if it waits for that.
    """

    stake: Count
    late: Int32
    price: Amount


class Move(Part):
    """A leg's new delay. With no `arrival_delay` the arrival shifts with the departure."""

    leg: str
    delay: Int32
    arrival_delay: Int32 | None = None
    cancelled: bool = False


class Offer(Part):
    """Moves of an operator's own legs, all or none, and what they save on the agreed plan (negative: cost).

    `value` counts the operator's own costs and the stakes posted to it. Of the offers that share one of the
    operator's `groups`, or that move the same leg, one at most is taken.
    """

    moves: Annotated[list[Move], Field(min_length=1)]
    value: Money
    groups: list[Int32] = []


class Span(Part):
    """A leg that runs, and leaves with a delay from `least` to `most`."""

    leg: str
    least: Int32 = 0
    most: Int32 = 2**31 - 1


class Clash(Part):
    """Two offers that move legs into these spans are together worth `surcharge` less than their values say."""

    spans: tuple[Span, Span]
    surcharge: Amount


class Exclusion(Part):
    """No plan may have all these legs in their spans at once."""

    spans: Annotated[list[Span], Field(min_length=1)]
