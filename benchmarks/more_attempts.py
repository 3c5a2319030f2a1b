"""How much of the gain from joining the airlines could have had by trying harder alone. Prints Markdown.

python benchmarks/more_attempts.py [HUB]...

The talks begin with going alone and then plan again, so they make twice as many attempts as the method `alone`. This
backtests `alone` over two real weeks as it is, and with every attempt repeated. The days are kept in out/more-attempts.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

import pandas as pd
from measuring import AIRCRAFT, FLIGHTS, require_shared, table

import holdover
from holdover.coordination import negotiation
from holdover.coordination.review import passes_alone
from holdover.experiments.intervals import student_margin


def saved_alone(hub: str, times: int) -> pd.DataFrame:
    """Returns each day's figures for `alone`, if it makes each of its attempts so many `times`."""
    out = Path(__file__).parents[1] / f"out/more-attempts/{hub}-{times}"
    options = {"hubs": [hub], "aircraft": AIRCRAFT, "methods": ["alone"], "executor": "local"}
    with patch.object(negotiation, "passes_alone", lambda *given: [*passes_alone(*given)] * times):
        record = holdover.backtest(FLIGHTS, out, progress=lambda step: print(step, file=sys.stderr), **options)
    if record["failed"]:
        sys.exit(f"Some days failed. See {out}.")
    return pd.DataFrame([day["methods"]["alone"] for day in record["days"]])


def rows(hubs: list[str]) -> Iterator[list[str]]:
    for hub in hubs:
        once, twice = saved_alone(hub, 1), saved_alone(hub, 2)
        for name in ("planned", "flown"):
            more = (twice - once)[f"{name}_saving"]
            mean, margin = more.mean(), student_margin(more.sem(), len(more))
            interval = f"{mean - margin:+,.0f} to {mean + margin:+,.0f}"
            yield [hub, name, f"{once[f'{name}_saving'].mean():,.0f}", f"{mean:+,.0f}", interval]


if __name__ == "__main__":
    require_shared()
    header = ["Hub", "A mean day as", "Saved alone", "Added by twice the attempts", "95% interval"]
    table(header, rows(sys.argv[1:] or ["ORD", "SFO"]))
