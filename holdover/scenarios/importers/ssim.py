"""Imports an airline schedule in IATA's SSIM format, taking the legs that depart on one local date."""

import datetime as dt
import os
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

from pydantic import Field, ValidationError

from holdover.io.collector import collector_paused
from holdover.io.errors import Fault, Faults, InputError
from holdover.io.files import KEPT, too_long
from holdover.io.options import checked
from holdover.io.tables import causes
from holdover.scenarios.airports import look_up
from holdover.scenarios.checks import rotations
from holdover.scenarios.folder import Draft
from holdover.scenarios.importers.carriage import Carriage, leg_columns, places_and_links
from holdover.scenarios.importers.merging import Addition, ImportOptions, Names
from holdover.scenarios.importers.report import CaseCounter, Report
from holdover.scenarios.importers.ssim_records import FieldError, LegRecord, leg_records
from holdover.scenarios.keywords import with_keywords
from holdover.scenarios.models import Leg, Place
from holdover.scenarios.rows import Minutes

_DAY = dt.timedelta(days=1)
_NO_AIRPORT, _BACKWARDS = "legs with no origin or destination", "legs that land before they leave"


class SsimOptions(ImportOptions):
    """The keyword options of `import_ssim`."""

    date: dt.date = Field(
        gt=dt.date(1900, 12, 31),
        lt=dt.date(2200, 1, 1),
        description="the day of departure to import, in each airport's local time.",
    )
    min_turn: Minutes = Field(35, description="an aircraft's least time on the ground, in minutes.")


@dataclass(frozen=True)
class _Flown:
    """An SSIM leg record that operates on the imported day, with its times on that day."""

    record: LegRecord
    departure: dt.datetime
    arrival: dt.datetime
    name: str
    onward: str  # the flight that its aircraft flies next, which is its own if that has further legs


@with_keywords(SsimOptions)
@collector_paused()
def import_ssim(file: str | os.PathLike[str], into: str | os.PathLike[str], **options: Any) -> Report:
    """Adds one day of an airline schedule in IATA's SSIM format (chapter 7) to a scenario folder.

    Args:
        file: the SSIM file.
        into: the scenario folder, which is created if it does not exist.

    Returns:
        A report of what was read, skipped, assumed and written.
    """
    chosen, draft, path = checked(SsimOptions, **options), Draft(into), Path(file)
    skipped, faults, flown, read = CaseCounter(), Faults(), list[_Flown](), 0
    periods = set[tuple[dt.date, dt.date]]()
    for _, group in groupby(leg_records(path, chosen), key=lambda record: record.itinerary):
        read += len(records := list(group))
        try:
            flown += _on_the_day(records, chosen.date, skipped)
            periods.add(records[0].period)
        except FieldError as error:
            faults.add(Fault(path.name, error.args[1], error.args[-1], error.args[0]))
        if len(flown) > KEPT.rows:
            raise too_long(path.name, KEPT)
    faults.raise_any()
    flown = _once_each(flown, skipped)
    skipped.require_fit(lambda cause: Fault(path.name, cause), [_NO_AIRPORT, _BACKWARDS], len(flown))
    if not flown:
        reasons = "; ".join(skipped.lines()) or "nothing, as it has no leg records (type 3)"
        raise InputError(Fault(path.name, f"no flight leaves on {chosen.date}.{_season(periods)} Skipped: {reasons}"))
    legs = list(_legs(flown, chosen.min_turn, path.name))
    codes = dict.fromkeys(code for each in flown for code in (each.record.field(37, 39), each.record.field(55, 57)))
    assumed = CaseCounter()
    for each, leg in zip(flown, legs, strict=True):
        if each.record.carriage is not Carriage.FLIGHT:
            assumed.add(each.record.carriage.value, leg.leg)
    report = Report(
        skipped=skipped.lines(), assumed=assumed.lines(), counts=[skipped.count("leg records", read, len(legs))]
    )
    report.read.append(
        f"{len(legs):,} flights on {chosen.date} from {path.name}: {len({leg.operator for leg in legs}):,} operators, "
        f"{len(rotations(legs)):,} rotations, {len(codes):,} airports"
    )
    report.assumed.append(
        f"an aircraft turns in {chosen.min_turn} min, or as scheduled if that is less (see --min-turn)"
    )
    addition = Addition(draft, path.name, report)
    addition.add_legs(legs, f"flights of {chosen.date}; min_turn is assumed")
    by_code = [airport.place if (airport := look_up(code)) else Place(place=code) for code in codes]
    places, links = places_and_links(by_code, legs)
    addition.add_places(places, "airports; positions from the airportsdata library")
    addition.link(chosen, links)
    return addition.finish()


def _season(periods: set[tuple[dt.date, dt.date]]) -> str:
    """Returns the sentence that says which dates the file's flights cover, or nothing if it states no dates."""
    if not periods:
        return ""
    first, last = min(start for start, _ in periods), max(end for _, end in periods)
    span = f" from {first}" * (first != dt.date.min) + f" until {last}" * (last != dt.date.max)
    return span and f" The schedule runs{span}."


def _on_the_day(records: list[LegRecord], day: dt.date, skipped: CaseCounter) -> Iterator[_Flown]:
    """Yields the legs of one flight that depart on `day`, and counts its other legs in `skipped`."""
    first, landed = records[0], None
    for number, record in enumerate(records, 1):
        try:
            shift, leaves, lands = _times(record, day, landed)
            # Some writers give a later leg its own days, and others those of the flight's first departure.
            is_own = record.calendar != first.calendar or (record is first and record.field(12, 13) not in ("1", "01"))
            later = day - leaves.date()
            runs = record.operates(day + later + shift * is_own * _DAY)
        except FieldError as error:
            raise FieldError(*error.args, record.line) from None
        landed = lands
        if not runs:
            skipped.add("legs of other days")
        elif record.is_code_share:
            skipped.add("code shares", record.flight)
        elif record.carriage is Carriage.ROAD:
            skipped.add(Carriage.ROAD.value, record.flight)
        elif not (record.field(37, 39) and record.field(55, 57)):
            skipped.add(_NO_AIRPORT, f"line {record.line}")
        elif lands < leaves:
            skipped.add(_BACKWARDS, f"line {record.line}")
        else:
            name = record.flight + f"-{number}" * (len(records) > 1)
            yield _Flown(
                record, leaves + later, lands + later, name, record.flight if number < len(records) else record.onward
            )


def _times(record: LegRecord, day: dt.date, landed: dt.datetime | None) -> tuple[int, dt.datetime, dt.datetime]:
    """Returns a leg's offset in days from its flight's first departure on `day`, and the leg's departure and arrival
    times.

    A blank date variation is taken to be the smallest that fits.
    """
    shift = record.variation(0)
    if shift is None:
        shift = max(-((record.moment(day, 0) - landed) // _DAY), -1) if landed else 0
    leaves, variation = record.moment(day + shift * _DAY, 0), record.variation(1)
    lands = record.moment(day + (variation or 0) * _DAY, 1)
    return shift, leaves, lands - (lands - leaves) // _DAY * _DAY if variation is None else lands


def _once_each(flown: list[_Flown], skipped: CaseCounter) -> list[_Flown]:
    kept = {(each.record.flight, each.record.field(37, 39), each.departure): each for each in reversed(flown)}
    skipped.add("legs that repeat another", count=len(flown) - len(kept))
    return sorted(kept.values(), key=lambda each: (each.departure, each.name))


def _legs(flown: list[_Flown], min_turn: int, file: str) -> Iterator[Leg]:
    """Yields the legs, joined into rotations by their onward flights. A rotation is named after its first leg."""
    names, leaving = Names(), defaultdict(list)
    for at, each in enumerate(flown):
        leaving[each.record.flight, each.record.field(37, 39)].append(at)
    vehicles: dict[int, str] = {}
    for at, each in enumerate(flown):
        record, name = each.record, names.new(each.name)
        nights = int(record.field(145)) if record.field(145).isdigit() and each.onward != record.flight else 0
        onward = (
            other
            for other in leaving[each.onward, record.field(55, 57)]
            if other not in vehicles and other > at and flown[other].departure >= each.arrival
            if flown[other].record.airline == record.airline
            if (flown[other].record.carriage is Carriage.TRAIN) == (record.carriage is Carriage.TRAIN)
            if (flown[other].departure.date() - each.arrival.date()).days >= nights
        )
        if (following := next(onward, None)) is not None:
            vehicles[following] = vehicles.setdefault(at, name)
        row = {"leg": name, "operator": record.airline, "vehicle": vehicles.get(at), "min_turn": min_turn}
        row |= leg_columns(record.carriage, record.field(37, 39), record.field(55, 57), record.seats)
        try:
            yield Leg.model_validate(row | {"departure": each.departure, "arrival": each.arrival})
        except ValidationError as error:
            raise InputError(*(Fault(file, cause, record.line, column) for column, cause in causes(error))) from None
