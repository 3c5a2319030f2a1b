"""A scenario as its files state it: one pydantic model for each kind of row."""

import sys
from datetime import date, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator

from holdover.io.spellings import Zone
from holdover.scenarios.infrastructure import rows as infrastructure
from holdover.scenarios.recovery import tables as recovery
from holdover.scenarios.restriction_rows import (
    Crossing,
    Envelope,
    ProtectedConnection,
    Sector,
    Series,
    SlotTolerance,
    Tracks,
)
from holdover.scenarios.rows import (
    DAY_MINUTES,
    Count,
    LegName,
    Minutes,
    Mode,
    Money,
    Movement,
    Name,
    Row,
    Time,
    minute,
    split_words,
)

FORMAT = 1


class Settings(Row):
    """The settings of a scenario, which its folder holds in `scenario.toml`.

    Attributes:
        name: what reports call the day.
        step: the minutes of which every planned delay is a multiple.
        max_hold: by how many minutes a leg may be planned later than in the status quo.
        value_of_time: the cost of one minute of one passenger's delay.
        delay_cost_doubling: the delay, in minutes, at which a leg's mean operating cost per minute has doubled.
        currency: the unit of all amounts, such as "EUR". It is a label, and nothing is converted.
        price_year: the year whose prices the amounts have.
        recovery_start: the time before which no plan can change a departure.
        tolerance: the seconds by which a schedule on track or runways may be later than the plan.
    """

    name: Name = "scenario"
    step: int = Field(5, ge=1, le=DAY_MINUTES)
    max_hold: Minutes = 30
    value_of_time: Money = 1.0
    delay_cost_doubling: float | None = Field(None, ge=1)
    timezone: Zone | None = None
    currency: Annotated[Name, Field(max_length=12)] | None = None  # a label. Nothing is converted
    price_year: int | None = Field(None, ge=1900, le=2200)  # at whose prices the amounts are. A label too
    recovery_start: Time | None = None  # what leaves before it in the status quo is history
    tolerance: int | None = Field(None, ge=0, le=3600)  # seconds, on the infrastructure


class Leg(Row):
    """One flight, or one train's run from a stop to the next. It is a row of `legs.csv`.

    Attributes:
        leg: its unique name, without spaces.
        operator: the airline or railway that runs it.
        mode: "air" or "rail".
        vehicle: its aircraft or train. An operator's legs with the same vehicle form a rotation.
        departure: the scheduled time, with its offset from UTC, as is `arrival`.
        seats: how many passengers it can carry. This limits rebooking.
        min_turn: the least minutes that its vehicle must stand before this leg. The default is the scheduled time.
        cost_per_minute: the operating cost of each minute of its delay.
        max_hold: minutes that replace the scenario's `max_hold` for this leg.
    """

    leg: LegName
    operator: Name
    mode: Mode
    vehicle: Name | None = None
    origin: Name
    destination: Name
    departure: Time
    arrival: Time
    seats: Count | None = None
    min_turn: Minutes | None = None
    cost_per_minute: Money = 0.0
    max_hold: Minutes | None = None
    boarding: bool = True  # whether passengers may get on at its origin
    alighting: bool = True  # and off at its destination
    away_before: bool = False  # whether its aircraft comes from flights that the scenario leaves out
    away_after: bool = False  # and whether it goes on to such flights
    carrier: Name | None = None  # the regional airline that flies it for the operator, with its own fleets and crews

    @field_validator("arrival")
    @classmethod
    def _after_departure(cls, arrival: datetime, info: ValidationInfo) -> datetime:
        departure = info.data.get("departure")
        if departure and minute(arrival) < minute(departure):
            shown = [time.isoformat(timespec="minutes") for time in (arrival, departure)]
            raise ValueError(f"{shown[0]} is before the departure {shown[1]}. Is the date or the offset wrong?")
        return arrival


class Itinerary(Row):
    """A group of passengers who have booked the same legs. It is a row of `itineraries.csv`.

    Attributes:
        legs: the names of the legs, in the order of travel.
        passengers: how many there are.
        min_connection: the minutes that they need for each change. The default depends on the two modes.
        missed_delay: the minutes that each loses by missing a connection. The default follows from the timetable.
        payer: the operator that bears the cost of a missed connection. The default is that of the feeder.
    """

    legs: Annotated[tuple[str, ...], BeforeValidator(split_words), Field(min_length=1, max_length=200)]
    passengers: Count
    min_connection: Minutes | None = None
    missed_delay: Annotated[float, Field(ge=0, le=1e6)] | None = None
    payer: Name | None = None
    cabin: Name | None = None
    generated: bool = False
    interline: bool = False  # whether it may name legs of other operators that the folder does not hold


class RebookingRule(Row):
    """An operator may rebook on the `other`'s legs, at a `fare` for each passenger. A blank `other` is all the rest.

    An operator that has any row rebooks on no others than these. One that has none rebooks on all, for nothing.
    """

    operator: Name
    other: Name | None = None
    fare: Money = 0.0
    generated: bool = False


class Capacity(Series):
    """A limit on the movements at one place. It is a row of `capacities.csv`.

    Windows of `window` minutes open at `start` and then every `every` minutes, for as long as they close by `end`. Each
    takes at most `limit` arrivals, departures or both, as `movement` says. A rolling run learns of the limit at
    `known_at`.
    """

    place: Name
    movement: Movement
    start: Time
    end: Time
    window: int = Field(ge=1, le=1_000_000)
    every: int | None = Field(None, ge=1, le=1_000_000)
    limit: Count
    known_at: Time | None = None


class Delay(Row):
    """A leg's delay in minutes.

    In `delays.csv` it is the primary delay: the leg is not ready until so long after its scheduled departure, and a
    rolling run learns that at `known_at`. In `status_quo.csv` it is the delay with no coordination.
    """

    leg: str
    delay: Minutes
    known_at: Time | None = None


class BlockTime(Row):
    """How many minutes a leg can make up or lose on its way, and what each minute costs.

    `makes_up` is how much of its primary delay it makes up in the status quo, which is at most `max_faster`.
    """

    leg: str
    max_faster: Minutes = 0
    max_slower: Minutes = 0
    faster_cost: Money = 0.0
    slower_cost: Money = 0.0
    makes_up: Minutes = 0


class Place(Row):
    """An airport or a station, for maps, distances and local times."""

    place: Name
    name: Name | None = None
    latitude: float | None = Field(None, ge=-90, le=90)
    longitude: float | None = Field(None, ge=-180, le=180)
    timezone: Zone | None = None


class Link(Row):
    """A station and an airport between which passengers can change."""

    station: Name
    airport: Name


class GtfsLeg(Row):
    """The stretch of a GTFS trip that a leg is, by which real-time updates find it. A leg may be of several trips."""

    leg: str
    trip_id: str
    service_date: date
    start_time: str
    from_stop: str
    from_sequence: int
    to_stop: str
    to_sequence: int
    departure_second: int = Field(0, ge=0, lt=60)  # of the timetable, which the leg's times drop
    arrival_second: int = Field(0, ge=0, lt=60)
    route_id: str = ""
    direction_id: str = ""
    train: str = ""  # the trip's own name, where it repeats another trip, after which the leg is named
    barred: Literal["boarding", "alighting", "both"] | None = None  # what a real-time update has forbidden


class GtfsStop(Row):
    """A GTFS stop of a station that has several, such as a platform to which a real-time update may move a train."""

    stop_id: str
    place: Name


class Source(Row):
    """Where rows of a table, or some of its columns, came from."""

    table: str
    kind: Literal["imported", "generated"]
    source: str
    note: str = ""


class Scenario(Row):
    """A day of flights and trains with its disruption. With no `status_quo`, it is first scheduled, first served.

    Every field but `settings` is a table of the folder, under the field's name.
    """

    settings: Settings = Settings()
    legs: tuple[Leg, ...]
    itineraries: tuple[Itinerary, ...] = ()
    rebooking: tuple[RebookingRule, ...] = ()
    capacities: tuple[Capacity, ...] = ()
    delays: tuple[Delay, ...] = ()
    status_quo: tuple[Delay, ...] | None = None
    block_times: tuple[BlockTime, ...] = ()
    envelopes: tuple[Envelope, ...] = ()
    tracks: tuple[Tracks, ...] = ()
    sectors: tuple[Sector, ...] = ()
    crossings: tuple[Crossing, ...] = ()
    protected_connections: tuple[ProtectedConnection, ...] = ()
    slot_tolerances: tuple[SlotTolerance, ...] = ()
    aircraft: tuple[recovery.Aircraft, ...] = ()
    maintenance: tuple[recovery.Maintenance, ...] = ()
    cancellations: tuple[recovery.Cancellation, ...] = ()
    curfews: tuple[recovery.Curfew, ...] = ()
    crews: tuple[recovery.Crew, ...] = ()
    activities: tuple[recovery.Activity, ...] = ()
    resources: tuple[recovery.Resource, ...] = ()
    stands: tuple[recovery.Stand, ...] = ()
    transfers: tuple[recovery.Transfer, ...] = ()
    delay_costs: tuple[recovery.DelayCost, ...] = ()
    passenger_costs: tuple[recovery.PassengerCost, ...] = ()
    delay_multipliers: tuple[recovery.DelayMultiplier, ...] = ()
    airfields: tuple[recovery.Airfield, ...] = ()
    taxi_times: tuple[recovery.TaxiTime, ...] = ()
    bays: tuple[recovery.Bays, ...] = ()
    sections: tuple[infrastructure.Section, ...] = ()
    platforms: tuple[infrastructure.Platforms, ...] = ()
    runways: tuple[infrastructure.Runway, ...] = ()
    air_segments: tuple[infrastructure.AirSegment, ...] = ()
    holdings: tuple[infrastructure.Holding, ...] = ()
    separations: tuple[infrastructure.Separation, ...] = ()
    wakes: tuple[infrastructure.Wake, ...] = ()
    runway_closures: tuple[infrastructure.RunwayClosure, ...] = ()
    track_closures: tuple[infrastructure.TrackClosure, ...] = ()
    platform_closures: tuple[infrastructure.PlatformClosure, ...] = ()
    speed_restrictions: tuple[infrastructure.SpeedRestriction, ...] = ()
    places: tuple[Place, ...] = ()
    links: tuple[Link, ...] = ()
    gtfs_legs: tuple[GtfsLeg, ...] = ()
    gtfs_stops: tuple[GtfsStop, ...] = ()
    sources: tuple[Source, ...] = ()

    def __iter__(self) -> Any:
        """Its fields, except for `mesa.batch_run`, which would take them for a list of scenarios."""
        if sys._getframe(1).f_globals.get("__name__") == "mesa.batchrunner":
            raise TypeError("a scenario is one value")
        return super().__iter__()

    def replace(self, **changes: Any) -> Self:
        """Returns a checked copy with some tables or settings changed, as in `replace(max_hold=15)`."""
        settings = {key: changes.pop(key) for key in list(changes) if key in Settings.model_fields}
        fields = dict(self) | changes
        return type(self)(**fields | {"settings": Settings(**dict(fields["settings"]) | settings)})

    def noting(self, *sources: Source) -> Self:
        """Returns a copy whose table `sources`, which says where the data came from, also has these rows."""
        return self.replace(sources=tuple(dict.fromkeys((*self.sources, *sources))))

    def __repr__(self) -> str:
        return f"<Scenario {self.settings.name!r}: {len(self.legs)} legs, {len(self.itineraries)} itineraries>"

    __str__ = __repr__
