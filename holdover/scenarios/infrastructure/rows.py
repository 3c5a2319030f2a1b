"""The infrastructure tables. Their durations are seconds."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator

from holdover.scenarios.recovery.tables import End
from holdover.scenarios.rows import Movement, Name, Row, Time, minute, split_words

Seconds = Annotated[int, Field(ge=0, le=3600)]
_FOR_GOOD = 30 * 86_400  # seconds that a disruption with no end is taken to last


class Owned(Row):
    """It is one `operator`'s, or a `manager`'s and so open to all."""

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
    """The line between two stations, for both directions. Loops let trains pass on a single track."""

    origin: Name
    destination: Name
    tracks: int = Field(2, ge=1, le=2)
    blocks: int = Field(1, ge=0, le=50)  # with none it has room for any number of trains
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
    """A station with no row has room for any number of trains."""

    station: Name
    platforms: int = Field(ge=1, le=30)
    headway: Seconds = 60


class Spell(Row):
    """With no `end` it lasts until further notice."""

    start: Time
    end: End | None = None

    @property
    def seconds(self) -> tuple[int, int]:
        """Since 1970."""
        return 60 * minute(self.start), 60 * minute(self.end) if self.end else 60 * minute(self.start) + _FOR_GOOD


class SectionSpell(Spell):
    origin: Name
    destination: Name

    @property
    def ends(self) -> frozenset[str]:
        return frozenset((self.origin, self.destination))


class TrackClosure(SectionSpell):
    """Of `all` tracks, or of the `one` that leads from origin to destination, whose trains then share the other."""

    tracks: Literal["all", "one"] = "all"


class SpeedRestriction(SectionSpell):
    """A train that enters the section runs at `speed` times its usual speed."""

    speed: float = Field(ge=0.05, le=1)


class PlatformClosure(Spell):
    """Of the platform with this number or, with none, of all."""

    station: Name
    platform: int | None = Field(None, ge=1)


class Runway(Row):
    place: Name
    runway: Name
    movement: Movement = "movements"
    occupancy: int = Field(50, ge=1, le=3600)


class AirSegment(Row):
    """A stretch of an approach, from a point to a point or a runway. Rows of one name are one resource."""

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
    """A point at which arrivals enter and may circle: those from `origins` or, if that is blank, from anywhere."""

    place: Name
    point: Name
    circle: int = Field(240, ge=1, le=3600)
    circles: int = Field(2, ge=0, le=10)
    origins: Annotated[tuple[str, ...], BeforeValidator(split_words)] = ()


class Separation(Row):
    """The least time from one aircraft to the next on a runway or a segment, by their wake categories."""

    place: Name
    leader: Name
    follower: Name
    seconds: Seconds


class Wake(Row):
    """A flight's wake category at a place. With no row it is medium."""

    place: Name
    flight: str
    category: Name


class RunwayClosure(Row):
    place: Name
    runway: Name
    start: Time
    end: End
