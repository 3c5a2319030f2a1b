"""A scenario's infrastructure, and the part of it that each party knows."""

from dataclasses import dataclass, fields, replace
from typing import Any

from holdover.scenarios.infrastructure.rows import (
    AirSegment,
    Holding,
    Platforms,
    Runway,
    RunwayClosure,
    Section,
    Separation,
    Wake,
)
from holdover.scenarios.plan import Moves
from holdover.scenarios.timetable import Timetable

TOLERANCE = 300  # seconds


@dataclass(frozen=True, eq=False)
class Infrastructure:
    """A plan can be run on it if no leg need be more than `tolerance` seconds later than planned."""

    tolerance: int = TOLERANCE
    sections: tuple[Section, ...] = ()
    platforms: tuple[Platforms, ...] = ()
    runways: tuple[Runway, ...] = ()
    air_segments: tuple[AirSegment, ...] = ()
    holdings: tuple[Holding, ...] = ()
    separations: tuple[Separation, ...] = ()
    wakes: tuple[Wake, ...] = ()
    runway_closures: tuple[RunwayClosure, ...] = ()

    @classmethod
    def of(cls, scenario: Any) -> "Infrastructure":
        tolerance = TOLERANCE if scenario.settings.tolerance is None else scenario.settings.tolerance
        return cls(tolerance, **{table: getattr(scenario, table) for table in TABLES})

    def __bool__(self) -> bool:
        return bool(self.sections or self.runways)

    @property
    def railways(self) -> list[str]:
        return sorted({row.operator for row in self.sections})

    @property
    def airports(self) -> list[str]:
        return sorted({row.place for row in self.runways})

    def owned(self, column: str, name: str) -> "Infrastructure":
        """The rows of an `operator`, or of a `place`."""
        own: dict[str, Any] = {
            table: tuple(row for row in getattr(self, table) if getattr(row, column, None) == name) for table in TABLES
        }
        return replace(self, **own)


TABLES = tuple(field.name for field in fields(Infrastructure) if field.name != "tolerance")


@dataclass(frozen=True, eq=False)
class Terminal:
    """An airport's own rows, with the legs that call there and their status quo."""

    place: str
    infrastructure: Infrastructure
    timetable: Timetable
    start: Moves
    step: int
