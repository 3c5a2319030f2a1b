"""The talks on a shared line with one track closed for two hours. Prints Markdown.

The trains are real, from GTFS. The line is derived from them. The flights, bookings and costs are generated.
"""

import sys
import tempfile
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

from measuring import DATA, head, row

import holdover
from holdover.scenarios.generators import add_demand, add_line, disrupt
from holdover.scenarios.importers import import_gtfs

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from track_check import track_faults

DAY = date(2025, 6, 11)
CLOSURES = ("07:00", "09:00"), ("11:00", "13:00"), ("16:00", "18:00")


def corridor(folder):
    """The feed's two railways from Washington to Baltimore, and flights from BWI."""
    import_gtfs(DATA / "gtfs" / "amtrak-2025.zip", folder, date=DAY, timezone="America/New_York")
    whole = holdover.load(folder)
    near = {p.place for p in whole.places if 38.8 < p.latitude < 39.32 and -77.02 < p.longitude < -76.5}
    legs = [leg for leg in whole.legs if {leg.origin, leg.destination} <= near]
    station = next(place for place in near if "BWI" in place.upper())
    for number in range(64):
        leaves = datetime(2025, 6, 11, 11, tzinfo=UTC) + timedelta(minutes=15 * number)
        times = {"departure": leaves, "arrival": leaves + timedelta(minutes=90)}
        legs.append(
            holdover.Leg(
                leg=f"F{number}", operator="Air", mode="air", origin="BWI", destination=f"X{number % 8}", **times
            )
        )
    places = [place for place in whole.places if place.place in near]
    day = holdover.Scenario(legs=legs, places=places, links=[{"station": station, "airport": "BWI"}])
    day = add_demand(day.replace(timezone="America/New_York"), rail_share=0.3, partners=[["all"]])
    return add_line(day), next(place for place in near if "Odenton" in place), station


def main():
    head("Closed", "Protocol", "Status quo", "Talks save", "Central saves", "Share", "Bound", "Refusals", "Seconds")
    with tempfile.TemporaryDirectory() as scratch:
        day, start, end = corridor(Path(scratch, "feed"))
        for period in CLOSURES:
            holdover.save(closed := disrupt(day, single_line=[(start, end, *period)]), folder := Path(scratch, "day"))
            for protocol in ("offers", "sealed"):
                results = holdover.run(closed, ["status-quo", "negotiated", "central"], protocol=protocol)
                results.save(out := Path(scratch, "out"))
                if faults := [fault for method in results.methods for fault in track_faults(folder, out / method)]:
                    sys.exit(f"the independent check finds: {faults[:5]}")
                before, talks, central = results.summary()["methods"].values()
                savings = talks["saving"], central["saving"]
                figures = (f"{each:,.0f}" for each in (before["cost"], *savings))
                most, refusals = before["cost"] - central["bound"], len(talks["infrastructure"]["refusals"])
                row(
                    "–".join(period),
                    protocol,
                    *figures,
                    f"{savings[0] / savings[1]:.1%}",
                    f"{most:,.0f}",
                    refusals,
                    f"{talks['seconds']:.1f}",
                )
        print(f"\n{len(day.legs)} legs and {len(day.sections)} sections. The independent check passes every schedule.")


if __name__ == "__main__":
    main()
