"""The table of methods × options × entrances: each option acts, or is refused with the reason."""

import json
import logging
import re
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import pytest
from small import at, capacity, late_news, late_train, leg, scenario, trip

import holdover
from holdover.api.limits import RefusalError
from holdover.api.orders import RunOrder, options_of
from holdover.cli.main import parser
from holdover.cli.options import flagged
from holdover.experiments.sweeps.study import jobs_of, read_study
from holdover.io.options import OptionUse, flag, offered
from holdover.planning.options import METHOD_NAMES, Options, acting

FIELDS = Options.model_fields
VALUES = {
    "seed": 3,
    "time_limit": 1e-9,
    "stay_out": ["Air"],
    "rounds": 0,
    "deadline": 1e-9,
    "protocol": "sealed",
    "payments": "none",
    "misreport": {"Jet": -0.5},
    "executor": "ray",
    "ray_address": "127.0.0.1:9",
    "rolling": True,
    "horizon": 30,
    "interval": 200,
    "count_seats": True,
    "predicted_for": ["Air"],
    "scatter": [{"minutes": 10, "flights": 1}],
    "cut_ends": [
        {"place": "FAR", "probability": 0.1, "known_at": "2026-03-02T09:00Z"},
        {"place": "FAR", "probability": 0.9, "known_at": "2026-03-02T09:00Z", "end": "2026-03-02T10:00Z", "limit": 3},
    ],
    "wait": 5,
    "rho": 0.0,
    "rebooking_weight": 0.0,
    "equity": 0.0,
    "predicted": [{"legs": ["F1"], "passengers": 100}],
    "operator": "Air",
    "mode": "none",
    "without": ["holds"],
    "by_bank": True,
}
CELLS = [(method, name) for method in METHOD_NAMES for name in VALUES]
TABLES = "predicted", "scatter", "cut_ends"
ON_RAY = "executor", "ray_address"


def with_needs(method, name):
    needed = {"operator": "Rail"} if method == "recovered" else {}
    needed |= {"protocol": "sealed"} if (method, name) == ("negotiated", "cut_ends") else {}
    return (
        needed | ({needs: VALUES[needs]} if (needs := OptionUse.of(FIELDS[name]).needs) else {}) | {name: VALUES[name]}
    )


def is_idle(method, name):
    return not OptionUse.of(FIELDS[name]).acts_on([method])


def test_every_option_has_a_value_to_try():
    assert {"methods", "keep_going", *VALUES} == set(FIELDS)  # test_plugins.py tries that one


@cache
def day():
    """A flight can wait for a train. Another is ready to take a slot that it would leave, and a third follows it."""
    legs = [
        leg("T1", "Rail", "Town", "Station", "07:00", "08:00"),
        leg("T2", "Rail", "Station", "Coast", "08:10", "09:10", cost_per_minute=1),
        leg("F1", "Air", "HUB", "FAR", "09:00", "10:00", cost_per_minute=1),
        leg("F2", "Air", "HUB", "FAR", "12:00", "13:00", seats=1),
        leg("F3", "Air", "HUB", "FAR", "09:00", "10:01", cost_per_minute=50),
        leg("F4", "Jet", "HUB", "NEAR", "09:05", "10:05", cost_per_minute=1),
    ]
    trips = [trip("T1 F1", 40, min_connection=60), trip("T1 T2", 40), trip("T1 F4", 80, min_connection=60)]
    return scenario(legs, trips, [capacity("FAR", "10:00", "11:00", 15, 1)], delays={"T1": 15})


def feeder(late, rate=1, known_at=None):
    """F0 feeds F1 with no slack, and a minute of F1 costs `rate`. F2, the next flight, is full."""
    legs = [
        leg("F9", "Air", "X", "Y", "05:00", "06:00"),
        leg("F0", "Air", "X", "HUB", "08:00", "09:00"),
        leg("F1", "Air", "HUB", "FAR", "09:45", "11:00", cost_per_minute=rate),
        leg("F2", "Air", "HUB", "FAR", "10:45", "12:00", seats=0),
    ]
    delays = [holdover.Delay(leg="F0", delay=late, known_at=known_at)]
    return scenario(legs, [trip("F0 F1", 10, min_connection=45)]).replace(delays=delays)


def chain():
    """Holding F1 for the late F0 pays only if F2 is held for F1 in turn, and F2 leaves long after the news."""
    legs = [
        leg("F9", "Air", "X", "Y", "05:00", "06:00"),
        leg("F0", "Air", "X", "HUB", "08:00", "08:30"),
        leg("F1", "Air", "HUB", "NEAR", "09:15", "10:15", cost_per_minute=1),
        leg("F2", "Air", "NEAR", "FAR", "11:00", "12:00", cost_per_minute=1),
    ]
    trips = [trip(pair, count, min_connection=45, missed_delay=200) for pair, count in (("F0 F1", 10), ("F1 F2", 20))]
    return scenario(legs, trips).replace(delays=[holdover.Delay(leg="F0", delay=10, known_at=at("07:55"))])


def wasted_slot():
    """F1 waits for 20 minutes, although 10 would do. If F2 gave way instead, 5 would."""
    legs = [
        leg("F1", "Air", "FAR", "HUB", "09:00", "10:00", cost_per_minute=1),
        leg("F2", "Jet", "NEAR", "HUB", "09:00", "10:05", cost_per_minute=1),
    ]
    limits = [capacity("HUB", "10:00", "11:00", 10, 1)]
    return scenario(legs, [trip("F1", 50), trip("F2", 50)], limits, status_quo={"F1": 20, "F2": 0})


def long_cut():
    """FAR takes one arrival an hour. F0 should give way, unless the cut is likely to end after it has left."""
    departures = {"F0": ("08:00", 1), "F1": ("09:00", 3), "F2": ("09:00", 2)}
    legs = [
        leg(name, "Air", "X", "FAR", time, "10:00", cost_per_minute=rate) for name, (time, rate) in departures.items()
    ]
    return scenario(legs, capacities=[capacity("FAR", "10:00", "13:00", 60, 1)], step=60, max_hold=120)


MINIMISING = "alone", "negotiated", "central", "recovered", "udpp"
# The days on which an option must change the outcome of these methods. Any other must do so on `day()`, for every
# method that heeds it. A rule has nothing for a time limit to cut short, and `central` ends at once on so small a day.
EFFECTS = {
    "time_limit": [(day(), ["alone", "negotiated", "udpp"])],
    "stay_out": [
        (feeder(10), ["alone", "negotiated", "central", "udpp", "fixed-wait", "threshold", "gdp-pax", "air-rail"]),
        (wasted_slot(), ["compression", "gdp"]),
    ],
    "rolling": [(late_news(), METHOD_NAMES)],
    "horizon": [(chain(), [*MINIMISING, "air-rail"])],
    "interval": [(feeder(10, known_at=at("07:55")), [*MINIMISING, "fixed-wait", "threshold", "gdp-pax", "air-rail"])],
    "count_seats": [(feeder(20, rate=100), MINIMISING)],
    "scatter": [(feeder(0), MINIMISING)],
    "cut_ends": [(long_cut(), ["alone", "negotiated", "central", "recovered"])],
    "by_bank": [(late_news(), ["recovered"])],
    "equity": [(wasted_slot(), ["gdp"]), (day(), ["gdp-pax"])],
}


def outcome(given, method, options):
    """The delays and the payments. The summary is left out, since it repeats options whether or not they act."""
    if method == "recovered" and given is not day():
        options = options | {"operator": "Air"}
    results = holdover.run(given, method, **options)
    return results.plan(method)["delay"].to_dict(), results.summary()["methods"][method].get("payments")


def with_and_without(method, name):
    """The options that try this one, and the same with it at its default."""
    options = with_needs(method, name)
    other = {"operator": "Rail"} if (method, name) == ("recovered", "operator") else {}
    return options, {key: value for key, value in options.items() if key != name} | other


@pytest.mark.parametrize("name", [name for name in VALUES if name not in (*ON_RAY, "seed")])
def test_in_python_an_option_changes_the_outcome_of_the_methods_that_heed_it(name):
    heeding = [method for method in METHOD_NAMES if not is_idle(method, name)]
    unchanged = []
    for given, methods in EFFECTS.get(name, [(day(), heeding)]):
        for method in methods:
            tried, usual = (outcome(given, method, options) for options in with_and_without(method, name))
            unchanged += [method] * (tried == usual)
    assert heeding and unchanged == []


def test_the_seed_fixes_the_days_that_are_drawn():
    scatter = [{"minutes": minutes, "flights": 1} for minutes in (0, 10, 30)]
    runs = (holdover.run(feeder(0), "central", scatter=scatter, seed=seed) for seed in (0, 3, 3))
    usual, other, again = (results.summary()["methods"]["central"]["replay"] for results in runs)
    assert usual != other == again


@pytest.mark.parametrize("name", [name for name in VALUES if any(is_idle(method, name) for method in METHOD_NAMES)])
def test_in_python_an_idle_option_never_passes_in_silence(name, caplog):
    for method in (method for method in METHOD_NAMES if is_idle(method, name)):
        options, usual = with_and_without(method, name)
        if "python" in OptionUse.of(FIELDS[name]).tolerated:
            with caplog.at_level(logging.WARNING):
                caplog.clear()
                assert outcome(day(), method, options) == outcome(day(), method, usual)
            assert f"{flag(name)}: none of the chosen methods" in caplog.text
        else:
            with pytest.raises(holdover.InputError, match=f"{flag(name)}: none of the chosen methods"):
                holdover.run(day(), method, **options)


@pytest.mark.parametrize("method", [name for name in METHOD_NAMES if name != "recovered"])
def test_who_stays_out_keeps_the_status_quo_in_every_method(method):
    plan = holdover.run(day(), method, stay_out=["Air", "Jet"]).plan(method).query("operator != 'Rail'")
    assert plan["delay"].equals(plan["status_quo"])


def flags(options):
    for name, value in options.items():
        if name in TABLES:
            yield from (flag(name), "table.csv")
        elif value is True:
            yield flag(name)
        else:
            many = [f"{k}={v}" for k, v in value.items()] if isinstance(value, dict) else value
            yield from (
                word for each in (many if isinstance(many, list) else [many]) for word in (flag(name), str(each))
            )


def test_the_command_line_gives_the_same_options_as_python():
    main = parser()
    for method, name in CELLS:
        options = with_needs(method, name)
        arguments = main.parse_args(["run", "day", "--out", "out", "--method", method, *flags(options)])
        options |= {name: Path("table.csv") for name in TABLES if name in options}
        assert Options(**flagged(arguments, Options)) == Options(methods=method, **options)


@pytest.mark.parametrize("name", [name for name in VALUES if is_idle("central", name)])
def test_the_command_line_refuses_an_idle_option_or_warns_of_it(cli, tmp_path, name):
    holdover.save(late_train(10), tmp_path / "day")
    status, _, err = cli(
        "run", tmp_path / "day", "--out", tmp_path / "out", "--method", "central", *flags({name: VALUES[name]})
    )
    assert status == (0 if "command" in OptionUse.of(FIELDS[name]).tolerated else 2)
    assert err.count(f"{flag(name)}: none of the chosen methods") == 1


def toml(value):
    return (
        "{" + ", ".join(f"{k} = {toml(v)}" for k, v in value.items()) + "}"
        if isinstance(value, dict)
        else (f"[{', '.join(map(toml, value))}]" if isinstance(value, list) else json.dumps(value))
    )


def test_a_sweep_hands_each_option_to_its_runs_or_says_why_not(tmp_path, caplog):
    holdover.save(day(), tmp_path / "day")
    for method, name in CELLS:
        use, options = OptionUse.of(FIELDS[name]), with_needs(method, name)
        lines = [
            f'scenarios = ["day"]\nmethods = ["{method}"]\n[parameters]',
            *(f"{k} = [{toml(v)}]" for k, v in options.items()),
        ]
        (tmp_path / "study.toml").write_text("\n".join(lines))
        if "sweep" in use.refused or (is_idle(method, name) and "sweep" not in use.tolerated):
            with pytest.raises(holdover.InputError, match=re.escape(use.refused.get("sweep", "has a use for it"))):
                read_study(tmp_path / "study.toml")
            continue
        caplog.clear()
        (job,) = jobs_of(read_study(tmp_path / "study.toml"), tmp_path)
        assert job.arguments["options"] == options
        assert ("has a use for it" in caplog.text) == is_idle(method, name)


def test_the_service_takes_each_option_or_says_why_not():
    stored = SimpleNamespace(outside=[], seats=["operator:Air", "operator:Jet", "operator:Rail"])

    for method, name in CELLS:
        use, options = OptionUse.of(FIELDS[name]), with_needs(method, name)
        body = {"scenario": "id", "methods": [method], **options}
        if "http" in use.refused or (is_idle(method, name) and "http" not in use.tolerated):
            with pytest.raises(
                (ValueError, RefusalError), match=re.escape(use.refused.get("http", "has a use for it"))
            ):
                RunOrder.model_validate(body).check(stored)
            continue
        (order := RunOrder.model_validate(body)).check(stored)
        assert bool(order.warnings) == is_idle(method, name)
        assert options_of(json.loads(order.model_dump_json())) == Options(methods=method, **acting(options, [method]))


def test_the_help_of_run_has_each_option_under_a_heading_for_its_purpose(cli):
    general = cli("run", "--help")[1].split("options:\n")[1].split("\n\n")[0]
    assert re.findall(r"^  (?:-h, )?(--[a-z-]+)", general, re.MULTILINE) == ["--help", "--out", "--transcript"]


def test_what_the_app_lacks_has_a_reason():
    reasons = {name: OptionUse.of(FIELDS[name]).refused["app"] for name in set(FIELDS) - set(offered(Options, "app"))}
    assert {name for name, why in reasons.items() if "reads no file" in why} == {*TABLES, "predicted_for"}
    assert {name for name, why in reasons.items() if "in its own process" in why} == set(ON_RAY)
    assert len(reasons) == len({*TABLES, *ON_RAY, "predicted_for", "keep_going"})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"payments": "bogus"}, "--payments: 'bogus' should be"),
        ({"paymnts": "none"}, "Did you mean 'payments'"),
        ({"ray_address": "ray://127.0.0.1:9"}, "not through Ray Client"),
        ({"time_limit": float("nan")}, "--time-limit"),
    ],
)
def test_a_wrong_value_is_refused(options, message):
    with pytest.raises(holdover.InputError, match=message):
        holdover.run(late_train(10), "negotiated", **options)
