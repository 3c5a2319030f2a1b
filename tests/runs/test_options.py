"""The table of methods × options × entrances: each option acts, or is refused with the reason."""

import json
import logging
import re
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import pytest
from small import capacity, late_train, leg, scenario, trip

import holdover
from holdover.api.limits import RefusalError
from holdover.api.orders import RunOrder, options_of
from holdover.cli.main import parser
from holdover.cli.options import flagged
from holdover.experiments.sweeps.study import jobs_of, read_study
from holdover.io.options import Use, flag, offered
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
    "misreport": {"Air": -0.5},
    "executor": "ray",
    "ray_address": "127.0.0.1:9",
    "rolling": True,
    "horizon": 30,
    "interval": 200,
    "count_seats": True,
    "predicted_for": ["Air"],
    "scatter": [{"minutes": 10, "flights": 1}],
    "cut_ends": [{"place": "FAR", "probability": 1, "known_at": "2026-03-02T08:00Z"}],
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
    return needed | ({needs: VALUES[needs]} if (needs := Use.of(FIELDS[name]).needs) else {}) | {name: VALUES[name]}


def is_idle(method, name):
    return not Use.of(FIELDS[name]).acts_on([method])


def test_every_option_has_a_value_to_try():
    assert {"methods", *VALUES} == set(FIELDS)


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


def told(method, **options):
    """All that a user sees of a method's result, but for the time that it took."""
    results = holdover.run(day(), method, **options)
    summary = results.summary()
    entry = {key: value for key, value in summary["methods"][method].items() if key != "seconds"}
    return entry, results.plan(method).to_dict(), summary["seed"], summary.get("rolling")


@pytest.mark.parametrize("name", [name for name in VALUES if name not in ON_RAY])
def test_in_python_an_option_changes_the_result_of_a_method_that_heeds_it_and_never_passes_in_silence(name, caplog):
    changed = []
    for method in METHOD_NAMES:
        options = with_needs(method, name)
        usual = {key: value for key, value in with_needs(method, "seed").items() if key != "seed"}
        usual |= {key: value for key, value in options.items() if key != name}
        if not is_idle(method, name):
            changed.append(told(method, **options) != told(method, **usual))
        elif "python" in Use.of(FIELDS[name]).tolerated:
            with caplog.at_level(logging.WARNING):
                caplog.clear()
                assert told(method, **options) == told(method, **usual)
            assert f"{flag(name)}: none of the chosen methods" in caplog.text
        else:
            with pytest.raises(holdover.InputError, match=f"{flag(name)}: none of the chosen methods"):
                holdover.run(day(), method, **options)
    assert any(changed)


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
    assert status == (0 if "command" in Use.of(FIELDS[name]).tolerated else 2)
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
        use, options = Use.of(FIELDS[name]), with_needs(method, name)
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
        use, options = Use.of(FIELDS[name]), with_needs(method, name)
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


def test_what_the_app_lacks_has_a_reason():
    assert all(Use.of(FIELDS[name]).refused["app"] for name in set(FIELDS) - set(offered(Options, "app")))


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
