"""Every headline counts from going alone, on a day on which that is not the status quo."""

import csv
import re

import pytest
from small import capacity, leg, scenario, trip

import holdover
from holdover.coordination.settlement import SHARE, Charge
from holdover.planning.options import Options
from holdover.results.statements import Item, payment_parts
from holdover.visual.app.page import _status
from holdover.visual.app.session import Session
from holdover.visual.app.variants import Disruption, Variants
from holdover.visual.decision import who_pays
from holdover.visual.report import report_page, run_of
from holdover.visual.sections import headline

# By swapping its own slots, Air saves 900 alone. Holding F1 costs it 1,000 and saves Rail 3,600, so the talks gain
# 2,600. That is shared 10 : 36, as 565 and 2,035.
DAY = scenario(
    [
        leg("T1", "Rail", "Town", "Station", "07:00", "08:00"),
        leg("F1", "Air", "HUB", "FAR", "09:00", "10:00"),
        leg("A1", "Air", "FAR", "HUB", "10:00", "11:00"),
        leg("A2", "Air", "FAR", "HUB", "10:00", "11:01"),
    ],
    [trip("T1 F1", 20, min_connection=60, missed_delay=180), trip("F1", 80), trip("A1", 10), trip("A2", 100)],
    [capacity("HUB", "11:00", "12:00", 10, 1)],
    delays={"T1": 10},
)


def tiles(page):
    return re.findall(r'class="tile"><b>(.*?)</b><span>(.*?)<', page)


def test_the_terminal_the_report_and_an_operators_page_start_with_the_gain_over_going_alone(cli, tmp_path):
    holdover.save(DAY, tmp_path / "day")
    methods = "--method", "negotiated", "--method", "central"
    printed = cli("run", tmp_path / "day", "--out", out := tmp_path / "out", *methods, "--payments", "shared")[1]
    assert "gain 2,600 over going alone. After payments, 0 of 2 operators are worse off than going alone" in printed
    assert re.search(r"negotiated +2,600 +100.00% +1,100 +3,500", printed)
    assert re.search(r"Air +565 +-100 +1,565 +1,465", printed)
    assert tiles((out / "report.html").read_text())[:3] == [
        ("+2,600", "gained over going alone"),
        ("100.0%", "share over alone, of the best gain found"),
        ("0 of 2", "operators worse off than going alone, after payments"),
    ]
    assert tiles((out / "negotiated/operators/Air.html").read_text())[:3] == [
        ("+565", "its gain over going alone"),
        ("+1,465", "its net gain on the status quo"),
        ("1,565", "it receives from the others"),
    ]
    assert list(csv.reader((out / "negotiated/payment_parts.csv").read_text().splitlines()))[1:3] == [
        ["Air", "Its extra cost over going alone, paid back", "1000.0"],
        ["Air", "Its share of the surplus", "565.22"],
    ]


def test_an_operator_that_gains_on_the_status_quo_but_less_than_alone_is_counted_as_worse_off(tmp_path):
    def swap_and_hold(_):
        return {"T1": 10, "F1": 10, "A1": 10, "A2": 0}

    cheap_hold = DAY.replace(itineraries=[DAY.itineraries[0], *DAY.itineraries[2:]])  # it costs Air 200 of its 900
    holdover.write_report(holdover.run(cheap_hold, ["alone", swap_and_hold]), tmp_path / "report.html")
    assert ("1 of 2", "operators worse off than going alone") in tiles((tmp_path / "report.html").read_text())


def test_a_shortfall_that_is_made_good_stands_beside_the_share_of_the_surplus():
    charges = [Charge("Air", SHARE, "the surplus", 0, -30), Charge("Air", "cover", "losses made good", 0, 25)]
    assert payment_parts("Air", -20, -5, charges, alone=-70) == [
        Item("Its saving over going alone, paid in", -50),
        Item("Its share of the surplus", 20),
        Item("Shortfalls made good", 25),
    ]


@pytest.mark.parametrize("options", [{}, {"count_seats": True}, {"rolling": True}, {"protocol": "sealed"}])
def test_the_app_ends_with_the_figures_of_a_run(options):
    variant = Variants(DAY, 0).get(Disruption(), DAY.settings.max_hold)
    session = Session(variant, Options.given(["Air", "Rail"], methods="negotiated", **options))
    while session.running:
        session.step()
    for _ in range(2):
        yardsticks = variant.yardsticks(session.options, work=True)
    view, run = session.beside(session.snapshot, yardsticks), run_of(holdover.run(DAY, **options))
    assert tiles(_status(view, False, False))[1:3] == tiles(headline(run))[:2] == tiles(session.report())[:2]
    assert who_pays(view) == who_pays(run.view)


def test_the_report_and_the_terminal_say_who_misreports_and_who_stays_out(cli, tmp_path):
    holdover.save(DAY, tmp_path / "day")
    flags = "--method", "negotiated", "--misreport", "Air=0.2", "--stay-out", "Rail"
    printed = cli("run", tmp_path / "day", "--out", tmp_path / "out", *flags)[1]
    report = (tmp_path / "out" / "report.html").read_text()
    for text in (printed, report[: report.index("<nav>")]):
        assert "Air inflates its values by 20%" in text and "Staying out: Rail." in text
    assert "--stay-out Rail --misreport Air=0.2" in report
    assert "truthfully" not in report
    assert "truthfully" in report_page(run_of(holdover.run(DAY, "status-quo")))
