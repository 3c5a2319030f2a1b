"""Starts the HTTP service: it locks the data folder, opens the socket and sets the host's token."""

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
    """A uvicorn server that ends the open streams and long polls when it shuts down."""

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
    """Runs the service until a signal stops it.

    Args:
        data: the folder of the database.
        host: the address to listen on.
        port: the port to listen on, or 0 for any free one.
        limits: the limits on sizes, jobs and requests.
        token: the host's token. Without one, the stored token is used, or a new one is made and printed.
        renew: whether to replace the stored token.
        ray_address: the HOST:PORT of a Ray cluster to solve on, if any.
        ready: a function that is called with the service and its URL just before it starts answering.
        allow: the names, as `module:Name`, of the user's own code that requests may choose.
    """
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
