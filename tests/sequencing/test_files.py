"""`holdover dispatch` and `holdover sequence`."""

import csv
import gzip
import json
import subprocess
import sys
from dataclasses import asdict
from itertools import permutations

import pytest
from sequencing.cases import four_trains
from shared import SHARED, needs_shared

import holdover

DISPLIB, AIRLAND = SHARED / "data" / "displib", SHARED / "data" / "airland"
LANDINGS = "2 10\n0 10 20 60 1.50 2.00\n99999 15\n0 10 20 60 1.00 3.00\n15 99999\n"


def train(*resources, **first):
    operations = [{"min_duration": 10, "resources": [{"resource": name}]} for name in resources]
    operations[0] |= first
    return [each | {"successors": [n + 1]} for n, each in enumerate(operations)] + [{"successors": []}]


def displib(*trains):
    delays = [{"type": "op_delay", "train": n, "operation": len(t) - 1, "coeff": 1} for n, t in enumerate(trains)]
    return {"trains": list(trains), "objective": delays}


def refereed(problem, solution):
    command = [sys.executable, "-B", SHARED / "tools" / "displib_referee.py", problem, solution]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return int(done.stdout)


@needs_shared
@pytest.mark.parametrize(("name", "best"), [("nor1_critical_4", 1506), ("smi_headway_4", 24797), ("swi_1", 0)])
def test_displib_problems_are_solved_to_their_best_known_values(cli, tmp_path, name, best):
    problem, out = DISPLIB / f"{name}.json.gz", tmp_path / "solution.json"
    status, printed, _ = cli("dispatch", problem, "--out", out)
    assert status == 0
    assert "optimal" in printed
    assert refereed(problem, out) == json.loads(out.read_text())["objective_value"] == best


@needs_shared
def test_the_referee_accepts_a_first_schedule_for_every_displib_problem(tmp_path):
    from holdover.local_solvers.sequencing.formats.problems import read_problem
    from holdover.local_solvers.sequencing.solving import solve
    from holdover.local_solvers.stopping import Budget

    for path in sorted(DISPLIB.glob("*.json.gz")):
        problem, write = read_problem(path)
        solved = solve(problem, "annealing", Budget(work=0.002))
        (tmp_path / "out.json").write_text(json.dumps(write(problem, solved.schedule)))
        assert refereed(path, tmp_path / "out.json") == solved.value


@needs_shared
def test_a_train_keeps_the_resources_of_its_last_operation_for_good(cli, tmp_path):
    parks = [{"successors": [1]}, {"successors": [], "resources": [{"resource": "a"}]}]
    (problem := tmp_path / "p.json").write_text(json.dumps(displib(parks, train("a", start_lb=50))))
    assert cli("dispatch", problem, "--out", tmp_path / "out.json")[0] == 0
    assert refereed(problem, tmp_path / "out.json") == 60 + 60


def published_optima():
    if not AIRLAND.is_dir():
        return []
    with (AIRLAND / "optimum.csv").open() as file:
        return [(row["instance"], int(row["runways"]), int(row["optimum"])) for row in csv.DictReader(file)]


@needs_shared
@pytest.mark.parametrize(("name", "runways", "optimum"), published_optima())
def test_landing_problems_reach_their_published_optima(name, runways, optimum):
    from holdover.local_solvers.sequencing.formats.airland import airland_solution, read_airland
    from holdover.local_solvers.sequencing.solving import solve
    from holdover.local_solvers.stopping import Budget

    problem = read_airland(AIRLAND / f"{name}.txt", runways)
    solved = solve(problem, "hybrid", Budget(work=0.3))
    landings = airland_solution(problem, solved.schedule)["landings"]
    count, _, *numbers = map(float, (AIRLAND / f"{name}.txt").read_text().split())
    rows = [numbers[at : at + 6 + int(count)] for at in range(0, len(numbers), 6 + int(count))]
    cost = 0
    for (_, earliest, target, latest, early, late, *_), landing in zip(rows, landings, strict=True):
        assert earliest <= landing["time"] <= latest
        assert landing["runway"] in range(runways)
        cost += max(early * (target - landing["time"]), late * (landing["time"] - target))
    for (i, one), (j, other) in permutations(enumerate(landings), 2):
        if one["runway"] == other["runway"] and one["time"] <= other["time"]:
            assert other["time"] - one["time"] >= rows[i][6 + j]
    assert cost == solved.value == optimum


def test_sequence_writes_a_landing_for_each_aircraft_in_file_order(cli, tmp_path):
    (tmp_path / "two.txt").write_text(LANDINGS)
    assert cli("sequence", tmp_path / "two.txt", "--out", tmp_path / "out.json")[0] == 0
    landings = [{"time": 25, "runway": 0}, {"time": 10, "runway": 0}]
    assert json.loads((tmp_path / "out.json").read_text()) == {"objective_value": 20, "landings": landings}
    assert holdover.sequence(tmp_path / "two.txt", 2).value == 0


def test_the_own_format_with_a_named_objective_a_front_and_a_ranking(cli, tmp_path):
    problem, out = tmp_path / "four.json.gz", tmp_path / "out.json"
    problem.write_bytes(gzip.compress(json.dumps({"format": 1} | asdict(four_trains())).encode()))
    assert "Objective value 52 (optimal)" in cli("dispatch", problem, "--out", out, "--objective", "max-delay")[1]
    assert json.loads(out.read_text())["events"][-1]["job_name"] == "C"
    flags = ["--objective", "max-delay", "--objective", "priority-delay"]
    assert cli("dispatch", problem, "--out", out, *flags)[0] == 0
    values = [list(each["values"].values()) for each in json.loads(out.read_text())["schedules"]]
    assert (values[0], values[-1]) == ([52, 541], [101, 106])
    assert "Efficiency" in cli("dispatch", problem, "--out", out, *flags, "--objective", "late-jobs")[1]
    assert [each["efficient"] for each in json.loads(out.read_text())["schedules"]] == [True] * 3


LOOP = [{"successors": [1]}, {"successors": [2]}, {"successors": [1, 3]}, {"successors": []}]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"trains": [\n[', "p.json line 2, column 2: this is not JSON"),
        ("[" * 100_000, "nested too deeply"),
        ({"planes": []}, "has neither"),
        ({"trains": [train("a")]}, "p.json, objective: this key is missing"),
        (displib(train("a", min_duration="long")), "trains[0][0].min_duration: this should be a valid integer"),
        (displib(train("a", min_duration=-1)), "trains[0][0].min_duration: this should be greater than or equal to 0"),
        (displib(train("a", start_lbb=3)), "trains[0][0].start_lbb: unknown key"),
        (displib(LOOP), "train 0: its route is cyclic: operations 1 -> 2 -> 1"),
        (displib([{"successors": [7]}]), "operation 0 has the successor 7, and there is no such operation"),
        (displib(train("a")) | {"trains": [[]]}, "train 0: it has no operations"),
        (displib(), "there is nothing to schedule"),
        (displib(train("a", start_lb=9, start_ub=3)), "no feasible schedule: train 0 cannot keep its own time bounds"),
        (
            displib(train("x"), train("a", "b", start_ub=0), train("b", "a", start_ub=0)),
            "no feasible schedule: train 1 and train 2 cannot share a and b",
        ),
        ({"format": 2, "jobs": []}, "reads format 1, not 2"),
        ({"jobs": [{"name": "A", "operations": [{"leest": 3}]}]}, "jobs[0].operations[0].leest: unknown key"),
    ],
    ids=lambda each: each[:30] if isinstance(each, str) else "",
)
def test_a_bad_problem_is_refused_with_its_cause(cli, tmp_path, content, message):
    (tmp_path / "p.json").write_text(content if isinstance(content, str) else json.dumps(content))
    status, _, errors = cli("dispatch", tmp_path / "p.json", "--out", tmp_path / "out.json")
    assert status == 2
    assert message in errors
    assert not (tmp_path / "out.json").exists()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (LANDINGS[:-7], "line 5: the file ends before a separation of aircraft 2"),
        (LANDINGS.replace("1.50", "cheap"), "line 2: the cost of landing early of aircraft 1 is 'cheap'"),
        (LANDINGS + "7", "line 6: there are more numbers"),
        (LANDINGS.replace("20 60 1.50", "70 60 1.50"), "line 2: aircraft 1 has the target 70, outside its times"),
        (LANDINGS.replace("60", "22"), "no feasible schedule: aircraft 1 and aircraft 2 cannot share runway 1"),
        ("5000000 0", "there can be 1 to 1,000"),
    ],
)
def test_a_bad_landing_problem_is_refused_with_its_cause(cli, tmp_path, content, message):
    (tmp_path / "p.txt").write_text(content)
    status, _, errors = cli("sequence", tmp_path / "p.txt", "--out", tmp_path / "out.json")
    assert status == 2
    assert message in errors
