"""`holdover view` in Chromium. The figures are those worked out by hand for `hostile_day`."""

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

import holdover
from holdover.io.options import offered
from holdover.planning.options import Options

expect.set_options(timeout=90_000)


@contextmanager
def viewing(day, folder):
    holdover.save(day, folder / "day")
    command = [sys.executable, "-m", "holdover", "view", folder / "day", "--port", "0", "--no-browser"]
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
    with viewing(hostile_day, tmp_path_factory.mktemp("view")) as found:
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


def play_to_the_end(page, end="the talks have ended"):
    press(page, "▶")
    expect(figure(page, "status")).to_contain_text(end)


def test_a_step_changes_the_figures_and_reset_restores_them(page):
    expect(saved(page)).to_have_text("0")
    press(page, "Step")
    expect(saved(page)).to_have_text("3,500")
    expect(figure(page, "status")).to_contain_text("+3,500gained over going alone100.0%of the most that can be gained")
    for line in ("Status quo 4,600", "Negotiated 1,100", "Each alone 4,600", "Central bound 1,100"):
        expect(figure(page, "cost")).to_contain_text(line)
    expect(figure(page, "network")).to_contain_text("Connections held, for 20 passengers")
    expect(figure(page, "demand")).to_contain_text("11:00–11:10: demand 2, planned 1, limit 1")
    choose(page, "Operator", "Bee")
    expect(figure(page, "gantt")).to_contain_text("10 min late in the status quo, 0 in this plan")
    expect(figure(page, "balance")).to_contain_text("1,000cost in the status quo0cost in this plan")
    expect(figure(page, "deals")).to_contain_text("gives its slot at <script> to B1")
    press(page, "Reset")
    expect(saved(page)).to_have_text("0")


def test_each_control_changes_the_outcome(page):
    choose(page, "Stay out", "Bee")
    expect(figure(page, "status")).to_contain_text("2 of 3 operators take part")
    play_to_the_end(page)
    expect(saved(page)).to_have_text("2,600")  # the hold, and no swap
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
    play_to_the_end(page)
    with page.expect_download() as download:
        press(page, "Plan")
    assert "\nB1,30," in download.value.path().read_text()


def test_on_a_phone_the_controls_open_and_close(page):
    page.set_viewport_size({"width": 390, "height": 800})
    expect(control := page.locator("[data-control='Hold limit']")).to_be_hidden()
    press(page, "Controls")
    expect(control).to_be_visible()
    press(page, "Close")
    expect(control).to_be_hidden()


def test_the_day_plays_by_clock_time(page):
    option(page, "rolling").get_by_text("Rolling", exact=True).click()
    expect(figure(page, "status")).to_contain_text("07:00 UTC")
    play_to_the_end(page, "the day is over")
    expect(saved(page)).to_have_text("3,500")


@pytest.mark.parametrize(
    "moves",
    [
        "play change play reset play",
        "reset change change play reset reset step",
        "step reset change start reset start change step",
    ],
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
            expect(figure(page, "actions")).to_contain_text("V2")
            option(page, "rolling").get_by_text("Rolling", exact=True).click()
        page.close()


def test_names_stay_text(page, hostile_day):
    expect(figure(page, "network").locator("text", has_text="<script>")).to_be_visible()
    expect(page.get_by_label("Airport or station")).to_have_value("<script>")
    expect(page.get_by_label("Operator", exact=True)).to_have_value(hostile_day.legs[1].operator)
    expect(page.locator("header")).to_contain_text(hostile_day.settings.name)
    page.get_by_label("Stay out").click()
    expect(page.get_by_role("option", name=hostile_day.legs[1].operator)).to_be_visible()
    assert page.locator("img[src=x], .holdover script").count() == 0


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
