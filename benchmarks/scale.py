"""Time, memory and messages of the negotiation from 1,000 to 100,000 legs, and what Ray gains on a continent's day.

    python benchmarks/scale.py [--part sizes|ray]

All days but `usa` are generated. They are kept in out/benchmarks, because making them takes longer than solving them.
"""

import argparse
import json
import logging
import pickle
import time
from collections.abc import Iterator, Mapping
from pathlib import Path

from measuring import measure, require_shared, table, verdict
from negotiation import USA, run

import holdover
from holdover.coordination.cluster import ray_session
from holdover.coordination.local import LocalTransport
from holdover.scenarios.generators import generate

DAYS = Path(__file__).resolve().parents[1] / "out" / "benchmarks"
SHAPES = {
    "1,000": {"flights": 880, "trains": 30, "connections": 4_400, "airlines": 4},
    "10,000": {"flights": 8_800, "trains": 300, "connections": 44_000, "airlines": 14},
    "continent": {"flights": 30_000, "trains": 1_000, "connections": 150_000, "airlines": 45, "railways": 5},
    "100,000": {"flights": 88_000, "trains": 3_000, "connections": 440_000, "airlines": 45, "railways": 5},
}
CORES, BYTES_A_SECOND = 50, 125e6  # of the cluster that is estimated: gigabit links


def day(name: str) -> Path:
    if not (DAYS / name).exists():
        holdover.save(generate(name=name, **SHAPES[name]), DAYS / name)
    return DAYS / name


class Watched:
    """A transport under a stopwatch. With `one_by_one` it also times each answer and weighs each message."""

    def __init__(self, transport, one_by_one: bool) -> None:
        self._transport, self._one_by_one = transport, one_by_one
        self.calls = self.slowest_calls = self.weighing = 0.0
        self.messages = self.bytes = 0

    def __getattr__(self, name: str):
        return getattr(self._transport, name)

    def exchange(self, requests: Mapping, patience) -> dict:
        answers, seconds = {}, [0.0]
        for batch in [{party: request} for party, request in requests.items()] if self._one_by_one else [requests]:
            began = time.perf_counter()
            answers |= self._transport.exchange(batch, patience)
            seconds.append(time.perf_counter() - began)
        if any(request.kind == "call" for request in requests.values()):
            self.calls += sum(seconds)
            self.slowest_calls += max(max(seconds), sum(seconds) / CORES)
        if self._one_by_one:
            began = time.perf_counter()
            self.messages += 2 * len(requests)
            self.bytes += sum(len(pickle.dumps(message)) for message in (*requests.values(), *answers.values()))
            self.weighing += time.perf_counter() - began
        return answers


def negotiate(scenario: holdover.Scenario, watched: Watched) -> tuple[float, list[int]]:
    """The seconds of the rounds, and the plan."""
    model = holdover.NegotiationModel(scenario, _transport=watched)
    began, weighed = time.perf_counter(), watched.weighing
    while model.running:
        model.step()
    return time.perf_counter() - began - (watched.weighing - weighed), model.plan.tolist()


def one(folder: Path) -> None:
    scenario, watched = holdover.load(folder), Watched(LocalTransport(), one_by_one=True)
    model = holdover.NegotiationModel(scenario, _transport=watched)
    while model.running:
        model.step()
    agreement, links = model.negotiation.state, len(model.day.connections)
    ahead = model.negotiation.market.head_start
    certified = (ahead + agreement.saving) / (ahead + agreement.ceiling)
    facts = len(scenario.legs), links, len(agreement.savings), agreement.round, certified
    print(json.dumps([*facts, watched.messages, watched.bytes, watched.weighing]))


def sizes() -> Iterator[list[str]]:
    for name in SHAPES:
        measured = measure(__file__, "--one", day(name))
        legs, links, operators, rounds, share, messages, size, weighing = json.loads(measured.lines[-1][1])
        counts = (f"{count:,.0f}" for count in (legs, links, operators, rounds))
        volume = f"{messages:,}", f"{size / 2**20:,.0f}"
        yield [*counts, f"{share:.1%}", f"{measured.seconds - weighing:.1f}", f"{measured.mib:,.0f}", *volume]


def against_usa() -> None:
    usa, continent = run(USA, "negotiated")[0], run(day("continent"), "negotiated")[0]
    ratio = continent.seconds / usa.seconds
    print(
        f"\n`holdover run` on the continent's day: {continent.seconds:.0f} s, {ratio:.1f} times the "
        f"{usa.seconds:.0f} s of `usa` (5: {verdict(ratio <= 5)}), "
        f"in {continent.mib:,.0f} MiB (4,096: {verdict(continent.mib < 4096)})."
    )


def on_ray() -> Iterator[list[str]]:
    scenario, here = holdover.load(day("continent")), Watched(LocalTransport(), one_by_one=True)
    seconds, plan = negotiate(scenario, here)
    yield ["One process", f"{here.calls:.1f}", "", f"{seconds:.1f}"]
    with ray_session(None):
        from holdover.coordination.actors import RayTransport

        there = Watched(RayTransport(), one_by_one=False)
        try:
            ray_seconds, ray_plan = negotiate(scenario, there)
        finally:
            there.shut_down()
    assert ray_plan == plan
    gain = here.calls / there.calls
    yield [
        "Ray, once it is up",
        f"{there.calls:.1f}",
        f"{gain:.2f} (1.5: {verdict(gain >= 1.5)})",
        f"{ray_seconds:.1f}",
    ]
    whole = seconds - here.calls + here.slowest_calls + here.bytes / BYTES_A_SECOND + 2 * here.weighing
    yield [
        f"{CORES} cores (an estimate)",
        f"{here.slowest_calls:.1f}",
        f"{here.calls / here.slowest_calls:.0f}",
        f"{whole:.1f}",
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", choices=["sizes", "ray"])
    parser.add_argument("--one", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    if arguments.one:
        one(arguments.one)
        raise SystemExit
    require_shared()
    if arguments.part != "ray":
        header = ["Legs", "Connections", "Operators", "Rounds", "Certified", "Seconds", "Peak MiB", "Messages"]
        table([*header, "MiB sent"], sizes())
        against_usa()
    if arguments.part != "sizes":
        table(["The continent's day", "Operators' seconds", "Speed-up", "Seconds of all rounds"], on_ray())
