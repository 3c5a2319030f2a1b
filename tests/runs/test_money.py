"""Every output names the day's unit of money."""

import json

import pandas as pd
import pytest
from small import leg, scenario, trip

import holdover
from holdover.scenarios.generators import add_demand

# Holding F1 for 10 minutes costs 10 × (5 + 20 passengers), and saves them 100 minutes each.
LEGS = [
    leg("T1", "Rail", "A", "H", "08:00", "09:00"),
    leg("F1", "Air", "H", "B", "09:30", "10:30", cost_per_minute=5),
]
DAY = scenario(LEGS, [trip("T1 F1", 20, min_connection=30, missed_delay=100)]).replace(
    delays=[holdover.Delay(leg="T1", delay=10)], currency="C<F", price_year=2021
)


def test_a_run_names_the_unit_in_the_terminal_its_pages_and_its_summary(cli, tmp_path):
    holdover.save(DAY, day := tmp_path / "day")
    printed = cli("run", day, "--out", out := tmp_path / "out")[1]
    for text in ("Amounts are in C<F at 2021 prices.", "gain 1,750 C<F over", "saves Rail 2,000 C<F", "cost (C<F)"):
        assert text in printed
    summary = json.loads((out / "summary.json").read_text())
    assert (summary["currency"], summary["price_year"]) == ("C<F", 2021)
    for page in ("report.html", "negotiated/operators/Air.html"):
        text = (out / page).read_text(encoding="utf-8")
        assert "C&lt;F at 2021 prices" in text and "going alone (C&lt;F)" in text and "C<F" not in text
    assert "cost 2,000.00 C<F at 2021 prices" in cli("check", day)[1]
    assert "Own cost of Air (C<F)" in cli("what-if", day, "--no-hold", "F1")[1]


def test_a_sweep_names_the_unit_of_each_scenario(cli, tmp_path):
    holdover.save(DAY, tmp_path / "named")
    holdover.save(DAY.replace(currency=None, price_year=None), tmp_path / "bare")
    (study := tmp_path / "study.toml").write_text('scenarios = ["named", "bare"]\nmethods = ["status-quo", "central"]')
    printed = cli("sweep", study, "--out", tmp_path / "out", "--executor", "local")[1]
    assert printed.count("-1,750") == 2 and printed.count("-1,750 C<F") == 1
    for name in ("runs", "differences"):
        table = pd.read_csv(tmp_path / f"out/{name}.csv", dtype=str, keep_default_na=False)
        units = set(table[["scenario", "currency", "price_year"]].itertuples(index=False))
        assert units == {("named", "C<F", "2021"), ("bare", "", "")}


@pytest.mark.parametrize(
    ("given", "options", "unit"),
    [({}, {}, ("EUR", 2022)), ({"currency": "USD"}, {}, ("USD", None)), ({}, {"flight_cost": 70}, (None, None))],
)
def test_demand_names_the_unit_only_of_costs_that_are_all_its_own(given, options, unit):
    day = scenario([leg("F1", "Air", "H", "B", "09:30", "10:30", cost_per_minute=0)]).replace(**given)
    settings = add_demand(day, **options).settings
    assert (settings.currency, settings.price_year) == unit
    assert add_demand(scenario(LEGS)).settings.currency is None
