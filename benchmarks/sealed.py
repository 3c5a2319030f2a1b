"""The sealed talks: quality, time, Ray and lies. Prints Markdown.

python benchmarks/sealed.py [quality] [small] [ray] [lies]
"""

import json
import logging
import sys
import time
from collections.abc import Iterator
from itertools import product

import numpy as np
from measuring import SCENARIOS, require_shared, table

import holdover
from holdover.coordination.cluster import ray_session
from holdover.coordination.local import LocalTransport
from holdover.scenarios.generators import generate

SMALL_DAYS = 40


class Watched(LocalTransport):
    """Notes how long each party takes over each exchange."""

    def __init__(self) -> None:
        super().__init__()
        self.spells: list[list[float]] = []

    def exchange(self, requests, patience):
        answers, spell = {}, []
        for party, request in requests.items():
            began = time.perf_counter()
            answers |= super().exchange({party: request}, patience)
            spell.append(time.perf_counter() - began)
        self.spells.append(spell)
        return answers


def talk(day: holdover.Scenario, transport: object, **options: object) -> tuple[holdover.NegotiationModel, float]:
    """Returns the model at its end, and the seconds from starting the parties to the deal."""
    began = time.perf_counter()
    with holdover.NegotiationModel(day, protocol="sealed", _transport=transport, **options) as model:
        model.run_model()
        return model, time.perf_counter() - began


def quality() -> Iterator[list[str]]:
    yield ["Day", "Share", "Over alone", "Certified", "Exchanges", "Least gain over alone", "Seconds", "`central`'s"]
    holdover.run(holdover.demo_scenario(), "negotiated", protocol="sealed")  # compiles
    for name, known in json.loads((SCENARIOS / "reference.json").read_text()).items():
        results = holdover.run(holdover.load(SCENARIOS / name), ["alone", "negotiated", "central"], protocol="sealed")
        alone, talks, central = results.summary()["methods"].values()
        best = min(known["best"], central["cost"])
        shares = [(start - talks["cost"]) / (start - best) for start in (known["status_quo"], alone["cost"])]
        yield [
            name,
            *(f"{share:.2%}" for share in (*shares, talks["share_certified"])),
            f"{talks['exchanges']}",
            f"{results.payments()['gain_over_alone'].min():,.0f}",
            *(f"{each['seconds']:.1f}" for each in (talks, central)),
        ]


def small() -> Iterator[list[str]]:
    yield ["Small generated days", "Mean share", "Least share", "Under 95%", "The same plan at 0.001 and 1,000 times"]
    shares, same = [], 0
    for seed in range(SMALL_DAYS):
        day = generate(flights=40 + seed % 3 * 20, trains=4, airlines=3, connections=80, severity=0.9, seed=seed)
        results = holdover.run(day, ["negotiated", "central"], protocol="sealed")
        if results.comparison()["saving"]["central"] > 1:
            shares.append(results.comparison()["share_captured"]["negotiated"])
            plans = [holdover.run(in_money(day, times), "negotiated", protocol="sealed") for times in (0.001, 1000)]
            same += all(each.plan()["delay"].equals(results.plan()["delay"]) for each in plans)
    figures = f"{np.mean(shares):.1%}", f"{min(shares):.1%}", f"{sum(share < 0.95 for share in shares)}", f"{same}"
    yield [f"{len(shares)} with something to save", *figures]


def in_money(day: holdover.Scenario, times: float) -> holdover.Scenario:
    legs = [leg.model_copy(update={"cost_per_minute": times * leg.cost_per_minute}) for leg in day.legs]
    return day.replace(legs=legs, value_of_time=times * day.settings.value_of_time)


def ray() -> Iterator[list[str]]:
    yield ["30,000 legs", "Seconds", "Speed-up"]
    day, watched = generate(flights=30_000, trains=0, connections=130_000, airlines=45), Watched()
    holdover.run(holdover.demo_scenario(), "negotiated", protocol="sealed")  # compiles
    central = holdover.run(day, "central").summary()["methods"]["central"]["seconds"]
    here, seconds = talk(day, watched)
    yield ["The talks in one process", f"{seconds:.1f}", ""]
    yield ["`central`", f"{central:.1f}", f"{seconds / central:.2f}"]
    with ray_session():
        from holdover.coordination.actors import PackedTransport

        transport = PackedTransport(2)
        talk(holdover.demo_scenario(), transport)  # starts the actors
        there, took = talk(day, transport)
        transport.shut_down()
        assert (there.plan == here.plan).all()
        yield ["The talks on Ray, two actors", f"{took:.1f}", f"{seconds / took:.2f}"]
    serial = seconds - sum(map(sum, watched.spells))
    for cores in (8, 64):
        path = serial + sum(max(max(spell, default=0), sum(spell) / cores) for spell in watched.spells)
        yield [f"Critical path, {cores} cores", f"{path:.1f}", f"{seconds / path:.2f}"]


class Lying(holdover.Strategy, holdover.CostModel):
    """Scales what it reports: all its costs, or those of its ten dearest `legs` or `connections`."""

    def __init__(self, what: str, factor: float) -> None:
        self._what, self._factor = what, factor

    def reported(self, true_costs, situation):
        return self

    def _scaled(self, costs: np.ndarray, sizes: np.ndarray, what: str) -> np.ndarray:
        chosen = (self._what == "all") | (
            (self._what == what) & np.isin(np.arange(len(sizes)), np.argsort(-sizes)[:10])
        )
        return costs * np.where(chosen, self._factor, 1)

    def delay(self, legs, minutes):
        return self._scaled(legs.usual(minutes), legs.usual(np.full(np.shape(minutes)[-1], 30)), "legs")

    def missed(self, connections):
        return self._scaled(usual := super().missed(connections), usual, "connections")


def lies() -> Iterator[list[str]]:
    yield ["Costs scaled", "Times", "Lies that pay", "Best gain, of the whole saving"]
    day = holdover.load(SCENARIOS / "chicago")
    honest = holdover.run(day, "negotiated", protocol="sealed").payments()
    for what, factor in product(("all", "legs", "connections"), (0.5, 2)):
        gains = []
        for name, before in honest["net_gain"].items():
            results = holdover.run(day, "negotiated", protocol="sealed", strategies={name: Lying(what, factor)})
            gains.append(results.payments()["net_gain"][name] - before)
        paying = f"{sum(gain > 1 for gain in gains)} of {len(gains)}"
        yield [what, f"{factor:g}", paying, f"{max(gains) / honest['saving'].sum():.2%}"]


def main() -> None:
    require_shared()
    logging.disable(logging.WARNING)
    parts = {part.__name__: part for part in (quality, small, ray, lies)}
    for name in sys.argv[1:] or parts:
        rows = parts[name]()
        table(next(rows), rows)


if __name__ == "__main__":
    main()
