"""Checks a run's schedule.csv against the scenario's own tables. It shares no code with Holdover."""

import csv
from collections import defaultdict
from datetime import datetime
from itertools import combinations, pairwise


def rows(path):
    return list(csv.DictReader(path.open(encoding="utf-8-sig"))) if path.exists() else []


def second(text):
    return datetime.fromisoformat(text).timestamp() if text else float("inf")


def track_faults(day, results, tolerance=300):
    """Two trains on one block or platform, a head-on meeting, a train on what is closed, or one off its plan."""
    legs, plan = ({row["leg"]: row for row in rows(path)} for path in (day / "legs.csv", results / "plan.csv"))
    on, of, found = defaultdict(list), defaultdict(list), []
    for row in rows(results / "schedule.csv"):
        of[row["leg"]].append(stay := (second(row["start"]), second(row["end"]), row["leg"], row["resource"]))
        on[row["resource"]].append(stay)
        if int(row["lateness"]) > tolerance:
            found.append(f"{row['leg']} is {row['lateness']} s late")
    for resource, stays in on.items():
        for one, other in pairwise(sorted(stays) if resource else ()):
            if other[0] < one[1]:
                found.append(f"{one[2]} and {other[2]} are both on {resource}")
    for leg, stays in of.items():
        blocks = [stay for stay in stays if " block " in stay[3]]
        if blocks and blocks[0][0] < second(legs[leg]["departure"]) + 60 * int(plan[leg]["delay"]):
            found.append(f"{leg} leaves early")
    for section in rows(day / "sections.csv"):
        name, ends = f"{section['origin']}–{section['destination']}", {section["origin"], section["destination"]}
        tracks = {"": None} if section["tracks"] == "1" else {" up": section["origin"], " down": section["destination"]}
        for track, start in tracks.items():
            runs = [[stay for stay in stays if stay[3].startswith(f"{name}{track} block ")] for stays in of.values()]
            runs = [run for run in runs if run]
            found += [f"{run[0][2]} skips a block" for run in runs if len(run) != int(section["blocks"])]
            for one, other in combinations(runs if section["loops"] == "0" else (), 2):
                if one[0][3] != other[0][3] and one[0][0] < other[-1][1] and other[0][0] < one[-1][1]:
                    found.append(f"{one[0][2]} and {other[0][2]} meet head on")
            for shut in rows(day / "track_closures.csv"):
                if {shut["origin"], shut["destination"]} == ends and (
                    shut["tracks"] == "all" or start in (None, shut["origin"])
                ):
                    found += _during(shut, [stay for run in runs for stay in run])
    for shut in rows(day / "platform_closures.csv"):
        found += _during(shut, on[f"{shut['station']} platform {shut['platform']}"])
    return found if of else ["nothing is scheduled"]


def _during(shut, stays):
    hit = (stay for stay in stays if stay[0] < second(shut["end"]) and stay[1] > second(shut["start"]))
    return [f"{stay[2]} is on {stay[3]}, which is closed" for stay in hit]
