"""Parses the files of a ROADEF 2009 instance.

Each has rows of space-separated fields, no header, and a closing line with `#`. Times are in GMT.
"""

import logging
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import TypeVar

from pydantic import ValidationError

from holdover.io.errors import Fault, Faults, InputError
from holdover.io.files import File, find, read_text
from holdover.io.spellings import Reading, clock_seconds
from holdover.io.tables import EMPTY, causes

K = TypeVar("K")
T = TypeVar("T")

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Flight:
    """A row of a ROADEF instance's `flights.csv`. Its times are counted from midnight."""

    origin: str
    destination: str
    departure: timedelta
    arrival: timedelta
    continues: bool  # it is a later hop of a flight with stops


@dataclass(frozen=True)
class RoadefAircraft:
    """A row of a ROADEF instance's `aircraft.csv`. `turn` and `transit` are minimum ground times in minutes."""

    model: str
    family: str
    seats: int | None  # None: it is a surface shuttle
    turn: int
    transit: int
    airport: str  # where it begins
    maintenance: tuple[str, datetime, datetime] | None


class Instance:
    """Reads the files of a ROADEF instance from its folder or zip."""

    def __init__(self, folder: File, reading: Reading) -> None:
        self._folder, self._reading = folder, reading

    def rows(self, name: str, parse: Callable[..., T], most: int | None = None) -> list[T]:
        """Returns the result of calling `parse` with the fields of each row of a file, or of its first `most` rows."""
        file, faults, rows = find(self._folder, name, (".csv",)), Faults(), []
        if not file:
            if name.startswith("alt_"):
                return []
            raise InputError(Fault(f"{name}.csv", "this file is missing, and every ROADEF instance needs it"))
        if not (text := read_text(file, self._reading)).strip():
            logger.warning("%s", Fault(file.name, EMPTY))
        for line, words in list(_words(text))[:most]:
            try:
                rows.append(parse(*words))
            except ValidationError as error:
                faults.add(*(Fault(file.name, cause, line, column) for column, cause in causes(error)))
            except KeyError as error:
                faults.add(Fault(file.name, f"{error} is not in the instance's other files", line))
            except (ValueError, OverflowError) as error:
                faults.add(Fault(file.name, str(error), line))
            except TypeError:
                faults.add(Fault(file.name, f"a row of this file does not have {len(words)} fields", line))
        faults.raise_any()
        return rows

    def keyed(self, name: str, parse: Callable[..., tuple[K, T]]) -> dict[K, T]:
        """Returns a file's rows as a dictionary, where `parse` gives each row's key and value. Two different rows with
        one key are an error.
        """
        found: dict[K, T] = {}

        def add(*words: str) -> None:
            key, row = parse(*words)
            if found.setdefault(key, row) != row:
                raise ValueError(f"{words[0]} stands on an earlier line too, with other values. Remove one of the two")

        self.rows(name, add)
        return found


def _words(text: str) -> Iterator[tuple[int, list[str]]]:
    for line, row in enumerate(text.splitlines(), 1):
        if row.lstrip().startswith("#"):
            return
        if (words := row.replace(";", " ").split()) and not row.startswith("%"):
            yield line, words


def groups(words: tuple[str, ...], size: int) -> list[tuple[str, ...]]:
    if not words or len(words) % size:
        raise ValueError(f"the row must end in groups of {size} fields, and has {len(words)} there")
    return [words[at : at + size] for at in range(0, len(words), size)]


def whole(text: str) -> int:
    if not re.fullmatch(r"-?\d{1,9}(\.0+)?", text):
        raise ValueError(f"{text!r} is not a whole number")
    return int(float(text))


def midnight(text: str) -> datetime:
    try:
        return datetime.strptime(text, "%d/%m/%y" if len(text) <= 8 else "%d/%m/%Y").replace(tzinfo=UTC)
    except ValueError:
        raise ValueError(f"{text!r} is not a date such as 31/01/06") from None


def clock(text: str) -> timedelta:
    """Parses a time of day into the time since midnight. A suffix, as in `02:00+1`, adds that many days."""
    time, _, days = text.partition("+")
    seconds = clock_seconds(time)
    if seconds is None:
        raise ValueError(f"{text!r} is not a time such as 08:15 or 02:00+1")
    return timedelta(days=whole(days or "0"), seconds=seconds)


def period(day: str, time: str, last_day: str, last_time: str) -> tuple[datetime, datetime]:
    return midnight(day) + clock(time), midnight(last_day) + clock(last_time)


def flight(number: str, origin: str, destination: str, departure: str, arrival: str, before: str) -> tuple[str, Flight]:
    return number, Flight(origin, destination, clock(departure), clock(arrival), before != "0")


def aircraft(name: str, model: str, family: str, cabins: str, *rest: str) -> tuple[str, RoadefAircraft]:
    if len(rest) < 6:
        raise ValueError(f"an aircraft has 10 fields, not {len(rest) + 4}")
    _range, _hourly_cost, turn, transit, airport, maintenance = rest[:6]
    seats = sum(map(whole, cabins.split("/")))
    turns = whole(turn), whole(transit)
    return name, RoadefAircraft(model, family, seats if seats >= 0 else None, *turns, airport, _visit(maintenance))


def _visit(text: str) -> tuple[str, datetime, datetime] | None:
    if text == "NULL":
        return None
    if len(parts := text.split("-")) != 6:
        raise ValueError(f"{text!r} is not a maintenance visit such as ORY-01/03/08-22:00-02/03/08-05:00-585")
    return parts[0], *period(*parts[1:5])
