"""Every file and page gives a leg the same reason and the same gainer."""

import csv
import html
import re
from collections import Counter

from shared import SCENARIOS, needs_shared
from small import capacity, leg, scenario

import holdover
from holdover.results.results import operator_files
from holdover.scenarios.generators import generate
from holdover.visual.report import write_everything


def rows(path):
    return list(csv.DictReader(path.open(encoding="utf-8")))


def cells(page):
    """Returns the text of the cells of every row of the page's tables."""
    found = (re.findall(r"<td.*?>(.*?)</td>", row) for row in re.findall(r"<tr.*?</tr>", page.read_text("utf-8")))
    return [[html.unescape(re.sub("<.*?>", "", cell)) for cell in row] for row in found]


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

    told = {(f"{name} {row['operator']}", row["gains"], row["reason"]) for name, row in plan.items()}
    report = cells(out / "report.html")
    assert {(row[0], *row[3:]) for row in report if len(row) == 5 and "→" in row[2]} == told
    dealt = {tuple(row[1:3]) for row in report if len(row) == 6 and row[0] in ("Hold", "Swap")}
    assert dealt and dealt <= {(deal["text"].rpartition("; ")[0], deal["payer"]) for deal in deals}

    for operator, stem in operator_files(results).items():
        own = [row for row in rows(folder / "operators" / f"{stem}.csv") if row["reason"]]
        assert {row["leg"]: (row["gains"], uncounted(row["reason"])) for row in own} == {
            name: (row["gains"], uncounted(row["reason"])) for name, row in plan.items() if row["operator"] == operator
        }
        page = {(row[0], *row[3:]) for row in cells(folder / "operators" / f"{stem}.html") if len(row) == 5}
        assert page == {(f"{row['leg']} {operator}", row["gains"], row["reason"]) for row in own}

    for name in {row["reason"][:12]: name for name, row in plan.items()}.values():
        assert f"Why: {plan[name]['reason']}. That is for {plan[name]['gains']}." in holdover.explain(out, name)
