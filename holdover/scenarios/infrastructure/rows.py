"""The rows of the tables of track and terminal areas. Durations are in seconds unless stated otherwise."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator

from holdover.scenarios.recovery.tables import End
from holdover.scenarios.rows import Movement, Name, Row, Time, minute, split_words

Seconds = Annotated[int, Field(ge=0, le=3600)]
_FOR_GOOD = 30 * 86_400  # seconds that a disruption with no end is taken to last


class Owned(Row):
    """The base class of a row of track that belongs either to one `operator`, for its own trains, or to a `manager`,
    for all trains.
    """

    operator: Name | None = None
    manager: Name | None = Field(None, validate_default=True)

    @field_validator("manager")
    @classmethod
    def _has_an_owner(cls, manager: str | None, info: ValidationInfo) -> str | None:
        if "operator" in info.data and bool(manager) == bool(info.data["operator"]):
            raise ValueError("name either the operator that has it to itself, or the manager that lets all use it")
        return manager

    @property
    def owner(self) -> str:
        return self.manager or self.operator or ""


class Section(Owned):
    """A row of `sections.csv`: the track between two stations, in both directions. Passing `loops` let trains cross on
    a single track.
    """

    origin: Name
    destination: Name
    tracks: int = Field(2, ge=1, le=2)
    blocks: int = Field(1, ge=0, le=50)  # signal blocks. With 0 the section holds any number of trains
    loops: int = Field(0, ge=0)
    headway: Seconds = 60
    reserve: float = Field(0.05, ge=0, le=0.5)
    minutes: int = Field(10, ge=1, le=1440)  # its length, by which a leg over several sections shares its time

    @field_validator("loops")
    @classmethod
    def _between_blocks(cls, loops: int, info: ValidationInfo) -> int:
        if loops and loops >= (blocks := info.data.get("blocks", loops + 1)):
            raise ValueError(f"a loop lies between two blocks, so {blocks} blocks have room for {max(blocks - 1, 0)}")
        return loops

    @property
    def ends(self) -> frozenset[str]:
        return frozenset((self.origin, self.destination))


class Platforms(Owned):
    """A row of `platforms.csv`: the number of platforms at a station. A station with no row has room for any number of
    trains.
    """

    station: Name
    platforms: int = Field(ge=1, le=30)
    headway: Seconds = 60


class Spell(Row):
    """The base class of a row that applies from `start` to `end`. With no `end`, it applies until further notice."""

    start: Time
    end: End | None = None

    @property
    def seconds(self) -> tuple[int, int]:
        """The start and the end of the period, in seconds since 1970."""
        return 60 * minute(self.start), 60 * minute(self.end) if self.end else 60 * minute(self.start) + _FOR_GOOD


class SectionSpell(Spell):
    """The base class of a row that applies to the track between two stations for a period of time."""

    origin: Name
    destination: Name

    @property
    def ends(self) -> frozenset[str]:
        return frozenset((self.origin, self.destination))


class TrackClosure(SectionSpell):
    """A row of `track_closures.csv`: the track between two stations is closed for a period.

    If `tracks` is "one", only the track from `origin` to `destination` is closed, and both directions share the other.
    """

    tracks: Literal["all", "one"] = "all"


class SpeedRestriction(SectionSpell):
    """A row of `speed_restrictions.csv`: a train that enters the section during the period runs at `speed` times its
    normal speed.
    """

    speed: float = Field(ge=0.05, le=1)


class PlatformClosure(Spell):
    """A row of `platform_closures.csv`: one platform of a station is closed for a period, or all of them if `platform`
    is blank.
    """

    station: Name
    platform: int | None = Field(None, ge=1)


class Runway(Row):
    """A row of `runways.csv`: a runway, the movements that it takes, and the seconds for which each movement occupies
    it.
    """

    place: Name
    runway: Name
    movement: Movement = "movements"
    occupancy: int = Field(50, ge=1, le=3600)


class AirSegment(Row):
    """A row of `air_segments.csv`: a stretch of an airport's approach, from one point to another point or to a runway.

    Flying it takes from `least` to `most` seconds. Rows with the same `segment` name are one resource.
    """

    place: Name
    segment: Name
    start: Name
    end: Name
    least: Seconds
    most: Seconds
    headway: Seconds = 60

    @field_validator("most")
    @classmethod
    def _not_below_least(cls, most: int, info: ValidationInfo) -> int:
        if most < info.data.get("least", 0):
            raise ValueError(f"{most} is below the least time of {info.data['least']}")
        return most


class Holding(Row):
    """A row of `holdings.csv`: an entry point of a terminal area, where arrivals may fly up to `circles` circles of
    `circle` seconds.

    It serves the flights from `origins` or, if that is blank, from anywhere.
    """

    place: Name
    point: Name
    circle: int = Field(240, ge=1, le=3600)
    circles: int = Field(2, ge=0, le=10)
    origins: Annotated[tuple[str, ...], BeforeValidator(split_words)] = ()


class Separation(Row):
    """A row of `separations.csv`: the least seconds between two aircraft on a runway or an approach segment, by their
    wake categories.
    """

    place: Name
    leader: Name
    follower: Name
    seconds: Seconds


class Wake(Row):
    """A row of `wakes.csv`: a flight's wake turbulence category at an airport. A flight with no row is "medium"."""

    place: Name
    flight: str
    category: Name


class RunwayClosure(Row):
    """A row of `runway_closures.csv`: a runway is closed from `start` to `end`."""

    place: Name
    runway: Name
    start: Time
    end: End
