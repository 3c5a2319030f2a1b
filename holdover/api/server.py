"""Starting the service: its folder, its socket and the host's token."""

import ipaddress
import logging
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock
import uvicorn

from holdover.api.app import create_app
from holdover.api.database import Database
from holdover.api.limits import Limits
from holdover.api.service import Service
from holdover.api.tokens import hashed, new_token, store_host_token, stored_host_hash
from holdover.io.atomic import require_folder
from holdover.io.errors import Fault, InputError

logger = logging.getLogger(__name__)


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
) -> None:
    """Serves until a signal ends it. With no `token`, the host's is the stored one, or a new one that is printed."""
    with _listening(host, port) as listener, _held(data):
        database = Database(data.absolute() / "holdover.sqlite")
        database.migrate()
        service = Service(database, limits, ray_address)
        server = _Server(service, hashed(token) if token else _own(database, renew))
        address, port = listener.getsockname()[:2]
        if not ipaddress.ip_address(address).is_loopback:
            logger.warning("other machines can reach this, and tokens travel in plain text. Put a TLS proxy in front")
        url = f"http://[{address}]:{port}" if ":" in address else f"http://{address}:{port}"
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


def _listening(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, TypeError) as error:
        raise InputError(Fault("--host, --port", f"cannot listen on {host} port {port}: {error}")) from None
    # Connections inherit this. Without it, a small answer waits 40 ms for the acknowledgement of its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


@contextmanager
def _held(data: Path) -> Iterator[None]:
    """Two servers on one folder would each restart the other's jobs."""
    require_folder(data)
    data.mkdir(0o700, parents=True, exist_ok=True)
    try:
        lock = filelock.FileLock(data / "lock").acquire(timeout=1)
    except filelock.Timeout:
        raise InputError(Fault(str(data), "another `holdover serve` is using this folder")) from None
    with lock:
        yield
