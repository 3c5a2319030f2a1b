"""Workshops on the demo and on `chicago`, played in Chromium."""

import re

import numpy as np
import pytest
from browser import chromium
from manual import ROOT
from playwright.sync_api import expect
from shared import SCENARIOS, needs_shared
from workshops import Workshop

import holdover
from holdover.results.results import details
from holdover.scenarios.compiler import day_of


def scenario_named(name):
    return holdover.demo_scenario(shared_line=True) if name == "demo" else holdover.load(SCENARIOS / name)


class Room:
    """A workshop with the host's page open."""

    def __init__(self, workshop, browser):
        self.workshop, self.browser, self.tabs, self.round = workshop, browser, [], 1
        self.host = self.sit("host")

    def sit(self, seat, width=1280):
        self.tabs.append(tab := self.workshop.seated(self.browser, seat, width))
        expect(tab.page.locator("#stage")).to_contain_text(f"Round {self.round}")
        return tab.page

    def sheet(self, seat):
        return self.workshop.view(seat)["sheet"]

    def press(self, button, **fields):
        form = self.host.locator("form", has=self.host.get_by_role("button", name=button))
        for label, value in fields.items():
            form.get_by_label(label, exact=True).fill(str(value))
        form.get_by_role("button").click()

    def step(self, button, **fields):
        self.press(button, **fields)
        self.round += 1
        stage = "have ended" if button == "End the talks" else f"Round {self.round}"
        for tab in self.tabs:
            expect(tab.page.locator("#stage")).to_contain_text(stage)


@pytest.fixture
def room(tmp_path, name):
    with Workshop(tmp_path, scenario_named(name), "--seed", 3) as workshop, chromium() as browser:
        yield (room := Room(workshop, browser))
        for tab in room.tabs:
            assert (tab.outside, tab.errors) == ([], [])
            assert tab.page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def commit(page):
    page.get_by_role("button", name="Commit").click()
    expect(page.get_by_role("button", name="Committed")).to_be_visible()


def number(text):
    return int(re.search(r"[+−]?[\d,]+", text)[0].replace(",", "").replace("−", "-"))


def downloaded(page):
    with page.expect_download() as download:
        page.locator("#report").click()
    return download.value.path().read_text()


def best_gain_without(scenario, refuser):
    """What a central planner adds to going alone, if the refuser's legs stay and it pays for no better connection."""
    alone, day = details(holdover.run(scenario, "alone", seed=3), "alone").planned.plan, day_of(scenario)
    own, links = day.timetable.operator == refuser, day.connections
    unpaid, kept = ({*links.itinerary[(links.payer == refuser) & (links.missed(alone) == lost)]} for lost in (1, 0))
    trips = [
        trip.model_copy(update={"missed_delay": 1e6} if at in kept else {"missed_delay": 0} if at in unpaid else {})
        for at, trip in enumerate(scenario.itineraries)
    ]
    holds = (day.latest - alone.delay) * ~own
    delays = [
        {"leg": leg, "delay": delay} for leg, delay in zip(day.timetable.names, alone.delay.tolist(), strict=True)
    ]
    without = scenario.replace(
        legs=[leg.model_copy(update={"max_hold": int(hold)}) for leg, hold in zip(scenario.legs, holds, strict=True)],
        itineraries=trips,
        status_quo=delays,
    )
    return holdover.run(without, "central", stay_out=refuser).summary()["methods"]["central"]["saving"]


@pytest.mark.parametrize(
    ("name", "refuser", "partner"),
    [("demo", "Cirrus", "Rail-1"), pytest.param("chicago", "UA", "AA", marks=needs_shared)],
)
def test_a_player_can_judge_a_deal_and_a_refusal_costs_only_the_refusers_part(room, name, refuser, partner):
    seat = f"operator:{refuser}"
    page, other, sheet = room.sit(seat), room.sit(f"operator:{partner}", 390), room.sheet(seat)
    deal = max((each for each in sheet["deals"] if each["links"]), key=lambda each: len(each["moves"]))
    card, gain = page.get_by_role("group", name=f"Deal {deal['id'] + 1},"), deal["saving"] + deal["payment"]
    expect(card.locator(".gain")).to_have_text(re.compile(rf"\+{gain:,.0f}.* over going alone"))
    assert card.bounding_box()["height"] < 800 - page.locator(".bar").bounding_box()["height"]
    amounts = [number(text) for text in card.locator("td:last-child").all_text_contents()]
    assert [*map(abs, amounts)] == sorted(map(abs, amounts), reverse=True)
    assert sum(amounts) == pytest.approx(deal["saving"], abs=len(amounts) / 2)
    assert all(number(text) > 0 for text in card.locator("td:nth-child(3)").all_text_contents())

    for summary in page.locator("section > details > summary").all():
        summary.click()
    whole = {row["key"]: row for row in sheet["connections"]}
    link = next(each for each in deal["links"] if abs(each["passengers"]) == whole[each["key"]]["passengers"])
    page.get_by_label(f"Worth of {link['key']}").fill("0")
    page.keyboard.press("Tab")
    expect(card.locator(".gain")).to_contain_text(f"{abs(gain - link['saving']):,.0f}")
    page.get_by_label(f"Worth of {link['key']}").fill("")
    page.get_by_label(f"Protect {(leg := deal['moves'][0]['leg'])}", exact=True).check()
    expect(card).to_contain_text(f"You protect {leg}, so this deal cannot stand")
    page.get_by_label(f"Protect {leg}", exact=True).uncheck()

    for choice in page.get_by_label("Refuse", exact=True).all():
        choice.check()
    commit(page)
    commit(other)
    room.step("End the talks")
    expect(room.host.locator("section", has_text="Deals that are off")).to_contain_text(f"{refuser} refused it")
    assert f"{refuser} refused it" in downloaded(room.host)
    own, people = room.sheet(seat), room.sheet("host")["debrief"][1]["gain_over_alone"]
    assert [row["planned"] for row in own["legs"]] == [row["planned"] for row in sheet["legs"]]
    assert own["standing"]["payments"] == 0 <= own["standing"]["gain_over_alone"]
    assert people - own["standing"]["gain_over_alone"] >= 0.95 * best_gain_without(scenario_named(name), refuser)
    if name == "chicago":
        assert room.sheet("operator:AS")["record"] == []  # it moves no leg, and so has nothing to block


@pytest.mark.parametrize(
    ("name", "hub", "operator", "minutes"),
    [("demo", "HUB", "Aurora", 420), pytest.param("chicago", "ORD", "UA", 600, marks=needs_shared)],
)
def test_the_hosts_news_comes_at_one_time_for_the_people_and_the_baselines(room, hub, operator, minutes):
    seat = f"operator:{operator}"
    page = room.sit(seat, 390)
    page.get_by_label("Let my agent answer").check()
    commit(page)
    room.step("Move the clock", Minutes=minutes)
    agreed = room.sheet("host")["standing"]["gain_over_alone"]
    left = [row for row in room.sheet(seat)["legs"] if row["has_left"]]

    room.press("Cut arrivals", Place=hub, From="07:00", To="08:00")
    expect(room.host.get_by_role("alert")).to_contain_text("07:00 to 08:00 is over")
    expect(room.host.get_by_role("alert")).to_be_in_viewport()
    room.step("Cut arrivals", Place=hub, From="12:00", To="14:00", **{"% left": 25})
    expect(page.locator("#notices")).to_contain_text(f"cut the arrivals at {hub} to 25% from 12:00 to 14:00")
    expect(page.locator("#notices")).to_be_in_viewport()
    room.step("End the talks")

    times = [{row["leg"]: row["planned"] for row in rows} for rows in (left, room.sheet(seat)["legs"])]
    assert left and times[0].items() <= times[1].items()
    costs = {row["who"]: row["cost"] for row in room.sheet("host")["debrief"]}
    assert costs["The people"] == costs["The agents alone"] < costs["Each operator for itself"]
    assert costs["The people"] == pytest.approx(costs["A central planner"], rel=0.01)
    if hub == "HUB":  # the manual's figures are those of the first round
        assert f"| The people | +{agreed:,.0f} |" in (ROOT / "docs/workshop.md").read_text(encoding="utf-8")
    gains = []
    for each in (room.host, page):  # the tile, the debrief and the download give one gain
        gains.append(gain := number(each.locator(".tiles div", has_text="gain over going alone").inner_text()))
        assert number(each.get_by_role("row", name="The people").get_by_role("cell").nth(1).inner_text()) == gain
        assert f"{abs(gain):,}" in downloaded(each)
    seats = [each for each in room.workshop.links if each.startswith("operator:")]
    assert sum(room.sheet(each)["debrief"][1]["gain_over_alone"] for each in seats) == pytest.approx(gains[0], abs=0.6)


@pytest.mark.parametrize("name", ["demo"])
def test_the_host_keeps_a_room_going(room):
    rail, boreal, manager = room.sit("operator:Rail-1"), room.sit("operator:Boreal"), room.sit("manager:Network", 390)
    airport, atfm = room.sit("airport:HUB", 390), room.sit("atfm")

    # No payment gives a partner's saving away, as it would if the surplus were shared by a known rule.
    partners = {name: room.sheet(f"operator:{name}")["deals"] for name in ("Rail-1", "Boreal")}
    (saved, _), (cost, paid) = (
        next((each["saving"], each["payment"]) for each in deals if each["others"] == [other])
        for deals, other in zip(partners.values(), reversed(partners), strict=True)
    )
    assert not np.isclose([paid, paid * -cost / (2 * -cost - paid)], saved, rtol=0.1).any()

    room.host.get_by_role("button", name="Hand Boreal to its agent").click()
    expect(boreal.get_by_text("Your agent answers for this role")).to_be_visible()
    expect(manager.get_by_role("group", name="Deal")).to_contain_text("E7 07:40 → 07:30")
    manager.get_by_label("Refuse").check()
    for page in (manager, rail):
        commit(page)
    room.workshop.kill()
    room.workshop.start()  # with the same --seed
    room.step("Next round")
    expect(rail.locator("#notices")).to_contain_text("Network refused it")
    expect(manager.get_by_role("row", name="E7 Eastport")).to_contain_text("07:40")
    expect(rail.locator("section", has_text="Agreed so far")).to_contain_text("Moves no leg and pays")
    assert all(row["is_agreed"] for row in room.sheet("operator:Boreal")["record"])
    late = room.workshop.call("operator:Rail-1", "PUT", "/v1/workshop/answer", round=1)
    assert "earlier answer in that round stands" in late.json()["detail"]

    held = re.match(
        r"(\S+), \S+ → (\S+):", next(text for text in room.sheet("operator:Boreal")["agreed"] if "Waits" in text)
    )
    before = next(row["planned"] for row in room.sheet("operator:Rail-1")["legs"] if row["leg"] == "T100-1")
    room.step("Make it late", Leg="T100-1", **{"Minutes later": 30})  # it was 46 min late
    after = next(row["planned"] for row in room.sheet("operator:Rail-1")["legs"] if row["leg"] == "T100-1")
    assert np.diff([int(each[:2]) * 60 + int(each[3:]) for each in (before, after)]) == 30
    for page in (rail, boreal, manager, airport, atfm):
        expect(page.locator("#notices")).to_contain_text(f"made T100-1 30 min later: it cannot leave before {after}")
    room.step("Make it late", Leg=held[1], **{"Minutes later": 30})
    expect(boreal.locator("section", has_text="Agreed so far")).to_contain_text(f"→ {held[2]} (since moved to")

    for box in atfm.get_by_role("spinbutton").all():
        box.fill("0")
    airport.get_by_role("spinbutton").last.fill("2")
    for page in (atfm, airport):
        commit(page)
    room.press("Next round")
    expect(rail.locator("#working")).to_contain_text("Each operator is planning for itself")
    room.host.get_by_role("button", name="Cancel this step").click()
    expect(room.host.get_by_role("alert")).to_contain_text("The step was cancelled")
    expect(atfm.get_by_role("button", name="Committed")).to_be_enabled()
    room.step("Next round")
    expect(airport.locator("#notices")).to_contain_text("from 4 to 0. HUB asked for 2, and the lower limit holds.")
