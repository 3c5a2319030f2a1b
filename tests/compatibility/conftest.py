import gzip
import shutil

import pytest
from compatibility.using import HOST_TOKEN, STORED, serving

import holdover
from holdover.api.client import Client


@pytest.fixture(scope="session")
def released_service(tmp_path_factory):
    """The address of today's server, started on the release's database."""
    folder = tmp_path_factory.mktemp("released")
    (folder / "data").mkdir()
    (folder / "data/holdover.sqlite").write_bytes(gzip.decompress((STORED / "holdover.sqlite.gz").read_bytes()))
    with serving(folder) as url:
        yield url


@pytest.fixture
def released_host(released_service):
    with Client(released_service, HOST_TOKEN, patience=5) as client:
        yield client


@pytest.fixture(scope="session")
def released_day():
    """With fleets, news, track and runways."""
    return holdover.load(STORED / "scenario")


@pytest.fixture
def workplace(tmp_path, monkeypatch):
    """The current folder, in which `day` is a copy of the stored scenario."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(STORED / "scenario", "day")
    return tmp_path
