"""People in the seats of a day of four legs, against a real `holdover workshop`."""

import json
import re
import ssl

import httpx
import pytest
from browser import chromium
from playwright.sync_api import expect
from workshops import Workshop, four_legs, tls_proxy

BEE = "<img src=x onerror=window.ran=1>"


@pytest.fixture
def proxy(tmp_path):
    with tls_proxy(tmp_path) as running:
        yield running


@pytest.fixture
def workshop(tmp_path, proxy):
    with Workshop(tmp_path, four_legs(BEE), "--seed", 3, "--url", proxy.url) as running:
        proxy.upstream = running.url
        yield running


def test_a_whole_workshop(workshop, proxy):
    """It is played behind a TLS proxy, under a path, and through a crash of the service."""
    trusting = ssl.create_default_context(cafile=proxy.certificate)
    assert workshop.links["host"].startswith(f"{proxy.url}/#")
    assert "workshop.js" in httpx.get(workshop.links["host"], verify=trusting, trust_env=False).text
    seats = {"host": 1280, "operator:Air": 390, "operator:Rail": 1280, f"operator:{BEE}": 390}
    with chromium() as browser:
        tabs = [workshop.seated(browser, seat, width, overheard=True) for seat, width in seats.items()]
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
        paid = workshop.view("operator:Rail")["sheet"]["deals"][0]["payment"]
        rail.get_by_label("Worth of T1 → F1").fill("4000")
        rail.keyboard.press("Tab")
        expect(rail.locator("#effect")).to_contain_text(f"you gain +{4000 + paid:,.0f}")
        for page in (rail, bee):
            page.get_by_role("button", name="Commit").press("Enter")
        expect(host.get_by_role("cell", name="answered")).to_have_count(3)
        heard = [[] for _ in tabs]

        workshop.kill()
        expect(host.get_by_role("alert")).to_contain_text("The service does not answer")
        workshop.start()
        second = air.context.new_page()
        second.goto(workshop.links["operator:Air"])
        expect(second.get_by_role("button", name="Committed")).to_be_visible()
        host.get_by_role("button", name="Next round").dblclick()
        expect(bee.locator("#notices")).to_have_text("Deal 2 is off: Air refused it.")
        expect(air.locator("#stage")).to_contain_text("Round 2")

        host.get_by_label("Leg").fill("A1")
        host.get_by_role("button", name="Make it late").click()
        expect(air.locator(".legs").get_by_role("row", name="A1")).to_contain_text("10:30")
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
    assert {"/room/pages/workshop.js ", "/room/v1/workshop/step "} <= {*proxy.asked}
    assert all(each.startswith("/room/") and "ho_" not in each for each in proxy.asked)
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


def test_links_open_only_their_seat_and_a_late_player_keeps_their_slots(workshop, cli):
    assert len(workshop.view("operator:Air")["sheet"]["deals"]) == 2
    answer, step = "/v1/workshop/answer", "/v1/workshop/step"
    for seat, method, path, body, status in (
        ("operator:Air", "POST", step, {"round": 1}, 403),
        ("operator:Air", "DELETE", step, {}, 403),
        ("operator:Air", "POST", "/v1/workshop/hand-over", {"seat": "operator:Rail"}, 403),
        ("host", "POST", "/v1/workshop/hand-over", {"seat": "operator:Nobody"}, 422),
        ("host", "DELETE", step, {}, 409),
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
    assert "the role keeps its slots" in workshop.call("operator:Air", "PUT", answer, round=1).json()["detail"]

    workshop.call("operator:Air", "PUT", answer, round=2, protect=["F1", "A1"], by_itself=True)
    assert workshop.call("atfm", "POST", "/v1/workshop/preview", round=2, limits={"0": 0}).json()["displaced"] == 2
    workshop.call("airport:HUB", "PUT", answer, round=2, limits={"0": 2})
    workshop.call("host", "POST", step, round=2)
    workshop.view("host")
    assert "earlier answer in that round stands" in workshop.call("operator:Air", "PUT", answer, round=2).text
    workshop.call("host", "POST", step, round=3, end=True)
    assert workshop.view(f"operator:{BEE}")["sheet"]["legs"][0]["planned"] == "10:00"

    workshop.kill()
    status, _, said = cli(
        "workshop", workshop.folder / "day", "--data", workshop.folder / "data", "--port", 0, "--seed", 4
    )
    assert (status, "under way with the seed 3" in said) == (2, True)
