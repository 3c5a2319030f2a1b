"""O'Hare on a bad day with everything on: fleets, seats, scatter, a cut and news every hour.

Usage: python benchmarks/everything.py [FOLDER]. With a folder, the day and the results are kept there.
"""

import csv
import gzip
import json
import logging
import sys
import tempfile
from datetime import UTC, datetime
from pathlib import Path

from measuring import DATA, measure, require_shared, table, verdict

import holdover
from holdover.scenarios.generators import add_demand, disrupt
from holdover.scenarios.generators.fleets import add_fleets
from holdover.scenarios.importers import import_flights

HUB, HOUR = "ORD", 3600
FLAGS = "--rolling", "--interval", 60, "--count-seats", "--scatter", DATA / "bts" / "block-errors.csv"


def write_day(folder: Path) -> holdover.Scenario:
    """Real flights, tails and primary delays. Each delay becomes known on a full hour, 30 to 90 minutes ahead."""
    with gzip.open(DATA / "bts" / "flights-2015-01-03.csv.gz", "rt", newline="") as file:
        header, *rows = csv.reader(file)
    ends = [header.index(name) for name in ("ORIGIN_AIRPORT", "DESTINATION_AIRPORT")]
    with (folder / "flights.csv").open("w", newline="") as file:
        csv.writer(file).writerows([header, *(row for row in rows if HUB in (row[end] for end in ends))])
    import_flights(folder / "flights.csv", folder / "imported")
    day = add_fleets(add_demand(holdover.load(folder / "imported")), cancel_cost=20_000)
    day = disrupt(day, cut=[(HUB, "14:00", "17:00", 0.5)], capacity_notice=180)
    due = {leg.leg: leg.departure.timestamp() - HOUR / 2 for leg in day.legs}
    hours = {leg: datetime.fromtimestamp(time // HOUR * HOUR, UTC) for leg, time in due.items()}
    day = day.replace(delays=[row.model_copy(update={"known_at": hours[row.leg]}) for row in day.delays])
    holdover.save(day, folder / "day")
    return day


def compare(folder: Path) -> None:
    day, found = write_day(folder), {}
    print(f"{len(day.legs):,} legs, {len(day.aircraft):,} aircraft in fleets")
    for method in ("alone", "negotiated", "central"):
        out = folder / method
        run = measure("-m", "holdover", "run", folder / "day", "--out", out, "--method", method, *FLAGS)
        found[method] = json.loads((out / "summary.json").read_text())["methods"][method] | {"mib": run.mib}
    talks = found["negotiated"]
    share = talks["judged_saving"] / found["central"]["judged_saving"]
    table(
        ["Method", "Mean real saving", "Seconds", "Peak MiB"],
        (
            [f"`{name}`", *(f"{each[key]:,.0f}" for key in ("judged_saving", "seconds", "mib"))]
            for name, each in found.items()
        ),
    )
    is_met = share >= 0.97 and talks["seconds"] <= 600 and talks["mib"] <= 2048 and not talks["incidents"]
    print(f"\n{share:.1%} of the rolling central's saving, {len(talks['incidents'])} incidents: {verdict(is_met)}")


if __name__ == "__main__":
    require_shared()
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as scratch:
        (kept := Path(sys.argv[1] if sys.argv[1:] else scratch)).mkdir(parents=True, exist_ok=True)
        compare(kept)
