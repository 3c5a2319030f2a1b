"""People in the seats, in Chromium, against a real `holdover workshop`."""

import json
import re
import subprocess
import sys
import time

import httpx
import pytest
from browser import Tab, chromium
from playwright.sync_api import expect
from small import capacity, leg, scenario, trip

import holdover
from holdover.results.parcels import parcels
from holdover.results.results import details
from holdover.scenarios.checker import violations
from holdover.scenarios.compiler import day_of
from holdover.scenarios.pricing import price

BEE = "<img src=x onerror=window.ran=1>"
OVERHEARING = """const ask = fetch;
fetch = async (...order) => {
  const response = await ask(...order), text = await response.clone().text();
  sessionStorage.heard = JSON.stringify([...JSON.parse(sessionStorage.heard ?? "[]"), text]);
  return response;
};"""
expect.set_options(timeout=30_000)


class Workshop:
    def __init__(self, folder, day):
        holdover.save(day, folder / "day")
        self.folder, self.log, self.port = folder, folder / "log", 0
        self.start()
        self.links = dict(re.findall(r"^  (\S.*?) +(http\S+)$", self.log.read_text(), re.MULTILINE))

    def start(self):
        known = len(self.log.read_text()) if self.log.exists() else 0
        command = [sys.executable, "-m", "holdover", "workshop", self.folder / "day", "--port", self.port]
        with self.log.open("a") as log:
            self.process = subprocess.Popen(
                map(str, [*command, "--data", self.folder / "data"]), stdout=log, stderr=log
            )
        while not re.search(r"atfm +http\S+\n|goes on", said := self.log.read_text()[known:]):
            assert self.process.poll() is None, said
            time.sleep(0.05)
        self.url, self.port = re.search(r"Serving on (\S+:(\d+))", said).groups()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def call(self, seat, method, path="/v1/workshop", **body):
        headers = {"Authorization": f"Bearer {self.links[seat].partition('#')[2]}"}
        return httpx.request(method, self.url + path, headers=headers, json=body or None, trust_env=False, timeout=60)

    def view(self, seat):
        view = self.call(seat, "GET").json()
        while view["phase"] == "working":
            view = self.call(seat, "GET", f"/v1/workshop?after={view['stamp']}&wait=30").json()
        return view


@pytest.fixture
def workshop(tmp_path):
    """Holding F1 costs Air 830 and saves Rail 3,620. If A1 lands behind B1, that costs Air 110 and saves Bee 1,070."""
    day = scenario(
        [
            leg("T1", "Rail", "Town", "Station", "07:00", "08:00"),
            leg("F1", "Air", "HUB", "FAR", "09:00", "10:00"),
            leg("A1", "Air", "FAR", "HUB", "10:00", "11:00"),
            leg("B1", BEE, "FAR", "HUB", "10:00", "11:01"),
        ],
        [trip("T1 F1", 20, min_connection=60, missed_delay=181), trip("F1", 63), trip("A1", 11), trip("B1", 107)],
        [capacity("HUB", "11:00", "12:00", 10, 1)],
        delays={"T1": 10},
    )
    running = Workshop(tmp_path, day)
    yield running
    running.kill()
    assert "Traceback" not in running.log.read_text(), running.log.read_text()


def seated(browser, link, width):
    tab = Tab(browser.new_context(viewport={"width": width, "height": 800}).new_page())
    tab.page.add_init_script(OVERHEARING)
    tab.page.on("request", lambda request: tab.requests.append(request.url + request.headers.get("referer", "")))
    tab.page.on("pageerror", lambda error: tab.errors.append(str(error)))
    tab.page.goto(link)
    return tab


def test_a_whole_workshop(workshop):
    seats = {"host": 1280, "operator:Air": 390, "operator:Rail": 1280, f"operator:{BEE}": 390}
    with chromium() as browser:
        tabs = [seated(browser, workshop.links[seat], width) for seat, width in seats.items()]
        host, air, rail, bee = (tab.page for tab in tabs)
        expect(air.locator("#effect")).to_contain_text("With 2 of 2 deals your cost goes from 0 to 940")
        expect(air.get_by_role("group", name="Deal 1, with Rail")).to_contain_text("F1 09:00 → 09:10")

        air.get_by_label("Protect F1").check()
        expect(air.locator("#effect")).to_contain_text("With 1 of 2 deals your cost goes from 0 to 110")
        air.get_by_label("Protect F1").uncheck()
        air.get_by_role("group", name="Deal 2").get_by_label("Accept").focus()
        air.keyboard.press("ArrowDown")  # refuses the swap
        air.reload()
        expect(air.locator("#effect")).to_contain_text("from 0 to 830")
        air.get_by_role("button", name="Commit").dblclick()
        rail.get_by_label("Worth of T1 → F1").fill("4000")
        rail.keyboard.press("Tab")
        expect(rail.locator("#effect")).to_contain_text("you gain +2,650")
        for page in (rail, bee):
            page.get_by_role("button", name="Commit").press("Enter")
        expect(host.get_by_role("cell", name="answered")).to_have_count(3)
        heard = [[] for _ in tabs]

        workshop.kill()
        workshop.start()
        second = air.context.new_page()
        second.goto(workshop.links["operator:Air"])
        expect(second.get_by_role("button", name="Committed")).to_be_visible()
        host.get_by_role("button", name="Next round").dblclick()
        expect(bee.locator(".notice")).to_have_text("Deal 2 is off: Air did not accept it.")
        expect(air.locator("#stage")).to_contain_text("Round 2")

        host.get_by_label("Leg").fill("A1")
        host.get_by_role("button", name="Make it late").click()
        expect(air.get_by_role("row", name="A1")).to_contain_text("10:30")
        host.get_by_role("button", name="Move the clock").click()
        expect(rail.locator("#stage")).to_contain_text("07:00")
        host.get_by_role("button", name="End the talks").click()
        expect(host.get_by_role("row", name="The people")).to_be_visible()
        with air.expect_download() as page:
            air.get_by_role("button", name="Download your page").click()
        heard[1].append(page.value.path().read_text())
        assert "Waits for passengers from T1" in heard[1][-1]

        for tab, texts, seat in zip(tabs, heard, seats, strict=True):
            texts += json.loads(tab.page.evaluate("sessionStorage.heard"))
            assert (tab.outside, tab.errors, tab.page.evaluate("window.ran")) == ([], [], None)
            assert not any("ho_" in url.partition("#")[0] for url in tab.requests)
            assert tab.page.evaluate("document.documentElement.scrollWidth") <= seats[seat]
    costs = [set(), {830, 110, 940}, {3620, 4000}, {1070}]
    for texts, own in zip(heard[1:], costs[1:], strict=True):
        figures = {
            round(float(each.replace(",", "")))
            for text in texts
            for each in re.findall(
                r"\b\d(?:,\d{3}\b|[\d.])*\d\b", re.sub(r"<style>.*</style>", "", text, flags=re.DOTALL)
            )
        }
        assert figures & set().union(*costs) <= own
        assert figures & own
    outcomes = {each["who"]: each for each in workshop.view("host")["sheet"]["debrief"]}
    assert outcomes["No coordination"]["cost"] - outcomes["A central planner"]["cost"] == 3620 - 830
    assert outcomes["The people"]["missed"] == 0
    own = [workshop.view(seat)["sheet"]["debrief"][1] for seat in seats if seat.startswith("operator:")]
    assert sum(each["gain_over_alone"] for each in own) == pytest.approx(outcomes["The people"]["gain_over_alone"])
    assert outcomes["A central planner"]["share_over_alone"] == 1
    assert sum(workshop.view(seat)["sheet"]["standing"]["payments"] for seat in list(seats)[1:]) == pytest.approx(0)
    assert "ho_" not in workshop.log.read_text().partition("atfm")[2].partition("\n")[2]


def test_links_open_only_their_seat_and_a_late_player_keeps_their_slots(workshop):
    assert len(workshop.view("operator:Air")["sheet"]["deals"]) == 2
    answer, step = "/v1/workshop/answer", "/v1/workshop/step"
    for seat, method, path, body, status in (
        ("operator:Air", "POST", step, {"round": 1}, 403),
        ("operator:Air", "GET", "/v1/scenarios", {}, 403),
        ("host", "GET", "/v1/seat", {}, 403),
        ("operator:Air", "PUT", answer, {"round": 1, "protect": ["B1"]}, 422),
        ("operator:Air", "PUT", answer, {"round": 1, "limits": {"0": 9}}, 422),
        ("operator:Air", "GET", "/v1/workshop/report.html", {}, 409),
        ("host", "POST", step, {"round": 1, "late": {"leg": "X9", "minutes": 5}}, 204),
    ):
        assert workshop.call(seat, method, path, **body).status_code == status
    assert "unknown leg 'X9'" in workshop.view("host")["error"]

    assert [workshop.call("host", "POST", step, round=1).status_code for _ in range(2)] == [204, 409]
    workshop.kill()  # while the step is being taken
    workshop.start()
    assert "You did not answer" not in str(workshop.view("operator:Rail")["sheet"]["notices"])  # it came afterwards
    sheet = workshop.view("operator:Air")["sheet"]
    assert sheet["notices"][0] == "You did not answer in time, so you keep your slots."
    assert [row["planned"] for row in sheet["legs"]] == ["09:00", "10:00"]
    assert workshop.call("operator:Air", "PUT", answer, round=1).status_code == 409

    workshop.call("operator:Air", "PUT", answer, round=2, protect=["F1", "A1"], by_itself=True)
    assert workshop.call("atfm", "POST", "/v1/workshop/preview", round=2, limits={"0": 0}).json()["displaced"] == 2
    workshop.call("airport:HUB", "PUT", answer, round=2, limits={"0": 2})
    workshop.call("host", "POST", step, round=2)
    workshop.view("host")
    workshop.call("host", "POST", step, round=3, end=True)
    assert workshop.view(f"operator:{BEE}")["sheet"]["legs"][0]["planned"] == "10:00"


def test_each_parcel_can_be_run_alone_and_their_savings_add_up():
    day = day_of(demo := holdover.demo_scenario(shared_line=True))
    plan = details(holdover.run(demo, "central"), "central").planned.plan
    alone = [day.status_quo.with_rows(legs, plan.take(legs)) for legs in parcels(day, plan)]
    assert len(alone) > 3
    assert not [broken for each in alone for broken in violations(day, each)]
    before = price(day, day.status_quo).cost
    assert sum(before - price(day, each).cost for each in alone) == pytest.approx(before - price(day, plan).cost)
