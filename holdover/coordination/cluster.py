"""Starts a Ray on this machine, or joins a cluster, without any request to another host."""

import logging
import os
import secrets
import site
import socket
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from importlib import import_module
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from holdover.io.errors import Fault, InputError
from holdover.io.user_code import own_modules

_CONNECT_SECONDS = 10
_TOKEN_ADVICE = (
    "the token is missing or is not the cluster's. `ray get-auth-token` prints it on the head: put it in "
    "~/.ray/auth_token or RAY_AUTH_TOKEN here. Only for a cluster that has none, set RAY_AUTH_MODE=disabled"
)
_OWN_RAY = {
    # Ray warns on the terminal of four times this many processes, and there is one for each agent.
    "RAY_worker_maximum_startup_concurrency": "16",
    # Ray would give its workers the lowest priority, and anything else on the machine would starve the agents.
    "RAY_worker_niceness": "0",
}


def quiet_environment(home: Path) -> dict[str, str]:
    """Returns environment variables that keep Ray on loopback and stop its reports. `home` is a scratch folder."""
    # Without this file in its home, Ray asks the cloud metadata addresses where it runs, even with statistics off.
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")
    return {
        "HOME": str(home),
        "USERPROFILE": str(home),  # the home on Windows
        "PYTHONUSERBASE": site.getuserbase(),  # which would otherwise move with the home
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9",
        "no_proxy": "*",  # or a proxy would be handed what is meant for loopback
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    }


def require_address(address: str) -> str:
    """Returns `address` if it is HOST:PORT or "auto". Otherwise raises `InputError`, which is a `ValueError`."""
    meant = (os.environ.get("RAY_ADDRESS") or address) if address == "auto" else address
    with suppress(ValueError):
        target = urlsplit(f"//{meant}")
        if meant == "auto" or (target.hostname and target.port and target.netloc == meant and "@" not in meant):
            return address
    cause = f"{meant!r}{'' if meant == address else ' in RAY_ADDRESS'} is not HOST:PORT, such as 10.0.0.1:6379"
    if meant.lower().startswith("ray://"):
        cause += ". Holdover joins as a driver, not through Ray Client: run it on a node, and give the head's own port"
    raise InputError(Fault("--ray-address", cause))


@contextmanager
def ray_session(address: str | None = None, cpus: int | None = None) -> Iterator[None]:
    """Provides Ray for the length of the block: the one already in use, the cluster at `address`, or a new one."""
    if address:
        require_address(address)
    import ray

    if ray.is_initialized():
        yield
        return
    with tempfile.TemporaryDirectory(prefix="holdover-", ignore_cleanup_errors=True) as home:
        try:
            _forget_token()
            if address:
                _join(address)
            else:
                own = quiet_environment(Path(home)) | _OWN_RAY | {"RAY_AUTH_TOKEN": secrets.token_hex(32)}
                _init("local", own, loopback=True, num_cpus=cpus, include_dashboard=False, _node_ip_address="127.0.0.1")
            yield
        finally:
            ray.shutdown()
            _forget_token()


def send_own_modules(value: Any) -> None:
    """Makes Ray send the user's code within `value` along with tasks and actors, since no node has it installed."""
    from ray import cloudpickle

    for module in own_modules(value):
        cloudpickle.register_pickle_by_value(module)


def _forget_token() -> None:
    """Clears Ray's cached token, which it would otherwise send to every later cluster that this process joins."""
    with suppress(ImportError, AttributeError):  # the name is private. Without it, a process keeps its first token
        import_module("ray._raylet").AuthenticationTokenLoader.instance().reset_cache()


def _join(address: str) -> None:
    from ray.exceptions import AuthenticationError

    target = urlsplit(f"//{address}")
    try:
        if target.port:  # Ray itself would keep trying for many minutes
            socket.create_connection((target.hostname, target.port), _CONNECT_SECONDS).close()
        _init(address, {"RAY_USAGE_STATS_ENABLED": "0"}, loopback=target.hostname in ("127.0.0.1", "localhost", "::1"))
    except (OSError, ValueError, RuntimeError) as error:
        cause = _TOKEN_ADVICE if isinstance(error, AuthenticationError) else error
        raise InputError(Fault("--ray-address", f"cannot join a Ray cluster at {address!r}: {cause}")) from None


def _init(address: str, variables: Mapping[str, str], *, loopback: bool, **options: object) -> None:
    import ray

    with _environment(variables), _on_loopback(ray.__version__) if loopback else nullcontext():
        ray.init(address, logging_level=logging.ERROR, log_to_driver=False, **options)


@contextmanager
def _on_loopback(version: str) -> Iterator[None]:
    """Stops Ray from exchanging a loopback address for one that has a route to the internet, and listening there."""
    # Ray reads this setting from the environment only when it is imported, and keeps it under a private name.
    try:
        constants: Any = import_module("ray._private.ray_constants")
        networked = constants.ENABLE_RAY_CLUSTER
    except (ImportError, AttributeError):
        cause = (
            f"Ray {version} cannot be kept to this machine's loopback address. Install ray==2.61.0, or run without Ray"
        )
        raise InputError(Fault("ray", cause)) from None
    constants.ENABLE_RAY_CLUSTER = False
    try:
        yield
    finally:
        constants.ENABLE_RAY_CLUSTER = networked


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
