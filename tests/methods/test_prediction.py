import datetime as dt
import json
import pickle

import numpy as np
import pytest
from shared import SHARED, needs_shared
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression
from small import late_train, leg, scenario, trip

import holdover
from holdover.prediction.families import FAMILIES
from holdover.prediction.learners import as_trees, learn
from holdover.prediction.repair import within_seats
from holdover.scenarios.generators import add_demand, generate
from holdover.scenarios.importers.roadef import import_roadef


@pytest.fixture(scope="module")
def days():
    day = generate(flights=80, trains=6)
    return day, add_demand(day, seed=5)


@pytest.fixture(scope="module")
def predictor(days):
    return holdover.Predictor.train(days[1], "cart")


def test_stored_models_answer_as_scikit_learn_does():
    rng = np.random.default_rng(0)
    features = (rng.normal(size=(300, 4)) * [1, 10, 100, 0]).astype(np.float32)
    targets = np.sin(features[:, 0]) + features[:, 1] / 10 + rng.normal(size=300)
    forest = RandomForestRegressor(5, random_state=0).fit(features, targets)
    assert as_trees(forest.estimators_).of(features) == pytest.approx(forest.predict(features), abs=1e-4)
    line = LinearRegression().fit(features.astype(float), targets)
    assert learn("linear", features, targets, 0).of(features) == pytest.approx(line.predict(features), abs=1e-3)


def test_the_repair_cuts_direct_passengers_in_proportion_and_then_the_unlikeliest_pairs():
    seats, direct = np.array([100, 50, np.inf]), np.array([90, 45, 500])
    repaired = within_seats(seats, direct, np.array([0, 0, 0]), np.array([2, 1, 2]), np.array([10, 5, 15]))
    assert [each.tolist() for each in repaired] == [[75, 45, 500], [10, 5, 0]]


@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_predicts_trips_that_can_be_made_and_fit_the_seats(days, family):
    day, other = days
    predictor = holdover.Predictor.train(other, family)
    rows, legs = predictor.predict(day, threshold=0.05), {each.leg: each for each in day.legs}
    assert all(sum(row.passengers for row in rows if name in row.legs) <= legs[name].seats for name in legs)
    changes = [(legs[row.legs[0]], legs[row.legs[1]], row.min_connection) for row in rows if len(row.legs) > 1]
    assert changes
    assert all(onward.departure - feeder.arrival >= dt.timedelta(minutes=needed) for feeder, onward, needed in changes)
    scores = predictor.score(day)
    assert scores["direct_r2"] > 0.5
    assert scores["used_auc"] > 0.6


def test_the_days_own_bookings_play_no_part(days, predictor):
    assert predictor.predict(days[0]) == predictor.predict(days[0].replace(itineraries=()))


def test_a_plan_made_on_predicted_passengers_is_scored_on_the_true_ones():
    day = late_train(10)
    for method in ("air-rail", "threshold", "gdp-pax"):
        results = holdover.run(day, method, rho=0.1, predicted=[trip("F1", 100)])
        assert results.summary()["methods"][method]["missed_passengers"] == 10
        assert holdover.run(day, method, rho=0.1).summary()["methods"][method]["missed_passengers"] == 0


def test_from_the_command_line_a_stored_model_predicts_the_same_and_a_run_plans_on_it(cli, tmp_path, days):
    for name, day in zip(("day", "other"), days, strict=True):
        holdover.save(day, tmp_path / name)
    day, first, second = (tmp_path / name for name in ("day", "first", "second"))
    status, out, _ = cli("predict", day, "--train", tmp_path / "other", "--family", "ridge", "--out", first)
    assert status == 0
    assert "direct_r2" in out
    assert cli("predict", day, "--model", first / "model.json", "--out", second)[0] == 0
    assert (first / "itineraries.csv").read_text() == (second / "itineraries.csv").read_text()
    assert cli("run", day, "--method", "air-rail", "--predicted", first, "--out", tmp_path / "out")[0] == 0
    assert cli("check", day, tmp_path / "out/air-rail/plan.csv")[0] == 0
    status, _, err = cli("predict", day, "--model", first / "model.json", "--out", day)
    assert (status, "would be lost" in err) == (2, True)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda model: model | {"format": 2}, "format 1, not 2"),
        (lambda model: model | {"direct": {"weights": [1] * 999}}, "do not fit each other"),
        (lambda model: model | {"used": {"trees": [model["used"]["trees"][0] | {"left": [0]}]}}, "differ in length"),
        (lambda model: [model], "no model of `holdover predict`"),
    ],
)
def test_a_damaged_model_is_refused(tmp_path, predictor, damage, cause):
    predictor.save(tmp_path / "model.json")
    assert holdover.Predictor.load(tmp_path / "model.json") == predictor
    (tmp_path / "model.json").write_text(json.dumps(damage(json.loads((tmp_path / "model.json").read_text()))))
    with pytest.raises(holdover.InputError, match=cause):
        holdover.Predictor.load(tmp_path / "model.json")


def test_a_pickle_is_no_model(tmp_path):
    (tmp_path / "model.json").write_bytes(pickle.dumps({"format": 1}))
    with pytest.raises(holdover.InputError):
        holdover.Predictor.load(tmp_path / "model.json")


def test_a_tiny_day_is_learnt_as_its_means_and_one_with_no_bookings_is_refused():
    lone = scenario([leg("F1", "A", "X", "Y", "10:00", "11:00")])
    assert [row.passengers for row in holdover.Predictor.train(late_train(10)).predict(lone)] == [30]
    with pytest.raises(holdover.InputError, match="needs bookings"):
        holdover.Predictor.train(lone)


@needs_shared
def test_an_airlines_bookings_are_predicted_for_other_flights_on_another_day(tmp_path):
    def day(number):
        import_roadef(SHARED / "data/roadef/A05.zip", tmp_path / str(number), date=dt.date(2006, 1, number))
        return holdover.load(tmp_path / str(number))

    def half(of, parity):
        return {each.leg for each in of.legs if int(each.leg[1:].split(".")[0]) // 2 % 2 == parity}

    first, second = day(7), day(8)
    scores = holdover.Predictor.train(first, legs=half(first, 0)).score(second, half(second, 1))
    assert scores["direct_r2"] > 0.3
    assert scores["used_auc"] > 0.7
