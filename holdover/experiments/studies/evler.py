"""Evler, Lindner, Fricke and Schultz (2022): the four modes of recovery, rolled from hub bank to hub bank."""

from typing import TYPE_CHECKING

from holdover.experiments.studies._markdown import change, table
from holdover.experiments.sweeps.jobs import Cell, Job
from holdover.scenarios.generators.evler_day import DISRUPTIONS, evler_day
from holdover.scenarios.models import Scenario

if TYPE_CHECKING:
    import pandas as pd

# For D1, D2 and D3 after the morning bank: the change in cost (5.2.1), the connections missed (table 6) and the
# network's delay multiplier (table 5).
PUBLISHED = {
    "none": (("–", "–", "–"), (16, 46, 52), (2.16, 4.75, 4.65)),
    "aircraft": (("−25%", "−56%", "−43%"), (12, 21, 25), (2.69, 2.94, 2.98)),
    "turnaround": (("−49%", "−49%", "−28%"), (9, 22, 31), (2.04, 4.27, 4.40)),
    "integrated": (("−49%", "−70%", "−55%"), (9, 15, 22), (2.04, 2.12, 3.06)),
}
_NOTES = """\
The day is generated: it has the paper's fleet, banks, stands, resources, fees and primary delays, and assumed times,
bookings and cost curves. The paper's own data is private, and nothing here is fitted to its results.

- The published figures are those after the morning bank. Ours are for the day as it was flown.
- The paper's baseline lets every delay grow by its multipliers (1.1 to 1.6 at other airports) and keeps aircraft
  waiting for their planned stands. Ours passes a delay on as it is and takes any free stand, so it leaves less to save.
- Which connections a late flight feeds, and how soon the next flight goes, decides most of the cost. Those are drawn.
- A swap is counted for each aircraft that changes its rotation, so an exchange is two.
- The multiplier is the delay of all other flights for each minute of primary delay."""


def jobs() -> list[Job]:
    days = {name: evler_day(name) for name in DISRUPTIONS}
    return [
        Job({"disruption": name, "mode": mode}, run_mode, {"mode": mode}, day)
        for name, day in days.items()
        for mode in PUBLISHED
    ]


def run_mode(scenario: Scenario, mode: str) -> dict[str, Cell]:
    from holdover.planning.options import RECOVERED
    from holdover.results.pipeline import recover
    from holdover.results.results import details
    from holdover.scenarios.compiler import day_of
    from holdover.scenarios.pricing import connections_under

    results, day = recover(scenario, mode=mode, by_bank=True), day_of(scenario)
    entry = results.summary()["methods"][RECOVERED]
    plan = details(results, RECOVERED).planned.plan
    figures = {
        "cost": entry["cost"],
        "missed": int(connections_under(day, plan).missed(plan).sum()),
        "multiplier": float(plan.arrival_delay[~plan.cancelled & (day.ready == 0)].sum() / (day.ready.sum() or 1)),
    }
    kinds = "swap", "cancellation", "quick turnaround", "quick transfer", "stand", "standby crew"
    return figures | {kind.replace(" ", "_"): entry["actions"].get(kind, 0) for kind in kinds}


def report(runs: "pd.DataFrame") -> str:
    found = {(row["disruption"], row["mode"]): row for row in runs.to_dict("records")}
    results, actions = [], []
    for (name, mode), row in found.items():
        saving, missed, multiplier = (each[list(DISRUPTIONS).index(name)] for each in PUBLISHED[mode])
        ours = "–" if mode == "none" else change(row["cost"], found[name, "none"]["cost"])
        costs = f"{row['cost']:,.0f}", ours, saving
        results.append(
            [name, mode, *costs, int(row["missed"]), missed, f"{row['multiplier']:.2f}", f"{multiplier:.2f}"]
        )
        kinds = "swap", "cancellation", "quick_turnaround", "quick_transfer", "stand", "standby_crew"
        actions.append([name, mode, *(int(row[kind]) for kind in kinds)])
    header = ["Cost", "Change", "Published", "Connections missed", "Published", "Delay multiplier", "Published"]
    taken = ["Swaps", "Cancelled", "Quick turnarounds", "Quick transfers", "Stand changes", "Standby crews"]
    tables = table(["Delays", "Mode", *header], results), table(["Delays", "Mode", *taken], actions)
    return "\n\n".join(["# Evler et al. (2022): turnaround and aircraft recovery", *tables, _NOTES])
