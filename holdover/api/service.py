"""What the routes work with."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from holdover.api.database import Database
from holdover.api.limits import Limits
from holdover.api.processes import Inspector
from holdover.api.relay import Relay
from holdover.api.seats import Seats
from holdover.api.store import Store
from holdover.api.supervisor import Supervisor
from holdover.api.workshop.rooms import Rooms
from holdover.api.workshop.stepping import keep_stepping

_LOOK_SECONDS = 0.01


class Service:
    """Routes read the store on the event loop, which takes microseconds, and write to it from threads."""

    def __init__(self, database: Database, limits: Limits, ray_address: str | None) -> None:
        self.database, self.limits = database, limits
        self.store = Store(database)
        self.seats, self.rooms, self._engine = Seats(self.store), Rooms(database), Inspector()
        self.uploads, self.replies = Inspector(), Inspector()  # apart, so that no upload costs a seat its deadline
        self.relay, self.closing = Relay(), False
        self._supervisor = Supervisor(self.store, self.relay, limits, ray_address)
        self._change = asyncio.Event()

    @asynccontextmanager
    async def running(self, _: object) -> AsyncIterator[None]:
        self.relay.start()
        self._supervisor.start()
        watching = asyncio.create_task(self._watch())
        stepping = asyncio.create_task(keep_stepping(self.database, self._engine))
        try:
            yield
        finally:
            watching.cancel()
            stepping.cancel()
            self._engine.kill()
            self._supervisor.stop()
            self.uploads.close()
            self.replies.close()

    def next_change(self) -> asyncio.Event:
        """Set once the store has changed, or the service is closing. Take it before looking at the store."""
        return self._change

    async def _watch(self) -> None:
        """One look at the database serves all who wait, however many they are."""
        seen = None
        while True:
            if (version := self.database.version()) != seen or self.closing:
                self._change.set()
                self.relay.wake_all()
                seen, self._change = version, asyncio.Event()
            await asyncio.sleep(_LOOK_SECONDS)


async def happens(event: asyncio.Event, seconds: float) -> bool:
    with suppress(TimeoutError):
        await asyncio.wait_for(event.wait(), seconds)
    return event.is_set()
