"""`chicago` as twelve folders and twelve processes, with a host that has no leg. Prints Markdown.

python benchmarks/hosting.py [plain] [slow] [features] [killed]
"""

import asyncio
import csv
import json
import logging
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from measuring import SCENARIOS, require_shared, table

import holdover
from holdover.scenarios.generators import disrupt
from holdover.scenarios.generators.fleets import add_fleets

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from own_folders import write_folders

# What the host prints as a phase begins, and the seconds from then until a process is killed in it.
PHASES = {
    "gathering": ("has filed", 0),
    "going alone": ("status quo", 0.3),
    "prices": ("status quo", 4),
    "outcome": ("Round", 0),
}


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def delaying(port: int, seconds: float) -> int:
    """Starts a relay on loopback that adds so many seconds to each round trip, and returns its port."""

    async def carry(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        loop = asyncio.get_running_loop()
        with suppress(OSError):
            while data := await reader.read(2**20):
                loop.call_later(seconds / 2, writer.write, data)
        loop.call_later(seconds, writer.close)

    async def relay(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", port)
        await asyncio.gather(carry(reader, far_writer), carry(far_reader, writer))

    loop = asyncio.new_event_loop()
    server = loop.run_until_complete(asyncio.start_server(relay, "127.0.0.1", 0))
    threading.Thread(target=loop.run_forever, daemon=True).start()
    return server.sockets[0].getsockname()[1]


def played(day: holdover.Scenario, *flags: str, latency: float = 0, kill: tuple[str, str] | None = None) -> dict:
    """Returns the host's plan and summary, the parties' summaries, and the seconds from the last party's filing."""
    with tempfile.TemporaryDirectory() as scratch:
        (folder, parties), out, port = write_folders(day, root := Path(scratch)), root / "out", free_port()
        url, holdover_ = (
            f"http://127.0.0.1:{delaying(port, latency) if latency else port}",
            [sys.executable, "-m", "holdover"],
        )

        def start(party: str) -> subprocess.Popen:
            if party == "host":
                command = ["host", folder, "--party", *parties, "--out", out, "--port", port, *flags]
            else:
                token = json.loads((out / "tokens.json").read_text())[party]
                command = [
                    "join",
                    url,
                    "--scenario",
                    parties[party],
                    "--out",
                    f"{parties[party]}-out",
                    "--token",
                    token,
                ]
            output = subprocess.PIPE if party == "host" else subprocess.DEVNULL
            return subprocess.Popen(
                [*holdover_, *map(str, command)], stdout=output, stderr=subprocess.DEVNULL, text=True
            )

        running, filed = {"host": start("host")}, 0
        running["host"].stdout.readline()
        running |= {party: start(party) for party in parties}
        try:
            while line := running["host"].stdout.readline():
                if line.endswith("has filed\n"):
                    began, filed = time.perf_counter(), filed + 1
                if kill and PHASES[kill[1]][0] in line and filed >= len(parties) - 1:
                    time.sleep(PHASES[kill[1]][1])
                    running[kill[0]].kill()
                    running[kill[0]].wait()
                    running[kill[0]], kill = start(kill[0]), None
            seconds = time.perf_counter() - began
            assert not any(each.wait(60) for each in running.values()) and not kill
        finally:
            for each in running.values():
                each.kill()
        with (out / "plan.csv").open(encoding="utf-8") as lines:
            plan = {row["leg"]: (int(row["status_quo_delay"]), int(row["delay"])) for row in csv.DictReader(lines)}
        own = [json.loads(Path(f"{each}-out", "summary.json").read_text()) for each in parties.values()]
        return {"plan": plan, "own": own, "seconds": seconds} | json.loads((out / "summary.json").read_text())


def described(name: str, found: dict, day: holdover.Scenario | None = None) -> list[object]:
    differing = ["", ""]
    if day:
        plan = holdover.run(day, "negotiated", protocol="sealed").plan()
        pooled = zip(plan.index, zip(plan["status_quo"], plan["delay"], strict=True), strict=True)
        differing = map(
            sum, zip(*((a != c, b != d) for leg, (a, b) in pooled for c, d in [found["plan"][leg]]), strict=True)
        )
    steps = [step["gain_over_alone"] for each in found["own"] for step in each["steps"]]
    digests = {found["digest"], *(each["digest"] for each in found["own"])}
    gain = sum(each["gain_over_alone"] for each in found["own"])
    below = f"{sum(step < -0.02 for step in steps)} of {len(steps)}"
    return [
        name,
        f"{found['seconds']:.0f}",
        *differing,
        f"{gain:,.0f}",
        below,
        len(found["incidents"]),
        " ".join(each[:8] for each in digests),
    ]


def rows(parts: list[str]) -> Iterator[list[object]]:
    day = holdover.load(SCENARIOS / "chicago").replace(status_quo=None)
    holdover.run(holdover.demo_scenario(), "negotiated", protocol="sealed")  # compiles
    if "plain" in parts:
        yield described("On loopback", played(day), day)
    if "slow" in parts:
        yield described("50 ms more for each round trip", played(day, latency=0.05))
    if "features" in parts:
        news = disrupt(add_fleets(day, cancel_cost=20_000), delay_notice=120)
        yield described("Fleets, seats and news", played(news, "--count-seats", "--rolling", "--interval", "240"))
    for kill in ((who, phase) for phase in PHASES for who in ("host", "operator:UA") if "killed" in parts):
        yield described(f"{kill[0]} killed in {kill[1]}", played(day, kill=kill))


if __name__ == "__main__":
    require_shared()
    logging.disable(logging.WARNING)
    header = ["Talks", "Seconds", "Legs off the pooled status quo", "And off its plan", "Gain over alone"]
    table(
        [*header, "Steps below alone", "Incidents", "Digests"],
        rows(sys.argv[1:] or ["plain", "slow", "features", "killed"]),
    )
