"""Makes a folder of `stored/` anew. It is the record of a release, so mend a failing test in the code, never here.

Copy this folder into a checkout of the release, and run at its root:

    PYTHONPATH=.:tests python -m compatibility.remake RELEASE
"""

import gzip
import hashlib
import io
import json
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import chdir, closing, suppress
from importlib import import_module
from pathlib import Path
from typing import get_args

import httpx
from compatibility.surface import MODULES, SEALED, command_surface, http_surface, python_surface, table_surface
from compatibility.using import FIRST, HOST_TOKEN, REPLAY, SEAT, SEAT_TOKEN, SECOND, STORED, command, serving, token_of
from pydantic import TypeAdapter
from small import capacity, leg, scenario, trip

import holdover
from holdover.api.client import Client, SeatClient
from holdover.api.joining import built_in_agent
from holdover.coordination import messages
from holdover.scenarios.generators import generate

FLIGHTS = """date,operator,flight,tail,origin,destination,departure,arrival,departure_delay,arrival_delay
2015-01-03,AA,1,N1,MSP,ORD,07:00,09:00,70,80
2015-01-03,AA,2,N1,ORD,MSP,10:00,12:00,55,50
2015-01-03,AA,3,N2,STL,ORD,08:00,09:00,0,-5
2015-01-03,AA,4,N2,ORD,DFW,10:15,12:15,0,10
2015-01-03,BB,5,N3,MCI,ORD,07:30,09:00,20,20
2015-01-03,BB,6,N3,ORD,IAH,10:00,12:30,0,0
"""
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
    pack_database(scratch)


def pack_database(scratch):
    with closing(sqlite3.connect(scratch / "data/holdover.sqlite", isolation_level=None)) as database:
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


def first_release(scratch):
    write("python.json", python_surface())
    folders()
    half_a_sweep(scratch)
    plain = holdover.load("plain")
    protocol(plain)
    service(plain, scratch)


def sealed_protocol(sealed):
    """The schema of both protocols, and of each sealed kind the first message with the most fields filled in."""
    either = messages.Request | messages.Reply | sealed.SealedRequest | sealed.SealedReply
    write("messages.json", TypeAdapter(either).json_schema()["$defs"])
    transcript, kept = io.StringIO(), {}
    for day in (four_legs(), holdover.load("scenario")):
        holdover.run(day, "negotiated", protocol="sealed", transcript=transcript)
    lines = transcript.getvalue().splitlines(keepends=True)
    for line in sorted(lines, key=lambda line: -sum(map(bool, json.loads(line)["message"].values()))):
        kept.setdefault(json.loads(line)["message"]["kind"], line)
    kinds = [model.__name__.lower() for model in get_args(sealed.SealedRequest | sealed.SealedReply)]
    Path("transcript.jsonl").write_text("".join(kept[kind] for kind in kinds), encoding="utf-8")


def sealed_results_replay_and_backtest():
    command("generate --out scenario --flights 16 --trains 3 --airlines 2 --severity 1 --seed 1")
    command("fleets scenario --cancel-cost 20000")
    command("run scenario --out results --method status-quo --method negotiated --protocol sealed")
    Path("scatter.csv").write_text("minutes,flights\n-10,2\n0,5\n10,2\n30,1\n")
    command(REPLAY, "replay")
    Path("flights.csv").write_text(FLIGHTS)
    command("backtest flights.csv --out backtest")
    for report in Path().rglob("*.html"):
        report.write_text("The report is large, and no program reads it.\n")


def four_legs():
    """Holding F1 costs Air 800 and saves Rail 3,400. If A1 gives way, Air loses 100 and Bee saves 1,000."""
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


def a_workshop_in_round_2(url, scenario):
    """Air has refused one deal in round 1, and has answered in round 2. Gives what each player sees."""
    with httpx.Client(base_url=url, trust_env=False, timeout=120) as http:

        def call(token, method, path="", **body):
            headers = {"Authorization": f"Bearer {token}"}
            return http.request(method, f"/v1/workshop{path}", headers=headers, json=body or None).raise_for_status()

        def view(token):
            while (seen := call(token, "GET").json())["phase"] == "working":
                call(token, "GET", f"?after={seen['stamp']}&wait=30")
            return seen

        tokens = call(HOST_TOKEN, "POST", "s", scenario=scenario).json()["tokens"]
        view(tokens["operator:Air"])
        call(tokens["operator:Air"], "PUT", "/answer", round=1, refuse=[1])
        call(tokens["host"], "POST", "/step", round=1, minutes=10)
        view(tokens["host"])
        call(tokens["operator:Air"], "PUT", "/answer", round=2, protect=["F1"])
        return {seat: view(tokens[seat]) | {"stamp": None} for seat in ("operator:Air", "host")}


def sealed_service(scratch):
    """Sealed talks that have ended, others that stand in mid-round, and a workshop."""
    holdover.save(four_legs(), scratch / "day")
    command("split --seat operator:Air --out", scratch / "slices", scratch / "day")
    shutil.copytree(scratch / "slices/operator-Air", "slice")
    with serving(scratch) as url, Client(url, HOST_TOKEN) as host:
        write("http.json", http_surface(httpx.get(f"{url}/openapi.json", trust_env=False).json()))
        whole, part = host.upload(scratch / "day"), host.upload(scratch / "slices/host")
        ended, under_way = (host.open_negotiation(part, "operator:Air", protocol="sealed") for _ in range(2))
        with SeatClient(url, ended.tokens["operator:Air"]) as client:
            seat, deal = client.play(built_in_agent(client, "slice")), client.exchange()
        with SeatClient(url, under_way.tokens["operator:Air"]) as client:
            agent, asked = built_in_agent(client, "slice"), client.exchange(wait=60).request
            while asked.message.kind != "tick":
                asked = client.exchange(asked.id, agent.handle(asked.message), 60).request
        record = {
            "whole": whole.id,
            "ended": host.wait(ended).model_dump(mode="json"),
            "files": {name: host.file(ended, name) for name in ("plan.csv", "payments.csv", "charges.csv")},
            "seat": seat.model_dump(mode="json"),
            "deal": deal.model_dump(mode="json"),
            "under_way": under_way.id,
            "workshop": a_workshop_in_round_2(url, whole.id),
        }
    write("service.json", record)
    with closing(sqlite3.connect(scratch / "data/holdover.sqlite", isolation_level=None)) as database:
        database.create_function("known", 1, lambda holder: hashlib.sha256(token_of(holder).encode()).hexdigest())
        database.executescript("UPDATE seats SET token_hash = known(job); UPDATE players SET token_hash = known(seat)")
        assert database.execute("PRAGMA user_version").fetchone() == (2,)
    pack_database(scratch)


def second_release(scratch):
    sealed = import_module(SEALED)
    models = [model.__name__ for model in get_args(sealed.SealedRequest | sealed.SealedReply)]
    write("python.json", python_surface(MODULES | {SEALED: [*models, "Link", "SealedRequest", "SealedReply"]}))
    write("tables.json", table_surface())
    sealed_results_replay_and_backtest()
    sealed_protocol(sealed)
    sealed_service(scratch)


if __name__ == "__main__":
    release = STORED / sys.argv[1]
    remake = {FIRST: first_release, SECOND: second_release}[release]
    code = Path(holdover.__file__).parent
    if subprocess.run(["git", "diff", "--quiet", release.name, "--", "."], cwd=code).returncode:
        raise SystemExit(f"{code} is not the code of {release.name}")
    shutil.rmtree(release, ignore_errors=True)
    release.mkdir()
    with tempfile.TemporaryDirectory() as temporary, chdir(release):
        write("commands.json", command_surface())
        remake(Path(temporary))
