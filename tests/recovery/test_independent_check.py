"""The independent check passes a true plan, and finds each fault that is planted in its file."""

import csv

import pytest
from hubs import HERE, fleet, flight
from independent import faults_in, rows
from small import at, scenario

import holdover

LEGS = [
    flight("X1", "H", "B", "08:00", "09:00", "V1"),
    flight("Y1", "B", "H", "09:30", "10:30", "V1"),
    flight("X2", "H", "B", "08:10", "09:10", "V2", away_after=True),
    flight("Y2", "B", "H", "14:00", "15:00", "V2"),
    flight("X3", "H", "C", "08:30", "09:30", "V3"),
    flight("X4", "D", "E", "16:00", "17:00", "V1~2"),
]


@pytest.fixture(scope="module")
def run():
    types = {"V1": "B738", "V2": "B738", "V3": "A320"}
    day = scenario(LEGS).replace(
        aircraft=[row | {"type": types[row["vehicle"]]} for row in fleet(*types)],
        crews=[{"crew": "C", "legs": "X1 Y2", "duty_limit": at("15:30")}],
        resources=[HERE | {"resource": "spare", "kind": "standby"}],
    )
    return holdover.run(day, "status-quo")


@pytest.mark.parametrize(
    ("planted", "fault"),
    [
        ({}, None),
        ({"X2": {"vehicle": "V1"}}, "V1 is airborne twice, on X1 and X2"),
        ({"Y1": {"delay": 400, "arrival_delay": 400}}, "V1 is airborne twice, on X4 and Y1"),
        ({"X3": {"vehicle": "V1"}, "X1": {"vehicle": "V3"}, "Y1": {"vehicle": "V3"}}, "X3 is swapped across"),
        ({"Y1": {"vehicle": "V2", "delay": 30}, "Y2": {"vehicle": "V1"}}, "cannot fly Y1 after X2"),
        ({"X1": {"cancelled": 1}, "Y1": {"cancelled": 1}}, "crew C is in the wrong place for Y2"),
        ({"Y2": {"standby_crew": "spare"}}, "Y2 has a standby crew that is not there"),
        ({"X1": {"arrival_delay": 280}}, "crew C has not come from X1 in time for Y2"),
        ({"Y2": {"delay": 35, "arrival_delay": 35}}, "crew C is past its duty limit on Y2"),
    ],
)
def test_a_planted_fault_is_found(run, planted, fault, tmp_path):
    holdover.save(run.scenario, tmp_path / "day")
    run.save(tmp_path / "out")
    plan = rows(path := tmp_path / "out/status-quo/plan.csv")
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, plan[0])
        writer.writeheader()
        writer.writerows(row | planted.get(row["leg"], {}) for row in plan)
    found = faults_in(tmp_path / "day", tmp_path / "out")["status-quo"]
    assert any(fault in each for each in found) if fault else found == []
