"""Holds the parts of a running service that the routes share."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from holdover.api.allowed import AllowList
from holdover.api.database import Database
from holdover.api.limits import Limits
from holdover.api.processes import Inspector
from holdover.api.roles import Roles
from holdover.api.store import Store
from holdover.api.supervisor import Supervisor
from holdover.api.workshop.rooms import Rooms


class Service:
    """The database, mailbox, child processes and limits of one service. Routes read the database on the event loop,
    which takes microseconds, and write to it from threads.
    """

    def __init__(self, database: Database, limits: Limits, ray_address: str | None, allowed: AllowList) -> None:
        self.database, self.limits, self.allowed = database, limits, allowed
        self.store = Store(database)
        self.roles, self.rooms = Roles(self.store), Rooms(self.store)
        self.uploads, self.replies = Inspector(), Inspector()  # two, so that an upload cannot delay a reply
        self.mailbox = self.roles.mailbox
        self._supervisor = Supervisor(self.store, self.mailbox, limits, ray_address)

    @asynccontextmanager
    async def running(self, _: object) -> AsyncIterator[None]:
        watching = self.mailbox.start()
        self.allowed.review_jobs(self.store)
        self._supervisor.start()
        try:
            yield
        finally:
            watching.cancel()
            self._supervisor.stop()
            self.uploads.close()
            self.replies.close()
