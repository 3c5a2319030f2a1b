"""The examples of docs/api.md are played as they stand."""

import os
import re
import shutil
import subprocess

import pytest
from manual import ROOT, play, prepare

PAGE = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")


@pytest.mark.skipif(not all(map(shutil.which, ("bash", "curl", "jq"))), reason="it needs bash, curl and jq")
def test_the_round_with_curl_ends_as_the_docs_say(server, tmp_path):
    script, end = (re.search(f"```{kind}\n(.*?)```", PAGE, re.DOTALL)[1] for kind in ("bash", "json"))
    script = script.replace("http://127.0.0.1:8000", server.url)
    environment = os.environ | {"HOLDOVER_TOKEN": server.token, "no_proxy": "127.0.0.1"}
    played = subprocess.run(["bash", "-ec", script], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert played.stdout.endswith(end), played.stdout + played.stderr
    assert "detail" not in played.stdout


def test_the_host_opens_talks_on_its_slice(server, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOLDOVER_URL", server.url)
    monkeypatch.setenv("HOLDOVER_TOKEN", server.token)
    prepare(cli)
    talks = play(ROOT / "docs/api.md", cli)["talks"]
    assert list(talks.tokens) == ["operator:Q1"]
    server.host.delete(talks)
