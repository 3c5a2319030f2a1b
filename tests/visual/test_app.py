"""`holdover view` in Chromium. The figures are those worked out by hand for `hostile_day`."""

import csv
import re
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest
from browser import new_tab
from hubs import fleet, two_turns
from playwright.sync_api import expect
from shared import SCENARIOS, needs_shared

import holdover
from holdover.io.options import offered
from holdover.planning.options import Options
from holdover.scenarios.generators.demo import demo_scenario

expect.set_options(timeout=90_000)


@contextmanager
def viewing(day, folder, *flags):
    holdover.save(day, folder / "day")
    command = [sys.executable, "-m", "holdover", "view", folder / "day", "--port", "0", "--no-browser", *flags]
    with (
        (folder / "log").open("w") as log,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True) as server,
    ):
        try:
            found = next(filter(None, (re.search(r"http://\S+", line) for line in server.stdout)), None)
            assert found, (folder / "log").read_text()
            yield found[0]
            server.send_signal(signal.SIGINT)
            server.wait(60)
        finally:
            server.kill()
    assert "Traceback" not in (folder / "log").read_text()


@pytest.fixture(scope="module")
def address(hostile_day, tmp_path_factory):
    """`CostModel` itself gives the scenario's costs, so the figures stay those worked out by hand."""
    with viewing(hostile_day, tmp_path_factory.mktemp("view"), "--costs=holdover:CostModel") as found:
        yield found


@pytest.fixture
def page(browser, address):
    tab = new_tab(browser)
    tab.page.goto(address)
    expect(figure(tab.page, "status")).to_contain_text("Round 0")
    yield tab.page
    assert tab.page.evaluate("window.ran") is None
    assert (tab.outside, tab.errors) == ([], [])
    tab.page.close()


def figure(page, name):
    return page.locator(f"[data-figure={name}]")


def press(page, name):
    page.get_by_role("button", name=name).click()


def slide_to_zero(page, name):
    page.locator(f"[data-control='{name}']").get_by_role("slider").press("Home")


def option(page, name):
    return page.locator(f"[data-option={name}]")


def choose(page, label, name):
    page.locator(".v-select__slot", has=page.get_by_text(label, exact=True)).first.click()
    page.get_by_role("option", name=name, exact=True).click()
    page.keyboard.press("Escape")


def saved(page):
    return figure(page, "status").locator(".tile", has_text="saved on the status quo").locator("b")


def taken_away(page, what):
    """Returns the name and the text of the file that a button downloads."""
    with page.expect_download() as download:
        page.get_by_role("button", name=what, exact=True).click()
    return download.value.suggested_filename, download.value.path().read_text()


def search(page, words):
    page.get_by_label("Find a flight or train").fill(words)
    return figure(page, "found")


def play_to_the_end(page, end="the talks have ended"):
    press(page, "▶")
    expect(figure(page, "status")).to_contain_text(end)


def test_a_step_changes_the_figures_and_reset_restores_them(page):
    expect(figure(page, "status")).to_contain_text("use your cost model CostModel")
    expect(saved(page)).to_have_text("0")
    press(page, "Step")
    expect(saved(page)).to_have_text("3,500")
    expect(figure(page, "status")).to_contain_text("+3,500gained over going alone100.0%share over alone")
    for line in ("Status quo 4,600", "Negotiated 1,100", "Each alone 4,600", "Central bound 1,100"):
        expect(figure(page, "cost")).to_contain_text(line)
    expect(figure(page, "network")).to_contain_text("Connections held, for 20 passengers")
    expect(figure(page, "demand")).to_contain_text("11:00–11:10: demand 2, planned 1, limit 1")
    choose(page, "Operator", "Bee")
    expect(figure(page, "gantt")).to_contain_text("10 min late in the status quo, 0 in this plan")
    expect(figure(page, "balance")).to_contain_text("1,000its planning cost in the status quo0its planning cost")
    expect(figure(page, "moves")).to_contain_text("Takes the slot at <script> that A1 leaves")
    press(page, "Reset")
    expect(saved(page)).to_have_text("0")


def test_each_control_changes_the_outcome(page):
    choose(page, "Stay out", "Bee")
    expect(figure(page, "status")).to_contain_text("Staying out: Bee.")
    play_to_the_end(page)
    expect(saved(page)).to_have_text("2,600")  # the hold, and no swap
    page.reload()
    expect(saved(page)).to_have_text("2,600")
    expect(option(page, "stay_out")).to_contain_text("Bee")
    slide_to_zero(page, "Hold limit")
    expect(figure(page, "cost")).to_contain_text("Central bound 4,600")
    slide_to_zero(page, "Primary delays")
    expect(figure(page, "cost")).to_contain_text("Status quo 1,000")


def test_a_closed_track_holds_the_train_back(page):
    """The train waits until 10:00, which is too long to hold F1 for. Only the swap is left, which saves 900."""
    choose(page, "A disruption of the track from", "Town to Station")
    choose(page, "Kind", "Closed")
    page.locator("[data-control='While']").get_by_role("slider").first.press("Home")
    expect(page.locator("[data-control='While']")).to_contain_text("07:00 to 10:00")
    expect(figure(page, "cost")).to_contain_text("Central bound 3,700")


def test_a_late_leg_is_compared_side_by_side_and_the_plan_can_be_taken_away(page):
    choose(page, "This leg", "B1")
    expect(figure(page, "what-if")).to_contain_text("What if B1 is 30 min late?")
    expect(figure(page, "what-if")).to_contain_text("Cost, negotiated1,1004,000")
    name, report = taken_away(page, "Report")
    assert (name, "Negotiated" in report) == ("report-status-quo.html", False)
    assert "No plan had been made" in report and "as it was given: B1 is 30 min late" in report
    play_to_the_end(page)
    name, plan = taken_away(page, "Plan")
    assert (name, "\nB1,30," in plan) == ("plan.csv", True)


def assert_the_controls_open_and_close_on_a_phone(page):
    page.set_viewport_size({"width": 390, "height": 800})
    expect(control := page.locator("[data-control='Hold limit']")).to_be_hidden()
    press(page, "Controls")
    expect(control).to_be_visible()
    press(page, "Close")
    expect(control).to_be_hidden()


def test_the_day_plays_by_clock_time_and_a_time_limit_is_told_of(page):
    press(page, "More options")
    page.get_by_label("Time limit").fill("0.000001")
    page.wait_for_timeout(500)
    play_to_the_end(page, "the time limit has ended the talks")
    expect(figure(page, "status")).to_contain_text("The time limit ended the talks early.")
    page.get_by_label("Time limit").fill("")
    option(page, "rolling").get_by_text("Rolling", exact=True).click()
    expect(figure(page, "status")).to_contain_text("07:00 UTC")
    play_to_the_end(page, "the day is over")
    expect(saved(page)).to_have_text("3,500")


@pytest.mark.parametrize(
    "moves",
    ["play change play reset change step", "step reset change start reset start change step"],
)
def test_play_change_and_reset_work_in_any_order(page, moves):
    """A change takes the train's delay away or gives it back. Without it only the swap is left to gain."""
    late, slider = True, page.locator("[data-control='Primary delays']").get_by_role("slider")
    for move in moves.split():
        if move == "change":
            slider.press("Home" if late else "End")
            late = not late
            expect(figure(page, "cost")).to_contain_text(f"Status quo {'4,600' if late else '1,000'}")
        elif move == "play":
            play_to_the_end(page)
            expect(page.get_by_role("button", name="Step")).to_be_disabled()
        else:
            press(page, {"start": "▶", "step": "Step", "reset": "Reset"}[move])
        if move in ("change", "reset"):
            page.wait_for_timeout(500)  # in which a Play that had not been stopped would take a step
            expect(figure(page, "status")).to_contain_text("Round 0")
            for button in ("Step", "▶"):
                expect(page.get_by_role("button", name=button)).to_be_enabled()
        elif move != "start":
            expect(saved(page)).to_have_text(re.compile(r"^[23],\d00$") if late else "900")


def test_every_option_has_a_control_just_when_it_would_act(page):
    def shown():
        return set(page.locator("[data-option]").evaluate_all("all => all.map(each => each.dataset.option)"))

    press(page, "More options")
    expect(option(page, "rounds")).to_be_visible()
    seen = shown()
    assert not seen & {"horizon", "rho", "operator"}
    option(page, "rolling").get_by_text("Rolling", exact=True).click()
    for method, own in {"Fixed wait": "wait", "GDP-pax": "rho", "Recovered": "mode"}.items():
        choose(page, "Method", method)
        expect(option(page, own)).to_be_visible()
        assert "rounds" not in shown()
        seen |= shown()
    assert seen == set(offered(Options, "app")) - {"methods"}


def test_a_wrong_option_shows_its_reason_until_it_is_mended_or_hidden(page):
    press(page, "More options")
    choose(page, "Misreport", "Bee")
    page.get_by_label("Misreport: Bee").fill("2")
    expect(page.locator(".v-alert")).to_contain_text("“Misreport”")
    expect(page.get_by_role("button", name="Step")).to_be_disabled()
    press(page, "Reset")
    choose(page, "Method", "Recovered")
    expect(page.locator(".v-alert")).to_contain_text("“Operator”: name one of")
    choose(page, "Method", "Central")
    expect(figure(page, "status")).to_contain_text("Central")
    play_to_the_end(page, "the plan is made")
    expect(saved(page)).to_have_text("3,500")
    expect(page.locator(".v-alert")).to_have_count(0)


def test_a_day_with_fleets_plays_by_rounds_and_by_the_clock(browser, tmp_path):
    """V1 lands 40 minutes late (40), so O1 would leave as late (400). V2 can fly it on time."""
    with viewing(two_turns({"I1": 40}, aircraft=fleet("V1", "V2")), tmp_path) as address:
        page = new_tab(browser).page
        page.goto(address)
        for end in ("the talks have ended", "the day is over"):
            play_to_the_end(page, end)
            expect(saved(page)).to_have_text("400")
            expect(figure(page, "cost")).to_contain_text("Each alone 40Central bound 40")
            expect(figure(page, "changes")).to_contain_text("V2")
            option(page, "rolling").get_by_text("Rolling", exact=True).click()
        page.close()


def test_a_duty_manager_reads_the_demo_in_the_app_and_in_its_report(browser, tmp_path):
    with viewing(demo_scenario(0, shared_line=True), tmp_path) as address:
        page = new_tab(browser).page
        page.set_viewport_size({"width": 1280, "height": 800})
        page.goto(address)
        expect(search(page, "e8")).to_contain_text(
            "a path, as the line between Eastport and HUB-Station is down to one"
        )
        diagram = figure(page, "time-distance").first
        expect(diagram.locator("text", has_text="E7")).to_be_visible()
        expect(diagram.locator(".legend")).to_contain_text("Single-line working")
        press(page, "Step")
        expect(figure(page, "status")).to_contain_text("Round 1the talks go on")
        name, report = taken_away(page, "Report")
        assert (name, "not final: it was saved after round 1" in report) == ("report-unfinished.html", True)
        play_to_the_end(page)
        page.reload()
        expect(figure(page, "status")).to_contain_text("the talks have ended")
        expect(figure(page, "status")).to_contain_text("100.0%share captured")
        expect(figure(page, "payments").locator("tbody tr")).to_have_count(5)
        in_the_app = figure(page, "payments").locator("tbody").inner_text()
        (tmp_path / "report.html").write_text(taken_away(page, "Report")[1])
        plan = list(csv.DictReader(taken_away(page, "Plan")[1].splitlines()))
    page.goto((tmp_path / "report.html").as_uri())
    assert page.locator(".warning", has_text="not final").count() == 0
    assert float(page.locator("#comparison tr", has_text="Negotiated").locator("td").last.inner_text()) > 0
    assert page.locator("h2").first.inner_text() == "Who pays whom"
    assert page.locator("#who-pays-whom tbody").first.inner_text() == in_the_app
    page.get_by_role("link", name="Aurora").click()
    expect(figure(page, "balance").first).to_be_in_viewport()
    moves = figure(page, "moves").first.locator("table").first
    assert moves.locator("th").all_inner_texts()[2:5] == ["Scheduled", "Status quo (no talks)", "Planned"]
    own = [row for row in plan if row["operator"] == "Aurora" and row["delay"] != row["status_quo"]]
    shown = [row.locator("td").all_inner_texts() for row in moves.locator("tbody tr").all()]
    assert own and {(row[0].split()[0], *row[2:5]) for row in shown} == {
        (row["leg"], *(row[key][11:16] for key in ("scheduled", "uncoordinated", "planned"))) for row in own
    }
    page.set_viewport_size({"width": 390, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    assert figure(page, "time-distance").locator("text").first.bounding_box()["height"] >= 8
    page.close()


@needs_shared
def test_the_search_finds_why_a_flight_of_chicago_is_late(browser, tmp_path):
    with viewing(holdover.load(SCENARIOS / "chicago"), tmp_path) as address:
        page = new_tab(browser).page
        page.goto(address)
        expect(search(page, "ua910-den")).to_contain_text("95 min waiting for a slot in the cut at ORD")
        page.close()


def test_names_stay_text_and_the_page_fits_a_phone(page, hostile_day):
    expect(figure(page, "network").locator("text", has_text="<script>")).to_be_visible()
    expect(page.get_by_label("Airport or station")).to_have_value("<script>")
    expect(page.get_by_label("Operator", exact=True)).to_have_value(hostile_day.legs[1].operator)
    expect(page.locator("header")).to_contain_text(hostile_day.settings.name)
    page.get_by_label("Stay out").click()
    expect(page.get_by_role("option", name=hostile_day.legs[1].operator)).to_be_visible()
    page.keyboard.press("Escape")
    expect(search(page, "<script>")).to_contain_text("3 legs found")
    assert page.locator("img[src=x], .holdover script").count() == 0
    assert_the_controls_open_and_close_on_a_phone(page)


@pytest.mark.parametrize("headers", [{"Host": "other.example"}, {"Origin": "http://other.example"}])
def test_another_site_gets_nothing(address, headers):
    connection = HTTPConnection(urlsplit(address).netloc)
    connection.request("GET", "/", headers=headers)
    assert connection.getresponse().status == 403
    connection.close()


def test_a_port_in_use_is_a_clear_error(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        status, _, error = cli("view", "--port", taken.getsockname()[1], "--no-browser")
    assert status == 2
    assert "cannot be used" in error
