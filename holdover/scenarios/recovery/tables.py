"""The rows of the optional tables for airline recovery: aircraft, cancellations, crews, ground handling and costs."""

from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from holdover.io.costs import Cost
from holdover.scenarios.rows import Count, Minutes, Money, Name, Row, Time, minute, split_words


def _after_start(end: datetime, info: ValidationInfo) -> datetime:
    if (start := info.data.get("start")) and minute(end) <= minute(start):
        raise ValueError(f"{end.isoformat(timespec='minutes')} is not after the start. Is the date wrong?")
    return end


Words = Annotated[tuple[str, ...], BeforeValidator(split_words), Field(max_length=2000)]
End = Annotated[Time, AfterValidator(_after_start)]
Brief = Annotated[int, Field(ge=0, le=240)]

SWAP_COST = 1_000.0  # the cost of an aircraft swap that importers and generators write. A blank cell means 0


class Aircraft(Row):
    """An aircraft that can fly any leg of its fleet. One with no scheduled legs is a spare, and needs its `place`."""

    operator: Name
    vehicle: Name
    fleet: Name
    place: Name | None = None
    available: Time | None = None
    type: Name | None = None  # the ICAO designator, such as B738
    swap_cost: Money = 0.0  # paid each time that an aircraft joins this one's rotation from another


class Maintenance(Row):
    """A period for which an aircraft must stand at `place`. With no place it is an outage, wherever the aircraft is."""

    operator: Name
    vehicle: Name
    place: Name | None = None
    start: Time
    end: End


class Cancellation(Row):
    """A leg that may be cancelled at `cost`, or that is `cancelled` already."""

    leg: str
    cost: Annotated[Money, Cost(lambda row: not row.cancelled)] = 0.0
    cancelled: bool = False


class Curfew(Row):
    """A period in which no flight may leave or land at `place`. With a `fine`, flights may, and each pays it."""

    place: Name
    start: Time
    end: End
    fine: Money | None = None


class Crew(Row):
    """A crew and its legs in order. It may land after `duty_end` for `overrun_cost`, but never after `duty_limit`."""

    crew: Name
    legs: Annotated[Words, Field(min_length=1, max_length=30)]
    min_connection: Minutes = 30
    duty_end: Time | None = None
    overrun_cost: Annotated[Money, Cost(lambda row: row.duty_end)] = 0.0
    duty_limit: Time | None = None
    generated: bool = False


class Activity(Row):
    """One task in a fleet's turnaround at an airport, such as boarding, which starts once those in `after` have ended.

    In a quick turnaround it lasts `quick_minutes`, follows `quick_after` and occupies a unit of `resource`.
    """

    operator: Name
    fleet: Name
    place: Name
    activity: Name
    minutes: Brief
    after: Words = ()
    remote_minutes: Brief | None = None
    quick_minutes: Brief | None = None
    quick_after: Words = ()
    resource: Name | None = None


class Resource(Row):
    """Teams for quick turnarounds, buses for quick transfers, or standby crews. Each use has its `cost`."""

    operator: Name
    place: Name
    resource: Name
    kind: Literal["turnaround", "transfer", "standby"]
    units: Count = 1
    cost: Annotated[Money, Cost(lambda row: row.units)] = 0.0
    minutes: Brief | None = None  # how long a quick transfer takes
    changeover: Brief = 0
    start: Time | None = None  # a standby crew takes legs that are due out from `start` until just before `end`
    end: End | None = None
    fleet: Name | None = None  # the only fleet whose legs a standby crew can fly
    generated: bool = False


class Stand(Row):
    """A group of `count` identical aircraft stands at an airport.

    If `fleets` or `places` are given, the stands take only those fleets, and only flights from and to those places.
    """

    operator: Name
    place: Name
    stand: Name
    count: int = Field(1, ge=1, le=10_000)
    remote: bool = False
    changeover: Brief = 0
    fleets: Words = ()
    places: Words = ()
    planned: Words = ()  # the legs that are to leave from here
    keep_planned: bool = False  # in the status quo, the aircraft of those legs wait for these stands


class Transfer(Row):
    """The minutes that a passenger needs to change from an aircraft at one stand to an aircraft at another."""

    operator: Name
    place: Name
    from_stand: Name
    to_stand: Name
    minutes: Minutes


class DelayCost(Row):
    """An extra cost for a leg that lands over `delay` minutes late: `step` once, and `per_minute` from there on."""

    leg: str
    delay: Minutes
    step: Money = 0.0
    per_minute: Money = 0.0


class PassengerCost(Row):
    """A point on the curve of what one passenger's delay costs, in money paid out (`hard`) and lost custom (`soft`)."""

    cabin: Name | None = None
    delay: Minutes
    hard: Money = 0.0
    soft: Money = 0.0


class DelayMultiplier(Row):
    """The factor by which an arrival delay at an airport grows before the aircraft leaves (Evler et al., equation 13).

    It is used in the delay cost curves. With `in_plans` every plan must also allow for it, for aircraft in a fleet.
    """

    place: Name
    multiplier: float = Field(ge=0, le=10)
    in_plans: bool = False

    @model_validator(mode="after")
    def _only_grows(self) -> Self:
        if self.in_plans and self.multiplier < 1:
            raise ValueError("in_plans takes a multiplier of 1 or more. A turn is made shorter in activities.csv")
        return self


class Airfield(Row):
    """An airport's runway, with `separation` minutes between movements, and its taxiway for `taxiway` aircraft."""

    place: Name
    separation: Brief = 0
    taxi_in: Brief = 0
    taxi_out: Brief = 0
    taxiway: int | None = Field(None, ge=1, le=10_000)


class TaxiTime(Row):
    """A leg's own taxi times in minutes, which replace those of its airfields.

    A row with a `start` applies if the leg leaves its gate (`taxi_out`) or reaches it (`taxi_in`) at that time or
    later, until the `start` of the leg's next row.
    """

    leg: str
    taxi_out: Brief | None = None
    taxi_in: Brief | None = None
    start: Time | None = None


class Bays(Row):
    """The most aircraft that an operator can have parked at an airport, from `start` until just before `end`."""

    operator: Name
    place: Name
    start: Time
    end: End
    limit: Count
