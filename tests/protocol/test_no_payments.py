import pytest
from shared import SCENARIOS, needs_shared
from small import capacity, late_train, leg, random_scenario, scenario

import holdover


def test_without_payments_a_flight_does_not_wait_for_the_railways_passengers():
    assert holdover.run(late_train(10), "negotiated", payments="none").plan().loc["F1", "delay"] == 0


@pytest.mark.parametrize("seed", range(15))
def test_without_payments_nobody_pays_and_nobody_loses(seed):
    payments = holdover.run(random_scenario(seed), "negotiated", payments="none").payments()
    assert (payments["amount"] == 0).all()
    assert payments["saving"].min() >= -0.01


def test_without_payments_an_airline_still_reorders_its_own_flights():
    legs = [leg(f"F{cost}", "A", "X", "H", "09:00", "10:00", cost_per_minute=cost) for cost in (1, 9)]
    day = scenario(legs, capacities=[capacity("H", "10:00", "12:00", 10, 1)])
    assert holdover.run(day, "negotiated", payments="none").payments()["saving"].to_dict() == {"A": 80}


@needs_shared
def test_trading_slots_without_money_beats_acting_alone():
    results = holdover.run(holdover.load(SCENARIOS / "chicago"), ["alone", "negotiated"], payments="none", rounds=2)
    savings = results.comparison()["saving"]
    assert savings["negotiated"] > 1.5 * savings["alone"]
    assert results.payments()["saving"].min() >= -0.01
    assert (results.payments()["amount"] == 0).all()
