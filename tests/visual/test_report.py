"""The report in Chromium with the network off, and the sums behind its charts."""

import numpy as np
import pytest
from browser import new_tab
from small import leg, random_scenario, scenario

import holdover
from holdover.scenarios.compiler import day_of
from holdover.visual.layout import layout_of
from holdover.visual.sections import gini


def opened(browser, path):
    tab = new_tab(browser, offline=True)
    tab.page.goto(path.as_uri())
    assert (tab.requests, tab.errors) == ([path.as_uri()], [])
    return tab.page


def rows(page, section):
    cells = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    return {name: rest for name, *rest in page.locator(f"#{section} tbody tr").evaluate_all(cells)}


def test_the_report_of_a_run_is_whole_with_the_network_off(browser, hostile_day, cli, tmp_path):
    holdover.save(hostile_day, tmp_path / "day")
    assert cli("run", tmp_path / "day", "--out", tmp_path / "out")[0] == 0
    page = opened(browser, tmp_path / "out" / "report.html")
    costs = {method: row[1] for method, row in rows(page, "comparison").items()}
    assert costs == {"Status quo": "4,600", "Each alone": "4,600", "Negotiated": "1,100", "Central": "1,100"}
    assert [row[0] for row in rows(page, "passengers").values()] == ["20", "20", "0", "0"]
    savings = {operator: row[2] for operator, row in rows(page, "who-pays-whom > .scroll").items()}
    assert savings == {"Rail": "+3,600", "Bee": "+1,000", hostile_day.legs[1].operator: "−1,100"}
    assert rows(page, "what-to-do")["B1 Bee"][1:5] == ["10:00", "10:10", "10:00", "Bee"]
    page.get_by_role("link", name=hostile_day.legs[1].operator).click()
    assert "Delays are multiples of 5 minutes" in page.locator("#assumptions").inner_text()
    for chart in ("network", "cost", "demand", "gantt"):
        assert page.locator(f"[data-figure={chart}] svg").first.is_visible()
    assert page.locator(".land").get_attribute("d")

    assert page.locator("script, img").count() == 0
    assert page.locator("h1").inner_text() == hostile_day.settings.name
    assert page.locator("#airports-and-stations summary").inner_text() == "<script>"


@pytest.mark.parametrize(
    ("day", "options"),
    [
        (scenario([leg("F1", "Air", "X", "X", "09:00", "09:00")]), {}),
        (random_scenario(1), {"methods": "status-quo"}),
        (random_scenario(2), {"methods": "central"}),
        (random_scenario(3), {"rolling": True}),
    ],
    ids=["one leg", "status quo only", "central only", "rolling"],
)
def test_any_run_has_a_report(browser, tmp_path, day, options):
    results = holdover.run(day, **options)
    holdover.write_report(results, tmp_path / "report.html")
    page = opened(browser, tmp_path / "report.html")
    costs = [float(row[1].replace(",", "")) for row in rows(page, "comparison").values()]
    assert costs == pytest.approx([entry["cost"] for entry in results.summary()["methods"].values()], abs=0.5)
    assert "nan" not in " ".join(page.locator("path").evaluate_all("all => all.map(p => p.getAttribute('d'))"))


def test_north_is_up_and_east_is_right(hostile_day):
    layout = layout_of(hostile_day, day_of(hostile_day))
    at = dict(zip(layout.places, layout.points, strict=True))
    assert at["FAR"][1] < at["Station"][1] < at["Town"][1]
    assert at["Station"][0] < at["Town"][0] == pytest.approx(at["FAR"][0])


def test_with_no_coordinates_a_longer_journey_is_drawn_longer():
    day = scenario([leg("F1", "A", "H", "NEAR", "09:00", "09:30"), leg("F2", "A", "H", "FAR", "09:00", "17:00")])
    layout = layout_of(day, day_of(day))
    at = dict(zip(layout.places, layout.points, strict=True))
    assert layout.inside.all()
    assert 0 < np.linalg.norm(at["NEAR"] - at["H"]) < np.linalg.norm(at["FAR"] - at["H"]) / 2


def test_gini_is_half_the_relative_mean_difference():
    values = np.random.default_rng(0).random(9)
    assert gini(values.tolist()) == pytest.approx(abs(values[:, None] - values).mean() / values.mean() / 2)
