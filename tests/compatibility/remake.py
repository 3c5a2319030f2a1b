"""Makes `stored/` anew. It is the record of release 736570f, so mend a failing test in the code, never here.

Copy this folder into a checkout of that commit, and run at its root: PYTHONPATH=.:tests python -m compatibility.remake
"""

import gzip
import hashlib
import io
import json
import shutil
import sqlite3
import subprocess
import tempfile
from contextlib import chdir, closing, suppress
from pathlib import Path

import httpx
from compatibility.surface import command_surface, http_surface, python_surface
from compatibility.using import HOST_TOKEN, SEAT, SEAT_TOKEN, STORED, command, serving
from pydantic import TypeAdapter

import holdover
from holdover.api.client import Client, SeatClient
from holdover.api.joining import built_in_agent
from holdover.coordination import messages
from holdover.scenarios.generators import generate

RELEASE = "736570f"
STUDY = """scenarios = ["scenario"]
methods = ["status-quo", "fixed-wait"]
draws = 2

[disruption]
late_flights = 0.2

[parameters]
max_hold = [10, 30]
wait = [5]
"""


def write(name, record):
    """A line for each entry."""
    lines = (f"{json.dumps(key)}: {json.dumps(value, separators=(',', ':'))}" for key, value in record.items())
    Path(name).write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def folders():
    command("generate --out scenario --flights 16 --trains 3 --airlines 2 --severity 1 --seed 1 --infrastructure")
    command("fleets scenario --cancel-cost 20000")
    command("disrupt scenario --late-flights 0.1 --delay-notice 45 --capacity-notice 120")
    command("run scenario --out results --method status-quo --method negotiated")
    Path("results/report.html").write_text("The report is large, and no program reads it.\n")
    holdover.save(generate(flights=40, trains=4, airlines=2, severity=1, seed=1), "plain")
    for name in ("scenario", "plain"):
        write(f"{name}.json", holdover.load(name).model_dump(mode="json", exclude_defaults=True))


def half_a_sweep(scratch):
    def interrupt(line):
        if line.startswith("[4/8]"):
            raise InterruptedError

    Path("study.toml").write_text(STUDY)
    with suppress(InterruptedError):
        holdover.sweep("study.toml", "sweep", executor="local", progress=interrupt)
    holdover.sweep("study.toml", scratch / "sweep", executor="local")
    shutil.copy(scratch / "sweep/runs.csv", "whole-sweep.csv")


def protocol(day):
    """The schema of the strict models, and the longest message of each kind that is still short."""
    schema = TypeAdapter(messages.Request | messages.Reply).json_schema()
    write("messages.json", schema["$defs"])
    holdover.run(day, "negotiated", transcript=(transcript := io.StringIO()))
    lines, kept = transcript.getvalue().splitlines(keepends=True), {}
    for line in sorted(lines, key=len):
        if (kind := json.loads(line)["message"]["kind"]) not in kept or len(line) < 3000:
            kept[kind] = line
    Path("transcript.jsonl").write_text("".join(sorted(kept.values(), key=lines.index)), encoding="utf-8")


def service(day, scratch):
    command(f"split plain --seat {SEAT} --out", scratch / "slices")
    shutil.copytree(scratch / "slices" / SEAT.replace(":", "-"), "slice")
    with serving(scratch) as url, Client(url, HOST_TOKEN) as host:
        write("http.json", http_surface(httpx.get(f"{url}/openapi.json", trust_env=False).json()))
        whole = host.upload(day)
        finished = host.wait(host.start_run(whole, ["status-quo", "negotiated"]))
        talks = host.open_negotiation(host.upload(scratch / "slices/host"), SEAT)
        with SeatClient(url, talks.tokens[SEAT]) as client:
            play_into_round_2(client, built_in_agent(client, "slice"))
            seat, legs = client.seat(), client.legs()
        files = ("report.html", "status-quo/plan.csv", "negotiated/plan.csv", "negotiated/payments.csv")
        record = {
            "scenarios": [each.model_dump(mode="json") for each in host.scenarios()],
            "finished": finished.model_dump(mode="json"),
            "events": [event.model_dump(mode="json") for event in host.events(finished)],
            "files": {name: hashlib.sha256(host.file(finished, name).encode()).hexdigest() for name in files},
            "talks": host.negotiation(talks.id).model_dump(mode="json", exclude={"status", "progress"}),
            "seat": seat.model_dump(mode="json", exclude={"status"}),
            "legs": legs.model_dump(mode="json"),
        }
        running, queued = host.start_run(whole, "status-quo"), host.start_run(whole, seed=3)
        next(event for event in host.events(running) if event.status == "running")
    write("service.json", record | {"running": running.id, "queued": queued.id})
    with closing(sqlite3.connect(scratch / "data/holdover.sqlite", isolation_level=None)) as database:
        statuses = [status for (status,) in database.execute("SELECT status FROM jobs ORDER BY number")]
        assert statuses == ["done", "running", "running", "queued"], statuses
        database.execute("UPDATE seats SET token_hash = ?", [hashlib.sha256(SEAT_TOKEN.encode()).hexdigest()])
        database.execute("VACUUM INTO ?", [str(scratch / "whole")])  # with what is still in the write-ahead log
    Path("holdover.sqlite.gz").write_bytes(gzip.compress((scratch / "whole").read_bytes(), mtime=0))


def play_into_round_2(client, agent):
    """Leaves one request of that round answered, and the next one open."""
    after, answered = 0, False
    while True:
        inbox = client.requests(after, wait=30)
        assert inbox.status in ("queued", "running")
        for asked in inbox.requests:
            if answered:
                return
            client.reply(asked.id, agent.handle(asked.message))
            after, answered = asked.id, asked.message.round == 2


if __name__ == "__main__":
    if subprocess.run(["git", "diff", "--quiet", RELEASE, "--", "."], cwd=Path(holdover.__file__).parent).returncode:
        raise SystemExit(f"{holdover.__file__} is not the code of {RELEASE}")
    shutil.rmtree(STORED, ignore_errors=True)
    STORED.mkdir()
    with tempfile.TemporaryDirectory() as temporary, chdir(STORED):
        write("python.json", python_surface())
        write("commands.json", command_surface())
        folders()
        half_a_sweep(Path(temporary))
        plain = holdover.load("plain")
        protocol(plain)
        service(plain, Path(temporary))
