"""What is asked of the public days, asked of a generated one, with checks that share no code with Holdover."""

import pytest
from independent import Flown, retiming_costs

import holdover
from holdover.planning.options import METHOD_NAMES
from holdover.scenarios.generators import generate

METHODS = [name for name in METHOD_NAMES if name != "recovered"]


@pytest.fixture(scope="module")
def day():
    return generate(flights=300, trains=20, severity=0.7, seed=3)


def test_every_method_keeps_the_rules_and_is_priced_right_and_the_talks_come_close_to_the_optimum(day, tmp_path):
    (results := holdover.run(day, METHODS)).save(tmp_path)
    methods = results.summary()["methods"]
    for method, entry in methods.items():
        assert Flown(day, tmp_path / method).faults() == [], method
        assert entry["by_operator"] == pytest.approx(dict(retiming_costs(day, tmp_path / method)), abs=0.011), method
    talks = methods["negotiated"]
    assert methods["alone"]["share_captured"] < 0.997 <= talks["share_captured"]
    assert max(methods["central"]["bound"], talks["bound"]) <= min(entry["cost"] for entry in methods.values()) + 0.01
    assert talks["share_certified"] >= 0.98
    assert results.payments()["amount"].sum() == pytest.approx(0, abs=1e-6)
    assert results.payments()["net_gain"].min() >= -0.011


def test_trading_slots_without_money_beats_acting_alone(day):
    results = holdover.run(day, ["alone", "negotiated"], payments="none", rounds=2)
    assert results.comparison()["saving"]["negotiated"] > results.comparison()["saving"]["alone"]
    assert results.payments()["saving"].min() >= -0.01


def test_counting_seats_lowers_the_real_cost_with_journeys_that_can_be_travelled(day, tmp_path):
    (counted := holdover.run(day, "central", count_seats=True)).save(tmp_path)
    assert Flown(day, tmp_path / "central").faults() == []
    with_seats, without = (each.summary()["methods"]["central"] for each in (counted, holdover.run(day, "central")))
    assert with_seats["real_cost"] < without["real_cost"]
