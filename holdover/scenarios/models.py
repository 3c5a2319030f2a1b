"""The `Scenario` class and the rows of its main tables, as pydantic models that mirror the files of a
scenario folder.
"""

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
        name: the name of the scenario in reports.
        step: the time step in minutes. Every planned delay is a multiple of it.
        max_hold: by how many minutes a leg may be planned later than in the status quo.
        value_of_time: the cost of one minute of one passenger's delay.
        delay_cost_doubling: the delay, in minutes, at which a leg's mean operating cost per minute has doubled. Without
            it, that cost is linear in the delay.
        timezone: the time zone, such as "Europe/Paris", of times that the files give without a UTC offset.
        currency: the unit of all amounts, such as "EUR". It is a label, and nothing is converted.
        price_year: the year whose prices the amounts have. It is a label too.
        recovery_start: the time at which recovery begins. A leg that leaves earlier in the status quo cannot be
            changed.
        tolerance: the seconds by which a detailed schedule on track or runways may be later than the plan. The default
            is 300.
    """

    name: Name = "scenario"
    step: int = Field(5, ge=1, le=DAY_MINUTES)
    max_hold: Minutes = 30
    value_of_time: Money = 1.0
    delay_cost_doubling: float | None = Field(None, ge=1)
    timezone: Zone | None = None
    currency: Annotated[Name, Field(max_length=12)] | None = None
    price_year: int | None = Field(None, ge=1900, le=2200)
    recovery_start: Time | None = None
    tolerance: int | None = Field(None, ge=0, le=3600)


class Leg(Row):
    """One flight, or one train's run from a stop to the next. It is a row of `legs.csv`.

    Attributes:
        leg: its unique name, without spaces.
        operator: the airline or railway that runs it.
        mode: "air" or "rail".
        vehicle: its aircraft or train. An operator's legs with the same vehicle form a rotation.
        origin: the airport or station that it leaves from.
        destination: the airport or station that it arrives at.
        departure: the scheduled departure, with its UTC offset.
        arrival: the scheduled arrival, with its UTC offset.
        seats: how many passengers it can carry, which limits rebooking. The default is no limit.
        min_turn: the least minutes that its vehicle must stand before this leg. The default is the scheduled time.
        cost_per_minute: the operating cost of each minute of its delay.
        max_hold: minutes that replace the scenario's `max_hold` for this leg.
        boarding: whether passengers may get on at its origin.
        alighting: whether passengers may get off at its destination.
        away_before: whether its aircraft comes from flights that the scenario leaves out.
        away_after: whether its aircraft goes on to flights that the scenario leaves out.
        carrier: the regional airline that flies it for the operator, with its own fleets and crews.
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
    boarding: bool = True
    alighting: bool = True
    away_before: bool = False
    away_after: bool = False
    carrier: Name | None = None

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
        passengers: the number of passengers in the group.
        min_connection: the minutes that they need for each change. The default depends on the two modes.
        missed_delay: the minutes that each loses by missing a connection. The default follows from the timetable.
        payer: the operator that bears the cost of a missed connection. The default is the operator of the arriving leg.
        cabin: the name of the curve in `passenger_costs.csv` that prices their delay.
        generated: whether `holdover demand` made the row, and may therefore replace it.
        interline: whether the row may name legs of other operators that the folder does not hold.
    """

    legs: Annotated[tuple[str, ...], BeforeValidator(split_words), Field(min_length=1, max_length=200)]
    passengers: Count
    min_connection: Minutes | None = None
    missed_delay: Annotated[float, Field(ge=0, le=1e6)] | None = None
    payer: Name | None = None
    cabin: Name | None = None
    generated: bool = False
    interline: bool = False


class RebookingRule(Row):
    """A row of `rebooking.csv`: `operator` may rebook passengers on the legs of the operator `other`, and pays `fare`
    for each.

    A blank `other` stands for all operators that have no row of their own. An operator with any row may rebook only on
    itself and as its rows say. An operator with no row rebooks on everybody for free.
    """

    operator: Name
    other: Name | None = None
    fare: Money = 0.0
    generated: bool = False


class Capacity(Series):
    """A limit on the arrivals or departures at one place, in each of a series of time windows. It is a row of
    `capacities.csv`.

    Attributes:
        place: the airport or station.
        movement: what is counted: "arrivals", "departures", or "movements" for both together.
        start: when the first window opens.
        end: the time by which the last window closes.
        window: the length of each window, in minutes.
        every: the minutes from one window's opening to the next. The default is `window`, and less makes windows
            overlap.
        limit: the most movements in each window. A limit of 0 closes the place.
        known_at: when a rolling run learns of the limit. By default it is known from the start.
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
    """The delay of one leg. It is a row of `delays.csv` or of `status_quo.csv`.

    Attributes:
        leg: the name of the leg.
        delay: minutes after the scheduled departure. In `delays.csv` this is the primary delay, before which the leg is
            not ready. In `status_quo.csv` it is the leg's delay with no coordination.
        known_at: when a rolling run learns of a primary delay. By default it is known from the start.
    """

    leg: str
    delay: Minutes
    known_at: Time | None = None


class BlockTime(Row):
    """A row of `block_times.csv`: how many minutes a leg can make up or lose en route, and what each such minute costs.

    `makes_up` is how many minutes of its primary delay the leg makes up in the status quo. It is at most `max_faster`.
    """

    leg: str
    max_faster: Minutes = 0
    max_slower: Minutes = 0
    faster_cost: Money = 0.0
    slower_cost: Money = 0.0
    makes_up: Minutes = 0


class Place(Row):
    """An airport or a station, with the details that maps, distances and local times need. It is a row of `places.csv`.

    Attributes:
        place: the code or name by which legs refer to it.
        name: its full name.
        latitude: degrees north.
        longitude: degrees east.
        timezone: its time zone, such as "America/Chicago".
    """

    place: Name
    name: Name | None = None
    latitude: float | None = Field(None, ge=-90, le=90)
    longitude: float | None = Field(None, ge=-180, le=180)
    timezone: Zone | None = None


class Link(Row):
    """A station and an airport between which passengers can change. It is a row of `links.csv`.

    Attributes:
        station: the station, as the legs name it.
        airport: the airport, as the legs name it.
    """

    station: Name
    airport: Name


class GtfsLeg(Row):
    """A row of `gtfs_legs.csv`: the GTFS trip and stops that a leg was imported from, which real-time updates refer to.

    A leg that several trips share has a row for each.
    """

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
    """A row of `gtfs_stops.csv`: one of a station's several GTFS stops, such as a platform that a real-time update may
    name.
    """

    stop_id: str
    place: Name


class Source(Row):
    """A row of `sources.csv`, which records the import or the generator that filled a table or some of its columns."""

    table: str
    kind: Literal["imported", "generated"]
    source: str
    note: str = ""


class Scenario(Row):
    """A day of flights and trains, with its passengers, capacities and disruption.

    Read one with `holdover.load`, or build one from rows. It is immutable, so use `replace` to get a changed copy.
    Every field except `settings` is a tuple of rows, and is stored in the CSV file of the same name. docs/formats.md
    describes all the tables, of which these are the main ones.

    Attributes:
        settings: the time step, the hold limit, the value of time and the other settings.
        legs: the timetable. It is the only table that is required.
        itineraries: the passengers' bookings.
        capacities: the limits on movements at airports and stations.
        delays: the primary delays.
        status_quo: each leg's delay with no coordination. If it is None, legs get their slots first scheduled, first
            served.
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
        """Iterates over the fields, as any pydantic model does, except when `mesa.batch_run` asks, which would mistake
        them for a list of scenarios.
        """
        if sys._getframe(1).f_globals.get("__name__") == "mesa.batchrunner":
            raise TypeError("a scenario is one value")
        return super().__iter__()

    def replace(self, **changes: Any) -> Self:
        """Returns a validated copy of the scenario with some tables or settings changed, as in `replace(max_hold=15)`.

        Args:
            **changes: new rows for a table, or a new value for a field of `Settings`, under its name.
        """
        settings = {key: changes.pop(key) for key in list(changes) if key in Settings.model_fields}
        fields = dict(self) | changes
        return type(self)(**fields | {"settings": Settings(**dict(fields["settings"]) | settings)})

    def noting(self, *sources: Source) -> Self:
        """Returns a copy of the scenario with more rows in its `sources` table, which records where the data came from.

        Args:
            *sources: the rows to add.
        """
        return self.replace(sources=tuple(dict.fromkeys((*self.sources, *sources))))

    def __repr__(self) -> str:
        return f"<Scenario {self.settings.name!r}: {len(self.legs)} legs, {len(self.itineraries)} itineraries>"

    __str__ = __repr__
