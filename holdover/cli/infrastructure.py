"""Prints whether a run's plans fit the track and the runways."""

from collections.abc import Mapping
from typing import Any

_SHOWN = 3  # refusals


def show_infrastructure(methods: Mapping[str, Mapping[str, Any]]) -> None:
    found = {name: entry["infrastructure"] for name, entry in methods.items() if "infrastructure" in entry}
    if found:
        print("\nOn the track and the runways")
    for name, each in found.items():
        over, worst = each["legs_over_tolerance"], each["worst_lateness"]
        legs = f"{len(over):,} legs are" if len(over) > 1 else f"{''.join(over)} is"
        print(f"  {name}: " + (f"cannot be run as planned: {legs} up to {worst:,} s later" if over else "can be run"))
    if any(each.get("bound_ignores_it") for each in found.values()):
        print("  The bound counts only the declared windows, so the best plan that can be run may cost more.")
    refusals = found.get("negotiated", {}).get("refusals", [])
    for refusal in refusals[:_SHOWN]:
        print(f"  Refused: {refusal}")
    if len(refusals) > _SHOWN:
        print(f"  ... and {len(refusals) - _SHOWN:,} more refusals")
