"""The warnings that the terminal and the pages give beside a run's figures. They are read from its summary."""

from collections.abc import Mapping
from typing import Any

from holdover.coordination.parties import Incident
from holdover.results.results import CENTS
from holdover.scenarios.money import Currency

_MOST_INCIDENTS = 20


def troubles(methods: Mapping[str, Mapping[str, Any]], money: Currency) -> list[str]:
    """Returns a sentence for each method that failed, each incident in the talks, and each operator that lost
    by them.
    """
    talks = methods.get("negotiated", {})
    lines = [
        f"{name} failed, and shows the status quo: {each['failed']}"
        for name, each in methods.items()
        if "failed" in each
    ]
    lines += [str(Incident(**incident)) for incident in talks.get("incidents", [])[:_MOST_INCIDENTS]]
    if (count := len(talks.get("incidents", []))) > _MOST_INCIDENTS:
        lines.append(f"summary.json lists all {count:,} incidents.")
    if not talks.get("from_alone", True):
        lines.append(
            "A party knew only the messages of an earlier release, so the talks started from the status quo "
            "and not from what operators reach alone"
            + (", and took many small steps." if "prices_settled" in talks else ".")
        )
    for each in talks.get("left_behind") or ():
        news = f" The news that came by {each['news']} undid what had been agreed." * bool(each["news"])
        floor = "going alone" if each["below"] == "alone" else "the status quo"
        lines.append(f"{each['operator']} ends {money.amount(each['loss'])} below {floor}.{news}")
    return lines


def short_of_seats(summary: Mapping[str, Any]) -> list[str]:
    """Returns a warning if a plan saves by the run's cost, but is dearer than the status quo once seats are counted."""
    methods = {} if "real" in summary["basis"] else summary["methods"]
    names = [name for name, entry in methods.items() if entry["saving"] > CENTS and entry["real_saving"] < -CENTS]
    return [
        f"With seats counted, the plan of {' and of '.join(names)} costs more than the status quo. Planning took "
        "for granted that everybody can be rebooked on the next service. Use --count-seats to plan with the free seats."
    ] * bool(names)


def cut_short(methods: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """Returns a sentence for each method in a summary that stopped before it had proved its plan good."""
    unsettled = not methods.get("negotiated", {}).get("prices_settled", True)
    return ["The prices did not settle. The plan is the best that everybody confirmed."] * unsettled + [
        f"The time limit ended {'the talks' if name == 'negotiated' else name} early. "
        + (
            f"The plan is proven to capture only {share:.1%} of the best saving."
            if share is not None
            else "A better plan may exist."
        )
        for name, entry in methods.items()
        if entry.get("out_of_time") and ((share := entry.get("share_certified")) is None or share < 1)
    ]
