"""Reads and writes scenario folders. See docs/formats.md."""

import io
import logging
import os
import re
import shutil
import tempfile
import tomllib
import zipfile
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar, get_args

import tomli_w
from pydantic import BaseModel, ValidationError

from holdover.io.atomic import require_folder, staged
from holdover.io.collector import collector_paused
from holdover.io.errors import Fault, Faults, InputError, did_you_mean
from holdover.io.files import MIB, File, FileLimits, find, opened_folder, read_text
from holdover.io.nesting import require_shallow
from holdover.io.spellings import FolderReading, Reading
from holdover.io.tables import Table, causes, read_table, write_table
from holdover.scenarios.checks import Origins, contradictions, doubts
from holdover.scenarios.compiler import day_of
from holdover.scenarios.models import FORMAT, Itinerary, Place, Scenario, Settings
from holdover.scenarios.name_checks import name_doubts
from holdover.scenarios.restriction_checks import restriction_doubts
from holdover.scenarios.rows import Row

ModelT = TypeVar("ModelT", bound=BaseModel)


def _row_model(annotation: Any) -> type[Row]:
    return _row_model(get_args(annotation)[0]) if get_args(annotation) else annotation


SETTINGS = "scenario.toml"
TABLES = {name: _row_model(field.annotation) for name, field in Scenario.model_fields.items() if name != "settings"}
_ENDINGS = (".csv", ".csv.gz", ".tsv", ".xlsx")

logger = logging.getLogger(__name__)


@collector_paused()
def load(path: str | os.PathLike[str]) -> Scenario:
    """Reads a scenario from its folder and validates it. Data that is unusual but usable is logged as a warning.

    Args:
        path: the scenario folder, or a zip of one.

    Returns:
        The scenario.

    Raises:
        InputError: if the files are invalid. It gives the file, line and cause of each fault.
    """
    with opened_folder(Path(path), lambda folder: find(folder, "legs", _ENDINGS), "scenario") as folder:
        if not find(folder, "legs", _ENDINGS):
            _warn_of_misspelt_tables(folder)
            raise InputError(Fault(str(Path(path, "legs.csv")), "this file is missing, and every scenario needs it"))
        contents = _read(folder, Path(path))
    if contents.set_aside(lambda row: row.interline):
        cause = (
            f"{len(contents.aside):,} interline bookings name legs that are not here, and count only in `holdover join`"
        )
        logger.warning("%s", contents.origins.fault("itineraries", None, None, cause))
    scenario = contents.scenario
    for doubt in doubts(scenario, day_of(scenario, contents.origins), contents.origins):
        logger.warning("%s", doubt)
    for doubt in (*restriction_doubts(scenario, contents.origins), *name_doubts(scenario, contents.origins)):
        logger.warning("%s", doubt)
    return scenario


def read_rows(path: str | os.PathLike[str]) -> tuple[Scenario, Origins]:
    """Reads a folder's tables without requiring them to form a complete scenario. Returns them with the file and line
    of each row.
    """
    with opened_folder(Path(path), _has_a_table, "folder") as folder:
        contents = _read(folder, Path(path))
    return contents.scenario, contents.origins


def _has_a_table(folder: File) -> bool:
    return (folder / SETTINGS).exists() or any(find(folder, name, _ENDINGS) for name in TABLES)


def save(scenario: Scenario, path: str | os.PathLike[str]) -> None:
    """Writes a scenario to a folder as CSV tables and `scenario.toml`. Either all files are written or none.

    Args:
        scenario: the scenario to write.
        path: the folder, which is created if necessary. A scenario that it holds is replaced, and other files are kept.
    """
    with staged(Path(path), retire=_files(Path(path), list(TABLES))) as folder:
        _write_settings(folder, scenario.settings.model_dump(exclude_none=True))
        for name in TABLES:
            _write(folder, name, getattr(scenario, name) or ())


def zipped(scenario: Scenario) -> bytes:
    """Returns the scenario's folder as the bytes of a zip file. The zip has no timestamps, so the same scenario always
    gives the same bytes.
    """
    with (
        tempfile.TemporaryDirectory(prefix="holdover-") as scratch,
        zipfile.ZipFile(data := io.BytesIO(), "w") as archive,
    ):
        save(scenario, scratch)
        for file in sorted(Path(scratch).iterdir()):
            archive.writestr(zipfile.ZipInfo(file.name), file.read_bytes(), zipfile.ZIP_DEFLATED, 1)
    return data.getvalue()


class Draft:
    """A scenario folder that an importer or a generator is creating or adding to.

    `scenario` is what the folder holds now, which may be no legs at all. `interline` holds its bookings on other
    operators' legs, which are written back unchanged.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        require_folder(self.path)
        empty = Scenario(settings=Settings(name=_default_name(self.path)), legs=())
        self._contents = _read(self.path, self.path) if self.path.exists() else _Contents(empty)
        is_own = len({leg.operator for leg in self._contents.scenario.legs}) == 1
        self._contents.set_aside(lambda row: row.interline or is_own)
        self.scenario, self.interline = self._contents.scenario, self._contents.aside

    def write(self, scenario: Scenario) -> list[str]:
        """Validates `scenario` and atomically rewrites the tables that changed. Returns a line of text for each file.

        Columns and keys that Holdover does not know are kept.
        """
        old, origins = self._contents, self._contents.origins
        if scenario.status_quo and _timing(scenario) != _timing(old.scenario):
            scenario = scenario.replace(status_quo=None)
        changed = [name for name in TABLES if getattr(scenario, name) != getattr(old.scenario, name)]
        changed += ["itineraries"] * (self.interline != old.aside and "itineraries" not in changed)
        same = [name for name in origins.files if name not in changed]
        day_of(
            scenario,
            Origins({name: origins.files[name] for name in same}, {name: origins.lines[name] for name in same}),
        )
        replaced = _files(self.path, changed)
        scenario = scenario.model_copy(update={"itineraries": (*scenario.itineraries, *self.interline)})
        with staged(self.path, retire=replaced) as folder:
            if scenario.settings != old.scenario.settings or not (self.path / SETTINGS).exists():
                kept = {key: value for key, value in old.keys.items() if key not in Settings.model_fields}
                _write_settings(folder, scenario.settings.model_dump(exclude_none=True) | kept)
            for name in changed:
                _write(folder, name, getattr(scenario, name) or (), old.tables.get(name))
            for file in replaced:
                if file.lower().endswith(".xlsx"):  # a workbook holds more than its table
                    shutil.copyfile(self.path / file, folder / f"{file}.orig")
        sizes = {self.path / f"{name}.csv": len(getattr(scenario, name) or ()) for name in changed}
        lines = [f"{file}: {size:,} rows" if size else f"{file}: removed, as outdated" for file, size in sizes.items()]
        return lines or [f"nothing: {self.path} already holds it all"]


def _timing(scenario: Scenario) -> tuple[object, ...]:
    """Returns the parts of a scenario that determine its status quo, so that a change to any of them
    can be detected.
    """
    legs = [(leg.leg, leg.vehicle, leg.departure, leg.arrival, leg.min_turn) for leg in scenario.legs]
    grounds = scenario.maintenance, [row for row in scenario.cancellations if row.cancelled]
    hurried = [row for row in scenario.block_times if row.makes_up]
    line = scenario.track_closures, scenario.platform_closures, scenario.speed_restrictions
    shared = [row for row in (*scenario.sections, *scenario.platforms) if row.manager]
    return legs, line, shared, scenario.delays, scenario.capacities, scenario.settings.step, grounds, hurried


@dataclass
class _Contents:
    """What was read from a scenario folder: the scenario, its raw tables and settings, and any bookings set aside."""

    scenario: Scenario
    origins: Origins = field(default_factory=Origins)
    tables: dict[str, Table[Any]] = field(default_factory=dict)
    keys: dict[str, Any] = field(default_factory=dict)
    aside: tuple[Itinerary, ...] = ()

    def set_aside(self, may: Callable[[Itinerary], bool]) -> bool:
        """Sets aside the bookings on legs that the folder lacks, if `may` allows it for that row. Returns whether there
        were any.
        """
        rows, legs = self.scenario.itineraries, {leg.leg for leg in self.scenario.legs}
        kept = [at for at, row in enumerate(rows) if not may(row) or legs.issuperset(row.legs)]
        if len(kept) < len(rows):
            self.aside = tuple(row for row in rows if may(row) and not legs.issuperset(row.legs))
            self.scenario = self.scenario.model_copy(update={"itineraries": tuple(rows[at] for at in kept)})
            self.origins.lines["itineraries"] = [self.origins.line("itineraries", at) for at in kept]
        return bool(self.aside)


@collector_paused()
def _read(folder: File, path: Path) -> _Contents:
    """Reads every table of a folder. Rows are checked against each other here only if there are errors already, to
    report them all at once.
    """
    faults, origins = Faults(), Origins()
    keys, settings, reading = _read_settings(folder, _default_name(path), faults)
    if "timezone" in keys and not settings.timezone:
        faults.raise_any()  # with an invalid time zone, every time in the tables would be reported too
    tables: dict[str, Table[Any]] = {}
    operators: set[str] = set()
    for name, model in TABLES.items():
        try:
            if file := find(folder, name, _ENDINGS):
                tables[name] = read_table(file, model, faults, reading, timezone=settings.timezone, names=operators)
                origins.files[name], origins.lines[name] = file.name, tables[name].lines
                operators |= {leg.operator for leg in tables[name].rows if name == "legs"}
        except InputError as error:
            faults.add(*(fault for fault in error.faults if fault not in faults.found))
    _warn_of_misspelt_tables(folder)
    rows: dict[str, Any] = {"legs": ()} | {name: table.rows for name, table in tables.items()}
    scenario = Scenario(settings=settings, **rows)
    if faults.found and "legs" in tables:
        for fault in contradictions(scenario, origins, [str(row.get("leg", "")) for row in tables["legs"].refused]):
            faults.add(fault)
    faults.raise_any()
    return _Contents(scenario, origins, tables, keys)


def _warn_of_misspelt_tables(folder: File) -> None:
    stems = {file.name: file.name.lower().split(".")[0] for file in folder.iterdir() if file.name.endswith(_ENDINGS)}
    absent = [name for name in TABLES if name not in stems.values()]
    for name, stem in stems.items():
        if stem not in TABLES and (hint := did_you_mean(stem, absent)):
            logger.warning("%s", Fault(name, f"unknown table, ignored.{hint}"))


def _default_name(path: Path) -> str:
    return "".join(filter(str.isprintable, path.resolve().name.removesuffix(".zip")))[:120] or "scenario"


def _read_settings(folder: File, name: str, faults: Faults) -> tuple[dict[str, Any], Settings, Reading]:
    file = folder / SETTINGS
    text = read_text(file, FolderReading(), FileLimits(10_000, MIB)) if file.exists() else ""
    require_shallow(text, SETTINGS)
    try:
        values = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        faults.add(Fault(SETTINGS, f"this is not TOML: {error}"))
        values = {}

    def fault(key: str, cause: str) -> Fault:
        match = re.search(rf"^[ \t]*{re.escape(key)}[ \t]*=", text, re.MULTILINE)
        return Fault(SETTINGS, cause, text.count("\n", 0, match.start()) + 1 if match else None, key)

    def part(model: type[ModelT]) -> ModelT:
        given = {key: value for key, value in ({"name": name} | values).items() if key in model.model_fields}
        try:
            return model.model_validate(given)
        except ValidationError as error:
            refused = dict(causes(error))
            faults.add(*(fault(key, cause) for key, cause in refused.items()))
            return model.model_validate({key: value for key, value in given.items() if key not in refused})

    if (version := values.pop("format", 1)) not in range(1, FORMAT + 1):
        raise InputError(fault("format", f"this Holdover reads formats up to {FORMAT}, not {version!r}. Upgrade it"))
    known = [*Settings.model_fields, *Reading.model_fields]
    for key in values:
        if key not in known:
            logger.warning("%s", fault(key, f"unknown key, ignored.{did_you_mean(key.lower(), known)}"))
    return values, part(Settings), part(FolderReading)


def _files(folder: Path, tables: Sequence[str]) -> list[str]:
    names = {table + ending for table in tables for ending in _ENDINGS}
    return [file.name for file in folder.iterdir() if file.name.lower() in names] if folder.is_dir() else []


def _write_settings(folder: Path, keys: dict[str, Any]) -> None:
    (folder / SETTINGS).write_text(tomli_w.dumps({"format": FORMAT} | keys), encoding="utf-8")


def _write(folder: Path, name: str, rows: Sequence[Row], old: Table[Any] | None = None) -> None:
    """Writes one table, unless it is empty. Each row keeps its cells in any extra columns that the `old` table had."""
    if not rows:
        return
    columns, others = list(TABLES[name].model_fields), old.others if old else {}
    places: dict[Hashable, list[int]] = {}
    for at, row in enumerate(old.rows if old and others else ()):
        places.setdefault(_identity(row), []).append(at)

    def cells(row: Row) -> list[object]:
        at = places[_identity(row)].pop(0) if others and places.get(_identity(row)) else None
        return [*(getattr(row, key) for key in columns), *("" if at is None else kept[at] for kept in others.values())]

    write_table(folder / f"{name}.csv", [*columns, *others], map(cells, rows))


def _identity(row: Row) -> Hashable:
    return row.place if isinstance(row, Place) else getattr(row, "leg", row)
