"""The share that the negotiation captures, and the share that it proves, on real and on generated days.

    python benchmarks/quality.py [real]

No figure here depends on the clock. Shares are of the saving of the plain MIP's plan, or of ours where that is better.
"""

import json
import logging
import sys
import tempfile
from collections.abc import Iterator

from measuring import SCENARIOS, SHARED, measure, require_shared, table, verdict

import holdover
from holdover.scenarios.generators import generate

TARGET, CERTIFIED = 0.997, 0.98
SEEDS = range(5)
SHAPES = {
    "one hub": {"flights": 800, "trains": 30, "hubs": 1, "airlines": 5},
    "many hubs": {"flights": 2000, "trains": 60, "hubs": 8, "airlines": 10},
    "heavy cuts": {"flights": 800, "trains": 30, "hubs": 2, "airlines": 6, "severity": 0.85},
    "rail-heavy": {"flights": 400, "trains": 400, "hubs": 2, "airlines": 4, "railways": 3},
}


def real_days() -> Iterator[list[str]]:
    for name, reference in json.loads((SCENARIOS / "reference.json").read_text()).items():
        scenario, best = holdover.load(SCENARIOS / name), reference["status_quo"] - reference["best"]
        methods = holdover.run(scenario, ["alone", "negotiated", "central"]).summary()["methods"]
        unpaid = holdover.run(scenario, "negotiated", payments="none").summary()["methods"]["negotiated"]
        talks = methods["negotiated"]
        assert max(talks["bound"], methods["central"]["bound"]) <= reference["best"] + 0.01
        shares = [entry["saving"] / best for entry in (methods["alone"], unpaid, talks, methods["central"])]
        shares += [talks["gain_over_alone"] / (methods["alone"]["cost"] - reference["best"]), talks["share_certified"]]
        gain = talks["gain_over_alone"] / methods["alone"]["saving"]
        yield [name, *(f"{share:.2%}" for share in shares), f"{gain:+.0%}", f"{talks['seconds']:.1f}"]


def generated_day(shape: dict[str, float], seed: int) -> tuple[float, float, float]:
    scenario = generate(seed=seed, connections=3 * shape["flights"], **shape)
    with tempfile.TemporaryDirectory() as folder:
        delays = holdover.run(scenario, "status-quo").plan("status-quo")["delay"]
        status_quo = [holdover.Delay(leg=leg, delay=delay) for leg, delay in delays.items()]
        holdover.save(scenario.replace(status_quo=status_quo), folder)
        plain = json.loads(measure(SHARED / "tools" / "plain_mip.py", folder).lines[-1][1])
    methods = holdover.run(scenario, ["negotiated", "central"]).summary()["methods"]
    talks, central = methods["negotiated"], methods["central"]
    best = min(plain["best"], talks["cost"], central["cost"])
    assert max(talks["bound"], central["bound"]) <= best + 0.01
    most = plain["status_quo"] - best
    return talks["saving"] / most, central["saving"] / most, talks["share_certified"]


def generated_days() -> Iterator[list[str]]:
    for name, shape in SHAPES.items():
        shares, central, certified = zip(*(generated_day(shape, seed) for seed in SEEDS), strict=True)
        yield [
            name,
            f"{sum(shares) / len(shares):.2%}",
            f"{min(shares):.2%} ({verdict(min(shares) >= TARGET)})",
            f"{min(central):.2%}",
            f"{min(certified):.2%} ({verdict(min(certified) >= CERTIFIED)})",
        ]


if __name__ == "__main__":
    require_shared()
    logging.disable(logging.WARNING)
    shares = ["`alone`", "No payments", "`negotiated`", "`central`", "Over alone", "Certified"]
    table(["Day", *shares, "Added to alone's saving", "Seconds"], real_days())
    if "real" in sys.argv:
        sys.exit()
    table(
        [f"Shape, {len(SEEDS)} seeds", "Mean share", "Worst share", "Worst of `central`", "Worst certified"],
        generated_days(),
    )
