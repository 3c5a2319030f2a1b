"""The sealed talks: quality, time, ATFM's part, Ray, lies, and what ATFM can infer. Prints Markdown.

python benchmarks/sealed.py [quality] [ray] [lies] [secrets]
"""

import json
import logging
import sys
import time
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from measuring import SCENARIOS, require_shared, table

import holdover
from holdover.coordination.cluster import ray_session
from holdover.coordination.local import LocalTransport
from holdover.scenarios.compiler import day_of
from holdover.scenarios.generators import generate


class Watched(LocalTransport):
    """Notes how long each party takes over each exchange, and keeps the answers that are not masked."""

    def __init__(self) -> None:
        super().__init__()
        self.spells: list[list[float]] = []
        self.heard: dict[str, list] = defaultdict(list)

    def exchange(self, requests, patience):
        answers, spell = {}, []
        for party, request in requests.items():
            began = time.perf_counter()
            answers |= super().exchange({party: request}, patience)
            spell.append(time.perf_counter() - began)
            if request.kind != "tick":
                self.heard[party].append((request, answers[party]))
        self.spells.append(spell)
        return answers


def talk(day: holdover.Scenario, transport: object, **options: object) -> tuple[holdover.NegotiationModel, float]:
    """The model at its end, and the seconds of its rounds."""
    with holdover.NegotiationModel(day, protocol="sealed", _transport=transport, **options) as model:
        began = time.perf_counter()
        model.run_model()
        return model, time.perf_counter() - began


def quality() -> Iterator[list[str]]:
    yield ["Day", "Share captured", "Certified", "Worst net gain", "Seconds", "`central`'s", "ATFM's part"]
    holdover.run(holdover.demo_scenario(), "negotiated", protocol="sealed")  # compiles
    for name, known in json.loads((SCENARIOS / "reference.json").read_text()).items():
        day, watched = holdover.load(SCENARIOS / name), Watched()
        results = holdover.run(day, ["negotiated", "central"], protocol="sealed")
        talks, central = results.summary()["methods"].values()
        shares = talks["saving"] / (known["status_quo"] - known["best"]), talks["share_certified"]
        seconds = talk(day, watched)[1]
        times = (
            f"{talks['seconds']:.1f}",
            f"{central['seconds']:.1f}",
            f"{1 - sum(map(sum, watched.spells)) / seconds:.0%}",
        )
        yield [name, *(f"{share:.2%}" for share in shares), f"{results.payments()['net_gain'].min():,.0f}", *times]


def ray() -> Iterator[list[str]]:
    yield ["30,000 legs", "Seconds", "Speed-up"]
    day, watched = generate(flights=30_000, trains=0, connections=130_000, airlines=45), Watched()
    here, seconds = talk(day, watched)
    yield ["One process", f"{seconds:.1f}", ""]
    with ray_session():
        from holdover.coordination.actors import PackedTransport

        taken = []
        for cores in (1, 2):
            there, took = talk(day, transport := PackedTransport(cores))
            transport.shut_down()
            assert (there.plan == here.plan).all()
            taken.append(took)
            yield [f"Ray, {cores} actor{'s' * (cores > 1)}", f"{took:.1f}", f"{taken[0] / took:.2f}"]
    serial = taken[0] - sum(map(sum, watched.spells))
    for cores in (8, 64):
        path = serial + sum(max(max(spell, default=0), sum(spell) / cores) for spell in watched.spells)
        yield [f"Critical path, {cores} cores", f"{path:.1f}", f"{taken[0] / path:.2f}"]


def lies() -> Iterator[list[str]]:
    yield ["Costs times", "Lies that pay", "Best gain, of the whole saving"]
    day = holdover.load(SCENARIOS / "chicago")
    honest = holdover.run(day, "negotiated", protocol="sealed").payments()
    for factor in (0.5, 0.8, 1.25, 1.99):
        gains = [
            holdover.run(day, "negotiated", protocol="sealed", misreport={name: factor - 1}).payments()["net_gain"][
                name
            ]
            - before
            for name, before in honest["net_gain"].items()
        ]
        yield [
            f"{factor:g}",
            f"{sum(gain > 1 for gain in gains)} of {len(gains)}",
            f"{max(gains) / honest['saving'].sum():.2%}",
        ]


def secrets() -> Iterator[list[str]]:
    """A leg that wants two times is indifferent between them, so the difference in price may be that in its cost."""
    yield ["ATFM's guess on `chicago`", "Legs whose cost per minute is within 10%"]
    scenario, watched = holdover.load(SCENARIOS / "chicago"), Watched()
    day = day_of(scenario)
    model, _ = talk(scenario, watched)
    from holdover.coordination.windows import as_arrays
    from holdover.scenarios.plan import Moves

    posted = model.negotiation.agreement.prices
    windows, prices, legs = as_arrays(posted), np.array([each.price for each in posted]), np.arange(len(model.plan))

    def toll(delays: np.ndarray) -> np.ndarray:
        leg, window = windows.hits(day.timetable, legs, Moves.shifted(delays))
        return np.bincount(leg, prices[window], len(legs))

    true = (day.costs.at(model.plan + day.step) - day.costs.at(model.plan)) / day.step
    guesses = {"The true median": np.full(len(legs), np.median(true))}
    least, most = np.full(len(legs), 10**6), np.zeros(len(legs), int)
    for party, said in watched.heard.items():
        own = np.flatnonzero(day.timetable.operator == party.partition(":")[2])
        for wanted in (answer for request, answer in said if request.kind == "wish"):
            np.minimum.at(least, own[wanted.leg], wanted.delay)
            np.maximum.at(most, own[wanted.leg], wanted.delay)
    slope = (toll(least) - toll(most)) / np.maximum(most - least, 1)
    guesses["From split wishes, and else the median"] = np.where(slope > 0, slope, np.median(true))
    # A leg that waits would not pay for an earlier slot, and one that pays would not wait.
    steps = day.step * np.arange(1, 13)
    floor = np.max(
        [(toll(model.plan) - toll(model.plan + by)) / by * (model.plan + by <= day.latest) for by in steps], axis=0
    )
    ceiling = np.min(
        [
            np.where((model.plan - by >= day.ready) & (gap > 0), gap, np.inf)
            for by in steps
            for gap in [(toll(model.plan - by) - toll(model.plan)) / by]
        ],
        axis=0,
    )
    guesses["The median, within what the slots taken allow"] = np.minimum(np.maximum(np.median(true), floor), ceiling)
    for name, guess in guesses.items():
        yield [name, f"{(abs(guess - true) <= 0.1 * true).sum()} of {len(legs)}"]


def main() -> None:
    require_shared()
    logging.disable(logging.WARNING)
    parts = {part.__name__: part for part in (quality, ray, lies, secrets)}
    for name in sys.argv[1:] or parts:
        rows = parts[name]()
        table(next(rows), rows)


if __name__ == "__main__":
    main()
