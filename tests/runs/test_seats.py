"""Counting seats: journeys, the real cost, and the plans that minimise it."""

import json
import subprocess
import sys
from itertools import product

import pytest
from independent import Flown
from shared import SCENARIOS, SHARED, needs_shared
from small import at, late_train, leg, scenario, trip

import holdover
from holdover.scenarios.generators import add_demand, generate
from holdover.scenarios.recovery.tables import Cancellation

FEEDER = leg("F0", "A", "X", "H", "08:00", "09:00")


def entry(day, method="status-quo", **options):
    return holdover.run(day, method, **options).summary()["methods"][method]


def full_next_flight(seats):
    """Waiting costs 20 × 100. Going costs 10 × 60 by the timetable, if the next flight has room."""
    legs = [
        FEEDER,
        leg("F1", "B", "H", "Y", "09:45", "11:00", seats=100, cost_per_minute=100),
        leg("F2", "B", "H", "Y", "10:45", "12:00", seats=seats),
    ]
    return scenario(legs, [trip("F0 F1", 10, min_connection=45)], delays={"F0": 20})


@pytest.mark.parametrize("method", ["central", "negotiated"])
def test_a_flight_waits_only_if_the_next_one_is_full(method):
    assert entry(full_next_flight(0), method)["real_cost"] == 10 * 1440
    assert entry(full_next_flight(0), method, count_seats=True)["real_cost"] == 20 * 100 + 10 * 20
    assert entry(full_next_flight(10), method, count_seats=True)["real_cost"] == 10 * 60


@pytest.mark.parametrize("command", [["run", "--method", "central"], ["recover", "--operator", "B"]])
@pytest.mark.parametrize(("seats", "flags", "warns"), [(0, [], True), (10, [], False), (0, ["--count-seats"], False)])
def test_a_plan_whose_saving_needs_seats_that_are_not_there_is_flagged(cli, tmp_path, command, seats, flags, warns):
    # In the status quo F1 waits for 20 × 100. Letting it go costs 10 × 60 on paper, but 10 × 1,440 if F2 is full.
    day = full_next_flight(seats)
    legs = [each.model_copy(update={"operator": "B"}) for each in day.legs]
    waiting = scenario(legs, day.itineraries, delays={"F0": 20}, status_quo={"F0": 20, "F1": 20, "F2": 0})
    holdover.save(waiting, tmp_path / "day")
    status, printed, _ = cli(command[0], tmp_path / "day", *command[1:], *flags, "--out", tmp_path / "out")
    texts = printed, (tmp_path / "out/report.html").read_text()
    assert (status, ["costs more than the status quo. Planning took" in text for text in texts]) == (0, [warns] * 2)


def test_a_flight_waits_on_for_those_who_were_rebooked_on_it():
    """G1 is cancelled. Its 30 passengers can have the 10 free seats of G2, but only if that keeps its delay."""
    legs = [
        leg("G1", "A", "H", "Y", "10:00", "11:00"),
        leg("G2", "A", "H", "Y", "09:40", "10:40", seats=10, cost_per_minute=10),
        leg("G3", "A", "H", "Z", "09:40", "10:40", cost_per_minute=10),
    ]
    day = scenario(legs, [trip("G1", 30)], status_quo={"G1": 0, "G2": 20, "G3": 20})
    day = day.replace(cancellations=[Cancellation(leg="G1", cost=0, cancelled=True)])
    assert holdover.run(day, "central", count_seats=True).plan("central")["delay"].to_dict() == {
        "G1": 0,
        "G2": 20,
        "G3": 0,
    }


def test_a_wait_for_the_passengers_of_a_cancelled_flight_says_so():
    legs = [
        leg("G1", "A", "H", "Y", "10:00", "11:00"),
        leg("G2", "A", "H", "Y", "09:40", "10:40", seats=10, cost_per_minute=10),
    ]
    day = scenario(legs, [trip("G1", 30)]).replace(cancellations=[Cancellation(leg="G1", cost=0, cancelled=True)])
    waiting = holdover.run(day, "central", count_seats=True).plan("central").loc["G2"]
    assert (waiting["delay"], waiting["reason"]) == (20, "Waits to rebook passengers of the cancelled G1")


def test_a_wait_for_a_rivals_rebooked_passengers_is_sold_only_once():
    """B's NEXT can take those who miss A's FIRST. Later news has all go alone again, at a gain for A."""
    legs = [
        leg("IN", "A", "X", "H", "08:00", "09:00"),
        leg("FIRST", "A", "H", "Y", "09:30", "10:30", max_hold=0),
        leg("NEXT", "B", "H", "Y", "10:20", "11:20", cost_per_minute=10, seats=50),
        leg("N1", "A", "P", "Q", "08:00", "09:00"),
        leg("N2", "A", "Q", "R", "09:30", "10:30"),
        leg("DAWN", "A", "P", "Q", "05:00", "06:00"),
    ]
    day = scenario(
        legs, [trip("IN FIRST", 20, min_connection=30), trip("N1 N2", 100, min_connection=30)], delays={"IN": 60}
    )
    news = [holdover.Delay(leg="N1", delay=5, known_at=at("07:00"))]
    options = {"count_seats": True, "rolling": True, "interval": 60, "horizon": 600, "protocol": "sealed"}
    runs = (holdover.run(each, "negotiated", **options) for each in (day, day.replace(delays=[*day.delays, *news])))
    once, with_news = (results.payments()["amount"]["B"] for results in runs)
    assert with_news == once >= 100


def test_the_talks_settle_the_real_savings():
    payments = holdover.run(full_next_flight(0), "negotiated", count_seats=True).payments()
    assert payments["saving"].to_dict() == {"A": 14_400, "B": -2_200}
    assert payments["amount"].sum() == 0
    assert (payments["net_gain"] > 0).all()


def test_rolling_and_recovering_count_seats_too():
    assert entry(full_next_flight(0), "negotiated", count_seats=True, rolling=True)["real_cost"] == 2_200
    day = full_next_flight(0).replace(itineraries=[trip("F0 F1", 10, min_connection=45, payer="B")])
    assert holdover.recover(day, "B", count_seats=True).plan("recovered").loc["F1", "delay"] == 20


@pytest.mark.parametrize(
    ("rows", "cost", "then"),
    [
        ([], 10 * 60, "F2"),
        ([{"fare": 50}], 10 * (60 + 50), "F2"),
        ([{"fare": 200}], 10 * 180, "F3"),
        ([{"other": "C"}, {"fare": 200}], 10 * 60, "F2"),
        ([{"other": "B"}], 10 * 180, "F3"),
    ],
)
def test_a_rival_takes_passengers_only_as_a_partner_or_for_a_fare(rows, cost, then):
    legs = [*full_next_flight(0).legs[:2], leg("F2", "C", "H", "Y", "10:45", "12:00")]
    legs.append(leg("F3", "B", "H", "Y", "12:45", "14:00"))
    day = full_next_flight(0).replace(legs=legs, rebooking=[{"operator": "A"} | row for row in rows])
    results = holdover.run(day, "status-quo")
    assert results.table("journeys", "status-quo")["then"].tolist() == [then]
    assert results.summary()["methods"]["status-quo"]["real_cost"] == cost


@pytest.mark.parametrize(
    ("method", "options"),
    [("central", {}), ("negotiated", {"protocol": "sealed"}), ("negotiated", {"rolling": True, "interval": 240})],
)
def test_a_flight_waits_where_the_fares_would_cost_more(method, options):
    legs = [*full_next_flight(0).legs[:2], leg("F2", "C", "H", "Y", "10:45", "12:00")]
    cases = (170, 20 * 100 + 10 * 20, 0), (150, 10 * (60 + 150), 1500)
    for fare, cost, paid in cases if method == "central" else cases[:1]:
        day = full_next_flight(0).replace(legs=legs, rebooking=[{"operator": "A", "fare": fare}])
        found = entry(day, method, count_seats=True, **options)
        assert (found["real_cost"], found["outcome"]["fares"]) == (cost, paid)


def test_demand_gives_partners_free_seats_and_the_rest_a_fare():
    day = generate(flights=12, trains=0, airlines=3)
    rows = add_demand(day, partners=[["Air-1", "Air-2"]]).rebooking
    assert {(row.other, row.fare) for row in rows if row.operator == "Air-1"} == {("Air-2", 0), (None, 200)}
    assert day.rebooking == add_demand(day.replace(rebooking=rows), fare=0).rebooking == ()


def test_a_way_with_a_change_and_a_train_is_taken():
    legs = [*full_next_flight(3).legs, leg("F3", "C", "H", "M", "10:30", "11:00", seats=4)]
    legs.append(leg("T1", "R", "M", "Y", "11:45", "13:00"))
    results = holdover.run(full_next_flight(3).replace(legs=legs), "status-quo")
    assert results.table("journeys", "status-quo").to_numpy().tolist() == [[1, 3, ""], [1, 3, "F2"], [1, 4, "F3 T1"]]
    assert results.summary()["methods"]["status-quo"]["real_cost"] == 3 * 60 + 4 * 120 + 3 * 1440


@pytest.mark.parametrize(("early", "late"), [*product([0, 2, 5], [0, 3, 6])])
def test_rebooking_is_the_best_by_brute_force(early, late):
    """Those from F0 can take either flight, and those from F5 only the later one."""
    legs = [*full_next_flight(early).legs, leg("F3", "B", "H", "Y", "12:45", "14:00", seats=late)]
    legs.append(leg("F5", "A", "Z", "H", "08:00", "09:00"))
    day = scenario(legs, [trip("F0 F1", 4), trip("F5 F1", 4)], delays={"F0": 20, "F5": 90})
    ways = [(a, b, c) for a, b, c in product(range(5), repeat=3) if a + b <= 4 and a <= early and b + c <= late]
    assert entry(day)["real_cost"] == min(60 * a + 180 * (b + c) + 1440 * (8 - a - b - c) for a, b, c in ways)


def test_on_a_generated_day_the_journeys_pass_an_independent_check(tmp_path):
    day = generate(flights=120, trains=12, severity=1, seed=2)
    plain, counted = (holdover.run(day, ["status-quo", "central"], count_seats=on) for on in (False, True))
    counted.save(tmp_path)
    assert [fault for method in counted.methods for fault in Flown(day, tmp_path / method).faults()] == []
    assert counted.comparison().loc["central", "real_cost"] < plain.comparison().loc["central", "real_cost"]


@needs_shared
def test_the_shared_referee_accepts_the_journeys_at_the_same_cost(tmp_path):
    results = holdover.run(holdover.load(SCENARIOS / "paris"), "status-quo")
    results.save(tmp_path)
    files = [SCENARIOS / "paris", tmp_path / "status-quo/plan.csv", tmp_path / "status-quo/journeys.csv"]
    verdict = json.loads(subprocess.check_output([sys.executable, SHARED / "tools/seats.py", *files]))
    found = results.summary()["methods"]["status-quo"]
    assert (found["real_cost"], found["outcome"]["stranded"]) == (
        pytest.approx(verdict["real_cost"]),
        verdict["stranded"],
    )


def test_a_party_without_bookings_bargains_on_the_prediction_and_is_judged_on_the_truth():
    nobody_changes = [trip("F1", 100)]
    assert entry(late_train(10), "negotiated", predicted=nobody_changes)["missed_passengers"] == 10
    assert (
        entry(late_train(10), "negotiated", predicted=nobody_changes, predicted_for="Rail")["missed_passengers"] == 10
    )
    assert entry(late_train(10), "negotiated", predicted=nobody_changes, predicted_for="Air")["missed_passengers"] == 0
