"""A result as a decision: reasons, payments, explanations and what-ifs, on a day worked out by hand."""

import csv
import re

import pytest
from small import capacity, leg, scenario, trip

import holdover
from holdover.results.changes import UNEXPLAINED
from holdover.results.story import what_went_wrong
from holdover.scenarios.compiler import day_of
from holdover.scenarios.generators import disrupt, generate
from holdover.scenarios.models import Place


@pytest.fixture(scope="module")
def day():
    """Holding F1 and F2 costs Air 830 + 70 and saves Rail 3,620. Swapping A1 and B1 costs 110 and saves 1,070."""
    return scenario(
        [
            leg("T1", "Rail", "Town", "Station", "07:00", "08:00"),
            leg("F1", "Air", "HUB", "FAR", "09:00", "10:00", vehicle="V"),
            leg("F2", "Air", "FAR", "OUT", "10:30", "11:00", vehicle="V"),
            leg("A1", "Air", "FAR", "HUB", "10:00", "11:00"),
            leg("B1", "B/ee", "FAR", "HUB", "10:00", "11:01"),
        ],
        [
            trip("T1 F1", 20, min_connection=60, missed_delay=181),
            trip("F1", 63),
            trip("F2", 7),
            trip("A1", 11),
            trip("B1", 107),
        ],
        [capacity("HUB", "11:00", "12:00", 10, 1)],
        delays={"T1": 10},
    ).replace(places=[Place(place="HUB", timezone="Asia/Tokyo"), Place(place="FAR", timezone="UTC")], currency="EUR")


def rows(path):
    return list(csv.DictReader(path.open(encoding="utf-8")))


def test_the_plan_says_when_and_why_and_each_operator_gets_only_its_own(day, cli, tmp_path):
    holdover.save(day, tmp_path / "day")
    out = tmp_path / "out"
    assert cli("run", tmp_path / "day", "--out", out)[0] == 0
    plan = {row["leg"]: row for row in rows(out / "negotiated" / "plan.csv")}
    assert {name: (row["reason"], row["gains"]) for name, row in plan.items()} == {
        "T1": ("", ""),
        "F1": ("Waits for 20 passengers from T1", "Rail"),
        "F2": ("Its aircraft comes later, on F1", "Rail"),
        "A1": ("Gives its slot at HUB to B1", "B/ee"),
        "B1": ("Takes the slot at HUB that A1 leaves", "B/ee"),
    }
    assert [plan["F1"][column][11:] for column in ("scheduled", "planned")] == ["18:00+09:00", "18:10+09:00"]
    report = (out / "report.html").read_text()
    assert report.index("T1 is 10 min late.") < report.index("18:00</td><td><b>18:10") < report.index("<h2>Comparison")
    own = out / "negotiated" / "operators"
    assert [row["leg"] for row in rows(own / "B_ee.csv")] == ["B1"]
    page = re.sub(r"<style>.*</style>", "", (own / "Air.html").read_text(), flags=re.DOTALL)
    assert ("−1,010" in page, re.findall(r"3,620|1,070|20 passengers", page)) == (True, [])
    holdover.run(day, "status-quo").save(out)
    assert not list(out.glob("*/operators/*"))


@pytest.mark.parametrize("protocol", ["offers", "sealed"])
def test_every_change_has_a_reason_and_the_parts_of_a_payment_add_up(protocol, tmp_path):
    results = holdover.run(generate(flights=150, trains=10), "negotiated", protocol=protocol)
    plan = results.plan()
    assert ((plan["reason"] != "") == (plan["delay"] != plan["status_quo"])).all()
    assert (plan["reason"] == UNEXPLAINED).sum() < 0.1 * (plan["reason"] != "").sum()
    assert not results.deals()["text"].str.contains("pays").any()
    results.save(tmp_path)
    parts = rows(tmp_path / "negotiated" / "payment_parts.csv")
    for name, amount in results.payments()["amount"].items():
        assert sum(float(row["amount"]) for row in parts if row["operator"] == name) == pytest.approx(amount)


def test_explain_gives_the_cost_of_the_alternative(day, cli, tmp_path):
    holdover.run(day).save(tmp_path)
    said = cli("explain", tmp_path, "F1")[1]
    assert "Leaving at 18:00 instead would cost 2,790 EUR more (Air -830, Rail +3,620)" in said
    said = holdover.explain(tmp_path, "F1", method="alone")
    assert "Not held: waiting until 18:10 for 20 from T1 would cost 2,720 EUR less (Air +900, Rail -3,620)" in said
    assert "It cannot be done with all else as planned" in holdover.explain(tmp_path, "A1")
    assert cli("explain", tmp_path, "F11")[::2] == (
        2,
        "LEG: unknown leg 'F11': the scenario's legs do not include it. Did you mean 'F1'?\n",
    )


@pytest.mark.parametrize(
    ("supposed", "more"),
    [({"no_hold": "F1"}, 2720), ({"hold": {"F1": 20}}, 900), ({"late": {"B1": 10}}, 960), ({"no_hold": "T1"}, 0)],
)
def test_what_if(day, supposed, more):
    found = holdover.what_if(day, **supposed)
    costs = [each.comparison()["cost"]["negotiated"] for each in (found.before, found.after)]
    assert (costs[1] - costs[0], bool(list(found.legs()))) == (more, bool(more))


def test_what_if_on_the_command_line(day, cli, tmp_path):
    holdover.save(day, tmp_path / "day")
    status, said, _ = cli("what-if", tmp_path / "day", "--cancel", "A1", "--out", tmp_path / "out")
    assert (status, bool(re.search(r"A1 +FAR → HUB +10:10 +cancelled", said))) == (0, True)
    assert "What if A1 is cancelled?" in (tmp_path / "out" / "what-if.html").read_text()
    assert "named twice" in cli("what-if", tmp_path / "day", "--cancel", "A1", "--hold", "A1=5")[2]


def test_a_cut_that_leaves_one_window_empty_is_no_closure():
    legs = [leg(f"F{n}", "Air", "FAR", "HUB", f"07:{n}0", f"08:{n}0") for n in range(6)]
    day = disrupt(scenario(legs), cut=[("HUB", "08:00", "09:00", 0.5)], close=[("FAR", "12:00", "13:00")])
    assert 0 in {row.limit for row in day.capacities if row.place == "HUB"}
    text = what_went_wrong(day, day_of(day))
    assert "HUB takes only 3 arrivals an hour from 08:00 to 09:00" in text
    assert "FAR is closed from 12:00 to 13:00" in text
