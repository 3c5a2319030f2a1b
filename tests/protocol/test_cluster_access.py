"""Holdover's own Ray, and a cluster that is started as the docs say."""

import ntpath
import os
import re
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from holdover.coordination.cluster import quiet_environment

RAY = [sys.executable, "-m", "ray.scripts.scripts"]
# Ray is imported first, as on Linux by default, and each session would spoil the next if its token were kept.
SESSIONS = """
import os, sys, ray
from ray._private import services
from holdover.coordination.cluster import ray_session

def asked(_):
    raise AssertionError("Ray looked for a route to the internet")
services.node_ip_address_from_perspective = asked

def facts():
    quiet = os.path.exists(os.path.expanduser("~/ray_bootstrap_config.yaml"))
    return ray.util.get_node_ip_address(), quiet, os.environ.get("RAY_AUTH_TOKEN", "")

for address in (None, sys.argv[1]):
    with ray_session(address, None if address else 1):
        node, quiet, token = ray.get(ray.remote(facts).remote())
        print(node, quiet, len(token))
"""


@pytest.fixture(scope="module")
def head(tmp_path_factory):
    """Its address, and the environment of its user."""
    home = tmp_path_factory.mktemp("home")
    variables = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}
    variables |= quiet_environment(home)
    page = (Path(__file__).parents[2] / "docs/sweeps.md").read_text(encoding="utf-8")
    generate, start = re.findall(r"^head\$ +ray (.*)", page, re.MULTILINE)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = str(free.getsockname()[1])
    subprocess.run([*RAY, *generate.split()], env=variables, check=True, capture_output=True)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        small = ["--num-cpus=1", "--object-store-memory=100000000", f"--temp-dir={scratch}", "--block"]
        command = [*RAY, *start.replace("6379", port).split(), "--node-ip-address=127.0.0.1", *small]
        unbuffered = variables | {"PYTHONUNBUFFERED": "1"}
        with subprocess.Popen(command, env=unbuffered, stdout=subprocess.PIPE, text=True) as ray:
            try:
                assert any("--block" in line for line in ray.stdout)
                yield f"127.0.0.1:{port}", variables
            finally:
                ray.terminate()


def test_after_ray_is_imported_an_own_ray_stays_on_loopback_and_the_cluster_is_joined_with_its_token(head):
    address, variables = head
    variables = variables | {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "1"}
    done = subprocess.run([sys.executable, "-c", SESSIONS, address], env=variables, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "127.0.0.1 True 64\n127.0.0.1 True 0\n"), done.stderr


@pytest.mark.parametrize("token", ["missing", "wrong"])
def test_a_missing_or_wrong_token_is_a_clear_error(head, tmp_path, token):
    address, variables = head
    variables = variables | (quiet_environment(tmp_path) if token == "missing" else {"RAY_AUTH_TOKEN": "other"})
    command = [sys.executable, "-m", "holdover", "demo", "--ray-address", address]
    done = subprocess.run(command, env=variables, capture_output=True, text=True)
    assert done.returncode == 2
    assert "the token is missing or is not the cluster's" in done.stderr
    assert "Traceback" not in done.stderr


def test_on_windows_too_ray_finds_the_file_that_keeps_it_quiet(tmp_path, monkeypatch):
    for name, value in quiet_environment(tmp_path).items():
        monkeypatch.setenv(name, value)
    assert Path(ntpath.expanduser("~/ray_bootstrap_config.yaml")).read_text() == "{}\n"
