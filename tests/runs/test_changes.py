"""Every file and page gives a leg the same reason, cause and gainer, and an operator the same gain."""

import csv
import html
import re
from collections import Counter

import pytest
from hubs import HERE, fleet, flight, span, two_turns
from shared import SCENARIOS, needs_shared
from small import at, capacity, leg, scenario, trip

import holdover
from holdover.results.results import operator_files
from holdover.scenarios.generators import generate
from holdover.visual.markup import signed
from holdover.visual.report import write_everything


def rows(path):
    return list(csv.DictReader(path.open(encoding="utf-8")))


def cells(page):
    """Returns the text of the cells of every row of the page's tables."""
    found = (re.findall(r"<td.*?>(.*?)</td>", row) for row in re.findall(r"<tr.*?</tr>", page.read_text("utf-8")))
    return [[html.unescape(re.sub("<.*?>", "", cell)) for cell in row] for row in found]


def legs_on(page):
    """Returns each row of the page's tables of legs as its leg, three times, gainer, reason and cause."""
    found = set()
    for row in re.findall(r"<tr.*?</tr>", page.read_text("utf-8")):
        texts = [html.unescape(re.sub("<.*?>", "", cell)) for cell in re.findall(r"<td.*?>(.*?)</td>", row)]
        if len(texts) == 7 and "→" in texts[1]:
            why = (html.unescape("".join(re.findall(f'{css}">(.*?)<', row))) for css in ("reason", "cause"))
            found.add((texts[0].split()[0], *texts[2:6], *why))
    return found


def legs_in(table):
    """Returns the same for each changed or late leg of a plan."""
    times, words = ("scheduled", "uncoordinated", "planned"), ("gains", "reason", "cause")
    late = (row for row in table if row["reason"] or row["delay"] != "0")
    return {(row["leg"], *(row[key][11:16] for key in times), *(row[key] for key in words)) for row in late}


def told(rows):
    return {row for row in rows if row[-1] or row[-2]}  # the others only leave passengers behind


def uncounted(reason):
    return re.sub(r"[\d,]+ passengers?", "passengers", reason)


def test_a_chain_of_slots_is_told_as_a_chain():
    """One landing in 10 minutes, and nobody may lose more. D moves up 30 minutes at 100, and three go back at 1."""
    costs = {"A": 1, "B": 1, "C": 1, "D": 100}
    legs = [leg(f"{name}1", name, "X", "H", "09:00", "10:00", cost_per_minute=cost) for name, cost in costs.items()]
    day = scenario(legs, [], [capacity("H", "10:00", "12:00", 10, 1)]).replace(max_hold=10, step=10)
    results = holdover.run(day, "negotiated")
    plan = results.plan()
    assert plan["reason"].to_dict() == {
        "A1": "Gives its slot at H to D1",
        "B1": "Gives its slot at H to A1, in a chain of 2 slots that makes way for D1",
        "C1": "Gives its slot at H to B1, in a chain of 3 slots that makes way for D1",
        "D1": "Takes the slot at H that A1 leaves",
    }
    assert set(plan["gains"]) == {"D"}
    assert results.deals()[["leg", "for_leg", "payer", "saving", "amount"]].to_numpy().tolist() == [
        ["A1", "D1", "D", 1000, 10],
        ["B1", "A1", "D", 1000, 10],
        ["C1", "B1", "D", 1000, 10],
    ]


def test_a_late_leg_has_its_cause_in_the_status_quo():
    """H takes one landing in 10 minutes, and from 10:00 to 11:00 one in 30. B1 is ready at 09:05 and lands at 10:30."""
    legs = [
        leg("A1", "A", "X", "H", "09:00", "10:00"),
        leg("B1", "B", "X", "H", "09:00", "10:01", vehicle="V"),
        leg("B2", "B", "H", "X", "10:40", "11:40", vehicle="V", min_turn=30),
        *(leg(name, "C", "X", "H", "11:00", "12:00") for name in ("C1", "C2")),
    ]
    limits = [capacity("H", "08:00", "14:00", 10, 1), capacity("H", "10:00", "11:00", 30, 1)]
    assert holdover.run(scenario(legs, [], limits, delays={"B1": 5}), "status-quo").plan("status-quo")[
        "cause"
    ].to_dict() == {
        "A1": "",
        "B1": "5 min from its own delay; 25 min waiting for a slot in the cut at H",
        "B2": "25 min waiting for its aircraft, which comes on B1",
        "C1": "",
        "C2": "10 min waiting for a slot at H",
    }


CREW = {"crew": "C", "legs": "I1 O2", "min_connection": 30, "duty_end": at("20:00")}
STANDBY = HERE | {"resource": "spare", "kind": "standby", "units": 1, "cost": 5}
ROUND_TRIP = [
    flight("OUT", "H", "A", "08:00", "09:00", "V1"),
    flight("BACK", "A", "H", "09:30", "10:30", "V1"),
    flight("LAST", "H", "B", "11:00", "12:00", "V1", 100),
]


@pytest.mark.parametrize(
    ("day", "column", "words"),
    [
        (
            two_turns({"I1": 40}, aircraft=fleet("V1", "V2")),
            "reason",
            {
                "O1": "Need not wait for the aircraft of I1; Swap V2 to the rotation of V1 at H, from O1 on",
                "O2": "Swap V1 to the rotation of V2 at H, from O2 on, "
                "so that O1 gets an aircraft to leave 40 min earlier",
            },
        ),
        (
            two_turns({"I1": 100}, crews=[CREW], resources=[STANDBY]),
            "reason",
            {
                "O2": "Need not wait for the crew of I1; Call the standby crew spare for O2 at H, "
                "as its own crew comes too late on I1"
            },
        ),
        (
            two_turns({"I1": 100}, crews=[CREW]),
            "cause",
            {
                "I1": "100 min from its own delay",
                "O1": "100 min waiting for its aircraft, which comes on I1",
                "O2": "40 min waiting for its crew, which comes on I1",
            },
        ),
        (
            two_turns({}, curfews=[{"place": "D"} | span("11:00", "12:00")]),
            "cause",
            {"O2": "30 min waiting for a curfew to end"},
        ),
        (
            two_turns(
                {}, aircraft=fleet("V1"), maintenance=[{"operator": "Air", "vehicle": "V1"} | span("09:00", "10:00")]
            ),
            "cause",
            {"O1": "30 min waiting for V1 to be in service"},
        ),
        (
            scenario(ROUND_TRIP, delays={"OUT": 60}).replace(
                aircraft=fleet("V1"), cancellations=[{"leg": name, "cost": 100} for name in ("OUT", "BACK")]
            ),
            "reason",
            {
                "OUT": "Cancel OUT from H to A: it would leave 60 min late, its aircraft skips BACK too, "
                "so that LAST gets an aircraft to leave 60 min earlier",
                "BACK": "Cancel BACK from A to H: it would leave 60 min late, its aircraft skips OUT too",
                "LAST": "Need not wait for the aircraft of BACK",
            },
        ),
    ],
    ids=["swap", "standby", "crew", "curfew", "outage", "cancellation"],
)
def test_recovery_is_told_with_what_it_is_for(day, column, words):
    plan = holdover.run(day, "central").plan("central")
    assert {name: text for name, text in plan[column].items() if text} == words


def test_a_wait_that_only_scatter_calls_for_is_a_margin_and_no_deal():
    legs = [leg("F1", "A", "X", "H", "08:00", "09:00"), leg("F2", "A", "H", "Y", "09:30", "10:30", cost_per_minute=1)]
    day = scenario(legs, [trip("F1 F2", 20, min_connection=30, missed_delay=300)])
    results = holdover.run(day, "negotiated", scatter=[{"minutes": late, "flights": 1} for late in (0, 10)])
    assert results.plan().loc["F2", ["delay", "reason"]].tolist() == [10, "Leaves a margin for 20 passengers from F1"]
    assert results.deals().empty


def test_a_wait_for_passengers_who_missed_an_earlier_leg_is_told_where_seats_count():
    legs = [
        leg("IN", "A", "X", "H", "08:00", "09:00"),
        leg("FIRST", "A", "H", "Y", "09:30", "10:30", max_hold=0),
        leg("NEXT", "A", "H", "Y", "10:20", "11:20", cost_per_minute=1, seats=50),
    ]
    day = scenario(legs, [trip("IN FIRST", 20, min_connection=30)], delays={"IN": 60})
    plan = holdover.run(day, "central", count_seats=True).plan("central")
    assert plan.loc["NEXT", ["delay", "reason"]].tolist() == [10, "Waits to rebook 20 passengers from IN"]


def test_all_files_agree_on_a_generated_day(tmp_path):
    assert_all_agree(generate(flights=150, trains=10), tmp_path)


@needs_shared
def test_all_files_agree_on_chicago(tmp_path):
    assert_all_agree(holdover.load(SCENARIOS / "chicago"), tmp_path)


def assert_all_agree(day, out):
    results = holdover.run(day, "negotiated")
    write_everything(results, out)
    folder = out / "negotiated"
    plan = {row["leg"]: row for row in rows(folder / "plan.csv") if row["reason"]}
    assert {row["gains"] for row in plan.values()} <= set(results.payments().index)

    holds = {name for name, row in plan.items() if row["reason"].startswith("Waits for")}
    takers = {
        name: found for name, row in plan.items() if (found := re.match(r"Gives its (.*?) to ([^ ,]+)", row["reason"]))
    }
    assert holds and takers
    # A leg lands once and leaves once, each at its own place, so it takes one slot there at most.
    assert set(Counter(found.groups() for found in takers.values()).values()) == {1}
    assert all(plan[name]["gains"] == plan[found[2]]["gains"] for name, found in takers.items())

    assert {row["leg"] for row in rows(folder / "actions.csv") if row["kind"] == "wait"} == holds
    deals = rows(folder / "deals.csv")
    ends = {name: plan[plan[name]["reason"].split()[-1]] for name in takers}
    swaps = {name for name, end in ends.items() if int(end["delay"]) < int(end["status_quo"])}
    assert sorted((deal["leg"], deal["kind"]) for deal in deals) == sorted(
        [(name, "hold") for name in holds] + [(name, "swap") for name in swaps]
    )
    for deal in deals:
        row = plan[deal["leg"]]
        assert (deal["payer"], deal["payee"]) == (row["gains"], row["operator"])
        assert f"{row['reason'].split(' ', 1)[1]}; that saves {row['gains']} " in deal["text"]
        assert deal["for_leg"] in row["reason"]

    whole, report = rows(folder / "plan.csv"), (out / "report.html").read_text("utf-8")
    assert told(legs_on(out / "report.html")) == legs_in(whole)
    assert all(f"That saves {deal['text'].split('; that saves ')[1]}" in html.unescape(report) for deal in deals)
    for row in whole:
        assert sum(map(int, re.findall(r"(?:^|; )(\d+) min ", row["cause"]))) == int(row["delay"])
        assert "kept from" not in row["cause"] or row["reason"]

    paid = {row[0]: row[1:5] for row in cells(out / "report.html") if len(row) == 6 and row[5].isdecimal()}
    for (operator, stem), money in zip(operator_files(results).items(), rows(folder / "payments.csv"), strict=True):
        own, page = rows(folder / "operators" / f"{stem}.csv"), folder / "operators" / f"{stem}.html"
        assert told(legs_on(page)) == legs_in(own)
        assert {(*row[:5], uncounted(row[5]), row[6]) for row in legs_in(own)} == {
            (*row[:5], uncounted(row[5]), row[6]) for row in legs_in(x for x in whole if x["operator"] == operator)
        }
        figures = [signed(float(money[key])) for key in ("gain_over_alone", "amount", "saving", "net_gain")]
        account = {row[0]: row[1] for row in cells(page) if len(row) == 2}
        lines = "Gain over going alone", "It pays" if float(money["amount"]) < 0 else "It is paid", "Own saving"
        assert paid[operator] == [account[line] for line in (*lines, "Net gain on the status quo")] == figures

    for row in {row["reason"][:12] or row["cause"].partition(" min ")[2][:13]: row for row in whole}.values():
        said = holdover.explain(out, row["leg"])
        assert row["cause"] in said
        assert not row["reason"] or f"Why: {row['reason']}. That is for {row['gains']}." in said
