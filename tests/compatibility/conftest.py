import shutil

import pytest
from compatibility.using import FIRST, HOST_TOKEN, serving_stored

import holdover
from holdover.api.client import Client


@pytest.fixture(scope="session")
def released_service(tmp_path_factory):
    with serving_stored(FIRST, tmp_path_factory.mktemp("released")) as url:
        yield url


@pytest.fixture
def released_host(released_service):
    with Client(released_service, HOST_TOKEN, patience=5) as client:
        yield client


@pytest.fixture(scope="session")
def released_day():
    """With fleets, news, track and runways."""
    return holdover.load(FIRST / "scenario")


@pytest.fixture
def workplace(tmp_path, monkeypatch):
    """The current folder, in which `day` is a copy of the stored scenario."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(FIRST / "scenario", "day")
    return tmp_path
