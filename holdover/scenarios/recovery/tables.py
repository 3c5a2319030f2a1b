"""The rows of the tables of recovery: aircraft, cancellations, crews, work on the ground, and costs."""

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

SWAP_COST = 1_000.0  # what importers and generators assume. A blank cell is 0


class Aircraft(Row):
    """A vehicle that can fly any leg of its fleet. One with no legs is a spare, and needs its `place`."""

    operator: Name
    vehicle: Name
    fleet: Name
    place: Name | None = None
    available: Time | None = None
    type: Name | None = None  # the ICAO designator, such as B738
    swap_cost: Money = 0.0  # each time that an aircraft comes over to its rotation from another


class Maintenance(Row):
    """An aircraft stands at `place` from `start` to `end`. With no place it is an outage, wherever the aircraft is."""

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
    """No flight leaves or lands from `start` until just before `end`; with a `fine`, each one that does pays it."""

    place: Name
    start: Time
    end: End
    fine: Money | None = None


class Crew(Row):
    """A crew's legs in order. Running past `duty_end` costs `overrun_cost`, and no duty runs past `duty_limit`."""

    crew: Name
    legs: Annotated[Words, Field(min_length=1, max_length=30)]
    min_connection: Minutes = 30
    duty_end: Time | None = None
    overrun_cost: Annotated[Money, Cost(lambda row: row.duty_end)] = 0.0
    duty_limit: Time | None = None
    generated: bool = False


class Activity(Row):
    """A part of a fleet's turnaround at a place. In a quick turnaround it takes a unit of `resource`."""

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
    minutes: Brief | None = None  # of a quick transfer
    changeover: Brief = 0
    start: Time | None = None  # a standby crew takes legs that are due out from `start` until just before `end`
    end: End | None = None
    fleet: Name | None = None  # the only one whose legs a standby crew can fly
    generated: bool = False


class Stand(Row):
    """`count` like stands. They take only these `fleets`, and flights from and to these `places`, where given."""

    operator: Name
    place: Name
    stand: Name
    count: int = Field(1, ge=1, le=10_000)
    remote: bool = False
    changeover: Brief = 0
    fleets: Words = ()
    places: Words = ()
    planned: Words = ()  # the legs that are to leave from here


class Transfer(Row):
    """The minimum connection from one stand to another."""

    operator: Name
    place: Name
    from_stand: Name
    to_stand: Name
    minutes: Minutes


class DelayCost(Row):
    """A leg that lands over `delay` minutes late costs `step` more, and `per_minute` more from there on."""

    leg: str
    delay: Minutes
    step: Money = 0.0
    per_minute: Money = 0.0


class PassengerCost(Row):
    """A point of what one passenger's delay costs: paid out (`hard`), and in lost custom (`soft`)."""

    cabin: Name | None = None
    delay: Minutes
    hard: Money = 0.0
    soft: Money = 0.0


class DelayMultiplier(Row):
    """By how much an arrival delay at a place grows before the aircraft's next departure: Evler et al.'s equation 13.

    It shapes the cost curves. With `in_plans` it also binds every plan, for the aircraft of a fleet.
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
    """A leg's own taxi times, in place of its airfields'."""

    leg: str
    taxi_out: Brief | None = None
    taxi_in: Brief | None = None
    start: Time | None = None


class Bays(Row):
    """How many of an operator's aircraft can be parked at a place from `start` until just before `end`."""

    operator: Name
    place: Name
    start: Time
    end: End
    limit: Count
