"""Groups a scenario's tables of track and terminal areas, and selects the part that each party knows."""

from dataclasses import dataclass, fields, replace
from typing import Any

from holdover.scenarios.infrastructure.rows import (
    AirSegment,
    Holding,
    PlatformClosure,
    Platforms,
    Runway,
    RunwayClosure,
    Section,
    Separation,
    SpeedRestriction,
    TrackClosure,
    Wake,
)
from holdover.scenarios.plan import Moves
from holdover.scenarios.timetable import Timetable

TOLERANCE = 300  # seconds


@dataclass(frozen=True, eq=False)
class Infrastructure:
    """All track and terminal area tables of a scenario.

    A plan is feasible on them if a detailed schedule exists in which no leg is more than `tolerance` seconds later than
    planned.
    """

    tolerance: int = TOLERANCE
    sections: tuple[Section, ...] = ()
    platforms: tuple[Platforms, ...] = ()
    runways: tuple[Runway, ...] = ()
    air_segments: tuple[AirSegment, ...] = ()
    holdings: tuple[Holding, ...] = ()
    separations: tuple[Separation, ...] = ()
    wakes: tuple[Wake, ...] = ()
    runway_closures: tuple[RunwayClosure, ...] = ()
    track_closures: tuple[TrackClosure, ...] = ()
    platform_closures: tuple[PlatformClosure, ...] = ()
    speed_restrictions: tuple[SpeedRestriction, ...] = ()

    @classmethod
    def of(cls, scenario: Any) -> "Infrastructure":
        tolerance = TOLERANCE if scenario.settings.tolerance is None else scenario.settings.tolerance
        return cls(tolerance, **{table: getattr(scenario, table) for table in TABLES})

    def __bool__(self) -> bool:
        return bool(self.sections or self.runways)

    @property
    def railways(self) -> list[str]:
        """The names of the operators that dispatch their own track."""
        return sorted({row.operator for row in self.sections if row.operator} - {*self.managers})

    @property
    def managers(self) -> list[str]:
        """The names of the infrastructure managers.

        An operator whose own line is disrupted counts as a manager too, so that its train paths get prices.
        """
        hit = {row.ends for row in (*self.track_closures, *self.speed_restrictions)}
        shut = {row.station for row in self.platform_closures}
        owners = {row.owner for row in self.sections if row.manager or row.ends in hit}
        return sorted(owners | {row.owner for row in self.platforms if row.station in shut})

    def closes_all(self, row: TrackClosure | PlatformClosure) -> bool:
        """Returns whether a closure leaves no track of its section, or no platform of its station."""
        if isinstance(row, TrackClosure):
            return row.tracks == "all" or any(each.ends == row.ends and each.tracks == 1 for each in self.sections)
        return not row.platform or any(each.station == row.station and each.platforms == 1 for each in self.platforms)

    def line(self, owner: str) -> "Infrastructure":
        """Returns the track tables that one owner knows. Other owners' sections have no signal blocks here, and only
        show where trains go.
        """
        is_shared = any(row.manager == owner for row in self.sections)
        sections = tuple(
            row if row.owner == owner else row.model_copy(update={"blocks": 0, "loops": 0})
            for row in self.sections
            if is_shared or row.owner == owner
        )
        platforms = tuple(row for row in self.platforms if row.owner == owner)
        stations, ends = {row.station for row in platforms}, {row.ends for row in sections}
        return Infrastructure(
            self.tolerance,
            sections,
            platforms,
            track_closures=tuple(row for row in self.track_closures if row.ends in ends),
            platform_closures=tuple(row for row in self.platform_closures if row.station in stations),
            speed_restrictions=tuple(row for row in self.speed_restrictions if row.ends in ends),
        )

    @property
    def airports(self) -> list[str]:
        return sorted({row.place for row in self.runways})

    def at(self, place: str) -> "Infrastructure":
        """Returns the terminal area tables of one airport."""
        own: dict[str, Any] = {
            table: tuple(row for row in getattr(self, table) if getattr(row, "place", None) == place)
            for table in TABLES
        }
        return replace(self, **own)


TABLES = tuple(field.name for field in fields(Infrastructure) if field.name != "tolerance")


@dataclass(frozen=True, eq=False)
class Terminal:
    """An airport's terminal area tables, with the timetable and the status quo of the legs that call there."""

    place: str
    infrastructure: Infrastructure
    timetable: Timetable
    start: Moves
    step: int
