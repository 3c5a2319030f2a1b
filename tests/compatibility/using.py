"""Holdover as a user reaches it: its command line, and a server in a process of its own."""

import csv
import gzip
import io
import json
import os
import re
import shlex
import subprocess
import sys
import time
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from functools import cache
from pathlib import Path

from jsonschema import Draft202012Validator

from holdover.cli.main import main

STORED, EXAMPLES = (Path(__file__).resolve().parent / name for name in ("stored", "examples"))
RELEASES = FIRST, SECOND = STORED / "736570f", STORED / "aca6dfa"  # each holds what that release offered and wrote
HOST_TOKEN, SEAT_TOKEN = "host-token-of-the-tests", "seat-token-of-the-tests"
SEAT = "operator:Air-1"
REPLAY = "replay scenario results/negotiated/plan.csv --scatter scatter.csv --days 2000 --out"


def stored(name, release=FIRST):
    return json.loads((release / name).read_text(encoding="utf-8"))


def token_of(holder):
    """The token that the second release's database has for a seat or a player."""
    return f"{SEAT_TOKEN}-{holder}"


def rows(text):
    return list(csv.DictReader(text.splitlines()))


def command(line, *more):
    """Runs `holdover LINE MORE...`, which must succeed, and gives its standard output."""
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as error:
        try:
            status = main([*shlex.split(line), *map(str, more)])
        except SystemExit as stop:
            status = stop.code
    assert status == 0, f"holdover {line}: {out.getvalue()}{error.getvalue()}"
    return out.getvalue()


@contextmanager
def serving(folder):
    """The address of a server on loopback whose data is `folder/data`. It ends as in a crash."""
    log, arguments = folder / "log", ["serve", "--port", "0", "--data", str(folder / "data")]
    environment = os.environ | {"HOLDOVER_TOKEN": HOST_TOKEN}
    with log.open("w") as file:
        process = subprocess.Popen(
            [sys.executable, "-m", "holdover", *arguments], stdout=file, stderr=file, env=environment
        )
    try:
        give_up = time.monotonic() + 120
        while not (found := re.search(r"Serving on (\S+:\d+)\s", log.read_text())):
            assert process.poll() is None and time.monotonic() < give_up, log.read_text()
            time.sleep(0.05)
        yield found[1]
    finally:
        process.kill()
        process.wait()
    assert "Traceback" not in log.read_text(), log.read_text()


@contextmanager
def serving_stored(release, folder):
    """The address of today's server, started on a copy of the release's database."""
    (folder / "data").mkdir()
    (folder / "data/holdover.sqlite").write_bytes(gzip.decompress((release / "holdover.sqlite.gz").read_bytes()))
    with serving(folder) as url:
        yield url


def assert_holds(now, released, where="it"):
    """All that was released is in `now`, which may have further keys at any depth."""
    if isinstance(released, dict):
        for key, value in released.items():
            assert key in now, f"{where} lacks {key}"
            assert_holds(now[key], value, f"{where}.{key}")
    elif isinstance(released, list):
        assert len(now) == len(released), f"{where} has {len(now)} items, not {len(released)}"
        for position, value in enumerate(released):
            assert_holds(now[position], value, f"{where}[{position}]")
    else:
        assert now == released, f"{where} is {now!r}, not {released!r}"


def assert_released_message(message, release=FIRST):
    """The release's models forbid unknown keys, so a party that still runs it would refuse anything else."""
    _released_model(message["kind"], release).validate(message)


@cache
def _released_model(kind, release):
    return Draft202012Validator({"$ref": f"#/$defs/{kind.title()}", "$defs": stored("messages.json", release)})
