"""Reads and writes one party's slice of a scenario: a scenario folder with the rows that it knows, and a manifest that
names its role.

See docs/api.md.
"""

import os
import tomllib
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Annotated

import numpy as np
import tomli_w
from pydantic import Field, ValidationError

from holdover.io.errors import Fault, Faults, InputError, did_you_mean
from holdover.io.files import MIB, File, FileLimits, find, opened_folder, read_text
from holdover.io.spellings import FolderReading
from holdover.io.tables import causes, read_table, write_table
from holdover.scenarios.compiler import day_of, with_day
from holdover.scenarios.day import Day
from holdover.scenarios.folder import TABLES, load, save
from holdover.scenarios.models import Scenario
from holdover.scenarios.rows import Row

FORMAT = 1
MANIFEST = "slice.toml"
HOST = "host"
_LOSSES = "missed_delays"
_ENDINGS = (".csv", ".csv.gz", ".tsv", ".xlsx")


class Manifest(Row):
    """The contents of `slice.toml`, where `seat` is the role whose slice this is.

    The host's slice has everything except the private rows of the roles that are listed in `outside`.
    """

    seat: str
    outside: list[str] = Field(default_factory=list)
    cancellable: list[str] = Field(default_factory=list)  # outsiders' legs, whose aircraft the host does not have


class MissedDelay(Row):
    """The minutes that a passenger loses by missing the leg `onward`, on a trip that ends with the leg `last`.

    A slice stores this for each blank `missed_delay`, because working it out takes the whole timetable.
    """

    onward: str
    last: str
    missed_delay: Annotated[float, Field(ge=0, le=1e6)]


@dataclass(frozen=True, eq=False)
class Slice:
    """The part of a scenario that one party holds. A whole scenario counts as the host's slice with no
    outside parties.
    """

    scenario: Scenario
    manifest: Manifest
    missed_delays: tuple[MissedDelay, ...] = ()

    @cached_property
    def day(self) -> Day:
        day, known = day_of(self.scenario), {(row.onward, row.last): row.missed_delay for row in self.missed_delays}
        links, stake = day.connections, day.connections.stake.copy()
        for link, key in blank_losses(self.scenario):
            if key in known:
                stake[link] = links.passengers[link] * known[key] * self.scenario.settings.value_of_time
        day = replace(day, connections=replace(links, stake=stake))
        filed = np.isin(day.timetable.leg, self.manifest.cancellable)
        return replace(day, ops=day.ops.with_flights(cancellable=day.ops.flights.cancellable | filed))

    @cached_property
    def compiled(self) -> Scenario:
        """The slice as a scenario for which `day_of` returns this slice's `day`."""
        return with_day(self.scenario, self.day)


def roles_of(day: Day) -> list[str]:
    """Returns every role that an outside party can take on a day, such as "operator:AA" or "airport:ORD"."""
    timetable = day.timetable
    places = np.union1d(timetable.origin, timetable.destination).tolist()
    roles = {"operator": timetable.operators, "airport": places, "manager": day.infrastructure.managers}
    return [f"{role}:{name}" for role, names in roles.items() for name in names]


def unknown_role(seat: str, seats: Sequence[str]) -> str:
    """Returns the error message for a role that does not exist, with a suggestion if a similar one does."""
    meant = [known for known in seats if known.partition(":")[2] == seat]
    hint = f" Did you mean {meant[0]!r}?" if meant else did_you_mean(seat, seats)
    return f"there is no role {seat!r}.{hint or ' A role is operator:NAME, airport:PLACE or manager:NAME.'}"


def names_in(seats: Collection[str], role: str) -> set[str]:
    """Returns the names in those roles that are of one kind, such as "AA" from "operator:AA" if `role`
    is "operator".
    """
    return {seat.partition(":")[2] for seat in seats if seat.partition(":")[0] == role}


def blank_losses(scenario: Scenario) -> Iterator[tuple[int, tuple[str, str]]]:
    """Yields the index of each connection whose `missed_delay` is blank, with the names of its onward leg and its
    trip's last leg.
    """
    day, with_curves = day_of(scenario), {row.cabin for row in scenario.passenger_costs}
    links = zip(day.connections.itinerary.tolist(), day.connections.onward.tolist(), strict=True)
    for link, (number, onward) in enumerate(links):
        if (row := scenario.itineraries[number]).missed_delay is None and row.cabin not in with_curves:
            yield link, (day.timetable.names[onward], row.legs[-1])


def write_slice(part: Slice, folder: Path) -> None:
    """Writes a slice's tables and manifest into `folder`. The caller is responsible for making the write atomic."""
    save(part.scenario, folder)
    manifest = {"format": FORMAT} | part.manifest.model_dump(exclude_defaults=True)
    (folder / MANIFEST).write_text(tomli_w.dumps(manifest), encoding="utf-8")
    if part.missed_delays:
        rows = (dict(row).values() for row in part.missed_delays)
        write_table(folder / f"{_LOSSES}.csv", list(MissedDelay.model_fields), rows)


def slice_files() -> list[str]:
    """Returns the name of every table file that a slice can have, with each accepted file extension."""
    return [table + ending for table in (*TABLES, _LOSSES) for ending in _ENDINGS]


def load_slice(path: str | os.PathLike[str]) -> Slice:
    """Reads one party's slice, or a whole scenario, from a folder or a zip."""
    scenario, faults = load(path), Faults()
    with opened_folder(Path(path), lambda folder: find(folder, "legs", _ENDINGS), "slice") as folder:
        manifest = _read_manifest(folder / MANIFEST)
        file = find(folder, _LOSSES, _ENDINGS)
        losses = read_table(file, MissedDelay, faults).rows if file else []
    seats = roles_of(day_of(scenario))
    for key, named in (("seat", {manifest.seat} - {HOST}), ("outside", set(manifest.outside))):
        faults.add(*(Fault(MANIFEST, unknown_role(seat, seats), column=key) for seat in sorted(named - set(seats))))
    faults.raise_any()
    return Slice(scenario, manifest, tuple(losses))


def _read_manifest(file: File) -> Manifest:
    if not file.exists():
        return Manifest(seat=HOST)
    try:
        values = tomllib.loads(read_text(file, FolderReading(), FileLimits(10_000, MIB)))
        if (version := values.pop("format", 1)) not in range(1, FORMAT + 1):
            cause = f"this Holdover reads slices up to format {FORMAT}, not {version!r}. Upgrade it"
            raise InputError(Fault(MANIFEST, cause, column="format"))
        return Manifest.model_validate(values)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(Fault(MANIFEST, f"this is not TOML: {error}")) from None
    except ValidationError as error:
        raise InputError(*(Fault(MANIFEST, cause, column=key) for key, cause in causes(error))) from None
