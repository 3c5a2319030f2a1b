"""The base class and the field types that the rows of all scenario tables share."""

import re
from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from holdover.io.costs import Cost

DAY_MINUTES = 1440
MAX_MINUTES = 7 * DAY_MINUTES
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def _printable(name: str) -> str:
    if _CONTROL.search(name):
        raise ValueError(f"{name!r} holds a control character")
    return name


def _one_word(name: str) -> str:
    if name.split() != [name]:
        raise ValueError(f"{name!r} holds a space, which separates the legs of an itinerary")
    return name


def _parsed(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    try:
        return datetime.fromisoformat(value)
    except ValueError:
        raise ValueError(f"{value!r} is not an ISO 8601 time such as 2026-03-02T08:15+01:00") from None


def _with_offset(time: datetime) -> datetime:
    if time.utcoffset() is None:
        raise ValueError(
            f"{time:%Y-%m-%dT%H:%M} has no offset. Add one, such as +01:00 or Z, or name a timezone in scenario.toml"
        )
    if not 1900 <= time.year <= 2200:
        raise ValueError(f"the year {time.year} is not between 1900 and 2200")
    return time


def split_words(value: Any) -> Any:
    """Splits a cell that lists names separated by spaces. A value that is already a list is returned unchanged."""
    return value.split() if isinstance(value, str) else value


Name = Annotated[str, Field(min_length=1, max_length=120), AfterValidator(_printable)]
LegName = Annotated[Name, AfterValidator(_one_word)]
Time = Annotated[datetime, BeforeValidator(_parsed), AfterValidator(_with_offset)]
Minutes = Annotated[int, Field(ge=0, le=MAX_MINUTES)]
Count = Annotated[int, Field(ge=0, le=1_000_000)]
Money = Annotated[float, Field(ge=0, le=1e7, allow_inf_nan=False), Cost()]
Mode = Literal["air", "rail"]
Movement = Literal["arrivals", "departures", "movements"]


def minute(time: datetime) -> int:
    """Converts a time to whole minutes since 1970, the unit of time inside Holdover. Seconds are dropped."""
    return int(time.timestamp()) // 60


class Row(BaseModel):
    """The base class of a row of a table: an immutable pydantic model that rejects unknown fields."""

    model_config = ConfigDict(frozen=True, extra="forbid")
