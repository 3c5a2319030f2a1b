"""Starting the service: its folder, its socket and the host's token."""

import socket
from collections.abc import Callable, Iterable
from pathlib import Path

import uvicorn

from holdover.api.allowed import AllowList
from holdover.api.app import create_app
from holdover.api.database import Database
from holdover.api.limits import Limits
from holdover.api.listening import held, listening, url_of
from holdover.api.service import Service
from holdover.api.tokens import hashed, new_token, store_host_token, stored_host_hash


class _Server(uvicorn.Server):
    def __init__(self, service: Service, host_hash: str) -> None:
        # No access log: a caller who puts a token in a URL by mistake must not find it there.
        app = create_app(service, host_hash)
        options = uvicorn.Config(app, ws="none", log_level="warning", access_log=False, timeout_graceful_shutdown=5)
        super().__init__(options)
        self._service = service

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._service.mailbox.closing = True  # ends streams and long polls, which the shutdown would wait for
        await super().shutdown(sockets)


def serve(
    data: Path,
    host: str,
    port: int,
    limits: Limits,
    token: str | None,
    renew: bool,
    ray_address: str | None,
    ready: Callable[[Service, str], object] = lambda *_: None,
    allow: Iterable[str] = (),
) -> None:
    """Serves until a signal ends it. With no `token`, the host's is the stored one, or a new one that is printed."""
    allowed = AllowList(allow)
    with listening(host, port) as listener, held(data, "serve"):
        database = Database(data.absolute() / "holdover.sqlite")
        database.migrate()
        service = Service(database, limits, ray_address, allowed)
        server = _Server(service, hashed(token) if token else _own(database, renew))
        url = url_of(listener)
        print(f"Serving on {url} with the data in {data}. The API's docs are at {url}/docs", flush=True)
        ready(service, url)
        server.run([listener])


def _own(database: Database, renew: bool) -> str:
    if not renew and (stored := stored_host_hash(database)):
        return stored
    token = new_token()
    with database.transaction():  # so a token that could not be shown is not kept
        store_host_token(database, token)
        print(f"The host's token, shown only this once: {token}", flush=True)
    return hashed(token)
