"""The folder format: round trips, defaults, the status quo, `holdover check` and bad input."""

import gzip
import random
import re
import shutil
import subprocess
import sys

import pytest
from shared import SCENARIOS, needs_shared, referee

import holdover
from holdover.io.errors import MAX_FAULTS
from holdover.io.tables import write_table
from holdover.scenarios.compiler import day_of
from holdover.scenarios.pricing import price

CAPACITY = "place,movement,start,end,window,every,limit\n"
SHARED = ["paris", "chicago", "usa"]


def day(path):
    return day_of(holdover.load(path))


def test_a_saved_scenario_loads_as_it_was(tmp_path):
    scenario = holdover.demo_scenario().replace(
        places=[{"place": "HUB", "name": 'The "Hub", north', "latitude": 1.234, "longitude": -3.5}],
        links=[{"station": "HUB-Station", "airport": "HUB"}],
        sources=[{"table": "legs", "kind": "generated", "source": "demo"}],
    )
    holdover.save(scenario, tmp_path)
    assert holdover.load(tmp_path) == scenario


def test_saving_removes_the_tables_of_an_earlier_scenario_and_nothing_else(folder):
    path = folder(delays="leg,delay\nA1,5\n", notes="mine")
    holdover.save(holdover.load(path).replace(delays=[]), path)
    assert sorted(file.name for file in path.iterdir()) == ["legs.csv", "notes.csv", "scenario.toml"]


@pytest.mark.parametrize("inner", [".", "day"])
def test_zipped_and_gzipped_tables_read_the_same(folder, tmp_path, inner):
    path = folder(delays="leg,delay\nA1,5\n")
    plain = holdover.load(path)
    (path / "legs.csv.gz").write_bytes(gzip.compress((path / "legs.csv").read_bytes()))
    (path / "legs.csv").unlink()
    archive = shutil.make_archive(tmp_path / "day", "zip", path if inner == "." else path.parent, inner)
    assert holdover.load(path) == holdover.load(archive) == plain


def test_default_settings(folder):
    assert holdover.load(folder()).settings == holdover.Settings(name="day", step=5, max_hold=30, value_of_time=1)


@pytest.mark.parametrize(
    ("by", "onward_by", "needed"), [("air", "air", 45), ("rail", "air", 60), ("air", "rail", 45), ("rail", "rail", 10)]
)
def test_the_default_connection_time_follows_the_modes(folder, legs, by, onward_by, needed):
    legs = legs.replace("A1,Aurora,air", f"A1,Aurora,{by}").replace("B1,Boreal,air", f"B1,Boreal,{onward_by}")
    assert day(folder(legs=legs, itineraries="legs,passengers\nA1 B1,3\n")).connections.slack.tolist() == [50 - needed]


def test_the_default_loss_is_the_wait_for_the_next_service_and_the_feeder_pays(folder):
    rows = "legs,passengers,missed_delay,payer\nA1 B1,3,,\nA1 B2,2,,\nA1 B1,1,7,Boreal\nA1 A2,9,,\n"
    connections = day(folder("value_of_time = 2", itineraries=rows)).connections
    assert connections.stake.tolist() == [3 * 180 * 2, 2 * 1440 * 2, 7 * 2]  # staying on board is no connection
    assert connections.payer.tolist() == ["Aurora", "Aurora", "Boreal"]


def test_a_link_lets_a_train_stand_in_for_a_missed_flight(folder, legs):
    tables = {
        "legs": legs + "T1,Rail,rail,,Station,CAP,2026-03-02T10:10+01:00,2026-03-02T12:00+01:00,,,\n",
        "itineraries": "legs,passengers\nA1 B1,1\n",
    }
    assert day(folder(**tables)).connections.stake.tolist() == [180]
    assert day(folder(**tables, links="station,airport\nStation,HUB\n")).connections.stake.tolist() == [60]


@pytest.mark.parametrize(("min_turn", "knock_on"), [("40", 10), ("", 30), ("90", 30)])
def test_a_turn_needs_its_minimum_and_never_more_than_is_scheduled(folder, legs, min_turn, knock_on):
    path = folder(legs=legs.replace(",40,", f",{min_turn},"), delays="leg,delay\nA1,27\n")
    assert day(path).status_quo.delay.tolist() == [30, knock_on, 0, 0]


@pytest.mark.parametrize(("every", "openings"), [("", [0, 30]), ("20", [0, 20, 40])])
def test_windows_open_one_after_another_unless_told(folder, every, openings):
    row = f"HUB,arrivals,2026-03-02T08:00Z,2026-03-02T09:10Z,30,{every},5\n"
    start = day(folder(capacities=CAPACITY + row)).windows.start
    assert (start - start[0]).tolist() == openings


def test_first_scheduled_is_first_served_and_a_tie_goes_by_name(folder):
    # A2 and B1 both land at 11:00. A2 takes the one slot of 09:45 to 10:15, although B1 would leave before it.
    row = "HUB,departures,2026-03-02T09:45+01:00,2026-03-02T10:45+01:00,30,,1\n"
    assert day(folder(capacities=CAPACITY + row)).status_quo.delay.tolist() == [0, 0, 25, 0]


def test_the_cost_by_hand(folder):
    rows = "legs,passengers\nA1 B1,3\nA2,10\n"
    compiled = day(folder("delay_cost_doubling = 60", itineraries=rows, delays="leg,delay\nA1,30\n"))
    aurora = 12.5 * 30 * 1.5 + 12.5 * 10 * (1 + 10 / 60) + 10 * 10 + 3 * 180
    assert price(compiled, compiled.status_quo).by_operator == pytest.approx({"Aurora": aurora, "Boreal": 0})


@needs_shared
@pytest.mark.parametrize("name", SHARED)
def test_the_status_quo_is_that_of_the_shared_scenarios(name):
    scenario = holdover.load(SCENARIOS / name)
    assert (
        day_of(scenario.replace(status_quo=None)).status_quo.delay.tolist()
        == day_of(scenario).status_quo.delay.tolist()
    )


@needs_shared
def test_check_agrees_with_the_referee(cli, tmp_path):
    scenario, plan, statuses = tmp_path / "demo", tmp_path / "plan.csv", set()
    holdover.save(holdover.demo_scenario(), scenario)
    compiled = day(scenario)
    write_table(
        scenario / "status_quo.csv",
        ["leg", "delay"],
        zip(compiled.timetable.names, compiled.status_quo.delay, strict=True),
    )
    for seed in range(20):
        rng, delays = random.Random(seed), compiled.status_quo.delay.copy()
        delays[rng.randrange(len(delays))] += rng.choice([-5, 3, 5, 10, 30, 35])
        write_table(plan, ["leg", "delay"], zip(compiled.timetable.names, delays, strict=True))
        verdict, (status, out, _) = referee(scenario, plan), cli("check", scenario, plan)
        assert status == (0 if verdict["feasible"] else 1)
        if verdict["feasible"]:
            assert f"cost {verdict['cost']:,.2f}, {verdict['missed_passengers']:,} passengers" in out
        statuses.add(status)
    assert statuses == {0, 1}


@pytest.mark.parametrize(
    ("rows", "status", "says"),
    [
        ("A1,0\nA2,0\nB1,5\nB2,0", 0, "cost 100.00"),
        ("A1,0\nA2,0\nB1,0", 1, "B2 is not in the plan"),
        ("A1,25\nA2,0\nB1,0\nB2,0", 1, "A2 leaves before its vehicle has turned"),
        ("A1,0\nA2,0\nB1,35\nB2,0", 1, "past its hold limit"),
        ("A1,soon\nA2,0\nB1,0\nB2,0", 2, "plan.csv line 2, delay: 'soon' is not a number"),
        ("A1,0\nC9,0", 2, "plan.csv line 3, leg: unknown leg 'C9'"),
    ],
)
def test_the_exit_status_of_check(cli, folder, tmp_path, rows, status, says):
    (tmp_path / "plan.csv").write_text(f"leg,delay\n{rows}\n")
    found, out, error = cli("check", folder(), tmp_path / "plan.csv")
    assert found == status
    assert says in (error if status == 2 else out)


def test_check_loads_no_heavy_library(folder):
    code = "import sys; from holdover.cli.main import main; main(['check', sys.argv[1]]); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code, folder()], capture_output=True, text=True).stdout.split()
    assert "holdover.scenarios.folder" in modules
    assert not {"pandas", "openpyxl", "ortools", "mesa", "ray", "airportsdata"} & set(modules)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("B2,", "B1,", "legs.csv line 5, leg: duplicate leg 'B1': it already stands on line 4"),
        ("T14:00", "T12:00", "legs.csv line 5, arrival: 2026-03-02T12:00+01:00 is before the departure"),
        ("T12:50+01:00", "T12:50", "legs.csv line 5, departure: 2026-03-02T12:50 has no offset"),
        ("T10:00", "T08:30", "legs.csv line 3, vehicle: a is in two places at once"),
        ("1200", "-3", "legs.csv line 4, seats: -3 is negative"),
        ("1200", "2.5", "legs.csv line 4, seats: 2.5 is not a whole number"),
        ("B2,Boreal,air", "B2,Boreal,bus", "legs.csv line 5, mode: 'bus' should be 'air' or 'rail'"),
    ],
)
def test_a_bad_leg_is_named(cli, folder, legs, old, new, message):
    status, _, error = cli("check", folder(legs=legs.replace(old, new)))
    assert (status, len(error.splitlines())) == (2, 1)
    assert error.startswith(message)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"itineraries": "legs,passengers\nA1 B11,3"}, "itineraries.csv line 2, legs: unknown leg 'B11'.*mean 'B1'"),
        ({"itineraries": "legs,passengers\nA1,-3"}, "itineraries.csv line 2, passengers: -3 is negative"),
        ({"status_quo": "leg,delay\nA1,30\nA2,0"}, "status_quo.csv line 3, delay: the status quo is infeasible"),
        (
            {"capacities": CAPACITY + "HUB,arrivals,2026-03-02T00:00Z,2026-03-05T00:00Z,60,,0"},
            "capacities.csv line 2, limit: HUB is closed for so long that no delay gets A1 a slot",
        ),
        ({"settings": "\nstep = 0"}, "scenario.toml line 2, step: 0 should be greater"),
        ({"settings": "format = 2"}, "scenario.toml line 1, format: this Holdover reads formats up to 1"),
        ({"settings": 'timezone = "Europe/Pariss"'}, "scenario.toml line 1, timezone: .*mean 'Europe/Paris'"),
    ],
)
def test_a_bad_table_is_named(cli, folder, tables, message):
    status, _, error = cli("check", folder(**tables))
    assert status == 2
    assert re.match(message, error)


def test_all_faults_come_at_once_up_to_the_cap(cli, folder, legs):
    path = folder(
        legs=legs.replace("1200", "many"), itineraries="legs,passengers\nB1 Z,1\n", delays="leg,delay\nA1,-1\n"
    )
    places = [line.split(":")[0] for line in cli("check", path)[2].splitlines()]
    assert places == ["legs.csv line 4, seats", "delays.csv line 2, delay", "itineraries.csv line 2, legs"]
    lines = cli("check", folder(delays="leg,delay\n" + "A1,x\n" * 100))[2].splitlines()
    assert len(lines) == MAX_FAULTS + 1
    assert "and more" in lines[-1]


def test_overbooking_and_tight_connections_are_only_warnings(cli, folder):
    status, _, error = cli("check", folder(itineraries="legs,passengers,min_connection\nA1 B1,101,55\n"))
    assert status == 0
    assert "A1 is overbooked" in error
    assert "below its minimum" in error
