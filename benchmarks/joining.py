"""Whether joining pays: how many operators end below going alone, on days with no news. Prints Markdown.

python benchmarks/joining.py [small] [shared] [roadef]
"""

import json
import logging
import random
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from measuring import DATA, SCENARIOS, require_shared, table

import holdover
from holdover.scenarios.importers import import_roadef

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from combining import FEATURES, day_with, options_for

Days = Iterator[tuple[holdover.Scenario, tuple[str, ...]]]  # each with its features


def small() -> Days:
    for seed in range(100):
        features = tuple(random.Random(seed).sample([each for each in FEATURES if each != "rolling"], seed % 4))
        yield day_with(features, seed), features


def shared() -> Days:
    for name in json.loads((SCENARIOS / "reference.json").read_text()):
        yield holdover.load(SCENARIOS / name), ()


def roadef() -> Days:
    for name in ("A01", "A02", "A03", "A04", "B01"):
        with tempfile.TemporaryDirectory() as folder:
            import_roadef(DATA / "roadef" / f"{name}.zip", folder, by_family=True)
            day = holdover.load(folder)
        if name == "B01":  # on which priced swaps take many minutes
            day = day.replace(aircraft=[row.model_copy(update={"swap_cost": 0.0}) for row in day.aircraft])
        yield day, ()


def counted(name: str, protocol: str) -> list[object]:
    gains, below_status_quo, incidents = [], 0, 0
    for day, features in globals()[name]():
        if protocol == "offers" and day.aircraft and len(day.legs) > 1000:  # which takes offers over ten minutes
            continue
        results = holdover.run(day, ["alone", "negotiated"], protocol=protocol, **options_for(features, day))
        gains += results.payments()["gain_over_alone"].tolist()
        below_status_quo += (results.payments()["net_gain"] < -0.02).sum()
        incidents += len(results.summary()["methods"]["negotiated"]["incidents"])
    return [name, protocol, len(gains), sum(gain < -0.02 for gain in gains), below_status_quo, incidents]


if __name__ == "__main__":
    require_shared()
    logging.disable(logging.WARNING)
    names = [name for name in ("small", "shared", "roadef") if name in sys.argv or not sys.argv[1:]]
    table(
        ["Days", "Protocol", "Operators", "Below alone", "Below the status quo", "Incidents"],
        (counted(name, protocol) for name in names for protocol in ("offers", "sealed")),
    )
