"""Opens a server's socket and locks its data folder."""

import ipaddress
import logging
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from holdover.io.atomic import require_folder
from holdover.io.errors import Fault, InputError

logger = logging.getLogger(__name__)


def url_of(listener: socket.socket) -> str:
    """Returns the server's address, with a warning if other machines can reach it."""
    address, port = listener.getsockname()[:2]
    if not ipaddress.ip_address(address).is_loopback:
        logger.warning("other machines can reach this, and tokens travel in plain text. Put a TLS proxy in front")
    return f"http://[{address}]:{port}" if ":" in address else f"http://{address}:{port}"


def listening(host: str, port: int) -> socket.socket:
    """Returns a socket that listens on this address and port. Raises `InputError` if they cannot be used."""
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, TypeError) as error:
        raise InputError(Fault("--host, --port", f"cannot listen on {host} port {port}: {error}")) from None
    # Connections inherit this. Without it, a small answer waits 40 ms for the acknowledgement of its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


@contextmanager
def held(data: Path, command: str) -> Iterator[None]:
    """Creates the data folder and locks it for the length of the block. Two servers on one folder would restart each
    other's jobs.
    """
    require_folder(data)
    data.mkdir(0o700, parents=True, exist_ok=True)
    try:
        lock = filelock.FileLock(data / "lock").acquire(timeout=1)
    except filelock.Timeout:
        raise InputError(Fault(str(data), f"another `holdover {command}` is using this folder")) from None
    with lock:
        yield
