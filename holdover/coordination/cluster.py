"""Starting Ray, or joining a cluster, with no request to anybody else."""

import logging
import os
import secrets
import site
import socket
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

from holdover.io.errors import Fault, InputError

_CONNECT_SECONDS = 10
_OWN_RAY = {
    # Ray remembers the first token that it sees, so one serves every Ray that this process starts.
    "RAY_AUTH_TOKEN": os.environ.get("RAY_AUTH_TOKEN") or secrets.token_hex(32),
    # Ray warns on the terminal of four times this many processes, and there is one for each agent.
    "RAY_worker_maximum_startup_concurrency": "16",
    # Ray would give its workers the lowest priority, and anything else on the machine would starve the agents.
    "RAY_worker_niceness": "0",
}


def quiet_environment(home: Path) -> dict[str, str]:
    """Variables under which Ray's processes stay on loopback and report to nobody. `home` is a scratch folder."""
    # Without this file in its home, Ray asks the cloud metadata addresses where it runs, even with statistics off.
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")
    return {
        "HOME": str(home),
        "PYTHONUSERBASE": site.getuserbase(),  # which would otherwise move with the home
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9",
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    }


@contextmanager
def ray_session(address: str | None = None, cpus: int | None = None) -> Iterator[None]:
    """Ray for the length of the block: the one already in use, the cluster at `address`, or a new one."""
    with tempfile.TemporaryDirectory(prefix="holdover-", ignore_cleanup_errors=True) as home:
        with _environment({"RAY_USAGE_STATS_ENABLED": "0"} if address else quiet_environment(Path(home)) | _OWN_RAY):
            import ray

            borrowed = ray.is_initialized()
            if not borrowed:
                _start(address, cpus)
        try:
            yield
        finally:
            if not borrowed:
                ray.shutdown()


def _start(address: str | None, cpus: int | None) -> None:
    import ray

    quiet = {"logging_level": logging.ERROR, "log_to_driver": False}
    if address is None:
        ray.init("local", num_cpus=cpus, _node_ip_address="127.0.0.1", include_dashboard=False, **quiet)
        return
    try:
        target = urlsplit(address if "://" in address else f"//{address}")
        if address != "auto":
            if not (target.hostname and target.port):
                raise ValueError("give it as HOST:PORT")
            # Ray itself would keep trying for many minutes.
            socket.create_connection((target.hostname, target.port), _CONNECT_SECONDS).close()
        # Left alone, Ray finds this machine's address by a route to a public one.
        loopback = {"_node_ip_address": "127.0.0.1"} if target.hostname in ("127.0.0.1", "localhost") else {}
        ray.init(address, **quiet, **loopback)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(Fault("--ray-address", f"cannot join a Ray cluster at {address!r}: {error}")) from None


@contextmanager
def _environment(values: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value
