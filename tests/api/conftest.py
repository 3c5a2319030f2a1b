import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import httpx
import pytest
from small import capacity, leg, scenario, trip

from holdover.api.client import Client

HOST_TOKEN = "host-token-of-the-tests"
ALLOWED = [f"--allow=service_rules:{name}" for name in ("Greedy", "Stubborn", "Doubled", "hold", "Broken")]


class Server:
    """A real `holdover serve`. After `kill`, `start` brings it back on the same port and folder."""

    def __init__(self, folder, *flags, token=HOST_TOKEN):
        self.data, self.log, self.flags, self.port = folder / "data", folder / "log", flags, 0
        self._environment = os.environ | {"HOLDOVER_TOKEN": token}
        self.token = token
        self._others = []
        shutil.copy(Path(__file__).with_name("service_rules.py"), folder)

    def start(self):
        known = len(self.log.read_text()) if self.log.exists() else 0
        command = [sys.executable, "-m", "holdover", "serve", "--port", self.port, "--data", self.data, *self.flags]
        with self.log.open("a") as log:
            where = {"env": self._environment, "cwd": self.data.parent}
            self.process = subprocess.Popen(map(str, command), stdout=log, stderr=log, **where)
        while not (found := re.search(r"Serving on (\S+:(\d+))", self.log.read_text()[known:])):
            assert self.process.poll() is None, self.log.read_text()
            time.sleep(0.05)
        self.url, self.port = found.groups()
        self.token = self.token or re.search(r"only this once: (\S+)", self.log.read_text())[1]
        self.http = httpx.Client(base_url=self.url, timeout=120, trust_env=False)
        self.host = Client(self.url, self.token)

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.http.close()
        self.host.close()

    def call(self, method, path, token=None, **options):
        """As the host, unless there is another token."""
        headers = {"Authorization": f"Bearer {token or self.token}", **options.pop("headers", {})}
        return self.http.request(method, path, headers=headers, **options)

    def launch(self, token, *arguments):
        """A stakeholder's own Python process."""
        command, environment = [sys.executable, *map(str, arguments)], os.environ | {"HOLDOVER_TOKEN": token}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        self._others.append(subprocess.Popen(command, env=environment, **pipes))
        return self._others[-1]

    def join(self, token, my_slice, *flags):
        return self.launch(token, "-m", "holdover", "join", self.url, "--scenario", my_slice, *flags)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        for other in self._others:
            other.kill()
            other.communicate()
        self.kill()
        # A worker that is just starting when its server is killed finds nothing to read.
        said = re.sub(r"Traceback.*\n(  .*\n)+EOFError: Ran out of input", "", self.log.read_text())
        said = re.sub(r"Traceback.*\n(  .*\n)+ValueError: broken on purpose", "", said)
        assert "Traceback" not in said, said


@pytest.fixture
def own_server(tmp_path):
    return lambda *flags, **options: Server(tmp_path, *flags, **options)


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("serve"), *ALLOWED) as running:
        yield running


@pytest.fixture(scope="session")
def day():
    """Rail's late train makes 20 passengers miss Air's F1 (3,600), and holding F1 for 10 minutes costs 1,000.

    Bee's B1 lands 10 minutes late with 100 on board (1,000), and would not if Air's A1 gave way (100).
    """
    return scenario(
        [
            leg("T1", "Rail", "Town", "Station", "07:00", "08:00"),
            leg("F1", "Air", "HUB", "FAR", "09:00", "10:00"),
            leg("A1", "Air", "FAR", "HUB", "10:00", "11:00"),
            leg("B1", "Bee", "FAR", "HUB", "10:00", "11:01"),
        ],
        [trip("T1 F1", 20, min_connection=60, missed_delay=180), trip("F1", 80), trip("A1", 10), trip("B1", 100)],
        [capacity("HUB", "11:00", "12:00", 10, 1)],
        delays={"T1": 10},
    )


@pytest.fixture(scope="session")
def stored(server, day):
    return server.host.upload(day)


@pytest.fixture(scope="session")
def finished_run(server, stored):
    run = server.host.wait(server.host.start_run(stored))
    assert run.status == "done", run.error
    return run
