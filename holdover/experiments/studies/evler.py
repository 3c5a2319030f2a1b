"""The study of Evler, Lindner, Fricke and Schultz (2022): four ways for an airline to recover a late morning at its
hub.
"""

import pandas as pd

from holdover.experiments.studies._markdown import changes, spread, table
from holdover.experiments.studies._talks import captured, savings
from holdover.experiments.sweeps.jobs import Cell, SweepJob
from holdover.planning.options import RECOVERED
from holdover.planning.rolling import RollingModel
from holdover.scenarios.compiler import day_of
from holdover.scenarios.generators.evler_day import DISRUPTIONS, evler_day, with_stand_plan
from holdover.scenarios.models import Scenario
from holdover.scenarios.pricing import connections_under, price

# The paper's results at the morning bank for each mode, in its disruptions D1, D2 and D3: the change in cost (section
# 5.2.1), the connections missed (table 6) and the network's delay multiplier (table 5).
PUBLISHED = {
    "none": (("–", "–", "–"), (16, 46, 52), (2.16, 4.75, 4.65)),
    "aircraft": (("−25%", "−56%", "−43%"), (12, 21, 25), (2.69, 2.94, 2.98)),
    "turnaround": (("−49%", "−49%", "−28%"), (9, 22, 31), (2.04, 4.27, 4.40)),
    "integrated": (("−49%", "−70%", "−55%"), (9, 15, 22), (2.04, 2.12, 3.06)),
}
_TALKS = "talks"
_NOTES = """\
The days are generated. They have the paper's fleet, banks, stands, resources, fees, primary delays and delay
multipliers. Times, bookings, crews and cost curves are assumed, and each seed draws them anew. As in the paper, the
baseline `none` cancels no flight, and EU 261 is charged only for missed connections and cancellations. In the morning
bank an aircraft waits for its planned stand, unless the mode may change stands. Every turnaround at the hub is modelled
in full, so only the other airports have a multiplier. The network's multiplier is the delay of all other flights for
each minute of primary delay."""


def jobs(seeds: int = 5) -> list[SweepJob]:
    """Returns a run for each disruption, seed and recovery mode, with and without delay multipliers, and one of the
    talks.
    """
    found = []
    for name, seed in ((name, seed) for name in DISRUPTIONS for seed in range(seeds)):
        labels: dict[str, Cell] = {"disruption": name, "seed": seed}
        days = {
            multiplied: with_stand_plan(evler_day(name, seed, multiplied=multiplied)) for multiplied in (True, False)
        }
        for multiplied, modes in ((True, tuple(PUBLISHED)), (False, ("none", "integrated"))):
            day = days[multiplied]
            found += [
                SweepJob(labels | {"mode": m, "multiplied": multiplied}, morning, {"mode": m}, day) for m in modes
            ]
        found.append(SweepJob(labels | {"mode": _TALKS, "multiplied": True}, savings, {}, days[True]))
    return found


def morning(scenario: Scenario, mode: str) -> dict[str, Cell]:
    """Returns the cost, the missed connections and the delay multiplier of the day as planned at the morning bank.

    The plan covers the whole day, but actions on the ground are chosen for the morning bank only.
    """
    model, day = RollingModel(scenario, RECOVERED, mode=mode, by_bank=True), day_of(scenario)
    model.step()
    plan = model.whole_plan
    return {
        "cost": price(day, plan).cost,
        "missed": int(connections_under(day, plan).missed(plan).sum()),
        "multiplier": float(plan.arrival_delay[~plan.cancelled & (day.ready == 0)].sum() / (day.ready.sum() or 1)),
    }


def report(runs: pd.DataFrame) -> str:
    """Returns the study's tables in Markdown, with the published figures beside ours."""
    cases = dict(iter(runs.sort_values("seed", kind="stable").groupby(["disruption", "mode", "multiplied"])))
    results, beside = [], []
    for at, name in enumerate(DISRUPTIONS):
        base = cases[name, "none", True]["cost"]
        for mode, published in PUBLISHED.items():
            rows, (saving, missed, multiplier) = cases[name, mode, True], (each[at] for each in published)
            cost = spread(base) if mode == "none" else changes(rows["cost"], base)
            others = spread(rows["missed"]), missed, spread(rows["multiplier"], ".1f"), multiplier
            results.append([name, mode, cost, saving, *others])
        plain = changes(cases[name, "integrated", False]["cost"], cases[name, "none", False]["cost"])
        beside.append([name, plain, captured(cases[name, _TALKS, True])])
    header = ["Cost", "Published", "Connections missed", "Published", "Network's multiplier", "Published"]
    return "\n\n".join(
        [
            "# Evler et al. (2022): turnaround and aircraft recovery",
            f"As planned at the morning bank, over {runs['seed'].nunique()} seeds, with the range in brackets.",
            table(["Delays", "Mode", *header], results),
            table(["Delays", "Integrated, with no multipliers", "The talks' share of `central`'s saving"], beside),
            _NOTES,
        ]
    )
