"""Having the hosts' steps taken, one after another, also those that a restart finds unfinished."""

import asyncio
import logging
import re
from pathlib import Path

from holdover.api.database import Database
from holdover.api.inspection import read_archive
from holdover.api.limits import RefusalError
from holdover.api.processes import Inspector
from holdover.api.store import Store
from holdover.api.workshop.rooms import Rooms
from holdover.coordination.parties import ATFM, airport_party, operator_party
from holdover.io.errors import InputError
from holdover.scenarios.models import Scenario

_LOOK_SECONDS = 0.05

logger = logging.getLogger(__name__)


def seats_in(scenario: Scenario) -> list[str]:
    """Those that have something to decide. A manager plays by itself."""
    places = sorted({row.place for row in scenario.capacities})
    operators = sorted({leg.operator for leg in scenario.legs})
    return [*map(operator_party, operators), *map(airport_party, places), *[ATFM] * bool(places)]


def seats_of_stored(database: Path, scenario: str) -> list[str]:
    part = read_archive(Store(Database(database)).archive(scenario))
    if part.manifest.outside:
        raise RefusalError(422, "a workshop's agents need the whole scenario, and this is a host's slice")
    return seats_in(part.scenario)


async def keep_stepping(database: Database, engine: Inspector) -> None:
    rooms = Rooms(database)
    while True:
        for id in rooms.working():
            try:
                cause = await engine.call(_take_step, database.path, id)
            except Exception as error:
                logger.error("A workshop met a fault", exc_info=error)
                cause = f"{type(error).__name__}: {error}"
            if cause:
                await asyncio.to_thread(rooms.fail, id, cause)
        await asyncio.sleep(_LOOK_SECONDS)


def _take_step(database: Path, id: str) -> str | None:
    """Why it cannot be taken, if it cannot. Only this process loads the solvers."""
    from holdover.api.workshop.engine import take_step

    try:
        take_step(database, id)
    except InputError as error:
        return re.sub(r"^--", "", str(error))
    return None
