"""Parses and checks the scenarios and replies that callers send. This can take seconds, so it runs outside the web
server's process.
"""

import io
import logging
import tempfile
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import lru_cache
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field, TypeAdapter, ValidationError

from holdover.api.bodies import FiledLegs, ScenarioFacts
from holdover.api.database import Database
from holdover.api.filing import as_filed, filed_legs, leeway, standing
from holdover.api.limits import MIB, RefusalError
from holdover.api.problems import in_words
from holdover.api.store import Store
from holdover.coordination.epochs import EpochRequest, needs_epoch, reply_to
from holdover.coordination.messages import Declaration, Message, Offers, Receipt, Request
from holdover.coordination.parties import ATFM, airport_party, manager_party, operator_party
from holdover.coordination.vetting import Vetting
from holdover.coordination.windows import as_arrays
from holdover.io.errors import InputError
from holdover.io.files import KEPT, MAX_MEMBERS, unpacked
from holdover.planning.bookings import with_bookings
from holdover.planning.options import Options
from holdover.scenarios.day import Day
from holdover.scenarios.slice_folder import HOST, Slice, load_slice, roles_of
from holdover.scenarios.slices import Filing

_REQUEST: TypeAdapter[Message] = TypeAdapter(Annotated[Request | EpochRequest, Field(discriminator="kind")])


def read_archive(archive: bytes) -> Slice:
    """Returns the scenario or slice in a zip. Raises `RefusalError` with status 422 if it is invalid."""
    with tempfile.TemporaryDirectory(prefix="holdover-") as folder:
        path = Path(folder, "scenario.zip")
        path.write_bytes(archive)
        try:
            return load_slice(path)
        except InputError as error:
            raise RefusalError(422, str(error).replace(str(path), path.name)) from None


def inspect_scenario(archive: bytes, unpacked_mib: int) -> ScenarioFacts:
    """Checks an uploaded zip and returns its facts. Raises `RefusalError` if it is invalid, or unpacks to more than
    `unpacked_mib` MiB.
    """
    if _unpacks_past(archive, unpacked_mib * MIB):
        raise RefusalError(413, f"the zip unpacks to more than the limit of {unpacked_mib:,} MiB")
    with _warnings() as warnings:
        part = read_archive(archive)
    if part.manifest.seat != HOST:
        raise RefusalError(422, f"this is the private slice of {part.manifest.seat}. It is for `holdover join`")
    return ScenarioFacts(
        name=part.scenario.settings.name,
        legs=len(part.scenario.legs),
        seats=roles_of(part.day),
        outside=part.manifest.outside,
        warnings=[record.getMessage() for record in warnings],
    )


def _unpacks_past(archive: bytes, room: int) -> bool:
    """Returns whether a zip unpacks to more than `room` bytes. It checks the stated sizes first, which is instant, and
    then reads the files, since a table may be gzipped inside the zip.
    """
    try:
        opened = zipfile.ZipFile(io.BytesIO(archive))
    except (zipfile.BadZipFile, ValueError, NotImplementedError, OSError):
        raise RefusalError(422, "the body is not a zip file. Send the zip of a scenario folder as it is") from None
    members = [member for member in opened.infolist() if not member.is_dir()]
    if len(members) > MAX_MEMBERS:
        raise RefusalError(413, f"the zip holds more files than the limit of {MAX_MEMBERS:,}")
    if sum(member.file_size for member in members) > room:
        return True
    root = zipfile.Path(opened)
    for member in members:
        # A damaged file is reported later, when the scenario is read.
        with suppress(InputError, KeyError, ValueError), unpacked(root / member.filename, KEPT) as stream:
            while room >= 0 and (chunk := stream.read(MIB)):
                room -= len(chunk)
    return room < 0


@contextmanager
def _warnings() -> Iterator[list[logging.LogRecord]]:
    handler, logger = BufferingHandler(1000), logging.getLogger("holdover")
    logger.addHandler(handler)
    try:
        yield handler.buffer
    finally:
        logger.removeHandler(handler)


def workshop_roles(database: Path, scenario: str) -> list[str]:
    """Returns a workshop's roles: the operators, the infrastructure managers, the places with capacities, and ATFM."""
    part = read_archive(Store(Database(database)).archive(scenario))
    if part.manifest.outside:
        raise RefusalError(422, "a workshop's agents need the whole scenario, and this is a host's slice")
    places = sorted({row.place for row in part.scenario.capacities})
    operators = sorted({leg.operator for leg in part.scenario.legs})
    managers = sorted({row.manager for row in part.scenario.sections if row.manager})
    return [
        *map(operator_party, operators),
        *map(manager_party, managers),
        *map(airport_party, places),
        *[ATFM] * bool(places),
    ]


def check_bookings(database: Path, scenario: str, options: Options) -> None:
    """Refuses predicted itineraries that do not fit the scenario's legs."""
    try:
        with_bookings(read_archive(Store(Database(database)).archive(scenario)).scenario, options.predicted)
    except InputError as error:
        raise RefusalError(422, f"predicted: {error}") from None


@lru_cache(16)
def _day(database: Path, scenario: str) -> Day:
    return read_archive(Store(Database(database)).archive(scenario)).day


def file_roles(database: Path, scenario: str, roles: Sequence[str], stay_out: Sequence[str]) -> dict[str, FiledLegs]:
    """Returns the filed legs of each role at the start of a negotiation on a stored scenario."""
    day = _day(database, scenario)
    day = day.holding_still(np.isin(day.timetable.operator, stay_out))
    return {role: filed_legs(day, role) for role in roles}


@lru_cache(16)
def _filing(database: Path, scenario: str, filed: str) -> tuple[Filing, Vetting]:
    """Returns the public filing of a stored scenario, updated with one role's currently `filed` legs, and a checker of
    replies against it.
    """
    day, legs = _day(database, scenario), FiledLegs.model_validate_json(filed)
    filing = as_filed(Filing.of(day), day, leeway(legs))
    filing = replace(filing, status_quo=as_filed(filing.status_quo, day, standing(legs)))
    return filing, Vetting(filing)


def vet_reply(database: Path, scenario: str, role: str, filed: str, asked: str, body: bytes) -> tuple[str, int]:
    """Checks a role's reply to the request `asked`, and returns it as canonical JSON with the number of its offers.
    Raises `RefusalError` with status 422 if the reply is invalid.
    """
    request, (filing, vetting) = _REQUEST.validate_json(asked), _filing(database, scenario, filed)
    with suppress(ValidationError):
        if needs_epoch(request) and b"receipt" in body:  # a receipt says that the role was restarted
            return Receipt.model_validate_json(body).model_dump_json(), 0
    try:
        reply = reply_to(request).model_validate_json(body)
    except ValidationError as error:
        raise RefusalError(422, in_words(error.errors(include_input=False, include_url=False))) from None
    if objection := vetting.objection(role, request, reply) or _misfit(filing, reply):
        raise RefusalError(422, objection)
    return reply.model_dump_json(), len(reply.offers) if isinstance(reply, Offers) else 0


def _misfit(filing: Filing, reply: Message) -> str | None:
    """Returns an objection if an airport declares a limit that the status quo already exceeds. The talks would exclude
    that airport, whereas after this refusal it can declare again.
    """
    if isinstance(reply, Declaration) and reply.windows:
        windows = as_arrays(reply.windows)
        load = windows.load(filing.timetable, filing.status_quo)
        for window in np.flatnonzero(load > windows.limit).tolist():
            return f"the status quo has {load[window]} in {windows.describe(window)}, which is over that limit"
    return None
