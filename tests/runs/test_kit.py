"""A user's own code at each entrance, the check of a mechanism, and the examples."""

import ast
import json
import runpy
import sys
from statistics import mean, stdev

import mesa
import pytest
from manual import ROOT
from on_time import write_flights
from small import brute_force, late_train

import holdover
from holdover.scenarios.compiler import day_of
from holdover.testing import check_mechanism
from holdover.testing.small_days import feasible_plans, small_day

RULES = """
import holdover

class Idle(holdover.Mechanism):
    def round(self, market):
        return None

class Stubborn(holdover.Strategy):
    def accepts(self, saving, payment):
        return saving >= 0

class Doubled(holdover.CostModel):
    def delay(self, legs, minutes):
        return FACTOR * legs.usual(minutes)

    def missed(self, connections):
        return FACTOR * connections.stake

def hold(day):
    return {day.legs.index[1]: day.legs["status_quo"].iloc[1] + 10}

FACTOR = 2
"""


@pytest.fixture
def rules(tmp_path, monkeypatch):
    """The folder of a user, with a module and a day on which a hold of 1,000 saves 10 passengers 180 minutes."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    (tmp_path / "my_rules.py").write_text(RULES)
    holdover.save(late_train(10), "day")
    yield tmp_path
    sys.modules.pop("my_rules", None)


@pytest.mark.parametrize(
    ("flags", "saving"),
    [
        ("--method negotiated", 800),
        ("--method negotiated --mechanism my_rules:Idle", 0),
        ("--method negotiated --strategy Air=my_rules:Stubborn", 0),
        ("--method negotiated --costs my_rules:Doubled", 1600),
        ("--method my_rules:hold", 800),
    ],
)
def test_the_command_line_takes_code_by_its_name(cli, rules, flags, saving):
    assert cli("run", "day", "--out", "out", *flags.split())[0] == 0
    (entry,) = json.loads((rules / "out/summary.json").read_text())["methods"].values()
    assert entry["saving"] == saving


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--mechanism nowhere:Idle", "--mechanism: there is no module 'nowhere'"),
        ("--mechanism my_rules:Idel", "Did you mean 'Idle'"),
        ("--mechanism my_rules.py", "is not a name such as"),
        ("--costs my_rules:Idle", "no instance of holdover.CostModel"),
        ("--method my_rules:Idle", "Give a mechanism with --mechanism"),
        ("--method centrl", "Did you mean 'central'"),
    ],
)
def test_a_wrong_name_is_explained(cli, rules, flags, message):
    status, _, error = cli("run", "day", "--out", "out", *flags.split())
    assert (status, message in error) == (2, True)


def test_mesas_batch_run_takes_names(rules):
    parameters = {"scenario": "day", "mechanism": ["my_rules:Idle", "holdover:ByOffers"], "costs": "my_rules:Doubled"}
    costs = {row["mechanism"]: row["cost"] for row in mesa.batch_run(holdover.NegotiationModel, parameters)}
    assert costs == {"my_rules:Idle": 3600, "holdover:ByOffers": 2000}


def test_a_backtest_takes_a_mechanism_and_a_method(rules):
    rows = ["UA,1,N1,MSP,ORD,0600,0800,30,30,0,0", "NK,1,N4,IAH,ORD,0700,0900,10,10,0,0"]
    options = {"hubs": "ORD", "executor": "local", "interval": 1440, "horizon": 1440, "crews": False}
    options |= {"methods": ["negotiated", "my_rules:hold"], "mechanism": "my_rules:Idle"}
    found = holdover.backtest(write_flights(rules / "a.csv", {"2019-02-01": rows}), "out", **options)
    assert (found["failed"], list(found["methods"])) == ([], ["alone", "negotiated", "hold"])
    assert json.loads((rules / "out/days/2019-02-01/summary.json").read_text())["options"]["mechanism"]


def test_a_study_file_names_code_and_an_edit_of_it_is_run_again(rules):
    methods = '["negotiated", "my_rules:Idle", "my_rules:hold"]'
    (rules / "study.toml").write_text(
        f'scenarios = ["day"]\nmethods = {methods}\n[parameters]\ncosts = ["usual", "my_rules:Doubled"]\n'
    )
    assert holdover.sweep("study.toml", "out", executor="local").runs["saving"].tolist() == [800, 0, 800, 1600, 0, 1600]
    (rules / "my_rules.py").write_text(RULES.replace("FACTOR = 2", "FACTOR = 10"))
    del sys.modules["my_rules"]
    assert holdover.sweep("study.toml", "out", executor="local").runs["saving"].tolist()[3:] == [8000, 0, 8000]


def test_two_methods_are_compared_on_the_same_draws_and_quiet_days_are_counted(tmp_path):
    class Idle(holdover.Mechanism):
        def round(self, market):
            return None

    study = {"scenarios": [late_train(30).replace(delays=())], "methods": [Idle(), "negotiated"], "draws": 8}
    swept = holdover.sweep(study | {"disruption": {"late_trains": 0.6}}, tmp_path, executor="local")
    savings = swept.runs.query("method == 'negotiated'")["saving"].tolist()
    (row,) = swept.compare("negotiated", "Idle").to_dict("records")
    margin = 2.365 * stdev(savings) / 8**0.5  # from a table of Student's t, for 7 degrees of freedom
    assert [row["low"], row["high"]] == pytest.approx([mean(savings) - margin, mean(savings) + margin], abs=1)
    assert 0 < row["nothing_to_save"] == savings.count(0) == 8 - row["higher"] < row["draws"]


def test_the_tidy_table_of_operators_has_the_payments():
    results = holdover.run(late_train(10), ["alone", "negotiated"])
    table = results.operators().set_index(["method", "operator"])
    assert table["saving"].tolist() == [0, 0, -1000, 1800]
    assert table.loc["negotiated", "gain_over_alone"].equals(results.payments()["gain_over_alone"])


@pytest.mark.parametrize("seed", range(4))
def test_the_best_plan_of_a_small_day_is_that_of_the_independent_enumeration(seed):
    day = day_of(scenario := small_day(seed))
    status_quo = dict(zip(day.timetable.names, day.status_quo.delay.tolist(), strict=True))
    assert feasible_plans(day)[1].min() == pytest.approx(brute_force(scenario, status_quo))


def test_the_check_passes_the_built_in_talks_and_finds_what_is_wrong_with_others():
    class Leaky(holdover.ByOffers):
        def charges(self, market, deal):
            return [holdover.Charge("A", "gift", "", 0, 1)]

    class Twice(holdover.Mechanism):
        def round(self, market):
            offers = [offer for own in market.offers().values() for offer in own]
            return holdover.Proposal(offers[:1] * 2) if offers else None

    report = check_mechanism(holdover.ByOffers(), 2, seed=1, lies=[-0.5])
    assert (report.passed, report.share) == (True, pytest.approx(1))
    assert "shades its values by 50%" in str(report)
    for faulty, column in ((Leaky(), "balanced"), (Twice(), "feasible")):
        report = check_mechanism(faulty, 1, seed=1, lies=[])
        assert (report.passed, report.days[column].all(), report.share) == (False, False, 0)


def example(name):
    """Returns the names that an example defines, once it is known to import only what is public."""
    source = (ROOT / "examples" / name).read_text()
    modules = {node.module for node in ast.walk(ast.parse(source)) if isinstance(node, ast.ImportFrom)}
    assert {each for each in modules if each.startswith("holdover")} <= {"holdover.scenarios.generators"}
    return runpy.run_path(str(ROOT / "examples" / name))


def test_an_airline_holds_for_credits_until_it_has_enough():
    """The hold costs the airline 1,000 and saves the railway 1,800."""
    rows = example("credits.py")["play"]([late_train(10)] * 3, limits=[2_500]).set_index(["rule", "operator"])
    assert rows.groupby("rule")["gain"].sum().to_dict() == {
        "prices": 2400,
        "credits up to 2,500": 1600,
        "no payments": 0,
    }
    assert rows.loc["credits up to 2,500"].loc["Air"][["gain", "credits"]].to_dict("list") == {
        "gain": [-1000, -1000, 0],
        "credits": [1000, 2000, 2000],
    }


def test_a_loss_limit_steers_the_clearing_to_a_smaller_deal():
    """Of two holds, which cost the airline 1,000 each, the limit leaves room for the one that saves more."""
    one, other = late_train(10), late_train(20)
    day = one.replace(
        legs=[*one.legs, *(each.model_copy(update={"leg": f"{each.leg}b"}) for each in other.legs)],
        itineraries=[
            *one.itineraries,
            *(each.model_copy(update={"legs": tuple(f"{leg}b" for leg in each.legs)}) for each in other.itineraries),
        ],
        delays=[*one.delays, holdover.Delay(leg="T1b", delay=10)],
    )
    for limit, gain in ((1_500, 20 * 180 - 1000), (float("inf"), 30 * 180 - 2000)):
        results = holdover.run(day, "negotiated", mechanism=example("credits.py")["Credits"](limit))
        assert results.payments()["gain_over_alone"].sum() == gain


def test_the_bidder_learns_the_level_that_gains_most():
    table = example("learning_bidder.py")["learn"]([late_train(30)] * 3, "Rail")
    assert table["level"].tolist() == [0, 0.5, 0.5]
    assert table["gain"].iloc[-1] > table["if_honest"].iloc[-1]


def test_a_punctuality_target_stops_a_hold_that_would_miss_it():
    day = late_train(20).replace(delays=[holdover.Delay(leg="T1", delay=20)])
    assert example("cost_model.py")["compare"](day).loc["negotiated"].tolist() == [2, 1]
